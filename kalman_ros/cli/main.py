"""Parses the command line and runs one subcommand."""

import argparse
import importlib
import os
import signal
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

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
_STOPPED_BY_SIGNAL = ("demo", "view")
"""These commands, like a node, exit with status 0 on SIGINT or SIGTERM."""
_TOOLS = ("scipy", "matplotlib", "tqdm")


def add_commands(parser: argparse.ArgumentParser) -> None:
    limit_blas_threads()
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module_name in _COMMANDS.items():
        module = importlib.import_module(f"kalman_ros.cli.{module_name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run, signal_is_normal=name in _STOPPED_BY_SIGNAL)


def run_command(arguments: argparse.Namespace) -> int:
    signals: list[int] = []
    try:
        with _interruptible(signals):
            status: int = arguments.run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 0 if arguments.signal_is_normal else _die_by([*signals, signal.SIGINT][0])
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except InputError as error:
        return _fail(str(error))
    except OSError as error:
        return _fail(f"{error}{_temporary_folder_advice()}")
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
def _interruptible(signals: list[int]) -> Iterator[None]:
    """Raise KeyboardInterrupt on SIGINT and SIGTERM, even if rclpy turns it into another error."""

    def interrupt(number: int, _: object) -> None:
        signals.append(number)
        raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:  # Background jobs ignore SIGINT.
            signal.signal(number, interrupt)
    try:
        yield
    except Exception:
        if signals:
            raise KeyboardInterrupt from None
        raise


def _die_by(number: int) -> int:
    """Exit by the signal, because only then does a shell stop its loop or script."""
    signal.signal(number, signal.SIG_DFL)
    name = signal.Signals(number).name
    with suppress(OSError):  # The same signal may have ended the reader of a pipe.
        print(f"kalman: interrupted by {name}; no unfinished file was kept", file=sys.stderr)
        sys.stdout.flush()
    signal.raise_signal(number)
    return 128 + number  # Reached as PID 1 of a container, which ignores the signal.


def _temporary_folder_advice() -> str:
    try:
        tempfile.gettempdir()
    except OSError:
        return "; set TMPDIR to a folder that can be written"
    return ""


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
