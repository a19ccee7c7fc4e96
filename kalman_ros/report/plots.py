"""Draws each plot as a PNG. Users' names go in the page's captions, never through matplotlib."""

import io
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.space import Circle
from kalman_ros.recordings.consistency import degrees_of_freedom, nis_exceeded_by
from kalman_ros.recordings.track import SensorTrack
from kalman_ros.recordings.whiteness import Whiteness
from kalman_ros.report.thinning import BINS, envelope, thin_line, thin_points

BLUE, GREY, RED, GREEN, INK = "#1f63c6", "#9aa4b2", "#d1342f", "#1d8348", "#4b5565"
_WIDTH, _DPI = 11.0, 130
_LARGEST = 1e150
_RANGE_THAT_HIDES_BAND = 100
"""In standard deviations of the estimate."""


class TimeAxis(NamedTuple):
    """The time axis that all plots share, in seconds since the first reading."""

    times: Vector
    """The time of each row of the track."""
    restarts: Vector


def readings_plot(axis: TimeAxis, readings: SensorTrack, field: int) -> bytes:
    axes = _over_time(axis, 2.6)
    times, values = axis.times[readings.rows], readings.values[:, field]
    fitted, present = readings.fitted[:, field], np.isfinite(values)
    used, rejected = present & ~readings.outliers, present & readings.outliers
    limits = _estimate(axes, times, fitted, readings.fitted_variances[:, field], values[used])
    limits = _widened(limits, values[rejected])
    axes.set_ylim(limits)
    _points(axes, times[used], values[used], "reading")
    _rejected(axes, times[rejected], values[rejected], limits)
    return _png(axes)


def residuals_plot(
    axis: TimeAxis, readings: SensorTrack, field: int, circle: Circle | None
) -> bytes | None:
    """Plot reading minus estimate, if the motion is so large that it hides the ±2σ band."""
    fitted = readings.fitted[:, field]
    if not np.ptp(fitted) > _RANGE_THAT_HIDES_BAND * np.sqrt(
        np.median(readings.fitted_variances[:, field])
    ):
        return None
    residuals = readings.values - readings.fitted
    if circle:
        residuals = (residuals + circle.period / 2) % circle.period - circle.period / 2
    return readings_plot(
        axis, readings._replace(values=residuals, fitted=0 * readings.fitted), field
    )


def samples_plot(axis: TimeAxis, readings: SensorTrack, field: int) -> bytes:
    """Plot a field that is integrated, and so has no estimate to compare with."""
    axes = _over_time(axis, 1.7)
    _line(axes, axis.times[readings.rows], readings.values[:, field], GREY, "reading")
    return _png(axes)


def heading_plot(axis: TimeAxis, readings: SensorTrack) -> bytes:
    axes = _over_time(axis, 2.1)
    times, innovations = axis.times[readings.rows], np.degrees(readings.innovations[:, 0])
    used = np.isfinite(innovations)
    axes.axhline(0, color=INK, linewidth=0.6)
    _points(axes, times[used], innovations[used], "reading")
    if len(skipped := times[readings.outliers]):
        marks = skipped[thin_points(skipped, 0 * skipped)]
        style = {"color": RED, "transform": axes.get_xaxis_transform(), "label": "skipped"}
        axes.plot(marks, np.full(len(marks), 0.03), "|", **style)
    return _png(axes)


def map_plot(path: Matrix, restarts: Vector, fixes: Matrix, rejected: Vector) -> bytes:
    """Plot the path from above. `restarts` masks rows of the path, `rejected` of the fixes."""
    axes = _axes(6.0, "x, in m")
    axes.set_ylabel("y, in m", color=INK, fontsize=8, labelpad=2)
    path, fixes = np.clip(path, -_LARGEST, _LARGEST), np.clip(fixes, -_LARGEST, _LARGEST)
    if len(used := fixes[~rejected]):
        axes.plot(*used[thin_points(*used.T)].T, ".", color=GREY, markersize=3, label="fix")
    broken = np.insert(path, np.flatnonzero(restarts), np.nan, axis=0)
    axes.plot(*broken.T, color=BLUE, linewidth=1.1, label="estimate")
    axes.plot(*path[0], "o", color=GREEN, label="start")
    axes.plot(*path[-1], "s", color=INK, markersize=5, label="end")
    # A far outlier would shrink the track to a dot.
    reach = np.ptp(path, axis=0).max()
    near = rejected & (np.abs(fixes - np.median(path, axis=0)) < 1.5 * reach).all(axis=1)
    if near.any():
        axes.plot(*fixes[near].T, "x", color=RED, markersize=4, label="outlier")
    axes.set_aspect("equal", adjustable="datalim")
    return _png(axes)


