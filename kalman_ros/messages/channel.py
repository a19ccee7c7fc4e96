"""Reads one sensor's or control's messages, and writes estimates back into a sensor's."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from kalman_ros.errors import InputError
from kalman_ros.fusion.notices import Notices
from kalman_ros.fusion.records import Noise, Outcome, Reading
from kalman_ros.messages.cdr import Packings
from kalman_ros.messages.layout import picker, source_layout
from kalman_ros.messages.paths import Path, follow, parse_path
from kalman_ros.messages.reader import Reader
from kalman_ros.messages.recipe import Recipe
from kalman_ros.messages.types import type_name
from kalman_ros.messages.writer import Writer

Decode = Callable[[bytes], Any]


_FRAMES = parse_path("header.frame_id"), parse_path("child_frame_id")
_MAX_FRAMES = 100


@functools.lru_cache(maxsize=256)
def text_of(frame: str | bytes) -> str:
    """A frame's name without leading slashes, from a string or from its serialised bytes."""
    return (frame if isinstance(frame, str) else frame[:-1].decode(errors="replace")).lstrip("/")


class AnyChannel(Protocol):
    """Converts the messages of one sensor or control to readings, and estimates to messages."""

    reader: Reader
    notices: Notices

    def follow(self, recipe: Recipe) -> None:
        """Apply a live change of parameters."""

    def restart(self) -> None:
        """Forget earlier messages."""

    def read(self, message: Any, arrival: int, keep: bool = False) -> Reading | Outcome:
        """The reading, or why there is none. With `keep`, it carries what `filtered` needs."""

    def filtered(self, reading: Reading, values: Sequence[float], covariance: Noise) -> Any:
        """The reading's message, with the measured fields replaced by this estimate."""


class Channel(AnyChannel):
    """The channel for fields that need no conversion beyond scale and offset.

    With `decode`, messages arrive serialised, and are deserialised only if `cdr` cannot read them.
    """

    def __init__(
        self,
        sample: Any,
        recipe: Recipe,
        decode: Decode | None = None,
        extra: Sequence[Path] = (),
        notices: Notices | None = None,
    ) -> None:
        layout = source_layout(sample, recipe)
        self.extra_slots = [layout.slot(path) for path in extra]
        self._frame_slots = [
            layout.slot(path) for path in _FRAMES if isinstance(follow(sample, path), str)
        ]
        if recipe.frame and not self._frame_slots:
            raise InputError(f"{recipe.prefix}frame: {type_name(sample)} has no frame; remove it")
        self._frames_of = picker(self._frame_slots)
        self._frames: tuple[Any, ...] = ()
        self._seen_frames: set[tuple[Any, ...]] = set()
        self._checks_frames = bool(self._frame_slots) and not (
            recipe.mounting and recipe.mounting.is_derived
        )
        has_position = any({"position", "point"} & {s.name for s in p[:-1]} for p in layout.paths)
        self._expected_frame = recipe.home if has_position and not recipe.mounting else ""
        self._is_wrong_frame = False
        self.reader = Reader(layout, recipe)
        self.notices = notices or Notices()
        self._decode = decode
        self._packings = Packings(type(sample), layout.paths)
        self.follow(recipe)

    def follow(self, recipe: Recipe) -> None:
        self.reader.follow(recipe)
        self._writer = Writer(self.reader.layout, recipe.scale, recipe.offset, recipe.circles)

    def restart(self) -> None:
        return

    def unpack(self, message: Any) -> tuple[Any, ...]:
        """The layout's numbers, then what is needed to put the message together again."""
        if self._decode:
            if unpacked := self._packings.split(message):
                return unpacked
            message = self._decode(message)
        return self.reader.numbers(message), message, None, None

    def read(self, message: Any, arrival: int, keep: bool = False) -> Reading | Outcome:
        return self.convert(self.unpack(message), arrival, keep)

    def is_selected(self, numbers: Sequence[Any]) -> bool:
        frame = self.reader.recipe.frame
        return not frame or frame in map(text_of, self._frames_of(numbers))

    def convert(self, unpacked: tuple[Any, ...], arrival: int, keep: bool) -> Reading | Outcome:
        numbers = unpacked[0]
        if self._checks_frames and (
            self._is_wrong_frame or self._frames_of(numbers) != self._frames
        ):
            if not self.is_selected(numbers):
                return Outcome.OTHER_FRAME
            self._note_frames(self._frames_of(numbers))
        return self.reader.convert(numbers, arrival, unpacked if keep else None)

    def _note_frames(self, frames: tuple[Any, ...]) -> None:
        prefix, frame = self.reader.recipe.prefix, text_of(frames[0])
        if frames != self._frames and frames in self._seen_frames:
            names = [
                text_of(a)
                for pair in zip(self._frames, frames, strict=True)
                if len(set(pair)) > 1
                for a in pair
            ]
            self.notices.say(
                "frames",
                f"messages of the frames {' and '.join(sorted(map(repr, names)))} alternate on its "
                f"topic, and are taken as one sensor's; choose one with {prefix}frame",
            )
        self._frames = frames
        if len(self._seen_frames) < _MAX_FRAMES:
            self._seen_frames.add(frames)
        self._is_wrong_frame = bool(self._expected_frame) and frame not in (
            "",
            self._expected_frame,
        )
        if self._is_wrong_frame:
            self.notices.say(
                "frame",
                f"its positions are in {frame}, but are taken as they are and published as "
                f"{self._expected_frame}; name the same frame in both",
            )

    def filtered(self, reading: Reading, values: Sequence[float], covariance: Noise) -> Any:
        numbers, message, packing, parts = reading.message
        writer = self._writer
        if math.isnan(sum(reading.values)):
            # Leave a field unchanged if it held no valid measurement.
            values = [
                raw if raw != raw else x for raw, x in zip(reading.values, values, strict=True)
            ]
        if packing and self._decode:
            filled = writer.fill(numbers, values, covariance)
            if data := packing.join(parts, filled, writer.slots):
                return data
            message = self._decode(message)
        writer.write(message, numbers, values, covariance)
        return message
