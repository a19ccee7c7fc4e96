"""attitude_demo.launch.py in simulated time, against the truth."""

import math
import unittest

from support import flight, launching, write_parameters
from support.flight import HEADING, TILT


@launching.launch_test
def generate_test_description():
    ros = launching.LaunchedGraph()
    text = flight.parameters("attitude.yaml")
    path = write_parameters(ros.folder / "attitude.yaml", text)
    return ros.describe(launching.include("attitude_demo.launch.py", params_file=str(path)))


class TestAttitude(unittest.TestCase):
    @classmethod
    def setUpClass(cls, ros):
        cls.flown = flight.record_run(ros.probe, "/kalman/imu/filtered")

    def test_converges(self):
        assert self.flown.rms(TILT) < math.radians(0.5)
        assert self.flown.rms(HEADING) < flight.DECLINATION + math.radians(1)

    def test_nees_is_inside_its_bounds(self):
        flight.check_nees(self.flown, fading=[TILT], lasting=[HEADING])
        flight.check_nees(self.flown, fading=[TILT], lasting=[])

    def test_is_never_overconfident(self):
        flight.check_never_overconfident(self.flown, HEADING, TILT)


@launching.after_shutdown
class TestExit(unittest.TestCase):
    def test_exit_codes(self, ros, proc_info):
        ros.close()
        launching.check_clean_exits(proc_info, 2)
