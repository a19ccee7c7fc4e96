"""Write a first configuration for a topic, live or recorded, with its model and noise fitted."""

import argparse
import itertools
import re
import shlex
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kalman_ros.cli import init_imu
from kalman_ros.cli.options import add_reading_options, positive
from kalman_ros.errors import InputError

if TYPE_CHECKING:
    from kalman_ros.config.configuration import Configuration
    from kalman_ros.recordings.bags import Bag
    from kalman_ros.recordings.progress import Warn
    from kalman_ros.recordings.recording import Event
    from kalman_ros.tuning.first_guess import RecordedTopic
    from kalman_ros.tuning.first_imu import ImuSource

_SECONDS = 30.0
_SAMPLES = 50
"""How many messages to search for fields, since joints may come from several publishers."""
_OPTIONS = {
    "fields": "--field",
    "topic": "--topic",
    "time_source": "--time-source",
    "time_unit": "--time-unit",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input", nargs="?", type=Path, metavar="INPUT", help="a bag or a CSV file; default: live"
    )
    parser.add_argument(
        "--topic", help="what to filter; optional with a CSV file, or a bag with one such topic"
    )
    parser.add_argument(
        "--field",
        action="append",
        default=[],
        help="a field or column, instead of the default choice; may be repeated",
    )
    parser.add_argument(
        "--model", metavar="NAME", help="attitude: estimate an IMU's roll, pitch and yaw"
    )
    parser.add_argument("--mag-topic", help="with --model, the magnetometer if there are several")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="CONFIG")
    parser.add_argument(
        "--seconds", type=positive, help=f"how long to record a live topic (default {_SECONDS:g})"
    )
    parser.add_argument(
        "--time-source", metavar="NAME", help="header, arrival, or the time's field or column"
    )
    parser.add_argument("--time-unit", choices=("s", "ms", "us", "ns"), help="of that field")
    parser.add_argument(
        "--timescale",
        type=positive,
        metavar="SECONDS",
        help="the shortest period of the real motion; anything faster is noise or outliers",
    )
    parser.add_argument(
        "--report", type=Path, metavar="FILE.html", help="plots of the result on the recording"
    )
    add_reading_options(parser)


def run(arguments: argparse.Namespace) -> int:
    try:
        _initialise(arguments)
    except InputError as error:
        text = str(error)
        for key, option in _OPTIONS.items():  # There is no file yet, so name the options.
            text = re.sub(rf"sensors\.(raw|imu|mag)\.{key}", option, text)
        raise InputError(text) from None
    return 0


def _initialise(arguments: argparse.Namespace) -> None:
    from kalman_ros.recordings.progress import PrintedWarnings, shown_progress
    from kalman_ros.recordings.replay import replay
    from kalman_ros.recordings.saving import atomic, check_ending, check_outputs
    from kalman_ros.recordings.track import Track
    from kalman_ros.tuning import first_configuration as first
    from kalman_ros.tuning import first_imu
    from kalman_ros.tuning.first_guess import first_guess

    if arguments.report:
        from kalman_ros.report import render  # Fail early if matplotlib is missing.

    output, warn = arguments.output, PrintedWarnings()
    outputs = [path for path in (output, arguments.report) if path]
    check_outputs(outputs, [arguments.input] if arguments.input else [])
    check_ending(output, "YAML")
    check_ending(arguments.report, "HTML")
    init_imu.check_options(arguments)
    source = _source(arguments, warn)
    if isinstance(source, first_imu.ImuSource):
        configuration, lines = first_imu.first_imu(arguments.model, source)
        events = list(source.read(configuration, warn)) if arguments.report else []
        file_text, summary = first_imu.file_text, list[str]()
    else:
        guess = first_guess(source, arguments.field, warn)
        with shown_progress("Fitting") as progress:
            configuration, events, lines, summary = first.fit_first(
                source, guess, progress, warn, arguments.timescale
            )
        file_text = first.file_text
    heading = [f"Fitted by kalman init to {source.name}."]
    if arguments.rate:
        heading.append(f"Give kalman run and kalman tune --rate {arguments.rate:.12g} as well.")
    with ExitStack() as files:
        files.enter_context(atomic(output)).write(file_text(configuration.values, heading))
        if arguments.report:
            track = Track(configuration.system)
            health = replay(configuration, events, track.add).health
            page = render(configuration, track, health, source.name, warn)
            files.enter_context(atomic(arguments.report)).write(page)
    commands = _commands(arguments, configuration)
    lines += ["", f"Wrote {' and '.join(map(str, outputs))}. Try it:", *commands, ""]
    print("\n".join(lines + summary), file=sys.stdout if output.is_file() else sys.stderr)


