"""Base classes for users' own nonlinear models and observations."""

from collections.abc import Mapping, Sequence

from numpy.typing import ArrayLike

from kalman_ros.core.arrays import Matrix, Vector


class Model:
    """How the state moves. Name a subclass in `model.type`, as `package.module:Class`.

    Its constructor gets `model.parameters.*` as keywords. The methods must depend on their
    arguments alone: late readings make the filter go over the same time again.
    """

    states: Sequence[str] = ()
    angles: Sequence[str] = ()
    """The states that wrap at ±π."""

    def predict(self, state: Vector, dt: float, control: Vector) -> ArrayLike:
        """The state after dt seconds. `control` is empty if there are no controls."""
        raise NotImplementedError("predict is not defined")

    def jacobian(self, state: Vector, dt: float, control: Vector) -> ArrayLike | None:
        """F, the derivative of `predict` by the state. None has it found numerically."""
        return None

    def noise(self, state: Vector, dt: float, density: Matrix) -> ArrayLike | None:
        """Q, given `model.process_noise` as a matrix. None integrates that over the interval."""
        return None


class Observation:
    """What a sensor reads. Name a subclass in `sensors.<name>.model`.

    Its constructor gets the names of the model's states, and `sensors.<name>.parameters.*` as
    keywords.
    """

    angles: Sequence[int] = ()
    """The positions in a reading that wrap at ±π."""

    def __init__(self, states: Sequence[str]) -> None:
        self.states = tuple(states)

    def observe(self, state: Vector) -> ArrayLike:
        """The reading that this state would give, without noise."""
        raise NotImplementedError("observe is not defined")

    def jacobian(self, state: Vector) -> ArrayLike | None:
        """H, the derivative of `observe` by the state. None has it found numerically."""
        return None

    def initial_state(self, reading: Vector) -> Mapping[str, float]:
        """Rough values of states by name, for when this reading is the first to tell of them."""
        return {}
