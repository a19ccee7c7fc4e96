"""A robot's filter beside the idle node, with Odometry at 50 Hz and Imu at 200 Hz."""

import os
from statistics import median
from unittest import mock

from nav_msgs.msg import Odometry
from rig import Rig, start_ros
from sensor_msgs.msg import Imu
from table import ratio, row

WHEELS = {"sensors.wheels.states": "[vx, yaw_rate]"}
PLANAR = {"model.type": "planar", **WHEELS, "sensors.imu.states": "[yaw_rate]"}
SPATIAL = {"model.type": "spatial", **WHEELS, "sensors.imu.topic": "imu"}
CASES = (
    ("planar at 30 Hz", PLANAR, 30, "events", 1.4),
    ("planar at 30 Hz, default executor", PLANAR, 30, "default", 1.4),
    ("planar at 200 Hz", PLANAR, 200, "events", 1.8),
    ("spatial at 30 Hz", SPATIAL, 30, "events", 2.5),
)
ROUNDS = 3


def measure(name, parameters, executor="events", seconds=4):
    inputs = {"/wheels": Odometry, "/imu": Imu}
    with (
        mock.patch.dict(os.environ, KALMAN_EXECUTOR=executor),
        Rig(name, parameters, inputs, ("/kalman/odometry", Odometry)) as rig,
    ):
        rig.feed({"/wheels": 50, "/imu": 200}, 1, settle=0)
        return rig.feed({"/wheels": 50, "/imu": 200}, seconds, settle=0)


def run():
    start_ros()
    for label, parameters, rate, executor, mark in CASES:
        # Take turns, so that a slow period of the machine affects both alike.
        timed = {**parameters, "publish_rate": rate}
        pairs = [
            (measure("kalman_node", timed, executor).cpu, measure("idle", timed).cpu)
            for _ in range(ROUNDS)
        ]
        ours, idle = (100 * median(column) for column in zip(*pairs, strict=True))
        ratio(f"{label}, against the idle node", ours, idle, "%", mark, 1.0)
    # With predict_after, an output has its newest measurement's stamp.
    result = measure("kalman_node", {**PLANAR, "publish_rate": 30, "predict_after": 1})
    row("Age of the newest measurement in an output, ms", 1e3 * median(result.delays))
