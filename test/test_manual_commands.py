"""The manual's commands, run as they are written."""

import re
import shlex

import numpy as np
import pytest

from support import ROOT, drivers, write_parameters
from support.bags import write_bag
from support.flying import fly
from support.peer import flags

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXT = "".join(page.read_text("utf-8") for page in PAGES).replace("\\\n", "")
LINES = [
    line
    for block in re.findall(r"```(?:sh|bash)\n(.*?)```", TEXT, re.DOTALL)
    for line in block.splitlines()
]
COMMANDS = [words for line in LINES if (words := shlex.split(line, comments=True))]
OURS = [words[words.index("kalman") + 1 :] for words in COMMANDS if "kalman" in words[:2]]
SONAR = re.search(r"```yaml\n(.*?)```", TEXT, re.DOTALL)[1]


def is_live(words):
    return "--live" in words or words[:2] == ["init", "--topic"]


def write_inputs(folder):
    random, times, flight = np.random.default_rng(0), np.arange(300) / 50, fly(6)

    def sonar(t):
        message = drivers._stamped("sensor_msgs/msg/Range", t, "sonar")
        message.range, message.max_range = 2 + np.sin(t) + random.normal(0, 0.1), 9.0
        return message

    script = [(t, "/sonar", sonar(t)) for t in times]
    for t, *sample in flight.tables["imu"]:
        script.append((t, "/imu/data", drivers.imu(t, sample[:3], None, sample[3:])))
        script.append((t, "/gps", drivers.point(t, random.normal())))
    write_bag(
        folder / "my_bag",
        [
            (topic, round((drivers.EPOCH + t) * 1e9), m)
            for t, topic, m in sorted(script, key=lambda entry: entry[0])
        ],
    )
    for name, header, table in (
        ("log", "gx,gy,gz,ax,ay,az", flight.tables["imu"]),
        ("imu", "yaw_rate", flight.tables["imu"][:, [0, 3]]),
        ("gps", "x,y", flight.tables["fix"][:, :3]),
    ):
        np.savetxt(
            folder / f"{name}.csv", table, delimiter=",", header="time," + header, comments=""
        )
    (folder / "sonar.yaml").write_text(SONAR.replace("raw:\n", "raw:\n        topic: /sonar\n"))
    sensors = {
        "gps": {"states": ["x", "y"], "noise": 1.0},
        "imu": {"topic": "/imu/data", "states": ["yaw_rate"], "noise": 0.01},
    }
    write_parameters(folder / "robot.yaml", {"model": {"type": "planar"}, "sensors": sensors})
    write_parameters(
        folder / "ekf.yaml", {"two_d_mode": True, "odom0": "odom", "odom0_config": flags("vx")}
    )
    write_parameters(folder / "kalman.yaml", SONAR)


@pytest.mark.parametrize(
    "words", [w for w in OURS if not is_live(w) and w[0] not in ("view", "demo")], ids=" ".join
)
def test_a_command_on_files(words, tmp_path, monkeypatch):
    from kalman_ros.cli.main import main

    write_inputs(tmp_path)
    monkeypatch.chdir(tmp_path)
    assert main(words) == 0


def test_the_commands_on_a_live_graph(ros):
    ros.sim(None, remap={"raw": "/sonar"})
    ros.sim({"scenario": "flight"}, name="flight")
    for words in sorted(filter(is_live, OURS)):
        if words[0] == "tune" and not ros.probe.node.count_publishers("/kalman/estimate"):
            ros.filter(ros.folder / "fitted.yaml")
            ros.probe.wait_for_node("/kalman")
        program = ros.cli(*words, "--seconds", "2")
        assert program.wait() == 0, program.output


@pytest.mark.parametrize(
    "words", [w for w in COMMANDS if w[:2] == ["ros2", "launch"]], ids=" ".join
)
def test_a_launch_command_has_its_launch_test(words):
    tests = "".join(path.read_text("utf-8") for path in (ROOT / "test/launch").glob("*.py"))
    assert (ROOT / "launch" / words[3]).is_file()
    for name in words[3], *(word.partition(":=")[0] for word in words[4:]):
        assert name in tests
