"""Expands cells that hold a list of numbers into extra columns, after those of the file."""

import re
from collections.abc import Sequence

from kalman_ros.recordings.tables import cells

Lists = tuple[tuple[int, int], ...]
"""The column of each list, and how many of its elements become columns."""

_WRAPPED = re.compile(r"array\((?:'\w', *)?(\[.*\])(?:, *dtype=\w+)?\)", re.DOTALL)
_SCALAR = re.compile(r"(?:np|numpy)\.\w+\(([^()]*)\)")
_ELLIPSIS = re.compile(r"'?(?:\.\.\.|…).*", re.DOTALL)
_OPENING = re.compile(r"\s*(?:[(\[{]|array\()")


def elements(cell: str) -> list[str] | None:
    """Split a flat list as Python, NumPy, JSON, YAML or MATLAB print it; otherwise None."""
    text = cell.strip()
    if wrapped := _WRAPPED.fullmatch(text):
        text = wrapped[1]
    if text[:1] + text[-1:] not in ("[]", "()", "{}"):
        return None
    # After an ellipsis the indices are unknown.
    inner = _ELLIPSIS.sub("", _SCALAR.sub(r"\1", text[1:-1])).strip()
    if text[0] == "(" and inner and not re.search(r"[,;\s]", inner):
        return None  # Spreadsheets write a negative number as (5).
    if re.search(r"\d,\d", inner) and re.search(r",\s|;", inner):
        return None  # Some of the commas may mark decimals.
    items = re.split(r"\s*[,;]\s*" if re.search("[,;]", inner) else r"\s+", inner)
    if any(re.search(r"[(\[{\s]", item) for item in items):
        return None  # A matrix, or text.
    return items if items[-1] else items[:-1]


def is_list(cell: str) -> bool:
    items = elements(cell)
    return items is not None and all(map(cells.is_number, items))


def is_cut_off(cell: str) -> bool:
    return bool(_OPENING.match(cell)) and elements(cell) is None


def find(sample: Sequence[list[str]], width: int) -> Lists:
    list_columns = []
    for column in range(width):
        opened = (row[column] for row in sample if _OPENING.match(row[column]))
        held = [items for cell in opened if (items := elements(cell))]
        if any(all(map(cells.is_number, items)) for items in held):
            list_columns.append((column, max(map(len, held))))
    return tuple(list_columns)


def names(columns: Sequence[str], lists: Lists) -> list[str]:
    return [f"{columns[column]}[{i}]" for column, count in lists for i in range(count)]


def expand(row: list[str], width: int, lists: Lists) -> list[str]:
    """The row's cells, then the elements of its lists, padded with empty cells."""
    row = row[:width]
    for column, count in lists:
        cell = row[column]
        items = elements(cell)
        if items is None:
            # Copy other text to every element, so that reading any of them gives an error.
            items = [cell] if cells.is_number(cell) else [cell] * count
        row += items[:count] + [""] * (count - len(items))
    return row
