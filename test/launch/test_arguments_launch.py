"""filter.launch.py's arguments, over four includes in one launch."""

import unittest

from support import launching, write_parameters

CONFIG = """
use_sim_time: true
model: {type: random_walk, axes: [y], process_noise: 1}
sensors:
  lidar: {topic: from_file, type: std_msgs/msg/Float64, fields: [data], noise: 1e-2}
"""


@launching.launch_test
def generate_test_description():
    from launch.actions import OpaqueFunction
    from launch.substitutions import LaunchConfiguration

    ros = launching.LaunchedGraph()
    params_file = str(write_parameters(ros.folder / "filter.yaml", CONFIG))

    def include(**arguments):
        return launching.include("filter.launch.py", params_file=params_file, **arguments)

    def node_of_the_parent(context):
        frame_id = LaunchConfiguration("namespace").perform(context)
        return [launching.simulator(parameters=[{"frame_id": frame_id}])]

    return ros.describe(
        include(
            name="first",
            namespace="left",
            use_sim_time="false",
            sensor="lidar",
            input_topic="/scan",
            output_topic="/smooth",
            log_level="debug",
        ),
        include(name="second", namespace=LaunchConfiguration("namespace")),
        include(),
        OpaqueFunction(function=node_of_the_parent),
        include(name="lone", input_topic="/lone_in", output_topic="/lone_out"),
    )


def wait_for_topics(probe, name, namespace, *, reads, writes):
    probe.wait_for_node(f"{namespace.rstrip('/')}/{name}")
    node = probe.node
    for listing, topic in (
        (node.get_subscriber_names_and_types_by_node, reads),
        (node.get_publisher_names_and_types_by_node, writes),
    ):
        probe.wait_until(lambda f=listing, t=topic: t in dict(f(name, namespace)), topic)


class TestArguments(unittest.TestCase):
    def test_arguments_override_the_file(self, ros):
        wait_for_topics(ros.probe, "first", "/left", reads="/scan", writes="/smooth")
        assert ros.probe.get("/left/first", "use_sim_time") is False

    def test_the_topics_apply_to_a_files_only_sensor_whatever_its_name(self, ros):
        wait_for_topics(ros.probe, "lone", "/", reads="/lone_in", writes="/lone_out")

    def test_the_parent_can_pass_a_value_on_again(self, ros):
        writes = "/left/second/lidar/filtered"
        wait_for_topics(ros.probe, "second", "/left", reads="/left/from_file", writes=writes)
        assert ros.probe.get("/left/second", "use_sim_time") is True

    def test_the_parent_can_use_a_value_for_its_own_node(self, ros):
        assert ros.probe.get("/kalman_sim", "frame_id") == "left"

    def test_nothing_leaks_into_an_include_without_arguments(self, ros):
        wait_for_topics(
            ros.probe, "kalman", "/", reads="/from_file", writes="/kalman/lidar/filtered"
        )
        assert ros.probe.get("/kalman", "use_sim_time") is True


@launching.after_shutdown
class TestExit(unittest.TestCase):
    def test_only_the_first_logged_at_debug_level(self, proc_output):
        talkers = {event.action for event in proc_output if b"[DEBUG]" in event.text}
        assert ["__node:=first" in talker.cmd for talker in talkers] == [True]

    def test_exit_codes(self, ros, proc_info):
        ros.close()
        launching.check_clean_exits(proc_info, 5)
