"""The launch tests' checks, against the same programs started as plain processes."""

import signal

import pytest

from support import ROOT, Graph, convergence


@pytest.fixture(scope="module")
def system(tmp_path_factory):
    pytest.importorskip("rclpy", reason="needs ROS 2: source it, or install the `ros` extra")
    with Graph(tmp_path_factory.mktemp("convergence")) as graph:
        yield graph, start(graph)


def start(graph):
    graph.sim(convergence.SIMULATOR, remap={"raw": "/position"}, time_limit=240)
    remap = {"raw": "/position", "~/raw/filtered": "smooth"}
    for namespace, config in convergence.FILTERS.items():
        graph.filter(config, namespace=f"/{namespace}", remap=remap, time_limit=240)
    return convergence.record_runs(graph.probe)


@pytest.mark.parametrize("check", convergence.CHECKS)
def test_tuned_filter_passes_and_mistuned_filter_fails(system, check):
    _, runs = system
    check(runs["tuned"])
    convergence.check_fails(check, runs["mistuned"])


def test_topics_are_remapped(system):
    graph, runs = system
    convergence.check_remapping(graph.probe, runs)


def test_new_noise_moves_the_covariance_of_that_filter_only(system):
    graph, _ = system
    convergence.check_new_noise_moves_the_covariance(graph.probe)


def test_demo_configuration_converges_and_exits_cleanly(ros, probe):
    simulator = ros.sim(ROOT / "config/demo.yaml")
    node = ros.filter(ROOT / "config/demo.yaml")
    convergence.check_demo_converges(probe, "/kalman/raw/filtered")
    assert node.stop(signal.SIGTERM) == 0
    assert simulator.stop(signal.SIGINT) == 0
    assert "Traceback" not in node.output + simulator.output
