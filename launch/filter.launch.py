"""Start one filter. In a launch file of your own, use the action `KalmanFilter` instead."""

from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch.substitutions import LaunchConfiguration

from kalman_ros import KalmanFilter
from kalman_ros.ros.launch_arguments import drop_pushed_namespace, forget_used, mark_used
from launch import LaunchDescription

# Each argument's default and description.
ARGUMENTS = {
    "params_file": (None, "The filter's parameter file."),
    "name": ("kalman", "The node's name."),
    "namespace": ("", "The node's namespace."),
    "use_sim_time": ("", "true or false. If empty, the parameter file decides."),
    "sensor": (
        "raw",
        "The sensor that input_topic and output_topic apply to, if there are several.",
    ),
    "input_topic": ("", "Where the sensor is read. If empty, the parameter file decides."),
    "output_topic": ("", "Where ~/<sensor>/filtered is published instead."),
    "log_level": ("info", "debug, info, warn, error or fatal."),
}


def generate_launch_description():
    actions = [
        OpaqueFunction(function=forget_used),
        *(
            DeclareLaunchArgument(name, default_value=default, description=description)
            for name, (default, description) in ARGUMENTS.items()
        ),
        OpaqueFunction(function=drop_pushed_namespace),
        KalmanFilter(**{name: LaunchConfiguration(name) for name in ARGUMENTS}),
    ]
    # The group keeps our defaults from reaching the parent and its other includes.
    return LaunchDescription(
        [GroupAction(actions), OpaqueFunction(function=mark_used, args=[ARGUMENTS])]
    )
