"""Checking, repairing and removing the store in a folder."""
from __future__ import annotations

import os
from dataclasses import dataclass

from . import _native
from ._backups import AnyPath, Progress
from ._errors import DataLossError


@dataclass(frozen=True)
class VerifyReport:
    """What verify() has checked. Later releases may add fields."""

    problems: tuple[str, ...]
    """The first problem in each damaged file."""
    segments: int
    logs: int
    checked_bytes: int
    dropped_log_bytes: int
    """The size of the log's torn tail. That is no damage, since it was never synced."""
    dropped_log_records: int


@dataclass(frozen=True)
class RepairReport:
    """What repair() has done. Later releases may add fields."""

    repaired: bool
    """It is False if the store was sound, and so was left alone."""
    set_aside: str | None
    """The folder with the files that were replaced or left out."""
    notes: tuple[str, ...]
    """Sentences on what was wrong, and what may have been lost."""
    older_values_may_show: bool
    """Whether some keys may have an earlier value again, or be back after being deleted."""


def verify(path: AnyPath, *, progress: Progress | None = None) -> VerifyReport:
    """Reads and checks a whole store. It takes no lock, and works beside a writer.

    Damage raises DataLossError, whose `report` lists all the problems.
    """
    problems, *counts = _native.verify(os.fsencode(path), progress)
    report = VerifyReport(tuple(map(os.fsdecode, problems)), *counts)
    if problems:
        error = DataLossError(problems[0].decode(errors="backslashreplace"))
        error.report = report
        raise error
    return report


def repair(path: AnyPath, *, progress: Progress | None = None) -> RepairReport:
    """Makes a damaged store open again, with all that is intact. It deletes no file.

    It raises LockedError while the store is open for writing.
    """
    repaired, set_aside, notes, may_show = _native.repair(os.fsencode(path), progress)
    return RepairReport(repaired, os.fsdecode(set_aside) or None, tuple(map(os.fsdecode, notes)),
                        may_show)


def destroy(path: AnyPath) -> None:
    """Deletes a store's files, and then its folder if that is empty.

    It raises LockedError while the store is open for writing, and StateError if the folder holds
    something else.
    """
    _native.destroy(os.fsencode(path))


def destroy_if_empty(path: AnyPath) -> bool:
    """Deletes a store's files unless anything has been written to it. Returns whether it did."""
    return _native.destroy_if_empty(os.fsencode(path))
