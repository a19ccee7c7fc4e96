"""Which files make up a bag, and which container each of them is."""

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
    """Any folder counts, so that opening it says what it lacks."""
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
    found: dict[str, Path] = {}
    for file in sorted(folder.iterdir()):
        if BAG_NAME.search(file.name) and file.is_file() and not file.name.startswith("."):
            # A cut during compression leaves both; the original sorts first and is whole.
            found.setdefault(_uncompressed(file.name), file)
    if not found:
        raise InputError(f"{folder} holds no .mcap, .db3 or .bag file; name the bag's own folder")
    listed = _listed(folder)
    if listed & found.keys():
        if missing := listed - found.keys():
            warn(f"{folder} lacks {', '.join(sorted(missing))}; reading the rest of the bag")
        if extra := found.keys() - listed:
            warn(f"{folder}: skipping {', '.join(sorted(extra))}, which {METADATA} does not list")
        found = {name: file for name, file in found.items() if name in listed}
    elif not all(".bag" in name for name in found):
        warn(f"{folder} has no usable {METADATA}; reading every bag file in it")
    return [found[name] for name in sorted(found, key=_split_order)]


def open_storage(path: Path, damaged: Callable[[], None], spare: Callable[[], Path]) -> Storage:
    """`spare` names a new temporary file. A file in no known format comes out empty."""
    is_packed = _head(path).startswith(ZSTD_MAGIC)
    if is_packed:
        packed, path = path, spare()
        with packed.open("rb") as source, path.open("wb") as target:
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
        database = sqlite.Sqlite(path, damaged, spare)
        if is_packed:
            # A zstd frame need not have a checksum, and one wrong bit can spread over many pages.
            database.verify()
        return database
    damaged()
    return Storage(path, damaged)
