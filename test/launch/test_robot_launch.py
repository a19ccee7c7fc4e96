"""robot_demo.launch.py in simulated time, with a mistuned filter beside the shipped one."""

import unittest

from support import convergence, launching, robot, write_parameters


@launching.launch_test
def generate_test_description():
    ros = launching.LaunchedGraph()
    params_file = str(write_parameters(ros.folder / "robot.yaml", robot.parameters()))
    return ros.describe(
        launching.include("robot_demo.launch.py", params_file=params_file),
        launching.include("filter.launch.py", params_file=params_file, name="mistuned"),
    )


class TestRobot(unittest.TestCase):
    @classmethod
    def setUpClass(cls, ros):
        cls.runs = robot.record_runs(ros.probe)

    def test_shipped_filter_passes_every_check(self):
        for check in robot.CHECKS:
            check(self.runs["kalman"])

    def test_mistuned_filter_fails_every_check(self):
        for check in robot.CHECKS:
            convergence.check_fails(check, self.runs["mistuned"])


@launching.after_shutdown
class TestExit(unittest.TestCase):
    def test_exit_codes(self, ros, proc_info):
        ros.close()
        launching.check_clean_exits(proc_info, 3)
