"""The estimator that the node, `kalman run` and the tuner all drive."""

import math
from collections import deque
from collections.abc import Callable, Sequence

from kalman_ros.core.kalman import Estimate, Gaussian
from kalman_ros.fusion.health import Health
from kalman_ros.fusion.initialisation import overridden
from kalman_ros.fusion.records import BLANK, Context, Outcome, Override, Reading, Snapshot
from kalman_ros.fusion.steppers import stepper_for
from kalman_ros.fusion.system import System
from kalman_ros.fusion.timing.advice import on_wrong_period
from kalman_ros.fusion.timing.sampling import (
    EMPTY_SAMPLES,
    Sampler,
    as_received,
    is_repeat,
    step_over,
)
from kalman_ros.fusion.timing.timeline import HeldReading, Timeline, TimingVerdict

MAX_HISTORY_READINGS = 20_000
"""Bounds the memory when stamps stand still, so that the history never ages."""
_MOST_FAILURES = 20
"""After so many failed steps in a row, the fault lies in the state and not in the readings."""
_BEYOND_RADIANS = 6.4
"""A little over 2π."""

Listener = Callable[[Snapshot], None]


class Estimator:
    """Fuses readings in the order of their stamps, whatever the order in which they come.

    An out-of-sequence reading rewinds the filter to the snapshot before its stamp, and the later
    readings are fused again. `on_fused` is called for each reading as it is first fused. `on_final`
    is called for each in the order of time, once no late reading can change its snapshot.

    For a sensor with a `sample_period` or a `hold_time`, snapshots hold the samples that a
    `Sampler` makes of its readings.
    """

    def __init__(
        self, system: System, on_fused: Listener | None = None, on_final: Listener | None = None
    ) -> None:
        self.on_fused, self.on_final = on_fused, on_final
        self.health = [Health(bool(system.rivals.get(k))) for k in range(len(system.sources))]
        notices = [health.notices for health in self.health]
        self.timeline = Timeline(system, notices, self._shift_snapshot)
        self._extra_history, self._has_shifted = 0, False
        self.restarts = 0
        self.latest_jump = 0
        self._failures = 0
        self.latest = self._base = BLANK
        self._recent: deque[Snapshot] = deque()
        self._samplers: dict[int, Sampler] = {}
        self.reconfigure(system)

    def reconfigure(self, system: System) -> None:
        """Takes new parameter values for the same states and sources, and keeps the estimate."""
        for source, sensor in system.sensors_by_source.items():
            if source in self._samplers and not self._samplers[source].follow(sensor):
                self._fuse_samples(self._samplers.pop(source).release())
            if sensor.is_sampled and source not in self._samplers:
                self._samplers[source] = Sampler(sensor)
        self.system = system
        self.stepper = stepper_for(system)
        self.timeline.reconfigure(system, self._extra_history)
        # A lone sensor that sticks shows in the output. Among others it drags them along unseen.
        self._watched_for_sticking = system.sensors_by_source if len(system.sensors) > 1 else {}
        self._radians = {
            source: rows
            for source, sensor in system.sensors_by_source.items()
            if (rows := [row for row in sensor.model.angles if row not in sensor.circles])
        }

    def extend_history(self, extra: int) -> None:
        """Keeps this much more history, for readings that the caller is holding back."""
        self._extra_history = extra
        self.timeline.reconfigure(self.system, extra)

    def add(self, reading: Reading) -> Outcome:
        """A reading answered with LATE or FUTURE may still be fused, if the next ones agree.

        One answered with WAITING is fused once the end of its burst shows when it was sampled.
        """
        if reading.source in self._watched_for_sticking and reading.source not in self._samplers:
            self.health[reading.source].watch_for_sticking(reading.values)
        if reading.source in self._radians:
            self._watch_for_degrees(reading)
        if not math.isfinite(sum(reading.values)):
            if not self._is_usable(reading):
                self.timeline.hear(reading)
                return self.drop(reading.source, Outcome.NOT_FINITE)
            values = [value if math.isfinite(value) else math.nan for value in reading.values]
            reading = reading._replace(values=values)
        verdict = self.timeline.judge(reading)
        return self._insert(verdict) if isinstance(verdict, Reading) else self._follow(verdict)

    def drop(self, source: int, reason: Outcome) -> Outcome:
        """Counts a message that gave no reading."""
        self.health[source].counts[reason] += 1
        if source in self._samplers and reason in EMPTY_SAMPLES:
            self._samplers[source].skip()
        return reason

    def estimate_at(self, stamp: int) -> Estimate | None:
        """Predicts the state at a stamp, without changing the filter."""
        return self.stepper.look_ahead(self.latest, max(stamp, self.latest.reading.stamp))

    def shown(self, state: Estimate) -> Estimate:
        """The published states of the latest estimate, or of a prediction from it."""
        view = self.system.view
        return state if view.is_plain else view.shown(state, view.remembered(self.latest.memory))

    def reset(self, *, keep_controls: bool = False) -> None:
        self._restart_samplers()
        self._finalise_all()
        self.timeline.restart()
        self._failures = 0
        controls = self.latest.context.controls if keep_controls else {}
        self.latest = self._base = BLANK._replace(context=Context(controls, {}))
        for health in self.health:
            health.forget()

    def set_state(self, override: Override) -> None:
        """Overrides published states now or, if there is no estimate yet, at the first reading."""
        self._release_samples()
        self._finalise_all()
        snapshot, override = self.latest, self.system.view.estimated(override)
        if snapshot.state is None:
            snapshot = snapshot._replace(context=snapshot.context._replace(override=override))
        else:
            mean, P = overridden(snapshot.state, override, self.system.space)
            unknown = {
                index: limit
                for index, limit in snapshot.context.unknown.items()
                if index not in override.indices or index >= self.system.motion_size
            }
            snapshot = snapshot._replace(
                state=Gaussian(self.system.space.canonical(mean), P),
                context=snapshot.context._replace(unknown=unknown),
                gates={},
                mixture=None,
                coasting=None,
            )
        self.latest = self._base = snapshot

    def skip_to(self, stamp: int) -> None:
        """Moves the estimate to a later time without predicting, as if nothing had moved."""
        self._release_samples()
        if self.latest.state is not None and stamp > self.latest.reading.stamp:
            self._shift_snapshot(stamp - self.latest.reading.stamp)

    def finish(self) -> None:
        """Ends a recording: every snapshot becomes final."""
        self._fuse_released(self.timeline.finish(), None)
        self._release_samples()
        self._finalise_all()

    def _follow(self, verdict: TimingVerdict) -> Outcome:
        reading, objection, released, jump = verdict
        if objection is None:
            self._fuse_released(released, None)
            return self._insert(reading)
        self.drop(reading.source, objection)
        if jump:
            self._release_samples()
            self.restarts += 1
            self.latest_jump = jump
            if self.system.restarts_on_jump or self.latest is BLANK:
                self.reset()
            else:
                self._shift_snapshot(released[0].reading.stamp - self.latest.reading.stamp)
        return self._fuse_released(released, reading) or objection

    def _shift_snapshot(self, offset: int) -> None:
        """Adds an offset to the stamps of the estimate. The history before it becomes final."""
        self._restart_samplers()
        self._finalise_all()
        snapshot = self.latest
        if snapshot is not BLANK:
            controls = {
                k: r._replace(stamp=r.stamp + offset) for k, r in snapshot.context.controls.items()
            }
            self.latest = self._base = snapshot._replace(
                reading=snapshot.reading._replace(stamp=snapshot.reading.stamp + offset),
                context=snapshot.context._replace(
                    controls=controls, origin=snapshot.context.origin + offset
                ),
                gates={},
            )
            self._has_shifted = True

    def _watch_for_degrees(self, reading: Reading) -> None:
        for row in self._radians[reading.source]:
            if _BEYOND_RADIANS < abs(reading.values[row]) < math.inf:
                self.health[reading.source].notices.say(
                    "degrees",
                    f"it reads the angle {reading.values[row]:.4g}, which is taken as radians; if "
                    f"it is in degrees, set {self.system.prefix(reading.source)}scale to 0.0174533",
                )

    def _is_usable(self, reading: Reading) -> bool:
        """A sensor's reading needs one finite value, and a control's needs all."""
        needs = all if reading.source < len(self.system.controls) else any
        return needs(map(math.isfinite, reading.values))

    def _fuse_released(
        self, released: Sequence[HeldReading], asked: Reading | None
    ) -> Outcome | None:
        """Fuses readings that had counted as dropped. Gives the outcome of the one asked about."""
        answer = None
        for reading, objection in released:
            self.health[reading.source].counts[objection] -= 1
            outcome = self._insert(reading)
            if reading is asked:
                answer = outcome
        return answer

    def _sample(self, reading: Reading) -> Outcome:
        sampler = self._samplers[reading.source]
        self.timeline.admit(reading)
        samples = sampler.take(reading)
        if sampler.clock and sampler.clock.is_wrong:
            text = on_wrong_period(self.system, reading.source)
            self.health[reading.source].notices.say("bursts", text)
        outcome = self._fuse_samples(samples)
        return outcome if samples and as_received(samples[-1]) is reading else Outcome.WAITING

    def _fuse_samples(self, samples: Sequence[Reading]) -> Outcome:
        """Gives the outcome of the last."""
        outcome = Outcome.WAITING
        for sample in samples:
            if sample.source in self._watched_for_sticking and not is_repeat(sample):
                self.health[sample.source].watch_for_sticking(as_received(sample).values)
            outcome = self._insert(sample, is_sample=True)
        return outcome

    def _release_samples(self) -> None:
        for sampler in self._samplers.values():
            self._fuse_samples(sampler.release())

    def _restart_samplers(self) -> None:
        self._release_samples()
        for sampler in self._samplers.values():
            sampler.restart()

    def _step(self, before: Snapshot, reading: Reading) -> Snapshot | None:
        if is_repeat(reading):
            return step_over(self.stepper, before, reading)
        return self.stepper.step(before, reading)

    def _insert(self, reading: Reading, is_sample: bool = False) -> Outcome:
        if self._samplers and not is_sample and reading.source in self._samplers:
            return self._sample(reading)
        last = self.latest.reading
        if reading.stamp > last.stamp or (reading.stamp, reading.source) >= last[:2]:
            snapshot = (self._step if is_sample else self.stepper.step)(self.latest, reading)
            if snapshot is not None:
                if self._has_shifted:
                    snapshot, self._has_shifted = snapshot._replace(continues=False), False
                self._recent.append(snapshot)
                self.latest = snapshot
        elif reading.stamp < self._base.reading.stamp:
            return self.drop(reading.source, Outcome.LATE)
        else:
            snapshot = self._rewind_for(reading)
        if snapshot is None:
            return self._fail(reading)

        self._failures = 0
        if not is_sample:
            self.timeline.admit(reading)
        outcome, health = snapshot.outcome, self.health[reading.source]
        health.note(snapshot)
        recent, on_final = self._recent, self.on_final
        horizon = self.latest.reading.stamp - self.timeline.history
        while recent[0].reading.stamp < horizon or len(recent) > MAX_HISTORY_READINGS:
            self._base = recent.popleft()
            if on_final:
                on_final(self._base)
        if self.on_fused:
            self.on_fused(snapshot)
        return outcome

    def _fail(self, reading: Reading) -> Outcome:
        self._failures += 1
        if self._failures >= _MOST_FAILURES:
            self.reset(keep_controls=True)
        return self.drop(reading.source, Outcome.MODEL_FAILED)

    def _rewind_for(self, reading: Reading) -> Snapshot | None:
        """Fuses an out-of-sequence reading in its place, and then the later ones again."""
        recent = self._recent
        later: list[Snapshot] = []
        while recent and recent[-1].reading[:2] > reading[:2]:
            later.append(recent.pop())
        snapshot = self._step(recent[-1] if recent else self._base, reading)
        if snapshot is None:
            recent.extend(reversed(later))
            return None
        recent.append(snapshot)
        for old in reversed(later):
            new = self._step(recent[-1], old.reading)
            outcome = new.outcome if new else Outcome.MODEL_FAILED
            if outcome is not old.outcome:
                counts = self.health[old.reading.source].counts
                counts.update({old.outcome: -1, outcome: 1})
            if new:
                recent.append(new)
        self.latest = recent[-1]
        return snapshot

    def _finalise_all(self) -> None:
        if self.on_final:
            for snapshot in self._recent:
                self.on_final(snapshot)
        self._base = self.latest
        self._recent.clear()
