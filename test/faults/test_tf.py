"""TF trees that are not as REP 105 draws them."""

import math

import pytest

from support.drivers import every, imu, transform
from support.filters import planar

UPSIDE_DOWN = (math.pi, 0, 0)


def turning(frame="imu", start=0.5):
    return every(0.05, 1.5, "/imu", lambda t: imu(t, -0.5, frame=frame), start=start)


@pytest.mark.parametrize("parent", ["imu", "", "/"])
def test_a_transform_that_names_no_second_frame_is_ignored(offline, parent):
    script = [
        (0, "/tf_static", transform(0, "base_link", "imu", 0, UPSIDE_DOWN)),
        (0.1, "/tf_static", transform(0, parent, "imu")),
    ]
    last, said = offline(planar(imu={"states": "yaw_rate"}), script + turning())
    assert last["yaw_rate"] == pytest.approx(0.5) and "TF" not in said


@pytest.mark.parametrize("topic", ["/tf_static", "/tf"])
def test_a_mount_is_found_through_the_parent_of_the_base(play, topic):
    script = [(0, "/tf_static", transform(0, "base_footprint", "base_link"))]
    script += every(0.1, 2, topic, lambda t: transform(t, "base_footprint", "imu", 0, UPSIDE_DOWN))
    # In a recording, this is what the filter published.
    script += every(0.1, 2, "/tf", lambda t: transform(t, "odom", "base_link"))
    last, said = play(
        {**planar(imu={"states": "yaw_rate"}), "publish_tf": True}, script + turning()
    )
    assert last["yaw_rate"] == pytest.approx(0.5, abs=1e-3) and "does not link" not in said
