"""The estimator that the node, `kalman run` and the tuner all drive."""

import math
from collections import deque
from collections.abc import Callable

from kalman_ros.core.kalman import Estimate, Gaussian
from kalman_ros.fusion.health import Health
from kalman_ros.fusion.initialisation import overridden
from kalman_ros.fusion.records import BLANK, SECOND, Context, Outcome, Override, Reading, Snapshot
from kalman_ros.fusion.steppers import stepper_for
from kalman_ros.fusion.system import System
from kalman_ros.fusion.timing.clocks import LONGEST_DELAY, Clocks
from kalman_ros.fusion.timing.timeline import CONFIRMATIONS, LONGEST_GAP, Held, Timeline

MAX_HISTORY_READINGS = 20_000
_MOST_FAILURES = 20
_BEYOND_RADIANS = 6.4

Listener = Callable[[Snapshot], None]


class Estimator:
    """Fuses readings in the order of their stamps, whatever the order in which they come.

    `on_fused` hears of each reading as it is fused. `on_final` hears of each, in the order of time,
    once no late reading can change it any more.
    """

    def __init__(
        self, system: System, on_fused: Listener | None = None, on_final: Listener | None = None
    ) -> None:
        self.on_fused, self.on_final = on_fused, on_final
        self.health = [Health(bool(system.rivals.get(k))) for k in range(len(system.sources))]
        self.timeline = Timeline(len(system.sources), len(system.controls), system.history)
        self._clocks = Clocks(
            system, self.timeline, [health.notices for health in self.health], self._shift_time
        )
        self._patience, self._has_shifted = 0, False
        self.restarts = 0
        self.latest_jump = 0
        self._failures = 0
        self.latest = self._base = BLANK
        self._recent: deque[Snapshot] = deque()
        self.reconfigure(system)

    def reconfigure(self, system: System) -> None:
        """New values for the same states and sources. The estimate is kept."""
        self.system = system
        self.stepper = stepper_for(system)
        self.timeline.history, self._clocks.system = system.history + self._patience, system
        self._relied_on = system.sensors_by_source if len(system.sensors) > 1 else {}
        self._radians = {
            source: rows
            for source, sensor in system.sensors_by_source.items()
            if (rows := [row for row in sensor.model.angles if row not in sensor.circles])
        }

    def be_patient(self, extra: int) -> None:
        """Keeps this much more history, while readings are held up on our side."""
        self._patience, self.timeline.history = extra, self.system.history + extra

    def add(self, reading: Reading) -> Outcome:
        """A reading answered with LATE or FUTURE may still be fused, if the next ones agree."""
        timeline = self.timeline
        if reading.arrival:
            judged = self._clocks.judged(reading)
            if judged is None:
                return self.drop(reading.source, Outcome.FUTURE)
            timeline.hear(reading)
            reading = judged
        if reading.source in self._relied_on:
            self.health[reading.source].watch_for_sticking(reading.values)
        if reading.source in self._radians:
            self._watch_for_degrees(reading)
        if not math.isfinite(sum(reading.values)):
            if not self._is_usable(reading):
                return self.drop(reading.source, Outcome.NOT_FINITE)
            values = [value if math.isfinite(value) else math.nan for value in reading.values]
            reading = reading._replace(values=values)
        objection = timeline.objection(reading)
        if objection is None:
            if timeline.held:
                self._take_back(timeline.overtaken_by(reading), reading)
            return self._insert(reading)
        self.drop(reading.source, objection)
        release = timeline.set_aside(reading, objection)
        if release is None:
            self._note_strays(reading)
            return objection
        if release.jump:
            self.restarts += 1
            self.latest_jump = release.jump
            if self.system.restarts_on_jump or self.latest is BLANK:
                self.reset()
            else:
                self._shift_time(release.held[0].reading.stamp - self.latest.reading.stamp)
            self._clocks.forget()
        return self._take_back(release.held, reading)

    def drop(self, source: int, reason: Outcome) -> Outcome:
        """Count a message that gave no reading."""
        self.health[source].counts[reason] += 1
        return reason

    def estimate_at(self, stamp: int) -> Estimate | None:
        """A prediction, which leaves no trace in the filter."""
        return self.stepper.look_ahead(self.latest, max(stamp, self.latest.reading.stamp))

    def reset(self, *, keep_controls: bool = False) -> None:
        self._finalise_all()
        self.timeline.restart()
        self._failures = 0
        controls = self.latest.context.controls if keep_controls else {}
        self.latest = self._base = BLANK._replace(context=Context(controls, {}))
        for health in self.health:
            health.forget()

    def set_state(self, override: Override) -> None:
        """Takes effect now, or else just before the first reading."""
        self._finalise_all()
        snapshot = self.latest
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
        """The same estimate at a later time, as if nothing had moved."""
        if self.latest.state is not None and stamp > self.latest.reading.stamp:
            self._shift_snapshot(stamp - self.latest.reading.stamp)

    def finish(self) -> None:
        """At the end of a recording. Last readings after a silence have none to confirm them."""
        newest = self.timeline.newest or 0
        held = [h for h in self.timeline.held if 0 < h.reading.stamp - newest <= LONGEST_GAP]
        self.timeline.held.clear()
        self._take_back(sorted(held, key=lambda held: held.reading.stamp), None)
        self._finalise_all()

    def _shift_time(self, offset: int) -> None:
        """The same estimate, told on another clock."""
        self._shift_snapshot(offset)
        self.timeline.shift(offset)

    def _shift_snapshot(self, offset: int) -> None:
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

    def _note_strays(self, reading: Reading) -> None:
        track, prefix = self.timeline.tracks[reading.source], self.system.prefix(reading.source)
        if track.strays < CONFIRMATIONS:
            return
        offset = track.offset / SECOND
        mended = self.system.sources[reading.source].time_offset / SECOND + offset
        text = (
            f"its stamps are {abs(offset):.3f} s {'behind' if offset > 0 else 'ahead of'} the "
            f"filter's time; set {prefix}time_offset to {mended:.3f} or "
            f"{prefix}time_source to arrival"
        )
        if 0 < track.offset < LONGEST_DELAY:
            text = (
                f"its readings come {offset:.3f} s late, and are dropped; raise history to "
                f"{1.5 * offset:.2g}. Only if it is its clock that is wrong, "
                f"set {prefix}time_source "
                "to arrival"
            )
        self.health[reading.source].notices.say("clock", text)

    def _watch_for_degrees(self, reading: Reading) -> None:
        for row in self._radians[reading.source]:
            if _BEYOND_RADIANS < abs(reading.values[row]) < math.inf:
                self.health[reading.source].notices.say(
                    "degrees",
                    f"it reads the angle {reading.values[row]:.4g}, which is taken as radians; if "
                    f"it is in degrees, set {self.system.prefix(reading.source)}scale to 0.0174533",
                )

    def _is_usable(self, reading: Reading) -> bool:
        """A sensor's reading needs one good value, a control's needs all."""
        needs = all if reading.source < len(self.system.controls) else any
        return needs(map(math.isfinite, reading.values))

    def _take_back(self, held: list[Held], asked: Reading | None) -> Outcome:
        answer = Outcome.LATE
        for reading, objection in held:
            self.health[reading.source].counts[objection] -= 1
            outcome = self._insert(reading)
            if reading is asked:
                answer = outcome
        return answer

    def _insert(self, reading: Reading) -> Outcome:
        last = self.latest.reading
        if reading.stamp > last.stamp or (reading.stamp, reading.source) >= last[:2]:
            snapshot = self.stepper.step(self.latest, reading)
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
        """When no step succeeds any more, it is the state that is beyond repair."""
        self._failures += 1
        if self._failures >= _MOST_FAILURES:
            self.reset(keep_controls=True)
        return self.drop(reading.source, Outcome.MODEL_FAILED)

    def _rewind_for(self, reading: Reading) -> Snapshot | None:
        recent = self._recent
        later: list[Snapshot] = []
        while recent and recent[-1].reading[:2] > reading[:2]:
            later.append(recent.pop())
        snapshot = self.stepper.step(recent[-1] if recent else self._base, reading)
        if snapshot is None:
            recent.extend(reversed(later))
            return None
        recent.append(snapshot)
        for old in reversed(later):
            new = self.stepper.step(recent[-1], old.reading)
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
