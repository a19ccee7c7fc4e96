"""CSV files as people have them, streamed into readings."""

from kalman_ros.recordings.tables.table import Table, table_events

__all__ = ["Table", "table_events"]
