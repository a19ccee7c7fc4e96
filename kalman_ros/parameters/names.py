"""A model's states by name, as the parameters refer to them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from kalman_ros.core.blocks import Layout
from kalman_ros.errors import InputError, nearest
from kalman_ros.parameters.settings import MAX_STATES
from kalman_ros.parameters.values import shown


class StateNames(NamedTuple):
    """The names of a model's states, and where they are in x."""

    all: tuple[str, ...]
    """As they are published."""
    default: tuple[str, ...]
    """What fields stand for when no states are named."""
    layout: Layout

    @staticmethod
    def plain(states: tuple[str, ...], angles: tuple[int, ...] = ()) -> "StateNames":
        return StateNames(states, states, Layout.plain(states, angles))

    def indices(self, names: Sequence[str]) -> tuple[int, ...]:
        unknown = [name for name in names if name not in self.all]
        wrong = [f"'{n}' is not a state; {nearest(n, self.all)}" for n in unknown[:20]]
        if wrong:
            raise InputError(" ".join(wrong))
        return tuple(self.all.index(name) for name in names)

    def for_fields(self, named: tuple[str, ...], fields: int) -> tuple[int, ...]:
        """The state of each field."""
        chosen = named or self.default[:fields]
        indices = self.indices(chosen)
        if len(chosen) != fields:
            raise InputError(f"found {shown(chosen)}, expected one state per field ({fields})")
        return indices


def check_names(states: tuple[str, ...]) -> None:
    """Each name must also serve as a column of the estimates' table."""
    if not states:
        raise InputError("is required: a list of names, such as [distance]")
    if len(states) > MAX_STATES:
        raise InputError(f"gives {len(states)} states, over the limit of {MAX_STATES}")
    columns = ["time", *states, *(f"{name}_var" for name in states)]
    for name in states:
        if not re.fullmatch(r"[^\W\d][^,]*", name) or not name.isprintable():
            raise InputError(f"found {shown(name)}; a name begins with a letter and has no comma")
        if columns.count(name) > 1:
            raise InputError(f"'{name}' would name two states or two columns of output; rename it")
