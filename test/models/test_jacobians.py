"""Rotations against SciPy, and the Jacobians of both families against differences."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kalman_ros.config.configuration import configure
from kalman_ros.core.kalman import Gaussian
from kalman_ros.core.rotation_space import RotationSpace
from kalman_ros.core.rotations import exponential, matrix_of
from kalman_ros.sensors.components import PRESSURE, RANGE, Extrinsics
from kalman_ros.sensors.imu.samples import ImuSample, ImuWindow
from support.flying import IMU

SEEDS = pytest.mark.parametrize("seed", range(5))
SENSORS = {
    "attitude": ("attitude", {"imu": IMU, "mag": ["mx", "my", "mz"]}),
    "inertial": ("spatial", {"imu": IMU, "baro": ["z"]}),
    "gyro": ("spatial", {"imu": IMU[:3], "baro": ["z"]}),
}


def configured(kind):
    model, sensors = SENSORS[kind]
    return configure(
        {"model.type": model, **{f"sensors.{k}.states": v for k, v in sensors.items()}}
    )


def slopes(function, mean, space, minus=np.subtract):
    steps = 1e-6 * np.eye(len(mean))
    return (
        np.column_stack(
            [minus(function(space.plus(mean, h)), function(space.plus(mean, -h))) for h in steps]
        )
        / 2e-6
    )


@SEEDS
def test_the_space_agrees_with_scipy(seed):
    a, b = np.random.default_rng(seed).normal(0, 1.5, (2, 3))
    space, (first, second) = RotationSpace(0), map(Rotation.from_rotvec, (a, b))
    assert matrix_of(exponential(*a)) == pytest.approx(first.as_matrix())
    assert space.plus(a, b) == pytest.approx((second * first).as_rotvec())
    assert space.minus(a, b) == pytest.approx((first * second.inv()).as_rotvec())
    assert space.shown(Gaussian(a, np.eye(3))).mean == pytest.approx(first.as_euler("xyz"))


@SEEDS
@pytest.mark.parametrize("kind", SENSORS)
def test_showing_and_taking_undo_each_other(kind, seed):
    system, random = configured(kind).system, np.random.default_rng(seed)
    size = system.size
    root = random.normal(size=(size, size))
    state = Gaussian(random.normal(0, 0.7, size), root @ root.T)
    back = system.space.taken(system.space.shown(state))
    assert back.mean == pytest.approx(state.mean)
    assert back.covariance == pytest.approx(state.covariance)


@SEEDS
@pytest.mark.parametrize("kind", SENSORS)
def test_the_jacobians_of_the_motion(kind, seed):
    system, random = configured(kind).system, np.random.default_rng(seed)
    model, space, dt = system.model, system.space, 0.01
    mean, force = random.normal(size=system.size), random.normal(0, 5, 3).tolist()
    sample = ImuSample(
        random.normal(size=3).tolist(),
        None if kind == "gyro" else force,
        [1e-4] * 6,
        ImuWindow(interval=dt),
    )
    for step in lambda x: model.propagate(x, dt, None), lambda x: model.propagate(x, dt, sample):
        numeric = slopes(lambda x, step=step: step(x).mean, mean, space, space.minus)
        if kind == "attitude":
            numeric[9:11, 2] = (
                0.0  # The sway is in the estimate's own frame, so it tells no heading.
            )
        # What is left out is of the second order in dt.
        assert step(mean).jacobian == pytest.approx(numeric, abs=10 * dt * dt)


@SEEDS
@pytest.mark.parametrize("kind", ["inertial", "gyro"])
@pytest.mark.parametrize(
    "extrinsics",
    [
        Extrinsics((0, 1, 2, 6, 7, 8, 9, 10, 11, 12, 13, 14)),
        Extrinsics((12, 13, 14), has_gravity=True),
        Extrinsics((3, 4)),
        Extrinsics((5,)),
        Extrinsics((6, 7, 8), world_velocity=(1.0, -2.0, 0.5)),
        Extrinsics((2,), height=PRESSURE),
        Extrinsics((2,), height=RANGE),
    ],
)
def test_the_jacobians_of_what_is_read(kind, extrinsics, seed):
    configuration = configured(kind)
    observation = configuration.family.measurement_at(extrinsics._replace(lever=(0.3, -0.2, 0.5)))
    mean = np.random.default_rng(seed).normal(0, 0.4, configuration.system.size)
    numeric = slopes(observation.evaluate, mean, configuration.system.space)
    assert observation.predict(mean)[1] == pytest.approx(numeric, abs=1e-6)
