"""A simulated drone and a spatial filter. Compare the topics truth and kalman/odometry."""

from launch.actions import DeclareLaunchArgument, GroupAction
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from kalman_ros import KalmanFilter
from launch import LaunchDescription


def generate_launch_description():
    share = FindPackageShare("kalman_ros")
    params_file, namespace = LaunchConfiguration("params_file"), LaunchConfiguration("namespace")
    actions = [
        DeclareLaunchArgument(
            "params_file",
            default_value=PathJoinSubstitution([share, "config", "drone.yaml"]),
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
        KalmanFilter(params_file=params_file, namespace=namespace),
    ]
    return LaunchDescription([GroupAction(actions)])
