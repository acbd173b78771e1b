"""A data set's folder: its shards, and the file that lists them."""
from __future__ import annotations

import contextlib
import errno
import fcntl
import json
import os
import re
import shutil
import stat
import uuid
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from .._errors import DataLossError, LockedError, NewerFormatError, NotFoundError, StateError

_VERSION = 1
_LISTING = "SHARDS.json"
_DRAFT = "SHARDS.draft"
_LOCK = "SHARDS.lock"
_SHARD_NAME = re.compile(r"shard-[0-9]{5,}-[0-9a-f]{32}")


@dataclass(frozen=True)
class Shard:
    """Holds the keys from `start`, up to the next shard's."""

    folder: str
    start: bytes
    keys: int
    expiring: bool = False  # If so, it may by now have fewer keys.


@dataclass(frozen=True)
class Listing:
    shards: list[Shard]
    previous: list[str]  # The folders of the build before, kept for those still reading them.


def make_shard_folder(root: Path, index: int, replaced: str | None) -> str:
    """Makes an empty folder, with the owner and the mode of a shard that the build replaces."""
    name = f"shard-{index:05}-{uuid.uuid4().hex}"
    (root / name).mkdir()
    if replaced is not None:
        _copy_access(root / replaced, root / name)
    return name


def _copy_access(model: Path, path: Path) -> None:
    wanted = model.stat()
    mode = stat.S_IMODE(wanted.st_mode) | stat.S_IWUSR
    try:
        os.chown(path, wanted.st_uid if os.geteuid() == 0 else -1, wanted.st_gid)
    except PermissionError:
        mode &= ~stat.S_IRWXG | mode << 3  # Another group gets no more than everyone does.
    path.chmod(mode)


def _checksum(contents: object) -> int:
    return zlib.crc32(json.dumps(contents, sort_keys=True, separators=(",", ":")).encode())


def read(root: Path) -> Listing:
    path = root / _LISTING
    try:
        file = json.loads(path.read_bytes())
        if file["version"] > _VERSION:
            raise NewerFormatError(f"{path}: version {file['version']} is newer than {_VERSION}")
        if file.pop("crc32") != _checksum(file):
            raise ValueError("checksum mismatch")
        shards = [Shard(each["folder"], bytes.fromhex(each["start"]), each["keys"],
                        each.get("expiring", False))
                  for each in file["shards"]]
        if not shards or not all(_SHARD_NAME.fullmatch(shard.folder) for shard in shards):
            raise ValueError("malformed list of shards")
        return Listing(shards, file["previous"])
    except (FileNotFoundError, NotADirectoryError):
        raise NotFoundError(errno.ENOENT, f"{root}: no such data set") from None
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise DataLossError(f"{path}: damaged: {error}") from error


def publish(root: Path, listing: Listing) -> None:
    """Replaces the list of shards, atomically and durably."""
    file: dict[str, object] = {
        "version": _VERSION,
        "shards": [{"folder": shard.folder, "start": shard.start.hex(), "keys": shard.keys,
                    "expiring": shard.expiring}
                   for shard in listing.shards],
        "previous": listing.previous,
    }
    file["crc32"] = _checksum(file)
    with (root / _DRAFT).open("w") as draft:
        if (root / _LISTING).exists():  # The list shows keys, so it stays as private as it was.
            _copy_access(root / _LISTING, root / _DRAFT)
        json.dump(file, draft, indent=1)
        draft.flush()
        os.fsync(draft.fileno())
    _sync_folder(root)  # The shards' folders must be there before the list that names them.
    os.replace(root / _DRAFT, root / _LISTING)
    _sync_folder(root)


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _shard_folders(root: Path) -> list[str]:
    return [name for name in os.listdir(root) if _SHARD_NAME.fullmatch(name)]


def expect_build_at(root: Path) -> None:
    """Raises unless this worker sees the build's folder, since nobody could read what it wrote."""
    if not (root / _LOCK).exists():
        raise NotFoundError(
            errno.ENOENT, f"{root}: a worker cannot see it; the file system must be shared")


@contextlib.contextmanager
def building(root: Path) -> Iterator[list[str]]:
    """Locks out other builds, and on exit removes the shards that are not listed.

    It yields the folders of the shards that are in use at the start.
    """
    root.mkdir(parents=True, exist_ok=True)
    names = set(os.listdir(root)) - {"lost+found"}
    if names and not names & {_LOCK, _LISTING}:
        raise StateError(f"{root}: not a data set: the folder holds other files")
    with (root / _LOCK).open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise LockedError(errno.EAGAIN, f"{root}: another build is under way") from None
        try:
            try:
                current = [shard.folder for shard in read(root).shards]
            except NotFoundError:
                current = []
            except DataLossError:
                current = _shard_folders(root)
            yield current
        finally:
            _remove_unlisted(root)
            fcntl.flock(lock, fcntl.LOCK_UN)  # A forked worker may have a copy of the file.


def _remove_unlisted(root: Path) -> None:
    try:
        listing = read(root)
        _sync_folder(root)  # Otherwise a power cut could restore the previous listing.
    except NotFoundError:
        listing = Listing([], [])
    except (DataLossError, NewerFormatError, OSError):
        return  # Without a listing, any shard might still be in use.
    listed = {shard.folder for shard in listing.shards}.union(listing.previous)
    for name in set(_shard_folders(root)) - listed:
        shutil.rmtree(root / name, ignore_errors=True)
