"""Streams CSV files into readings, detecting their dialect, header and time column."""

from kalman_ros.recordings.tables.table import Table, table_events

__all__ = ["Table", "table_events"]
