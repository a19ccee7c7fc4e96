"""Finds the files of a bag, and opens each with the reader for its format."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import yaml

from kalman_ros.errors import InputError
from kalman_ros.recordings.bags import mcap, ros1, sqlite
from kalman_ros.recordings.bags.compression import STEP, ZSTD_MAGIC, expand_stream
from kalman_ros.recordings.bags.storage import Storage

BAG_NAME = re.compile(r"\.(mcap|db3|bag|bag\.active)(\.zstd?)?$", re.IGNORECASE)
METADATA = "metadata.yaml"


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def is_bag(path: Path) -> bool:
    """Whether to open this as a bag. Any folder counts, so that the error says what it lacks."""
    path = Path(path)
    if path.is_dir() or path.name == METADATA or BAG_NAME.search(path.name):
        return True
    try:
        return path.is_file() and _head(path).startswith((mcap.MAGIC, ros1.MAGIC, sqlite.MAGIC))
    except OSError:
        return False


def _listed(folder: Path) -> set[str]:
    try:
        information = yaml.safe_load((folder / METADATA).read_bytes())
        names = information["rosbag2_bagfile_information"]["relative_file_paths"]
        return {_uncompressed(Path(name).name) for name in names}
    except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError):
        return set()


def _uncompressed(name: str) -> str:
    return re.sub(r"\.zstd?$", "", name)


def _split_order(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def bag_files(path: Path, warn: Callable[[str], None]) -> list[Path]:
    if not path.exists():
        raise InputError(f"{path} does not exist")
    folder = path.parent if path.name == METADATA else path
    if not folder.is_dir():
        return [path]
    files: dict[str, Path] = {}
    for file in sorted(folder.iterdir()):
        if BAG_NAME.search(file.name) and file.is_file() and not file.name.startswith("."):
            # Interrupted compression leaves two files. The original is complete, and sorts first.
            files.setdefault(_uncompressed(file.name), file)
    if not files:
        raise InputError(f"{folder} holds no .mcap, .db3 or .bag file; name the bag's own folder")
    listed = _listed(folder)
    if listed & files.keys():
        if missing := listed - files.keys():
            warn(f"{folder} lacks {', '.join(sorted(missing))}; reading the rest of the bag")
        if extra := files.keys() - listed:
            warn(f"{folder}: skipping {', '.join(sorted(extra))}, which {METADATA} does not list")
        files = {name: file for name, file in files.items() if name in listed}
    elif not all(".bag" in name for name in files):
        warn(f"{folder} has no usable {METADATA}; reading every bag file in it")
    return [files[name] for name in sorted(files, key=_split_order)]


def open_storage(path: Path, damaged: Callable[[], None], temporary: Callable[[], Path]) -> Storage:
    """Open one file; an unknown format reads as empty. `temporary` names a scratch file."""
    is_compressed = _head(path).startswith(ZSTD_MAGIC)
    if is_compressed:
        compressed, path = path, temporary()
        with compressed.open("rb") as source, path.open("wb") as target:
            try:
                target.writelines(expand_stream(iter(partial(source.read, STEP), b""), "zstd"))
            except EOFError:
                damaged()
    head = _head(path)
    if head.startswith(mcap.MAGIC):
        return mcap.Mcap(path, damaged)
    if head.startswith(ros1.MAGIC):
        return ros1.Ros1(path, damaged)
    if head.startswith(sqlite.MAGIC):
        database = sqlite.Sqlite(path, damaged, temporary)
        if is_compressed:
            # A zstd frame need not have a checksum, and one wrong bit can spread over many pages.
            database.verify()
        return database
    damaged()
    return Storage(path, damaged)
