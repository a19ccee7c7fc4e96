"""Merges the bags and CSV files on a command line into one stream of readings."""

import heapq
import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kalman_ros.config.configuration import Configuration
from kalman_ros.errors import InputError, nearest
from kalman_ros.frames.world import World
from kalman_ros.fusion.advice import advice_on
from kalman_ros.fusion.notices import Notices
from kalman_ros.fusion.records import Outcome, Reading
from kalman_ros.messages.channel import AnyChannel
from kalman_ros.messages.recipe import Recipe
from kalman_ros.recordings.bags import is_bag
from kalman_ros.recordings.progress import Progress, Warn
from kalman_ros.recordings.tables import table_events
from kalman_ros.recordings.transforms import follow_bags
from kalman_ros.sensors.mounted.table import MountedTable

if TYPE_CHECKING:
    from kalman_ros.recordings.bags import Bag

Event = tuple[int, int, Reading | Outcome]
"""A time in nanoseconds, the index of a sensor or control, and its reading or why it has none."""


@dataclass(frozen=True)
class Inputs:
    """The recordings that the user named, and the options for reading them."""

    arguments: Sequence[str]
    """Each is a bag, a CSV file, or `SENSOR=FILE`."""
    rate: float | None = None
    message_folders: Sequence[Path] = ()
    topics: Mapping[str, str] = field(default_factory=dict)
    """Topics that override the configured ones, by the name of the sensor or control."""

    def named_paths(self) -> list[tuple[str | None, Path]]:
        """Each input's path, with the sensor that it was given for, if any."""
        named: list[tuple[str | None, Path]] = []
        for argument in self.arguments:
            name, separator, path_text = argument.partition("=")
            is_named = separator and not Path(argument).exists()
            named.append(
                (name, Path(path_text).expanduser()) if is_named else (None, Path(argument))
            )
            if not named[-1][1].exists():
                raise InputError(f"{named[-1][1]}: there is no such file or folder")
        return named

    @property
    def paths(self) -> list[Path]:
        return [path for _, path in self.named_paths()]


def events(
    configuration: Configuration, inputs: Inputs, progress: Progress, warn: Warn
) -> Iterator[Event]:
    """Yield readings in order: by arrival for bags, as the node saw them; by stamp for tables."""
    named = inputs.named_paths()
    sources = {source.name: index for index, source in enumerate(configuration.settings.sources)}
    for name in [*(name for name, _ in named), *inputs.topics]:
        if name is not None and name not in sources:
            raise InputError(f"'{name}' is not a sensor or control; {nearest(name, sources)}")
    enabled = {index for index, recipe in enumerate(configuration.recipes) if recipe.enabled}
    unassigned = enabled - {sources[name] for name, _ in named if name is not None}
    fractions = [0.0] * len(named)

    def progress_of(position: int) -> Progress:
        def advance(fraction: float) -> None:
            fractions[position] = fraction
            progress(sum(fractions) / len(fractions))

        return advance

    with ExitStack() as stack:
        bags = {path: _open(path, inputs, stack, warn) for _, path in named if is_bag(path)}
        world = configuration.new_world()
        if configuration.needs_tf:
            wanted = [_topic_of(source, configuration, inputs)[0] for source in enabled]
            follow_bags(world, bags.values(), wanted)
        streams: list[Iterator[Event]] = []
        shared_bags = [bags[path] for name, path in named if name is None and path in bags]
        has_table = any(name is None and path not in bags for name, path in named)
        bag_topics = [_topics_in(bag, configuration, inputs, unassigned) for bag in shared_bags]
        in_tables = unassigned.difference(*bag_topics)
        if in_tables and not has_table:
            _raise_missing_input(min(in_tables), configuration, inputs, shared_bags)
        for position, (name, path) in enumerate(named):
            named_source = None if name is None else {sources[name]}
            if path in bags:
                topics = _topics_in(bags[path], configuration, inputs, named_source or unassigned)
                if named_source and not topics:
                    _raise_missing_input(min(named_source), configuration, inputs, [bags[path]])
                stream = _bag_events(
                    bags[path], topics, configuration, world, progress_of(position), warn
                )
            elif table_sources := sorted(named_source or in_tables):
                recipes = [configuration.recipes[index] for index in table_sources]
                stream = _table_events(
                    path, recipes, configuration, world, inputs.rate, progress_of(position), warn
                )
                if len(named) > 1:
                    offsets = [recipe.time_offset for recipe in configuration.recipes]
                    stream = _shifted(stream, offsets)
            else:
                raise InputError(f"{path}: no sensor is left for it; name one, as in SENSOR={path}")
            streams.append(stream)
        if len(streams) == 1:
            yield from streams[0]
        else:
            yield from heapq.merge(*streams, key=operator.itemgetter(0))


