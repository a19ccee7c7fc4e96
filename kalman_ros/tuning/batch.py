"""The back end for independent axes: many candidates on many pieces of a recording at once.

Time is counted in readings and values in deviations of the noise, so nothing here has a unit.
The columns of a candidate are the roles of `unknowns.py`, and from CORRELATED on the parameters of
each error block in turn. The mixture is that of `core/mixture.py`, with two hypotheses instead of
three, and with no branches.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.axis_kernels import Axis, Shape, kernels
from kalman_ros.core.mixture import ECHO, OUTLIER_WIDTH, another_jump
from kalman_ros.sensors.errors.correlated import vibration_step, wander_step
from kalman_ros.tuning.innovations import Densities
from kalman_ros.tuning.unknowns import (
    CORRELATED,
    DURATION,
    JUMPS,
    OUTLIERS,
    Q_FACTOR,
    R_FACTOR,
    SHARE,
    Q,
    R,
)

_LANES = 3000
"""More at once would not stay in the processor's cache."""


class Pieces(NamedTuple):
    """Pieces of the fields' readings, indexed by step, field and piece."""

    values: Matrix
    intervals: Matrix
    weights: Matrix
    """How many readings of the recording each stands for; 0 while a piece settles."""
    periods: Vector
    """By field; infinite where it does not roll over."""
    spans: Vector


def shape_of(order: int, sizes: Sequence[int]) -> Shape:
    """An axis that is read together with the first state of each error block."""
    firsts = [order + sum(sizes[:k]) for k in range(len(sizes))]
    return Shape(order, tuple(sizes), (0, *firsts))


def blocks_in(columns: Any, sizes: Sequence[int]) -> list[Any]:
    """The parameters of each error block, from all the columns of a candidate."""
    ends = list(itertools.accumulate([size + 1 for size in sizes], initial=CORRELATED))
    return [columns[start:end] for start, end in itertools.pairwise(ends)]


def block_step(block: Any, dt: Any) -> tuple[Any, ...]:
    """F and Q of a wandering error or a vibration, from arrays of its parameters."""
    step: Any = wander_step if len(block) == 2 else vibration_step
    return tuple(step(*block, dt, np))


def _started(shape: Shape, z: Matrix, r: Any, rate_variance: Any, blocks: Any = ()) -> Axis:
    zero = np.zeros(np.broadcast(z, r).shape)
    variances = [0.0, *[rate_variance] * (shape.order - 1)]
    variances += [block[0] for block in blocks for _ in block[1:]]
    P = [zero + (variances[i] if i == j else 0.0) for i, j in shape.pairs]
    return tuple(zero + a for a in kernels(shape).jump((*[zero] * shape.size, *P), z, r))


def _shortest(y: Matrix, periods: Matrix) -> Matrix:
    result: Matrix = y - np.round(y / periods) * np.where(np.isinf(periods), 0.0, periods)
    return result


def plain_densities(shape: Shape, pieces: Pieces, fields: Vector, candidates: Matrix) -> Densities:
    """Of the ordinary Kalman filter."""
    predict, expect, absorb, *_ = kernels(shape)
    values, intervals, weights = (array[:, fields] for array in pieces[:3])
    columns = candidates.T[:, :, None] * np.ones(values.shape[1:])
    q, r, blocks = columns[Q], columns[R], blocks_in(columns, shape.errors)
    periods = pieces.periods[fields, None]
    wraps = np.isfinite(periods).any()
    state = _started(shape, values[0], r, 1e7 * (r + q), blocks)
    ys, variances = np.zeros(values.shape), np.ones(values.shape)
    for step in range(1, len(values)):
        dt = intervals[step]
        state = predict(state, q, dt, [m for block in blocks for m in block_step(block, dt)])
        expected, variance = expect(state)
        y, s = values[step] - expected, variance + r
        y = _shortest(y, periods) if wraps else y
        state, ys[step], variances[step] = absorb(state, y, s, r, 1.0), y, s
    logs = -0.5 * (ys * ys / variances + np.log(math.tau * variances))
    return Densities(*map(by_field, (logs, ys, variances, weights)))


def mixture_densities(
    shape: Shape, pieces: Pieces, fields: Vector, candidates: Matrix
) -> Densities:
    """Of the filter with outliers, jumps and manoeuvres."""
    chunks = math.ceil(len(fields) * pieces.values.shape[2] / _LANES)
    parts = zip(np.array_split(fields, chunks), np.array_split(candidates, chunks), strict=True)
    densities = np.concatenate([_mixed(shape, pieces, *part) for part in parts], axis=1)
    return Densities(by_field(np.log(densities)), *np.zeros((3, len(fields), 0)))


