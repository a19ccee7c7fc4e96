"""kalman_lifecycle_node through its transitions, and ~/state."""

import pytest

CONFIG = {
    "publish_rate": 50.0,
    "model": {"type": "random_walk", "axes": ["z"]},
    "sensors": {"raw": {"fields": ["data"], "noise": -1.0}},
}


def change(probe, name):
    from lifecycle_msgs.msg import Transition
    from lifecycle_msgs.srv import ChangeState

    transition = Transition(id=getattr(Transition, f"TRANSITION_{name.upper()}"))
    return probe.call("/kalman/change_state", ChangeState, transition=transition).success


@pytest.mark.parametrize("executor", ["events", "default"])
def test_a_whole_life(ros, executor):
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Float64

    node, probe = ros.managed(CONFIG, env={"KALMAN_EXECUTOR": executor}), ros.probe
    assert not change(probe, "configure")
    assert "cannot configure: sensors.raw.noise" in node.stderr
    assert probe.set("/kalman", {"sensors.raw.noise": 1.0}).successful
    assert change(probe, "configure")
    assert "read-only" in probe.set("/kalman", {"model.axes": ["q"]}).reason
    assert "needs a cleanup" in probe.set("/kalman", {"sensors.more.noise": 1.0}).reason
    raw, states = probe.publisher("/raw", Float64), probe.record("/kalman/state", JointState)

    def is_silent():
        probe.sync("/kalman")
        probe.spin_for(0.2)  # for what is on its way
        count = len(states)
        for _ in range(10):
            raw.publish(Float64(data=-50.0))
            probe.spin_for(0.02)
        return len(states) == count

    assert is_silent() and not states
    assert change(probe, "activate")
    probe.wait_until(lambda: raw.publish(Float64(data=2.0)) or states, "an estimate")
    assert (list(states[-1].name), list(states[-1].position)) == (["z"], [2.0])
    assert states[-1].header.stamp.sec > 0
    assert probe.set("/kalman", {"model.process_noise": 0.25}).successful
    assert change(probe, "deactivate")
    assert is_silent()

    assert change(probe, "cleanup")
    probe.wait_until(lambda: not raw.get_subscription_count(), "the subscription to go")
    assert probe.set(
        "/kalman", {"model.type": "constant_velocity", "sensors.raw.scale": 3.0}
    ).successful
    assert change(probe, "configure") and change(probe, "activate")
    probe.wait_until(
        lambda: raw.publish(Float64(data=2.0)) or len(states[-1].name) == 2, "new states"
    )
    assert states[-1].position[0] == pytest.approx(6.0)
    assert probe.get("/kalman", "model.process_noise") == 0.25
    assert change(probe, "active_shutdown")


def test_under_nav2s_lifecycle_manager(ros):
    kinds = pytest.importorskip("nav2_msgs.srv", reason="needs Nav2's lifecycle manager")
    from ament_index_python import get_package_prefix
    from std_srvs.srv import Trigger

    config = {**CONFIG, "sensors": {"raw": {"fields": ["data"], "noise": 1.0}}}
    node, probe, package = ros.managed(config), ros.probe, "nav2_lifecycle_manager"
    probe.wait_for_node("/kalman")
    manager = ros.start(
        f"{get_package_prefix(package)}/lib/{package}/lifecycle_manager",
        *("--ros-args", "-r", "__node:=manager", "-p", "node_names:=[kalman]"),
    )
    orders = kinds.ManageLifecycleNodes.Request
    for command in orders.STARTUP, orders.PAUSE, orders.RESUME, orders.RESET, orders.STARTUP:
        answer = probe.call("/manager/manage_nodes", kinds.ManageLifecycleNodes, command=command)
        assert answer.success
    assert manager.output.count("connected with bond") == 3
    probe.spin_for(5)  # longer than the bond's timeout
    assert probe.call("/manager/is_active", Trigger).success
    assert "IS DOWN" not in manager.output
    node.stop()
    manager.wait_for_output("SERVER kalman IS DOWN")
