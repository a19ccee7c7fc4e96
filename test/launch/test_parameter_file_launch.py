"""The launch action given a ParameterFile, as Nav2's launch files give one to each node."""

import gc
import unittest

import pytest

from support import launching

CONFIG = """
/**:
  ros__parameters:
    history: $(var history)
    model: {type: random_walk, axes: [level]}
    sensors:
      sonar: {topic: /$(var robot)/range, type: std_msgs/msg/Float64, fields: [data], noise: 0.01}
"""


@launching.launch_test
def generate_test_description():
    from launch.actions import OpaqueFunction, SetLaunchConfiguration
    from launch.substitutions import LaunchConfiguration
    from launch_ros.descriptions import ParameterFile

    from kalman_ros import KalmanFilter

    ros = launching.LaunchedGraph()
    (ros.folder / "r1.yaml").write_text(CONFIG)

    def start_and_let_go(context):
        """Nothing keeps this action, and its substituted file must still be there for the node."""
        path = [f"{ros.folder}/", LaunchConfiguration("robot"), ".yaml"]
        nodes = KalmanFilter(
            params_file=ParameterFile(path, allow_substs=True), output_topic="/out"
        ).execute(context)
        gc.collect()
        return nodes

    return ros.describe(
        SetLaunchConfiguration("robot", "r1"),
        SetLaunchConfiguration("history", "3.0"),
        OpaqueFunction(function=start_and_let_go),
    )


class TestParameterFile(unittest.TestCase):
    def test_the_filter_runs_on_the_substituted_file(self, ros):
        from std_msgs.msg import Float64

        probe = ros.probe
        raw, out = probe.publisher("/r1/range", Float64), probe.record("/out")
        probe.sync("/kalman")
        raw.publish(Float64(data=4.0))
        assert out.wait_for(1)[0].data == 4.0
        assert probe.get("/kalman", "history") == 3

    def test_a_missing_file_is_named(self, ros):
        from launch_ros.descriptions import ParameterFile

        from kalman_ros import KalmanFilter
        from launch import LaunchContext

        path = ros.folder / "absent.yaml"
        for given in (path, ParameterFile(path), ParameterFile(path, allow_substs=True)):
            with pytest.raises(FileNotFoundError, match=r"absent\.yaml"):
                KalmanFilter(params_file=given).execute(LaunchContext())


@launching.after_shutdown
class TestExit(unittest.TestCase):
    def test_exit_codes(self, ros, proc_info):
        ros.close()
        launching.check_clean_exits(proc_info, 1)
