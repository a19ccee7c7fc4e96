"""A fit in words."""

from kalman_ros.offline.tuning.fit import Finding, Fit
from kalman_ros.offline.tuning.innovations import Innovations
from kalman_ros.offline.whiteness import whiteness


def describe(fit: Fit) -> list[str]:
    rows = [("", "before", "after", "95 % interval"), *map(_finding, fit.findings)]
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
    if 8 * fit.outliers > fit.outliers + sum(len(own.y) for own in fit.after.values()):
        notes.append(
            "That is over an eighth of them. If they are real motion, the fit describes only the "
            "calm in between: fit again with the gate at 0."
        )
    widths = [max(len(row[column]) for row in rows) for column in range(3)]
    table = [
        f"{a:<{widths[0]}}  {b:>{widths[1]}}  {c:>{widths[2]}}  {d}".rstrip() for a, b, c, d in rows
    ]
    return table + ([""] + notes if notes else [])


def log_likelihood(sensors: dict[int, Innovations]) -> float:
    return float(sum(innovations.log_densities().sum() for innovations in sensors.values()))


def _finding(finding: Finding) -> tuple[str, str, str, str]:
    unknown, value, interval, _ = finding
    return (
        unknown.name,
        "message" if unknown.before is None else f"{unknown.before:.6g}",
        "unchanged" if value is None else f"{value:.6g}",
        f"{interval[0]:.4g} to {interval[1]:.4g}" if interval else "undetermined",
    )


def _mean_nis(innovations: Innovations) -> str:
    return f"{innovations.nis().sum() / max(1, innovations.counts.any(axis=1).sum()):.4g}"
