"""A fit in words: the values before and after, and how well each filter predicts the readings."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kalman_ros.config.configuration import Configuration
from kalman_ros.recordings.whiteness import whiteness
from kalman_ros.tuning.fit import Finding
from kalman_ros.tuning.innovations import Innovations, densities_of, run_pass
from kalman_ros.tuning.survey import Survey
from kalman_ros.tuning.unknowns import Unknowns

_Row = tuple[str, str, str, str]
_GATED_SHARE = 0.01


class Check(NamedTuple):
    """One pass of a filter over the recording, as it would run."""

    configuration: Configuration
    sensors: dict[int, Innovations]
    log_likelihood: float

    @staticmethod
    def of(configuration: Configuration, survey: Survey) -> "Check":
        """A reading that a gate rejects counts as an outlier, so rejecting never pays."""
        with np.errstate(all="ignore"):
            sensors, total = run_pass(configuration.system, survey.stretches), 0.0
            for source, innovations in sensors.items():
                logs = densities_of([innovations]).logs
                if configuration.system.sensors_by_source[source].gate:
                    spans = [series.span or 1.0 for series in survey.series[source]]
                    stray = math.log(_GATED_SHARE) - innovations.counts.dot(np.log(spans))
                    logs = np.where(innovations.accepted | ~innovations.counts.any(1), logs, stray)
                total += float(logs.sum())
        return Check(configuration, sensors, total)

    def mean_nis(self, source: int) -> float:
        """Of the accepted readings."""
        (y, s), accepted = self.sensors[source].independent(), self.sensors[source].accepted
        return float((y * y / s)[accepted].sum() / max(1, accepted.sum()))

    def is_white(self, source: int) -> bool:
        innovations = self.sensors[source]
        return whiteness(innovations.normalised()[innovations.accepted]).is_white


def describe(
    findings: Sequence[Finding], given: Configuration, before: Check | None, after: Check
) -> tuple[list[str], list[str]]:
    """The table, and remarks on it. `before` is None if a noise came with the messages."""
    rows = value_rows(findings, given, after.configuration)
    likelihoods = (f"{check.log_likelihood:.4f}" if check else "" for check in (before, after))
    rows.append(("log-likelihood", next(likelihoods), next(likelihoods), ""))
    shown = {row[0] for row in rows if row[3] == "undetermined"}
    notes = [
        f"The data cannot determine {finding.unknown.name}: {finding.remark}."
        for finding in findings
        if finding.value is None and any(name.startswith(finding.unknown.name) for name in shown)
    ]
    for source, innovations in after.sensors.items():
        if not innovations.accepted.any():
            continue
        name, counts = given.system.sources[source].name, innovations.counts
        old, new = (f"{check.mean_nis(source):.4g}" if check else "" for check in (before, after))
        ideal = f"(ideally {counts[innovations.accepted].sum(axis=1).mean():.3g})"
        rows.append((f"mean NIS of {name}", old, new, ideal))
        if not after.is_white(source):
            notes.append(
                f"The innovations of {name} are not white, so the model is wrong for this data and "
                "the intervals are too narrow. Try another model.type, a bias_noise or a "
                "time_offset. If the sensor vibrates or smooths, kalman init can fit that."
            )
        surprises = np.sum(counts.any(axis=1) & ~innovations.accepted)
        if surprises and after.configuration.system.sensors_by_source[source].gate:
            notes.append(f"Readings of {name} left out as outliers: {surprises}.")
    return table(rows), notes


def value_rows(
    findings: Sequence[Finding], given: Configuration, final: Configuration
) -> list[_Row]:
    """The numbers are read from the two configurations, so the table shows what a file holds."""
    verdicts = {(f.unknown.parameter, f.unknown.entry): f for f in findings}
    rows: dict[str, _Row] = {}
    for old, new in zip(Unknowns(given).table, Unknowns(final).table, strict=True):
        finding = verdicts.get((old.parameter, old.entry)) or verdicts.get((old.parameter, None))
        if finding and finding.value is None and old.given == new.given:
            basis = "undetermined"
        elif finding and finding.value == new.given:
            low, high = finding.interval or (0, 0)
            basis = f"{low:.4g} to {high:.4g}" if finding.interval else finding.remark
        elif old.given != new.given:
            basis = "see below"
        else:
            continue
        before, after = ("message" if u.given is None else f"{u.given:.6g}" for u in (old, new))
        rows[old.name] = old.name, before, after, basis
    for sensor, tuned in zip(given.settings.sensors, final.settings.sensors, strict=True):
        if sensor.gate != tuned.gate:
            name = sensor.prefix + "gate"
            rows[name] = name, f"{sensor.gate:g}", f"{tuned.gate:g}", "see below"
    return list(rows.values())


def table(rows: Sequence[_Row]) -> list[str]:
    rows = [("", "before", "after", "95 % interval"), *rows]
    widths = [max(len(row[column]) for row in rows) for column in range(3)]
    return [
        f"{a:<{widths[0]}}  {b:>{widths[1]}}  {c:>{widths[2]}}  {d}".rstrip() for a, b, c, d in rows
    ]
