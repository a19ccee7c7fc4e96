"""The state as a list of named blocks: the motion's first, then the errors of each sensor."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.space import Circle, Space


@dataclass(frozen=True, eq=False)
class Block:
    """A part of the state, such as a position, a rotation or a gyro's bias."""

    name: str
    states: tuple[str, ...]
    prior: tuple[float, ...] = ()
    """The variances before any reading. If empty, they are derived from the first reading."""
    density: tuple[float, ...] = ()
    """The default process noise."""
    angles: tuple[int, ...] = ()
    """The positions in the block of the states that wrap at ±π."""
    starts_at_reading: bool = True
    """Whether its first measurement initialises it. If not, that is an ordinary update."""
    is_tunable: bool = True
    """Whether the innovations can determine its process noise."""


class ErrorBlock(Block):
    """States that belong to one sensor and change what it reads. They move independently of all
    other states, so a block supplies its own F and Q."""

    rows: tuple[int, ...]
    """The fields of the reading that it affects."""
    is_additive = False
    """True if all it does is add its first state to one field. The fast paths can then serve it."""
    is_noise = False
    """True for an additive error that is stationary about zero, with its prior as its variance."""

    def propagate(self, dt: float) -> Sequence[float]:
        """The entries of F and then those of Q, each row by row."""
        raise NotImplementedError

    def distort(self, z: Vector, H: Matrix, mean: Vector, first: int) -> None:
        """Turns the ideal z and H into this sensor's, in place. Its states begin at `first`."""
        raise NotImplementedError

    def first_variances(self, noise: Sequence[float], is_linear: bool) -> Sequence[float]:
        """For a block without a `prior`: its variances, given those of the first reading and
        whether the motion is linear."""
        raise NotImplementedError


class AdditiveError(ErrorBlock):
    """An error whose first state is added to one field."""

    is_additive = True

    def distort(self, z: Vector, H: Matrix, mean: Vector, first: int) -> None:
        z[self.rows[0]] += mean[first]
        H[self.rows[0], first] = 1.0


class Layout:
    """Blocks compiled to positions in x and P.

    `space` adds and subtracts states. The default wraps the blocks' angles; a layout with a
    rotation is given a `RotationSpace`.
    """

    def __init__(self, blocks: Sequence[Block], space: Space | None = None) -> None:
        self.blocks = tuple(blocks)
        self.states = tuple(state for block in blocks for state in block.states)
        self._owners = [block for block in blocks for _ in block.states]
        self._firsts = {block.name: self._owners.index(block) for block in blocks}
        self.angles = tuple(self._firsts[block.name] + k for block in blocks for k in block.angles)
        self.space = space or Space(dict.fromkeys(self.angles, Circle()))

    @staticmethod
    def plain(states: tuple[str, ...], angles: tuple[int, ...] = ()) -> "Layout":
        """One block of the user's own states."""
        return Layout([Block("states", states, angles=angles)])

    def __contains__(self, name: str) -> bool:
        return name in self._firsts

    def first(self, name: str) -> int:
        """The index at which a block begins."""
        return self._firsts[name]

    def block_of(self, index: int) -> Block:
        return self._owners[index]

    def prior(self) -> Vector:
        """The blocks' prior variances, with NaN where a block has none."""
        return np.concatenate([b.prior or np.full(len(b.states), np.nan) for b in self.blocks])

    def default_density(self) -> Matrix:
        return np.diag(np.concatenate([b.density or np.zeros(len(b.states)) for b in self.blocks]))
