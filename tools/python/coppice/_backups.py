"""Working with a folder of backups, which Store.backup() makes."""
from __future__ import annotations

import operator
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Union

from . import _native
from ._errors import InvalidArgumentError

AnyPath = Union[str, bytes, "os.PathLike[str]", "os.PathLike[bytes]"]
# It is given the bytes done and the total. What it raises ends the call.
Progress = Callable[[int, int], object]


@dataclass(frozen=True)
class BackupInfo:
    """One backup, from list_backups(). Later releases may add fields."""

    number: int
    time: float
    """When it was made, in seconds since the Unix epoch."""
    segments: int
    size_bytes: int
    """What restoring it copies, though other backups may share those files."""
    problem: str | None
    """Why its list cannot be read, in which case only the number is known."""


def _count(number: int, name: str) -> int:
    if operator.index(number) < 0:
        raise InvalidArgumentError(f"{name} is {number}, but must not be negative")
    return min(number, sys.maxsize)


def _number(number: int | None) -> int | None:
    return None if number is None else _count(number, "number")


def list_backups(folder: AnyPath) -> list[BackupInfo]:
    """Returns the backups in `folder`, oldest first, or raises NotFoundError if it is missing."""
    listed = _native.list_backups(os.fsencode(folder))
    return [BackupInfo(number, time / 1000, segments, size_bytes, os.fsdecode(problem) or None)
            for number, time, segments, size_bytes, problem in listed]


def restore(folder: AnyPath, target: AnyPath, number: int | None = None, *,
            progress: Progress | None = None) -> None:
    """Makes a store in `target`, which must be missing or empty, from a backup or the newest.

    If a file is damaged it raises DataLossError with that file's name, and leaves `target` empty.
    """
    _native.restore(os.fsencode(folder), os.fsencode(target), _number(number), progress)


def verify_backups(folder: AnyPath, number: int | None = None, *,
                   progress: Progress | None = None) -> None:
    """Reads and checks one backup or all, and raises DataLossError if restore() would."""
    _native.verify_backups(os.fsencode(folder), _number(number), progress)


def prune_backups(folder: AnyPath, keep: int) -> None:
    """Removes all but a store's newest `keep` backups, and the files that those do not need.

    `keep` is at least 1. It checks the newest first, and removes nothing if that is damaged.
    """
    _native.prune_backups(os.fsencode(folder), _count(keep, "keep"))
