"""The peak memory of `kalman run`, on a short recording and on one of a million rows."""

import os
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import numpy as np

CONFIG = """/**:
  ros__parameters:
    model: {type: constant_velocity, axes: [x], process_noise: 0.5}
    sensors: {raw: {fields: [x], noise: 0.01}}
"""


def write_recording(folder, rows):
    """A configuration, and a CSV file of a noisy sine at 100 Hz."""
    (folder / "filter.yaml").write_text(CONFIG)
    random = np.random.default_rng(0)
    with (folder / "in.csv").open("w") as file:
        file.write("time,x\n")
        # Write in pieces, because a child process inherits its parent's peak memory.
        for first in range(0, rows, 10_000):
            time = np.arange(first, min(first + 10_000, rows)) / 100
            x = np.sin(time / 3) + random.normal(0, 0.1, len(time))
            np.savetxt(file, np.column_stack([time, x]), fmt=["%.2f", "%.6f"], delimiter=",")


def resources_of(command, folder):
    """Run a command to its end, and return what it used."""
    process = subprocess.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    watchdog = threading.Timer(1800, process.kill)
    watchdog.daemon = True
    watchdog.start()
    _, status, usage = os.wait4(process.pid, 0)
    watchdog.cancel()
    if status:
        raise SystemExit(f"failed: {command}")
    return usage


KALMAN_RUN = [
    sys.executable,
    "-m",
    "kalman_ros.cli.main",
    "run",
    "filter.yaml",
    "in.csv",
    "-o",
    "out.csv",
]

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        for rows in (100_000, 500_000, 1_000_000):
            write_recording(Path(name), rows)
            for options in ([], ["--smooth"], ["--smooth", "--report", "out.html"]):
                peak = resources_of([*KALMAN_RUN, *options], name).ru_maxrss / 1000
                print(f"{rows:>9,} rows  {peak:5.0f} MB  {' '.join(options[:2])}", flush=True)
