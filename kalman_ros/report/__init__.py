"""One self-contained HTML page about a run."""

from kalman_ros.report.page import render

__all__ = ["render"]
