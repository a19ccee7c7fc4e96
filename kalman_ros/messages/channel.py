"""One source's messages in, and for a sensor the same messages out again, filtered."""

from collections.abc import Sequence
from typing import Any

from kalman_ros.fusion.records import Noise, Outcome, Reading
from kalman_ros.messages.layout import source_layout
from kalman_ros.messages.reader import Reader
from kalman_ros.messages.recipe import Recipe
from kalman_ros.messages.writer import Writer


class Channel:
    """For fields that are the reading as they stand."""

    def __init__(self, sample: Any, recipe: Recipe) -> None:
        self.reader = Reader(source_layout(sample, recipe), recipe)
        self.notice = ""
        """Something to tell the user once."""
        Channel.follow(self, recipe)

    def follow(self, recipe: Recipe) -> None:
        """Take over live changes."""
        self.reader.follow(recipe)
        self._writer = Writer(self.reader.layout, recipe.scale, recipe.offset)

    def restart(self) -> None:
        """Forget earlier messages."""

    def read(self, message: Any, arrival: int, keep: bool = False) -> Reading | Outcome:
        """With `keep`, the reading carries what `filtered` needs."""
        numbers = self.reader.numbers(message)
        return self.reader.convert(numbers, arrival, (message, numbers) if keep else None)

    def filtered(self, reading: Reading, values: Sequence[float], covariance: Noise) -> Any:
        """The reading's message, with this estimate of what it measures."""
        message, numbers = reading.message
        self._writer.write(message, numbers, values, covariance)
        return message
