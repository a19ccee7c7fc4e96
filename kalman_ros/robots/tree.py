"""The tree of frames, as TF has told it."""

import bisect
from collections import deque
from collections.abc import Collection
from typing import NamedTuple

from kalman_ros.fusion.records import SECOND
from kalman_ros.robots.transform import IDENTITY, Transform

_KEPT, _MOST_FRAMES = 2000, 5000
_LONGEST_EXTRAPOLATION = SECOND // 2


class Link(NamedTuple):
    transform: Transform
    is_static: bool = True
    lag: int = 0
    """How much older than asked for its stalest moving part is."""


class _Edge(NamedTuple):
    parent: str
    samples: "deque[tuple[int, Transform]]"
    is_static: bool

    def at(self, stamp: int, extrapolates: bool) -> tuple[Transform, int]:
        known = self.samples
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
    def __init__(self) -> None:
        self._edges: dict[str, _Edge] = {}
        self._routes: dict[tuple[str, str], tuple[list[str], list[str]] | None] = {}

    def add(self, parent: str, child: str, transform: Transform, stamp: int | None = None) -> None:
        """Without a stamp it is static."""
        edge = self._edges.get(child)
        if edge is None or stamp is None or edge.parent != parent or edge.is_static:
            if edge or len(self._edges) < _MOST_FRAMES:
                self._edges[child] = _Edge(
                    parent, deque([(stamp or 0, transform)], _KEPT), stamp is None
                )
                self._routes.clear()
        elif stamp > edge.samples[-1][0]:
            edge.samples.append((stamp, transform))
        elif stamp < edge.samples[-1][0] - SECOND:
            edge.samples.clear()
            edge.samples.append((stamp, transform))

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
