"""Maps a sensor's field paths to the columns of a table."""

import re
import unicodedata
from types import SimpleNamespace

from kalman_ros.errors import InputError, nearest
from kalman_ros.messages import conventions
from kalman_ros.messages.layout import Angle, Fix, MessageLayout
from kalman_ros.messages.paths import EULER, Path, Segment
from kalman_ros.messages.recipe import Recipe

_LISTED = 60


def dotted(name: str) -> str:
    """One spelling for `/a/b[0]`, `a.b.0` and `a.b0`."""
    name = unicodedata.normalize("NFKC", name).strip().replace("/", ".").lstrip(".")
    return re.sub(r"(?:\.?\[(\d+)\]|\.(\d+))(?=\.|$)", lambda index: index[1] or index[2], name)


def _route(name: str) -> Path:
    *owners, leaf = dotted(name).split(".")
    entry = re.fullmatch(r"(.*covariance)(\d\d?)", leaf)
    return (*map(Segment, owners), Segment(entry[1], int(entry[2])) if entry else Segment(leaf))


class Columns:
    """The column names of a table, searchable by field path."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self.names = names
        self.dotted = [dotted(name) for name in names]
        self._routes = [_route(name) for name in names]

    def matches(self, name: str) -> list[int]:
        """Match by exact name, else by number, else by the end of a path, else ignoring case."""
        exact = [i for i, column in enumerate(self.names) if column == name]
        if exact or name.isdecimal():
            return exact or [i for i in range(len(self.names)) if i == int(name)]
        end = "." + dotted(name)
        ends = [i for i, column in enumerate(self.dotted) if f".{column}".endswith(end)]
        return ends or [i for i, text in enumerate(self.dotted) if text.lower() == end[1:].lower()]

    def find(self, name: str, parameter: str) -> int:
        matching = self.matches(name)
        if len(matching) == 1:
            return matching[0]
        if matching:
            choices = ", ".join(f"{self.names[i]} (number {i})" for i in matching)
            raise InputError(
                f"{parameter}: '{name}' may be {choices}; give its full name or number"
            )
        advice = nearest(name, self.names)
        raise InputError(
            f"{parameter}: there is no column '{name}'; "
            + (f"{advice} " if advice.endswith("?") else "")
            + self.listing()
        )

    def listing(self) -> str:
        if self.names == tuple(map(str, range(len(self.names)))):
            return f"No header was found, so the columns are 0 to {len(self.names) - 1}"
        more = ", ..." if len(self.names) > _LISTED else ""
        return f"The columns are {', '.join(self.names[:_LISTED])}{more}"

    def layout(self, recipe: Recipe) -> tuple[MessageLayout, list[int]]:
        """The layout, and the column of each of its slots."""
        layout, used, routes = MessageLayout(), [], []

        def slot(column: int) -> int:
            if column not in used:
                used.append(column)
            return used.index(column)

        parameter = recipe.prefix + "fields"
        for field, name in enumerate(recipe.fields):
            owner, dot, leaf = dotted(name).rpartition(".")
            parts = [owner + dot + axis for axis in "xyzw"]
            if leaf in EULER and not self.matches(name) and all(map(self.matches, parts)):
                quaternion = tuple(slot(self.find(part, parameter)) for part in parts)
                layout.angles.append(Angle(field, EULER.index(leaf), quaternion))
                layout.fields.append(quaternion[0])
                routes.append((*self._routes[used[quaternion[0]]][:-1], Segment(leaf)))
            else:
                layout.fields.append(slot(self.find(name, parameter)))
                routes.append(self._routes[used[layout.fields[-1]]])

        column_at = {route: column for column, route in enumerate(self._routes)}
        message = self._as_message()
        places = [conventions.covariance_place(message, route) for route in routes]
        for field, (route, place) in enumerate(zip(routes, places, strict=True)):
            if (mark := conventions.absence_mark(message, route)) in column_at and mark:
                layout.absence_marks.append((field, slot(column_at[mark])))
            limits = conventions.range_limits(message, route) or ()
            if limits and all(limit in column_at for limit in limits):
                low, high = (slot(column_at[limit]) for limit in limits)
                layout.limits.append((field, low, high))
            names = ("status.status", "position_covariance_type", "latitude")
            fix_parts = [route[:-1] + _route(name) for name in names]
            if conventions.is_fix(message, route):
                if not all(part in column_at for part in fix_parts):
                    continue
                slots = [slot(column_at[part]) for part in fix_parts]
                # Without a longitude column, the latitude alone shows a null fix.
                longitude = column_at.get((*route[:-1], Segment("longitude")))
                slots.append(slots[-1] if longitude is None else slot(longitude))
                layout.fixes.append(Fix(field, route[-1].name, *slots))
            for j, other in enumerate(places):
                if not (place and other and other.array == place.array):
                    continue
                entry = column_at.get(place.entry(place.row, other.row))
                if entry is not None and j == field:
                    layout.variances[field] = slot(entry)
                elif entry is not None and other.row != place.row:
                    layout.covariances[field, j] = slot(entry)
        has_fallback = recipe.fallback and all(recipe.fallback)
        if recipe.noise is None and len(layout.variances) < len(routes) and not has_fallback:
            lacking = [name for i, name in enumerate(recipe.fields) if i not in layout.variances]
            raise InputError(
                f"{recipe.prefix}noise: there is no covariance column for {', '.join(lacking)}; "
                "set noise to the sensor's variance"
            )
        return layout, used

    def _as_message(self) -> SimpleNamespace:
        """The columns as nested fields, in which the standard conventions can be recognised."""
        root = SimpleNamespace()
        for route in self._routes:
            fields = vars(root)
            for name, index in route:
                if isinstance(index, int):
                    known = fields.get(name)
                    size = len(known) if isinstance(known, list) else 0
                    fields[name] = [0.0] * max(size, index + 1)
                else:
                    fields = getattr(fields.setdefault(name, SimpleNamespace()), "__dict__", {})
        return root
