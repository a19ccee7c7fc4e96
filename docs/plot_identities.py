"""Draws images/identities.png: python docs/plot_identities.py"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from kalman_ros import Gaussian, predict, update

R = 1.0
readings = np.random.default_rng(4).normal(5, np.sqrt(R), size=60)
k = np.arange(1, len(readings) + 1)


def run(Q, P):
    state = Gaussian(readings[:1], np.array([[P]]))
    estimates, gains = [readings[0]], [np.nan]
    for z in readings[1:]:
        state, _, _, gain, _ = update(predict(state, 1, Q), z, 1, R)
        estimates.append(state.mean[0])
        gains.append(gain[0, 0])
    return estimates, gains


def draw(column, title, Q, P, average, gain, names):
    estimates, gains = run(Q, P)
    column[0].plot(k, readings, ".", color="0.7", label="readings")
    column[0].plot(k, average, lw=5, color="orange", label=names[0])
    column[0].plot(k, estimates, color="navy", label="filter")
    column[0].set(title=title, ylabel="estimate")
    column[1].plot(k, gain, lw=5, color="orange", label=names[1])
    column[1].plot(k, gains, color="navy", label="filter")
    column[1].set(xlabel="reading k", ylabel="gain")


figure, axes = plt.subplots(2, 2, figsize=(10, 5.5), sharex=True, sharey="row")
draw(axes[:, 0], "Q = 0", 0, R, np.cumsum(readings) / k, 1 / k, ("cumulative average", "1/k"))
Q = 0.05
steady = (-Q + np.sqrt(Q**2 + 4 * Q * R)) / 2
moving = [readings[0]]
for z in readings[1:]:
    moving.append(moving[-1] + steady / R * (z - moving[-1]))
names = "exponential moving average", "P/R"
draw(axes[:, 1], "Q > 0, from the steady state", Q, steady, moving, 0 * k + steady / R, names)
axes[1, 1].plot(k, run(Q, 100)[1], "--", color="navy", label="filter, started at P = 100")
for plot in axes.flat:
    plot.legend(loc="upper right", fontsize=8)
figure.tight_layout()
figure.savefig(Path(__file__).with_name("images") / "identities.png", dpi=90)
