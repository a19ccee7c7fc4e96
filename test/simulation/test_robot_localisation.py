"""The robot's checks without ROS: other seeds and headings pass, and wrong noise does not."""

import math

import pytest

from support import convergence, robot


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
