"""Decides which parts of a spectrum are correlated noise, and which are real motion.

Readings alone cannot prove either, so these are assumptions. In doubt the motion is kept.
"""

import enum
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kalman_ros.core.arrays import Vector
from kalman_ros.tuning.field_spectrum import Candidate, FieldSpectrum, best_of
from kalman_ros.tuning.search import preferred
from kalman_ros.tuning.series import Series
from kalman_ros.tuning.spectrum import Block, Spectrum

_SHORTEST_PERIOD = 8.0
"""In readings. Nobody samples a motion of interest more coarsely."""
_FASTEST_MOTION = 15.0
"""In Hz. Robots and people do not move faster, though their structures ring."""
_SLIGHT = 4.0
"""The most that noise's period, in readings, times its share of the readings' deviation may be."""
_GAP = 4.0
"""How many times faster than any visible motion a vibration must be. Gaits and control loops
oscillate too, but their spectrum runs on into the slower motion."""
_WANDER_GAP = 0.5
"""The same for a wander's corner frequency. Any deeper under the motion, and its size is a
guess."""
_STEADY = 0.1
"""The least median power of noise, over its mean. What rings after events reaches a fifth of this,
and radio ranges with bursts of noise twice as much."""
_SLOW = 0.85
"""With more of its power beyond the timescale, a block only stands in for slower motion."""
_NEGLIGIBLE = 1 / 3
"""Of the white noise's variance. A smaller block, such as rounding makes, costs accuracy."""


class _Verdict(enum.Enum):
    NOISE = enum.auto()
    DOUBTFUL = enum.auto()
    NEITHER = enum.auto()
    """It comes only with events, or is too small to matter."""


class Separation(NamedTuple):
    order: int
    scores: dict[int, float]
    """Of each order, with the noise that suits it."""
    spectra: list[Spectrum]
    doubtful: list[Block | None]
    """For each field: what might be noise too, and was kept as motion."""


def separate(
    series: Sequence[Series], orders: Sequence[int], timescale: float | None = None
) -> Separation:
    """`timescale` is the period of the fastest real motion, in seconds, and settles any doubt."""
    with np.errstate(all="ignore"):
        fields = [FieldSpectrum.of(readings.while_alive(), timescale) for readings in series]
        judges = [_Judge(f, orders, timescale is not None) if f else None for f in fields]
        scores = {order: sum(j.chosen[order].score for j in judges if j) for order in orders}
        order = preferred(scores)
        spectra = [j.field.spectrum(j.chosen[order]) if j else Spectrum(0.0, 0.0) for j in judges]
        return Separation(
            order, scores, spectra, [j.doubtful(order) if j else None for j in judges]
        )


class _Judge:
    """Holds, for each order, the best explanation of a field whose blocks are all noise."""

    def __init__(self, field: FieldSpectrum, orders: Sequence[int], is_settled: bool) -> None:
        self.field, self._is_settled = field, is_settled
        found = {order: field.candidates(order) for order in orders}
        self._fullest = best_of([candidates[-1] for candidates in found.values()])
        self.chosen = {order: self._choice(candidates) for order, candidates in found.items()}

    def _choice(self, candidates: list[Candidate]) -> Candidate:
        fullest = candidates[-1]
        if [verdict is _Verdict.NOISE for verdict in self._verdicts(fullest)] == [False, True]:
            second = self.field.spectrum(fullest).blocks[1:]
            candidates = [*candidates, self.field.refitted(fullest.order, second)]
        return best_of([c for c in candidates if set(self._verdicts(c)) <= {_Verdict.NOISE}])

    def doubtful(self, order: int) -> Block | None:
        chosen, fullest = self.chosen[order], self._fullest
        if fullest.score < chosen.score + 3 * self.field.price or chosen.sizes == fullest.sizes:
            return None
        pairs = zip(self.field.spectrum(fullest).blocks, self._verdicts(fullest), strict=True)
        return max((block for block, said in pairs if said is _Verdict.DOUBTFUL), default=None)

    def _verdicts(self, candidate: Candidate) -> list[_Verdict]:
        field, verdicts = self.field, []
        densities = field.densities(candidate)
        total, white = densities.sum(axis=0), densities[1, 0]
        visible = field.data.frequencies[densities[0] > total / 2].max(initial=0.0)
        for (variance, *shape), density in zip(candidate.blocks, densities[2:], strict=True):
            frequency = shape[0] if shape[1:] else 1 / shape[0]
            period = math.tau / frequency
            is_fast = period * field.interval <= 1 / _FASTEST_MOTION
            is_slight = period * math.sqrt(variance / field.variance) <= _SLIGHT
            is_clear = frequency >= (_GAP if shape[1:] else _WANDER_GAP) * visible
            claimed = density / total * field.data.density * np.diff(field.data.edges)
            is_slow = claimed[field.data.frequencies < field.slowest].sum() > _SLOW * claimed.sum()
            if variance < _NEGLIGIBLE * white or (is_slow and self._is_settled):
                verdicts.append(_Verdict.NEITHER)
            elif self._is_settled:
                verdicts.append(_Verdict.NOISE)
            elif self._steadiness(density / total, period) < _STEADY:
                verdicts.append(_Verdict.NEITHER)
            elif period <= _SHORTEST_PERIOD or (is_clear and (is_fast or is_slight)):
                verdicts.append(_Verdict.NOISE)
            else:
                verdicts.append(_Verdict.DOUBTFUL)
        return verdicts

    def _steadiness(self, share: Vector, period: float) -> float:
        """A block's median power over its mean. `share` is its part of each band, and so the gain
        of the Wiener filter that picks it out."""
        changes = self.field.changes
        frequencies = np.fft.rfftfreq(len(changes))[1:] * math.tau
        gain = np.interp(frequencies, self.field.data.frequencies, share)
        summed = np.append(0, gain / (1 - np.exp(-1j * frequencies)))
        errors = np.fft.irfft(np.fft.rfft(changes) * summed)
        length = max(round(period), 16)
        powers = (errors[: len(errors) // length * length] ** 2).reshape(-1, length).mean(axis=1)
        return float(np.median(powers) / np.mean(powers))
