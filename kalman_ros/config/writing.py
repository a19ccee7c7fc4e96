"""Writes parameter files that ROS's parser and PyYAML both read back unchanged."""

import re
from collections.abc import Iterator, Mapping, Sequence

import yaml

ROS_BOOLEAN = re.compile("y|n|yes|no|true|false|on|off", re.IGNORECASE)
_PLAIN = re.compile(r"[A-Za-z_/][\w./*]*", re.ASCII)
_NOT_TEXT = re.compile(f"null|nan|inf|infinity|{ROS_BOOLEAN.pattern}", re.IGNORECASE)
_REMARK_COLUMN = 38
_SET_BY_LAUNCH = ("use_sim_time", "start_type_description_service")


def parameter_file(
    values: Mapping[str, object],
    heading: Sequence[str] = (),
    remarks: Mapping[str, str] | None = None,
) -> str:
    """The text of a file that gives any node these values, which are keyed by dotted name.

    `heading` becomes comment lines at the top, and each of `remarks` a comment beside its value.
    """
    lines = [*map(_comment, heading), "/**:", "  ros__parameters:"]
    return "\n".join([*lines, *_nested(values, remarks or {}, "", " " * 4)]) + "\n"


def _nested(
    values: Mapping[str, object], remarks: Mapping[str, str], prefix: str, indent: str
) -> Iterator[str]:
    parts = (name.removeprefix(prefix).partition(".") for name in values if name.startswith(prefix))
    for key, dot in dict.fromkeys(part[:2] for part in parts):
        name, line = prefix + key, f"{indent}{yaml_key(key)}:"
        if dot:
            yield line
            yield from _nested(values, remarks, name + dot, indent + "  ")
        else:
            line += f" {yaml_value(values[name])}"
            yield f"{line:{_REMARK_COLUMN}}  {_comment(remarks[name])}" if name in remarks else line


def _comment(text: str) -> str:
    # A line break, perhaps in a file's name, would end the comment.
    return "# " + "".join(c if c.isprintable() else "?" for c in text)


def yaml_key(key: str) -> str:
    return key if _PLAIN.fullmatch(key) else yaml_value(key)


def yaml_value(value: object) -> str:
    """Spell a value on one line, so that ROS gives it the same type."""
    if isinstance(value, list | tuple):
        if any(isinstance(item, float) for item in value):
            value = [float(item) for item in value]  # ROS refuses a list that mixes 1 and 0.5.
        return f"[{', '.join(map(yaml_value, value))}]" if value else '""'
    if not isinstance(value, str):
        # PyYAML writes 1.0e-05 and .inf, which every YAML parser takes for floats.
        return yaml.safe_dump(float(value) if isinstance(value, float) else value).split()[0]
    if _PLAIN.fullmatch(value) and not _NOT_TEXT.fullmatch(value):
        return value
    return yaml.safe_dump(value, default_style='"', allow_unicode=True, width=2**30).strip()


def significant(value: float, digits: int = 6) -> float:
    """Six digits are what the tables print, so that a file holds exactly what they show."""
    return float(f"{value:.{digits}g}")


def roughly(value: float) -> str:
    """Two significant digits, as 240 rather than 2.4e+02."""
    return f"{significant(value, 2):g}"


def rounded(value: object, digits: int) -> object:
    """The value with each number in it as a float of this many significant digits."""
    if isinstance(value, list | tuple):
        return [rounded(item, digits) for item in value]
    if isinstance(value, int | float) and not isinstance(value, bool):
        return significant(value, digits)
    return value


def without_launch_parameters(values: Mapping[str, object]) -> dict[str, object]:
    """Leave out what a running node got from its launch, which does not belong in a saved file."""
    return {name: value for name, value in values.items() if name not in _SET_BY_LAUNCH}
