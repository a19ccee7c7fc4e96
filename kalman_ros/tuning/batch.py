"""The likelihood of one axis, for many candidates on many pieces of a recording at once.

Time is counted in readings and values in deviations of the noise, so nothing here has a unit.
This is `core/mixture.py` with two lines instead of three, and with no branches.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.axis_kernels import Axis, Shape, kernels
from kalman_ros.core.mixture import ECHO, OUTLIER_WIDTH, another_jump
from kalman_ros.sensors.errors.correlated import vibration_step, wander_step

Q, R, LIVELY_Q, LIVELY_R, FALSE, LEAP, ENTER, LEAVE = range(8)
"""The columns of a candidate. The lively two are what a spell adds; the rest are per reading."""
BLOCKS = 8
"""From this column on, a candidate holds the parameters of each error block in turn."""
_BLOCK_STEPS: dict[int, Callable[..., Any]] = {1: wander_step, 2: vibration_step}
"""By the block's size, which is one less than the number of its parameters."""

_LANES = 3000
"""More at once would not stay in the processor's cache."""


class Pieces(NamedTuple):
    """Indexed by step, field and piece."""

    values: Matrix
    intervals: Matrix
    weights: Matrix
    """How many readings of the recording each stands for; 0 while a piece settles."""
    periods: Vector
    """By field; infinite where it does not wrap."""
    spans: Vector


def shape_of(order: int, sizes: Sequence[int]) -> Shape:
    """An axis that is read together with the first state of each error block."""
    firsts = [order + sum(sizes[:k]) for k in range(len(sizes))]
    return Shape(order, tuple(sizes), (0, *firsts))


def blocks_in(columns: Any, sizes: Sequence[int]) -> list[Any]:
    """The parameters of each error block, from all the columns of a candidate."""
    ends = list(itertools.accumulate([size + 1 for size in sizes], initial=BLOCKS))
    return [columns[start:end] for start, end in itertools.pairwise(ends)]


def _started(shape: Shape, z: Matrix, r: Any, rate_variance: Any, blocks: Any = ()) -> Axis:
    zero = np.zeros(np.broadcast(z, r).shape)
    variances = [0.0, *[rate_variance] * (shape.order - 1)]
    variances += [block[0] for block in blocks for _ in block[1:]]
    P = [zero + (variances[i] if i == j else 0.0) for i, j in shape.pairs]
    return tuple(zero + a for a in kernels(shape).jump((*[zero] * shape.size, *P), z, r))


def _shortest(y: Matrix, periods: Matrix) -> Matrix:
    result: Matrix = y - np.round(y / periods) * np.where(np.isinf(periods), 0.0, periods)
    return result


def plain_fit(order: int, pieces: Pieces, ratios: Matrix) -> tuple[Matrix, Matrix]:
    """For each Q/R, by field and candidate: the sums of NIS with R = 1, and of log S."""
    predict, _, absorb, *_ = kernels(Shape(order))
    values, intervals, weights = (array[..., None] for array in pieces[:3])
    q, periods = ratios[:, None, :], pieces.periods[:, None, None]
    state = _started(Shape(order), values[0] + 0 * q, 1.0, 1e7 * (1 + q))
    squares, logs = np.zeros((2, *state[0].shape))
    wraps = np.isfinite(periods).any()
    for z, dt, weight in zip(values[1:], intervals[1:], weights[1:], strict=True):
        state = predict(state, q, dt)
        y, s = z - state[0], state[order] + 1.0
        y = _shortest(y, periods) if wraps else y
        squares += weight * y * y / s
        logs += weight * np.log(s)
        state = absorb(state, y, s, 1.0, 1.0)
    return squares.sum(axis=1), logs.sum(axis=1)


def log_densities(shape: Shape, pieces: Pieces, fields: Vector, candidates: Matrix) -> Matrix:
    """A row for each candidate, with the density of each reading of its field."""
    chunks = math.ceil(len(fields) * pieces.values.shape[2] / _LANES)
    parts = zip(np.array_split(fields, chunks), np.array_split(candidates, chunks), strict=True)
    densities = np.concatenate([_densities(shape, pieces, *part) for part in parts], axis=1)
    result: Matrix = np.log(densities).transpose(1, 0, 2).reshape(len(fields), -1)
    return result


