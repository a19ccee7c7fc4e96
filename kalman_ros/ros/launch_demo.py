"""What the demos' launch files share: the simulator and a filter, on one parameter file."""

from typing import Any

from launch.actions import DeclareLaunchArgument, GroupAction
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from kalman_ros.ros.launch_action import KalmanFilter
from launch import LaunchDescription


def demo_description(config: str, **filter_options: Any) -> Any:
    share = FindPackageShare("kalman_ros")
    params_file, namespace = LaunchConfiguration("params_file"), LaunchConfiguration("namespace")
    actions = [
        DeclareLaunchArgument(
            "params_file",
            default_value=PathJoinSubstitution([share, "config", config]),
            description="Parameters of both nodes, kalman_sim and kalman.",
        ),
        DeclareLaunchArgument("namespace", default_value="", description="For both nodes."),
        Node(
            package="kalman_ros",
            executable="kalman_sim",
            namespace=namespace,
            parameters=[params_file],
            output="screen",
        ),
        KalmanFilter(params_file=params_file, namespace=namespace, **filter_options),
    ]
    return LaunchDescription([GroupAction(actions)])
