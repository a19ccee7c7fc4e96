"""Drives the node's estimator over a recording, and says what became of the readings."""

from collections.abc import Iterable, Iterator

from kalman_ros.config.configuration import Configuration
from kalman_ros.errors import InputError
from kalman_ros.fusion.advice import advice_on
from kalman_ros.fusion.estimator import Estimator, Listener
from kalman_ros.fusion.records import SECOND, Outcome
from kalman_ros.offline.recording import Event


def replay(configuration: Configuration, events: Iterable[Event], on_final: Listener) -> Estimator:
    estimator = Estimator(configuration.system, on_final=on_final)
    add, drop = estimator.add, estimator.drop
    for _, source, reading in events:
        if isinstance(reading, Outcome):
            drop(source, reading)
        else:
            add(reading)
    estimator.finish()
    if not any(health.used for health in estimator.health[len(configuration.system.controls) :]):
        raise InputError(
            "\n".join(["no reading could be used", *summary(configuration, estimator)])
        )
    return estimator


def summary(configuration: Configuration, estimator: Estimator) -> Iterator[str]:
    for settings, health in zip(configuration.settings.sources, estimator.health, strict=True):
        yield f"{settings.name}: {health.used} used, {sum(health.dropped.values())} dropped"
        for reason, count in health.dropped.items():
            advice = advice_on(reason, settings.prefix, estimator.stepper.failure)
            yield f"  {reason.value} {count}: {advice}"
        if recoveries := health.counts[Outcome.RECOVERED]:
            yield f"  recovered from a lock-out {recoveries} times"
    if estimator.restarts:
        yield (
            f"The filter restarted {estimator.restarts} times because the clock jumped, last by "
            f"{estimator.latest_jump / SECOND:+.3f} s. Time is in order between the jumps."
        )