def _commands(arguments: argparse.Namespace, configuration: "Configuration") -> list[str]:
    launch = ["ros2", "launch", "kalman_ros", "filter.launch.py"]
    commands = [[*launch, f"params_file:={arguments.output}"]]
    if arguments.model and configuration.settings.sensors[0].fields:
        commands = []  # A configuration that names CSV columns cannot read a live Imu.
    elif not (arguments.model or "sensors.raw.topic" in configuration.values):
        commands[0].append("input_topic:=/your/topic")
    if arguments.input:
        replay = ["kalman", "run", str(arguments.output), str(arguments.input)]
        replay += ["--rate", f"{arguments.rate:.12g}"] if arguments.rate else []
        replay += [word for folder in arguments.messages for word in ("--messages", str(folder))]
        commands.insert(0, [*replay, "-o", "estimates.csv"])
    return ["  " + shlex.join(command) for command in commands]


def _source(arguments: argparse.Namespace, warn: "Warn") -> "RecordedTopic | ImuSource":
    from kalman_ros.config.configuration import configure
    from kalman_ros.recordings.bags import is_bag

    path = arguments.input
    if path and not path.exists():
        is_topic = path.is_absolute() and not (arguments.topic or path.suffix)
        advice = f"; if it is a live topic, write --topic {path}" * is_topic
        raise InputError(f"{path}: there is no such file or folder{advice}")
    if path and arguments.seconds:
        raise InputError("--seconds is for a live topic; leave it out, or leave out INPUT")
    is_table = path and not is_bag(path)
    if arguments.rate and not is_table:
        raise InputError("--rate is for a CSV file; messages have their own time")
    given = {key: getattr(arguments, key) for key in ("topic", "time_source", "time_unit")}
    settings = {key: value for key, value in given.items() if value}
    if "topic" in settings and not settings["topic"].startswith(("/", "~")):
        settings["topic"] = "/" + settings["topic"]
    # Validate the options now, rather than after half a minute of recording.
    sensor = {f"sensors.raw.{key}": value for key, value in {**settings, "fields": "x"}.items()}
    configure({"model.type": "random_walk", "model.axes": "x", **sensor})
    if is_table:
        return _table_source(arguments, settings)
    if arguments.model and path:
        return init_imu.bag_source(arguments, settings, warn, partial(_from_file, arguments))
    if arguments.model:
        return init_imu.live_source(arguments, settings, arguments.seconds or _SECONDS)
    return _bag_source(arguments, settings, warn) if path else _live_source(arguments, settings)


def _from_file(
    arguments: argparse.Namespace, config: "Configuration", warn: "Warn"
) -> list["Event"]:
    from kalman_ros.recordings.progress import shown_progress
    from kalman_ros.recordings.recording import Inputs, events

    inputs = Inputs([str(arguments.input)], arguments.rate, arguments.messages)
    with shown_progress("Reading") as progress:
        return list(events(config, inputs, progress, warn))


def _table_source(
    arguments: argparse.Namespace, settings: dict[str, str]
) -> "RecordedTopic | ImuSource":
    from kalman_ros.messages.natural_fields import natural_columns
    from kalman_ros.recordings.tables import Table
    from kalman_ros.recordings.tables.columns import Columns
    from kalman_ros.tuning.first_guess import RecordedTopic
    from kalman_ros.tuning.imu_signs import imu_columns

    table = Table(arguments.input, lambda _: None)
    times = Columns(table.columns).matches(arguments.time_source) if arguments.time_source else []
    numeric = [name for name in table.numeric_columns() if table.columns.index(name) not in times]
    # PlotJuggler puts the topic before each field.
    prefix = settings.get("topic", "") + "/"
    columns = [name for name in numeric if arguments.topic and name.startswith(prefix)] or numeric
    read = partial(_from_file, arguments)
    if arguments.model:
        return init_imu.table_source(arguments, settings, columns, read)
    if imu_columns(columns):
        init_imu.offer(arguments)
    return RecordedTopic(arguments.input.name, settings, natural_columns(columns), columns, read)


