"""`kalman run` on a million CSV rows, the whole process, beside pandas with FilterPy."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from memory import KALMAN_RUN, resources_of, write_recording
from table import ratio

PEER = """
import numpy as np, pandas
from filterpy.common import Q_continuous_white_noise
from filterpy.kalman import KalmanFilter

table = pandas.read_csv("in.csv")
kalman = KalmanFilter(2, 1)
kalman.F, kalman.H = np.array([[1, 0.01], [0, 1]]), np.array([[1.0, 0]])
kalman.Q, kalman.R = Q_continuous_white_noise(2, 0.01, 0.5), np.array([[0.01]])
x, P, _, _ = kalman.batch_filter(table["x"].to_numpy())
columns = dict(x=x[:, 0, 0], x_rate=x[:, 1, 0], x_var=P[:, 0, 0], x_rate_var=P[:, 1, 1])
table[["time"]].assign(**columns).to_csv("peer.csv", index=False)
"""


def run(rows=1_000_000):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_recording(folder, rows)
        usages = [
            resources_of(command, name) for command in (KALMAN_RUN, [sys.executable, "-c", PEER])
        ]
        ends = [(folder / file).read_text().splitlines()[-1] for file in ("out.csv", "peer.csv")]
    np.testing.assert_allclose(*(np.array(end.split(","), dtype=float) for end in ends), rtol=1e-6)
    seconds = [usage.ru_utime + usage.ru_stime for usage in usages]
    ratio(f"kalman run, {rows:,} rows, against FilterPy", *seconds, "s", 0.5, 0.2)
    print()
