"""The robot launch test's checks, against the same programs started as plain processes."""

import numpy as np
import pytest

from support import Graph, convergence, robot


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    pytest.importorskip("rclpy", reason="needs ROS 2: source it, or install the `ros` extra")
    with Graph(tmp_path_factory.mktemp("robot")) as graph:
        graph.sim(robot.parameters(), time_limit=240)
        for name in ("kalman", "mistuned"):
            graph.filter(robot.parameters(), name=name, time_limit=240)
        return robot.record_runs(graph.probe)


@pytest.mark.parametrize("check", robot.CHECKS)
def test_shipped_filter_passes_and_mistuned_filter_fails(runs, check):
    check(runs["kalman"])
    convergence.check_fails(check, runs["mistuned"])


def test_messages_and_geodesy_lose_nothing(runs):
    np.testing.assert_allclose(runs["kalman"].error, robot.run_offline().error, atol=1e-4)
