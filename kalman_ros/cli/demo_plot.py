"""The demo's picture: truth, readings, the estimate and its band."""

from pathlib import Path

from matplotlib.figure import Figure

from kalman_ros.errors import InputError
from kalman_ros.simulation.score import BAND, Score, Trace

_ESTIMATE = "#0b6fc2"
_READINGS = "#a0a0a0"


def draw(trace: Trace, result: Score, path: Path) -> None:
    # A bare Figure needs no display and no pyplot.
    figure = Figure(figsize=(9, 5.4), dpi=110, constrained_layout=True)
    values, errors = figure.subplots(2, 1, sharex=True, gridspec_kw={"height_ratios": (2, 1)})
    for axes, origin in ((values, 0.0), (errors, trace.truth)):
        estimate, band = trace.estimate - origin, BAND * trace.deviation
        axes.plot(trace.time, trace.reading - origin, ".", color=_READINGS, ms=3, label="readings")
        axes.plot(trace.time, trace.truth - origin, color="black", lw=1.2, label="truth")
        axes.plot(trace.time, estimate, color=_ESTIMATE, lw=1.5, label="estimate")
        low, high = estimate - band, estimate + band
        axes.fill_between(
            trace.time, low, high, color=_ESTIMATE, alpha=0.2, lw=0, label="95 % band"
        )
        axes.margins(x=0.005)
        for side in ("top", "right"):
            axes.spines[side].set_visible(False)
    values.set_title(
        f"RMS error: {result.raw_error:.3f} m raw, {result.filtered_error:.3f} m filtered"
    )
    values.set_ylabel("position (m)")
    values.legend(frameon=False, ncol=2, markerscale=2)
    errors.set(xlabel="time (s)", ylabel="error (m)")
    try:
        figure.savefig(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
