"""The same commands as `ros2 kalman`."""

import argparse

from ros2cli.command import CommandExtension

from kalman_ros.cli.main import add_commands, run_command


class KalmanCommand(CommandExtension):  # type: ignore[misc]
    """Check, run and tune Kalman filters."""

    def add_arguments(self, parser: argparse.ArgumentParser, cli_name: str) -> None:
        add_commands(parser)

    def main(self, *, parser: argparse.ArgumentParser, args: argparse.Namespace) -> int:
        return run_command(args)
