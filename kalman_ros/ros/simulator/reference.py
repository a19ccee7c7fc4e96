"""Generates the parameter tables of docs/simulator.md."""

import re
import sys
from pathlib import Path

from kalman_ros.parameters.table import parameters_of
from kalman_ros.ros.simulator.flight_settings import FlightSettings
from kalman_ros.ros.simulator.robot_settings import RobotSimSettings
from kalman_ros.ros.simulator.settings import CommonSettings, SimSettings

TABLES = {
    "common": CommonSettings,
    "sensor": SimSettings,
    "robot": RobotSimSettings,
    "flight": FlightSettings,
}


def with_tables(page: str) -> str:
    """The page, with a fresh table under each `<!-- parameters: NAME -->`."""
    marked = r"(<!-- parameters: (\w+) -->\n)(?:\|.*\n)*"
    return re.sub(marked, lambda match: match[1] + _table(TABLES[match[2]]), page)


def _table(table: type) -> str:
    lines = ["| Name | Default | Live | Meaning |", "|---|---|---|---|"]
    for name, row in parameters_of(table).items():
        if table is CommonSettings or name not in parameters_of(CommonSettings):
            default = f"`{row.default}`" if row.default != "" else "none"
            lines.append(f"| `{name}` | {default} | {row.live.value} | {row.description} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(with_tables(path.read_text("utf-8")), "utf-8")
