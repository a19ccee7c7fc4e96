"""Converts the time of a row to exact nanoseconds."""

import contextlib
import itertools
import statistics
from collections.abc import Callable
from decimal import Decimal

from kalman_ros.errors import InputError
from kalman_ros.fusion.records import SECOND
from kalman_ros.messages.names import name_words
from kalman_ros.messages.recipe import Recipe
from kalman_ros.messages.stamps import UNITS, epoch_unit, unit_in_name
from kalman_ros.recordings.progress import Warn
from kalman_ros.recordings.tables import cells, dates
from kalman_ros.recordings.tables.shape import Row, TableShape
from kalman_ros.recordings.tables.time_columns import TimePlace

Clock = Callable[[Row], int]
"""Returns a row's stamp. A ValueError's text is meant to follow the quoted cell."""

_LONG_UNITS = {"min": 60, "minutes": 60, "h": 3600, "hours": 3600, "days": 86_400}
_SILENT_STEP, _LARGEST_STEP = 0.5, 5
"""Times without a unit are taken as seconds up to the larger step, silently up to the smaller."""
_LATEST = 2**63


def build_clock(shape: TableShape, place: TimePlace, recipe: Recipe, warn: Warn) -> Clock:
    column, mark = place[0], shape.decimal_mark
    sample = shape.filled(column)
    if sample and dates.is_date(sample[0]):
        day_first = dates.is_day_first(sample)
        return lambda row: _in_range(dates.parse_date(" ".join([row[i] for i in place]), day_first))
    if len(place) == 2:
        nanoseconds = place[1]
        return lambda row: _count(row[column], SECOND, mark) + _count(row[nanoseconds], 1, mark)
    unit = UNITS.get(recipe.time_unit) or _unit(shape, column, recipe.prefix + "time_unit", warn)
    if len(sample) > 2 * len(set(sample)) and all("e+" in cell.lower() for cell in sample):
        raise InputError(
            f"the times in '{shape.columns[column]}' are rounded, as in {sample[0]}, so that rows "
            "share them; export them again with all their digits"
        )
    return _counter(column, unit, mark)


def _counter(column: int, unit: int, mark: str) -> Clock:
    decimals = len(str(unit)) - 1 if unit in UNITS.values() else -1

    def stamp_of(row: Row) -> int:
        # Plain digits need only their point moved, which is several times quicker than Decimal.
        whole, _, fraction = row[column].partition(mark or ".")
        digits = whole + fraction.ljust(decimals, "0")
        if whole and len(fraction) <= decimals and len(digits) <= 19 and digits.isdecimal():
            return _in_range(int(digits))
        return _count(row[column], unit, mark)

    return stamp_of


def runs_backwards(shape: TableShape, clock: Clock) -> bool:
    stamps = []
    for row in shape.sample:
        with contextlib.suppress(ValueError):
            stamps.append(clock(row))
    steps = [b - a for a, b in itertools.pairwise(stamps)]
    return sum(step < 0 for step in steps) > 2 * sum(step > 0 for step in steps)


def _in_range(stamp: int) -> int:
    if not -_LATEST < stamp < _LATEST:
        raise ValueError("is outside the years 1678 to 2261; correct it, or check time_unit")
    return stamp


def _count(cell: str, unit: int, mark: str) -> int:
    try:
        value = Decimal(cells.plain(cell, mark) if mark == "," else cell)
    except ArithmeticError:
        value = Decimal(cells.plain(cell, mark) if cells.is_number(cell) else "nan")
    if not value.is_finite() or value.adjusted() > 20:
        raise ValueError("is not a time; every row with a reading needs one")
    return _in_range(round(value * unit))


def _unit(shape: TableShape, column: int, parameter: str, warn: Warn) -> int:
    name = f"{shape.columns[column]} {shape.units[column]}"
    leaf = name.rpartition("/")[2] if name.startswith("/") else name
    if named := unit_in_name(leaf):
        return UNITS[named]
    for word in name_words(leaf):
        if word in _LONG_UNITS:
            return _LONG_UNITS[word] * SECOND
    return _unit_by_size(shape, column, parameter, warn)


def _unit_by_size(shape: TableShape, column: int, parameter: str, warn: Warn) -> int:
    """Guess the unit, in nanoseconds, from the size of the times and of their steps."""
    name, values = shape.columns[column], []
    for cell in shape.filled(column):
        with contextlib.suppress(ValueError):
            values.append(cells.number(cell, shape.decimal_mark))
    values = [value for value in values if abs(value) < 1e20]
    size = abs(statistics.median_high(values or [0]))
    step = statistics.median([abs(b - a) for a, b in itertools.pairwise(values) if a != b] or [0])
    is_whole = all(value.is_integer() for value in values)
    unit = epoch_unit(size)
    if name == "__time":
        return SECOND
    if name in ("%time", "field.header.stamp") and is_whole:
        return 1
    if unit:
        # A Unix time in s or ms with very large steps may really count µs or ns since boot.
        seconds = step * UNITS[unit] / SECOND
        if unit in ("us", "ns") or not is_whole or seconds < 100 or seconds % 60 == 0:
            return UNITS[unit]
    elif 30_000 < size < 60_000 and (0 < step < 1e-3 or "date" in name_words(name)):
        raise InputError(
            f"{parameter}: '{name}' may hold a spreadsheet's days, as in {size:.12g}; "
            f"rename the column to '{name} (days)' if so, or else set time_unit"
        )
    elif (step < _LARGEST_STEP and (size < 10_000 or not is_whole)) or (step and step % 60 == 0):
        # Likely a slow logger's seconds or whole minutes, but milliseconds look the same.
        if step > _SILENT_STEP:
            warn(
                f"the time in '{name}' moves in steps of {step:.6g}, which are taken as seconds; "
                f"set {parameter} to s to confirm it, or to ms"
            )
        return SECOND
    raise InputError(
        f"{parameter}: cannot tell the unit of the time in '{name}', which is near {size:.12g} "
        f"and moves in steps of {step:.6g}; set it to s, ms, us or ns"
    )
