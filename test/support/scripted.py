"""A body that follows a script, for tests that need one particular motion or fault."""

import numpy as np
from scipy.spatial.transform import Rotation

from support.flying import Recording

UP, FIELD = np.array([0.0, 0.0, 9.80665]), np.array([0.0, 2e-5, -4e-5])
X, Y, Z = np.eye(3)


def during(times, start, end=np.inf):
    return (times >= start) & (times < end)


def scripted(seconds, turn=None, push=None, field=None, start=(0, 0, 0), speed=0.0, rate=25):
    """The tables `imu`, `mag` and `fix` of a body that starts at the rotation vector `start`.

    `turn` (the body's rates), `push` (its acceleration in the world) and `field` (a disturbance of
    the earth's) each map a column of times to rows of three. `speed` is the first velocity.
    """
    times, random = np.arange(round(seconds * rate)) / rate, np.random.default_rng(0)
    rates, pushes, disturbances = (
        np.zeros((len(times), 3)) + (script(times[:, None]) if script else 0)
        for script in (turn, push, field)
    )
    steps = Rotation.from_rotvec(rates / rate)
    matrices = [Rotation.from_rotvec(start).as_matrix()]
    for step in steps.as_matrix()[1:]:
        matrices.append(matrices[-1] @ step)
    attitudes = Rotation.from_matrix(np.array(matrices))
    velocities = speed + np.cumsum(pushes, axis=0) / rate
    positions = np.cumsum(velocities - pushes / rate / 2, axis=0) / rate
    # A sample stands for the interval that ends at its stamp.
    midway = attitudes * Rotation.from_rotvec(-rates / rate / 2)
    imu = np.hstack(
        [random.normal(rates, 0.002), random.normal(midway.inv().apply(pushes + UP), 0.02)]
    )
    tables = {
        "imu": np.column_stack([times, imu]),
        "mag": np.column_stack(
            [times, random.normal(attitudes.inv().apply(FIELD + disturbances), 2e-7)]
        ),
        "fix": np.column_stack([times, random.normal(positions, 0.5)])[:: rate // 5],
    }
    return Recording(tables, times, positions, attitudes)


def headings(result):
    """The size of the heading's error, in degrees."""
    return np.degrees(np.abs(result.turns[:, 2]))


def heading_scores(result):
    """The heading's error in its own deviations."""
    return np.abs(result.turns[:, 2]) / np.maximum(result.deviations["yaw"], 1e-9)


def tilt_scores(result):
    """The tilt's error in its own deviations."""
    return np.radians(result.tilts) / np.hypot(*result.of("roll", "pitch").T)
