"""The figures of a robot's pose: its track from above, its height and its attitude."""

from collections.abc import Iterator

import numpy as np

from kalman_ros.config.configuration import Configuration
from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.recordings.track import Track
from kalman_ros.report import plots

_ANGLES = ("roll", "pitch", "yaw")
DIFFUSE_VARIANCE = 1e6
"""A position variance above this, in m², is still the diffuse prior: no fix has arrived."""


def figures(
    configuration: Configuration, track: Track, axis: plots.TimeAxis
) -> Iterator[tuple[str, str, bytes]]:
    """Yield the title, the caption and the PNG of each figure."""
    if not configuration.family.offered:
        return
    index = {name: column for column, name in enumerate(configuration.system.names)}
    means, variances = track.shown
    if "x" in index and "y" in index:
        columns = [index["x"], index["y"]]
        is_known = variances[:, columns].max(axis=1) < DIFFUSE_VARIANCE
        rows = slice(int(np.argmax(is_known)), None)
        path, restarts = means[rows, columns], ~track.continues[rows]
        image = plots.map_plot(path, restarts, *_fixes(configuration, track))
        yield "Track", "From above, with both axes to one scale.", image
    if "z" in index:
        z = index["z"]
        yield "Height", "In metres.", plots.state_plot(axis, means[:, z], variances[:, z])
    if all(angle in index for angle in _ANGLES):
        for angle in _ANGLES:
            mean, variance = means[:, index[angle]], variances[:, index[angle]]
            image = plots.state_plot(axis, np.degrees(mean), np.degrees(np.degrees(variance)))
            yield angle.capitalize(), "In degrees.", image


def _fixes(configuration: Configuration, track: Track) -> tuple[Matrix, Vector]:
    """All readings of x and y, and whether each was rejected."""
    fixes, rejected = [np.zeros((0, 2))], [np.zeros(0, bool)]
    first = len(configuration.system.controls)
    for source, settings in enumerate(configuration.settings.sensors, first):
        is_fix = {"x", "y"} <= set(settings.states) and not getattr(settings, "differential", False)
        if is_fix and (track.sources == source).any():
            readings = track.sensor(source)
            values = readings.values[:, [settings.states.index(axis) for axis in "xy"]]
            complete = np.isfinite(values).all(axis=1)
            fixes.append(values[complete])
            rejected.append(readings.outliers[complete])
    return np.concatenate(fixes), np.concatenate(rejected)
