"""Turn a robot_localization or imu_tools file into a configuration, and list what differs."""

import argparse
import shlex
import sys
import textwrap
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="EKF.yaml", help="the old filter's parameters")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="CONFIG")
    parser.add_argument("--node", metavar="NAME", help="which filter, if the file has several")
    parser.add_argument(
        "--flatten", action="store_true", help="import a 3D filter without z, roll and pitch"
    )
    parser.add_argument(
        "--navsat", action="store_true", help="read the fixes directly, without navsat_transform"
    )


def run(arguments: argparse.Namespace) -> int:
    from kalman_ros.config.files import read_sections
    from kalman_ros.config.writing import parameter_file
    from kalman_ros.migration import convert
    from kalman_ros.migration.imu_filters import convert_imu_filter
    from kalman_ros.recordings.progress import PrintedWarnings
    from kalman_ros.recordings.saving import atomic, check_ending, check_outputs

    output = arguments.output
    check_outputs([output], [arguments.input])
    check_ending(output, "YAML")
    read_sections(arguments.input, PrintedWarnings())
    conversion = convert_imu_filter(arguments.input, arguments.node) or convert(
        arguments.input, arguments.node, flatten=arguments.flatten, navsat=arguments.navsat
    )
    notes = _wrapped(f"Imported {conversion.node} from {arguments.input.name}. What differs:", "")
    notes += [line for note in conversion.notes for line in _wrapped(note, "- ")]
    with atomic(output) as file:
        file.write(parameter_file(conversion.values, notes))
    command = ["ros2", "run", "kalman_ros", "kalman_node", "--ros-args"]
    command += ["--params-file", str(output)]
    command += [word for rule in conversion.topics.items() for word in ("-r", ":=".join(rule))]
    lines = [*notes, "", f"Wrote {output}. Run it in the old filter's place:"]
    lines.append("  " + shlex.join(command))
    print("\n".join(lines), file=sys.stdout if output.is_file() else sys.stderr)
    return 0


def _wrapped(text: str, bullet: str) -> list[str]:
    # Escape control characters in names from the file, since the notes are printed too.
    printable = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    return textwrap.wrap(
        printable,
        98,
        initial_indent=bullet,
        subsequent_indent=" " * len(bullet),
        break_on_hyphens=False,
    )
