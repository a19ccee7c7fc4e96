import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.filters import Filter, assert_covariance

BAD = [math.nan, math.inf, -math.inf, 1e300, -1e90, 1e-300, 0.0, 1e9]


def random_filter(random):
    """Three sensors of one or two values and perhaps a control, on any linear model."""
    kind = random.choice(
        ["random_walk", "constant_velocity", "constant_acceleration", "continuous", "discrete"]
    )
    model = {"type": str(kind), "process_noise": 10 ** random.uniform(-6, 2)}
    if kind in ("continuous", "discrete"):
        key = "dynamics" if kind == "continuous" else "transition"
        model.update({"states": ["a", "b"], key: random.normal(0, 0.6, (2, 2)).tolist()})
    else:
        model["axes"] = ["a", "b"]
    if kind == "discrete":
        model["period"] = float(random.choice([0, 0.02]))
    if random.random() < 0.3:
        model["angles"] = "b"
    sensors = {
        name: {
            "fields": list(states),
            "states": list(states),
            "noise": 10 ** random.uniform(-8, 2),
            "gate": float(random.choice([0, 0.9])),
            "recover_after": 4,
            "bias_noise": 0.01 * (random.random() < 0.15),
        }
        for name, states in {"both": "ab", "first": "a", "second": "b"}.items()
    }
    tree = {"model": model, "sensors": sensors}
    if kind in ("random_walk", "continuous", "discrete") and random.random() < 0.5:
        model["control_input"] = [1, -0.5]
        tree["controls"] = {"push": {"fields": "data", "timeout": 0.05}}
    return tree


def random_readings(random, tree, count):
    sizes = {"both": 2, "first": 1, "second": 1, **dict.fromkeys(tree.get("controls", ()), 1)}
    for time in 100 + random.exponential(0.02, count).cumsum():
        name = str(random.choice(list(sizes)))
        values = random.normal(size=sizes[name])
        if random.random() < 0.1:
            values[random.integers(len(values))] = random.choice(BAD)
        yield time, values, name


@pytest.mark.parametrize("seed", range(40))
def test_whatever_comes_the_estimate_stays_finite_and_every_reading_is_counted(seed):
    random = np.random.default_rng(seed)
    tree = random_filter(random)
    kalman, shift = Filter(tree), 0
    for time, values, name in random_readings(random, tree, 200):
        if random.random() < 0.02:
            shift += random.choice([-1e8, -30, 5, 500, 1e8])
        wild = random.choice([-1e9, -0.5, 0.5, 1e9]) * (random.random() < 0.1)
        kalman.add(time + shift + wild, values, name, arrival=time * (seed % 2))
        if kalman.estimator.latest.state is not None:
            assert np.isfinite(kalman.x).all()
            assert_covariance(kalman.P)
    counts = [count for health in kalman.estimator.health for count in health.counts.values()]
    assert sum(counts) == 200 and min(counts) >= 0


@pytest.mark.parametrize("seed", range(40))
def test_within_the_history_the_order_of_arrival_does_not_matter(seed):
    random = np.random.default_rng(seed)
    tree = random_filter(random)
    # A value that overflows is refused for good on arrival, against whichever state it meets.
    readings = [r for r in random_readings(random, tree, 80) if not (np.abs(r[1]) > 1e10).any()]
    in_order, shuffled = Filter(tree), Filter(tree)
    for reading in readings:
        in_order.add(*reading)
    for reading in sorted(readings, key=lambda r: r[0] + random.uniform(0, 0.3)):
        shuffled.add(*reading)
    assert_allclose(shuffled.x, in_order.x, rtol=1e-12)
    assert_allclose(shuffled.P, in_order.P, rtol=1e-12)
    for name in in_order.sources:
        assert +shuffled.health(name).counts == +in_order.health(name).counts
