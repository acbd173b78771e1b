"""Following a store's commits, and applying them to a replica."""
from __future__ import annotations

import operator
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, get_args

from . import _native
from ._errors import InvalidArgumentError
from ._query import optional_bytes
from ._reader import Reader

# These are in the order that the library numbers them.
ChangeKind = Literal["put", "append", "delete", "delete_range", "create_keyspace", "drop_keyspace"]
_KINDS = get_args(ChangeKind)
_LONGEST_WAIT_MS = 250  # After that, it looks whether the store has been closed.


@dataclass(frozen=True)
class Change:
    """One change of a Commit."""

    kind: ChangeKind
    keyspace: bytes = b""
    """The default keyspace's name is empty."""
    key: bytes = b""
    """For a range, it is the start."""
    value: bytes = b""
    expires_ms: int | None = None
    """The deadline, in milliseconds since the Unix epoch. It may have come already."""
    end: bytes | None = None
    """The first key past a range, unless that has no end."""
    offset: int = 0
    """For an append, the size of the value that `value` follows."""


@dataclass(frozen=True)
class Commit:
    """What took a store from the `previous` position to this one. It can be pickled.

    A bulk load comes in parts of about a megabyte, which are numbered from zero and have the same
    positions. It has happened only with the last.
    """

    previous: str
    position: str
    changes: tuple[Change, ...]
    is_load: bool = False
    part: int = 0
    is_last_part: bool = True


def checked_position(position: str, name: str) -> str:
    if not isinstance(position, str):
        raise TypeError(f"{name} must be a position, which is a str, not {type(position).__name__}")
    if not position.isascii():
        raise InvalidArgumentError(f"{position[:60]!a} is not a position")
    return position


def commits_of(feed: _native.Feed, store: Reader, wait_ms: int) -> Iterator[Commit]:
    while True:
        start = time.monotonic()
        left = wait_ms
        while True:
            store._require_open()
            fields = feed.next(min(left, _LONGEST_WAIT_MS))
            left = wait_ms - int((time.monotonic() - start) * 1000)
            if fields is not None or left <= 0:
                break
        if fields is None:
            return
        previous, position, changes, is_load, part, is_last_part = fields
        yield Commit(previous, position,
                     tuple(Change(_KINDS[change[0]], *change[1:]) for change in changes),
                     is_load, part, is_last_part)


def _checked_count(count: int, name: str) -> int:
    if not 0 <= operator.index(count) < 2**63:
        raise InvalidArgumentError(f"{name} is {count}, which is out of range")
    return count


def _fields_of(change: Change) -> tuple[int, bytes, bytes, bytes, int | None, bytes | None, int]:
    if change.kind not in _KINDS:
        raise InvalidArgumentError(f"a change's kind is {change.kind!r}, not one of {_KINDS}")
    deadline = change.expires_ms
    return (_KINDS.index(change.kind), _native.to_bytes(change.keyspace),
            _native.to_bytes(change.key), _native.to_bytes(change.value),
            None if deadline is None else _checked_count(deadline, "expires_ms"),
            optional_bytes(change.end), _checked_count(change.offset, "offset"))


def apply(store: _native.Store, commit: Commit, sync: bool) -> None:
    if not isinstance(commit, Commit):
        raise TypeError(f"a Commit was expected, not {type(commit).__name__}")
    _native.apply(store, checked_position(commit.previous, "previous"),
                  checked_position(commit.position, "position"),
                  list(map(_fields_of, commit.changes)), bool(commit.is_load),
                  _checked_count(commit.part, "part"), bool(commit.is_last_part), sync)
