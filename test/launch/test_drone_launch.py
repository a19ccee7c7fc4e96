"""drone_demo.launch.py in simulated time, against the truth."""

import math
import unittest

from support import flight, launching, write_parameters
from support.flight import HEADING, POSITION, TILT, VELOCITY


@launching.launch_test
def generate_test_description():
    ros = launching.LaunchedGraph()
    text = flight.parameters("drone.yaml")
    path = write_parameters(ros.folder / "drone.yaml", text)
    return ros.describe(launching.include("drone_demo.launch.py", params_file=str(path)))


class TestDrone(unittest.TestCase):
    @classmethod
    def setUpClass(cls, ros):
        cls.flown = flight.record_run(ros.probe, "/kalman/odometry")

    def test_converges(self):
        # Only manoeuvres tell a tilt from the accelerometer's bias, which starts at 1.2°.
        assert self.flown.rms(TILT, since=20) < math.radians(0.5)
        assert self.flown.rms(HEADING) < flight.DECLINATION + math.radians(1)
        assert self.flown.rms(POSITION) < 0.4  # a fix is off by 0.87 m
        assert self.flown.rms(VELOCITY) < 0.3

    def test_nees_is_inside_its_bounds(self):
        flight.check_nees(self.flown, fading=[TILT, VELOCITY], lasting=[HEADING, POSITION])

    def test_is_never_overconfident(self):
        flight.check_never_overconfident(self.flown, HEADING, POSITION, TILT, VELOCITY)


@launching.after_shutdown
class TestExit(unittest.TestCase):
    def test_exit_codes(self, ros, proc_info):
        ros.close()
        launching.check_clean_exits(proc_info, 2)
