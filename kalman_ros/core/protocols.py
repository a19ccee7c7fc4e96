"""The two questions that every model and every observation answers."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.kalman import Correction, Gaussian


class Estimate(Protocol):
    """A Gaussian, or a cheaper record that can show itself as one."""

    @property
    def mean(self) -> Vector: ...

    @property
    def covariance(self) -> Matrix: ...


class Transition(NamedTuple):
    """The predicted x, with F and Q for the same interval."""

    mean: Vector
    jacobian: Matrix
    noise: Matrix


class ProcessModel(Protocol):
    """Predicts a state over an interval."""

    states: tuple[str, ...]
    density: Matrix
    """The process noise as configured, over the states that are not biases."""
    angles: tuple[int, ...] = ()
    linear: bool = False
    period: float | None = None
    """None in continuous time. Else seconds per step, where 0 makes each reading one step."""

    def propagate(self, mean: Vector, dt: float, control: Vector) -> Transition: ...

    def advance(self, mean: Vector, dt: float, control: Vector) -> Vector:
        """The predicted x alone, for a sigma point."""
        return self.propagate(mean, dt, control).mean


class ObservationModel(Protocol):
    """Says what a sensor would read."""

    measured: tuple[frozenset[int], ...]
    """For each value of a reading, the states that it tells about."""
    angles: tuple[int, ...] = ()
    linear: bool = False

    def expect(self, mean: Vector) -> tuple[Vector, Matrix]:
        """The expected z, and its Jacobian H."""
        ...

    def observe(self, mean: Vector) -> Vector:
        """The expected z alone, for a sigma point."""
        return self.expect(mean)[0]

    def guess(self, reading: Vector) -> Mapping[int, float]:
        """Rough values of unknown states, about which to linearise a first reading."""
        return {}

    def own_update(self, state: Gaussian, y: Vector, H: Matrix, R: Matrix) -> Correction | None:
        """An update to use instead of the linearised one, where that would not do."""
        return None
