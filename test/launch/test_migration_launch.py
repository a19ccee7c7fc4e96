"""The migration page's remappings, around filter.launch.py, with an imported file."""

import unittest

from support import launching, write_parameters

EKF = """
two_d_mode: true
odom0: wheels
odom0_config: [false, false, false, false, false, false,
               true, true, false, false, false, true, false, false, false]
"""


@launching.launch_test
def generate_test_description():
    from launch.actions import GroupAction
    from launch_ros.actions import SetRemap

    ros = launching.LaunchedGraph()
    original, imported = write_parameters(ros.folder / "ekf.yaml", EKF), ros.folder / "ours.yaml"
    assert ros.cli("import", original, "-o", imported).wait() == 0
    group = [
        SetRemap("~/odometry", "odometry/filtered"),
        SetRemap("~/set_pose", "set_pose"),
        launching.include("filter.launch.py", params_file=str(imported), namespace="robot"),
    ]
    return ros.describe(GroupAction(group))


class TestMigration(unittest.TestCase):
    def test_it_has_the_topics_of_robot_localization(self, ros):
        probe = ros.probe
        probe.wait_for_node("/robot/kalman")
        for topic in ("/robot/odometry/filtered", "/tf"):
            probe.wait_until(lambda t=topic: probe.node.count_publishers(t), topic)
        for topic in ("/robot/wheels", "/robot/set_pose"):
            probe.wait_until(lambda t=topic: probe.node.count_subscribers(t), topic)