def _densities(shape: Shape, pieces: Pieces, fields: Vector, candidates: Matrix) -> Matrix:
    """The arrays of a step are indexed by mode, line, candidate and piece."""
    predict, expect, absorb, merge, leap_of = kernels(shape)
    values, intervals = pieces.values[:, fields], pieces.intervals[:, fields]
    periods, spans = pieces.periods[fields, None], pieces.spans[fields, None]
    wraps, wide = np.isfinite(periods).any(), spans**2
    lanes = np.ones(values.shape[1:])
    own = candidates.T[:, :, None] * lanes
    q = np.array([own[Q], own[Q] + own[LIVELY_Q]])[:, None]
    r = np.array([own[R], own[R] + own[LIVELY_R]])[:, None] * np.ones((2, 1, 1))
    false, pace = own[FALSE], own[ENTER] + own[LEAVE]
    shares = np.array([own[LEAVE], own[ENTER]])[:, None] / pace
    good_height = (1 - false) / math.sqrt(math.tau)
    again = np.array([another_jump(*pair) for pair in candidates[:, [FALSE, LEAP]].tolist()])
    again = again[:, None] * lanes

    blocks = blocks_in(own, shape.errors)
    state = _started(shape, values[0], r, 1e3 * (r + q), blocks)
    masses = shares * np.array([1.0, 0.0])[:, None, None]
    age = np.zeros((2, *lanes.shape))
    result = np.ones(values.shape)
    for step in range(1, len(values)):
        dt = intervals[step]
        switched = (masses + 1e-300)[::-1] * (shares * -np.expm1(-dt * pace))
        masses = masses - switched[::-1] + switched + 1e-290
        moves = [m for block in blocks for m in _BLOCK_STEPS[len(block) - 1](*block, dt, np)]
        state = merge(state, tuple(a[::-1] for a in state), switched / masses)
        state = predict(state, q, dt, moves)
        expected, variance = expect(state)
        y, s = values[step] - expected, variance + r
        y = _shortest(y, periods) if wraps else y
        anywhere = 1 / np.sqrt(wide + OUTLIER_WIDTH**2 * s[0, 0])
        as_good = np.exp(np.maximum(-0.5 * y * y / s, -200.0)) * good_height / np.sqrt(s)
        density = as_good + false * anywhere
        is_rival = masses[0, 1] + masses[1, 1] >= own[LEAP]
        density[:, 0] += (
            false * ECHO * is_rival * np.maximum(as_good[0, 1] / (1 - false) - anywhere, 0)
        )
        leap = np.minimum(own[LEAP] * dt, 0.5)
        chance = np.where(age < shape.order, again, leap)
        leaping = ((masses[0] + masses[1]) * chance).sum(axis=0) * anywhere
        landed = leap_of(tuple(a[:, 0] for a in state), y[:, 0], r[:, 0])
        landed_masses = masses[:, 0] * (leaping / (masses[0, 0] + masses[1, 0]))
        state = absorb(state, y, s, r, as_good / density)
        masses = masses * density * (1 - chance)
        weights = masses[0] + masses[1]
        total = result[step] = weights[0] + weights[1] + leaping
        age += 1

        # In most lanes nothing changes places, so the few that do are picked by index.
        arrays = (*state, masses, age[None])
        _swap(arrays, np.nonzero(weights[1] > weights[0]))
        born = np.nonzero(leaping >= leap * total)
        newborn: Axis = (*landed, landed_masses, 0.0)
        for array, new in zip(arrays, newborn, strict=True):
            array[:, 1, born[0], born[1]] = new if type(new) is float else new[:, born[0], born[1]]
        _swap(arrays, np.nonzero(leaping > np.maximum(weights[0], weights[1])))
        masses /= masses.sum(axis=(0, 1))
    return result


def _swap(arrays: tuple[Matrix, ...], lanes: tuple[Vector, ...]) -> None:
    if len(lanes[0]):
        for array in arrays:
            array[:, :, lanes[0], lanes[1]] = array[:, ::-1, lanes[0], lanes[1]]
