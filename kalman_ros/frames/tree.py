"""The tree of frames, as TF has told it."""

import bisect
from collections import deque
from collections.abc import Collection
from typing import NamedTuple

from kalman_ros.frames.transform import IDENTITY, Transform
from kalman_ros.fusion.records import SECOND

_KEPT, _MOST_FRAMES = 2000, 5000
_LONGEST_EXTRAPOLATION = SECOND // 2
_CONFIRMATIONS = 10
"""So many transforms in a row from an earlier time show that the clock has jumped back."""

_History = deque[tuple[int, Transform]]


class Link(NamedTuple):
    transform: Transform
    is_static: bool = True
    lag: int = 0
    """How much older than asked for its stalest moving part is."""


def _insert(history: _History, stamp: int, transform: Transform) -> None:
    """Keeps the stamps in order. Of two equal stamps the first stays, as in tf2."""
    place = len(history)
    if stamp <= history[-1][0]:
        place = bisect.bisect_left(history, stamp, key=lambda sample: sample[0])
        if history[place][0] == stamp:
            return
    history.insert(place, (stamp, transform))
    if len(history) > _KEPT:
        history.popleft()


class _Edge:
    """A frame's poses in its parent.

    A stamp far in the past is either a late message or the first after a jump of the clock. It
    starts a second history, until the next stamps show which of the two goes on.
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
        """Without a stamp it is static. Like tf2, this ignores what does not name two frames."""
        if not parent or not child or parent == child:
            return
        edge = self._edges.get(child)
        if edge and stamp is not None and edge.parent == parent and not edge.is_static:
            edge.add(stamp, transform)
        elif edge or len(self._edges) < _MOST_FRAMES:
            self._edges[child] = _Edge(parent, transform, stamp)
            self._routes.clear()

    def parent(self, frame: str) -> str | None:
        return self._edges[frame].parent if frame in self._edges else None

    def is_static(self, frame: str) -> bool:
        """Whether /tf_static gave the frame its parent."""
        return frame in self._edges and self._edges[frame].is_static

    def ancestors(self, frame: str) -> list[str]:
        """The frame itself first."""
        found = [frame]
        while found[-1] in self._edges and self._edges[found[-1]].parent not in found:
            found.append(self._edges[found[-1]].parent)
        return found

    def route(self, target: str, frame: str) -> tuple[list[str], list[str]] | None:
        """The children of the edges up from each, to the ancestor that they share."""
        if (target, frame) not in self._routes:
            if len(self._routes) > _MOST_FRAMES:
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
        """The frame's pose in the target. None if that takes an edge into one of `without`."""
        route = self.route(target, frame)
        if route is None or any(child in without for side in route for child in side):
            return None
        poses, lag = [], 0
        for side in route:
            pose = IDENTITY
            for child in side:
                step, own_lag = self._edges[child].at(stamp, extrapolates)
                pose, lag = step if pose is IDENTITY else step.then(pose), max(lag, own_lag)
            poses.append(pose)
        is_static = all(self._edges[child].is_static for side in route for child in side)
        return Link(poses[0].inverted().then(poses[1]) if route[0] else poses[1], is_static, lag)
