"""The exceptions, and which one stands for each of the library's errors."""
import errno


class Error(Exception):
    """The base of all of Coppice's exceptions."""


class InvalidArgumentError(Error, ValueError):
    """A bad pattern or option, or a passed limit."""


class StateError(Error, ValueError):
    """Something is closed, read-only or inherited across a fork, or a folder is no store."""


class NotFoundError(Error, FileNotFoundError):
    """There is no such store. A missing key is a KeyError."""


class AlreadyExistsError(Error, FileExistsError):
    """The store exists, or a checkpoint's folder is not empty."""


class LockedError(Error, OSError):
    """Somebody else has it open for writing."""


class DiskError(Error, OSError):
    """An I/O error. If the disk is full, `errno` is ENOSPC."""


class DataLossError(Error):
    """A file is damaged or missing."""


class NewerFormatError(Error):
    """A later release wrote it."""


_PLAIN = {
    "INVALID_ARGUMENT": InvalidArgumentError,
    "FAILED_PRECONDITION": StateError,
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
    text = message.decode(errors="backslashreplace")  # A path need not be UTF-8.
    if code in _PLAIN:
        return _PLAIN[code](text)
    kind, number = _WITH_ERRNO.get(code, (DiskError, errno.EIO))
    return kind(number, text)
