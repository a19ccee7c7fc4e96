import numpy as np
import pytest
from numpy.testing import assert_allclose

from kalman_ros.fusion.records import SECOND, Outcome, Override
from support.filters import Filter, walk

pytestmark = pytest.mark.usefixtures("on_both_paths")

TRACKER = {"type": "constant_velocity", "axes": ["x", "y"], "process_noise": [0.5, 2]}


def pushed(kind="continuous", timeout=0, **model):
    """The control is the rate of the one state."""
    matrix = {"dynamics": 0} if kind == "continuous" else {"transition": 1}
    return Filter(
        {
            "model": {
                "type": kind,
                "states": "x",
                "control_input": 1,
                "process_noise": 0,
                **matrix,
                **model,
            },
            "controls": {"push": {"fields": "data", "timeout": timeout}},
            "sensors": {"raw": {"fields": "data", "noise": 1}},
        }
    )


def test_uneven_intervals_give_what_filterpy_gives():
    kalman_module = pytest.importorskip("filterpy.kalman")
    from filterpy.common import Q_continuous_white_noise
    from scipy.linalg import block_diag

    random = np.random.default_rng(0)
    R, H = np.array([[0.2, 0.05], [0.05, 0.1]]), np.eye(4)[[0, 2]]
    x, P = np.array([1.0, 2, 3, 4]), np.eye(4) * 5
    model = {**TRACKER, "initial_state": x.tolist(), "initial_covariance": 5}
    ours = Filter({"model": model, "sensors": {"raw": {"fields": ["a", "b"], "noise": R.tolist()}}})
    time = 0
    for dt in [0, *random.integers(1, 900, size=100) / 1000]:
        time, z = time + dt, random.normal(size=2)
        Q = block_diag(*(Q_continuous_white_noise(2, dt, q) for q in (0.5, 2)))
        x, P = kalman_module.predict(x, P, np.kron(np.eye(2), [[1, dt], [0, 1]]), Q)
        x, P = kalman_module.update(x, P, z, R, H)
        assert ours.add(time, z) is Outcome.ACCEPTED
        assert_allclose(ours.x, x, atol=1e-9)
        assert_allclose(ours.P, P, atol=1e-9)


def test_each_sensor_starts_its_own_states_however_far_from_zero():
    sensors = {
        name: {"fields": "data", "states": name, "noise": 0.25, "gate": 0.99} for name in "xy"
    }
    kalman = Filter({"model": TRACKER, "sensors": sensors})
    assert kalman.add(0.0, 4e6, "x") is Outcome.STARTED
    assert kalman.add(0.1, -7e8, "y") is Outcome.STARTED
    assert kalman.x[[0, 2]] == pytest.approx([4e6, -7e8], abs=1e-4)
    assert kalman.P[2, 2] == pytest.approx(0.25)
    assert kalman.P[3, 3] > 1e5
    assert kalman.add(0.2, -7e8 + 1, "y") is Outcome.ACCEPTED
    assert kalman.x[3] == pytest.approx(10, rel=1e-3)


def test_a_general_observation_starts_at_its_reading():
    kalman = Filter(walk(observation=2, noise=1))
    kalman.add(0, 1e7)
    assert (kalman.x[0], kalman.P[0, 0]) == pytest.approx((5e6, 0.25), rel=1e-12)


def test_a_control_holds_until_its_next_message_or_its_timeout():
    kalman = pushed(timeout=0.5)
    kalman.add(0.0, 0)
    kalman.add(0.1, 2, "push")
    kalman.add(0.3, -10, "push")
    assert kalman.estimator.estimate_at(SECOND // 2).mean == pytest.approx([0.2 * 2 - 0.2 * 10])
    assert kalman.estimator.estimate_at(9 * SECOND).mean == pytest.approx([0.2 * 2 - 0.5 * 10])


def test_without_a_period_each_reading_is_one_step_and_a_control_is_none():
    kalman = pushed("discrete", initial_state=10, initial_covariance=0)
    kalman.add(0.0, 3, "push")
    kalman.add(0.0, 0)
    assert kalman.x == pytest.approx([13])
    kalman.add(0.1, 5, "push")
    kalman.add(0.2, 1, "push")
    kalman.add(0.9, 0)
    assert kalman.x == pytest.approx([14])


def test_with_a_period_jitter_neither_adds_nor_loses_steps():
    kalman = pushed("discrete", period=0.1, initial_state=0, initial_covariance=0)
    kalman.add(0.0, 1, "push")
    for time in (0.0, 0.04, 0.08, 0.12, 0.16, 0.23, 0.68):
        kalman.add(time, 0)
    assert kalman.x == pytest.approx([7])


def test_a_prediction_leaves_no_trace():
    kalman = Filter(walk(process_noise=2, noise=1))
    kalman.add(0, 3)
    assert kalman.estimator.estimate_at(SECOND).covariance[0, 0] == pytest.approx(3)
    assert kalman.P[0, 0] == pytest.approx(1)


def test_a_live_change_keeps_the_estimate_and_applies_to_the_next_reading():
    kalman = Filter(walk(process_noise=0, noise=1))
    kalman.add(0, 0)
    kalman.change(model={"process_noise": "2"}, sensors={"raw": {"noise": 6}})
    kalman.add(1, 9)
    assert (kalman.x[0], kalman.P[0, 0]) == pytest.approx((3, 2))


@pytest.mark.parametrize("started", [False, True])
def test_a_state_can_be_set_before_or_after_the_start(started):
    kalman = Filter(walk(process_noise=0, noise=1))
    if started:
        kalman.add(0, -50)
    kalman.estimator.set_state(Override((0,), np.array([10.0]), np.array([[3.0]])))
    kalman.add(1, 14)
    assert (kalman.x[0], kalman.P[0, 0]) == pytest.approx((13, 0.75))
    kalman.estimator.reset()
    kalman.add(0.5, 7)
    assert (kalman.x[0], kalman.P[0, 0]) == pytest.approx((7, 1))
