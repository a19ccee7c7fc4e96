"""Detects a CSV file's encoding, separator, header and decimal mark from its first lines."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from kalman_ros.config.files import BYTE_ORDER_MARKS
from kalman_ros.errors import InputError
from kalman_ros.recordings.tables import cells, dates, lists

_SAMPLE_BYTES = 1 << 20
_SAMPLE_LINES = 400
_SEPARATORS = "\t;|, "
_UNIT = re.compile(r"[mnuµμ]?s|sec|seconds|[cmk]?m|kg|rad|deg|°C?|(?:m|rad|deg)/s.*|-")
_SHORT_UNIT = re.compile(r"[mkhuµμ]?(?:[AVNWKTg%]|Pa|Hz|Nm|bar)|rpm|psi|(?:deg|°) ?[CF]|min|h|UTC")
"""Any of these may also be a name, so they count only if the whole row consists of them."""
_TIME_NAME = re.compile(r"(?:t|time|timestamp|datetime|millis|micros)(?:[\W_].*)?", re.IGNORECASE)
COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?,;\t\n])|//|% |@ )")
"""Matches a comment line, but not a spreadsheet's #N/A or #REF!."""

Row = list[str]


@dataclass(frozen=True)
class TableShape:
    """The format of a CSV file, with a sample of its rows."""

    encoding: str
    separator: str
    decimal_mark: str
    columns: tuple[str, ...]
    """The file's columns, then one for each element of its lists. A second `x` is `x_2`."""
    written: tuple[str, ...]
    """The names as the header has them, or nothing if there is no header."""
    numeric: tuple[int, ...]
    """The columns that hold numbers, dates or lists."""
    width: int
    """The number of columns in the file itself."""
    list_columns: lists.Lists
    units: tuple[str, ...]
    """Each column's unit, if a row under the header gives it."""
    lines_before_data: int
    sample: list[Row]
    """The first rows, trimmed, and at least as wide as the header."""

    @property
    def has_header(self) -> bool:
        return bool(self.written)

    def repeats(self, column: int) -> list[int]:
        """All columns that the header gives this one's name."""
        name = self.written[column] if column < len(self.written) else ""
        return [i for i, other in enumerate(self.written) if other == name and name] or [column]

    def filled(self, column: int) -> list[str]:
        return [row[column] for row in self.sample if row[column]]


def sniff(path: Path) -> TableShape:
    with path.open("rb") as file:
        head = file.read(_SAMPLE_BYTES)
    encoding = _encoding(head)
    text = head.decode(encoding, "replace").lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text[:4096]:
        raise InputError("is not a text file; export it as CSV")
    lines = re.split(r"\r\n|\r|\n", text.replace("\0", ""), maxsplit=_SAMPLE_LINES)
    if len(head) == _SAMPLE_BYTES and len(lines) < 3:
        raise InputError(
            f"its first two lines are over the limit of {_SAMPLE_BYTES:,} bytes; "
            "export fewer columns, with a reading a row"
        )
    if len(lines) > _SAMPLE_LINES or len(head) == _SAMPLE_BYTES:
        lines.pop()
    content = [line for line in lines if line.strip(_SEPARATORS) and not COMMENT.match(line)]
    last_lines = content[len(content) // 2 :][-30:]
    separator = max(_SEPARATORS, key=lambda candidate: _separator_score(last_lines, candidate))
    if not _separator_score(last_lines, separator):
        separator = ","
    rows = [_split(line, separator) for line in lines]
    comments = {i for i, line in enumerate(lines) if COMMENT.match(line)}
    names, units, start = _header(rows, comments, [_split(line, separator) for line in last_lines])
    data = [row for i, row in enumerate(rows) if i >= start and i not in comments and any(row)]
    if len(data) > 1 and lines[-1] and len(data[-1]) < len(data[-2]):
        data.pop()
    data = [row for row in data if "".join(row).strip("-=")]
    width = len(names) or _usual_width(data)
    numeric = tuple(
        i for i in range(width) if any(_is_value(row[i]) for row in data[::-1] if i < len(row))
    )
    data = [row for row in data if row != names and not is_text(row, numeric, width)]
    sample = [row + [""] * (width - len(row)) for row in data]
    columns = _distinct(names) or [str(column) for column in range(width)]
    if list_columns := lists.find(sample, width):
        columns = columns + lists.names(columns, list_columns)
        sample = [lists.expand(row, width, list_columns) for row in sample]
    return TableShape(
        encoding=encoding,
        separator=separator,
        decimal_mark=cells.decimal_mark({cell for row in sample for cell in row}),
        columns=tuple(columns),
        width=width,
        list_columns=list_columns,
        written=tuple(names),
        numeric=numeric,
        units=tuple(units + [""] * (len(columns) - len(units))),
        lines_before_data=start,
        sample=sample,
    )


def is_text(row: Row, numeric: Sequence[int], width: int) -> bool:
    """Whether a row is a message, such as a serial log has between its measurements."""
    filled = [cell for i in numeric if i < len(row) and (cell := row[i].strip())]
    if len(row) != width:
        filled = filled[:1]  # A number later in the message falls into a column by chance.
    return not any(map(_is_value, filled)) and any(map(str.isalpha, "".join(filled)))


def _distinct(names: Row) -> Row:
    taken, counts, distinct = set(names), Counter[str](), []
    for name in names:
        counts[name] += 1
        is_repeat = name and counts[name] > 1
        while is_repeat and f"{name}_{counts[name]}" in taken:
            counts[name] += 1
        distinct.append(f"{name}_{counts[name]}" if is_repeat else name)
    return distinct


def _encoding(head: bytes) -> str:
    for mark, name in BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return name
    start = head[:200]
    for offset, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 4 > 4 * start[1 - offset :: 2].count(0):
            return name
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # Digits are the same in every code page, so a wrong guess can only garble a name.
        return "cp1252"
    return "utf-8-sig"


def _split(line: str, separator: str) -> Row:
    row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in row]


