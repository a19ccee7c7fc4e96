"""In a recording too, cmd_vel may be of either type."""

import pytest

from kalman_ros.migration import convert_values
from support import drivers
from support.peer import flags

PEER = {
    "two_d_mode": True,
    "odom0": "odom",
    "odom0_config": flags("vx vy"),
    "use_control": True,
    "control_timeout": 10.0,
    "control_config": [True] + [False] * 5,
    "acceleration_limits": [0.5] * 6,
}


@pytest.mark.parametrize("kind", ["Twist", "TwistStamped"])
def test_a_command_accelerates_the_robot(tmp_path, capsys, kind):
    # Only the first reading is of any weight.
    script = drivers.every(
        0.1, 2, "/odom", lambda t: drivers.odometry(t, variance=1e5 if t else 1e-6)
    )
    command = drivers.twist(0, (5, 0), "base_link")
    script.append((0, "/cmd_vel", command.twist if kind == "Twist" else command))
    last = drivers.play_bag(tmp_path, capsys, convert_values(PEER).values, script).last
    assert last["vx"] == pytest.approx(1, abs=0.01)


def test_a_stated_type_is_kept():
    values = convert_values({**PEER, "stamped_control": True}).values
    assert values["controls.command.type"] == "geometry_msgs/msg/TwistStamped"
