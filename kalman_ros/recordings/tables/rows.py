"""Reads the rows of a CSV file."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from kalman_ros.errors import InputError
from kalman_ros.recordings.tables import lists
from kalman_ros.recordings.tables.shape import COMMENT, Row, TableShape

_CUT_NUMBER = re.compile(r"[-+]|[-+]?[\d.,]+[eE][-+]?")
_LINES_PER_REPORT = 4096


class Rows:
    """Streams a file's data rows, each as wide as the header, and copes with a truncated end."""

    def __init__(self, path: Path, shape: TableShape, warn: Callable[[str], None]) -> None:
        self._path, self._shape, self._warn = path, shape, warn
        self._is_unfinished = self._warned_of_width = False

    def read(self, progress: Callable[[float], None]) -> Iterator[tuple[int, Row]]:
        """Yield each row with its line number."""
        shape = self._shape
        width, line = shape.width, shape.lines_before_data
        listed = shape.list_columns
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
                    if (len(row) == width and not self._is_unfinished) or self._repair(row, line):
                        yield line, lists.expand(row, width, listed) if listed else row
            except csv.Error as error:
                raise InputError(f"line {line + 1}: {error}; look for an unclosed quote") from None
        progress(1.0)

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
