"""Turns the rows of a CSV file into readings."""

import contextlib
import csv
import itertools
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from kalman_ros.errors import InputError
from kalman_ros.fusion.records import SECOND, Outcome, Reading
from kalman_ros.messages.layout import picker
from kalman_ros.messages.reader import Reader
from kalman_ros.messages.recipe import Recipe
from kalman_ros.recordings.tables import cells
from kalman_ros.recordings.tables.clock import Clock, build_clock, runs_backwards
from kalman_ros.recordings.tables.columns import Columns
from kalman_ros.recordings.tables.objects import ObjectCheck, shared_times
from kalman_ros.recordings.tables.rows import Rows
from kalman_ros.recordings.tables.shape import Row, sniff
from kalman_ros.recordings.tables.time_columns import TimeColumns, TimePlace

_BACKWARDS = "the time runs backwards; sort the rows with the oldest first"
_MAX_STEPS_BACK = 20
_BLOCK_ROWS = 500
_ROWS_TO_JUDGE = 20

TimedEvent = tuple[int, int, Reading | Outcome]
"""The row's stamp, the source and the result."""
NumberedRows = list[tuple[int, Row]]
"""Rows, each after its line number in the file."""


class _SourceColumns:
    """The columns and the clock of one sensor or control, and its latest stamp."""

    def __init__(self, reader: Reader, columns: list[int], objects: ObjectCheck) -> None:
        self.reader, self.columns, self.objects = reader, columns, objects
        self.cells = picker(columns)
        layout = reader.layout
        slots = [*layout.fields, *(slot for angle in layout.angles for slot in angle.quaternion)]
        self.value_columns = [columns[slot] for slot in slots]
        """The columns of the measured values, without variances. If all are empty, the row is
        skipped for this source."""
        self.time_columns: TimePlace = ()
        self.clock: Clock | None = None
        """Gives a row's stamp. None if the rows are timed by `--rate`."""
        self.fallback: Clock | None = None
        """The receive time, used where the header stamp is 0."""
        self.latest = -(2**63)
        self.steps_back = 0


def _read_by_column(
    source: _SourceColumns, block: NumberedRows, number: Callable[[str], float]
) -> list[TimedEvent] | None:
    """The fast path. It returns None unless every cell is a number and time increases."""
    if source.clock is None:
        return None
    rows = [row for _, row in block]
    try:
        stamps = list(map(source.clock, rows))
        columns = [list(map(number, map(operator.itemgetter(k), rows))) for k in source.columns]
    except ValueError:
        return None
    if 0 in stamps or not all(map(operator.lt, [source.latest, *stamps], stamps)):
        return None
    source.latest, source.steps_back = stamps[-1], 0
    recipe = source.reader.recipe
    shifted = [stamp + recipe.time_offset for stamp in stamps]
    readings = source.reader.convert_columns(shifted, columns)
    return list(zip(stamps, itertools.repeat(recipe.source), readings))


