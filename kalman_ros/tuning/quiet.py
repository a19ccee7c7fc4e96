"""The noise of sensors that no likelihood speaks of: an integrated IMU's, and a magnetometer's."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kalman_ros.config.configuration import Configuration
from kalman_ros.config.writing import significant
from kalman_ros.fusion.records import Reading
from kalman_ros.recordings.recording import Event
from kalman_ros.tuning.fit import Finding
from kalman_ros.tuning.unknowns import R, Unknowns

_WINDOW = 100


def measure_noise(
    configuration: Configuration, events: Sequence[Event], fixed: Sequence[str]
) -> tuple[dict[str, Any], list[Finding]]:
    """From second differences, which leave little of the motion, and six times the variance."""
    unknowns, findings = Unknowns(configuration, fixed), []
    for source, sensor in configuration.system.sensors_by_source.items():
        entries = [unknowns.at(R, source, row) for row in range(sensor.size)]
        if sensor.model.tested_rows or any(map(unknowns.is_fixed, entries)):
            continue
        values = np.array(
            [r.values for _, k, r in events if k == source and isinstance(r, Reading)]
        )
        if len(values) < 2 * _WINDOW:
            continue
        bends = np.diff(values, 2, axis=0)
        windows = bends[: len(bends) // _WINDOW * _WINDOW].reshape(-1, _WINDOW, sensor.size)
        noise = np.nanquantile(np.mean(windows**2, axis=1) / 6, 0.1, axis=0)
        if not (noise > 0).all():
            continue
        for unknown, value in zip(entries, noise, strict=True):
            findings.append(Finding(unknown, significant(value, 3), None, "measured"))
    return unknowns.changes({f.unknown: f.value or 0.0 for f in findings}), findings
