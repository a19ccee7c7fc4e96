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
"""Readings over which NIS is averaged. For one degree of freedom the mean is then good to 10 %."""
_ENOUGH = 50
"""With fewer readings, chance alone could take the mean NIS beyond the limits below."""
_HIGH_NIS = 2.0
_HIGH_GATED_NIS, _EXCESS_REJECTED = 1.4, 0.1
"""A gate hides the largest NIS values, so a lower mean counts if too many readings are rejected."""
_STUCK = 20
"""A sensor is stuck after this many identical readings that follow as many different ones."""
_ROUNDING = 1e-12
"""Values below this are zero, which a sensor at rest rightly repeats."""
_RUN, _LONG_RUN = 3, 5
"""Scattered outliers often agree in pairs, seldom in threes, and almost never in fives."""
_AGREEMENT = 0.55
"""A ramp's second innovation differs from its first by half its size; this allows a little more."""
_REFUSED = (Outcome.OUTLIER, Outcome.PROBABLE_OUTLIER, Outcome.RECOVERED)


class Health:
    """Statistics of one source: the outcomes of its readings, and tests of their consistency.

    The tests on the normalised innovation squared (NIS) and on the innovations' mean follow
    Bar-Shalom, Li and Kirubarajan (2001).
    """

    def __init__(self, has_rivals: bool) -> None:
        """A rival is another sensor that measures some of the same states."""
        self.counts: Counter[Outcome] = Counter()
        self.recent_nis: deque[float | None] = deque(maxlen=WINDOW)
        """NIS / degrees of freedom of the latest readings; None for one that was not accepted."""
        self.notices = Notices()
        self.innovation_mean = InnovationMeanTest(has_rivals)
        self.in_runs = 0
        """Rejected readings that came in runs and agreed with each other, unlike real outliers."""
        self.longest_run = 0
        self._run = 0
        self._innovation: Sequence[float] = ()
        self._values: Sequence[float] = ()
        self._fresh = self._repeats = 0
        self._observation: MeasurementModel | None = None

    def note(self, snapshot: Snapshot) -> None:
        outcome, self._observation = snapshot.outcome, snapshot.reading.model
        self.counts[outcome] += 1
        if outcome in _REFUSED:
            self._extend_run([0.0 if math.isnan(y) else y for y in snapshot.innovation])
        elif outcome is not Outcome.REPEATED:
            self._run = 0
        if (degrees := len(snapshot.innovation_covariance)) and outcome is not Outcome.JUMP:
            self.recent_nis.append(snapshot.nis / degrees if outcome is Outcome.ACCEPTED else None)
            if outcome is Outcome.ACCEPTED:
                self.innovation_mean.note(snapshot)

    def watch_for_sticking(self, values: Sequence[float]) -> None:
        """Notices a sensor that was noisy and now repeats itself exactly."""
        if values != self._values:
            self._fresh = min(self._fresh + 1, _STUCK) if not self._repeats else 0
            self._values, self._repeats = values, 0
            return
        self._repeats += 1
        if self._repeats >= _STUCK <= self._fresh and max(map(abs, values)) > _ROUNDING:
            self.notices.say(
                "stuck",
                f"its last {self._repeats} readings are exactly alike, as if its driver hung; "
                "restart the driver",
            )

    def _extend_run(self, innovation: list[float]) -> None:
        """In real motion, an innovation differs from the last by much less than its own size."""
        change = math.dist(innovation, self._innovation) if self._run else math.inf
        self._run = self._run + 1 if change < _AGREEMENT * math.hypot(*innovation) else 1
        self._innovation = innovation
        self.in_runs += _RUN if self._run == _RUN else self._run > _RUN
        self.longest_run = max(self.longest_run, self._run)

    def forget(self) -> None:
        self.recent_nis.clear()
        self.innovation_mean.forget()
        self._run = 0

    @property
    def refuses_motion(self) -> bool:
        """Whether the rejected readings look more like real motion than like outliers."""
        refused = sum(self.counts[outcome] for outcome in _REFUSED)
        return self.longest_run >= _LONG_RUN and 4 * self.in_runs > refused

    @property
    def used(self) -> int:
        return sum(self.counts[outcome] for outcome in USED)

    @property
    def dropped(self) -> dict[Outcome, int]:
        return {reason: n for reason, n in self.counts.items() if n and reason not in USED}

    def nis_ratio(self) -> float | None:
        """The mean of NIS / degrees of freedom, which is 1 when the noise is set right."""
        accepted = [nis for nis in self.recent_nis if nis is not None]
        return sum(accepted) / len(accepted) if accepted else None

    def advice(self, system: System, source: int) -> str | None:
        """What the latest innovations say is wrong with the tuning, if anything."""
        sensor = system.sensors_by_source[source]
        name, gate, ratio = sensor.name, sensor.gate, self.nis_ratio()
        if len(self.recent_nis) < _ENOUGH or ratio is None:
            return None
        rejected = self.recent_nis.count(None) / len(self.recent_nis)
        nis = f"NIS / degrees of freedom is {ratio:.2g}, and should be 1"
        knobs = f"sensors.{name}.noise or model.process_noise"
        if ratio > _HIGH_NIS or (
            ratio > _HIGH_GATED_NIS and rejected > _EXCESS_REJECTED + 1 - gate
        ):
            others = ", ".join(other.name for other in system.bearing_on(source))
            text = f"noise is set too low ({nis}): raise {knobs}"
            if others:
                text += f", unless it or one of {others} has a wrong sign, unit or offset"
            return text
        if self.innovation_mean.is_biased:
            return advice_on_one_side(system, source)
        if ratio < (self._observation or sensor.model).lowest_nis * (gate or 1) ** 2:
            return f"noise is set too high ({nis}): lower {knobs}, or fit both with kalman tune"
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
    """For rejected readings that look like real motion. Parameters stand between backticks."""
    sensor = system.sensors_by_source[source]
    prefix = f"sensors.{sensor.name}."
    if rivals := [s.name for s in system.rivals[source].values()]:
        return (
            f"readings that agree with each other were rejected: either {', '.join(rivals)} "
            f"contradicts them (check `{prefix}scale` and `{prefix}offset`, or add "
            f"`{prefix}bias_noise`), or they are real motion (raise `model.process_noise`)"
        )
    cure = f"raise `{prefix}leap_rate` and `model.lively_factor`"
    if sensor.gate:
        cure = f"set `{prefix}gate` to 0, and `{prefix}false_share` and `{prefix}leap_rate` above 0"
    return (
        "readings that agree with each other were rejected, which looks like real motion and "
        f"not like a faulty sensor; {cure}, or fit those with kalman tune"
    )