class Table:
    """A CSV file whose format has been detected."""

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self.path = Path(path)
        self._warn = warn
        self._warned: set[str] = set()
        with self._errors_with_path():
            if self.path.exists() and not self.path.is_file():
                raise InputError("is not a regular file; save the table as one")
            self._shape = sniff(self.path)
        self.columns = self._shape.columns
        self._columns = Columns(self.columns)
        self._times = TimeColumns(self._shape, self._columns)

    def numeric_columns(self) -> tuple[str, ...]:
        """The columns that are mostly numbers, except for the time."""
        times = {*self._times.header(None), *self._times.received()}
        with contextlib.suppress(InputError):
            times.update(self._times.general(""))
        if not times and self._first_column_may_be_time():
            times.add(0)
        times = {repeat for column in times for repeat in self._shape.repeats(column)}
        return tuple(
            name
            for i, name in enumerate(self.columns)
            if name and i not in times and (filled := self._shape.filled(i))
            if 2 * sum(map(cells.is_number, filled)) > len(filled)
        )

    def events(
        self, recipes: Sequence[Recipe], rate: float | None, progress: Callable[[float], None]
    ) -> Iterator[TimedEvent]:
        if rate is not None and not 1e-6 <= rate < math.inf:
            raise InputError(f"--rate: found {rate}, expected the rows per second, above 0")
        with self._errors_with_path():
            sources = [self._source(recipe, rate) for recipe in recipes]
            yield from self._read(sources, rate or 1.0, progress)

    @contextlib.contextmanager
    def _errors_with_path(self) -> Iterator[None]:
        try:
            yield
        except (InputError, csv.Error) as error:
            raise InputError(f"{self.path}: {error}") from None
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}") from None

    def _warn_once(self, text: str, kind: str = "") -> None:
        """Warnings of one `kind` count as the same, even if their texts differ."""
        if (kind or text) not in self._warned:
            self._warned.add(kind or text)
            self._warn(f"{self.path}: {text}")

    def _first_column_may_be_time(self) -> bool:
        """Whether the file has no header, and its first column rises."""
        is_unnamed = not self._shape.has_header and len(self.columns) > 1
        return is_unnamed and self._times.rising(0) is not None

    def _source(self, recipe: Recipe, rate: float | None) -> _SourceColumns:
        layout, columns = self._columns.layout(recipe)
        shape = self._shape
        source = _SourceColumns(Reader(layout, recipe), columns, ObjectCheck(self.columns))
        source.time_columns = self._time_place(recipe, columns, rate)
        for column in (*columns, *source.time_columns):
            if len(repeats := shape.repeats(column)) > 1:
                self._warn_once(
                    f"several columns are called '{shape.written[column]}'; from the left they "
                    f"are read as {', '.join(self.columns[i] for i in repeats)}"
                )
        if source.time_columns:
            source.clock = build_clock(shape, source.time_columns, recipe, self._warn_once)
            if runs_backwards(shape, source.clock):
                raise InputError(_BACKWARDS)
            received = self._times.received()
            if received and source.time_columns == self._times.header(columns[0]):
                with contextlib.suppress(InputError):
                    source.fallback = build_clock(shape, received, recipe, self._warn_once)
        # A row such as "1,5" is two columns, or one number with a decimal comma.
        may_be_one_number = (
            shape.separator == "," and len(self.columns) == 2 and not shape.has_header
        )
        if (
            may_be_one_number
            and not source.time_columns
            and all(cell.isdigit() for cell in shape.filled(1))
        ):
            self._warn_once(
                "the comma is taken to separate two columns; if it marks decimals, use points"
            )
        if shape.separator == ";" and not shape.decimal_mark:
            for cell in (cell for column in columns for cell in shape.filled(column)):
                if "." in cell and cells.may_be_thousands(cell):
                    self._warn_once(f"the point in {cell} is taken to mark decimals", "thousands")
        return source

    def _time_place(self, recipe: Recipe, columns: list[int], rate: float | None) -> TimePlace:
        times, name, parameter = self._times, recipe.time_source, recipe.prefix + "time_source"
        if name == "header":
            place = times.header(columns[0])
        elif name == "arrival":
            place = times.received() or times.general(parameter)
        elif name == "auto":
            place = times.header(columns[0]) or times.general(parameter)
            if not place and not rate and 0 not in columns and self._first_column_may_be_time():
                self._warn_once(f"column 0 is taken as the time; set {parameter} to confirm it")
                place = (0,)
            if len(place) == 1:
                # Where each series has a time column of its own, that stands before it.
                before = [i for i in self._shape.repeats(place[0]) if i < columns[0]]
                place = self._without_intervals(tuple(before[-1:]) or place, rate, parameter)
        else:
            place = times.named(name, parameter)
        if not place and not rate:
            raise InputError(
                f"{parameter}: found no {'header stamp' if name == 'header' else 'time'} column; "
                f"name the time's column, or give --rate HZ. {self._columns.listing()}"
            )
        if place and rate:
            self._warn_once(f"--rate is not used, as '{self.columns[place[0]]}' holds the time")
        return place

    def _without_intervals(self, place: TimePlace, rate: float | None, parameter: str) -> TimePlace:
        """Let `--rate` replace a time column that does not advance, or else warn of it."""
        if len(self._shape.filled(place[0])) < _ROWS_TO_JUDGE or self._times.advances(place[0]):
            return place
        if rate:
            return ()
        self._warn_once(
            f"the time in '{self.columns[place[0]]}' does not advance in the first rows; if it "
            f"holds intervals, name another column with {parameter}, or give --rate HZ"
        )
        return place

    def _read(
        self, sources: list[_SourceColumns], rate: float, progress: Callable[[float], None]
    ) -> Iterator[TimedEvent]:
        parse_number = cells.with_decimal_comma if self._shape.decimal_mark == "," else float
        rows = Rows(self.path, self._shape, self._warn_once).read(progress)
        first = 0
        while block := list(itertools.islice(rows, _BLOCK_ROWS)):
            events = _read_by_column(sources[0], block, parse_number) if len(sources) == 1 else None
            times_increase = bool(events)
            events = events or list(self._row_by_row(sources, rate, block, first, parse_number))
            for source in sources:
                self._check_objects(source, block, [] if times_increase else events)
            yield from events
            first += len(block)

    def _check_objects(
        self, source: _SourceColumns, block: NumberedRows, events: list[TimedEvent]
    ) -> None:
        warning, index = None, source.reader.recipe.source
        if source.objects.has_ids:
            rows = [row for _, row in block if row[source.value_columns[0]].strip()]
            warning = source.objects.several_ids(rows)
        readings = [r for _, origin, r in events if origin == index and isinstance(r, Reading)]
        if warning := warning or shared_times(readings):
            self._warn_once(warning, "objects")

    def _row_by_row(
        self,
        sources: list[_SourceColumns],
        rate: float,
        block: NumberedRows,
        first: int,
        parse_number: Callable[[str], float],
    ) -> Iterator[TimedEvent]:
        for count, (line, row) in enumerate(block, first):
            for source in sources:
                try:
                    numbers = list(map(parse_number, source.cells(row)))
                except ValueError:
                    if not any(row[column].strip() for column in source.value_columns):
                        continue
                    if not "".join(row).strip("-= \t"):  # a line of dashes
                        break
                    numbers = [self._number(row, column, line) for column in source.columns]
                if source.clock is None:
                    stamp = round(count * SECOND / rate)
                else:
                    try:
                        stamp = source.clock(row)
                        if not stamp and source.fallback:
                            stamp = source.fallback(row)
                            self._warn_once("header stamps of 0 are replaced by the receive time")
                    except ValueError as error:
                        raise self._bad_cell(row, source.time_columns, line, error) from None
                    if stamp < source.latest:
                        self._step_back(source, stamp, line)
                    elif stamp > source.latest:
                        source.steps_back = 0
                    source.latest = stamp
                reader = source.reader
                recipe = reader.recipe
                yield stamp, recipe.source, reader.convert_at(stamp + recipe.time_offset, numbers)

    def _number(self, row: Row, column: int, line: int) -> float:
        try:
            return cells.number(row[column], self._shape.decimal_mark)
        except ValueError as error:
            advice = ValueError(f"is a list; name an element, such as {self.columns[column]}[0]")
            is_list = column in dict(self._shape.list_columns)
            raise self._bad_cell(row, (column,), line, advice if is_list else error) from None

    def _bad_cell(self, row: Row, place: TimePlace, line: int, error: ValueError) -> InputError:
        text = " ".join(row[column] for column in place)[:60]
        return InputError(f"line {line}, column '{self.columns[place[0]]}': {text!r} {error}")

    def _step_back(self, source: _SourceColumns, stamp: int, line: int) -> None:
        source.steps_back += 1
        if source.steps_back > _MAX_STEPS_BACK:
            raise InputError(f"line {line}: {_BACKWARDS}")
        if source.latest - stamp > SECOND:
            seconds = (source.latest - stamp) / SECOND
            self._warn_once(f"line {line}: the time goes back by {seconds:.6g} s", "back")


def table_events(
    path: Path,
    recipes: Sequence[Recipe],
    rate: float | None,
    progress: Callable[[float], None],
    warn: Callable[[str], None],
) -> Iterator[TimedEvent]:
    """Yield events in the order of the file. Their stamps do not include `time_offset`."""
    return Table(path, warn).events(recipes, rate, progress)
