"""The robot's checks without ROS: other seeds and headings pass, and wrong noise does not."""

import math

import pytest

from kalman_ros.config.configuration import configure
from kalman_ros.fusion.records import Reading
from kalman_ros.tuning import tune
from support import convergence, robot
from support.filters import flat


@pytest.mark.parametrize(("seed", "heading"), [(1, math.pi), (2, -math.pi / 2), (3, -2.5)])
def test_converges_from_other_headings(seed, heading):
    run = robot.run_offline(**{"seed": seed, "robot.start": [0, 0, heading]})
    for check in robot.CHECKS:
        check(run)


@pytest.mark.parametrize("noise_factor", [0.1, 10])
def test_nees_bounds_catch_wrong_noise_on_either_side(noise_factor):
    convergence.check_fails(robot.check_nees, robot.run_offline(noise_factor=noise_factor))


def test_the_shipped_file_passes_kalman_check_without_a_warning(programs):
    check = programs.cli("check", robot.CONFIG)
    assert check.wait() == 0
    assert "is valid" in check.output
    assert "warning" not in check.output.lower()


def test_tuning_brings_the_default_noise_into_the_nees_bounds():
    default = {**robot.FILTER, "model": {"type": "planar"}}
    configuration, events = configure(flat(default)), []
    sources = {sensor.name: index for index, sensor in enumerate(configuration.system.sensors)}
    for elapsed, (_, wheels, gyro, fix) in robot.offline_samples():
        for name, values in ("gnss", fix and fix[:2]), ("gyro", [gyro]), ("wheels", wheels):
            if values:
                events.append(
                    (
                        elapsed,
                        sources[name],
                        Reading(elapsed, sources[name], list(values), (1.0,) * len(values)),
                    )
                )
    changes = tune(configuration, events).changes
    assert changes["sensors.gnss.noise"] == pytest.approx(
        [robot.settings().gnss__noise] * 2, rel=0.2
    )
    tuned = {
        **default,
        "model": {"type": "planar", "process_noise": changes["model.process_noise"]},
    }
    before, after = robot.run_offline(default), robot.run_offline(tuned)
    print(before, after, sep="\n")
    assert before.nees[40:].mean() < 2
    robot.check_nees(after)
