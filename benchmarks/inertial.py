"""attitude and spatial on a 200 Hz IMU, beside the plain republisher of that IMU."""

from statistics import median

from nav_msgs.msg import Odometry
from rig import Rig, start_ros
from sensor_msgs.msg import Imu, NavSatFix
from table import ratio, row

ATTITUDE = {"model.type": "attitude", "sensors.raw.type": "sensor_msgs/msg/Imu"}
SPATIAL = {
    **ATTITUDE,
    "model.type": "spatial",
    "sensors.fix.states": "['x', 'y', 'z']",
    "publish_rate": 50,
}
RIGS = {
    "republisher": ("republisher", {}),
    "attitude": ("kalman_node", ATTITUDE),
    "spatial": (
        "kalman_node",
        SPATIAL,
        {"/raw": Imu, "/fix": NavSatFix},
        ("/kalman/odometry", Odometry),
    ),
}
MARKS = {"attitude": 1.0, "spatial": 1.3}
ROUNDS, SECONDS = 3, 4
ALLOWED_GROWTH_MB = 1


def measure(name):
    """The percentage of a core, and the memory in MB before and after."""
    rates = {"/raw": 200, "/fix": 10} if name == "spatial" else {"/raw": 200}
    with Rig(*RIGS[name]) as rig:
        rig.feed(rates, 2, settle=0)  # fills the filter's history
        before = rig.usage.memory_info().rss / 1e6
        cpu = median(rig.feed(rates, SECONDS, settle=0).cpu for _ in range(ROUNDS))
        return 100 * cpu, before, rig.usage.memory_info().rss / 1e6


def run():
    start_ros()
    figures = {name: measure(name) for name in RIGS}
    plain = figures["republisher"][0]
    for name, mark in MARKS.items():
        ratio(f"CPU of {name}, against the republisher", figures[name][0], plain, "%", mark, mark)
    row(f"Memory over {ROUNDS * SECONDS} s", "MB", "growth, MB")
    for name, (_, before, after) in figures.items():
        growth = after - before
        row(f"  {name}", after, growth, "flat" if growth < ALLOWED_GROWTH_MB else "GROWS")
    print()
