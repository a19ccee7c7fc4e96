"""What an inertial model knows without a sensor: its constraints, and how it finds its attitude."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.kalman import Gaussian


class PseudoMeasurement(NamedTuple):
    """A constraint as a measurement: y, H and R."""

    innovation: Vector
    jacobian: Matrix
    noise: Matrix
    inflation: Matrix | None = None
    """Added to P first, where the samples show that the estimate was too sure of itself."""
    memory: Any = None
    """The new memory of the constraint's detector, if it has one."""


class Constraint(Protocol):
    """Something that holds of the motion, such as no side slip (Groves 2013, chapter 15)."""

    def measure(self, state: Gaussian, sample: Any, memory: Any) -> PseudoMeasurement | None:
        """None while the constraint does not apply."""
        ...


class Alignment:
    """Finds the attitude while its error is too large to linearise. The default does nothing."""

    searches_heading = False
    """Whether it ever has `hypotheses`."""

    def levelled(self, state: Gaussian, sample: Any) -> tuple[Gaussian, Any] | None:
        """If the tilt is lost: the estimate and the constraints' memory, both started again."""
        return None

    def decoupled(self, state: Gaussian, sample: Any) -> Gaussian:
        """The estimate after a sample, without the correlations of a heading that is unknown."""
        return state

    def yawed(self, memory: Any, angle: float) -> Any:
        """A sensor's memory, after the heading was reset by this angle."""
        return memory

    def initialised(self, before: Gaussian, after: Gaussian) -> Gaussian:
        """May amend an estimate in which a reading has just initialised states."""
        return after

    def is_settled(self, state: Gaussian) -> bool:
        """Whether linearising about this estimate can be trusted."""
        return True

    def hypotheses(self, state: Gaussian) -> Sequence[tuple[float, Gaussian]]:
        """Weighted estimates to run side by side, once the motion can tell them apart."""
        return ()
