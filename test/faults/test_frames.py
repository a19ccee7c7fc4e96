"""Every reading is in some frame."""

import math

import pytest

from support.drivers import every, imu, odometry, point, transform, twist
from support.filters import planar, walk

POSE, UPSIDE_DOWN = {"states": ["x", "y", "yaw"]}, (math.pi, 0, 0)


def slam(make_pose, until=1.5, frame="map"):
    return every(
        0.1, until, "/slam", lambda t: odometry(t, make_pose(t), frames=(frame, "base_link"))
    )


def test_a_pose_is_carried_through_a_static_transform(play):
    script = [(0, "/tf_static", transform(0, "map", "odom", 10, (0, 0, math.pi / 2)))]
    last, said = play(planar(slam=POSE), script + slam(lambda t: (10, 2, 2)))
    assert (last["x"], last["y"], last["yaw"]) == pytest.approx((2, 0, 2 - math.pi / 2), abs=1e-6)
    assert "TF" not in said


def test_a_pose_is_carried_through_a_moving_one_at_its_own_stamp(play):
    script = every(0.15, 3, "/tf", lambda t: transform(t, "map", "odom", 4 * t), delay=0.05)
    last, said = play(planar(slam=POSE), script + slam(lambda t: (4 * t + 2, 0, 0), 2.8))
    assert (last["x"], last["vx"]) == pytest.approx((2, 0), abs=1e-3)
    assert "TF" not in said


def test_a_frame_that_tf_never_heard_of_is_read_as_it_is_and_both_are_named(play, offline):
    script = slam(lambda t: (12, 0, 0), 3)
    last, said = play(planar(slam=POSE), script)
    assert last["x"] == pytest.approx(12) and "its frame map to odom" in said
    assert "set frames.world to map" in said
    assert "TF" not in offline({**planar(slam=POSE), "frames": {"world": "map"}}, script).said


def test_never_through_a_transform_that_the_filter_publishes(offline):
    config = {**planar(slam=POSE, odom=POSE), "frames": {"world": "map"}, "publish_tf": True}
    script = slam(lambda t: (100 + t, 0, 0)) + every(
        0.05, 2, "/odom", lambda t: odometry(t, (t, 0, 0))
    )
    script += every(0.1, 2, "/tf", lambda t: transform(t, "map", "odom", 50))
    last, said = offline(config, script)
    assert last["x"] == pytest.approx(101.5, abs=0.05)
    assert "set sensors.odom.differential to true" in said
    config["sensors"]["odom"] = {**POSE, "differential": True}
    last, said = offline(config, script)
    assert last["x"] == pytest.approx(102, abs=0.05) and "itself publishes" not in said


@pytest.mark.parametrize("frame", ["odom", "map"])
def test_a_twist_along_the_worlds_axes_is_turned_into_the_base(play, frame):
    script = every(0.05, 3, "/imu", lambda t: imu(t, angles=(0, 0, math.pi / 2)))
    script += every(0.05, 3, "/gnss", lambda t: twist(t, (0, 2), frame), 0.01)
    last, said = play(
        planar(imu={"states": "yaw"}, gnss={"states": ["vx", "vy"], "noise": 1e-4}), script
    )
    assert (last["x"], last["y"], last["vx"]) == pytest.approx((0, 6, 2), abs=0.15)
    assert f"set sensors.gnss.frame to {frame}" in said


def test_an_odometry_turns_such_a_twist_by_its_own_attitude_unless_told_otherwise(offline):
    script = every(
        0.1, 1, "/odom", lambda t: odometry(t, (0, t, math.pi / 2), (0, 1), frames=("odom", "odom"))
    )
    last, said = offline(planar(odom={"states": ["vx", "vy"], "frame": "odom"}), script)
    assert (last["vx"], last["vy"]) == pytest.approx(
        (1, 0), abs=1e-6
    ) and "its velocities" not in said
    last, _ = offline(planar(odom={"states": ["vx", "vy"], "mount": [0] * 6}), script)
    assert (last["vx"], last["vy"]) == pytest.approx((0, 1), abs=1e-6)


