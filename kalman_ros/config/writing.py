"""Values spelled so that ROS's parser and PyYAML both read them back as they were."""

import re

import yaml

ROS_BOOLEAN = re.compile("y|n|yes|no|true|false|on|off", re.IGNORECASE)
PLAIN = re.compile(r"[A-Za-z_/][\w./*]*", re.ASCII)
_NOT_TEXT = re.compile(f"null|nan|inf|infinity|{ROS_BOOLEAN.pattern}", re.IGNORECASE)


def spelled(value: object, digits: int | None = None) -> str:
    """With `digits`, a number becomes a float with that many significant ones."""
    if isinstance(value, list | tuple):
        if any(isinstance(item, float) for item in value):
            value = [float(item) for item in value]  # ROS refuses a list that mixes 1 and 0.5
        return f"[{', '.join(spelled(item, digits) for item in value)}]" if value else '""'
    if not isinstance(value, str):
        if digits and isinstance(value, int | float):
            value = float(f"{value:.{digits}g}")
        # PyYAML writes 1.0e-05 and .inf, which every YAML parser takes for floats.
        return yaml.safe_dump(float(value) if isinstance(value, float) else value).split()[0]
    if PLAIN.fullmatch(value) and not _NOT_TEXT.fullmatch(value):
        return value
    return yaml.safe_dump(value, default_style='"', allow_unicode=True, width=2**30).strip()
