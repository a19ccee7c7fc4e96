"""Start one filter. Made to be included, any number of times, in a larger system."""

from pathlib import Path

import yaml
from launch.actions import DeclareLaunchArgument, GroupAction, LogInfo, OpaqueFunction
from launch_ros.actions import Node

from launch import LaunchDescription

# Each argument's default and description.
ARGUMENTS = {
    "params_file": (None, "The filter's parameter file."),
    "name": ("kalman", "The node's name."),
    "namespace": ("", "The node's namespace."),
    "use_sim_time": ("", "true or false. If empty, the parameter file decides."),
    "sensor": ("raw", "The sensor that input_topic and output_topic apply to."),
    "input_topic": ("", "Where the sensor is read. If empty, the parameter file decides."),
    "output_topic": ("", "Where ~/<sensor>/filtered is published instead."),
    "log_level": ("info", "debug, info, warn, error or fatal."),
}


class Used(str):
    """An argument that has served one filter.

    Launch leaves an include's arguments set for everything after it. Deleting them could take
    away the parent's own, so they are marked instead; passing one again clears the mark.
    """

    used_by_kalman = True  # not isinstance: each include loads this file, and the class, anew


# The parent may hand a marked value to a node, and launch_ros writes parameters as YAML.
for dumper in (yaml.Dumper, yaml.SafeDumper):
    dumper.add_representer(Used, yaml.SafeDumper.represent_str)


def forget_used_arguments(context):
    notes = []
    for name in ARGUMENTS:
        value = context.launch_configurations.get(name)
        if hasattr(value, "used_by_kalman"):
            del context.launch_configurations[name]
            if value and name in ("namespace", "use_sim_time"):  # often meant for all
                notes.append(LogInfo(msg=f"{name}:={value} is not reused: pass it to each include"))
    return notes


def mark_arguments_used(context):
    for name in ARGUMENTS.keys() & context.launch_configurations.keys():
        context.launch_configurations[name] = Used(context.launch_configurations[name])


def start_filter(context):
    given = context.launch_configurations
    params_file = Path(given["params_file"]).expanduser()
    if not params_file.is_file():  # launch_ros would only warn
        raise FileNotFoundError(f"params_file: there is no file {params_file.absolute()}")

    sensor, overrides, remappings = given["sensor"], {}, []
    if given["use_sim_time"]:
        overrides["use_sim_time"] = given["use_sim_time"]
    if given["input_topic"]:
        # Setting the topic first makes the rule match, whichever topic the file names.
        overrides[f"sensors.{sensor}.topic"] = sensor
        remappings.append((sensor, given["input_topic"]))
    if given["output_topic"]:
        remappings.append((f"~/{sensor}/filtered", given["output_topic"]))

    node = Node(
        package="kalman_ros",
        executable="kalman_node",
        name=given["name"],
        namespace=given["namespace"] or None,
        parameters=[params_file, overrides] if overrides else [params_file],
        remappings=remappings,
        ros_arguments=["--log-level", given["log_level"]],
        output="screen",
    )
    return [node]


def generate_launch_description():
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    # The group keeps our defaults from reaching the parent and its other includes.
    scoped = GroupAction(
        [
            OpaqueFunction(function=forget_used_arguments),
            *declarations,
            OpaqueFunction(function=start_filter),
        ]
    )
    return LaunchDescription([scoped, OpaqueFunction(function=mark_arguments_used)])
