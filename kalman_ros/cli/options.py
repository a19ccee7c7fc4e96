"""Arguments that several commands share."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from kalman_ros.recordings.recording import Inputs


def add_configuration(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    parser.add_argument(
        "config", type=Path, metavar="CONFIG", nargs=None if required else "?", help="a YAML file"
    )
    parser.add_argument("--node", metavar="NAME", help="which node, if the file has several")


def add_inputs(parser: argparse.ArgumentParser, nargs: str) -> None:
    parser.add_argument(
        "inputs",
        nargs=nargs,
        metavar="INPUT",
        help="a bag (a folder or one file), one CSV file for all sensors, or SENSOR=FILE.csv",
    )
    parser.add_argument(
        "--topic",
        type=_assignment,
        action="append",
        default=[],
        metavar="SENSOR=TOPIC",
        help="this sensor's topic in the bag, if launch remaps it; may be repeated",
    )
    add_reading_options(parser)


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rate", type=positive, metavar="HZ", help="rows per second, for a CSV file without times"
    )
    parser.add_argument(
        "--messages",
        type=Path,
        action="append",
        default=[],
        metavar="DIR",
        help="a folder of .msg files for types that a bag does not define; may be repeated",
    )


def inputs_of(arguments: argparse.Namespace) -> "Inputs":
    # Imported here, so that building the parser does not load the readers of recordings.
    from kalman_ros.recordings.recording import Inputs

    return Inputs(arguments.inputs, arguments.rate, arguments.messages, dict(arguments.topic))


def _assignment(text: str) -> tuple[str, str]:
    """Splits SENSOR=TOPIC, or SENSOR:=TOPIC as ROS writes a remapping."""
    name, _, topic = text.partition("=")
    if not topic:
        raise argparse.ArgumentTypeError(f"found '{text}', expected SENSOR=TOPIC")
    return name.rstrip(":"), topic


def positive(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = 0.0
    if not 1e-9 <= value <= 1e9:
        raise argparse.ArgumentTypeError(f"found '{text}', expected a number above 0")
    return value
