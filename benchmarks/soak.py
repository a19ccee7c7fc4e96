"""A million messages with faults mixed in. Fails if memory grows or the estimate diverges."""

import argparse
import math
import random
import sys
from collections import Counter

import numpy as np
import psutil
from sensor_msgs.msg import Range

from kalman_ros.config.configuration import configure
from kalman_ros.fusion.estimator import Estimator
from kalman_ros.fusion.records import SECOND, Reading
from kalman_ros.messages.layout import source_layout
from kalman_ros.messages.reader import Reader

PARAMETERS = {
    "model.type": "constant_velocity",
    "model.axes": "distance",
    "model.process_noise": 0.5,
    **{f"sensors.{name}.fields": "range" for name in ("fast", "late")},
    **{f"sensors.{name}.gate": 0.999 for name in ("fast", "late")},
}
ALLOWED_GROWTH_MB = 2


def messages(count, generator):
    """Each message's source, arrival and true distance; the message is one object, refilled."""
    message = Range(min_range=0.1, max_range=1000.0)
    clock, level = 1_700_000_000 * SECOND, 50
    for k in range(count):
        clock += SECOND // 100
        if k % 100_000 == 70_000:
            clock += generator.choice([-60, 86_400]) * SECOND
        if k % 20_000 == 10_000:
            level = 150 - level
        source = int(k % 20 == 0)
        truth = level + math.sin(k / 100)
        stamp = clock - source * SECOND // 20
        message.range, message.variance = generator.gauss(truth, 0.1), 0.01
        fault = generator.randrange(200)
        if fault < 3:
            message.range = (math.nan, math.inf, truth + 30)[fault]
        elif fault < 6:
            message.variance = (0.0, -2.0, math.nan)[fault - 3]
        elif fault < 8:
            stamp += (-1000, 1000)[fault - 6] * SECOND
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, SECOND)
        yield message, source, clock, truth


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readings", type=int, default=1_000_000)
    count = parser.parse_args().readings
    configuration = configure(PARAMETERS)
    estimator = Estimator(configuration.system)
    readers = [Reader(source_layout(Range(), recipe), recipe) for recipe in configuration.recipes]
    memory, close, is_valid = [], 0, True
    for k, (message, source, arrival, truth) in enumerate(messages(count, random.Random(0)), 1):
        reading = readers[source].read(message, arrival)
        if isinstance(reading, Reading):
            estimator.add(reading)
        else:
            estimator.drop(source, reading)
        if k % 100 == 0:
            state = estimator.latest.state
            P = state.covariance
            is_valid &= bool((P == P.T).all() and np.linalg.eigvalsh(P)[0] >= 0)
            close += abs(state.mean[0] - truth) < 0.3
        if k % (count // 10) == 0:
            memory.append(psutil.Process().memory_info().rss / 1e6)
            print(f"{k:>9,} readings  {memory[-1]:.1f} MB", flush=True)
    outcomes = sum((health.counts for health in estimator.health), Counter())
    print(", ".join(f"{outcome.value} {n}" for outcome, n in outcomes.most_common()))
    growth, share = max(memory) - memory[0], close / (count // 100)
    print(f"restarts {estimator.restarts}; within 0.3 of the truth {share:.1%} of the time")
    print(f"P always a covariance: {is_valid}; growth after the first tenth: {growth:.2f} MB")
    return not (is_valid and growth < ALLOWED_GROWTH_MB and share > 0.98)


if __name__ == "__main__":
    sys.exit(main())
