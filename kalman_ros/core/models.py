"""The two questions that every model and every observation answers."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.kalman import Correction, Gaussian
from kalman_ros.core.space import Space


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
    space: Space | None = None
    """Its own, where wrapping `angles` does not do."""
    starting: frozenset[int] | None = None
    """The states that may start at their first reading; None for all."""
    unobserved: tuple[str, ...] | None = None
    """The states that drift; None has them found from F and H."""
    fitted: tuple[int, ...] | None = None
    """The states whose process noise the readings can tell; None for all."""
    splits: bool = False
    """Whether it ever has `hypotheses`."""

    def propagate(self, mean: Vector, dt: float, control: Vector) -> Transition: ...

    def advance(self, mean: Vector, dt: float, control: Vector) -> Vector:
        """The predicted x alone, for a sigma point."""
        return self.propagate(mean, dt, control).mean

    def driven(self, mean: Vector, dt: float, sample: Any) -> Transition:
        """Over an interval that ends at a sample from `ObservationModel.drive`."""
        raise TypeError("this model is not driven by a sensor")

    def constrained(self, state: Gaussian, sample: Any) -> Gaussian:
        """With what the model itself knows, after such a step."""
        return state

    def started(self, before: Gaussian, after: Gaussian) -> Gaussian:
        """May amend an estimate in which states have just started."""
        return after

    def noise_axes(self, mean: Vector) -> Matrix | None:
        """A column for the way in which each state's white noise enters; None if Q is otherwise."""
        return None

    def is_settled(self, state: Gaussian) -> bool:
        """Whether linearising about this estimate can be trusted."""
        return True

    def hypotheses(self, state: Gaussian) -> Sequence[tuple[float, Gaussian]]:
        """Weighted estimates to go on with side by side, if one Gaussian no longer does."""
        return ()


class MeasurementModel(Protocol):
    """Says what a sensor would read."""

    measured: tuple[frozenset[int], ...]
    """For each value of a reading, the states that it tells about."""
    angles: tuple[int, ...] = ()
    linear: bool = False
    selected: tuple[int, ...] = ()
    """The state that each value is, if that is all there is to its update."""
    driven: tuple[int, ...] = ()
    """The rows that move the state, and are not held against it."""
    answer: "MeasurementModel | None" = None
    """What goes into the filtered message, if not what the sensor would read."""
    is_cautious: bool = False
    """Whether it starts its states itself, and trusts readings less than their noise says."""
    has_slack: bool = False
    """Whether it is ready for changes that need not come, so that small misses are no fault."""

    def drive(self, values: Sequence[float], noise: Any) -> Any:
        """The sample for `ProcessModel.driven`, or None."""
        return None

    def difference(self, values: Vector, expected: Vector) -> Vector | None:
        """The innovation, where subtracting would not do."""
        return None

    def predict(self, mean: Vector) -> tuple[Vector, Matrix]:
        """The expected z, and its Jacobian H."""
        ...

    def observe(self, mean: Vector) -> Vector:
        """The expected z alone, for a sigma point."""
        return self.predict(mean)[0]

    def guess(self, reading: Vector) -> Mapping[int, float]:
        """Rough values of unknown states, about which to linearise a first reading."""
        return {}

    def own_update(self, state: Gaussian, y: Vector, H: Matrix, R: Matrix) -> Correction | None:
        """An update to use instead of the linearised one, where that would not do.

        An empty S says that the reading was not believed.
        """
        return None
