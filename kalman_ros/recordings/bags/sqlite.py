"""Reads SQLite bags by row number, because truncation ruins the index on time first."""

import os
import shutil
import sqlite3
from collections.abc import Callable, Collection, Iterator
from contextlib import closing
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from kalman_ros.recordings.bags.storage import Connection, MessageBlock, Record, Storage, absolute

MAGIC = b"SQLite format 3\0"
BLOCK_ROWS = 2048


class Sqlite(Storage):
    """One .db3 file of a ROS 2 bag."""

    def __init__(
        self, path: Path, damaged: Callable[[], None], temporary: Callable[[], Path]
    ) -> None:
        super().__init__(path, damaged)
        self._repair_on_a_copy(temporary)
        tables = {name for (name,) in self._rows("SELECT name FROM sqlite_master")}
        definitions = {}
        if "message_definitions" in tables:
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(self._rows(query))
        query = "SELECT id, name, type, serialization_format FROM topics"
        for number, topic, name, encoding in self._rows(query):
            definition = definitions.get(name) or ""
            self.channels[number] = Connection(
                absolute(topic or ""), name or "", encoding, definition
            )
        rows = self._rows("SELECT id, timestamp, topic_id FROM messages NOT INDEXED ORDER BY id")
        while block := list(islice(rows, BLOCK_ROWS)):
            if any(topic not in self.channels for _, _, topic in block):
                damaged()
            earliest = min((time for _, time, _ in block if isinstance(time, int)), default=0)
            self.blocks.append(
                MessageBlock(earliest, partial(self._read, block[0][0], block[-1][0]))
            )

    def verify(self) -> None:
        """Check the whole file, because a damaged B-tree can hide rows without any error."""
        if list(self._rows("PRAGMA integrity_check(1)")) != [("ok",)]:
            self.damaged()

    def _repair_on_a_copy(self, temporary: Callable[[], Path]) -> None:
        """Replay any journal and drop a partial last page, without touching the original."""
        header, size = self.read_bytes(0, 32), self.path.stat().st_size
        page = int.from_bytes(header[16:18], "big")
        page = page if page > 1 else 65536
        journals = {end: Path(f"{self.path}{end}") for end in ("-wal", "-journal")}
        journals = {end: p for end, p in journals.items() if p.is_file() and p.stat().st_size}
        if journals or size % page or size < page * int.from_bytes(header[28:], "big"):
            self.damaged()
        if journals or size % page:
            self.path = Path(shutil.copyfile(self.path, temporary()))
            os.truncate(self.path, size - size % page)
            for end, journal in journals.items():
                shutil.copyfile(journal, f"{self.path}{end}")
            try:
                with closing(sqlite3.connect(self.path)) as database:
                    database.execute("PRAGMA writable_schema = ON")
                    database.execute("PRAGMA journal_mode = DELETE")
            except sqlite3.DatabaseError:
                self.damaged()

    def _rows(self, query: str) -> Iterator[Any]:
        address = f"{self.path.resolve().as_uri()}?immutable=1&mode=ro"
        try:
            with closing(sqlite3.connect(address, uri=True)) as database:
                database.text_factory = lambda data: data.decode(errors="replace")
                # Lets SQLite read a file that is shorter than its header says.
                database.execute("PRAGMA writable_schema = ON")
                yield from database.execute(query)
        except sqlite3.DatabaseError:
            self.damaged()

    def _read(self, first: int, last: int, topics: Collection[str]) -> Iterator[Record]:
        numbers = ",".join(str(n) for n, item in self.channels.items() if item.topic in topics)
        for received, number, data in self._rows(
            "SELECT timestamp, topic_id, data FROM messages NOT INDEXED "
            f"WHERE id BETWEEN {first} AND {last} AND topic_id IN ({numbers}) ORDER BY id"
        ):
            if isinstance(received, int) and isinstance(data, bytes):
                yield received, self.channels[number], data
            else:
                self.damaged()
