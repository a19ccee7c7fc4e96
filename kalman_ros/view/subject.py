"""The interface between the window and what it shows: a running filter or a recording."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np

from kalman_ros.config.configuration import Configuration
from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.recordings.recording import Event


class Status(NamedTuple):
    """A line of text for the user, with a level that sets its colour."""

    level: str
    """good, bad or unknown."""
    headline: str
    detail: str = ""


class PlotData(NamedTuple):
    """What to plot for one field of one sensor. Each table has a row per time, in seconds."""

    span: tuple[float, float] = (-10.0, 0.0)
    readings: Matrix = np.zeros((0, 3))
    """Time, value, and 1 for an outlier."""
    estimate: Matrix = np.zeros((0, 3))
    """Time, value, variance."""
    nis: Matrix = np.zeros((0, 3))
    """Time, NIS / degrees of freedom, and 1 for an outlier."""
    times: Vector = np.zeros(0)
    states: Matrix = np.zeros((0, 0))
    variances: Matrix = np.zeros((0, 0))


class Subject(Protocol):
    """What the window shows and tunes: a running filter or a recording."""

    title: str
    configuration: Configuration
    is_live: bool

    def plot_data(self, source: int, field: int) -> PlotData:
        """Return quickly, with the same object as last time if nothing has changed."""

    def status(self, source: int) -> Status: ...

    def apply(self, changes: Mapping[str, object]) -> None:
        """Set all of the parameters, or none and raise InputError. Runs in a worker thread."""

    def events(self) -> list[Event]:
        """The readings so far, in the form that the tuner needs."""
