"""A buffer of TF's transforms, like tf2's, that also works on recordings without ROS."""

import bisect
from collections import deque
from collections.abc import Collection
from typing import NamedTuple

from kalman_ros.frames.transform import IDENTITY, Transform
from kalman_ros.fusion.records import SECOND

_MAX_HISTORY, _MAX_FRAMES = 2000, 5000
_LONGEST_EXTRAPOLATION = SECOND // 2
_CONFIRMATIONS = 10
"""This many transforms in a row from an earlier time show that the clock has jumped back."""

_History = deque[tuple[int, Transform]]


class Link(NamedTuple):
    """The result of a lookup: one frame's pose in another, and how fresh it is."""

    transform: Transform
    is_static: bool = True
    lag: int = 0
    """Nanoseconds by which the stalest moving transform on the route is older than the stamp."""


def _insert(history: _History, stamp: int, transform: Transform) -> None:
    """Keeps the stamps in order. Of two equal stamps the first stays, as in tf2."""
    place = len(history)
    if stamp <= history[-1][0]:
        place = bisect.bisect_left(history, stamp, key=lambda sample: sample[0])
        if history[place][0] == stamp:
            return
    history.insert(place, (stamp, transform))
    if len(history) > _MAX_HISTORY:
        history.popleft()


class _Edge:
    """The history of one frame's pose in its parent.

    A stamp far in the past is either a late message or the first after the clock jumped back. It
    starts a second history, which is kept until later stamps show which of the two continues.
    """

    def __init__(self, parent: str, transform: Transform, stamp: int | None) -> None:
        self.parent, self.is_static = parent, stamp is None
        self._history: _History = deque([(stamp or 0, transform)])
        self._earlier: _History = deque()

    def add(self, stamp: int, transform: Transform) -> None:
        if self._history_near(stamp) is self._earlier:
            _insert(self._earlier, stamp, transform)
            if len(self._earlier) == _CONFIRMATIONS:
                self._history, self._earlier = self._earlier, deque()
            return
        while self._earlier:
            _insert(self._history, *self._earlier.pop())
        if stamp < self._history[-1][0] - SECOND:
            self._earlier.append((stamp, transform))
        else:
            _insert(self._history, stamp, transform)

    def _history_near(self, stamp: int) -> _History:
        is_earlier = self._earlier and 2 * stamp < self._earlier[-1][0] + self._history[-1][0]
        return self._earlier if is_earlier else self._history

    def at(self, stamp: int, extrapolates: bool) -> tuple[Transform, int]:
        """The pose at the stamp, and how far the stamp lies beyond the newest transform."""
        known = self._history_near(stamp)
        if len(known) == 1 or stamp <= known[0][0]:
            return known[0][1], 0
        lag = max(stamp - known[-1][0], 0)
        after = len(known) - 1 if lag else bisect.bisect_left(known, stamp, key=lambda s: s[0])
        (start, first), (end, last) = known[after - 1], known[after]
        if first == last:
            return last, 0
        if lag > _LONGEST_EXTRAPOLATION * extrapolates:
            return last, lag
        return first.towards(last, min((stamp - start) / (end - start), 5.0)), lag


class Tree:
    """Each frame's parent, and its pose there over time."""

    def __init__(self) -> None:
        self._edges: dict[str, _Edge] = {}
        self._routes: dict[tuple[str, str], tuple[list[str], list[str]] | None] = {}

    def add(self, parent: str, child: str, transform: Transform, stamp: int | None = None) -> None:
        """Without a stamp the transform is static. As in tf2, invalid frame names are ignored."""
        if not parent or not child or parent == child:
            return
        edge = self._edges.get(child)
        if edge and stamp is not None and edge.parent == parent and not edge.is_static:
            edge.add(stamp, transform)
        elif edge or len(self._edges) < _MAX_FRAMES:
            self._edges[child] = _Edge(parent, transform, stamp)
            self._routes.clear()

    def parent(self, frame: str) -> str | None:
        return self._edges[frame].parent if frame in self._edges else None

    def is_static(self, frame: str) -> bool:
        """Whether /tf_static gave the frame its parent."""
        return frame in self._edges and self._edges[frame].is_static

    def ancestors(self, frame: str) -> list[str]:
        """The frames from this one up to its root, both included."""
        chain = [frame]
        while chain[-1] in self._edges and self._edges[chain[-1]].parent not in chain:
            chain.append(self._edges[chain[-1]].parent)
        return chain

    def route(self, target: str, frame: str) -> tuple[list[str], list[str]] | None:
        """For each of the two, the frames from it up to their common ancestor, excluding that."""
        if (target, frame) not in self._routes:
            if len(self._routes) > _MAX_FRAMES:
                self._routes.clear()
            down, up = self.ancestors(target), self.ancestors(frame)
            shared = next((name for name in up if name in down), None)
            self._routes[target, frame] = (
                None if shared is None else (down[: down.index(shared)], up[: up.index(shared)])
            )
        return self._routes[target, frame]

    def link(
        self,
        target: str,
        frame: str,
        stamp: int,
        without: Collection[str] = (),
        extrapolates: bool = False,
    ) -> Link | None:
        """The frame's pose in the target, or None if no route avoids the edges of `without`."""
        route = self.route(target, frame)
        if route is None or any(child in without for side in route for child in side):
            return None
        poses, lag = [], 0
        for side in route:
            pose = IDENTITY
            for child in side:
                step, step_lag = self._edges[child].at(stamp, extrapolates)
                pose, lag = step if pose is IDENTITY else step.then(pose), max(lag, step_lag)
            poses.append(pose)
        is_static = all(self._edges[child].is_static for side in route for child in side)
        return Link(poses[0].inverted().then(poses[1]) if route[0] else poses[1], is_static, lag)
