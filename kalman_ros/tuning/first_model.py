"""Chooses the first model of a topic's fields: its order, and their correlated noise."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kalman_ros.config.writing import roughly
from kalman_ros.core.arrays import Vector
from kalman_ros.core.mixture import ECHO
from kalman_ros.parameters.settings import KINEMATIC, MAX_STATES
from kalman_ros.recordings.progress import Progress
from kalman_ros.tuning.axis_fit import AxisFit, fit_axes, fit_correlated
from kalman_ros.tuning.noise_or_motion import separate
from kalman_ros.tuning.search import WORTHWHILE_GAIN, preferred
from kalman_ros.tuning.series import Series
from kalman_ros.tuning.spectrum import Block
from kalman_ros.tuning.surprises import bursts
from kalman_ros.tuning.unknowns import JUMPS, OUTLIERS, SPAN

_ORDERS = (1, 2, 3)
_LONGEST_BURST = 20
"""In readings. The prior that outlasts a longer one is too small to be written sensibly."""
_SHORT_BURST, _MANY_BURSTS = 8, 3
"""Without a timescale, this many bursts of up to this many readings are pointed out."""
_RINGS = 0.4
"""With more damping, a resonance has no peak to speak of."""


class FirstModel(NamedTuple):
    order: int
    fits: list[AxisFit]
    lines: list[str]
    """What was compared, and what was found."""
    ignores_bursts: bool


def first_model(
    series: Sequence[Series],
    labels: Sequence[str],
    timescale: float | None,
    progress: Progress,
    is_white: bool = False,
) -> FirstModel:
    """`timescale` is the period of the fastest real motion, in seconds. `is_white` rules out
    correlated noise."""
    places = [_burst_places(readings, timescale) for readings in series]
    # The first reading of a burst stays, as the outlier that it is.
    kept = [readings.only(place <= 1) for readings, place in zip(series, places, strict=True)]
    order, scores, spectra, doubtful = separate(kept, _ORDERS, timescale)
    errors = sum(len(block) - 1 for spectrum in spectra for block in spectrum.blocks)
    if errors and not is_white and errors + order * len(series) <= MAX_STATES:
        fits = fit_correlated(kept, order, spectra, progress)
    else:
        white = fit_axes(kept, _ORDERS, progress)
        scores = {order: sum(fit.score for fit in own) for order, own in white.items()}
        order = preferred(scores)
        fits = white[order]
    findings = []
    for row, (readings, place) in enumerate(zip(series, places, strict=True)):
        found = [*map(_removed, fits[row].blocks), *_kept(doubtful[row])]
        if (longest := int(place.max())) > 1:
            fits[row] = _outlasting(fits[row], readings, float(np.mean(place > 0)), longest)
            found.append(f"bursts of up to {longest} readings are ignored as outliers")
        elif not timescale:
            found += _followed_bursts(readings, fits[row])
        of = f"{labels[row]}: " * (len(labels) > 1)
        findings += [f"{of}{text}." if of else f"{text[0].upper()}{text[1:]}." for text in found]
    lines = _comparison(scores, order) + [""] * bool(findings) + findings
    return FirstModel(order, fits, lines, any(place.max() > 1 for place in places))


def _burst_places(series: Series, timescale: float | None) -> Vector:
    longest = min(int((timescale or 0.0) / 2 / series.interval), _LONGEST_BURST)
    return bursts(series.changes, longest) if longest > 1 else np.zeros(len(series.values), int)


def _outlasting(fit: AxisFit, series: Series, share: float, longest: int) -> AxisFit:
    """Makes a jump less likely than `longest` outliers in a row that agree."""
    outliers = min(max(fit.values[OUTLIERS], share, 0.01), 0.4)
    jumps = min(fit.values[JUMPS], outliers * (ECHO * outliers) ** longest / series.interval)
    span = max(fit.values[SPAN], series.span)
    return fit._replace(values={**fit.values, OUTLIERS: outliers, JUMPS: jumps, SPAN: span})


def _followed_bursts(series: Series, fit: AxisFit) -> Iterator[str]:
    places = bursts(series.changes, _SHORT_BURST)
    count, longest = int(np.sum(places == 2)), int(places.max())
    outliers, jumps = fit.values[OUTLIERS], fit.values[JUMPS] * series.interval
    if count >= _MANY_BURSTS and jumps > outliers * (ECHO * outliers) ** (longest - 1):
        timescale = roughly(2.5 * longest * series.interval)
        yield (
            f"{count} bursts of up to {longest} readings leave the others and return, and may be "
            f"followed. If they are false, add --timescale {timescale}"
        )


def _removed(block: Block) -> str:
    size = f"±{roughly(math.sqrt(block[0]))}"
    if len(block) == 2:
        return f"an error that wanders by {size} within {roughly(block[1])} s is allowed for"
    kind = "vibration at" if block[2] < _RINGS else "noise that is smoothed above"
    return f"{kind} {roughly(block[1])} Hz, {size}, is removed"


def _kept(block: Block | None) -> Iterator[str]:
    if block:
        period = 1 / block[1] if len(block) == 3 else math.tau * block[1]
        yield (
            f"a swing of ±{roughly(math.sqrt(block[0]))} about every {roughly(period)} s is kept "
            f"as motion. If it is noise, add --timescale {roughly(4 * period)}, or the shortest "
            "period of the real motion"
        )


def _comparison(scores: Mapping[int, float], choice: int) -> list[str]:
    lines = [f"{'Model':<22}{'Score':>12}{'Gain':>12}"]
    for order, score in scores.items():
        mark, gain = "  <- chosen" * (order == choice), score - scores[choice]
        lines.append(f"{KINEMATIC[order - 1]:<22}{score:>12.1f}{gain:>+12.1f}{mark}")
    rule = f"a model with more states has to gain {WORTHWHILE_GAIN:g}"
    return [*lines, f"The score is a log-likelihood; {rule}."]
