"""Feeds the TF tree from bags. Instead of waiting for a transform, it reads ahead in the bag."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from kalman_ros.frames.world import WAIT_FOR_FRAME, Feed, World

if TYPE_CHECKING:
    from kalman_ros.recordings.bags import Bag

Records = Iterable[tuple[str, int, Any]]
"""Topic, arrival and message."""


class RecordedFeed(Feed):
    """Decodes /tf on demand, as far past a message's arrival as the node would wait."""

    def __init__(self, world: World, streams: Iterable[Records]) -> None:
        self._world = world
        self._read_until: dict[Iterator[Any], float] = {iter(stream): -1 for stream in streams}

    def demand(self, arrival: int) -> None:
        for stream in self._read_until:
            while self._read_until[stream] <= arrival + WAIT_FOR_FRAME:
                _, self._read_until[stream], message = next(stream, ("", float("inf"), None))
                if message is not None:
                    self._world.add(message.transforms, is_static=False)


def follow_bags(world: World, bags: Iterable["Bag"], topics: Iterable[str]) -> None:
    """Take TF from these bags. With several robots, the sensors' `topics` pick the namespace."""
    names, streams = ["/" + topic.lstrip("/") for topic in topics], []
    for bag in bags:
        for _, _, message in _records(bag, "tf_static", names):
            world.add(message.transforms, is_static=True)
        streams.append(_records(bag, "tf", names))
    world.feed = RecordedFeed(world, streams)


def _records(bag: "Bag", leaf: str, sensors: list[str]) -> Iterator[tuple[str, int, Any]]:
    tf_topics = [topic for topic in bag.topics if topic.rpartition("/")[2] == leaf]
    matching = [
        t for t in tf_topics if any(name.startswith(t.removesuffix(leaf)) for name in sensors)
    ]
    if chosen := matching or (tf_topics if len(tf_topics) == 1 else []):
        yield from bag.messages(sorted(chosen), lambda share: None)
