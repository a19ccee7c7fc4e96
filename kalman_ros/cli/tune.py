"""Fit the process noise and each sensor's noise to a recording or to a running filter."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from kalman_ros.cli.options import add_configuration, add_inputs, inputs_of, positive
from kalman_ros.errors import InputError
from kalman_ros.recordings.progress import PrintedWarnings, shown_progress
from kalman_ros.recordings.saving import atomic, check_ending, check_outputs
from kalman_ros.ros import require_ros

if TYPE_CHECKING:
    from kalman_ros.config.configuration import Configuration
    from kalman_ros.recordings.recording import Event
    from kalman_ros.tuning import Tuned

_SECONDS = 30.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_configuration(parser, required=False)
    add_inputs(parser, "*")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="TUNED.yaml", help="write the tuned configuration"
    )
    parser.add_argument(
        "--fix",
        action="append",
        default=[],
        metavar="NAME",
        help="keep a parameter, such as sensors.gps.noise, or one entry, such as "
        "model.process_noise[x]; may be repeated",
    )
    live = parser.add_argument_group("a running filter, in place of CONFIG and INPUT")
    live.add_argument("--live", metavar="NODE", help="the filter's full name, such as /kalman")
    live.add_argument(
        "--seconds", type=positive, help=f"how long to record (default: {_SECONDS:g})"
    )
    live.add_argument("--apply", action="store_true", help="set the fitted values on the filter")


def run(arguments: argparse.Namespace) -> int:
    if arguments.live is None:
        if arguments.apply or arguments.seconds:
            raise InputError("--apply and --seconds are for a running filter; add --live NODE")
        if not arguments.inputs:
            raise InputError("give CONFIG and at least one INPUT, or --live NODE")
        _tune_file(arguments)
    else:
        if any(getattr(arguments, n) for n in ("config", "node", "topic", "rate", "messages")):
            raise InputError(
                "--live takes the configuration and the data from the running filter; "
                "leave out CONFIG, INPUT, --node, --topic, --rate and --messages"
            )
        _tune_live(arguments)
    return 0


def _tune_file(arguments: argparse.Namespace) -> None:
    from kalman_ros.config.configuration import load
    from kalman_ros.recordings.recording import events
    from kalman_ros.tuning import for_recording
    from kalman_ros.tuning.tuned_file import with_changes

    configuration, inputs = load(arguments.config, arguments.node), inputs_of(arguments)
    warn = PrintedWarnings()
    for warning in configuration.file_warnings:
        warn(warning)
    if arguments.output:
        check_outputs([arguments.output], [arguments.config, *inputs.paths])
        check_ending(arguments.output, "YAML")
        with_changes(arguments.config, arguments.node, {})  # Fail before the slow fit.
    for_reading = for_recording(configuration, arguments.fix)
    with shown_progress("Reading") as progress:
        recorded = list(events(for_reading, inputs, progress, warn))
    fit = _fit(configuration, recorded, arguments)
    if arguments.output:
        _write(with_changes(arguments.config, arguments.node, fit.changes), arguments)
    else:
        _say("Nothing was written: add -o TUNED.yaml to keep these values.", arguments)


def _tune_live(arguments: argparse.Namespace) -> None:
    if arguments.output:
        check_outputs([arguments.output], [])
        check_ending(arguments.output, "YAML")
    require_ros()

    from kalman_ros.config.writing import parameter_file, without_launch_parameters
    from kalman_ros.ros.clients.listener import Listener
    from kalman_ros.ros.clients.running_filter import RunningFilter
    from kalman_ros.tuning import for_recording

    seconds = arguments.seconds or _SECONDS
    with Listener() as listener:
        running = RunningFilter(listener, arguments.live)
        for_reading = for_recording(running.configuration, arguments.fix)
        _say(f"Recording what {running.name} reads for {seconds:g} s.", arguments)
        with shown_progress("Recording") as progress:
            recorded = running.record(for_reading, seconds, progress, PrintedWarnings())
        fit = _fit(running.configuration, recorded, arguments)
        if arguments.output:
            values = {**running.configuration.values, **fit.changes}
            _write(parameter_file(without_launch_parameters(values)), arguments)
        if arguments.apply:
            running.apply(fit.changes)
            _say(f"Applied to {running.name}, until it restarts.", arguments)
        else:
            _say(f"{running.name} is unchanged: add --apply to set these values.", arguments)


def _fit(
    configuration: "Configuration", recorded: "list[Event]", arguments: argparse.Namespace
) -> "Tuned":
    from kalman_ros.tuning import tune

    with shown_progress("Fitting") as progress:
        fit = tune(configuration, recorded, arguments.fix, progress)
    _say("\n".join(fit.lines), arguments)
    return fit


def _write(text: str, arguments: argparse.Namespace) -> None:
    with atomic(arguments.output) as file:
        file.write(text)
    _say(f"Wrote {arguments.output}.", arguments)


def _say(text: str, arguments: argparse.Namespace) -> None:
    is_piped = arguments.output and arguments.output.exists() and not arguments.output.is_file()
    print(text, file=sys.stderr if is_piped else sys.stdout, flush=True)
