"""Drive the estimator without ROS, in seconds and plain numbers."""

import numpy as np

from kalman_ros.config.configuration import configure
from kalman_ros.fusion.estimator import Estimator
from kalman_ros.fusion.records import Reading, nanoseconds


def flat(tree, prefix=""):
    values = {}
    for key, value in tree.items():
        values.update(
            flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        )
    return values


def walk(process_noise=0.01, noise=0.01, model=None, **sensor):
    """One random walk `x`, read by the sensor `raw`."""
    return {
        "model": {
            "type": "random_walk",
            "axes": "x",
            "process_noise": process_noise,
            **(model or {}),
        },
        "sensors": {"raw": {"fields": "data", "noise": noise, **sensor}},
    }


def planar(**sensors):
    return {"model": {"type": "planar"}, "sensors": sensors}


class Filter:
    def __init__(self, tree):
        self.configuration = configure(flat(tree))
        self.final = []
        self.estimator = Estimator(self.configuration.system, on_final=self.final.append)
        self.sources = {s.name: i for i, s in enumerate(self.configuration.system.sources)}

    def add(self, time, values, source="raw", arrival=0.0):
        index = self.sources[source]
        values = np.atleast_1d(np.asarray(values, dtype=float)).tolist()
        noise = self.configuration.recipes[index].noise
        return self.estimator.add(
            Reading(nanoseconds(time), index, values, noise, nanoseconds(arrival))
        )

    def change(self, **changes):
        self.configuration = self.configuration.changed(flat(changes))
        self.estimator.reconfigure(self.configuration.system)

    def health(self, source="raw"):
        return self.estimator.health[self.sources[source]]

    @property
    def x(self):
        return self.estimator.latest.state.mean

    @property
    def P(self):
        return self.estimator.latest.state.covariance


def random_covariance(random, size):
    root = random.normal(size=(size, size))
    return root @ root.T + 0.1 * np.eye(size)


def assert_covariance(P):
    assert np.isfinite(P).all()
    assert (P == P.T).all()
    assert (P.diagonal() >= 0).all()
    units = np.sqrt(np.where(P.diagonal() > 0, P.diagonal(), 1))
    assert np.linalg.eigvalsh(P / units / units[:, None])[0] > -1e-9
