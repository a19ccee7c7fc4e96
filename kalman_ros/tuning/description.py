"""A fit in words."""

from collections.abc import Sequence

from kalman_ros.recordings.whiteness import whiteness
from kalman_ros.tuning.fit import Fit
from kalman_ros.tuning.innovations import Innovations
from kalman_ros.tuning.quiet import MEASURED
from kalman_ros.tuning.unknowns import Finding


def describe(fit: Fit) -> list[str]:
    rows = []
    before = f"{log_likelihood(fit.before):.4f}" if fit.before else ""
    rows.append(("log-likelihood", before, f"{log_likelihood(fit.after):.4f}", ""))
    notes = [
        f"The data cannot determine {finding.unknown.name}: {finding.remark}."
        for finding in fit.findings
        if finding.remark
    ]
    for source, after in fit.after.items():
        if not after.counts.any():
            continue
        name = fit.configuration.system.sources[source].name
        before = _mean_nis(fit.before[source]) if fit.before else ""
        expected = after.counts.sum() / after.counts.any(axis=1).sum()
        rows.append((f"mean NIS of {name}", before, _mean_nis(after), f"(ideally {expected:.3g})"))
        if not whiteness(after.normalised()).is_white:
            notes.append(
                f"The innovations of {name} are not white, so the model is wrong for this data and "
                "the intervals are too narrow. Try another model.type, a bias_noise or a "
                "time_offset; the sensor may also be smoothing its own readings."
            )
    if fit.outliers:
        notes.append(f"Readings left out as outliers: {fit.outliers}.")
    return table_of(fit.findings, rows) + ([""] + notes if notes else [])


def table_of(
    findings: Sequence[Finding], more: Sequence[tuple[str, str, str, str]] = ()
) -> list[str]:
    rows = [("", "before", "after", "95 % interval"), *map(_finding, findings), *more]
    widths = [max(len(row[column]) for row in rows) for column in range(3)]
    return [
        f"{a:<{widths[0]}}  {b:>{widths[1]}}  {c:>{widths[2]}}  {d}".rstrip() for a, b, c, d in rows
    ]


def log_likelihood(sensors: dict[int, Innovations]) -> float:
    return float(sum(innovations.log_densities().sum() for innovations in sensors.values()))


def _finding(finding: Finding) -> tuple[str, str, str, str]:
    unknown, value, interval, remark = finding
    return (
        unknown.name,
        "message" if unknown.before is None else f"{unknown.before:.6g}",
        "unchanged" if value is None else f"{value:.6g}",
        f"{interval[0]:.4g} to {interval[1]:.4g}"
        if interval
        else "measured"
        if remark == MEASURED
        else "undetermined" * bool(remark),
    )


def _mean_nis(innovations: Innovations) -> str:
    return f"{innovations.nis().sum() / max(1, innovations.counts.any(axis=1).sum()):.4g}"