def _is_value(cell: str) -> bool:
    return cells.is_number(cell) or dates.is_date(cell) or lists.is_list(cell)


def _separator_score(lines: list[str], separator: str) -> float:
    """The fraction of cells that parse as values; 0 if most lines lack the separator."""
    try:
        rows = [_split(line, separator) for line in lines]
    except csv.Error:  # The wrong separator makes one overlong cell of a wide row.
        return 0.0
    if 2 * sum(len(row) > 1 for row in rows) < len(rows):
        return 0.0
    filled = [cell for row in rows for cell in row if cell]
    return sum(map(_is_value, filled)) / max(len(filled), 1)


def _usual_width(rows: Sequence[Row]) -> int:
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width], width), default=0)


def _header(rows: list[Row], comments: set[int], last_lines: list[Row]) -> tuple[Row, Row, int]:
    """Find the names, the units and the first data line. A header is text above numbers."""
    numeric = sorted({i for row in last_lines for i, cell in enumerate(row) if _is_value(cell)})
    if not numeric:
        raise InputError("holds no rows of numbers; expected a CSV file with a reading a row")
    width, least = _usual_width(last_lines), min(2, len(numeric))
    candidates: list[tuple[int, int, Row]] = []
    start = None
    for index, row in enumerate(rows):
        if index in comments:
            row = [row[0].lstrip("#/%@ "), *row[1:]]
            row = row[1:] if len(row) > width and not row[0] else row
        values = [_is_value(row[i]) for i in numeric if i < len(row) and row[i]]
        if index not in comments and values and values[0] and len(row) >= min(2, width):
            start = index if start is None else start
            if len(values) >= least:
                break
        elif values and not values[0] and sum(map(bool, row)) >= min(2, width):
            is_rule = not "".join(row).strip("-=: ")
            if not is_rule and (index not in comments or len(row) == width):
                candidates.append((values.count(False) - (index in comments), index, row))
    units: Row = []
    if len(candidates) > 1 and _are_units(candidates[-1][2], candidates[-2][2]):
        _, start, units = candidates.pop()
    if not candidates:
        return [], [], start or 0
    # Of equally wide rows the last is the header, unless an earlier one alone names the time.
    _, index, names = max(candidates, key=lambda c: (c[0], _names_time(c[2]), c[1]))
    return names, units, (start if units and start else index) + 1


def _names_time(row: Row) -> bool:
    return any(map(_TIME_NAME.fullmatch, row)) and not any(map(_is_value, row))


def _are_units(row: Row, names: Row) -> bool:
    filled = [cell for cell in row if cell]
    if len(row) != len(names):
        return False
    is_all_units = all(cell[0] in "[(" or _SHORT_UNIT.fullmatch(cell) for cell in filled)
    return is_all_units or any(map(_UNIT.fullmatch, filled))
