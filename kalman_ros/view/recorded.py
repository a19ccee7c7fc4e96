"""Shows a recording in the window."""

from collections.abc import Mapping

import numpy as np

from kalman_ros.config.configuration import Configuration
from kalman_ros.recordings.consistency import degrees_of_freedom
from kalman_ros.recordings.progress import Warn
from kalman_ros.recordings.recording import Event, Inputs, events
from kalman_ros.recordings.replay import replay
from kalman_ros.recordings.track import Track
from kalman_ros.report.thinning import elapsed
from kalman_ros.report.verdict import judge
from kalman_ros.tuning import for_recording
from kalman_ros.view.subject import PlotData, Status


class Recorded:
    """A `Subject` that filters a whole recording again after each change of a parameter."""

    is_live = False

    def __init__(self, configuration: Configuration, inputs: Inputs, warn: Warn) -> None:
        self.title = ", ".join(path.name for path in inputs.paths)
        self._inputs, self._warn = inputs, warn
        self._filter(configuration)

    def plot_data(self, source: int, field: int) -> PlotData:
        return self._plots.get((source, field)) or PlotData()

    def status(self, source: int) -> Status:
        return self._statuses[source]

    def apply(self, changes: Mapping[str, object]) -> None:
        self._filter(self.configuration.changed(dict(changes)))

    def events(self) -> list[Event]:
        return self._read(for_recording(self.configuration))

    def _read(self, configuration: Configuration) -> list[Event]:
        return list(events(configuration, self._inputs, lambda share: None, self._warn))

    def _filter(self, configuration: Configuration) -> None:
        system, plots, statuses = configuration.system, {}, {}
        track = Track(system)
        # Read the files again: each reading carries its noise, rotated by the sensor's extrinsics.
        estimator = replay(configuration, self._read(configuration), track.add, fills_gaps=True)
        times = elapsed(track.stamps)
        for source, sensor in system.sensors_by_source.items():
            readings = track.sensor(source) if (track.sources == source).any() else None
            verdict = judge(system, source, readings, estimator.health[source])
            headline = ". ".join(finding.headline for finding in verdict.findings)
            detail = " ".join(finding.detail for finding in verdict.findings[:2])
            statuses[source] = Status(verdict.level, headline, detail.replace("`", ""))
            if readings is None:
                continue
            at, outliers = times[readings.rows], readings.outliers
            nis = np.column_stack([at, readings.nis / degrees_of_freedom(readings), outliers])
            for field in range(sensor.size):
                plots[source, field] = PlotData(
                    (0.0, float(times[-1]) or 1.0),
                    np.column_stack([at, readings.values[:, field], outliers]),
                    np.column_stack(
                        [at, readings.fitted[:, field], readings.fitted_variances[:, field]]
                    ),
                    nis,
                    times,
                    *track.shown,
                )
        self._plots: dict[tuple[int, int], PlotData] = plots
        self._statuses: dict[int, Status] = statuses
        self.configuration = configuration
