"""A recording as the window's subject: each change filters it again."""

from collections.abc import Mapping

import numpy as np

from kalman_ros.config.configuration import Configuration
from kalman_ros.recordings.progress import Warn
from kalman_ros.recordings.recording import Event, Inputs, events
from kalman_ros.recordings.replay import replay
from kalman_ros.recordings.track import Track
from kalman_ros.report.thinning import elapsed
from kalman_ros.report.verdict import degrees_of_freedom, judge
from kalman_ros.tuning import for_recording
from kalman_ros.view.subject import Scene, Status


class Recorded:
    is_live = False

    def __init__(self, configuration: Configuration, inputs: Inputs, warn: Warn) -> None:
        self.title = ", ".join(path.name for path in inputs.paths)
        self._inputs, self._warn = inputs, warn
        self._filter(configuration)

    def scene(self, source: int, field: int) -> Scene:
        return self._scenes.get((source, field)) or Scene()

    def status(self, source: int) -> Status:
        return self._statuses[source]

    def apply(self, changes: Mapping[str, object]) -> None:
        self._filter(self.configuration.changed(dict(changes)))

    def events(self) -> list[Event]:
        return self._read(for_recording(self.configuration))

    def _read(self, configuration: Configuration) -> list[Event]:
        return list(events(configuration, self._inputs, lambda share: None, self._warn))

    def _filter(self, configuration: Configuration) -> None:
        system, scenes, statuses = configuration.system, {}, {}
        track = Track(system)
        # Read again, since a reading carries its noise, turned as its sensor is mounted.
        estimator = replay(configuration, self._read(configuration), track.add, fills_gaps=True)
        times = elapsed(track.stamps)
        for source, sensor in system.sensors_by_source.items():
            own = track.sensor(source) if (track.sources == source).any() else None
            verdict = judge(system, source, own, estimator.health[source])
            headline = ". ".join(finding.headline for finding in verdict.findings)
            detail = " ".join(finding.detail for finding in verdict.findings[:2])
            statuses[source] = Status(verdict.level, headline, detail.replace("`", ""))
            if own is None:
                continue
            at = times[own.rows]
            nis = np.column_stack([at, own.nis / degrees_of_freedom(own), own.outliers])
            for field in range(sensor.size):
                scenes[source, field] = Scene(
                    (0.0, float(times[-1]) or 1.0),
                    np.column_stack([at, own.values[:, field], own.outliers]),
                    np.column_stack([at, own.fitted[:, field], own.fitted_variances[:, field]]),
                    nis,
                    times,
                    *track.shown,
                )
        self._scenes: dict[tuple[int, int], Scene] = scenes
        self._statuses: dict[int, Status] = statuses
        self.configuration = configuration
