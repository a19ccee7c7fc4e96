"""Presents the files of a bag as one stream of decoded messages."""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from kalman_ros.errors import InputError
from kalman_ros.recordings.bags.decoder import Decoder
from kalman_ros.recordings.bags.files import bag_files, open_storage
from kalman_ros.recordings.bags.schema import full_name
from kalman_ros.recordings.bags.standard_types import rosbags_advice
from kalman_ros.recordings.bags.storage import Connection, absolute, in_time_order

_MAX_INITIAL_FAILURES = 100
"""A topic that starts with this many undecodable messages has the wrong definition."""


class Bag:
    """A ROS 1 or ROS 2 bag, open until `close` or the end of a `with` block."""

    def __init__(
        self, path: Path, message_folders: Sequence[Path], warn: Callable[[str], None]
    ) -> None:
        self.path = Path(path)
        self._folders = [Path(folder) for folder in message_folders]
        for folder in self._folders:
            if not folder.is_dir():
                raise InputError(f"--messages: {folder} is not a folder")
        self._warn = warn
        self._damaged: set[Path] = set()
        with ExitStack() as self._cleanup, self._reading():
            self._storages = [
                open_storage(file, partial(self._note_damage, file), self._temporary_file)
                for file in bag_files(self.path, warn)
            ]
            self._channels = [c for storage in self._storages for c in storage.channels.values()]
            if self._damaged and not self._channels:
                raise InputError(f"{path} is not a bag, or was cut off before its first message")
            self._cleanup = self._cleanup.pop_all()
        self.topics = dict(sorted((c.topic, full_name(c.type)) for c in self._channels))

    def __enter__(self) -> "Bag":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._cleanup.close()

    def find_topic(self, name: str, parameter: str) -> str:
        """The topic's absolute name. If the bag lacks it, the error names `parameter`."""
        if absolute(name) in self.topics:
            return absolute(name)
        held = ", ".join(f"{topic} ({kind})" for topic, kind in self.topics.items()) or "none"
        raise InputError(f"{parameter}: {self.path} has no topic {absolute(name)}; it has {held}")

    def messages(
        self, topics: Iterable[str], progress: Callable[[float], None]
    ) -> Iterator[tuple[str, int, Any]]:
        """Yield (topic, receive time in nanoseconds, message), ordered by receive time."""
        wanted = set(topics)
        decoders: dict[Connection, Decoder] = {}
        types: dict[str, str] = {}
        blocks = (block for storage in self._storages for block in storage.blocks)
        with self._reading():
            for received, channel, data in in_time_order(blocks, wanted, progress):
                decoder = decoders.get(channel)
                if decoder is None:
                    decoder = decoders[channel] = Decoder(channel, self._folders)
                    if types.setdefault(channel.topic, decoder.type) != decoder.type:
                        both = f"{types[channel.topic]} and {decoder.type}"
                        raise InputError(f"{channel.topic} holds both {both}; keep one of them")
                message = decoder.decode(data)
                if message is not None:
                    yield channel.topic, received, message
                elif not decoder.decoded and decoder.failed >= _MAX_INITIAL_FAILURES:
                    self._report_failures(channel.topic, decoder)
        for channel, decoder in decoders.items():
            self._report_failures(channel.topic, decoder)

    def _report_failures(self, topic: str, decoder: Decoder) -> None:
        if not decoder.decoded:
            raise InputError(
                f"{topic}: the messages do not fit the definition of {decoder.type}; if the bag "
                "holds none, name the .msg files that it was recorded with by --messages DIR"
                + rosbags_advice()
            )
        if decoder.failed:
            self._warn(f"{topic}: skipped {decoder.failed} that did not decode as {decoder.type}")

    def _note_damage(self, file: Path) -> None:
        if file not in self._damaged:
            self._damaged.add(file)
            self._warn(f"{file} was cut off or is damaged; using the messages that can be read")

    def _temporary_file(self) -> Path:
        try:
            folder = tempfile.TemporaryDirectory(prefix="kalman_bag_")
        except OSError as error:
            raise InputError(
                f"{self.path} needs a temporary copy: {error}; set TMPDIR to a folder that can "
                "be written"
            ) from None
        return Path(self._cleanup.enter_context(folder), "part")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error}") from None
