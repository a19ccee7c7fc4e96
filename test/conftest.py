"""Fixtures for tests that run our programs; see support/__init__.py for an example."""

import os
import sys
from pathlib import Path

import pytest

# pytest 6 has no `pythonpath` setting.
TESTS = Path(__file__).resolve().parent
sys.path[:0] = [str(TESTS.parent), str(TESTS)]

pytest.register_assert_rewrite("support")

from support import Graph, Programs, keep_dds_on_localhost  # noqa: E402

keep_dds_on_localhost()


@pytest.fixture
def programs(tmp_path):
    """Start programs that need no ROS, such as `programs.cli("check", path).wait()`."""
    with Programs(tmp_path) as started:
        yield started


@pytest.fixture
def ros(tmp_path):
    """A DDS domain of this test's own, to start programs in, with `ros.probe` to talk to them."""
    pytest.importorskip("rclpy", reason="needs ROS 2: source it, or install the `ros` extra")
    with Graph(tmp_path) as graph:
        yield graph


@pytest.fixture
def probe(ros):
    return ros.probe


@pytest.fixture(scope="session")
def data_folder():
    """The folder of public recordings, which are not part of the repository."""
    folder = os.environ.get("KALMAN_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set KALMAN_TEST_DATA to the folder of recordings")
    return Path(folder)
