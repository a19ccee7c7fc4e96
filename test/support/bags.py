"""Write small bags: `write_bag(path, [(topic, receive_ns, message), ...])`.

Without rosbags this still imports, and each function skips the test that calls it. Call them only
inside tests: under launch_testing, a skip while a module is imported takes other files with it.
"""

import importlib.util
from pathlib import Path

import pytest

HAS_ROSBAGS = importlib.util.find_spec("rosbags") is not None
TYPES = None
if HAS_ROSBAGS:
    from rosbags import rosbag1, rosbag2
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    TYPES = get_typestore(Stores.ROS2_JAZZY)


def need_rosbags():
    if not HAS_ROSBAGS:
        pytest.skip("needs rosbags, which apt does not have: install the `tools` extra")


def message(type_name, *values, **fields):
    """A standard message without ROS, such as `message("std_msgs/msg/Float64", data=1.0)`."""
    need_rosbags()
    return TYPES.types[type_name](*values, **fields)


def custom_types(definitions, base=None):
    """The standard types and more, from a dict of type names and the text of their .msg files."""
    need_rosbags()
    store = get_typestore(base or Stores.ROS2_JAZZY)
    for name, text in definitions.items():
        store.register(get_types_from_msg(text, name))
    return store


def write_bag(path, records, storage="mcap", compression=None, types=TYPES):
    """Write rclpy's or rosbags' messages, and return the path.

    `storage` is mcap or sqlite3 (a folder), or ros1 (a file; rosbags' messages only).
    `compression` is file, message or storage; for ros1 it is bz2 or lz4.
    """
    need_rosbags()
    path = Path(path)
    if storage == "ros1":
        writer = rosbag1.Writer(path)
        if compression:
            writer.set_compression(writer.CompressionFormat[compression.upper()])
    else:
        plugin = rosbag2.StoragePlugin[storage.upper()]
        writer = rosbag2.Writer(path, version=8, storage_plugin=plugin)
        if compression:
            mode = rosbag2.CompressionMode[compression.upper()]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for topic, received, value in records:
            name, data = _serialise(value, storage, types)
            if (topic, name) not in connections:
                connections[topic, name] = writer.add_connection(topic, name, typestore=types)
            writer.write(connections[topic, name], received, data)
    return path


def _serialise(value, storage, types):
    if hasattr(value, "__msgtype__"):
        serialise = types.serialize_ros1 if storage == "ros1" else types.serialize_cdr
        return value.__msgtype__, serialise(value, value.__msgtype__)
    from rclpy.serialization import serialize_message

    package = type(value).__module__.split(".")[0]
    return f"{package}/msg/{type(value).__name__}", serialize_message(value)
