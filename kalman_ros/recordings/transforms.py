"""TF from a recording. A message need not wait for it: the feed reads as far ahead as one would."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from kalman_ros.frames.world import WAIT_FOR_FRAME, Feed, World

if TYPE_CHECKING:
    from kalman_ros.recordings.bags import Bag

Records = Iterable[tuple[str, int, Any]]
"""Topic, arrival and message."""


class RecordedFeed(Feed):
    """Nothing is decoded until it is needed."""

    def __init__(self, world: World, streams: Iterable[Records]) -> None:
        self._world = world
        self._read_until: dict[Iterator[Any], float] = {iter(own): -1 for own in streams}

    def demand(self, arrival: int) -> None:
        for stream in self._read_until:
            while self._read_until[stream] <= arrival + WAIT_FOR_FRAME:
                _, self._read_until[stream], message = next(stream, ("", float("inf"), None))
                if message is not None:
                    self._world.add(message.transforms, is_static=False)


def follow_bags(world: World, bags: Iterable["Bag"], topics: Iterable[str]) -> None:
    """`topics` are the sensors': in a bag of several robots, their namespace picks the TF."""
    names, streams = ["/" + topic.lstrip("/") for topic in topics], []
    for bag in bags:
        for _, _, message in _records(bag, "tf_static", names):
            world.add(message.transforms, is_static=True)
        streams.append(_records(bag, "tf", names))
    world.feed = RecordedFeed(world, streams)


def _records(bag: "Bag", leaf: str, sensors: list[str]) -> Iterator[tuple[str, int, Any]]:
    found = [topic for topic in bag.topics if topic.rpartition("/")[2] == leaf]
    own = [t for t in found if any(name.startswith(t.removesuffix(leaf)) for name in sensors)]
    if chosen := own or found * (len(found) == 1):
        yield from bag.messages(sorted(chosen), lambda share: None)
