"""Parses the command line and runs one subcommand."""

import argparse
import importlib
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from kalman_ros import __version__
from kalman_ros.errors import InputError
from kalman_ros.threads import limit_blas_threads

_COMMANDS = {
    "demo": "demo",
    "check": "check",
    "run": "run",
    "tune": "tune",
    "view": "view",
    "init": "init",
    "import": "import_",
}
_TOOLS = ("scipy", "matplotlib", "tqdm")


def add_commands(parser: argparse.ArgumentParser) -> None:
    limit_blas_threads()
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module_name in _COMMANDS.items():
        module = importlib.import_module(f"kalman_ros.cli.{module_name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)


def run_command(arguments: argparse.Namespace) -> int:
    try:
        with _interruptible():
            status: int = arguments.run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except InputError as error:
        return _fail(str(error))
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        if package not in _TOOLS:
            raise
        return _fail(
            f"this needs the Python package {package}: "
            f"run `sudo apt install python3-{package}`, or in a virtual environment "
            f"`pip install {package}`"
        )
    return status


@contextmanager
def _interruptible() -> Iterator[None]:
    """SIGINT and SIGTERM end in KeyboardInterrupt, even where rclpy turns it into another error."""
    was_signalled = False

    def interrupt(*_: object) -> None:
        nonlocal was_signalled
        was_signalled = True
        raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:  # as a script's background jobs have it
            signal.signal(number, interrupt)
    try:
        yield
    except Exception:
        if was_signalled:
            raise KeyboardInterrupt from None
        raise


def _fail(message: str) -> int:
    print(f"kalman: {message}", file=sys.stderr)
    return 2


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="kalman", description="Kalman filters for ROS 2 topics.")
    parser.add_argument("--version", action="version", version=__version__)
    add_commands(parser)
    return run_command(parser.parse_args(argv))


if __name__ == "__main__":
    sys.exit(main())
