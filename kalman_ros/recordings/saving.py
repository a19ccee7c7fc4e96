"""Writes output files completely or not at all, and never over an input."""

import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, TextIO

from kalman_ros.errors import InputError

_BAG_PARTS = (".db3", ".mcap", ".zstd", ".bag", "-wal", "-shm", "metadata.yaml")
_ENDINGS = {
    "CSV": ".csv",
    "YAML": ".yaml .yml",
    "HTML": ".html .htm",
    "a bag": ".mcap .db3 .bag",
    "a trajectory": ".tum .kitti .gpx .kml .kmz .geojson",
    "a spreadsheet": ".xlsx .xls .ods .tsv",
    "a data format": ".json .jsonl .xml .toml .parquet .feather .h5 .hdf5 .mat .npy .npz .pkl "
    ".pickle .db .sqlite .sqlite3 .ulg",
    "a picture or a document": ".png .jpg .jpeg .svg .pdf .docx",
    "an archive": ".gz .bz2 .xz .zst .zstd .lz4 .zip .tar .tgz .7z",
}
"""File extensions that imply a format. Any other, such as .txt, may hold anything."""


def check_ending(output: Path | None, written: Literal["CSV", "YAML", "HTML"]) -> None:
    """Refuse a file extension that implies another format than the one that is written."""
    ending = output.suffix.lower() if output else ""
    for promised, endings in _ENDINGS.items():
        if promised != written and ending in endings.split():
            raise InputError(
                f"cannot write {output}: {ending} stands for {promised}, and this output is "
                f"{written}; end its name in {_ENDINGS[written].split()[0]}"
            )


def check_outputs(outputs: Sequence[Path], inputs: Sequence[Path]) -> None:
    """Refuse outputs that cannot be written, or would overwrite an input or each other."""
    for index, output in enumerate(outputs):
        if output.is_dir():
            raise InputError(f"{output} is a folder; name a file")
        if not output.parent.is_dir():
            raise InputError(f"cannot write {output}: there is no folder {output.parent}")
        if output.resolve() in [other.resolve() for other in outputs[:index]]:
            raise InputError(f"{output} is named for two outputs; give each its own file")
        if any(_belongs_to(output, source) for source in inputs):
            raise InputError(f"{output} is an input, and would be lost; name another output")


def _belongs_to(output: Path, source: Path) -> bool:
    if not (output.exists() and source.exists()):
        return False
    if source.is_dir():
        target = output.resolve()
        return source.resolve() in target.parents and target.name.endswith(_BAG_PARTS)
    return output.is_file() and output.samefile(source)


@contextmanager
def atomic(path: Path) -> Iterator[TextIO]:
    """Open a temporary file that replaces `path` only if the block ends without an error."""
    try:
        if path.exists() and not path.is_file():
            # A pipe or a device such as /dev/stdout cannot be replaced.
            with path.open("w", encoding="utf-8", newline="") as file:
                yield file
        else:
            with _draft_of(path.resolve()) as file:
                yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


@contextmanager
def _draft_of(path: Path) -> Iterator[TextIO]:
    draft = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        with draft.open("x", encoding="utf-8", newline="") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
