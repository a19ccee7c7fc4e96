"""`kalman init --model`: finds the IMU and its magnetometer in a table, a bag or the graph."""

import argparse
import os
import shlex
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

from kalman_ros.errors import InputError, nearest

if TYPE_CHECKING:
    from kalman_ros.config.configuration import Configuration
    from kalman_ros.recordings.progress import Warn
    from kalman_ros.recordings.recording import Event
    from kalman_ros.tuning.first_imu import ImuSource

    Read = Callable[[Configuration, Warn], Iterable[Event]]

_IMU, _MAGNETOMETER = "sensor_msgs/msg/Imu", "sensor_msgs/msg/MagneticField"
_MAGNETOMETER_WAIT = 2.0
"""Seconds to wait for a magnetometer's topic to appear, once the IMU's has."""


def imu_models() -> list[str]:
    """The families whose sensors measure nothing but what an IMU and a magnetometer do."""
    from kalman_ros.models import registry
    from kalman_ros.sensors.components import ANGULAR

    families = {name: registry.family_of(name) for name in registry.names()}
    return [name for name, family in families.items() if min(family.offered, default=0) >= ANGULAR]


def check_options(arguments: argparse.Namespace) -> None:
    if not arguments.model:
        if arguments.mag_topic:
            raise InputError(f"--mag-topic goes with --model {imu_models()[0]}")
    elif arguments.timescale:
        raise InputError("--timescale is for a kinematic model; leave it out, or leave out --model")
    elif arguments.model not in imu_models():
        raise InputError(
            f"--model takes {' or '.join(imu_models())}, not '{arguments.model}'; "
            "without it, a kinematic model is chosen by the fit"
        )
    elif arguments.field and (not arguments.input or len(arguments.field) not in (6, 9)):
        raise InputError(
            "with --model, --field names a CSV file's columns: x, y and z of the gyro, of the "
            "accelerometer, and perhaps of the magnetometer"
        )


def offer(arguments: argparse.Namespace) -> None:
    """Print the command that would estimate attitude from the same input."""
    words = ["kalman", "init", *([str(arguments.input)] if arguments.input else [])]
    for key in ("topic", "seconds", "time_source", "time_unit", "rate", "report"):
        if value := getattr(arguments, key):
            text = f"{value:.12g}" if isinstance(value, float) else str(value)
            words += ["--" + key.replace("_", "-"), text]
    words += [word for folder in arguments.messages for word in ("--messages", str(folder))]
    words += ["--model", imu_models()[0], "-o", str(arguments.output)]
    print(
        "This is a raw IMU, and each of its fields will be smoothed by itself. To estimate roll, "
        f"pitch and yaw instead, run:\n  {shlex.join(words)}",
        file=sys.stderr,
    )


def table_source(
    arguments: argparse.Namespace, settings: dict[str, str], columns: list[str], read: "Read"
) -> "ImuSource":
    from kalman_ros.tuning.first_imu import ImuSource
    from kalman_ros.tuning.imu_signs import imu_columns

    if arguments.mag_topic:
        raise InputError("--mag-topic is for a bag or a live topic; name columns with --field")
    named = arguments.field
    columns_of = {"imu": named[:6], "mag": named[6:]} if named else imu_columns(columns)
    if not columns_of:
        raise InputError(
            f"{arguments.input.name} has no obvious gyro and accelerometer, such as gx, gy, gz, "
            "ax, ay, az: name those six in this order with --field, then any magnetometer's "
            f"three; {nearest('', columns)}"
        )
    time = {key: value for key, value in settings.items() if key != "topic"}
    sensors = {name: {"fields": fields, **time} for name, fields in columns_of.items() if fields}
    return ImuSource(arguments.input.name, sensors, read)


def bag_source(
    arguments: argparse.Namespace, settings: dict[str, str], warn: "Warn", read: "Read"
) -> "ImuSource":
    from kalman_ros.recordings.bags import Bag
    from kalman_ros.tuning.first_imu import ImuSource

    if arguments.field:
        raise InputError("with --model, --field is for a CSV file; leave it out")
    with Bag(arguments.input, arguments.messages, warn) as bag:
        imus = [topic for topic, kind in bag.topics.items() if kind == _IMU]
        if "topic" not in settings and len(imus) != 1:
            held = ", ".join(imus) or "none"
            raise InputError(f"name one {_IMU} with --topic; {arguments.input} has {held}")
        imu = bag.find_topic(settings.get("topic") or imus[0], "--topic")
        mag = arguments.mag_topic and bag.find_topic(arguments.mag_topic, "--mag-topic")
        topics = _topics(imu, mag, bag.topics)
    name = f"{' and '.join(topics.values())} in {arguments.input.resolve().name}"
    return ImuSource(
        name, {key: {**settings, "topic": topic} for key, topic in topics.items()}, read
    )


def live_source(
    arguments: argparse.Namespace, settings: dict[str, str], seconds: float
) -> "ImuSource":
    from kalman_ros.recordings.progress import shown_progress
    from kalman_ros.recordings.recording import message_events
    from kalman_ros.ros import require_ros
    from kalman_ros.tuning.first_imu import ImuSource

    if "topic" not in settings:
        raise InputError("name the IMU's live topic with --topic, or give a bag or a CSV file")
    require_ros()
    from kalman_ros.ros.clients.listener import Listener

    imu, mag = settings["topic"], arguments.mag_topic and "/" + arguments.mag_topic.lstrip("/")
    with Listener() as listener:

        def graph() -> dict[str, str]:
            node = listener.node
            listed = node.get_topic_names_and_types()
            return {topic: kinds[0] for topic, kinds in listed if node.count_publishers(topic)}

        listener.happens(lambda: imu in graph() and (not mag or mag in graph()))
        listener.happens(lambda: _MAGNETOMETER in graph().values(), _MAGNETOMETER_WAIT)
        topics = _topics(imu, mag, graph())
        names = " and ".join(topics.values())
        task = "turn it slowly about every axis" if "mag" in topics else "tilt it back and forth"
        print(f"Recording {names} for {seconds:g} s; {task}.", file=sys.stderr)
        with shown_progress("Recording") as progress:
            records = listener.record(list(topics.values()), seconds, progress)

    def read(configuration: "Configuration", warn: "Warn") -> Iterable["Event"]:
        sources = {k: topics[s.name] for k, s in enumerate(configuration.system.sources)}
        return message_events(records, sources, configuration, warn)

    sensors = {key: {**settings, "topic": topic} for key, topic in topics.items()}
    return ImuSource(f"{seconds:g} s of {names}", sensors, read)


def _topics(imu: str, mag: str | None, types: Mapping[str, str]) -> dict[str, str]:
    """The topic of each sensor. By default, take the magnetometer nearest the IMU's namespace."""
    for option, topic, kind in (("--topic", imu, _IMU), ("--mag-topic", mag, _MAGNETOMETER)):
        if topic and types.get(topic, kind) != kind:
            raise InputError(f"{option}: {topic} carries {types[topic]}, not {kind}")
    shared = {
        topic: len(os.path.commonprefix([topic.split("/")[:-1], imu.split("/")[:-1]]))
        for topic, kind in types.items()
        if kind == _MAGNETOMETER
    }
    closest = [mag] if mag else [t for t in shared if shared[t] == max(shared.values())]
    if closest[1:]:
        raise InputError(f"choose the magnetometer with --mag-topic: {', '.join(closest)}")
    return {"imu": imu, **({"mag": closest[0]} if closest else {})}
