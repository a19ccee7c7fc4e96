"""Builds the report's HTML: verdicts, counts, then the plots of each sensor and of the states."""

import base64
import re
from collections.abc import Iterator, Sequence
from html import escape
from importlib import resources

import matplotlib.style
import numpy as np

from kalman_ros.config.configuration import Configuration
from kalman_ros.fusion.advice import advice_on
from kalman_ros.fusion.health import Health
from kalman_ros.fusion.system import Sensor
from kalman_ros.recordings.track import SensorTrack, Track
from kalman_ros.report import plots, pose
from kalman_ros.report.thinning import elapsed
from kalman_ros.report.verdict import Verdict, is_integrated, judge

_MAX_SENSORS = 6
_MAX_FIELDS_PER_SENSOR = 6
_MAX_FIELDS = 18
_MAX_STATES = 12
_MAX_WARNINGS = 50


def render(
    configuration: Configuration,
    track: Track,
    health: Sequence[Health],
    title: str,
    warnings: list[str],
) -> str:
    """Return the whole report as one HTML page with its images embedded."""
    system = configuration.system
    sensors = system.sensors_by_source
    active = [source for source in sensors if (track.sources == source).any()]
    notices = {
        source: [text for text in dict.fromkeys(warnings) if text.startswith(f"{sensor.name}: ")]
        for source, sensor in sensors.items()
        if sensor.input_rows and source in active
    }
    warnings = [text for text in warnings if not any(text in texts for texts in notices.values())]
    verdicts = {
        source: judge(
            system,
            source,
            track.sensor(source) if source in active else None,
            health[source],
            [text.partition(": ")[2] for text in notices.get(source, ())],
        )
        for source in sensors
    }
    plotted = sorted(sorted(active, key=lambda s: verdicts[s].level != "bad")[:_MAX_SENSORS])
    times = elapsed(track.stamps)
    axis = plots.TimeAxis(times, times[1:][~track.continues[1:]])

    body = [f"<h1>{escape(title)}</h1>", _note(_overview(track, axis, health)), "<h2>Verdict</h2>"]
    for source, verdict in verdicts.items():
        name = escape(system.sources[source].name)
        heading = f'<a href="#sensor-{source}">{name}</a>' if source in plotted else name
        body.append(_verdict(heading, verdict))
    body += [*_warnings(warnings), *_counts(configuration, health)]
    if len(plotted) < len(active):
        count = f"{len(plotted)} of {len(active)} sensors are plotted"
        body.append(_note(f"{count}; those with problems have priority."))
    # Ignore the user's matplotlibrc, which may ask for TeX or a dark background.
    with matplotlib.style.context("default"), np.errstate(all="ignore"):
        pose_figures = list(pose.figures(configuration, track, axis)) if len(times) else []
        if pose_figures:
            body += [
                '<h2>Pose</h2><section class="card">',
                *(_figure(*f) for f in pose_figures),
                "</section>",
            ]
        for source in plotted:
            name = escape(system.sources[source].name)
            fields = configuration.recipes[source].fields
            if configuration.family.offered and not fields:
                fields = configuration.settings.sensors[source - len(system.controls)].states
            max_fields = min(_MAX_FIELDS_PER_SENSOR, _MAX_FIELDS // len(plotted))
            readings, sensor = track.sensor(source), sensors[source]
            body += [
                f'<h2 id="sensor-{source}">Sensor {name}</h2><section class="card">',
                *_fields(axis, readings, fields, sensor, max_fields),
                *_diagnostics(axis, readings, sensor, verdicts[source], max_fields),
                "</section>",
            ]
        if len(times):
            body += _states(axis, track, system.names)
    style = resources.files("kalman_ros.report").joinpath("style.css").read_text("utf-8")
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{style}</style></head>\n<body><main>\n"
        + "\n".join(body)
        + "\n</main></body></html>\n"
    )


def _overview(track: Track, axis: plots.TimeAxis, health: Sequence[Health]) -> str:
    used = sum(source.used for source in health)
    dropped = sum(sum(source.dropped.values()) for source in health)
    text = f"Readings: {used:,} used, {dropped:,} dropped"
    text += f", over {axis.times[-1]:,.6g} s." if len(axis.times) else "."
    if track.smoothed:
        text += " Estimates are smoothed; gain, NIS and whiteness are the forward filter's."
    if len(axis.restarts):
        text += f" Restarts of the filter: {len(axis.restarts):,}."
    if (np.diff(track.stamps) < 0).any():
        text += " Time goes back in this recording; the plots show each pass after the last."
    return text


def _verdict(heading: str, verdict: Verdict) -> str:
    findings = "".join(
        f"<p><strong>{escape(headline)}.</strong> {_with_code(detail)}</p>"
        for headline, detail in verdict.findings
    )
    return f'<section class="card verdict {verdict.level}"><h3>{heading}</h3>{findings}</section>'


