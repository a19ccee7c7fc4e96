"""Compares the CPU time of `kalman init` and `tune` with `kalman run` on the same data."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from memory import resources_of
from table import ratio

from kalman_ros.config.files import read_values

KALMAN = [sys.executable, "-m", "kalman_ros.cli.main"]
ROBOT = """/**:
  ros__parameters:
    model: {type: planar}
    sensors:
      wheels: {states: [vx, yaw_rate], noise: 0.01}
      imu: {states: [yaw_rate], noise: 0.01}
"""


def write_table(path, rate, columns):
    table = np.column_stack(list(columns.values()))
    rows = np.column_stack([np.arange(len(table)) / rate, table])
    np.savetxt(path, rows, "%.9g", ",", header=",".join(["time", *columns]), comments="")
    return path


def seconds(folder, *arguments):
    usage = resources_of([*KALMAN, *map(str, arguments)], folder)
    return usage.ru_utime + usage.ru_stime


def fitted_to_an_imu(vibration=0.0):
    """The parameters that init writes for a swaying accelerometer that is knocked now and then."""
    random, phases = np.random.default_rng(0), np.arange(5000) / 100
    columns = {
        f"linear_acceleration.{axis}": np.sin(phases * frequency)
        + random.normal(0, 0.1, 5000)
        + vibration * np.sin(110 * phases + random.normal(0, 0.1, 5000).cumsum())
        + (random.random(5000) < 0.01) * random.uniform(-5, 5, 5000)
        for axis, frequency in zip("xyz", (0.7, 1.0, 1.3), strict=True)
    }
    with tempfile.TemporaryDirectory() as folder:
        seconds(folder, "init", write_table(Path(folder, "in.csv"), 400, columns), "-o", "f.yaml")
        values = read_values(Path(folder, "f.yaml"))
    return {
        name: f"[{', '.join(value)}]" if isinstance(value, list) else value
        for name, value in values.items()
    }


def robots(folder, data):
    random = np.random.default_rng(1)
    motion = {name: 0.5 + random.normal(0, 0.02, 500).cumsum() for name in ("vx", "yaw_rate")}
    tables = [
        write_table(
            Path(folder, f"{name}.csv"),
            20,
            {k: motion[k] + random.normal(0, 0.05, 500) for k in states},
        )
        for name, states in (("wheels", motion), ("imu", ["yaw_rate"]))
    ]
    Path(folder, "robot.yaml").write_text(ROBOT)
    yield "planar, 1,000 measurements", ["robot.yaml", *(f"{t.stem}={t}" for t in tables)], 15
    if data:
        config = Path(__file__).resolve().parent.parent / "docs/examples/husky.yaml"
        yield "planar, the Husky", [config, Path(data, "bags/husky_ros1.bag").resolve()], 10


def run():
    random = np.random.default_rng(0)
    walls = np.repeat(random.uniform(0, 4, 50), 100) + random.normal(0, 0.02, 5000)
    signals = {
        "jumps and outliers": np.where(
            random.random(5000) < 0.05, random.uniform(0, 4, 5000), walls
        ),
        "a smooth signal": np.sin(np.arange(5000) / 80) + random.normal(0, 0.1, 5000),
    }
    with tempfile.TemporaryDirectory() as folder:
        cases = [
            (name, write_table(Path(folder, f"{name}.csv"), 50, {"z": z}), 10)
            for name, z in signals.items()
        ]
        if data := os.environ.get("KALMAN_TEST_DATA"):
            cases.append(
                ("five fields of odometry", Path(data, "small/odom_slow.csv").resolve(), 20)
            )
        for name, path, limit in cases:
            fitting = seconds(folder, "init", path, "-o", "f.yaml")
            running = seconds(folder, "run", "f.yaml", path, "-o", "out.csv")
            ratio(f"init over run: {name}", fitting, running, "s", limit, limit / 2)
        for name, arguments, limit in robots(folder, data):
            fitting = seconds(folder, "tune", *arguments, "-o", "tuned.yaml")
            running = seconds(folder, "run", *arguments, "-o", "out.csv")
            ratio(f"tune over run: {name}", fitting, running, "s", limit, limit / 2)
    print()
