"""A new family is one folder, and changes no other file."""

import math
import re
import sys

import numpy as np
import pytest

from kalman_ros import models
from kalman_ros.cli.main import main
from kalman_ros.config.configuration import configure
from kalman_ros.config.reference import reference_page
from kalman_ros.errors import InputError
from kalman_ros.models import registry
from support import ROOT, write_parameters
from support.filters import flat, walk

TURNTABLE = '''
"""A camera on the rim of a turntable."""
import math
from dataclasses import dataclass

import numpy as np

from kalman_ros.core.linear import ContinuousModel
from kalman_ros.fusion.overrides import checked_override
from kalman_ros.core.rotations import quaternion_of
from kalman_ros.parameters import values
from kalman_ros.parameters.settings import ModelSettings
from kalman_ros.parameters.table import Live, parameter
from kalman_ros.models.body.base import BodyFamily
from kalman_ros.parameters.names import StateNames
from kalman_ros.frames.transform import Transform


@dataclass(frozen=True)
class Settings(ModelSettings):
    friction: float = parameter(0.0, values.between(0), "How fast the table slows.", Live.YES)


class Turntable(BodyFamily):
    model_table = Settings

    def states(self):
        return StateNames.plain(("angle", "spin"), (0,))

    def model(self, names, density, controls, measured):
        A = np.array([[0, 1], [0, -self.settings.friction]])
        Q = np.diag([0, 1e-6]) if density is None else density
        return ContinuousModel(names.all, A, np.zeros((2, 0)), Q, names.layout.angles)

    def pose(self, state):
        angle = state.mean[0]
        return Transform((math.cos(angle), math.sin(angle), 0.0), quaternion_of(0, 0, angle))

    def placed(self, pose, covariance):
        x, y, _ = pose.translation
        return checked_override([0], np.array([math.atan2(y, x)]), covariance[5:, 5:])


FAMILY = Turntable
'''
CONFIG = {
    "model": {"type": "turntable", "friction": 0.5},
    "sensors": {"raw": {"fields": "data", "noise": 1e-4}},
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "families/turntable").mkdir(parents=True)
    (tmp_path / "families/turntable/__init__.py").touch()
    (tmp_path / "families/turntable/family.py").write_text(TURNTABLE)
    monkeypatch.setattr(models, "__path__", [*models.__path__, str(tmp_path / "families")])
    yield tmp_path / "families"
    for name in [name for name in sys.modules if "models.turntable" in name]:
        del sys.modules[name]


def test_it_is_checked_run_smoothed_and_documented(folder, tmp_path):
    config, data = write_parameters(tmp_path / "f.yaml", CONFIG), tmp_path / "in.csv"
    times = np.arange(1, 60) / 20
    angles = [math.remainder(8 * (1 - math.exp(-time / 2)), math.tau) for time in times]
    np.savetxt(data, np.c_[times, angles], delimiter=",", header="time,data", comments="")
    assert main(["check", str(config)]) == 0
    assert main(["run", str(config), str(data), "-o", str(tmp_path / "o.csv"), "--smooth"]) == 0
    spins = np.genfromtxt(tmp_path / "o.csv", delimiter=",", names=True)["spin"]
    assert spins == pytest.approx(4 * np.exp(-times / 2), abs=1e-3)
    assert "How fast the table slows. Only for: turntable." in reference_page()
    with pytest.raises(
        InputError, match="model.friction: only for these types of model: turntable"
    ):
        configure(flat(walk(model={"friction": 1})))


def test_the_node_gives_it_live_parameters_and_set_pose(folder, ros, probe):
    from geometry_msgs.msg import PoseWithCovarianceStamped
    from std_msgs.msg import Float64

    script = (
        "import sys; from kalman_ros import models; from kalman_ros.ros.main import filter_main; "
        f"models.__path__.append({str(folder)!r}); sys.exit(filter_main())"
    )
    config = write_parameters(ros.folder / "f.yaml", CONFIG)
    ros.start(sys.executable, "-c", script, "--ros-args", "--params-file", config)
    raw, estimates = probe.publisher("/raw", Float64), probe.record("/kalman/estimate")
    set_pose, pose = (
        probe.publisher("/kalman/set_pose", PoseWithCovarianceStamped),
        PoseWithCovarianceStamped(),
    )
    pose.pose.pose.position.y, pose.pose.covariance[35] = 1.0, 1e-12
    assert probe.set("/kalman", {"model.friction": 1e6}).successful

    def is_placed():
        set_pose.publish(pose)
        raw.publish(Float64(data=0.0))
        return estimates and estimates[-1].data[0] == pytest.approx(math.pi / 2, abs=1e-3)

    probe.wait_until(is_placed, "the pose")


def test_no_other_room_asks_which_family_it_is():
    asking = re.compile(rf"""["']({"|".join(registry.names())})["']|is_planar""")
    for path in (ROOT / "kalman_ros").rglob("*.py"):
        if not {*registry.names(), "migration"} & set(path.relative_to(ROOT).parts):
            assert not asking.search(path.read_text("utf-8")), path


def test_no_room_has_over_a_fifth_of_the_source():
    rooms = [room for room in (ROOT / "kalman_ros").iterdir() if room.is_dir()]
    lines = {
        room.name: sum(p.read_bytes().count(b"\n") for p in room.rglob("*.py")) for room in rooms
    }
    assert max(lines.values()) <= sum(lines.values()) / 5, lines
