"""The simulator on one host and the filter on another, over a link that loses packets and fails.

One run serves every test: a sound link, then 20 % loss, a cut of five seconds, and the loss again.
Each host has its own recorder, so only the filter's readings depend on the link.
"""

import time
from typing import NamedTuple

import numpy as np
import pytest
from scipy.stats import binom, chi2

from support.hosts import two_hosts

RATE, NOISE, PROCESS_NOISE = 50, 0.04, 1.0
LOSS = 20
PHASES = {"sound": (0, 1), "lossy": (LOSS, 8), "cut": (100, 5), "mended": (LOSS, 8)}  # %, seconds
RECOVERY = RATE  # readings that the filter may take to converge again: one second
STRIDE = 25  # errors this many readings apart are all but independent
CONFIDENCE = 1 - 1e-6  # the kernel's dice take no seed
FILTERED = "/kalman/raw/filtered"

SIMULATOR = {
    "type": "Imu",
    "axes": 3,
    "rate": float(RATE),
    "noise": NOISE,
    "signal": {"type": "constant_velocity", "process_noise": PROCESS_NOISE},
}
FILTER = {
    "model": {"type": "constant_velocity", "axes": ["a", "b", "c"], "process_noise": PROCESS_NOISE},
    "sensors": {
        "raw": {
            "type": "sensor_msgs/msg/Imu",
            "fields": [f"linear_acceleration.{axis}" for axis in "xyz"],
            "gate": 0.999,  # must not lock the sensor out after the cut
            "depth": 1000,  # a busy machine must not add losses of its own
        }
    },
}


class Run(NamedTuple):
    """Samples by stamp, and the stamps of the readings that were sent in each phase."""

    truth: dict
    raw: dict
    filtered: dict
    sent: dict

    def received(self, phase, skip=0):
        return [stamp for stamp in self.sent[phase][skip:] if stamp in self.filtered]

    def errors(self, samples, stamps):
        return np.array([np.subtract(samples[s].values, self.truth[s].values) for s in stamps])


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    pytest.importorskip("rclpy", reason="needs ROS 2: source it, or install the `ros` extra")
    with two_hosts(tmp_path_factory.mktemp("two_hosts")) as network:
        sensor_host, filter_host = network.hosts
        sensor_host.sim(SIMULATOR)
        node = filter_host.filter(FILTER)
        source, sink = sensor_host.record("/truth", "/raw"), filter_host.record(FILTERED)

        def wait_for(recorder, topic, count=1, after=0):
            def stamps():
                found = [stamp for stamp in recorder.samples(topic) if stamp > after]
                # One more shows that the last has left for every subscriber.
                return found[:count] if len(found) > count else None

            return network.wait_until(stamps, f"{count} more messages on {topic}")

        wait_for(source, "/truth")
        wait_for(source, "/raw")
        wait_for(sink, FILTERED, RATE // 2)
        sent = {}
        for phase, (percent, seconds) in PHASES.items():
            network.lose(percent)
            # Stamped after this rule and seen before the next, however late a busy machine is.
            sent[phase] = wait_for(source, "/raw", seconds * RATE, after=time.time_ns())
        wait_for(source, "/truth", after=sent["mended"][-1])
        wait_for(sink, FILTERED, after=sent["mended"][-1])
        assert node.stop() == 0
        return Run(source.samples("/truth"), source.samples("/raw"), sink.samples(FILTERED), sent)


@pytest.mark.parametrize("phase", PHASES)
def test_readings_are_lost_as_the_link_loses_packets(run, phase):
    """They would not be if shared memory bypassed the link."""
    sent, arriving = len(run.sent[phase]), 1 - PHASES[phase][0] / 100
    if arriving in (0, 1):
        low = high = arriving * sent
    else:
        low, high = binom.interval(CONFIDENCE, sent, arriving)
    assert low <= len(run.received(phase)) <= high


@pytest.mark.parametrize("phase", ["lossy", "mended"])
def test_error_is_well_below_the_noise(run, phase):
    stamps = run.received(phase, skip=RECOVERY)
    filtered, raw = (np.linalg.norm(run.errors(each, stamps)) for each in (run.filtered, run.raw))
    assert filtered < 0.6 * raw


@pytest.mark.parametrize("phase", ["lossy", "mended"])
def test_variance_matches_the_true_error(run, phase):
    stamps = run.received(phase, skip=RECOVERY)[::STRIDE]
    squares = run.errors(run.filtered, stamps) ** 2 / [run.filtered[s].variances for s in stamps]
    low, high = chi2.interval(CONFIDENCE, squares.size)
    assert low < squares.sum() < high


def test_the_cut_makes_the_filter_rely_on_the_next_reading(run):
    """Blind seconds add q t³ / 3 or more to the variance, so one reading leaves it near R."""
    after = [run.filtered[stamp] for stamp in run.filtered if stamp > run.sent["cut"][-1]]
    # The gate may refuse a reading, which leaves the variance wide.
    first_used = next(sample for sample in after if max(sample.variances) <= NOISE)
    blind = PROCESS_NOISE * PHASES["cut"][1] ** 3 / 3
    assert min(first_used.variances) >= 1 / (1 / blind + 1 / NOISE)
