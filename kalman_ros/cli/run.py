"""Run the filter on bags or CSV files, and write its estimates."""

import argparse
import sys
from contextlib import ExitStack
from pathlib import Path

from kalman_ros.cli.options import add_configuration, add_inputs, inputs_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_configuration(parser)
    add_inputs(parser, "+")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.csv")
    parser.add_argument(
        "--smooth", action="store_true", help="let later readings improve earlier estimates"
    )
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="plots and a verdict")


def run(arguments: argparse.Namespace) -> int:
    from kalman_ros.config.configuration import load
    from kalman_ros.recordings.estimates_csv import EstimatesWriter
    from kalman_ros.recordings.progress import PrintedWarnings, shown_progress
    from kalman_ros.recordings.recording import events
    from kalman_ros.recordings.replay import replay, summary
    from kalman_ros.recordings.saving import atomic, check_ending, check_outputs
    from kalman_ros.recordings.track import Track

    if arguments.report:
        from kalman_ros.report import render  # Fail early if matplotlib is missing.

    configuration, inputs = load(arguments.config, arguments.node), inputs_of(arguments)
    outputs = [path for path in (arguments.output, arguments.report) if path]
    check_outputs(outputs, [arguments.config, *inputs.paths])
    check_ending(arguments.output, "CSV")
    check_ending(arguments.report, "HTML")
    warn = PrintedWarnings()
    for warning in configuration.warnings():
        warn(warning)
    track = Track(configuration.system) if arguments.smooth or arguments.report else None
    with ExitStack() as files:
        writer = EstimatesWriter(
            files.enter_context(atomic(arguments.output)), configuration.system
        )
        with shown_progress("Filtering") as progress:
            stream = events(configuration, inputs, progress, warn)
            estimator = replay(
                configuration, stream, track.add if track else writer.add, fills_gaps=True
            )
        if track and arguments.smooth:
            with shown_progress("Smoothing") as progress:
                track.smooth(progress)
        if track:
            writer.write(track.reading_rows())
        writer.flush()
        if track and arguments.report:
            for source, health in zip(configuration.system.sources, estimator.health, strict=True):
                warn.extend(f"{source.name}: {text}" for text in health.notices.texts.values())
            title = ", ".join(path.name for path in inputs.paths)
            page = render(configuration, track, estimator.health, title, warn)
            files.enter_context(atomic(arguments.report)).write(page)
    lines = [*summary(configuration, estimator), f"Wrote {' and '.join(map(str, outputs))}."]
    print("\n".join(lines), file=sys.stdout if arguments.output.is_file() else sys.stderr)
    return 0
