"""Reads the rows of a CSV file."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from kalman_ros.errors import InputError
from kalman_ros.recordings.tables import lists
from kalman_ros.recordings.tables.shape import COMMENT, Row, TableShape, is_text

_CUT_NUMBER = re.compile(r"[-+]|[-+]?[\d.,]+[eE][-+]?")
_LINES_PER_REPORT = 4096
_NUMBER_STARTS = frozenset("0123456789-")


class Rows:
    """Streams a file's data rows, each as wide as the header, and copes with a truncated end."""

    def __init__(self, path: Path, shape: TableShape, warn: Callable[[str], None]) -> None:
        self._path, self._shape, self._warn = path, shape, warn
        self._is_unfinished = self._warned_of_width = False
        self._text_lines, self._first_text = 0, ""

    def read(self, progress: Callable[[float], None]) -> Iterator[tuple[int, Row]]:
        """Yield each row with its line number."""
        shape = self._shape
        width, line = shape.width, shape.lines_before_data
        listed, probe = shape.list_columns, min(shape.numeric, default=0)
        size = max(self._path.stat().st_size, 1)
        with self._path.open("rb") as raw, io.TextIOWrapper(raw, shape.encoding, "replace") as file:
            reader = csv.reader(self._lines(file), delimiter=shape.separator, skipinitialspace=True)
            try:
                for row in reader:
                    line += 1
                    if line != reader.line_num + shape.lines_before_data:
                        self._check_quotes(row, line)
                        line = reader.line_num + shape.lines_before_data
                    if not line % _LINES_PER_REPORT:
                        progress(min(raw.tell() / size, 1.0))
                    is_whole = len(row) == width and not self._is_unfinished
                    cell = row[probe] if is_whole else ""
                    is_number = cell[:1] in _NUMBER_STARTS and cell[-1].isdigit()
                    if not is_number and self._skips_text(row, line):
                        continue
                    if is_whole or self._repair(row, line):
                        yield line, lists.expand(row, width, listed) if listed else row
            except csv.Error as error:
                raise InputError(f"line {line + 1}: {error}; look for an unclosed quote") from None
        if self._text_lines:
            more = f", as were {self._text_lines - 1} more such lines" * (self._text_lines > 1)
            self._warn(f"{self._first_text} is text, not a measurement, and was left out{more}")
        progress(1.0)

    def _skips_text(self, row: Row, line: int) -> bool:
        """Whether the row is text. That is counted, unless it is the header of a joined file."""
        shape = self._shape
        trimmed = tuple(cell.strip().lstrip("\ufeff") for cell in row[: shape.width])
        if trimmed and trimmed == shape.written:
            return True
        if not is_text(row, shape.numeric, shape.width):
            return False
        if trimmed != shape.units[: shape.width]:
            self._text_lines += 1
            text = shape.separator.join(row)[:60]
            self._first_text = self._first_text or f"line {line}, {text!r},"
        return True

    def _lines(self, file: io.TextIOWrapper) -> Iterator[str]:
        for line in itertools.islice(file, self._shape.lines_before_data, None):
            if line[-1] != "\n":
                # After a power failure a file often ends in zeros.
                line, self._is_unfinished = line.rstrip("\0\x1a"), True
            yield "\n" if line[:1] in "#/%@ " and COMMENT.match(line) else line

    def _check_quotes(self, row: Row, line: int) -> None:
        shape = self._shape
        swallowed = (cell.partition("\n")[2] for cell in row)
        if any(text.count(shape.separator) >= max(shape.width - 1, 1) for text in swallowed):
            raise InputError(f"line {line}: a quote is not closed and hides later rows; remove it")

    def _is_cut_off(self, cell: str) -> bool:
        is_list = self._shape.width - 1 in dict(self._shape.list_columns)
        return lists.is_cut_off(cell) if is_list else bool(_CUT_NUMBER.fullmatch(cell))

    def _ends_early(self, row: Row) -> bool:
        if lists.is_list(row[-1]):
            return False
        lengths = [len(cell) for cell in self._shape.filled(self._shape.width - 1)[:-1]]
        return len(lengths) >= 10 and 0 < len(row[-1]) < min(lengths)

    def _repair(self, row: Row, line: int) -> bool:
        """Pad an irregular row and warn about it. Return False if it is to be skipped."""
        width = self._shape.width
        if not "".join(row).strip("-= \t"):
            return False
        if self._is_unfinished and (len(row) < width or self._is_cut_off(row[-1])):
            self._warn(f"line {line}, the last, is cut off and was left out")
            return False
        if self._is_unfinished and self._ends_early(row):
            self._warn(f"line {line}, the last, may be cut off within {row[-1]!r}; it was used")
        mismatch = f"line {line} has {len(row)} cells where {width} are expected"
        is_long = any(map(str.strip, row[width:]))
        if is_long and self._shape.has_header:
            raise InputError(
                f"{mismatch}; quote cells that hold the separator, or name every column"
            )
        is_short = len(row) < width and bool(self._shape.columns[len(row)])
        if (is_long or is_short) and not self._warned_of_width:
            self._warned_of_width = True
            self._warn(f"{mismatch}; in such rows the cells are counted from the left")
        row += [""] * (width - len(row))
        return True
