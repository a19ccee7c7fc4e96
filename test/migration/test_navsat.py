"""`kalman import --navsat`."""

import math

import pytest
import yaml

from kalman_ros.migration import convert
from support import drivers
from support.drivers import every
from support.peer import flags

FILTER = {
    "two_d_mode": True,
    "world_frame": "map",
    "odom0": "odom",
    "odom0_config": flags("vx vy"),
    "odom1": "odometry/gps",
    "odom1_config": flags("x y"),
    "imu0": "imu",
    "imu0_config": flags("yaw vyaw"),
}


@pytest.fixture
def imported(tmp_path):
    def run(navsat, **changes):
        nodes = {"ekf": {**FILTER, **changes}, "navsat_transform": {"yaw_offset": 0.0, **navsat}}
        path = tmp_path / "ekf.yaml"
        path.write_text(yaml.safe_dump({n: {"ros__parameters": v} for n, v in nodes.items()}))
        conversion = convert(path, navsat=True)
        return conversion.values, "\n".join(conversion.notes)

    return run


@pytest.mark.parametrize(
    "changes",
    [{}, {"imu0_relative": True}, {"imu0_differential": True}, {"imu0_config": flags("vyaw")}],
    ids=["absolute", "relative", "differential", "rate only"],
)
@pytest.mark.parametrize("is_planar", [True, False])
def test_the_robot_heads_where_it_goes(imported, tmp_path, capsys, changes, is_planar):
    from pymap3d import enu2geodetic

    heading = 2.0

    def fix(t):
        place = enu2geodetic(t * math.cos(heading), t * math.sin(heading), 0, 48, 9, 0)
        return drivers.fix(t, *place)

    script = every(0.1, 10, "/odom", lambda t: drivers.odometry(t, speed=(1, 0)))
    script += every(0.1, 10, "/imu", lambda t: drivers.imu(t, angles=(0, 0, heading)))
    script += every(0.5, 10, "/gps/fix", fix)
    values, _ = imported({}, two_d_mode=is_planar, **changes)
    last = drivers.play_bag(tmp_path, capsys, values, script).last
    assert last["yaw"] == pytest.approx(heading, abs=0.02)
    assert math.atan2(last["y"], last["x"]) == pytest.approx(heading, abs=0.02)


def test_a_yaw_stays_relative_where_the_map_did_not_turn(imported):
    values, notes = imported({"use_odometry_yaw": True}, imu0_relative=True)
    assert values["sensors.imu0.relative"] and "imu0: its yaw must agree with the map" in notes


def test_the_yaw_of_wheels_is_named(imported):
    assert "sensors.odom0.differential" in imported({}, odom0_config=flags("yaw vx"))[1]
    assert "must agree" not in imported({})[1]


@pytest.mark.parametrize(
    ("key", "value"),
    {
        "frequency": 30.0,
        "delay": 3.0,
        "transform_timeout": 0.1,
        "wait_for_datum": True,
        "datum": [48.0, 9.0, 0.0],
        "publish_filtered_gps": False,
        "use_odometry_yaw": True,
        "use_local_cartesian": False,
        "broadcast_utm_transform": True,
        "broadcast_cartesian_transform": True,
        "broadcast_utm_transform_as_parent_frame": True,
        "broadcast_cartesian_transform_as_parent_frame": True,
    }.items(),
)
def test_each_key_that_is_not_carried_over_is_named(imported, key, value):
    notes = imported({key: value})[1]
    assert f"{key}: " in notes and "unknown" not in notes
    assert f"{key}: " not in imported({})[1]


def test_an_unknown_key_is_named(imported):
    assert "navsat_transform's dealy: unknown" in imported({"dealy": 3.0})[1]
