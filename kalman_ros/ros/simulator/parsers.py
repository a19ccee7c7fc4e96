"""Parsers for the parameters that the robot and the flight have in common."""

from kalman_ros.errors import InputError
from kalman_ros.parameters import values as parse

variance = parse.between(0, 1e6)
moderate = parse.between(-1e6, 1e6)


def three(**parts: parse.Parser[float]) -> parse.Parser[tuple[float, ...]]:
    def parse_each(value: object) -> tuple[float, ...]:
        numbers = parse.numbers(value)
        if len(numbers) != len(parts):
            raise InputError(f"found {parse.shown(value)}, expected [{', '.join(parts)}]")
        return tuple(check(number) for check, number in zip(parts.values(), numbers, strict=True))

    return parse_each


def outages(value: object) -> tuple[float, ...]:
    times = tuple(map(parse.between(0, 1e9), parse.numbers(value)))
    if len(times) % 2 or any(a >= b for a, b in zip(times[::2], times[1::2], strict=True)):
        raise InputError(
            f"found {parse.shown(value)}, expected pairs of a start and a later end, "
            "such as [40.0, 60.0]"
        )
    return times


def windows(times: tuple[float, ...]) -> tuple[tuple[int, int], ...]:
    """Parsed outages as pairs of nanoseconds."""
    stamps = [round(seconds * 1e9) for seconds in times]
    return tuple(zip(stamps[::2], stamps[1::2], strict=True))


place = three(
    latitude=parse.between(-90, 90), longitude=parse.between(-180, 180), altitude=moderate
)
