"""The launch action from Python, XML and YAML, and filter.launch.py under Nav2's pattern."""

import unittest

from support import launching, write_parameters

CONFIG = """
model: {type: random_walk, axes: [level]}
sensors:
  raw: {type: std_msgs/msg/Float64, fields: [data], noise: 0.01}
"""
XML = """<launch>
  <kalman_filter params_file="$(dirname)/filter.yaml" name="from_xml" input_topic="/xml_in">
    <remap from="~/estimate" to="/xml_out"/>
    <param name="history" value="3.0"/>
  </kalman_filter>
  <kalman_filter params_file="absent.yaml" if="false"/>
</launch>"""
YAML = """launch:
  - kalman_filter:
      params_file: $(dirname)/filter.yaml
      name: from_yaml
      use_sim_time: true
      input_topic: /yaml_in
      output_topic: /yaml_out
"""


@launching.launch_test
def generate_test_description():
    from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription
    from launch.launch_description_sources import AnyLaunchDescriptionSource
    from launch.substitutions import LaunchConfiguration
    from launch_ros.actions import PushRosNamespace

    from kalman_ros import KalmanFilter

    ros = launching.LaunchedGraph()
    params_file = write_parameters(ros.folder / "filter.yaml", CONFIG)
    frontends = []
    for name, text in {"a.launch.xml": XML, "b.launch.yaml": YAML}.items():
        (ros.folder / name).write_text(text)
        frontends.append(
            IncludeLaunchDescription(AnyLaunchDescriptionSource(str(ros.folder / name)))
        )
    namespace = LaunchConfiguration("namespace")
    as_nav2 = [
        DeclareLaunchArgument("namespace", default_value="robot1"),
        PushRosNamespace(namespace),
        launching.include("filter.launch.py", params_file=str(params_file)),
        launching.include(
            "filter.launch.py", params_file=str(params_file), name="passed", namespace=namespace
        ),
        KalmanFilter(params_file=params_file, name="action"),
    ]
    return ros.describe(
        KalmanFilter(
            params_file=params_file,
            name="from_python",
            input_topic="/python_in",
            remappings=[("~/estimate", "/python_out")],
        ),
        KalmanFilter(params_file=params_file, name="waiting", managed=True),
        KalmanFilter(params_file=params_file, name="started", autostart=True),
        *frontends,
        GroupAction(as_nav2),
    )


class TestAction(unittest.TestCase):
    def test_each_language_starts_a_filter_that_answers(self, ros):
        from std_msgs.msg import Float64

        probe = ros.probe
        for language in ("python", "xml"):
            raw, out = probe.publisher(f"/{language}_in", Float64), probe.record(f"/{language}_out")
            probe.sync(f"/from_{language}")
            raw.publish(Float64(data=4.0))
            assert list(out.wait_for(1)[0].data) == [4.0]
        assert probe.get("/from_xml", "history") == 3
        assert probe.get("/from_yaml", "use_sim_time") is True
        probe.wait_until(lambda: probe.node.count_publishers("/yaml_out"), "/yaml_out")

    def test_a_managed_filter_waits_unless_it_starts_itself(self, ros):
        from lifecycle_msgs.srv import GetState

        for name, state in ("waiting", "unconfigured"), ("started", "active"):
            assert ros.probe.call(f"/{name}/get_state", GetState).current_state.label == state

    def test_a_pushed_namespace_counts_once(self, ros):
        for name in ("kalman", "passed", "action"):
            ros.probe.wait_for_node(f"/robot1/{name}")


@launching.after_shutdown
class TestExit(unittest.TestCase):
    def test_exit_codes(self, ros, proc_info):
        ros.close()
        launching.check_clean_exits(proc_info, 8)
