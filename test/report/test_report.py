import base64
import io
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.image import imread

from kalman_ros.config.configuration import configure
from kalman_ros.fusion.estimator import Estimator
from kalman_ros.fusion.records import SECOND, Outcome, Reading
from kalman_ros.recordings.track import Track
from kalman_ros.report import render
from kalman_ros.report.thinning import BINS, elapsed, envelope, thin_points
from kalman_ros.report.verdict import judge

TRUE_PROCESS_NOISE, TRUE_NOISE = 0.1, 1.0


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.images, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "img":
            self.images.append(dict(attributes)["src"])

    def handle_data(self, data):
        self.text += data


def walk(count=1500, spike_every=0, seed=0):
    random = np.random.default_rng(seed)
    values = np.cumsum(random.normal(0, TRUE_PROCESS_NOISE**0.5, count))
    values += random.normal(0, TRUE_NOISE**0.5, count)
    if spike_every:
        values[spike_every::spike_every] += 15
    return values


def run(values, process_noise=TRUE_PROCESS_NOISE, noise=TRUE_NOISE, passes=1, more=(), **sensor):
    settings = {"model.type": "random_walk", "model.axes": ["level"], **dict(more)}
    settings["model.process_noise"] = process_noise
    for key, value in {"fields": ["data"], "noise": noise, **sensor}.items():
        settings[f"sensors.a.{key}"] = value
    configuration = configure(settings)
    track = Track(configuration.system)
    estimator = Estimator(configuration.system, on_final=track.add)
    for _ in range(passes):
        for k, row in enumerate(values):
            row = np.atleast_1d(row).tolist()
            estimator.add(Reading((k + 1) * SECOND, 0, row, (noise,) * len(row)))
    estimator.finish()
    return configuration, track, estimator.health


def findings(configuration, track, health):
    return dict(judge(configuration.system, 0, track.sensor(0), health[0]).findings)


@pytest.mark.parametrize("count", [60, 1500])
@pytest.mark.parametrize("gate", [0, 0.95, 0.999])
def test_a_well_tuned_filter_is_left_alone(count, gate):
    for seed in range(3):
        assert list(findings(*run(walk(count, seed=seed), gate=gate))) == ["Noise is set right"]


@pytest.mark.parametrize(("factor", "word"), [(10, "high"), (0.1, "low")])
def test_a_common_factor_is_found(factor, word):
    found = findings(*run(walk(), TRUE_PROCESS_NOISE * factor, TRUE_NOISE * factor))
    assert list(found) == [f"Noise is set too {word}"]
    advised = float(found[f"Noise is set too {word}"].split("by about ")[1].split(";")[0])
    assert advised == pytest.approx(1 / factor, rel=0.15)


@pytest.mark.parametrize(
    ("wrong", "advice"),
    [
        ({"noise": 0.02}, "Raise `sensors.a.noise`"),
        ({"noise": 50.0}, "Lower `sensors.a.noise`"),
        ({"process_noise": 0.0005}, "Raise `model.process_noise`"),
        ({"process_noise": 20.0}, "Lower `model.process_noise`"),
    ],
)
def test_the_wrong_parameter_is_named(wrong, advice):
    found = findings(*run(walk(), **wrong))
    assert advice in (found.get("Noise is set too low") or found["Noise is set too high"])
    assert "Innovations are not white" in found


@pytest.mark.parametrize(("factor", "word", "verb"), [(10, "high", "Lower"), (0.1, "low", "Raise")])
def test_a_precise_sensor_is_not_blamed_for_the_process_noise(factor, word, verb):
    random = np.random.default_rng(0)
    values = np.cumsum(random.normal(size=1500)) + random.normal(0, 0.01, 1500)
    found = findings(*run(values, process_noise=factor, noise=1e-4))
    assert f"{verb} `model.process_noise` first" in found[f"Noise is set too {word}"]


@pytest.mark.parametrize("wrong", [{"noise": 0.1}, {"process_noise": 1e-5}])
def test_a_gate_does_not_hide_noise_that_is_too_low(wrong):
    assert "Noise is set too low" in findings(*run(walk(), gate=0.99, **wrong))


def test_large_motion_gets_a_close_up():
    assert "close up" in Page(render(*run(walk(100) + 5 * np.arange(100)), "run", [])).text


@pytest.mark.parametrize(
    ("gate", "advice"), [(0, "Set `sensors.a.false_share` to 0.05"), (0.999, "check the sensor")]
)
def test_spikes_are_called_outliers(gate, advice):
    assert advice in findings(*run(walk(spike_every=20), gate=gate))["Many outliers"]


@pytest.mark.parametrize(
    ("values", "headline"),
    [
        ([], "No readings"),
        ([1.0], "Too few readings to tell"),
        (walk(10), "Too few readings to tell"),
        (np.zeros(50), "sensor is not stuck"),
    ],
)
def test_runs_with_little_in_them(values, headline):
    assert headline in Page(render(*run(values), "run", [])).text


def test_the_page_is_self_contained_and_users_text_stays_text():
    name = r"<i>$\broken{$&amp;</i>"
    configuration, track, health = run(walk(100), fields=[name])
    health[0].counts[Outcome.LATE] = 1234
    html = render(configuration, track, health, "<b>x</title><u>", ["<script>1</script>"])
    page = Page(html)
    assert not page.tags & {"i", "u", "script", "link"}
    for text in (name, "<b>x</title><u>", "<script>1</script>", "1,234 late", "raise history"):
        assert text in page.text
    assert "://" not in html
    assert len(page.images) == 5
    assert all(image.startswith("data:image/png;base64,") for image in page.images)


def test_one_rejected_reading_shows_in_red():
    def red_pixels(values):
        image = Page(render(*run(values, gate=0.9999999), "run", [])).images[0]
        pixels = imread(io.BytesIO(base64.b64decode(image.split(",")[1])))
        below_legend = pixels[len(pixels) // 2 :]
        return np.sum(below_legend[..., 0] - below_legend[..., 2] > 0.4)

    values = walk(3000)
    assert red_pixels(values) == 0
    values[1700] = -1e9
    assert red_pixels(values) > 0


def test_a_looping_recording_is_laid_end_to_end():
    assert elapsed(np.array([5, 6, 8, 5, 6]) * SECOND).tolist() == [0, 1, 3, 3, 4]
    text = Page(render(*run(walk(100), passes=2), "loop", [])).text
    assert "Time goes back" in text
    assert "Restarts of the filter: 1." in text


def test_a_huge_configuration_has_few_panels():
    more = {"model.axes": [f"s{i}" for i in range(30)]}
    values = np.column_stack([walk(40, seed=seed) for seed in range(30)])
    values[::2, 3] = np.nan
    page = Page(render(*run(values, more=more, fields=more["model.axes"]), "huge", []))
    assert len(page.images) == 6 + 3 + 12
    assert "first 6 of 30 fields" in page.text
    assert "first 12 of 30 states" in page.text


def test_thinning_a_million_points_keeps_the_lone_ones():
    times = np.arange(1e6)
    values = np.random.default_rng(0).normal(size=len(times))
    values[[123_456, 654_321]] = 50, -40
    kept = thin_points(times, values)
    assert len(kept) < 20_000
    assert {123_456, 654_321} <= set(kept.tolist())
    values[5] = np.nan
    thin = envelope(times, values)
    assert len(thin.times) <= BINS + 1
    assert (thin.lowest.min(), thin.highest.max()) == (-40, 50)
