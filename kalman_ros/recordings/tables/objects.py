"""Notices a table whose rows describe several objects, which one filter would average."""

import itertools
from collections.abc import Sequence

from kalman_ros.fusion.records import Reading
from kalman_ros.messages.names import name_words
from kalman_ros.recordings.tables.shape import Row

_ID_NAMES = ("object", "track", "target", "marker", "tag", "anchor", "beacon", "device", "name")
_FEWEST_ROWS = 10
_AVERAGED = "If the rows describe several objects, the filter averages them into one: "


class ObjectCheck:
    """Looks through one source's rows, a block at a time, for signs of several objects."""

    def __init__(self, columns: Sequence[str]) -> None:
        self._columns = columns
        self._first_ids: dict[int, str | None] = {
            column: None
            for column, words in enumerate(map(name_words, columns))
            if words and (words[-1] == "id" or "".join(words) in (*_ID_NAMES, "trackid"))
        }

    @property
    def has_ids(self) -> bool:
        return bool(self._first_ids)

    def several_ids(self, rows: Sequence[Row]) -> str | None:
        """A warning if an id column has several values, and does not merely number the rows."""
        for column, first in self._first_ids.items():
            ids = [cell for row in rows if (cell := row[column].strip())]
            if len(ids) < _FEWEST_ROWS:
                continue
            first = self._first_ids[column] = first or ids[0]
            others, name = set(ids) - {first}, self._columns[column]
            if others and 2 * len(others) < len(ids):
                return (
                    f"the column '{name}' holds several ids, such as {first} and {min(others)}. "
                    f"{_AVERAGED}save the rows of each '{name}' as a file of its own"
                )
        return None


def shared_times(readings: Sequence[Reading]) -> str | None:
    """A warning if many readings have the time of the one before, and other values."""
    shared = sum(
        a.stamp == b.stamp and any(abs(x - y) > 0 for x, y in zip(a.values, b.values, strict=True))
        for a, b in itertools.pairwise(readings)
    )
    if len(readings) < _FEWEST_ROWS or 4 * shared < len(readings):
        return None
    return (
        f"many rows share a time and differ in value. {_AVERAGED}save the rows of each object as "
        "a file of its own. If the clock is merely coarse, ignore this"
    )
