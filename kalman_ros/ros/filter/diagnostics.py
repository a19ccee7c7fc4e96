"""/diagnostics: the filter and each source, once a second, with advice."""

import time
from collections import Counter, deque
from collections.abc import Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from kalman_ros.fusion.health import advice_on_runs
from kalman_ros.fusion.pace import silence_limit
from kalman_ros.fusion.records import SECOND, Outcome
from kalman_ros.messages.output import set_stamp
from kalman_ros.ros.filter.runtime import Runtime
from kalman_ros.ros.filter.source import RECOVERY, Subscriber
from kalman_ros.ros.filter.timed_output import TimedOutput
from kalman_ros.ros.graph import graph_problem

OK, WARN, ERROR, STALE = (getattr(DiagnosticStatus, n) for n in ("OK", "WARN", "ERROR", "STALE"))
_RECENT_REPORTS = 5
"""A fault stays in this many reports, long enough for a person or a monitor to see it."""
_START_UP = 2.5
"""Seconds that discovery may take before a missing publisher is worth a line in the log."""
_OVERLOAD = (
    "more input than the CPU can take: the oldest messages are lost once a sensor's queue (depth) "
    "is full; lower the sensors' rates"
)

Verdict = tuple[bytes, str]


class Diagnostics:
    """Judges the filter and each source once a second, and logs and publishes the result."""

    def __init__(
        self, runtime: Runtime, sources: Sequence[Subscriber], timed_output: TimedOutput
    ) -> None:
        self._runtime, self._sources, self._timed_output = runtime, sources, timed_output
        self._publisher = runtime.topics.publisher(DiagnosticArray, "/diagnostics")
        self._started = time.monotonic()
        self._restarts: deque[int] = deque([0], maxlen=_RECENT_REPORTS)
        self._past: deque[tuple[float, list[Counter[Outcome]]]] = deque(maxlen=_RECENT_REPORTS)
        self._past.append((self._started, [Counter() for _ in self._sources]))
        self._dropped_fields = [source.dropped_fields() for source in self._sources]
        self._in_runs = deque([[0] * len(self._sources)], maxlen=_RECENT_REPORTS)
        self._noticed: dict[int, deque[Counter[str]]] = {}
        self._latest_clock = 0
        self._overloaded_until = 0.0
        runtime.clock.steady_timer(1.0, self._report)

    def note_overload(self) -> None:
        self._overloaded_until = time.monotonic() + _RECENT_REPORTS
        self._runtime.warnings.throttled("overload", _OVERLOAD)

    def _report(self) -> None:
        if not self._runtime.is_active:
            return
        self._runtime.catch_up()
        runtime, now = self._runtime, self._runtime.clock.now()
        since, counts_before = self._past[0]
        counts = [health.counts.copy() for health in runtime.estimator.health]
        recents = [after - before for before, after in zip(counts_before, counts, strict=True)]
        elapsed = time.monotonic() - since
        verdicts = [self._source_verdict(s, recents[s.index], now) for s in self._sources]
        counts_and_texts = runtime.notices.counts.copy(), runtime.notices.texts
        overall = self._with_notices(-1, "filter", *counts_and_texts, self._filter_verdict(now))
        self._past.append((time.monotonic(), counts))
        self._restarts.append(runtime.estimator.restarts)
        self._dropped_fields = [source.dropped_fields() for source in self._sources]
        self._in_runs.append([health.in_runs for health in runtime.estimator.health])
        self._latest_clock = now
        if not self._publisher.get_subscription_count():
            return
        report = DiagnosticArray(status=[self._status("filter", overall, self._filter_values())])
        for source, verdict, recent in zip(self._sources, verdicts, recents, strict=True):
            values = self._source_values(source, sum(recent.values()), elapsed)
            report.status.append(self._status(source.settings.name, verdict, values))
        set_stamp(report.header.stamp, now)
        self._publisher.publish(report)

    def _status(self, name: str, verdict: Verdict, values: dict[str, object]) -> DiagnosticStatus:
        node = self._runtime.node.get_fully_qualified_name()
        return DiagnosticStatus(
            level=verdict[0],
            name=f"{node.lstrip('/')}: {name}",
            message=verdict[1],
            hardware_id=node,
            values=[
                KeyValue(key=key, value=f"{value:.4g}" if isinstance(value, float) else str(value))
                for key, value in values.items()
            ],
        )

    def _logged(self, key: object, level: bytes, name: str, text: str) -> Verdict:
        if time.monotonic() - self._started > _START_UP:
            self._runtime.warnings.throttled(key, f"{name}: {text}")
        return level, text

    def _filter_verdict(self, now: int) -> Verdict:
        runtime, estimator = self._runtime, self._runtime.estimator
        if runtime.clock.simulated and not now:
            return self._logged("clock", WARN, "filter", "use_sim_time is set: waiting for /clock")
        if runtime.clock.simulated and now == self._latest_clock:
            return WARN, "simulated time is paused: waiting for /clock to advance"
        if runtime.is_frozen or runtime.is_paused:
            return WARN, "paused: no reading is used"
        if time.monotonic() < self._overloaded_until:
            return WARN, _OVERLOAD
        if estimator.restarts > self._restarts[0]:
            return WARN, runtime.restart_notice()
        if estimator.latest.state is None:
            return WARN, "waiting for the first reading"
        if self._timed_output.has_stopped:
            return self._logged("coast", WARN, "filter", "no reading for max_coast: output stopped")
        return OK, "running"

    def _filter_values(self) -> dict[str, object]:
        estimator = self._runtime.estimator
        values: dict[str, object] = {"restarts": estimator.restarts}
        if estimator.latest.state is not None:
            present = estimator.timeline.present(self._runtime.clock.now())
            state = estimator.estimate_at(present) or estimator.latest.state
            state = estimator.shown(state)
            deviations = (abs(state.covariance.diagonal()) ** 0.5).tolist()
            for name, deviation in zip(estimator.system.names, deviations, strict=True):
                values[f"deviation.{name}"] = deviation
        return values

    def _source_verdict(self, source: Subscriber, recent: Counter[Outcome], now: int) -> Verdict:
        name, index, sensor = source.settings.name, source.index, source.sensor
        times = self._runtime.estimator.timeline.sources[index]
        health = self._runtime.estimator.health[index]
        if not source.recipe.enabled:
            return OK, "disabled"
        heard = any(health.counts.values()) or bool(source.waiting)
        silence = now - source.heard_at
        timeout = self._runtime.estimator.system.sources[index].timeout
        # Until its interval is known, a source may be a slow one.
        limit = silence_limit(timeout, times.interval or 2 * SECOND)
        if not heard or (silence > limit and (sensor or timeout)):
            problem = graph_problem(
                self._runtime.node, source.settings, source.kind, source.subscription, heard
            )
            if heard:
                text = f"stale: no message for {silence / SECOND:.1f} s"
                return self._logged(
                    (index, "stale"), STALE, name, text + f"; {problem}" * bool(problem)
                )
            text = problem or "stale: the publisher has sent nothing yet"
            # A control that nobody sends is zero, which is normal.
            is_normal = not sensor and (not problem or problem.startswith("no publisher"))
            return self._logged((index, text), OK if is_normal else WARN, name, text)
        return self._with_notices(
            index, name, *source.notices(), self._reading_verdict(source, recent)
        )

    def _with_notices(
        self, index: int, name: str, counts: Counter[str], texts: dict[str, str], verdict: Verdict
    ) -> Verdict:
        """Puts recent notices before the verdict, since they may be its cause."""
        past = self._noticed.setdefault(index, deque([Counter()], maxlen=_RECENT_REPORTS))
        lasting = list(counts - past[0])
        past.append(counts)
        for kind in lasting:
            self._runtime.warnings.throttled((index, kind), f"{name}: {texts[kind]}")
        if not lasting:
            return verdict
        parts = [texts[kind] for kind in lasting] + [verdict[1]] * (verdict[0] != OK)
        return max(WARN, verdict[0]), ". Also: ".join(parts)

    def _reading_verdict(self, source: Subscriber, recent: Counter[Outcome]) -> Verdict:
        name, index, sensor = source.settings.name, source.index, source.sensor
        health = self._runtime.estimator.health[index]
        if recent[Outcome.RECOVERED]:
            return WARN, RECOVERY
        if sensor and health.refuses_motion and health.in_runs > self._in_runs[0][index]:
            text = advice_on_runs(self._runtime.estimator.system, index).replace("`", "")
            return self._logged((index, "runs"), WARN, name, text)
        if sensor and (advice := health.advice(self._runtime.estimator.system, index)):
            self._runtime.warnings.throttled((index, "nis"), f"{name}: {advice}")
            return WARN, advice
        return self._drop_verdict(source, recent)

    def _drop_verdict(self, source: Subscriber, recent: Counter[Outcome]) -> Verdict:
        total = sum(recent.values()) - recent[Outcome.REPEATED]
        has_restarted = self._runtime.estimator.restarts > self._restarts[0]
        for reason, count in recent.most_common():
            if has_restarted and reason in (Outcome.LATE, Outcome.FUTURE):
                continue  # Those stamps were right: the filter has moved to their time.
            # A few outliers are what a gate is for.
            is_normal = reason in (Outcome.OUTLIER, Outcome.FIRST_POSE) and count <= max(
                1, total / 4
            )
            is_normal |= source.is_expected(reason) and count < total
            if reason in self._runtime.estimator.health[source.index].dropped and not is_normal:
                text = f"dropping readings ({reason.value}): {source.advice(reason)}"
                return ERROR if count == total else WARN, text
        if recent[Outcome.PROBABLE_OUTLIER] > max(5, total / 2):
            return (
                WARN,
                "most readings are outliers: it is faulty, or contradicts another sensor",
            )
        for field, reason in source.dropped_fields() - self._dropped_fields[source.index]:
            text = f"dropping the field {field} ({reason.value}): {source.advice(reason)}"
            self._runtime.warnings.throttled(
                (source.index, text), f"{source.settings.name}: {text}"
            )
            return WARN, text
        return OK, "ok"

    def _source_values(self, source: Subscriber, recent: int, elapsed: float) -> dict[str, object]:
        estimator = self._runtime.estimator
        health, times = estimator.health[source.index], estimator.timeline.sources[source.index]
        period = times.arrivals.interval
        is_slow = period > elapsed * SECOND / 3
        values: dict[str, object] = {
            "topic": self._runtime.node.resolve_topic_name(source.settings.topic_name),
            "rate": SECOND / period if is_slow else recent / elapsed,
            "delay": times.delay / SECOND,
            "used": health.used,
            "dropped": sum(health.dropped.values()),
            **{f"dropped.{reason.value}": count for reason, count in health.dropped.items()},
        }
        for (field, reason), count in source.dropped_fields().items():
            values[f"dropped_field.{field}.{reason.value}"] = count
        if source.sensor:
            values["recoveries"] = health.counts[Outcome.RECOVERED]
            values["doubted"] = health.counts[Outcome.PROBABLE_OUTLIER]
            values["leaps"] = health.counts[Outcome.JUMP]
            if (ratio := health.nis_ratio()) is not None:
                values["mean_nis"] = ratio * source.sensor.size
                values["expected_nis"] = source.sensor.size
        return values
