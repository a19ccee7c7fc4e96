"""Lists the numbers of a message that the configured fields need, and what each one means.

Readers and writers work on that flat list, whether it came from a message object, from its bytes or
from a row of a table. An index into the list is called a slot.
"""

import contextlib
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from kalman_ros.errors import InputError
from kalman_ros.messages import conventions
from kalman_ros.messages.paths import (
    EULER,
    MISSING,
    Path,
    Segment,
    check_number,
    follow,
    is_quaternion,
    make_room,
    parse_path,
)
from kalman_ros.messages.recipe import Recipe
from kalman_ros.messages.types import field_names, type_name


class Angle(NamedTuple):
    """A field that is the roll, pitch or yaw of a quaternion."""

    field: int
    axis: int
    quaternion: tuple[int, ...]


class Fix(NamedTuple):
    """A field of a NavSatFix, with the slots that say whether the fix is valid."""

    field: int
    name: str
    status: int
    covariance_type: int
    latitude: int
    longitude: int


class Pose(NamedTuple):
    """A field of a pose, with the slots that show a null pose, as after tracking is lost."""

    field: int
    position: tuple[int, ...]
    quaternion: tuple[int, ...]
    variance: int | None


class MessageLayout:
    """The meaning of each slot. Every int here is a slot, except for the indices of fields."""

    def __init__(self) -> None:
        self.paths: list[Path] = []
        self.fields: list[int] = []
        self.stamp: tuple[int, ...] = ()
        """Seconds and nanoseconds, or one number, or nothing for the time of arrival."""
        self.angles: list[Angle] = []
        self.quaternion_parts: list[tuple[int, tuple[int, ...]]] = []
        """Fields that are the x, y, z or w of a quaternion, with all four."""
        self.fixes: list[Fix] = []
        self.poses: list[Pose] = []
        self.absence_marks: list[tuple[int, int]] = []
        """A field, and the slot that is -1 when it holds no data."""
        self.limits: list[tuple[int, int, int]] = []
        """A range field, and the slots of its minimum and maximum."""
        self.variances: dict[int, int] = {}
        self.covariances: dict[tuple[int, int], int] = {}
        """The slot for each pair of fields, in both orders."""
        self.with_others: list[int] = []
        """The covariances between a configured field and one that is not configured."""

    def slot(self, path: Path) -> int:
        """The slot of this path, which is added if it is new."""
        if path not in self.paths:
            self.paths.append(path)
        return self.paths.index(path)


def picker(places: Sequence[int]) -> Callable[[Sequence[Any]], tuple[Any, ...]]:
    """Like `operator.itemgetter`, but the function always returns a tuple."""
    if len(places) > 1:
        return operator.itemgetter(*places)
    if places:
        (place,) = places
        return lambda items: (items[place],)
    return lambda items: ()


def field_layout(sample: Any, fields: Sequence[str], parameter: str) -> MessageLayout:
    """The layout of these fields. Raises InputError that names every field the type lacks."""
    paths, problems = [], []
    for text in fields:
        try:
            paths.append(parse_path(text))
            check_number(sample, paths[-1])
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError(f"{parameter}: {' '.join(dict.fromkeys(problems))}")
    layout, sample = MessageLayout(), _with_elements(sample, paths)
    for field, path in enumerate(paths):
        _add_field(layout, sample, field, path)
    _add_covariances(layout, [conventions.covariance_place(sample, path) for path in paths])
    return layout


def _with_elements(sample: Any, paths: list[Path]) -> Any:
    """A sample whose arrays hold the elements on these paths, so those can be inspected."""
    owners = [path[:-1] for path in paths]
    is_generated = hasattr(sample, "get_fields_and_field_types")
    if is_generated and any(follow(sample, owner) is MISSING for owner in owners):
        sample = type(sample)()
        for owner in owners:
            with contextlib.suppress(InputError):
                make_room(sample, tuple(Segment(n, 0 if k == -1 else k) for n, k in owner))
    return sample


def source_layout(sample: Any, recipe: Recipe) -> MessageLayout:
    fields: Sequence[str] = recipe.fields
    # cmd_vel is a Twist on some robots and a TwistStamped on others; one file serves both.
    if type_name(sample) == "TwistStamped":
        fields = ["twist." * field.startswith(("linear.", "angular.")) + field for field in fields]
    layout = field_layout(sample, fields, recipe.prefix + "fields")
    add_stamp(layout, sample, recipe)
    return layout


def _add_field(layout: MessageLayout, sample: Any, field: int, path: Path) -> None:
    owner, leaf = path[:-1], path[-1].name
    value = follow(sample, owner)
    if leaf in EULER and (is_quaternion(value) or not field_names(value)):
        quaternion = tuple(layout.slot((*owner, Segment(axis))) for axis in "xyzw")
        layout.angles.append(Angle(field, EULER.index(leaf), quaternion))
        layout.fields.append(quaternion[0])
    else:
        layout.fields.append(layout.slot(path))
        if is_quaternion(value):
            parts = tuple(layout.slot((*owner, Segment(axis))) for axis in "xyzw")
            layout.quaternion_parts.append((field, parts))
    if mark := conventions.absence_mark(sample, path):
        layout.absence_marks.append((field, layout.slot(mark)))
    if pose := conventions.pose_of(sample, path):
        position, quaternion = (
            tuple(layout.slot((*pose[:-1], Segment(part), Segment(axis))) for axis in axes)
            for part, axes in (("position", "xyz"), ("orientation", "xyzw"))
        )
        layout.poses.append(Pose(field, position, quaternion, layout.slot(mark) if mark else None))
    if limits := conventions.range_limits(sample, path):
        layout.limits.append((field, layout.slot(limits[0]), layout.slot(limits[1])))
    if conventions.is_fix(sample, path):
        names = ("status.status", "position_covariance_type", "latitude", "longitude")
        layout.fixes.append(Fix(field, leaf, *(layout.slot(owner + parse_path(n)) for n in names)))


def _add_covariances(layout: MessageLayout, places: list[conventions.CovarianceRow | None]) -> None:
    for i, place in enumerate(places):
        if place is None:
            continue
        together = {j: p.row for j, p in enumerate(places) if p and p.array == place.array}
        for j, column in together.items():
            if i == j:
                layout.variances[i] = layout.slot(place.entry(column, column))
            elif column != place.row:
                layout.covariances[i, j] = layout.slot(place.entry(place.row, column))
        for other in set(range(place.size)) - set(together.values()):
            layout.with_others.append(layout.slot(place.entry(place.row, other)))
            layout.with_others.append(layout.slot(place.entry(other, place.row)))


def _is_time(value: object) -> bool:
    return field_names(value) == ["sec", "nanosec"]


def header_stamp(sample: Any) -> Path | None:
    candidates = map(parse_path, ("header.stamp", "stamp"))
    return next((path for path in candidates if _is_time(follow(sample, path))), None)


def add_stamp(layout: MessageLayout, sample: Any, recipe: Recipe) -> None:
    source = recipe.time_source
    try:
        path = header_stamp(sample) if source in ("auto", "header") else parse_path(source)
        if path is None and source == "header":
            raise InputError(f"{type_name(sample)} has no header; use arrival, or name a field")
        if path is None or source == "arrival":
            return
        if _is_time(follow(sample, path)):
            layout.stamp = tuple(layout.slot((*path, Segment(part))) for part in ("sec", "nanosec"))
        else:
            check_number(sample, path)
            layout.stamp = (layout.slot(path),)
    except InputError as error:
        raise InputError(f"{recipe.prefix}time_source: {error}") from None
