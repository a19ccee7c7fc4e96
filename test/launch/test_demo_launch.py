"""demo.launch.py as it is shipped."""

import unittest

from support import convergence, launching


@launching.launch_test
def generate_test_description():
    return launching.LaunchedGraph().describe(launching.include("demo.launch.py"))


class TestDemo(unittest.TestCase):
    def test_converges(self, ros):
        convergence.check_demo_converges(ros.probe, "/filtered")


@launching.after_shutdown
class TestExit(unittest.TestCase):
    def test_exit_codes(self, ros, proc_info):
        ros.close()
        launching.check_clean_exits(proc_info, 2)
