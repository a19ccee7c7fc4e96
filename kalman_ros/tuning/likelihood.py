"""The likelihood of the accepted readings, and its maximum.

Its curvature is taken from the Fisher information, which needs only first derivatives of the
innovations. That makes Newton steps cheap, and gives the confidence intervals as well.
"""

import contextlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.chi_square import quantile, survival
from kalman_ros.fusion.axes_stepper import AxesStepper
from kalman_ros.fusion.axis_structure import axis_structure
from kalman_ros.fusion.steppers import stepper_for
from kalman_ros.tuning.innovations import Innovations, Stretch, run_pass
from kalman_ros.tuning.linearised import Linearised, can_linearise
from kalman_ros.tuning.unknowns import Unknowns, tuning_gate

_NUDGE = 1e-4
_AT_ONCE = 48
_MOST_STEPS = 25
_TOLERANCE = 0.02
"""For each unknown, a gain of log-likelihood that is far inside its interval. Short recordings
are fitted more closely, since their passes cost little."""


class Point(NamedTuple):
    """The negative log-likelihood about some logarithms of the unknowns."""

    cost: float
    gradient: Vector
    information: Matrix


class _Channel(NamedTuple):
    """Innovations that depend on the unknowns of one block only."""

    innovations: Innovations
    block: int
    truncation: float


class _Converged(Exception):
    pass


class Likelihood:
    def __init__(
        self,
        unknowns: Unknowns,
        stretches: Sequence[Stretch],
        on_pass: Callable[[int], None],
        about: Vector,
    ) -> None:
        self._linearised = (
            Linearised(unknowns, about, stretches) if can_linearise(unknowns) else None
        )
        self._unknowns, self._stretches, self._on_pass = unknowns, stretches, on_pass
        self._costs: dict[bytes, float] = {}
        self._size = sum(map(len, stretches))
        system = unknowns.system_at(unknowns.start())
        self._truncations = {
            source: _truncation(tuning_gate(sensor.gate), sensor.size)
            for source, sensor in enumerate(
                unknowns.configuration.system.sensors, len(system.controls)
            )
        }
        # Independent axes are separate problems, so one pass can nudge an unknown of each.
        stepper = stepper_for(system)
        noises = [sensor.noise for sensor in system.sensors]
        self._axes: list[list[int]] | None = None
        self._blocks = [0] * len(unknowns.free)
        axes = isinstance(stepper, AxesStepper) and axis_structure(system)
        if axes and all(isinstance(R, tuple) for R in noises):
            per_axis = 1 if unknowns.order else axes.order
            self._axes = list(axes.of_fields.values())
            self._blocks = [
                u.row // per_axis if u.source is None else axes.of_fields[u.source][u.row]
                for u in unknowns.free
            ]

    def _passes(self, variants: Sequence[Vector]) -> list[list[_Channel]]:
        if self._linearised:
            self._on_pass(self._size)
            return list(map(self._channels, self._linearised.run(variants)))
        systems = map(self._unknowns.system_at, variants)
        self._on_pass(self._size * len(variants))
        return [self._channels(run_pass(system, self._stretches).sensors) for system in systems]

    def foresee(self, variants: Sequence[Vector]) -> None:
        """These costs may be asked for. Where that is cheap, they are all found at once."""
        new = [own for own in variants if own.tobytes() not in self._costs]
        for first in range(0, len(new) if self._linearised else 0, _AT_ONCE):
            some = new[first : first + _AT_ONCE]
            for own, channels in zip(some, self._passes(some), strict=True):
                self._costs[own.tobytes()] = _cost(channels)

    def _channels(self, sensors: dict[int, Innovations]) -> list[_Channel]:
        if self._axes is None:
            return [_Channel(own, 0, self._truncations[k]) for k, own in sensors.items()]
        return [
            _Channel(own.field(field), axis, self._truncations[source])
            for source, own in sensors.items()
            for field, axis in enumerate(self._axes[source])
        ]

    def cost(self, logarithms: Vector) -> float:
        key = logarithms.tobytes()
        if key not in self._costs:
            self._costs[key] = _cost(self._passes([logarithms])[0])
        return self._costs[key]

    def point(self, logarithms: Vector, active: Sequence[int]) -> Point:
        """With derivatives for the active unknowns."""
        by_block: dict[int, list[int]] = {}
        for place, index in enumerate(active):
            by_block.setdefault(self._blocks[index], []).append(place)
        variants = [logarithms]
        for turn in range(max(map(len, by_block.values()))):
            step = np.zeros(len(logarithms))
            step[[active[own[turn]] for own in by_block.values() if turn < len(own)]] = _NUDGE
            variants.append(logarithms + step)
        base, *nudged = self._passes(variants)
        gradient, information = np.zeros(len(active)), np.zeros((len(active), len(active)))
        for index, channel in enumerate(base):
            if places := by_block.get(channel.block):
                others = [channels[index].innovations for channels in nudged[: len(places)]]
                slope, curvature = _derivatives(channel, others)
                gradient[places] += slope
                information[np.ix_(places, places)] += curvature
        cost = self._costs[logarithms.tobytes()] = _cost(base)
        return Point(cost, gradient, information)

    def maximise(self, logarithms: Vector, active: Sequence[int]) -> tuple[Vector, Point]:
        """Moves only the active unknowns."""
        points: dict[tuple[float, ...], Point] = {}
        chosen = list(active)
        tolerance = _TOLERANCE * len(chosen) * min(1, (self._size / 2000) ** 4)

        def placed(x: Sequence[float]) -> Vector:
            result = logarithms.copy()
            result[chosen] = x
            return result

        def at(x: Vector) -> Point:
            key = tuple(x.tolist())
            if key not in points:
                least = min((point.cost for point in points.values()), default=np.inf)
                point = points[key] = self.point(placed(key), chosen)
                is_flat = point.cost < least + tolerance and _promised_gain(point) < tolerance
                if is_flat or abs(least - point.cost) < tolerance:
                    raise _Converged
            return points[key]

        with contextlib.suppress(_Converged):
            minimize(
                lambda x: at(x).cost,
                logarithms[chosen],
                method="trust-exact",
                jac=lambda x: at(x).gradient,
                hess=lambda x: _regular(at(x).information),
                options={"initial_trust_radius": 2, "max_trust_radius": 6, "maxiter": _MOST_STEPS},
            )
        best = min(points, key=lambda key: points[key].cost)
        return placed(best), points[best]