def _warnings(warnings: list[str]) -> Iterator[str]:
    if warnings:
        yield '<h2>Warnings</h2><section class="card verdict bad">'
        yield from (f"<p>{escape(warning)}</p>" for warning in warnings[:_MAX_WARNINGS])
        if len(warnings) > _MAX_WARNINGS:
            yield _note(f"And {len(warnings) - _MAX_WARNINGS:,} more.")
        yield "</section>"


def _counts(configuration: Configuration, health: Sequence[Health]) -> Iterator[str]:
    yield '<h2>Readings</h2><section class="card"><table><tr><th>Source</th>'
    yield '<th class="count">Used</th><th class="count">Dropped</th><th>Reason</th></tr>'
    for source, recipe, counts in zip(
        configuration.system.sources, configuration.recipes, health, strict=True
    ):
        reasons = "".join(
            f"<div><b>{count:,} {reason.value.replace('_', ' ')}</b>: "
            f"{escape(advice_on(reason, recipe.prefix))}</div>"
            for reason, count in sorted(counts.dropped.items(), key=lambda item: -item[1])
        )
        yield (
            f'<tr><td>{escape(source.name)}</td><td class="count">{counts.used:,}</td>'
            f'<td class="count">{sum(counts.dropped.values()):,}</td><td>{reasons}</td></tr>'
        )
    yield "</table></section>"


def _fields(
    axis: plots.TimeAxis,
    readings: SensorTrack,
    names: Sequence[str],
    sensor: Sensor,
    max_fields: int,
) -> Iterator[str]:
    size = readings.values.shape[1]
    removed = " without its correlated noise" * any(error.is_noise for _, error in sensor.errors)
    for field in range(min(size, max_fields)):
        number = f"Field {field + 1}"
        name = names[field] if len(names) == size else number
        title = f"{number}: {name}" if size > 1 and name != number else name
        if field in sensor.input_rows:
            yield _figure(title, "Integrated.", plots.samples_plot(axis, readings, field))
            continue
        yield _figure(
            title,
            f"Readings, and the estimate as this sensor would read it{removed}.",
            plots.readings_plot(axis, readings, field),
        )
        if sensor.model.detector:
            continue
        if residuals := plots.residuals_plot(
            axis, readings, field, sensor.space.circles.get(field)
        ):
            yield _figure(f"{name}, close up", "Residuals: reading minus estimate.", residuals)
    if size > max_fields:
        yield _note(f"The first {max_fields} of {size} fields are plotted; the verdict covers all.")


def _diagnostics(
    axis: plots.TimeAxis, readings: SensorTrack, sensor: Sensor, verdict: Verdict, max_fields: int
) -> Iterator[str]:
    fields = range(min(readings.values.shape[1], max_fields))
    if sensor.model.detector:
        explanation = "The heading innovation of each reading, in degrees."
        yield _figure("Heading", explanation, plots.heading_plot(axis, readings))
        return
    if is_integrated(sensor) or np.isnan(readings.nis).all():
        return
    yield _figure(
        "Gain",
        "How far a reading pulls the estimate: 0 ignores it, 1 follows it.",
        plots.gain_plot(axis, readings, fields),
    )
    yield _figure(
        "NIS",
        "Normalised innovation squared / degrees of freedom. In a well-tuned filter it averages 1, "
        "and 95% of readings lie within the chi-square bounds.",
        plots.nis_plot(axis, readings),
    )
    if (white := verdict.whiteness) and len(white.autocorrelation):
        p_value = "< 0.001" if white.p_value < 0.001 else f"= {white.p_value:.2g}"
        if white.is_white and white.p_value < 0.001:
            p_value += ", but the correlation is too small to matter"
        yield _figure(
            "Whiteness",
            "The innovations' autocorrelation. In a well-tuned filter about 1 bar in 20 exceeds "
            f"the bounds. Ljung-Box p {p_value}.",
            plots.whiteness_plot(white, sorted({*fields, white.worst})),
        )


def _states(axis: plots.TimeAxis, track: Track, names: Sequence[str]) -> Iterator[str]:
    yield '<h2>States</h2><section class="card">'
    for index, name in enumerate(names[:_MAX_STATES]):
        image = plots.state_plot(axis, *(table[:, index] for table in track.shown))
        yield _figure(name, "Smoothed." if track.smoothed else "", image)
    if len(names) > _MAX_STATES:
        yield _note(f"The first {_MAX_STATES} of {len(names)} states; the CSV file has them all.")
    yield "</section>"


def _figure(name: str, explanation: str, png: bytes) -> str:
    return (
        f"<figure><figcaption><b>{escape(name)}</b> <span>{escape(explanation)}</span></figcaption>"
        f'<img alt="Plot of {escape(name)}" '
        f'src="data:image/png;base64,{base64.b64encode(png).decode()}"></figure>'
    )


def _note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def _with_code(text: str) -> str:
    return re.sub("`([^`]*)`", r"<code>\1</code>", escape(text))
