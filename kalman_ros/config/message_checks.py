"""Holds a configuration against the message types that it names."""

import functools
import importlib.util
from collections.abc import Callable, Sequence

from kalman_ros.config.configuration import Configuration
from kalman_ros.errors import InputError
from kalman_ros.messages.output import OutputMessage
from kalman_ros.messages.paths import parse_path
from kalman_ros.messages.types import import_type
from kalman_ros.parameters.settings import OutputSettings
from kalman_ros.parameters.table import Mistakes


def check_messages(configuration: Configuration, *, live: bool) -> None:
    """Unless `live`, fields may be columns, and types that are not installed are passed over."""
    settings = configuration.settings
    checks: list[tuple[str, Callable[[], object]]] = []
    for index, source in enumerate(settings.sources):
        checks.append((source.type, functools.partial(_check_source, configuration, index)))
    for output, states in configuration.outputs:
        checks.append((output.type, functools.partial(_output_message, output, states)))
    mistakes = Mistakes()
    for kind, check in checks:
        if live or (kind and importlib.util.find_spec(kind.partition("/")[0])):
            try:
                check()
            except InputError as error:
                mistakes.add(*str(error).split(": ", 1))
    mistakes.raise_any()


def output_messages(configuration: Configuration) -> list[OutputMessage]:
    return [_output_message(output, states) for output, states in configuration.outputs]


def _output_message(output: OutputSettings, states: Sequence[int]) -> OutputMessage:
    frames = output.frame_id, output.child_frame_id
    prefix = f"outputs.{output.name}."
    return OutputMessage(prefix, output.type, output.fields, states, frames, output.least_variance)


def _check_source(configuration: Configuration, index: int) -> None:
    source, key = configuration.settings.sources[index], "fields"
    try:
        for field in source.fields:
            parse_path(field)
        key = "type"
        sample = import_type(source.type)() if source.type else None
    except InputError as error:
        raise InputError(f"{source.prefix}{key}: {error}") from None
    if sample is not None:
        configuration.open_channel(index, sample, configuration.new_world())