def _truncation(gate: float, degrees: int) -> float:
    """The share of a Gaussian's variance that is left among the readings that pass a gate."""
    return (1 - survival(quantile(gate, degrees), degrees + 2)) / gate if gate else 1.0


def _cost(channels: list[_Channel]) -> float:
    total = -sum(c.innovations.log_densities(c.truncation).sum() for c in channels)
    is_sound = all((c.innovations.S.diagonal(0, 1, 2) > 0).all() for c in channels)
    return float(total) if is_sound and np.isfinite(total) else 1e300


def _derivatives(channel: _Channel, nudged: list[Innovations]) -> tuple[Vector, Matrix]:
    own = channel.innovations
    same = np.all([(other.counts == own.counts).all(axis=1) for other in nudged], axis=0)
    W, y = own.inverse()[same], own.y[same]
    dy = np.array([other.y[same] - y for other in nudged]) / _NUDGE
    WdS = np.array([W @ (other.S[same] - own.S[same]) for other in nudged]) / _NUDGE
    Wy = np.einsum("kij,kj->ki", W, y) / channel.truncation
    gradient = np.einsum("pki,ki->p", dy, Wy) + 0.5 * (
        np.einsum("pkii->p", WdS) - np.einsum("ki,pkij,kj->p", y, WdS, Wy)
    )
    Wdy = np.einsum("kij,pkj->pki", W, dy)
    information = 0.5 * np.einsum("pkij,qkji->pq", WdS, WdS) + np.einsum("pki,qki->pq", dy, Wdy)
    return np.nan_to_num(gradient), np.nan_to_num(information)


def _regular(information: Matrix) -> Matrix:
    """Invertible even where the data says nothing."""
    return information + np.diag(1e-9 * information.diagonal() + 1e-9)


def _promised_gain(point: Point) -> float:
    return 0.5 * float(
        point.gradient.dot(np.linalg.solve(_regular(point.information), point.gradient))
    )


def deviations(point: Point) -> Vector:
    """The standard error of each logarithm."""
    return np.sqrt(np.abs(np.linalg.inv(_regular(point.information)).diagonal()))
