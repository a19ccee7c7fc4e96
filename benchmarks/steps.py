"""One predict and update: beside FilterPy's, and as the filter grows."""

import time
from unittest import mock

import numpy as np
from filterpy.kalman import KalmanFilter
from table import ratio, row

from kalman_ros import Gaussian, predict, update
from kalman_ros.config.configuration import configure
from kalman_ros.core import kalman
from kalman_ros.fusion.estimator import Estimator
from kalman_ros.fusion.records import SECOND, Reading
from kalman_ros.fusion.stepper import Stepper

ROUNDS = 7
INTERVAL = SECOND // 100


def best_of(*jobs):
    """Microseconds a step for each job. They take turns, and each one's best round counts."""
    best = [np.inf] * len(jobs)
    for _ in range(ROUNDS):
        for index, job in enumerate(jobs):
            start = time.process_time()
            steps = job()
            best[index] = min(best[index], (time.process_time() - start) / steps * 1e6)
    return best


def system_of(axes=3, sensors=1, history=1, **model):
    names = [f"a{index}" for index in range(axes)]
    values = {"model.type": "constant_velocity", "model.axes": names, "history": history}
    for index in range(sensors):
        values.update({f"sensors.s{index}.fields": names, f"sensors.s{index}.noise": 0.01})
    return configure({**values, **{f"model.{key}": value for key, value in model.items()}}).system


def estimator_job(system, count=3000, lateness=0, general=False):
    """With a lateness, every reading of the last sensor comes that long after its stamp."""
    random, sensors = np.random.default_rng(0), len(system.sensors)
    values = random.normal(0, 0.1, (count, system.sensors[0].size)).tolist()
    stamps = (INTERVAL * np.arange(1, count + 1) + random.integers(0, 1000, count)).tolist()
    order = sorted(range(count), key=lambda k: stamps[k] + lateness * (k % sensors == sensors - 1))
    noise = system.sensors[0].noise

    def job():
        estimator = Estimator(system)
        if general:
            estimator.stepper = Stepper(system, is_general=True)
        for k in order:
            estimator.add(Reading(stamps[k], k % sensors, values[k], noise))
        return count

    return job


def filterpy_job(F, Q, H, R, count=1000):
    readings = np.random.default_rng(0).normal(0, 0.1, (count, len(H)))

    def job():
        peer = KalmanFilter(len(F), len(H))
        peer.F, peer.Q, peer.H, peer.R = F, Q, H, R
        for z in readings:
            peer.predict()
            peer.update(z)
        return count

    return job


def independent_axes():
    for axes in (1, 2, 3):
        system = system_of(axes)
        _, F, Q = system.typical_transition(INTERVAL / SECOND)
        peer = filterpy_job(F, Q, system.observation_matrix, 0.01 * np.eye(axes))
        ratio(
            f"Estimator, {axes} axes, against FilterPy",
            *best_of(estimator_job(system), peer),
            "µs",
            0.5,
            0.2,
        )
    general = estimator_job(system, 1000, general=True)
    row("  3 axes without the fast path, µs", *best_of(general))


def dense(count=1000):
    random = np.random.default_rng(0)
    F, H = np.eye(15) + random.normal(0, 0.01, (15, 15)), random.normal(size=(6, 15))
    Q, R = (
        root @ root.T for root in (random.normal(0, 0.1, (15, 30)), random.normal(size=(6, 12)))
    )
    readings = random.normal(0, 0.1, (count, 6))

    def job():
        state = Gaussian(np.zeros(15), np.eye(15))
        for z in readings:
            state = update(predict(state, F, Q), z, H, R).state
        return count

    ratio(
        "Core, 15 states and 6 readings, against FilterPy",
        *best_of(job, filterpy_job(F, Q, H, R)),
        "µs",
        1.0,
        0.7,
    )


def private_inverse(count=1000):
    """NumPy's private routine is used only while it saves over a tenth of a step."""
    state, F, H = Gaussian(np.zeros(8), np.eye(8)), np.eye(8), np.eye(2, 8)

    def job_with(invert):
        def job():
            with mock.patch.object(kalman, "_invert", invert):
                for _ in range(count):
                    update(predict(state, F, F), H[:, 0], H, F[:2, :2])
            return count

        return job

    times = best_of(job_with(kalman._invert), job_with(np.linalg.inv))
    ratio("Core, 8 states, against np.linalg.inv in it", *times, "µs", 0.9, 0.8)


def growth():
    row("µs a reading, and times the base", "fast path", "", "general path", "")
    cases = {
        "Base: 6 states, 2 sensors, 100 readings kept": ({}, 0),
        "10 times the sensors": ({"sensors": 20}, 0),
        "10 times the states": ({"axes": 30}, 0),
        "10 times the history": ({"history": 10}, 0),
        "Every reading of one sensor 100 ms late": ({}, SECOND // 10),
    }
    systems = [(system_of(**{"sensors": 2, **changes}), late) for changes, late in cases.values()]
    fast = best_of(*(estimator_job(system, 3000, late) for system, late in systems))
    general = best_of(*(estimator_job(system, 1200, late, True) for system, late in systems))
    for label, quick, slow in zip(cases, fast, general, strict=True):
        row("  " + label, quick, quick / fast[0], slow, slow / general[0])


def run():
    independent_axes()
    dense()
    private_inverse()
    print()
    growth()
    print()
