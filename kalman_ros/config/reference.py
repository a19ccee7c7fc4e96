"""Generates docs/parameters.md from the parameter table."""

from kalman_ros.config.files import MAX_BYTES
from kalman_ros.fusion.estimator import MAX_HISTORY_READINGS
from kalman_ros.models import registry
from kalman_ros.parameters import settings
from kalman_ros.parameters.table import Parameter, parameters_of
from kalman_ros.sensors import kinds

_INTRODUCTION = """\
<!-- Generated: python -m kalman_ros.config.reference > docs/parameters.md -->
# Parameters

A live parameter can be set while the node runs. It applies from the next reading and keeps the
estimate; an invalid value is refused with a reason and changes nothing. The others are read-only.

## Values

- A number may be an integer, a float or a numeric string. A list of one needs no brackets.
- A matrix is one number (times the identity), its diagonal, all its entries row by row, nested
  rows, or text rows: `"1 0.1; 0 1"`.
- Noise is always a variance or covariance, never a standard deviation. Angles are radians, times
  seconds.
- A field is a path into any message: `data`, `linear_acceleration.x`, `ranges[3]`,
  `position[left_wheel]` (looked up in the message's `name` list), `pose.pose.orientation.yaw` (also
  `roll` and `pitch`, of any quaternion).
- Our programs read `[1, 0.1]`, `[x, y]`, `[ranges[3]]` and nested rows from a file. ROS's own
  parser refuses them, so in a file that other nodes read too, write `[1.0, 0.1]`, `["x", "y"]`,
  `["ranges[3]"]` and text rows.
"""

_GROUPS = (
    (
        "`model.*`",
        settings.ModelSettings,
        "[A class](models.md) also takes any `model.parameters.*`.",
    ),
    (
        "`sensors.<name>.*`",
        settings.SensorSettings,
        "[A class](models.md) in `model` also takes any `parameters.*`.",
    ),
    (
        "`controls.<name>.*`",
        settings.ControlSettings,
        "The fields of all controls, in the alphabetical order of the controls' names, form u. "
        "It holds until the next message.",
    ),
    (
        "`outputs.<name>.*`",
        settings.OutputSettings,
        "Sensors in reverse: states written into any message type, with the stamp and, where the "
        "type has one, the covariance.",
    ),
    ("Top level", settings.GeneralSettings, ""),
)


def _rows_of(table: type) -> dict[str, Parameter]:
    """The table's rows, with those that kinds of sensor, kinds of error and families add."""
    rows = parameters_of(table)
    for extension in kinds.tables() if table is settings.SensorSettings else ():
        rows |= parameters_of(extension)
    common = set(rows)
    for name in registry.names():
        family = registry.family_of(name)
        for extended in (family.model_table, family.sensor_table, family.general_table):
            for key, row in parameters_of(extended).items() if issubclass(extended, table) else ():
                if key not in common:
                    first = rows.get(key, row)
                    rows[key] = first._replace(models=(*first.models, name))
    return rows


def reference_page() -> str:
    lines = [_INTRODUCTION]
    for title, table, note in _GROUPS:
        lines += [f"## {title}\n", *([note + "\n"] if note else [])]
        lines += ["| Key | Default | Live | Meaning |", "|---|---|---|---|"]
        for key, row in _rows_of(table).items():
            default = f"`{str(row.default).lower()}`" if row.default != "" else ""
            only = f" Only for: {', '.join(row.models)}." if row.models else ""
            lines.append(f"| `{key}` | {default} | {row.live.value} | {row.description}{only} |")
        lines.append("")
    lines += [
        "## Limits\n",
        "| What | At most |",
        "|---|---|",
        f"| States | {settings.MAX_STATES} |",
        f"| Sensors; controls; outputs | {settings.MAX_SOURCES} each |",
        f"| Fields of one sensor, control or output | {settings.MAX_FIELDS} |",
        f"| Fields of all sensors and controls | {settings.MAX_ALL_FIELDS:,} |",
        f"| `history` | {settings.MAX_HISTORY:g} s, and {MAX_HISTORY_READINGS:,} readings |",
        f"| A parameter file | {MAX_BYTES:,} bytes |",
    ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(reference_page(), end="")
