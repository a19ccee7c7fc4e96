"""kalman_node beside its peers, over real DDS."""

from statistics import median

import numpy as np
from fitting import fitted_to_an_imu
from rig import Rig, start_ros
from table import ratio, row

NODES = ("kalman_node", "republisher", "floor", "filterpy", "outliers", "vibration")
THREE_AXES = {
    "model.type": "constant_velocity",
    "model.axes": "[a, b, c]",
    "model.process_noise": 0.5,
    "sensors.raw.fields": "[linear_acceleration.x, linear_acceleration.y, linear_acceleration.z]",
    "sensors.raw.noise": 0.01,
}
RATES = (500, 1000, 1500, 2000, 3000, 4000, 5000, 6000, 8000)
ROUNDS = 3


def at_400_hz():
    """The nodes take turns, so that a slow period of the machine affects all alike."""
    seen = {name: [] for name in NODES}
    fitted = {"outliers": fitted_to_an_imu(), "vibration": fitted_to_an_imu(vibration=0.5)}
    assert "sensors.raw.vibration_variance" in fitted["vibration"]
    for _ in range(ROUNDS):
        for name in NODES:
            with Rig(
                *(("kalman_node", fitted[name]) if name in fitted else (name, THREE_AXES))
            ) as rig:
                result = rig.feed({"/raw": 400}, 5)
                memory = rig.usage.memory_info().rss / 1e6
                delays = np.percentile(result.delays, [50, 99]) * 1e6
                seen[name].append(
                    (result.cpu_per_message * 1e6, *delays, memory, rig.time_to_first_output)
                )
    figures = {
        name: [median(column) for column in zip(*rounds, strict=True)]
        for name, rounds in seen.items()
    }
    ours, plain = figures["kalman_node"], figures["republisher"]
    ratio("CPU per message, against the republisher", ours[0], plain[0], "µs", 0.7, 0.4)
    ratio(
        "CPU per message, against rclpy with FilterPy",
        ours[0],
        figures["filterpy"][0],
        "µs",
        0.5,
        0.3,
    )
    ratio(
        "CPU with init's file, against the republisher",
        figures["outliers"][0],
        plain[0],
        "µs",
        0.7,
        0.6,
    )
    ratio(
        "CPU with vibration, against the republisher",
        figures["vibration"][0],
        plain[0],
        "µs",
        1.0,
        0.7,
    )
    ratio("Delay p50, against the republisher", ours[1], plain[1], "µs", 1.0, 0.6)
    ratio("Delay p99, against the republisher", ours[2], plain[2], "µs", 1.0, 0.6)
    row("", *NODES)
    labels = (
        "CPU per message, µs",
        "Delay p50, µs",
        "Delay p99, µs",
        "Memory, MB",
        "First output, s",
    )
    for index, label in enumerate(labels):
        row(label, *(figures[name][index] for name in NODES))


def highest_rate(rig):
    held = 0
    for rate in RATES:
        # A second try, since one hiccup of the machine overflows any queue.
        tries = (rig.feed({"/raw": rate}, 3, settle=0.5) for _ in range(2))
        if not any(len(result.delays) == result.sent for result in tries):
            break
        held = rate
    return held


def at_the_extremes():
    figures = []
    for name in NODES[:3]:
        with Rig(name, THREE_AXES) as rig:
            idle, rate = rig.feed({}, 5).cpu, highest_rate(rig)
        with Rig(name, {**THREE_AXES, "use_sim_time": True}) as rig:
            figures.append((rate, 100 * idle, 100 * rig.feed({"/clock": 1000}, 5).cpu))
    row("", *NODES[:3])
    labels = (
        "Highest rate with nothing lost, Hz",
        "Idle, % of a core",
        "Idle with a 1 kHz /clock, %",
    )
    for label, values in zip(labels, zip(*figures, strict=True), strict=True):
        row(label, *values)


def run():
    start_ros()
    for section in (at_400_hz, at_the_extremes):
        section()
        print()
