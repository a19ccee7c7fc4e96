"""The migration page's two ways: ekf_node, and an imported file with remappings."""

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
    from launch_ros.actions import Node, SetRemap

    ros = launching.LaunchedGraph()
    original, imported = write_parameters(ros.folder / "ekf.yaml", EKF), ros.folder / "ours.yaml"
    assert ros.cli("import", original, "-o", imported).wait() == 0
    group = [
        SetRemap("~/odometry", "odometry/filtered"),
        SetRemap("~/set_pose", "set_pose"),
        launching.include("filter.launch.py", params_file=str(imported), namespace="robot"),
    ]
    drop_in = Node(
        package="kalman_ros",
        executable="ekf_node",
        namespace="old",
        parameters=[str(original), {"frequency": 12.0}],
        remappings=[("odometry/filtered", "odom")],
    )
    return ros.describe(GroupAction(group), drop_in)


class TestMigration(unittest.TestCase):
    def test_it_has_the_topics_of_robot_localization(self, ros):
        probe = ros.probe
        probe.wait_for_node("/robot/kalman")
        for topic in ("/robot/odometry/filtered", "/tf"):
            probe.wait_until(lambda t=topic: probe.node.count_publishers(t), topic)
        for topic in ("/robot/wheels", "/robot/set_pose"):
            probe.wait_until(lambda t=topic: probe.node.count_subscribers(t), topic)

    def test_one_word_puts_ours_in_its_place(self, ros):
        probe = ros.probe
        probe.wait_for_node("/old/ekf_filter_node")
        probe.wait_until(lambda: probe.node.count_publishers("/old/odom"), "the remapped output")
        assert probe.get("/old/ekf_filter_node", "publish_rate") == 12.0