def by_field(array: Matrix) -> Matrix:
    """An array that is indexed like `Pieces`, with one row for each field."""
    return array.transpose(1, 0, 2).reshape(array.shape[1], -1)


def _mixed(shape: Shape, pieces: Pieces, fields: Vector, candidates: Matrix) -> Matrix:
    """The arrays of a step are indexed by mode, hypothesis, candidate and piece."""
    predict, expect, absorb, merge, after_jump = kernels(shape)
    values, intervals = pieces.values[:, fields], pieces.intervals[:, fields]
    periods, spans = pieces.periods[fields, None], pieces.spans[fields, None]
    wraps, wide = np.isfinite(periods).any(), spans**2
    lanes = np.ones(values.shape[1:])
    columns = candidates.T[:, :, None] * lanes
    q = np.array([columns[Q], columns[Q] * columns[Q_FACTOR]])[:, None]
    r = np.array([columns[R], columns[R] * columns[R_FACTOR]])[:, None] * np.ones((2, 1, 1))
    outlier, pace = columns[OUTLIERS], 1 / (columns[DURATION] * (1 - columns[SHARE]))
    shares = np.array([1 - columns[SHARE], columns[SHARE]])[:, None]
    good_height = (1 - outlier) / math.sqrt(math.tau)
    # A rate of exactly 0 would give the second hypothesis no mass to be divided by.
    jump_rate = np.maximum(columns[JUMPS], 1e-60)
    pairs = candidates[:, [OUTLIERS, JUMPS]].tolist()
    again = np.array([[pair[1] and another_jump(*pair)] for pair in pairs]) * lanes

    blocks = blocks_in(columns, shape.errors)
    state = _started(shape, values[0], r, 1e3 * (r + q), blocks)
    masses = shares * np.array([1.0, 0.0])[:, None, None]
    age = np.zeros((2, *lanes.shape))
    result = np.ones(values.shape)
    for step in range(1, len(values)):
        dt = intervals[step]
        switched = (masses + 1e-300)[::-1] * (shares * -np.expm1(-dt * pace))
        masses = masses - switched[::-1] + switched + 1e-290
        moves = [m for block in blocks for m in block_step(block, dt)]
        state = merge(state, tuple(a[::-1] for a in state), switched / masses)
        state = predict(state, q, dt, moves)
        expected, variance = expect(state)
        y, s = values[step] - expected, variance + r
        y = _shortest(y, periods) if wraps else y
        anywhere = 1 / np.sqrt(wide + OUTLIER_WIDTH**2 * s[0, 0])
        as_good = np.exp(np.maximum(-0.5 * y * y / s, -200.0)) * good_height / np.sqrt(s)
        density = as_good + outlier * anywhere
        is_rival = masses[0, 1] + masses[1, 1] >= jump_rate
        density[:, 0] += (
            outlier * ECHO * is_rival * np.maximum(as_good[0, 1] / (1 - outlier) - anywhere, 0)
        )
        jump = np.minimum(jump_rate * dt, 0.5)
        chance = np.where(age < shape.order, again, jump)
        jumping = ((masses[0] + masses[1]) * chance).sum(axis=0) * anywhere
        landed = after_jump(tuple(a[:, 0] for a in state), y[:, 0], r[:, 0])
        landed_masses = masses[:, 0] * (jumping / (masses[0, 0] + masses[1, 0]))
        state = absorb(state, y, s, r, as_good / density)
        masses = masses * density * (1 - chance)
        weights = masses[0] + masses[1]
        total = result[step] = weights[0] + weights[1] + jumping
        age += 1

        # In most lanes nothing changes places, so the few that do are picked by index.
        arrays = (*state, masses, age[None])
        _swap(arrays, np.nonzero(weights[1] > weights[0]))
        born = np.nonzero(jumping >= jump * total)
        newborn: Axis = (*landed, landed_masses, 0.0)
        for array, new in zip(arrays, newborn, strict=True):
            array[:, 1, born[0], born[1]] = new if type(new) is float else new[:, born[0], born[1]]
        _swap(arrays, np.nonzero(jumping > np.maximum(weights[0], weights[1])))
        masses /= masses.sum(axis=(0, 1))
    return result


def _swap(arrays: tuple[Matrix, ...], lanes: tuple[Vector, ...]) -> None:
    if len(lanes[0]):
        for array in arrays:
            array[:, :, lanes[0], lanes[1]] = array[:, ::-1, lanes[0], lanes[1]]
