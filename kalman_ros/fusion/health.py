"""Counts of what became of a source's readings, and what they say of the tuning."""

import math
from collections import Counter, deque
from collections.abc import Sequence

from kalman_ros.core.models import MeasurementModel
from kalman_ros.fusion.innovation_mean import InnovationMeanTest
from kalman_ros.fusion.notices import Notices
from kalman_ros.fusion.records import USED, Outcome, Snapshot
from kalman_ros.fusion.system import System

WINDOW = 200
_ENOUGH = 50
_STUCK = 20
_ROUNDING = 1e-12
_RUN = 3
_LONG_RUN = 5
_REFUSED = (Outcome.OUTLIER, Outcome.PROBABLE_OUTLIER, Outcome.RECOVERED)


class Health:
    def __init__(self, has_rivals: bool) -> None:
        self.counts: Counter[Outcome] = Counter()
        self.recent_nis: deque[float | None] = deque(maxlen=WINDOW)
        """Of the latest readings, for each value in them; None for one that was not believed."""
        self.notices = Notices()
        self.innovation_mean = InnovationMeanTest(has_rivals)
        self.in_runs = 0
        """Readings not believed, in runs that agreed among themselves. False ones scatter."""
        self.longest_run = 0
        self._run = 0
        self._miss: Sequence[float] = ()
        self._values: Sequence[float] = ()
        self._fresh = self._repeats = 0
        self._observation: MeasurementModel | None = None

    def note(self, snapshot: Snapshot) -> None:
        outcome, self._observation = snapshot.outcome, snapshot.reading.model
        self.counts[outcome] += 1
        if outcome in _REFUSED:
            self._extend_run([0.0 if math.isnan(y) else y for y in snapshot.innovation])
        else:
            self._run = 0
        if (degrees := len(snapshot.innovation_covariance)) and outcome is not Outcome.JUMP:
            self.recent_nis.append(snapshot.nis / degrees if outcome is Outcome.ACCEPTED else None)
            if outcome is Outcome.ACCEPTED:
                self.innovation_mean.note(snapshot)

    def watch_for_sticking(self, values: Sequence[float]) -> None:
        """A sensor that was noisy and now repeats itself exactly. At rest, about zero is normal."""
        if values != self._values:
            self._fresh = min(self._fresh + 1, _STUCK) if not self._repeats else 0
            self._values, self._repeats = values, 0
            return
        self._repeats += 1
        if self._repeats >= _STUCK <= self._fresh and max(map(abs, values)) > _ROUNDING:
            self.notices.say(
                "stuck",
                f"its last {self._repeats} readings are exactly alike, as if its "
                "driver hung; restart that",
            )

    def _extend_run(self, miss: list[float]) -> None:
        """Real motion stays on its side, and changes less in a step than it has come so far."""
        agrees = self._run and math.dist(miss, self._miss) < 0.55 * math.hypot(*miss)
        self._run, self._miss = self._run + 1 if agrees else 1, miss
        self.in_runs += _RUN if self._run == _RUN else self._run > _RUN
        self.longest_run = max(self.longest_run, self._run)

    def forget(self) -> None:
        self.recent_nis.clear()
        self.innovation_mean.forget()
        self._run = 0

    @property
    def refuses_motion(self) -> bool:
        """Whether what was not believed looks like real motion, more than like false readings."""
        refused = sum(self.counts[outcome] for outcome in _REFUSED)
        return self.longest_run >= _LONG_RUN and 4 * self.in_runs > refused

    @property
    def used(self) -> int:
        return sum(self.counts[outcome] for outcome in USED)

    @property
    def dropped(self) -> dict[Outcome, int]:
        return {reason: n for reason, n in self.counts.items() if n and reason not in USED}

    def nis_ratio(self) -> float | None:
        """The mean NIS over its expected value: 1 when the noise is set right."""
        accepted = [nis for nis in self.recent_nis if nis is not None]
        return sum(accepted) / len(accepted) if accepted else None

    def advice(self, system: System, source: int) -> str | None:
        sensor = system.sensors_by_source[source]
        name, gate, ratio = sensor.name, sensor.gate, self.nis_ratio()
        if len(self.recent_nis) < _ENOUGH or ratio is None:
            return None
        rejected = self.recent_nis.count(None) / len(self.recent_nis)
        knobs = f"sensors.{name}.noise or model.process_noise"
        if ratio > 2 or (ratio > 1.4 and rejected > 0.1 + 1 - gate):
            others = ", ".join(other.name for other in system.bearing_on(source))
            suspects = f", unless it or one of {others} has a wrong sign, unit or offset" * bool(
                others
            )
            return (
                f"noise is set too low (NIS is {ratio:.2g} times its due): raise {knobs}{suspects}"
            )
        if self.innovation_mean.holds:
            return advice_on_one_side(system, source)
        if ratio < 0.4 * (gate or 1) ** 2 and not (self._observation or sensor.model).has_slack:
            return (
                f"noise is set too high (NIS is {ratio:.2g} of its due): lower {knobs}, or have "
                "both fitted by kalman tune"
            )
        return None


def advice_on_one_side(system: System, source: int) -> str:
    text = "its readings keep to one side of the estimate"
    if others := ", ".join(other.name for other in system.bearing_on(source)):
        return (
            f"{text}: it or one of {others} has a wrong sign, unit or offset (check scale and "
            "offset, or add bias_noise), or else model.process_noise is too low"
        )
    return f"{text}: the estimate lags; raise model.process_noise"


def advice_on_runs(system: System, source: int) -> str:
    """Parameters are named between backticks."""
    sensor = system.sensors_by_source[source]
    own = f"sensors.{sensor.name}."
    if rivals := [s.name for s in system.rivals[source].values()]:
        return (
            f"readings that agree with each other were not believed: either {', '.join(rivals)} "
            f"contradicts them (check `{own}scale` and `{own}offset`, or add `{own}bias_noise`), "
            "or they are real motion (raise `model.process_noise`)"
        )
    cure = f"raise `{own}leap_rate` and `model.lively_factor`"
    if sensor.gate:
        cure = f"set `{own}gate` to 0, and `{own}false_share` and `{own}leap_rate` above 0"
    return (
        "readings that agree with each other were not believed, which looks like real motion and "
        f"not like a faulty sensor; {cure}, or have that fitted by kalman tune"
    )
