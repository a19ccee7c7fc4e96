"""Validate a configuration and explain the filter that it describes."""

import argparse

from kalman_ros.cli.options import add_configuration, positive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_configuration(parser)
    parser.add_argument(
        "--rate", type=positive, metavar="HZ", help="how often readings come (default: 10)"
    )


def run(arguments: argparse.Namespace) -> int:
    from kalman_ros.config.configuration import load
    from kalman_ros.config.explanation import explain
    from kalman_ros.config.message_checks import check_messages

    configuration = load(arguments.config, arguments.node)
    check_messages(configuration, live=False)
    print(f"{arguments.config} is valid.\n")
    print("\n".join(explain(configuration, arguments.rate)))
    return 0
