"""The interface that all bag formats share: connections, and blocks of messages."""

import heapq
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple


class Connection(NamedTuple):
    """A recorded topic and its type: a connection in ROS 1 bags, a channel in MCAP."""

    topic: str
    type: str
    encoding: str
    definition: str


Record = tuple[int, Connection, bytes]
"""Receive time in nanoseconds, connection and serialised message."""


class MessageBlock(NamedTuple):
    """A part of a file that fits in memory, with its earliest receive time."""

    earliest: int
    read: Callable[[Collection[str]], Iterable[Record]]


class Storage:
    """One file of a bag. `damaged` is called whenever a part of it cannot be read."""

    def __init__(self, path: Path, damaged: Callable[[], None]) -> None:
        self.path = path
        self.damaged = damaged
        self.channels: dict[int, Connection] = {}
        self.blocks: list[MessageBlock] = []

    def read_bytes(self, start: int, length: int) -> bytes:
        with self.path.open("rb") as file:
            file.seek(start)
            return file.read(length)


def absolute(topic: str) -> str:
    return "/" + topic.strip("/")


def in_time_order(
    blocks: Iterable[MessageBlock], topics: Collection[str], progress: Callable[[float], None]
) -> Iterator[Record]:
    """Merge blocks by time, loading only those that overlap. Ties keep the recorded order."""
    ordered = sorted(enumerate(blocks), key=lambda item: item[1].earliest)
    waiting: list[tuple[int, int, int, Record]] = []
    for done, (number, block) in enumerate(ordered):
        while waiting and waiting[0][0] < block.earliest:
            yield heapq.heappop(waiting)[-1]
        progress(done / len(ordered))
        for position, record in enumerate(block.read(topics)):
            heapq.heappush(waiting, (record[0], number, position, record))
    while waiting:
        yield heapq.heappop(waiting)[-1]
    progress(1.0)
