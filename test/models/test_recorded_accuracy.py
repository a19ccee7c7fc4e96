"""The README's figures for `attitude` and `spatial` on real IMUs; run with -s to see them.

All of them take two to three minutes, so only a selection runs unless KALMAN_TEST_ALL_DATA is set.
"""

import os

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.flying import Recording, estimate, rms
from support.scripted import during

IMU = "time", "gx", "gy", "gz", "ax", "ay", "az"
MARGIN = 1.03
"""By how much a figure may exceed the published one, which is rounded."""
SETTLING = 5
"""Seconds after a start in motion that are not scored."""

BROAD = {
    "02": (0.46, 1.41),
    "07": (1.03, 1.63),
    "15": (0.54, 1.39),
    "21": (1.62, 3.86),
    "27": (0.29, 7.08),
    "29": (1.00, 2.22),
    "33": (0.58, 3.18),
}
"""Degrees of inclination without the magnetometer and of total error with it: docs/results.md."""
OUTAGES = {
    ("drive", 0.0): 1.80,
    ("drive", 0.001): 1.15,
    ("comma", 0.0): 1.67,
    ("handheld", 0.0): 0.08,
}
"""Metres of RMSE while the fixes are withheld, by recording and `model.slip`."""


def selected(cases, *quick):
    return list(cases if os.environ.get("KALMAN_TEST_ALL_DATA") else quick)


def read(path):
    with path.open() as lines:
        names = next(lines).strip().split(",")
        # A gap in the truth is four empty cells.
        rows = np.loadtxt(
            [line.replace(",,,,,", ",nan,nan,nan,nan,") for line in lines], delimiter=","
        )
    return dict(zip(names, rows.T, strict=True))


def columns(table, *names):
    return np.column_stack([table[name] for name in names])


def broad_errors(data_folder, trial, sensors, start=-np.inf, end=np.inf):
    """The RMSE of inclination and the total one, as Laidig and others (2021) define them."""
    [path] = (data_folder / "attitude").glob(f"broad_{trial}_*.csv")
    table = read(path)
    table = {name: column[during(table["time"], start, end)] for name, column in table.items()}
    scored = (table["scored"] == 1) & (table["time"] > start + SETTLING)
    tables = {"imu": columns(table, *IMU), "mag": columns(table, "time", "mx", "my", "mz")}
    truth = Rotation.from_quat(columns(table, "qx", "qy", "qz", "qw")[scored])
    recording = Recording(tables, table["time"][scored], np.zeros((len(truth), 3)), truth)
    errors = Rotation.from_rotvec(estimate("attitude", recording, sensors).turns)
    inclinations = np.arccos(np.minimum(errors.as_matrix()[:, 2, 2], 1))
    return np.degrees(rms(inclinations)), np.degrees(rms(errors.magnitude()))


@pytest.mark.parametrize("trial", selected(BROAD, "07", "15", "21"))
def test_the_inclination_on_broad(data_folder, trial):
    inclination, _ = broad_errors(data_folder, trial, ["imu"])
    print(f"{inclination:.3f}°")
    assert inclination < MARGIN * BROAD[trial][0]


@pytest.mark.parametrize("trial", selected(BROAD, "33"))
def test_the_total_error_on_broad(data_folder, trial):
    _, total = broad_errors(data_folder, trial, ["imu", "mag"])
    print(f"{total:.3f}°")
    assert total < MARGIN * BROAD[trial][1]


@pytest.mark.parametrize("trial, start, limit", [("21", 50, 20), ("29", 110, 5)])
def test_a_start_in_brisk_motion_finds_the_heading(data_folder, trial, start, limit):
    """It needs the magnetometer's allowances for a tilt that is still rough."""
    _, total = broad_errors(data_folder, trial, ["imu", "mag"], start, start + 12)
    print(f"{total:.3f}°")
    assert total < limit


@pytest.mark.parametrize("name, slip", selected(OUTAGES, *list(OUTAGES)[:3]))
def test_the_position_through_gnss_outages(data_folder, name, slip):
    imu, fix, truth = (
        read(data_folder / "navigation" / name / f"{part}.csv") for part in ("imu", "fix", "truth")
    )
    tables = {"imu": columns(imu, *IMU), "fix": columns(fix, "time", *"xyz")}
    times = imu["time"]
    at_origin = Recording(tables, times, np.zeros((len(times), 3)), Rotation.identity(len(times)))
    noise = (np.median(columns(fix, "sx", "sy", "sz"), axis=0) ** 2).tolist()
    settings = {"sensors.fix.noise": noise, "model.slip": slip}
    means = estimate("spatial", at_origin, ["imu", "fix"], settings).means
    misses = [np.interp(truth["time"], times, means[axis]) - truth[axis] for axis in "xyz"]
    error = rms(np.linalg.norm(misses, axis=0)[truth["scored"] == 1])
    print(f"{error:.3f} m")
    assert error < MARGIN * OUTAGES[name, slip]
