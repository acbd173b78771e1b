"""The exceptions, and which one stands for each of the library's errors."""
from __future__ import annotations

import errno
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._maintenance import VerifyReport


class Error(Exception):
    """The base of all of Coppice's exceptions."""


class InvalidArgumentError(Error, ValueError):
    """A pattern or option is invalid, or a key, value or batch is over its size limit."""


class StateError(Error, ValueError):
    """The call is not possible in the handle's or the folder's present state.

    The handle is closed, read-only, of a dropped keyspace or of the parent process, or the folder
    is not a store. Or a signal has interrupted one of the transaction's reads, or a commit does
    not fit a replica.
    """


class NotFoundError(Error, FileNotFoundError):
    """There is no such store, keyspace, backup or data set. A missing key raises KeyError."""


class AlreadyExistsError(Error, FileExistsError):
    """A store exists despite `error_if_exists`, a folder is not empty, or a load repeats a key."""


class LockedError(Error, OSError):
    """Another handle is writing to the store, or another build to the data set."""


class DiskError(Error, OSError):
    """An I/O operation failed. If the disk is full, `errno` is ENOSPC."""


class DataLossError(Error):
    """A file is damaged or missing."""

    report: VerifyReport | None = None
    """All that verify() has found, if that has raised it."""


class NewerFormatError(Error):
    """A later release wrote the files, in a format that this one cannot read."""


class AbortedError(Error):
    """A transaction met a conflict. It wrote nothing, and trying again may succeed."""


class OutOfRangeError(Error, OverflowError):
    """A counter would not fit in 64 bits, or the history lacks a position."""


_PLAIN = {
    "ABORTED": AbortedError,
    "OUT_OF_RANGE": OutOfRangeError,
    "INVALID_ARGUMENT": InvalidArgumentError,
    "FAILED_PRECONDITION": StateError,
    "CANCELLED": StateError,
    "DATA_LOSS": DataLossError,
    "UNIMPLEMENTED": NewerFormatError,
}
_WITH_ERRNO = {
    "NOT_FOUND": (NotFoundError, errno.ENOENT),
    "ALREADY_EXISTS": (AlreadyExistsError, errno.EEXIST),
    "UNAVAILABLE": (LockedError, errno.EAGAIN),
    "RESOURCE_EXHAUSTED": (DiskError, errno.ENOSPC),
}


def from_status(code: str, message: bytes) -> Error:
    """Returns the exception for the name of a C++ status code."""
    text = message.decode(errors="backslashreplace")  # A path need not be UTF-8.
    if code in _PLAIN:
        return _PLAIN[code](text)
    kind, number = _WITH_ERRNO.get(code, (DiskError, errno.EIO))
    return kind(number, text)
