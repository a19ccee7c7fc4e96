"""The window's parts that need no display."""

import time

import numpy as np
import pytest

from kalman_ros.config.configuration import configure, load
from kalman_ros.fusion.records import SECOND, Reading
from kalman_ros.recordings.recording import Inputs
from support.programs import ROOT

pytest.importorskip("scipy")
pytest.importorskip("matplotlib")

from kalman_ros.config.writing import parameter_file
from kalman_ros.view.history import History
from kalman_ros.view.noises import noises
from kalman_ros.view.recorded import Recorded
from kalman_ros.view.session import Session

WALK = {
    "model.type": "constant_velocity",
    "model.axes": ["x"],
    "sensors.raw.fields": ["data"],
    "sensors.raw.noise": 1.0,
}


def finish(session):
    while session.is_busy:
        session.poll()
        time.sleep(0.01)


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.stem)
def test_each_slider_sets_its_own_noise_alone_and_can_be_saved(path, tmp_path):
    configuration = load(path)
    before = {name: noise.value for name, noise in noises(configuration).items()}
    for name, noise in noises(configuration).items():
        changed = configuration.changed(noise.changes(3 * noise.value))
        (tmp_path / "saved.yaml").write_text(parameter_file(changed.values))
        after = {n: noise.value for n, noise in noises(load(tmp_path / "saved.yaml")).items()}
        assert after == pytest.approx({**before, name: 3 * noise.value})


def test_a_refusal_says_why_and_an_input_is_never_saved_over(tmp_path):
    table = tmp_path / "in.csv"
    table.write_text("time,data\n0,1\n1,2\n2,2\n")
    session = Session(Recorded(configure(WALK), Inputs([str(table)]), print), [table])
    session.slide("sensors.raw.noise", -1.0, object())
    finish(session)
    assert session.note.level == "bad" and "sensors.raw.noise" in session.note.headline
    assert not session.can_undo
    session.save(table)
    finish(session)
    assert "is an input" in session.note.headline


def test_a_late_answer_marks_its_own_reading_and_the_past_is_bounded():
    history = History(configure(WALK).system)
    history.add_state(0, [0.0, 0.0], [1.0, 0.0, 0.0, 1.0])
    stamps = range(0, 130 * SECOND, SECOND // 400)
    for stamp in stamps:
        value = 9.0 if stamp == stamps[-5] else 0.1
        history.add_event((stamp, 0, Reading(stamp, 0, [value])), stamp)
    history.add_state(stamps[-1], [0.0, 0.0], [1.0, 0.0, 0.0, 1.0])
    history.add_innovation(0, [9.0, 81.0, 0.0], stamps[-1])
    readings = history.plot_data(0, 0).readings
    assert np.array_equal(readings[readings[:, 2] > 0, 1], [9.0])
    assert len(history.events) == 50_000
