"""What the window asks of a running filter or of a recording."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np

from kalman_ros.config.configuration import Configuration
from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.recordings.recording import Event


class Status(NamedTuple):
    level: str
    """good, bad or unknown."""
    headline: str
    detail: str = ""


class Scene(NamedTuple):
    """One field of one sensor. Each table has a row for each time, in seconds."""

    span: tuple[float, float] = (-10.0, 0.0)
    readings: Matrix = np.zeros((0, 3))
    """Time, value, and 1 if it was not believed."""
    estimate: Matrix = np.zeros((0, 3))
    """Time, value, variance."""
    nis: Matrix = np.zeros((0, 3))
    """Time, NIS over its expected value, and 1 if it was not believed."""
    times: Vector = np.zeros(0)
    states: Matrix = np.zeros((0, 0))
    variances: Matrix = np.zeros((0, 0))


class Subject(Protocol):
    title: str
    configuration: Configuration
    is_live: bool

    def scene(self, source: int, field: int) -> Scene:
        """Quick. The same object as before if nothing has changed."""

    def status(self, source: int) -> Status: ...

    def apply(self, changes: Mapping[str, object]) -> None:
        """All or none; InputError says why not. May take long, and runs in another thread."""

    def events(self) -> list[Event]:
        """What has been seen so far, read as the tuner needs it."""
