"""Drives the node's estimator over a recording, and says what became of the readings."""

import heapq
import math
from collections.abc import Iterable, Iterator

from kalman_ros.config.configuration import Configuration
from kalman_ros.errors import InputError
from kalman_ros.fusion.advice import advice_on
from kalman_ros.fusion.estimator import Estimator, Listener
from kalman_ros.fusion.health import advice_on_one_side, advice_on_runs
from kalman_ros.fusion.mixture_stepper import MixtureStepper
from kalman_ros.fusion.records import BLANK, SECOND, Outcome, Reading, Snapshot
from kalman_ros.fusion.timing.sampling import as_received
from kalman_ros.fusion.timing.timeline import LONGEST_GAP
from kalman_ros.recordings.recording import Event


def replay(
    configuration: Configuration,
    events: Iterable[Event],
    on_final: Listener,
    *,
    fills_gaps: bool = False,
) -> Estimator:
    """Fuses all events. With `fills_gaps`, invalid-value markers get a predicted snapshot."""
    estimator = Estimator(configuration.system, on_final=on_final)
    gaps = None
    if (
        fills_gaps
        and configuration.system.has_mixture
        and isinstance(estimator.stepper, MixtureStepper)
    ):
        gaps = _GapFiller(estimator.stepper, on_final)
        estimator.on_final, events = gaps.on_final, gaps.noted(events)
    add, drop = estimator.add, estimator.drop
    for _, source, reading in events:
        if isinstance(reading, Outcome):
            drop(source, reading)
        else:
            add(reading)
    estimator.finish()
    if gaps:
        gaps.fill_until(math.inf)
    if not any(health.used for health in estimator.health[len(configuration.system.controls) :]):
        raise InputError(
            "\n".join(["no reading could be used", *summary(configuration, estimator)])
        )
    return estimator


class _GapFiller:
    """Adds a prediction for each message outside `valid_range`.

    Otherwise the row before a gap would stand for all of it, with a variance that is too small.
    """

    def __init__(self, stepper: MixtureStepper, listener: Listener) -> None:
        self._stepper, self._listener, self._last = stepper, listener, BLANK
        self._waiting: list[tuple[int, int]] = []

    def noted(self, events: Iterable[Event]) -> Iterator[Event]:
        delays: dict[int, int] = {}
        for event in events:
            arrival, source, reading = event
            if isinstance(reading, Reading):
                delays[source] = arrival - reading.stamp
            elif reading is Outcome.OUT_OF_RANGE and source in delays:
                heapq.heappush(self._waiting, (arrival - delays[source], source))
            yield event

    def on_final(self, snapshot: Snapshot) -> None:
        self.fill_until(as_received(snapshot.reading).stamp, snapshot.reading.stamp)
        self._last = snapshot
        self._listener(snapshot)

    def fill_until(self, end: float, next_sample: float = math.inf) -> None:
        """Adds the messages stamped up to `end`, though none at a time after the next sample's."""
        while self._waiting and self._waiting[0][0] <= end:
            stamp, source = heapq.heappop(self._waiting)
            is_next = 0 <= stamp - self._last.reading.stamp < LONGEST_GAP
            time = int(min(stamp, next_sample))
            if is_next and (coasted := self._stepper.coast(self._last, time, source)):
                reading = coasted.reading._replace(message=coasted.reading._replace(stamp=stamp))
                self._listener(coasted._replace(reading=reading))


def summary(configuration: Configuration, estimator: Estimator) -> Iterator[str]:
    """Lines that say how many readings of each source were used or dropped, and why."""
    for source, health in enumerate(estimator.health):
        settings = configuration.settings.sources[source]
        yield f"{settings.name}: {health.used} used, {sum(health.dropped.values())} dropped"
        for reason, count in health.dropped.items():
            advice = advice_on(reason, settings.prefix, estimator.stepper.failure)
            yield f"  {reason.value} {count}: {advice}"
        for text in health.notices.texts.values():
            yield f"  Warning: {text}"
        if (
            source in configuration.system.sensors_by_source
            and (text := health.advice(configuration.system, source) or "")
            and "too low" in text
        ):
            yield f"  Warning: {text}"
        if health.innovation_mean.was_biased:
            yield f"  Warning: at times {advice_on_one_side(configuration.system, source)}"
        if outliers := health.counts[Outcome.PROBABLE_OUTLIER]:
            yield f"  probable outliers (doubted), of those used: {outliers}"
        if repeats := health.counts[Outcome.REPEATED]:
            yield f"  repeats of a held value, of those used: {repeats}"
        if jumps := health.counts[Outcome.JUMP]:
            yield f"  jumps followed: {jumps}"
        if health.refuses_motion:
            yield "  " + advice_on_runs(configuration.system, source).replace("`", "")
        if recoveries := health.counts[Outcome.RECOVERED]:
            yield f"  recovered from divergence {recoveries} times"
    if estimator.restarts and configuration.system.restarts_on_jump:
        yield (
            f"The filter restarted {estimator.restarts} times because the clock jumped, last by "
            f"{estimator.latest_jump / SECOND:+.3f} s. Time is in order between the jumps."
        )
