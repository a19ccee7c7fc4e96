"""Run the simulator and the filter over real DDS, and print how well it converged."""

import argparse
import os
import sys
from pathlib import Path

from kalman_ros.cli.view import open_display, view_node
from kalman_ros.errors import InputError
from kalman_ros.parameters.table import Mistakes
from kalman_ros.parameters.values import between
from kalman_ros.ros import require_ros

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw the run into a .png, .svg or .pdf file"
    )
    parser.add_argument("--seconds", default="10", help="how long to run, 3 to 600 (default: 10)")
    parser.add_argument(
        "--view", action="store_true", help="watch and tune it in a window, until that is closed"
    )


def run(arguments: argparse.Namespace) -> int:
    mistakes = Mistakes()
    with mistakes.about("--seconds"):
        seconds = between(3, 600)(arguments.seconds)
    if arguments.plot:
        with mistakes.about("--plot"):
            _check_plot_path(arguments.plot)
    if arguments.view and arguments.plot:
        mistakes.add("--plot", "does not go with --view; choose one")
    mistakes.raise_any()
    require_ros()
    if arguments.view:
        return _view()

    from tqdm import tqdm

    from kalman_ros.ros.clients import demo
    from kalman_ros.simulation.score import SETTLING_SECONDS, score

    if arguments.plot:  # Fail early if matplotlib is missing.
        from kalman_ros.cli.demo_plot import draw

    print("Running kalman_sim and kalman_node over DDS on this machine.", flush=True)
    count = round(seconds * demo.RATE)
    try:
        with tqdm(total=count, unit=" readings", disable=None, leave=False) as bar:
            trace = demo.record(count, bar.update)
    except demo.DemoError as error:
        print(f"kalman: {error}", file=sys.stderr)
        return 1

    result = score(trace)
    print(f"{count} readings at {demo.RATE:g} Hz. After the first {SETTLING_SECONDS:g} s:")
    print(f"  raw error        {result.raw_error:.3f} m RMS")
    print(
        f"  filtered error   {result.filtered_error:.3f} m RMS "
        f"(the filter expects {result.claimed_error:.3f})"
    )
    print(f"  inside 95 % band {100 * result.share_in_band:.0f} % of the time")
    if failures := result.failures():
        print(f"The filter did not converge: {'; '.join(failures)}.")
    else:
        print(f"Converged: the error is {result.raw_error / result.filtered_error:.1f}x smaller.")
    if arguments.plot:
        draw(trace, result, arguments.plot)
        print(f"Plot: {arguments.plot}")
    else:
        print("Add --plot demo.png to see it.")
    return 1 if failures else 0


def _view() -> int:
    from kalman_ros.ros.clients import demo

    root = open_display()
    print("Running kalman_sim and kalman_node on this machine. Move a slider, or press Fit.")
    with demo.endless() as name:
        view_node(root, name)
    return 0


def _check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in _PLOT_SUFFIXES:
        raise InputError(f"found {path}, expected a name ending in {', '.join(_PLOT_SUFFIXES)}")
    if not os.path.isdir(path.parent):
        raise InputError(f"there is no folder {path.parent}; create it first")
    if os.path.isdir(path) or not os.access(path if os.path.exists(path) else path.parent, os.W_OK):
        raise InputError(f"cannot write {path}; choose another place")
