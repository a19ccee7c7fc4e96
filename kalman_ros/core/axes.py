"""Predict and update for independent kinematic axes, in plain floats.

On matrices this small NumPy's cost per call is far above that of the arithmetic. An axis is a
tuple of its states and then the upper triangle of its covariance; only its position is measured.
"""

# zip(strict=True) would cost a tenth of a step.
# ruff: noqa: B905

from collections.abc import Callable, Sequence

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.kalman import STIFF, Estimate, Gaussian

Axis = tuple[float, ...]
AxesStep = tuple[list[Axis], list[float], list[float], float]
"""The axes; y and S of those that were measured; NIS, or NaN if rounding has eaten a variance."""
Numbers = Sequence[float]

_ORDERS = {2: 1, 5: 2, 9: 3}
_VARIANCES = {2: (1,), 5: (2, 4), 9: (3, 6, 8)}
_ROWS = {2: ((1,),), 5: ((2, 3), (3, 4)), 9: ((3, 4, 5), (4, 6, 7), (5, 7, 8))}
_NAN = float("nan")
_LARGEST = 1e150


class Axes(tuple[Axis, ...]):
    """An estimate whose covariance is block diagonal."""

    __slots__ = ()

    @staticmethod
    def of(state: Gaussian, order: int) -> "Axes | None":
        """None if the axes are correlated."""
        x, P = state.mean.tolist(), state.covariance.tolist()
        axes = []
        for first in range(0, len(x), order):
            end = first + order
            if any(any(row[end:]) for row in P[first:end]):
                return None
            upper = (value for i in range(first, end) for value in P[i][i:end])
            axes.append((*x[first:end], *upper))
        return Axes(axes)

    def states(self) -> list[float]:
        order = _ORDERS[len(self[0])]
        return [value for axis in self for value in axis[:order]]

    def states_and_variances(self) -> list[float]:
        width = len(self[0])
        order, places = _ORDERS[width], _VARIANCES[width]
        states: list[float] = []
        variances: list[float] = []
        for axis in self:
            states += axis[:order]
            for place in places:
                variances.append(axis[place])
        return states + variances

    def covariance_entries(self) -> list[float]:
        rows = _ROWS[len(self[0])]
        order, size = len(rows), len(rows) * len(self)
        entries = [0.0] * size**2
        for index, axis in enumerate(self):
            start = index * order * (size + 1)
            for row in rows:
                entries[start : start + order] = [axis[place] for place in row]
                start += size
        return entries

    def positions(self, axes: Sequence[int]) -> tuple[list[float], tuple[float, ...]]:
        """Of these axes, with their variances."""
        place = _ORDERS[len(self[0])]
        return [self[axis][0] for axis in axes], tuple([self[axis][place] for axis in axes])

    @property
    def mean(self) -> Vector:
        return np.array(self.states())

    @property
    def covariance(self) -> Matrix:
        return np.array(self.covariance_entries()).reshape(len(self) * _ORDERS[len(self[0])], -1)


def _random_walk(axes: Axes, densities: Numbers, dt: float, zs: Numbers, rs: Numbers) -> AxesStep:
    result: list[Axis] = []
    ys, ss, nis = [], [], 0.0
    for (x, xx), q, z, r in zip(axes, densities, zs, rs):
        xx += q * dt
        if z == z:
            y, s = z - x, xx + r
            x += xx / s * y
            xx *= r / s
            nis += y * y / s if s < _LARGEST else _NAN
            ys.append(y)
            ss.append(s)
        result.append((x, xx))
    return result, ys, ss, nis


def _constant_velocity(
    axes: Axes, densities: Numbers, dt: float, zs: Numbers, rs: Numbers
) -> AxesStep:
    result: list[Axis] = []
    ys, ss, nis = [], [], 0.0
    for (x, v, xx, xv, vv), q, z, r in zip(axes, densities, zs, rs):
        q *= dt
        x += v * dt
        xx += dt * (2.0 * xv + dt * (vv + q / 3.0))
        xv += dt * (vv + q / 2.0)
        vv += q
        if z == z:
            y, s = z - x, xx + r
            kv, kept = xv / s, r / s
            x += xx / s * y
            v += kv * y
            vv -= kv * xv
            xv *= kept
            xx *= kept
            is_sound = s < STIFF * r or vv * STIFF > kv * kv * s
            nis += y * y / s if is_sound else _NAN
            ys.append(y)
            ss.append(s)
        result.append((x, v, xx, xv, vv))
    return result, ys, ss, nis


def _constant_acceleration(
    axes: Axes, densities: Numbers, dt: float, zs: Numbers, rs: Numbers
) -> AxesStep:
    result: list[Axis] = []
    ys, ss, nis = [], [], 0.0
    for (x, v, a, xx, xv, xa, vv, va, aa), q, z, r in zip(axes, densities, zs, rs):
        q *= dt
        x += dt * (v + dt * a / 2.0)
        v += dt * a
        xx += dt * (2.0 * xv + dt * (xa + vv + dt * (va + dt * (aa / 4.0 + q / 20.0))))
        xv += dt * (xa + vv + dt * (1.5 * va + dt * (aa / 2.0 + q / 8.0)))
        xa += dt * (va + dt * (aa / 2.0 + q / 6.0))
        vv += dt * (2.0 * va + dt * (aa + q / 3.0))
        va += dt * (aa + q / 2.0)
        aa += q
        if z == z:
            y, s = z - x, xx + r
            kv, ka, kept = xv / s, xa / s, r / s
            x += xx / s * y
            v += kv * y
            a += ka * y
            vv -= kv * xv
            va -= kv * xa
            aa -= ka * xa
            xx *= kept
            xv *= kept
            xa *= kept
            is_sound = s < STIFF * r or (vv * aa - va * va) * STIFF > kv * kv * s * ka * ka * s
            nis += y * y / s if is_sound else _NAN
            ys.append(y)
            ss.append(s)
        result.append((x, v, a, xx, xv, xa, vv, va, aa))
    return result, ys, ss, nis


STEPS: dict[int, Callable[[Axes, Numbers, float, Numbers, Numbers], AxesStep]] = {
    1: _random_walk,
    2: _constant_velocity,
    3: _constant_acceleration,
}
"""By the number of states in an axis. Each takes a z and an R per axis; z is NaN for none."""


def state_list(state: Estimate) -> list[float]:
    result: list[float] = state.states() if type(state) is Axes else state.mean.tolist()
    return result


def states_and_variances(state: Estimate) -> list[float]:
    if type(state) is Axes:
        return state.states_and_variances()
    return [*state.mean.tolist(), *state.covariance.diagonal().tolist()]


def covariance_list(state: Estimate) -> list[float]:
    """Row by row."""
    result: list[float] = (
        state.covariance_entries() if type(state) is Axes else state.covariance.ravel().tolist()
    )
    return result
