"""What every container offers: its channels, and its messages in blocks that fit in memory."""

import heapq
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple


class Connection(NamedTuple):
    topic: str
    type: str
    encoding: str
    definition: str


Record = tuple[int, Connection, bytes]
"""Receive time in nanoseconds, channel and serialised message."""


class Block(NamedTuple):
    earliest: int
    read: Callable[[Collection[str]], Iterable[Record]]


class Storage:
    """One file of a bag. `damaged` is called whenever a part of it cannot be read."""

    def __init__(self, path: Path, damaged: Callable[[], None]) -> None:
        self.path = path
        self.damaged = damaged
        self.channels: dict[int, Connection] = {}
        self.blocks: list[Block] = []

    def read_bytes(self, start: int, length: int) -> bytes:
        with self.path.open("rb") as file:
            file.seek(start)
            return file.read(length)


def absolute(topic: str) -> str:
    return "/" + topic.strip("/")


def in_time_order(
    blocks: Iterable[Block], topics: Collection[str], progress: Callable[[float], None]
) -> Iterator[Record]:
    """Only blocks that overlap in time are in memory together. Ties keep the recorded order."""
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
