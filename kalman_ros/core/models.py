"""What the estimator asks of a motion model and of a sensor."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.blocks import Layout
from kalman_ros.core.constraints import Alignment, Constraint
from kalman_ros.core.kalman import Correction, Gaussian, correct
from kalman_ros.core.transitions import Transition


class ProcessModel:
    """Predicts the state over an interval."""

    layout: Layout
    density: Matrix
    """The process noise as configured, over the motion's states."""
    linear = False
    period: float | None = None
    """None in continuous time. Else seconds per step, where 0 makes each reading one step."""
    unobserved: tuple[str, ...] | None = None
    """The states that drift. With None they are found from F and H."""
    constraints: tuple[Constraint, ...] = ()
    alignment = Alignment()

    def propagate(self, mean: Vector, dt: float, control: Any) -> Transition:
        """`control` is the vector u, or a sample from a sensor's `Input`."""
        raise NotImplementedError

    def advance(self, mean: Vector, dt: float, control: Vector) -> Vector:
        """The predicted x alone, for a sigma point."""
        return self.propagate(mean, dt, control).mean

    def noise_axes(self, mean: Vector) -> Matrix | None:
        """G in dx/dt = f(x) + G w, if Q is the integral of that. It speeds up tuning."""
        return None


class WrappedModel(ProcessModel):
    """A base for models that add something to another model."""

    def __init__(self, model: ProcessModel) -> None:
        self._model, self.layout, self.density = model, model.layout, model.density
        self.linear, self.period, self.unobserved = model.linear, model.period, model.unobserved
        self.constraints, self.alignment = model.constraints, model.alignment


class MeasurementModel:
    """Says what an ideal sensor would read. Its error blocks are applied afterwards."""

    measured: tuple[frozenset[int], ...]
    """For each field of a reading, the states that it measures."""
    angles: tuple[int, ...] = ()
    linear = False
    input: "Input | None" = None
    detector: "Detector | None" = None
    lowest_nis = 0.4
    """The mean NIS / degrees of freedom below which the noise is reported as too high."""

    @property
    def tested_rows(self) -> Sequence[int]:
        """The fields whose innovations test the configured noise. Only these initialise states."""
        inputs = self.input.rows if self.input else ()
        return [row for row in range(len(self.measured)) if row not in inputs]

    def predict(self, mean: Vector) -> tuple[Vector, Matrix]:
        """The expected z, and its Jacobian H."""
        raise NotImplementedError

    def evaluate(self, mean: Vector) -> Vector:
        """The expected z alone, for a sigma point."""
        return self.predict(mean)[0]

    def innovation(self, values: Vector, expected: Vector) -> Vector | None:
        """The innovation, if it is not simply the difference."""
        return None

    def guess(self, values: Vector) -> Mapping[int, float]:
        """Rough values of unknown states, about which a first reading is linearised."""
        return {}

    def update(self, prior: Gaussian, y: Vector, H: Matrix, R: Matrix) -> Correction:
        """The Kalman update, which a model may replace.

        A result with an empty S means that the reading was not used. One with an empty gain means
        that its mean is final, and is not to be computed again from K y.
        """
        return correct(prior, y, H, R)


class Input(Protocol):
    """The fields of a reading that move the state instead of correcting it, as an IMU's do."""

    @property
    def rows(self) -> tuple[int, ...]: ...

    @property
    def output(self) -> MeasurementModel:
        """What goes into the sensor's filtered message."""
        ...

    def sample(self, values: Sequence[float], noise: Any) -> Any:
        """The `control` of `ProcessModel.propagate`, or None if the fields are missing."""
        ...


class Detection(NamedTuple):
    """A detector's new memory, and the model by which the reading is to be fused."""

    memory: Any
    model: MeasurementModel
    turn: float = 0.0
    """The angle by which the update will reset the heading. Other memories turn with it."""


class Detector(Protocol):
    """Judges a sensor's readings before they are fused. Its memory is no estimate, so it is kept
    beside x and P, once for each sensor."""

    @property
    def description(self) -> str:
        """What it does to the readings, in a sentence for users."""
        ...

    def detect(
        self, prior: Gaussian, stamp: int, values: Sequence[float], memory: Any
    ) -> Detection:
        """`memory` is None at first."""
        ...

    def model_for(self, published: Mapping[str, float]) -> MeasurementModel:
        """The model as it stood with the memory that these published states show."""
        ...
