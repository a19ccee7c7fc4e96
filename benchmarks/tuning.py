"""The fit on ten minutes of a 200 Hz sensor with three axes, beside pykalman's EM."""

import argparse
import time

import numpy as np
from pykalman import KalmanFilter

from kalman_ros.config.configuration import configure
from kalman_ros.fusion.records import SECOND, Reading
from kalman_ros.recordings.progress import shown_progress
from kalman_ros.tuning import fit_noise

RATE = 200
DENSITIES, NOISES = np.array([0.5, 2, 8]), np.array([0.01, 0.04, 0.0025])
START = {"model.process_noise": 1.0, "sensors.raw.noise": 1.0}


def simulate(count):
    random, dt = np.random.default_rng(0), 1 / RATE
    kicks, wiggles, noise = random.normal(size=(3, count, 3))
    kicks *= np.sqrt(DENSITIES * dt)
    steps = (kicks.cumsum(axis=0) - kicks / 2) * dt + wiggles * np.sqrt(DENSITIES * dt**3 / 12)
    return steps.cumsum(axis=0) + noise * np.sqrt(NOISES)


def configuration_with(values):
    axes = ["x", "y", "z"]
    model = {"model.type": "constant_velocity", "model.axes": axes, "sensors.raw.fields": axes}
    return configure({**model, "sensors.raw.gate": 0.999, **values})


def pykalman_filter(values, readings):
    system = configuration_with(values).system
    _, F, Q = system.typical_transition(1 / RATE)
    H, R = system.observation_matrix, np.diag(system.sensors[0].noise)
    return KalmanFilter(
        F, H, Q, R, initial_state_mean=H.T @ readings[0], initial_state_covariance=np.eye(6)
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    arguments = parser.parse_args()
    readings = simulate(round(arguments.minutes * 60 * RATE))
    stamps = range(0, len(readings) * SECOND // RATE, SECOND // RATE)
    events = [
        (t, 0, Reading(t, 0, z, (1.0,) * 3)) for t, z in zip(stamps, readings.tolist(), strict=True)
    ]
    start = time.process_time()
    with shown_progress("Fitting") as progress:
        fit = fit_noise(configuration_with(START), events, progress=progress)
    ours = time.process_time() - start
    print(fit.changes)
    print(f"\nkalman_ros: {len(readings):,} readings in {ours:.1f} s of CPU", flush=True)

    # EM is given pykalman's default of ten iterations, or as many as fill ten times our time.
    peer, start, iterations = pykalman_filter(START, readings), time.process_time(), 0
    while iterations < 10 and time.process_time() - start < 10 * ours:
        peer.em(readings, n_iter=1, em_vars=["transition_covariance", "observation_covariance"])
        iterations += 1
    theirs = time.process_time() - start
    print(
        f"pykalman: {iterations} iterations in {theirs:.1f} s; ours over that {ours / theirs:.3f}"
    )
    likelihoods = [
        f.loglikelihood(readings) for f in (pykalman_filter(fit.changes, readings), peer)
    ]
    print("log-likelihood by pykalman: ours {:.1f}, theirs {:.1f}".format(*likelihoods))


if __name__ == "__main__":
    main()