def state_plot(axis: TimeAxis, means: Vector, variances: Vector) -> bytes:
    axes = _over_time(axis, 2.1)
    axes.set_ylim(_estimate(axes, axis.times, means, variances, means[:0]))
    return _png(axes)


def gain_plot(axis: TimeAxis, readings: SensorTrack, fields: range) -> bytes:
    axes = _over_time(axis, 1.7)
    used = ~readings.outliers
    times = axis.times[readings.rows][used]
    for field in fields:
        label = f"field {field + 1}" if readings.gains.shape[1] > 1 else None
        _line(axes, times, readings.gains[used, field], f"C{field}" if label else BLUE, label)
    axes.set_ylim(-0.04, 1.04)
    return _png(axes)


def nis_plot(axis: TimeAxis, readings: SensorTrack) -> bytes:
    axes = _over_time(axis, 2.3)
    compared = ~np.isnan(readings.nis)
    times, rejected = axis.times[readings.rows][compared], readings.outliers[compared]
    degrees = degrees_of_freedom(readings)[compared]
    normalised = np.clip(readings.nis[compared] / degrees, 1e-12, 1e12)
    limits = (
        min(2e-4, float(np.median(normalised)) / 30),
        max(30.0, min(normalised.max() * 2, 1e8)),
    )
    axes.set_yscale("log")
    axes.set_ylim(limits)
    axes.minorticks_off()
    low, high = (envelope(times, nis_exceeded_by(p, degrees) / degrees) for p in (0.975, 0.025))
    band = {"color": GREEN, "alpha": 0.13, "linewidth": 0, "label": "95% bounds"}
    axes.fill_between(low.times, low.lowest, high.highest, zorder=2.5, **band)
    axes.axhline(1, color=GREEN, linewidth=1)
    shown = np.flatnonzero(~rejected)
    shown = shown[thin_points(times[shown], np.log(np.maximum(normalised[shown], limits[0])))]
    axes.plot(times[shown], normalised[shown], ".", color=GREY, markersize=2.5, label="reading")
    _rejected(axes, times[rejected], normalised[rejected], limits)
    window = max(20, int(np.sum(~rejected)) // 100)
    if blocks := int(np.sum(~rejected)) // window:
        means = [
            a[~rejected][: blocks * window].reshape(blocks, -1).mean(1) for a in (times, normalised)
        ]
        axes.plot(*means, color=BLUE, zorder=3, linewidth=1.5, label=f"mean of {window:,}")
    return _png(axes)


def whiteness_plot(white: Whiteness, fields: list[int]) -> bytes:
    axes = _axes(1.9, "lag, in readings")
    lags = np.arange(1, len(white.autocorrelation) + 1)
    band = {"color": GREEN, "alpha": 0.13, "linewidth": 0, "label": "95% bounds"}
    axes.axhspan(-white.bound, white.bound, **band)
    axes.axhline(0, color=INK, linewidth=0.6)
    several, width = white.autocorrelation.shape[1] > 1, 0.5 / len(fields)
    for place, field in enumerate(fields):
        axes.bar(
            lags + (place - (len(fields) - 1) / 2) * width,
            np.nan_to_num(white.autocorrelation[:, field]),
            width,
            color=f"C{place}" if several else BLUE,
            label=f"field {field + 1}" if several else None,
        )
    reach = 1.15 * max(0.2, white.bound, np.abs(np.nan_to_num(white.autocorrelation)).max())
    axes.set_ylim(-reach, reach)
    axes.xaxis.set_major_locator(MaxNLocator(20, integer=True))
    axes.set_xlim(0.5, len(lags) + 0.5)
    return _png(axes)


def _axes(height: float, label: str) -> Any:
    figure = Figure(figsize=(_WIDTH, height), dpi=_DPI)
    FigureCanvasAgg(figure)
    # Fixed margins keep the time axes of all panels in line.
    axes = figure.add_axes((0.065, 0.42 / height, 0.92, 1 - 0.7 / height))
    style_axes(axes, label, 8)
    axes.xaxis.labelpad = 2
    return axes


def style_axes(axes: Any, label: str, font_size: int) -> None:
    """Give the axes the look that the report and the window share."""
    axes.set_xlabel(label, color=INK, fontsize=font_size)
    axes.tick_params(colors=INK, labelsize=font_size, length=0)
    axes.yaxis.get_offset_text().set_fontsize(font_size)
    axes.grid(color="#e8ebf0", linewidth=0.7)
    axes.set_axisbelow(True)
    for spine in axes.spines.values():
        spine.set_visible(False)


def _over_time(axis: TimeAxis, height: float) -> Any:
    axes = _axes(height, "seconds into the run")
    span = axis.times[-1] or 1.0
    axes.set_xlim(-0.005 * span, 1.005 * span)
    if len(axis.restarts):
        marks = np.unique(np.round(axis.restarts / span * BINS)) * span / BINS
        style = {"colors": "#b7791f", "linestyles": "dashed", "linewidth": 0.8, "zorder": 1}
        axes.vlines(marks, 0, 1, transform=axes.get_xaxis_transform(), label="restart", **style)
    return axes


def _estimate(
    axes: Any, times: Vector, means: Vector, variances: Vector, others: Vector
) -> tuple[float, float]:
    """Draw the estimate and its band, and return y limits that ignore the diffuse prior."""
    margin = 2 * np.sqrt(np.maximum(variances, 0))
    known = np.isfinite(means + margin)
    times, means, margin = times[known], means[known], margin[known]
    # Only the first rows are left out: a band that widens later, in a dropout, is worth seeing.
    start = int(np.argmax(margin <= 3 * np.median(margin))) if len(margin) else 0
    usual = np.minimum(margin, 10 * np.median(margin)) if len(margin) else margin
    everything = np.concatenate([(means - usual)[start:], (means + usual)[start:], others])
    everything = np.clip(everything if len(everything) else np.zeros(1), -_LARGEST, _LARGEST)
    low, high = float(everything.min()), float(everything.max())
    pad = max(0.06 * (high - low), 1e-12 * abs(high)) or 1.0
    below, above = envelope(times, means - margin), envelope(times, means + margin)
    edges = np.clip([below.lowest, above.highest], low - 100 * pad, high + 100 * pad)
    band = {"color": BLUE, "alpha": 0.2, "linewidth": 0, "zorder": 2.5, "label": "±2σ"}
    _line(axes, times, means, BLUE, "estimate")
    axes.fill_between(below.times, *edges, **band)
    return low - pad, high + pad


def _widened(limits: tuple[float, float], outliers: Vector) -> tuple[float, float]:
    """Widen the limits to show nearby outliers; distant ones would flatten the plot."""
    low, high = limits
    near = outliers[np.abs(outliers - (low + high) / 2) < high - low]
    pad = 0.05 * (high - low)
    return float((near - pad).min(initial=low)), float((near + pad).max(initial=high))


def _line(axes: Any, times: Vector, values: Vector, colour: str, label: str | None) -> None:
    times, values = thin_line(times, values)
    marker = "." if len(times) == 2 else ""  # A single sample would draw no line.
    style = {"color": colour, "linewidth": 1.1, "marker": marker, "label": label, "zorder": 3}
    axes.plot(times, values, **style)


def _points(axes: Any, times: Vector, values: Vector, label: str) -> None:
    shown = thin_points(times, np.clip(values, -_LARGEST, _LARGEST))
    axes.plot(times[shown], values[shown], ".", color=GREY, markersize=3, label=label)


def _rejected(axes: Any, times: Vector, values: Vector, limits: tuple[float, float]) -> None:
    low, high = limits
    heights = np.clip(values, low, high)
    for marker, label, chosen in (
        ("x", "outlier", heights == values),
        ("^", "outlier, above the plot", values > high),
        ("v", "outlier, below the plot", values < low),
    ):
        if chosen.any():
            shown = np.flatnonzero(chosen)[thin_points(times[chosen], heights[chosen])]
            style = {"color": RED, "markersize": 4, "clip_on": False, "zorder": 2.8}
            axes.plot(times[shown], heights[shown], marker, label=label, **style)


def _png(axes: Any) -> bytes:
    if axes.get_legend_handles_labels()[0]:
        style = {"frameon": False, "fontsize": 8, "borderaxespad": 0.1, "labelcolor": INK}
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=8, **style)
    buffer = io.BytesIO()
    axes.figure.canvas.print_png(buffer, metadata={"Software": None})
    return buffer.getvalue()
