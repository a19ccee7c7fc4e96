"""docs/simulator.md against the parameter tables."""

from kalman_ros.ros.simulator.reference import TABLES, with_tables
from support import ROOT


def test_the_manual_lists_every_parameter():
    manual = (ROOT / "docs/simulator.md").read_text("utf-8")
    assert all(f"<!-- parameters: {name} -->\n| Name" in manual for name in TABLES)
    assert manual == with_tables(manual), (
        "run: python -m kalman_ros.ros.simulator.reference docs/simulator.md"
    )
