"""Watch and tune a running filter, or a recording, in a window."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from kalman_ros.cli.options import add_inputs, inputs_of
from kalman_ros.errors import InputError
from kalman_ros.ros import require_ros

if TYPE_CHECKING:
    import tkinter

_ALTERNATIVE = "`kalman run --report FILE.html` draws a recording without one"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "subject", metavar="NODE|CONFIG", help="a running filter, such as /kalman, or a YAML file"
    )
    parser.add_argument("--node", metavar="NAME", help="which node, if the file has several")
    add_inputs(parser, "*")


def run(arguments: argparse.Namespace) -> int:
    if arguments.inputs:
        _view_recording(arguments)
    elif arguments.subject.endswith((".yaml", ".yml")):
        raise InputError("give at least one INPUT after CONFIG, or name a running filter")
    elif arguments.node or arguments.topic or arguments.rate or arguments.messages:
        raise InputError("--node, --topic, --rate and --messages are for CONFIG INPUT, not NODE")
    else:
        view_node(open_display(), arguments.subject)
    return 0


def open_display() -> "tkinter.Tk":
    """Open a hidden window, so that a missing display is reported before any slow step."""
    try:
        import tkinter

        import matplotlib.backends.backend_tkagg  # noqa: F401
    except ImportError as error:
        raise InputError(
            f"a window needs Tk ({error}): run `sudo apt install python3-matplotlib python3-tk "
            f"python3-pil.imagetk`; {_ALTERNATIVE}"
        ) from None
    try:
        root = tkinter.Tk(className="kalman")
    except tkinter.TclError as error:
        raise InputError(
            f"there is no display for a window ({error}); run this on any machine of the ROS "
            f"graph that has one; {_ALTERNATIVE}"
        ) from None
    root.withdraw()
    return root


def view_node(root: "tkinter.Tk", name: str) -> None:
    require_ros()

    from kalman_ros.ros.clients.listener import Listener
    from kalman_ros.ros.clients.watched_filter import WatchedFilter
    from kalman_ros.view.window import Window

    with Listener() as listener, WatchedFilter(listener, name) as watched:
        Window(root, watched, []).run()


def _view_recording(arguments: argparse.Namespace) -> None:
    from kalman_ros.config.configuration import load
    from kalman_ros.recordings.progress import PrintedWarnings

    configuration, inputs = load(Path(arguments.subject), arguments.node), inputs_of(arguments)
    root = open_display()

    from kalman_ros.view.recorded import Recorded
    from kalman_ros.view.window import Window

    Window(root, Recorded(configuration, inputs, PrintedWarnings()), inputs.paths).run()