MOUNTS = {
    "repeated on /tf": lambda: every(
        0.1, 3, "/tf", lambda t: transform(t, "base_link", "imu", 0, UPSIDE_DOWN)
    ),
    "a second late": lambda: [
        (1.2, "/tf_static", transform(0, "base_link", "imu", 0, UPSIDE_DOWN))
    ],
}


@pytest.mark.parametrize("mount", MOUNTS)
def test_readings_wait_for_their_mount(play, mount):
    script = every(0.02, 3, "/imu", lambda t: imu(t, -0.5, frame="imu"))
    script += every(0.05, 3, "/odom", lambda t: odometry(t))
    config = {**planar(imu={"states": "yaw_rate"}, odom={"states": "vx"}), "history": 0.3}
    last, said = play(config, script + MOUNTS[mount]())
    assert last["yaw"] == pytest.approx(1.5, abs=0.02) and "TF" not in said


def test_in_a_bag_of_two_robots_each_has_its_own_tf(offline):
    script = every(0.02, 1, "/a/imu", lambda t: imu(t, -0.5, frame="imu"))
    script += [
        (0, "/a/tf_static", transform(0, "base_link", "imu", 0, UPSIDE_DOWN)),
        (0.1, "/b/tf_static", transform(0, "base_link", "imu")),
    ]
    config = planar(imu={"states": "yaw_rate", "topic": "a/imu"})
    assert offline(config, script).last["yaw"] == pytest.approx(0.5, abs=0.01)


def test_a_mount_that_nobody_publishes_is_named_and_can_be_given(offline):
    script = every(0.02, 1, "/imu", lambda t: imu(t, -0.5, frame="imu"))
    assert "set sensors.imu.mount" in offline(planar(imu={"states": "yaw_rate"}), script).said
    last, said = offline(
        planar(imu={"states": "yaw_rate", "mount": [0, 0, 0, *UPSIDE_DOWN]}), script
    )
    assert last["yaw"] == pytest.approx(0.5, abs=0.01) and "TF" not in said


@pytest.mark.parametrize("known", [None, "imu", "imu_ned"])
def test_an_imu_in_north_east_down_is_converted(offline, known):
    """It turns left from east, so its compass heading falls from 90°."""
    script = every(
        0.02, 2, "/imu", lambda t: imu(t, -0.5, (0, 0, math.pi / 2 - t / 2), frame="imu_ned")
    )
    if known:
        angles = UPSIDE_DOWN if known == "imu_ned" else (0, 0, 0)
        script.append((0, "/tf_static", transform(0, "base_link", known, 0, angles)))
    last, said = offline(planar(imu={"states": ["yaw", "yaw_rate"]}), script)
    assert (last["yaw"], last["yaw_rate"]) == pytest.approx((1, 0.5), abs=1e-3)
    assert ("imu_ned" in said) is (known is None)


def test_two_frames_on_one_topic_are_named_and_one_can_be_chosen(play, offline):
    script = every(0.1, 1, "/raw", lambda t: point(t, 1, "left"))
    script += every(0.1, 1, "/raw", lambda t: point(t, 3, "right"), start=0.05)
    said = play(walk(fields="point.x"), script).said
    assert "'left' and 'right'" in said and "sensors.raw.frame" in said
    last, said = offline(walk(fields="point.x", frame="left"), script)
    assert last["x"] == pytest.approx(1) and "alternate" not in said


def test_plain_positions_published_in_another_frame_are_named(offline):
    output = {"type": "geometry_msgs/msg/PointStamped", "fields": "point.x", "frame_id": "map"}
    script = every(0.1, 1, "/raw", lambda t: point(t, 1, "camera"))
    said = offline({**walk(fields="point.x"), "outputs": {"out": output}}, script).said
    assert "in camera, but are taken as they are and published as map" in said
