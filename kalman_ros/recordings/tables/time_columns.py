"""Finds the columns that hold the time."""

import itertools
import re

from kalman_ros.errors import InputError
from kalman_ros.fusion.records import SECOND
from kalman_ros.messages.names import name_words
from kalman_ros.messages.stamps import epoch_unit, unit_in_name
from kalman_ros.recordings.tables import cells, dates
from kalman_ros.recordings.tables.columns import Columns
from kalman_ros.recordings.tables.shape import TableShape

TimePlace = tuple[int, ...]
"""One column, seconds and nanoseconds, or a date and a time of day."""

_HEADER_STAMP = re.compile(r"(|.*\.)header[._]stamp(?:[._]secs?)?|(|field\.)stamp(?:[._]secs?)?")
_NAMES = ("time", "timestamp", "t", "datetime", "stamp", "epoch", "unixtime", "elapsed", "", "date")
_RECEIVED = ("%time", "__time", "rosbagtimestamp", "time_received", "receive_time", "log_time")
_FILLERS = ("utc", "iso", "unix", "field", "min", "minutes", "h", "hours", "days")


class TimeColumns:
    """Finds a table's header stamp, its receive time, or any other time column."""

    def __init__(self, shape: TableShape, columns: Columns) -> None:
        self._shape, self._columns = shape, columns

    def named(self, name: str, parameter: str) -> TimePlace:
        for suffix in (".sec", ".secs"):
            if not self._columns.matches(name) and self._columns.matches(name + suffix):
                name += suffix
        return self._with_partner(self._columns.find(name, parameter))

    def header(self, field: int | None) -> TimePlace:
        """The header stamp of the message that the column `field` belongs to."""
        if not self._shape.has_header:
            return (0, 1) if self._is_unnamed_pair(0) else ()
        stamps = []
        for column, name in enumerate(self._columns.dotted):
            if match := _HEADER_STAMP.fullmatch(name):
                owner = match[1] or ""
                if field is None or self._columns.dotted[field].startswith(owner):
                    stamps.append((len(owner), column))
        return self._with_partner(min(stamps)[1]) if stamps else ()

    def received(self) -> TimePlace:
        names = [name.lower() for name in self._columns.names]
        return next(((names.index(name),) for name in _RECEIVED if name in names), ())

    def general(self, parameter: str) -> TimePlace:
        """Find the time by the usual column names, or else by what the first column holds."""
        shape = self._shape
        ranked = [(r, i) for i in range(shape.width) if (r := self._rank(i)) is not None]
        # A column called `time` may hold intervals, so any column that advances comes first.
        advancing = [(rank, i) for rank, i in ranked if self.advances(i)]
        unnamed = () if advancing else self._unnamed()
        if unnamed and (not ranked or self.advances(unnamed[0])):
            return unnamed
        ranked = advancing or ranked
        best = [i for rank, i in ranked if rank == min(ranked)[0]]
        if any(shape.filled(i) != shape.filled(best[0]) for i in best[1:]):
            choices = ", ".join(f"{shape.columns[i]} (number {i})" for i in best)
            raise InputError(
                f"{parameter}: the time may be {choices}; name one, or give its number"
            )
        return self._with_partner(best[0]) if best else ()

    def advances(self, column: int) -> bool:
        """Whether the column moves one way as a clock does, rather than about a level."""
        try:
            values = self._numbers(column)
        except ValueError:
            return True  # dates
        signs = [1 if b > a else -1 for a, b in itertools.pairwise(values) if a != b]
        third = len(values) // 3
        # Rows from several sources may step back and forth, and still move on.
        moves_on = third and max(values[:third]) < min(values[-third:])
        return bool(moves_on) or abs(sum(signs)) > max(1, len(signs) / 2) or len(values) < 3

    def _numbers(self, column: int) -> list[float]:
        return [cells.number(cell, self._shape.decimal_mark) for cell in self._shape.filled(column)]

    def _unnamed(self) -> TimePlace:
        """A first column of dates or epoch times, or the receive time."""
        first = self._shape.filled(0)
        if first and dates.is_date(first[0]):
            return self._with_partner(0)
        return self.received() or ((0,) if epoch_unit(self.rising(0) or 0) else ())

    def rising(self, column: int) -> float | None:
        """The column's first value if its values never decrease and are not constant, or None."""
        try:
            values = self._numbers(column)
        except ValueError:
            return None
        rises = len(set(values)) > 1 and values == sorted(values)
        return values[0] if rises else None

    def _rank(self, column: int) -> int | None:
        name = self._columns.names[column]
        words = name_words(name)
        if not words or not self._shape.filled(column):
            return None
        core = "".join(w for w in words if w not in _FILLERS and not unit_in_name(w))
        # A bare unit counts if it is spelled out: `millis` is a time, `s` or `h` may be anything.
        if not core and name.lower() not in ("sec", "secs", "seconds", "millis", "micros", "ms"):
            return None
        core = "elapsed" if core in ("elapsedtime", "timeelapsed") else core
        if core not in _NAMES or self._shape.repeats(column)[0] < column:
            return None
        return 2 * _NAMES.index(core) + bool(re.search(r"\d", name))

    def _with_partner(self, column: int) -> TimePlace:
        """Add the column that completes this one: nanoseconds, a date or a time of day."""
        shape, names = self._shape, [name.lower() for name in self._columns.dotted]
        if seconds := re.fullmatch(r"(|.*[._ ])(?:secs?|seconds)", names[column]):
            for unit in ("nanosec", "nanosecs", "nsec", "nsecs", "nanoseconds"):
                if seconds[1] + unit in names:
                    return column, names.index(seconds[1] + unit)
        if not shape.has_header and self._is_unnamed_pair(column):
            return column, column + 1
        first = [next(iter(shape.filled(i)), "") for i in range(len(names))]
        clocks = [i for i, cell in enumerate(first) if dates.is_time_of_day(cell)]
        days = [i for i, cell in enumerate(first) if ":" not in cell and dates.is_date(cell)]
        if column in clocks and len(days) == 1:
            return days[0], column
        if column in days and len(clocks) == 1:
            return column, clocks[0]
        return (column,)

    def _is_unnamed_pair(self, column: int) -> bool:
        """Whether seconds and nanoseconds start here, as `ros2 topic echo --csv` writes them."""
        rows = [row[column : column + 3] for row in self._shape.sample]
        if not all(len(row) > 1 and row[0].isdecimal() and row[1].isdecimal() for row in rows):
            return False
        stamps = [(int(row[0]), int(row[1])) for row in rows]
        largest = max((nanoseconds for _, nanoseconds in stamps), default=SECOND)
        if largest >= SECOND or max(stamps)[0] >= 2**32:
            return False
        if all(len(row) > 2 and not cells.is_number(row[2]) for row in rows) and largest >= 10**6:
            return True
        within = [a < b for a, b in itertools.pairwise(stamps) if a[0] == b[0]]
        return largest >= 10**6 and sum(within) > 0.9 * len(within)
