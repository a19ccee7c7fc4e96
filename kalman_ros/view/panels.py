"""Draws the window's plots. For speed, the axes are redrawn only when their limits change."""

import math
from typing import Any

import numpy as np
from matplotlib.patches import Polygon

from kalman_ros.config.configuration import Configuration
from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.report.plots import BLUE, GREEN, GREY, INK, RED, style_axes
from kalman_ros.report.pose import DIFFUSE_VARIANCE
from kalman_ros.report.thinning import envelope, thin_line, thin_points
from kalman_ros.view.subject import PlotData

_ANGLES = {"roll": RED, "pitch": GREEN, "yaw": BLUE}
_NIS_LIMITS = 1e-2, 1e2
_LARGEST = 1e100


class Panels:
    """The plots of one field and its NIS, and of a robot's track and attitude."""

    def __init__(self, figure: Any, configuration: Configuration, is_live: bool) -> None:
        figure.clear()
        self._figure, self._animated = figure, list[Any]()
        self._background: Any = None
        self._drawn_for: object = None
        states = configuration.system.names if configuration.family.offered else ()
        self._index = {name: column for column, name in enumerate(states)}
        has_track, has_angles = {"x", "y"} <= set(states), set(_ANGLES) <= set(states)
        width = 0.56 if has_track or has_angles else 0.9
        time = "seconds before now" if is_live else "seconds into the recording"
        self._main = main = self._axes((0.08, 0.35, width, 0.58), "")
        main.tick_params(labelbottom=False)
        self._dots = self._line(main, ".", GREY, "reading", markersize=3.5)
        self._band = Polygon(np.zeros((1, 2)), color=BLUE, alpha=0.22, linewidth=0, label="±2σ")
        self._band.set_animated(True)
        self._animated.append(main.add_patch(self._band))
        self._estimate = self._line(main, "-", BLUE, "estimate", linewidth=1.4)
        self._outliers = self._line(main, "x", RED, "outlier", markersize=5, clip_on=False)
        self._nis_axes = nis_axes = self._axes((0.08, 0.085, width, 0.19), time)
        nis_axes.set(
            yscale="log", ylim=_NIS_LIMITS, yticks=[0.1, 1, 10], yticklabels=["0.1", "1", "10"]
        )
        nis_axes.minorticks_off()
        nis_axes.axhspan(1 / 1.5, 1.5, color=GREEN, alpha=0.18, linewidth=0, label="well tuned")
        self._nis = self._line(nis_axes, ".", GREY, None, markersize=2)
        self._mean = self._line(nis_axes, "-", BLUE, "mean", linewidth=1.4)
        self._nis_outliers = self._line(nis_axes, "x", RED, None, markersize=4, clip_on=False)
        self._title(nis_axes, "NIS / degrees of freedom")
        self._map = self._attitude = None
        height = 0.36 if has_track and has_angles else 0.845
        if has_track:
            self._map = self._axes((0.71, 0.93 - height, 0.27, height), "x, in m")
            self._path = self._line(self._map, "-", BLUE, None, linewidth=1.4)
            self._here = self._line(self._map, "o", INK, None, markersize=5)
            self._title(self._map, "Track")
        if has_angles:
            self._attitude = self._axes((0.71, 0.085, 0.27, height), time)
            self._angles = {n: self._line(self._attitude, "-", c, n) for n, c in _ANGLES.items()}
            self._title(self._attitude, "Attitude, in degrees")

    def draw(self, data: PlotData, label: str) -> None:
        self._draw_readings(data)
        self._draw_nis(data.nis[np.isfinite(data.nis[:, 1])])
        self._draw_pose(data)
        for axes in filter(None, (self._main, self._nis_axes, self._attitude)):
            axes.set_xlim(data.span)
        figure, canvas = self._figure, self._figure.canvas
        frame = label, figure.bbox.bounds, [axes.viewLim.bounds for axes in figure.axes]
        if frame != self._drawn_for:
            self._title(self._main, label.replace("$", r"\$"))
            canvas.draw_hidden()
            self._background, self._drawn_for = canvas.copy_from_bbox(figure.bbox), frame
        canvas.restore_region(self._background)
        for artist in self._animated:
            figure.draw_artist(artist)
        canvas.blit()

    def _draw_readings(self, data: PlotData) -> None:
        readings, estimate = _finite(data.readings), _finite(data.estimate)
        accepted, outliers = readings[readings[:, 2] == 0], readings[readings[:, 2] > 0]
        times, means, variances = estimate.T
        margin = 2 * np.sqrt(np.maximum(variances, 0))
        # Keep the diffuse prior and the outliers out of the limits, or the plot would look flat.
        usual = np.minimum(margin, 3 * np.median(margin)) if len(margin) else margin
        _fit_height(self._main, np.concatenate([accepted[:, 1], means - usual, means + usual]))
        low, high = self._main.get_ylim()
        self._dots.set_data(*_thinned(accepted[:, 0], accepted[:, 1]))
        self._outliers.set_data(*_thinned(outliers[:, 0], outliers[:, 1].clip(low, high)))
        self._estimate.set_data(*thin_line(times, means))
        below, above = envelope(times, means - margin), envelope(times, means + margin)
        edge = np.concatenate([below.lowest, above.highest[::-1]]).clip(low, high)
        outline = np.column_stack([np.concatenate([below.times, above.times[::-1]]), edge])
        self._band.set_xy(outline if len(outline) else np.zeros((1, 2)))

    def _draw_nis(self, nis: Matrix) -> None:
        for line, rows in (
            (self._nis, nis[nis[:, 2] == 0]),
            (self._nis_outliers, nis[nis[:, 2] > 0]),
        ):
            rows = rows[rows[:, 1] >= _NIS_LIMITS[0]]
            times, heights = _thinned(rows[:, 0], np.log(rows[:, 1].clip(*_NIS_LIMITS)))
            line.set_data(times, np.exp(heights))
        times, values, _ = nis[nis[:, 2] == 0].T
        count = max(30, len(times) // 25)
        sums = np.cumsum(np.minimum(values, 1e6))
        means, step = (sums[count:] - sums[:-count]) / count, max(1, len(times) // 500)
        self._mean.set_data(times[count::step], means[::step].clip(*_NIS_LIMITS))

    def _draw_pose(self, data: PlotData) -> None:
        if not len(data.times):
            return
        if self._map:
            columns = [self._index["x"], self._index["y"]]
            is_known = data.variances[:, columns].max(axis=1) < DIFFUSE_VARIANCE
            path = _finite(data.states[:, columns][is_known])
            self._path.set_data(*path[:: max(1, len(path) // 3000)].T)
            self._here.set_data(*path[-1:].T)
            if len(path):
                _fit_map(self._map, path)
        if self._attitude:
            shown = data.times >= data.span[0]
            angles = np.degrees(data.states[shown][:, [self._index[name] for name in _ANGLES]])
            for line, values in zip(self._angles.values(), angles.T, strict=True):
                line.set_data(*thin_line(data.times[shown], values))
            _fit_height(self._attitude, _finite(angles).ravel())

    def _axes(self, box: tuple[float, float, float, float], label: str) -> Any:
        axes = self._figure.add_axes(box)
        style_axes(axes, label, 9)
        return axes

    def _line(self, axes: Any, shape: str, colour: str, label: str | None, **style: Any) -> Any:
        self._animated += axes.plot(
            [], [], shape, color=colour, label=label, animated=True, **style
        )
        return self._animated[-1]

    def _title(self, axes: Any, text: str) -> None:
        axes.set_title(text, loc="left", color=INK, fontsize=10, fontweight="bold")
        if axes.get_legend_handles_labels()[0] and not axes.get_legend():
            style = {"frameon": False, "fontsize": 9, "borderaxespad": 0, "labelcolor": INK}
            spacing = {"handlelength": 1.0, "columnspacing": 0.9, "handletextpad": 0.4}
            legend = axes.legend(
                loc="lower right", bbox_to_anchor=(1, 1), ncol=4, **style, **spacing
            )
            for handle in legend.findobj():
                handle.set_animated(False)


def _finite(table: Matrix) -> Matrix:
    kept: Matrix = table[(np.abs(table) < _LARGEST).all(axis=1)]
    return kept


def _thinned(times: Vector, values: Vector) -> tuple[Vector, Vector]:
    shown = thin_points(times, values)
    return times[shown], values[shown]


def _fit_height(axes: Any, values: Vector) -> None:
    """Change the y limits only if the values leave them or fill too little of them."""
    if len(values):
        low, high, (bottom, top) = values.min(), values.max(), axes.get_ylim()
        pad = max(0.2 * (high - low), 1e-9 * abs(high)) or 1.0
        if low < bottom or high > top or top - bottom > 1.6 * (high - low + 2 * pad):
            axes.set_ylim(low - pad, high + pad)


def _fit_map(axes: Any, path: Matrix) -> None:
    """Keep the whole path in view, with the same scale on both axes."""
    low, high, pixels, view = path.min(axis=0), path.max(axis=0), axes.bbox.size, axes.viewLim
    half = pixels * (np.maximum(high - low, 1.0) / pixels).max() * 0.65
    scales = view.size / pixels
    is_inside = (low >= view.min).all() and (high <= view.max).all()
    if not (is_inside and view.width < 4 * half[0] and math.isclose(*scales, rel_tol=1e-4)):
        limits = np.column_stack([(low + high) / 2 - half, (low + high) / 2 + half])
        axes.set(xlim=limits[0], ylim=limits[1])
