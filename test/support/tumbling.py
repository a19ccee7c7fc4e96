"""An IMU and a magnetometer that turn on the spot, by SciPy's rotations."""

import numpy as np

GRAVITY, FIELD, DT = 9.80665, (0.0, 2e-5, -4e-5), 0.02
COLUMNS = ["gx", "gy", "gz", "ax", "ay", "az", "mx", "my", "mz"]


def tumbling(count=1500, reach=(4.0, 1.4, 3.0)):
    """The times, the nine readings and the rotations. `reach` is of yaw, pitch and roll."""
    from scipy.spatial.transform import Rotation

    times = np.arange(-1, count) * DT
    turns = Rotation.from_euler("ZYX", np.sin(np.outer(times, (0.31, 0.83, 0.57))) * reach)
    rates, back = (turns[:-1].inv() * turns[1:]).as_rotvec() / DT, turns[1:].inv()
    readings = np.hstack([rates, back.apply((0, 0, GRAVITY)), back.apply(FIELD)])
    noise = np.random.default_rng(0).normal(size=readings.shape) * np.repeat((2e-3, 0.02, 2e-7), 3)
    return times[1:], readings + noise, turns[1:]


def write_columns(path, times, readings, names=COLUMNS):
    header = ",".join(["time", *names])
    np.savetxt(path, np.column_stack([times, readings]), delimiter=",", header=header, comments="")
    return path
