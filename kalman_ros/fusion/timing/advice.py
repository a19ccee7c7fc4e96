"""What is wrong with a source's stamps, in words, and the parameter that corrects it.

An offset is what must be added to the stamps, so it is positive when they are behind.
"""

from kalman_ros.fusion.records import SECOND
from kalman_ros.fusion.system import System
from kalman_ros.fusion.timing.source_times import LONGEST_DELAY

_ARRIVAL_IS_USED = ", so its time of arrival is used; fix its clock, or "


def on_frozen_stamps(system: System, source: int) -> str:
    problem = "its stamps stand still while its messages come"
    return problem + _ARRIVAL_IS_USED + _remedy(system, source)


def on_bad_clock(system: System, source: int, offset: int, is_constant: bool) -> str:
    """For a source whose stamps are replaced by its arrival times."""
    return _on_offset(system, source, offset, is_constant, _ARRIVAL_IS_USED)


def on_followed_clock(system: System, source: int, offset: int, is_constant: bool) -> str:
    """For a source whose stamps the filter follows, though they are not the node's time."""
    result = (
        "; the output is stamped like them, so TF and others may discard it. For a bag or a "
        "simulation set use_sim_time; otherwise "
    )
    return _on_offset(system, source, offset, is_constant, result)


def on_strays(system: System, source: int, offset: int) -> str:
    """For a source whose readings keep being dropped as too old or too far ahead."""
    if 0 < offset < LONGEST_DELAY:
        return (
            f"its readings come {offset / SECOND:.3f} s late, and are dropped; raise history to "
            f"{1.5 * offset / SECOND:.2g}. Only if it is its clock that is wrong, "
            + _remedy(system, source)
        )
    return _on_offset(system, source, offset, True, "; ", "the filter's time")


def on_bursts(system: System, source: int) -> str:
    return (
        "its messages have no stamps and arrive in bursts, so their times are wrong and rates will "
        "jump; stamp them in the driver, or name a field with the time of the sample in "
        f"{system.prefix(source)}time_source. If the sensor samples at a steady rate, set "
        f"{system.prefix(source)}sample_period, which kalman init finds"
    )


def on_wrong_period(system: System, source: int) -> str:
    return (
        f"its messages do not come at the rate that {system.prefix(source)}sample_period gives, "
        "so their times may be wrong; correct it, or set it to 0"
    )


def _on_offset(
    system: System,
    source: int,
    offset: int,
    is_constant: bool,
    result: str,
    reference: str = "the node's clock",
) -> str:
    side = "behind" if offset > 0 else "ahead of"
    problem = f"its stamps are {abs(offset) / SECOND:.3f} s {side} {reference}"
    if not is_constant:
        return f"{problem} and drift against it{result}{_remedy(system, source)}"
    return problem + result + _remedy(system, source, offset)


def _remedy(system: System, source: int, offset: int | None = None) -> str:
    prefix = system.prefix(source)
    by_arrival = f"{prefix}time_source to arrival"
    if offset is None:
        return f"set {by_arrival}"
    total = (system.sources[source].time_offset + offset) / SECOND
    return f"set {prefix}time_offset to {total:.3f} or {by_arrival}"