def _bag_source(
    arguments: argparse.Namespace, settings: dict[str, str], warn: "Warn"
) -> "RecordedTopic":
    from kalman_ros.recordings.bags import Bag
    from kalman_ros.tuning.first_guess import RecordedTopic

    with Bag(arguments.input, arguments.messages, warn) as bag:
        if "topic" not in settings:
            settings = {**settings, "topic": _only_topic(bag)}
            print(f"Using {settings['topic']}, the bag's only topic to filter.", file=sys.stderr)
        topic = bag.find_topic(settings["topic"], "--topic")
        name = f"{topic} in {arguments.input.resolve().name}"
        messages = (record[2] for record in bag.messages([topic], lambda _: None))
        fields = _fields_of(arguments, name, messages)
    return RecordedTopic(name, settings, *fields, partial(_from_file, arguments))


def _only_topic(bag: "Bag") -> str:
    """The one topic that holds measurements, beside such as /rosout and /tf."""
    from kalman_ros.messages.natural_fields import natural_fields

    def is_filterable(topic: str) -> bool:
        with suppress(InputError):  # A topic of an unknown type cannot be filtered.
            for _, _, message in bag.messages([topic], lambda _: None):
                return bool(natural_fields(message))
        return False

    topics = list(bag.topics)
    if len(topics) > 1:
        topics = list(itertools.islice(filter(is_filterable, topics), 2))
    if len(topics) != 1:
        held = ", ".join(f"{topic} ({kind})" for topic, kind in bag.topics.items()) or "none"
        raise InputError(f"--topic is required with this bag; {bag.path} has {held}")
    return topics[0]


def _live_source(arguments: argparse.Namespace, settings: dict[str, str]) -> "RecordedTopic":
    from kalman_ros.messages.layout import source_layout
    from kalman_ros.messages.paths import parse_path
    from kalman_ros.messages.reader import Reader
    from kalman_ros.recordings.progress import shown_progress
    from kalman_ros.ros import require_ros
    from kalman_ros.tuning.first_guess import RecordedTopic

    if "topic" not in settings:
        raise InputError("name a live topic with --topic, or give a bag or a CSV file")
    for field in arguments.field:
        parse_path(field)
    require_ros()
    from kalman_ros.ros.clients.listener import Listener

    topic, seconds = settings["topic"], arguments.seconds or _SECONDS
    print(
        f"Recording {topic} for {seconds:g} s; move the sensor as in normal use.", file=sys.stderr
    )
    with Listener() as listener, shown_progress("Recording") as progress:
        records = listener.record([topic], seconds, progress)

    def read(configuration: "Configuration", warn: "Warn") -> Iterator["Event"]:
        recipe = configuration.recipes[0]
        reader = Reader(source_layout(records[0][2], recipe), recipe)
        for _, arrival, message in records:
            yield arrival, recipe.source, reader.read(message, arrival)
        if reader.stamps.used_arrival:
            warn("some stamps are zero; the time of arrival was used for those")

    name = f"{seconds:g} s of {topic}"
    fields = _fields_of(arguments, name, (record[2] for record in records))
    return RecordedTopic(name, settings, *fields, read)


def _fields_of(
    arguments: argparse.Namespace, name: str, messages: Iterable[Any]
) -> tuple[list[str], list[str]]:
    """The default fields, and all numeric ones. For a raw IMU, also suggest --model."""
    from kalman_ros.messages.natural_fields import natural_fields
    from kalman_ros.messages.paths import numeric_fields
    from kalman_ros.tuning.imu_signs import is_raw_imu

    samples = list(itertools.islice(messages, _SAMPLES))
    if not samples:
        raise InputError(f"{name} holds no message; record while it is being published")
    if all(map(is_raw_imu, samples)):
        init_imu.offer(arguments)
    natural = dict.fromkeys(field for sample in samples for field in natural_fields(sample))
    return list(natural), numeric_fields(samples[0])
