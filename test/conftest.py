"""Fixtures for tests that run our programs; see support/__init__.py for an example."""

import functools
import os
import re
import sys
from pathlib import Path

import pytest

# pytest 6 has no `pythonpath` setting.
TESTS = Path(__file__).resolve().parent
sys.path[:0] = [str(TESTS.parent), str(TESTS)]

pytest.register_assert_rewrite("support")

from kalman_ros.threads import limit_blas_threads  # noqa: E402
from support import Graph, Programs, keep_dds_on_localhost  # noqa: E402

keep_dds_on_localhost()
limit_blas_threads()


@functools.cache
def imports_ros(path):
    return bool(re.search(r"rclpy|_msgs\.\w+ import", path.read_text()))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests by what they use, so that each stage of .ci/run finds new ones by itself."""
    for item in items:
        path = Path(item.fspath).resolve()
        folder = path.relative_to(TESTS).parts[0] if path.is_relative_to(TESTS) else None
        if folder in ("ros", "launch") or "ros" in getattr(item, "fixturenames", ()):
            item.add_marker("dds")
        if item.get_closest_marker("dds") or folder in ("faults", "messages") or imports_ros(path):
            item.add_marker("ros")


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
