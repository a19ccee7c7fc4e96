"""The noise of sensors that no likelihood speaks of: an integrated IMU's, and a magnetometer's."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kalman_ros.config.configuration import Configuration
from kalman_ros.fusion.records import Reading, as_matrix
from kalman_ros.recordings.recording import Event
from kalman_ros.tuning.unknowns import Finding, Unknown

_SPELL = 100
MEASURED = "measured in the quieter spells"


def measure_noise(
    configuration: Configuration, events: Sequence[Event], fixed: Sequence[str]
) -> tuple[dict[str, Any], list[Finding]]:
    """From second differences, which leave little of the motion, and six times the variance."""
    changes, findings = {}, []
    for source, sensor in configuration.system.sensors_by_source.items():
        settings = configuration.settings.sources[source]
        name = settings.prefix + "noise"
        if sensor.model.tested_rows or any(own.partition("[")[0] == name for own in fixed):
            continue
        values = np.array(
            [r.values for _, k, r in events if k == source and isinstance(r, Reading)]
        )
        if len(values) < 2 * _SPELL:
            continue
        bends = np.diff(values, 2, axis=0)
        spells = bends[: len(bends) // _SPELL * _SPELL].reshape(-1, _SPELL, sensor.size)
        noise = np.nanquantile(np.mean(spells**2, axis=1) / 6, 0.1, axis=0)
        if not (noise > 0).all():
            continue
        changes[name] = [float(f"{value:.3g}") for value in noise]
        for row, (label, value) in enumerate(zip(settings.labels, changes[name], strict=True)):
            before = None if sensor.noise is None else float(as_matrix(sensor.noise)[row, row])
            findings.append(
                Finding(Unknown(name, label, row, before, source), value, None, MEASURED)
            )
    return changes, findings