def _table_events(
    path: Path,
    recipes: list[Recipe],
    configuration: Configuration,
    world: World,
    rate: float | None,
    progress: Progress,
    warn: Warn,
) -> Iterator[Event]:
    tables, notices = {}, {recipe.source: Notices() for recipe in recipes}
    for recipe in (recipe for recipe in recipes if recipe.mounting):
        try:
            tables[recipe.source] = MountedTable(recipe, world, notices[recipe.source])
        except InputError as error:
            raise InputError(f"{recipe.prefix}fields: {error}") from None
    raw = [tables[r.source].raw_recipe if r.source in tables else r for r in recipes]
    stream = table_events(path, raw, rate, progress, warn)
    if not tables:
        yield from stream
    for stamp, source, reading in stream:
        if source in tables and isinstance(reading, Reading):
            reading = tables[source].convert(reading)
        yield stamp, source, reading
    for source, noticed in notices.items():
        for text in noticed.texts.values():
            warn(f"{configuration.settings.sources[source].name}: {text}")


def _shifted(stream: Iterator[Event], offsets: list[int]) -> Iterator[Event]:
    return ((stamp + offsets[source], source, reading) for stamp, source, reading in stream)


def _open(path: Path, inputs: Inputs, stack: ExitStack, warn: Warn) -> "Bag":
    from kalman_ros.recordings.bags import Bag

    return stack.enter_context(Bag(path, inputs.message_folders, warn))


def _topic_of(source: int, configuration: Configuration, inputs: Inputs) -> tuple[str, str]:
    """The source's topic, and the parameter and option that set it, for error messages."""
    settings = configuration.settings.sources[source]
    where = f"{settings.prefix}topic (or --topic {settings.name}=TOPIC)"
    return inputs.topics.get(settings.name, settings.topic_name), where


def _topics_in(
    bag: "Bag", configuration: Configuration, inputs: Inputs, sources: set[int]
) -> dict[int, str]:
    topics = {}
    for source in sorted(sources):
        try:
            topics[source] = bag.find_topic(*_topic_of(source, configuration, inputs))
        except InputError:
            continue
    return topics


def _raise_missing_input(
    source: int, configuration: Configuration, inputs: Inputs, bags: list["Bag"]
) -> None:
    for bag in bags:
        bag.find_topic(*_topic_of(source, configuration, inputs))
    name = configuration.settings.sources[source].name
    raise InputError(f"no input for {name}; add {name}=FILE, or disable it")


def _bag_events(
    bag: "Bag",
    topics: dict[int, str],
    configuration: Configuration,
    world: World,
    progress: Progress,
    warn: Warn,
) -> Iterator[Event]:
    for source, topic in topics.items():
        settings = configuration.settings.sources[source]
        if settings.type not in ("", bag.topics[topic]):
            raise InputError(
                f"{settings.prefix}type: {topic} carries {bag.topics[topic]}, not {settings.type}"
            )
    messages = bag.messages(sorted(set(topics.values())), progress)
    yield from message_events(messages, topics, configuration, warn, world)


def message_events(
    messages: Iterable[tuple[str, int, Any]],
    topics: Mapping[int, str],
    configuration: Configuration,
    warn: Warn,
    world: World | None = None,
) -> Iterator[Event]:
    """Yield the events of (topic, arrival, message) records. `topics` has each source's topic."""
    world = world or configuration.new_world()
    channels: dict[str, dict[int, AnyChannel]] = {}
    for topic, arrival, message in messages:
        if topic not in channels:
            sources = [source for source, name in topics.items() if name == topic]
            channels[topic] = {s: configuration.open_channel(s, message, world) for s in sources}
        for source, channel in channels[topic].items():
            # The estimator reads an arrival of 0 as "no clock", but simulations start at 0.
            yield arrival, source, channel.read(message, arrival or 1)
    for group in channels.values():
        for source, channel in group.items():
            _warn_about(channel, configuration.settings.sources[source].name, warn)


def _warn_about(channel: AnyChannel, name: str, warn: Warn) -> None:
    reader = channel.reader
    for text in channel.notices.texts.values():
        warn(f"{name}: {text}")
    if reader.stamps.used_arrival:
        warn(f"{name}: some stamps are zero; the time of arrival was used for those")
    for (index, reason), count in reader.dropped_fields.items():
        dropped = reader.recipe.fields[index]
        advice = advice_on(reason, reader.recipe.prefix)
        warn(f"{name}: dropped the field {dropped} {count} times ({reason.value}): {advice}")
