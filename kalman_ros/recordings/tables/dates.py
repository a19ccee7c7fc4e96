"""Parses dates and times of day to exact nanoseconds. Without a zone they are taken as UTC."""

import datetime
import functools
import re
from collections.abc import Iterable

from kalman_ros.fusion.records import SECOND

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:(?P<day>.+?)(?:[t_/-]|,? +))??(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d)(?:[.,](?P<f>\d+))?)?"
    r"\s*(?P<half>[ap]m)? *(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<zh>\d\d):?(?P<zm>\d\d)?)?"
)
_DIGITS = re.compile(r"(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})")
_NAMED = re.compile(
    r"(?:[a-z]{3,9},? )??(?:(\d\d?)\.?[- ]([a-z]{3,9})\.?|([a-z]{3,9})\.? (\d\d?)),?[- ](\d{4})"
)
_EPOCH = datetime.date(1970, 1, 1)


def _day_part(cell: str) -> str:
    text = cell.strip().lower()
    clock = _CLOCK.fullmatch(text)
    return clock["day"] or "" if clock else text


def is_time_of_day(cell: str) -> bool:
    return bool(cell) and not _day_part(cell)


def is_date(cell: str) -> bool:
    day = _day_part(cell)
    return is_time_of_day(cell) or bool(_DIGITS.fullmatch(day) or _NAMED.fullmatch(day))


def is_day_first(cells: Iterable[str]) -> bool | None:
    """Whether the day comes before the month; None unless a number above 12 settles it."""
    for cell in cells:
        if (day := _DIGITS.fullmatch(_day_part(cell))) and max(int(day[1]), int(day[3])) > 12:
            return int(day[1]) > 12
    return None


@functools.lru_cache(maxsize=16)
def _days(text: str, day_first: bool | None) -> int:
    if (named := _NAMED.fullmatch(text)) and (name := (named[2] or named[3])[:3]) in _MONTHS:
        year, month, day = int(named[5]), _MONTHS.index(name) + 1, int(named[1] or named[4])
    elif (digits := _DIGITS.fullmatch(text)) and len(digits[1]) == 4:
        year, month, day = int(digits[1]), int(digits[3]), int(digits[4])
    elif digits and len(digits[4]) == 4:
        day, month, year = int(digits[1]), int(digits[3]), int(digits[4])
        if day_first is None and digits[2] != ".":
            raise ValueError("may have the day or the month first; write dates as YYYY-MM-DD")
        if day_first is False:
            day, month = month, day
    else:
        raise ValueError("is not a date that can be read; write it as YYYY-MM-DD hh:mm:ss")
    try:
        return (datetime.date(year, month, day) - _EPOCH).days
    except ValueError:
        raise ValueError("is not a day of the calendar; correct it") from None


def parse_date(cell: str, day_first: bool | None) -> int:
    """Nanoseconds since 1970. A ValueError's text is meant to follow the quoted cell."""
    text = cell.strip().lower()
    clock = _CLOCK.fullmatch(text)
    if not clock:
        return _days(text, day_first) * 86_400 * SECOND
    if not clock["day"] and not clock["s"]:
        raise ValueError("may be hours and minutes, or minutes and seconds; write it as hh:mm:ss")
    hours, minutes, seconds = int(clock["h"]), int(clock["m"]), int(clock["s"] or 0)
    if minutes > 59 or seconds > 60 or (clock["day"] and hours > 24):
        raise ValueError("is not a time of day; correct it")
    if clock["half"]:
        hours = hours % 12 + (12 if clock["half"] == "pm" else 0)
    if clock["day"]:
        hours += 24 * _days(clock["day"], day_first)
    if clock["sign"]:
        minutes -= int(clock["sign"] + "1") * (60 * int(clock["zh"]) + int(clock["zm"] or 0))
    fraction = int((clock["f"] or "")[:9].ljust(9, "0"))
    return ((hours * 60 + minutes) * 60 + seconds) * SECOND + fraction
