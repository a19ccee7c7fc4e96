"""Parsers of single values, as people type them. Each raises InputError with what it expects."""

import math
import re
from collections.abc import Callable
from typing import TypeVar

from kalman_ros.errors import InputError, nearest

T = TypeVar("T")
Parser = Callable[[object], T]
Rows = tuple[tuple[float, ...], ...]

_SEPARATORS = re.compile(r"[\s,]+")
_YAML_INFINITY = re.compile(r"^([-+]?)\.inf$", re.IGNORECASE)
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def shown(value: object) -> str:
    """The value as an error message quotes it."""
    written = repr(value)
    if isinstance(value, list | tuple):
        written = written.replace("'", "")
    return written if len(written) <= 100 else written[:97] + "..."


def _single(value: object) -> object:
    return value[0] if isinstance(value, list | tuple) and len(value) == 1 else value


def limit(value: object) -> float:
    """A number that may be infinite."""
    value = _single(value)
    result = math.nan
    if isinstance(value, str):
        value = _YAML_INFINITY.sub(r"\1inf", value.strip().replace("\N{MINUS SIGN}", "-"))
    if isinstance(value, str | int | float) and not isinstance(value, bool):
        try:
            result = float(value)
        except (ValueError, OverflowError):
            result = math.nan
    if math.isnan(result):
        hint = "; write decimals with a point" if "," in str(value) else ""
        raise InputError(f"found {shown(value)}, expected a number{hint}")
    return result


def number(value: object) -> float:
    result = limit(value)
    if math.isinf(result):
        raise InputError(f"found {shown(value)}, expected a finite number")
    return result


def between(lowest: float, highest: float = math.inf) -> Parser[float]:
    def parse(value: object) -> float:
        result = number(value)
        if not lowest <= result <= highest:
            span = "or more" if highest == math.inf else f"to {highest:g}"
            raise InputError(f"found {result:g}, expected {lowest:g} {span}")
        return result

    return parse


def each_between(lowest: float, highest: float) -> Parser[tuple[float, ...]]:
    return lambda value: tuple(map(between(lowest, highest), numbers(value)))


def integer(lowest: int, highest: float = math.inf) -> Parser[int]:
    def parse(value: object) -> int:
        result = between(lowest, highest)(value)
        if not result.is_integer():
            raise InputError(f"found {result:g}, expected a whole number")
        return int(result)

    return parse


def boolean(value: object) -> bool:
    word = str(_single(value)).strip().lower()
    if word not in _BOOLEANS:
        raise InputError(f"found {shown(value)}, expected true or false")
    return _BOOLEANS[word]


def booleans(value: object) -> tuple[bool, ...]:
    if not isinstance(value, list | tuple):
        raise InputError(f"found {shown(value)}, expected a list of true or false")
    return tuple(map(boolean, value))


def text(value: object) -> str:
    value = _single(value)
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"found {shown(value)}, expected text")
    return str(value).strip()


def choice(*options: str) -> Parser[str]:
    def parse(value: object) -> str:
        word = text(value)
        if word not in options:
            raise InputError(f"found {shown(word)}; {nearest(word, options)}")
        return word

    return parse


def names(value: object) -> tuple[str, ...]:
    """A list of words; a list of one needs no brackets."""
    if _single(value) == "":
        return ()
    words = tuple(text(item) for item in (value if isinstance(value, list | tuple) else [value]))
    if "" in words:
        raise InputError(f"found {shown(value)}, which has an empty name")
    return words


def _text_rows(value: str) -> list[object]:
    if re.fullmatch(r"\s*[-+]?\d+,\d+\s*", value):
        raise InputError(
            f"found {shown(value)}; write decimals with a point, or a list in brackets"
        )
    lines = re.split(r"[;\n]|\]\s*(?:,\s*)?\[", value)
    cells = (_SEPARATORS.split(line.strip("[], \t\r")) for line in lines)
    return [row for row in cells if row != [""]]


def _rows(value: object, entry: Parser[float]) -> Rows:
    value = _single(value)
    lines: list[object]
    if isinstance(value, str):
        lines = _text_rows(value)
    elif not isinstance(value, list | tuple):
        lines = [[value]]
    elif any(isinstance(item, list | tuple) for item in value):
        lines = list(value)
    elif all(isinstance(item, str) and " " in item.strip() for item in value):
        lines = [row for item in value for row in _text_rows(item)]
    else:
        lines = [value]
    result = tuple(
        tuple(entry(cell) for cell in (line if isinstance(line, list | tuple) else [line]))
        for line in lines
    )
    if len({len(row) for row in result}) > 1:
        raise InputError(f"found {shown(value)}, expected rows of equal length")
    return result if result and result[0] else ()


def rows(value: object) -> Rows:
    """A matrix whose size is not known yet: a number, a list, nested rows or text rows."""
    return _rows(value, number)


def numbers(value: object) -> tuple[float, ...]:
    return tuple(cell for row in rows(value) for cell in row)


def limits(value: object) -> tuple[float, ...]:
    return tuple(cell for row in _rows(value, limit) for cell in row)


def word_or(words: tuple[str, ...], otherwise: Parser[T]) -> Parser[str | T]:
    """Accepts one of a few keywords, or else whatever the other parser accepts."""

    def parse(value: object) -> str | T:
        word = _single(value)
        if isinstance(word, str) and word.strip() in words:
            return word.strip()
        try:
            return otherwise(value)
        except InputError as error:
            raise InputError(f"{error}, or {' or '.join(map(repr, words))}") from None

    return parse
