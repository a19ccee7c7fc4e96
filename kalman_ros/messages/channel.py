"""One source's messages in, and for a sensor the same messages out again, filtered."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from kalman_ros.fusion.records import Noise, Outcome, Reading
from kalman_ros.messages.cdr import Packings
from kalman_ros.messages.layout import source_layout
from kalman_ros.messages.paths import Path
from kalman_ros.messages.reader import Reader
from kalman_ros.messages.recipe import Recipe
from kalman_ros.messages.writer import Writer

Decode = Callable[[bytes], Any]


class AnyChannel(Protocol):
    reader: Reader
    notice: str
    """Something to tell the user once."""

    def follow(self, recipe: Recipe) -> None:
        """Take over live changes."""

    def restart(self) -> None:
        """Forget earlier messages."""

    def read(self, message: Any, arrival: int, keep: bool = False) -> Reading | Outcome:
        """With `keep`, the reading carries what `filtered` needs."""

    def filtered(self, reading: Reading, values: Sequence[float], covariance: Noise) -> Any:
        """The reading's message, with this estimate of what it measures."""


class Channel(AnyChannel):
    """For fields that are the reading as they stand.

    With `decode`, messages come as bytes, and are decoded only if they cannot be read as such.
    """

    def __init__(
        self, sample: Any, recipe: Recipe, decode: Decode | None = None, extra: Sequence[Path] = ()
    ) -> None:
        layout = source_layout(sample, recipe)
        self.extra_slots = [layout.slot(path) for path in extra]
        self.reader = Reader(layout, recipe)
        self.notice = ""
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
            if found := self._packings.split(message):
                return found
            message = self._decode(message)
        return self.reader.numbers(message), message, None, None

    def read(self, message: Any, arrival: int, keep: bool = False) -> Reading | Outcome:
        unpacked = self.unpack(message)
        return self.reader.convert(unpacked[0], arrival, unpacked if keep else None)

    def filtered(self, reading: Reading, values: Sequence[float], covariance: Noise) -> Any:
        numbers, message, packing, parts = reading.message
        writer = self._writer
        if packing and self._decode:
            filled = writer.fill(numbers, values, covariance)
            if data := packing.join(parts, filled, writer.slots):
                return data
            message = self._decode(message)
        writer.write(message, numbers, values, covariance)
        return message
