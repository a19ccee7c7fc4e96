"""Parses the numbers in cells, with decimal points or commas and thousands separators."""

import re
from collections.abc import Iterable

from kalman_ros.messages.paths import MISSING

_NOT_A_NUMBER = frozenset({"na", "n/a", "#n/a", "<na>", "null", "none", "nan", ".nan", "-nan(ind)"})
_WORDS = {"true": "1", "false": "0", ".inf": "inf", "-.inf": "-inf"}
_PLAIN = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf|infinity|nan)")
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,'’ \xa0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")


def _normalised(text: str) -> str | None:
    """The number as Python spells it, or None. The mark in 1,234 or 1.234 counts as decimal."""
    text = text.lower().replace("−", "-")
    if text in _NOT_A_NUMBER:
        return "nan"
    if (grouped := _GROUPED.fullmatch(text)) and not _AMBIGUOUS.fullmatch(text):
        text = text.replace(grouped[1], "")
    text = _WORDS.get(text, text).replace(",", ".")
    return text if _PLAIN.fullmatch(text) else None


def is_number(cell: str) -> bool:
    return _normalised(cell.strip()) is not None


def may_be_thousands(cell: str) -> bool:
    return bool(_AMBIGUOUS.fullmatch(cell))


def decimal_mark(cells: Iterable[str]) -> str:
    """The decimal mark that unambiguous cells use: a comma if both occur, empty if neither."""
    marks = set()
    for cell in cells:
        mark = max(".,", key=cell.rfind)
        if cell.count(mark) == 1 and is_number(cell) and not may_be_thousands(cell):
            marks.add(mark)
    return min(marks, default="")


def plain(cell: str, mark: str) -> str:
    """The number as Python spells it. A ValueError's text is meant to follow the quoted cell."""
    text = cell.strip()
    if may_be_thousands(text) and text[-4] != (mark or "."):
        raise ValueError(
            f"is ambiguous, as '{text[-4]}' may mark decimals or thousands; save the file with "
            "decimal points and no thousands separators"
        )
    spelled = _normalised(text)
    if spelled is None:
        raise ValueError("is not a number; correct it, or leave the cell empty")
    return spelled


def number(cell: str, mark: str) -> float:
    if not cell or cell.isspace():
        return MISSING
    return float(plain(cell, mark))


def with_decimal_comma(cell: str) -> float:
    """A fast `float` for decimal commas. It raises ValueError for anything unusual."""
    if "." in cell:
        raise ValueError(cell)
    return float(cell.replace(",", "."))
