"""Opening a store, and writing to it."""
from __future__ import annotations

import operator
import os
import sys
from collections.abc import Iterable, Mapping, MutableMapping
from typing import Any, Literal, TypeVar, Union, get_args, overload

from . import _native
from ._batch import Batch
from ._errors import InvalidArgumentError
from ._query import Data
from ._reader import Reader, Snapshot
from ._stats import Event, Stats

AnyPath = Union[str, bytes, "os.PathLike[str]", "os.PathLike[bytes]"]
Compression = Literal["auto", "none", "huffman", "lzw"]
FileAccess = Literal["map", "read"]

DEFAULT_MEMORY_BUDGET = 128 << 20
# These are in the order that the library numbers them.
_COMPRESSIONS = get_args(Compression)
_FILE_ACCESSES = get_args(FileAccess)
_NO_DEFAULT = object()
_Default = TypeVar("_Default")


def open(
    path: AnyPath, read_only: bool = False, *, create_if_missing: bool = True,
    error_if_exists: bool = False, memory_budget: int = DEFAULT_MEMORY_BUDGET,
    compression: Compression = "auto", bloom_bits_per_key: float = 10,
    file_access: FileAccess = "map",
) -> Store:
    """Opens the store in the folder `path`, and creates it by default.

    Only one handle at a time may write to a store; a second raises LockedError. Any number of
    `read_only` handles may be open beside it, in any process. Each sees the store as it was when it
    was opened, until refresh().

    `memory_budget` bounds the store's heap, in bytes, and must be at least 4 MiB. `compression`
    applies to new segments; any setting reads what another wrote. `bloom_bits_per_key` is from 0
    (no filter) to 64. With `file_access="read"` no file is mapped, so a failing disk raises
    DiskError and does not end the process. That is slower, and keeps each segment's file open.

    It raises NotFoundError if the store is missing and may not be created, AlreadyExistsError if it
    exists and `error_if_exists` is set, StateError if the folder holds other files, and
    InvalidArgumentError for a bad option. It raises DataLossError or NewerFormatError if the store
    cannot be read.
    """
    if compression not in _COMPRESSIONS:
        raise InvalidArgumentError(f"compression is {compression!r}, not one of {_COMPRESSIONS}")
    if file_access not in _FILE_ACCESSES:
        raise InvalidArgumentError(f"file_access is {file_access!r}, not one of {_FILE_ACCESSES}")
    if not 0 <= operator.index(memory_budget) <= sys.maxsize:
        raise InvalidArgumentError(f"a memory budget of {memory_budget} bytes is out of range")
    return Store(_native.Store(
        os.fsencode(path), bool(read_only), bool(create_if_missing), bool(error_if_exists),
        memory_budget, _COMPRESSIONS.index(compression), float(bloom_bits_per_key),
        _FILE_ACCESSES.index(file_access)))


class Store(Reader, MutableMapping[bytes, bytes]):
    """A mutable mapping of bytes to bytes, kept on disk in key order. Get one from open().

    It is thread-safe, and has all the read methods of Reader. A write that has returned survives
    the death of the process. To survive a power cut, it needs `sync=True` on it or on a later
    write, or a call to sync() or close().

    A write raises InvalidArgumentError if the key is over 65,535 bytes or the value over 256 MiB,
    StateError if the store is read-only or closed, and DiskError if I/O fails. A failed write is
    not visible, and the store stays usable. If it was the sync that failed, the write may be there,
    whole, after reopening.
    """

    def __init__(self, native: _native.Store) -> None:
        super().__init__(native.reader())
        self._store = native

    def __setitem__(self, key: Data, value: Data) -> None:
        """Does put(key, value), without syncing."""
        self._store.put(key, value, False)

    def __delitem__(self, key: Data) -> None:
        """Atomically deletes `key`, without syncing. It raises KeyError if the key is absent."""
        self.pop(key)

    # MutableMapping builds the next three from a read and a separate write, between which another
    # thread could write. Here the write happens only if the value is still the one that was read.

    @overload
    def pop(self, key: Data) -> bytes: ...

    @overload
    def pop(self, key: Data, default: bytes | _Default) -> bytes | _Default: ...

    def pop(self, key: Data, default: object = _NO_DEFAULT) -> object:
        """Atomically deletes `key` and returns its value.

        If the key is absent, it returns `default`, or raises KeyError if none was given.
        """
        wanted = _native.to_bytes(key)
        while (value := self.get(wanted)) is not None:
            if self._store.compare_and_swap(wanted, value, None):
                return value
        if default is _NO_DEFAULT:
            raise KeyError(key)
        return default

    def popitem(self) -> tuple[bytes, bytes]:
        """Deletes the first pair and returns it, or raises KeyError if the store is empty.

        No two threads get the same pair.
        """
        while (first := next(self.scan(limit=1), None)) is not None:
            if self._store.compare_and_swap(*first, None):
                return first
        raise KeyError("the store is empty")

    def setdefault(self, key: Data, default: Data | None = None) -> bytes:
        """Atomically puts `default` if `key` is absent, and returns the key's value as bytes.

        None cannot be stored, so an absent key with no default raises TypeError.
        """
        wanted = _native.to_bytes(key)
        while (value := self.get(wanted)) is None:
            desired = _native.to_bytes(default)
            if self._store.compare_and_swap(wanted, None, desired):
                return desired
        return value

    def update(self, other: Any = (), /, **pairs: Any) -> None:
        """Puts each pair of a mapping or an iterable, and then each keyword, one at a time.

        It is not atomic; batch() and load() are. A store that is given as `other` is read at one
        point in time.
        """
        super().update(other.items() if isinstance(other, Reader) else other, **pairs)

    def put(self, key: Data, value: Data, *, sync: bool = False) -> None:
        """Sets `key` to `value`, replacing any earlier value.

        With `sync`, it returns only once this write and all earlier ones would survive a power cut.
        """
        self._store.put(key, value, sync)

    def delete(self, key: Data, *, sync: bool = False) -> None:
        """Deletes `key`. Unlike `del`, it does not read the key, so an absent one is no error.

        `sync` is as for put().
        """
        self._store.delete(key, sync)

    def clear(self) -> None:
        """Deletes every key atomically, with one range delete. It does not sync."""
        with self.batch() as batch:
            batch.delete_range(b"")

    def batch(self, *, sync: bool = False) -> Batch:
        """Returns an empty Batch, whose changes are applied atomically when it commits.

        With `sync`, the commit is synced as for put().
        """
        self._require_open()
        return Batch(self._store, sync)

    def snapshot(self) -> Snapshot:
        """Returns a read-only view of the store at this point in time. Close it after use."""
        self._require_open()
        return Snapshot(self._store.snapshot(), self)

    def load(self, pairs: Iterable[tuple[Data, Data]] | Mapping[Any, Any]) -> int:
        """Bulk loads (key, value) pairs or a mapping, and returns the number of distinct keys.

        The pairs may be in any order, and the last value of a key wins. There may be any number of
        them: what exceeds the memory budget spills to disk. The load is one atomic write, which is
        durable on return. If `pairs` raises, or yields anything but pairs (a TypeError), the store
        is unchanged.
        """
        return self._store.load(iter(pairs.items() if isinstance(pairs, Mapping) else pairs))

    def sync(self) -> None:
        """Makes every earlier write survive a power cut, or raises DiskError."""
        self._store.sync()

    def compact(self) -> None:
        """Compacts the whole store into one sorted run, for the least space and fastest reads.

        It blocks until that is done. Other threads can read and write meanwhile.
        """
        self._store.compact()

    def wait_for_compactions(self) -> None:
        """Does the compaction that is owed, which is often none, and returns when that is done.

        Closing does only a bounded share of it. Unlike compact(), this leaves alone what is not
        worth rewriting. Other threads can read and write meanwhile.
        """
        self._store.wait_for_compactions()

    def stats(self) -> Stats:
        """Returns the store's sizes and the state of its background work. It reads no file."""
        return Stats(**self._store.stats())

    def events(self) -> list[Event]:
        """Returns the events since the last call, oldest first. Only the latest 1,000 are kept."""
        return [Event(kind, os.fsdecode(reason), written_bytes, seconds)
                for kind, reason, written_bytes, seconds in self._store.events()]

    def checkpoint(self, path: AnyPath) -> None:
        """Makes a consistent, durable copy of the store in the folder `path`.

        It uses hard links where it can, and other threads can write meanwhile. The folder must be
        missing or empty, or it raises AlreadyExistsError.
        """
        self._store.checkpoint(os.fsencode(path))

    def refresh(self) -> None:
        """Makes a read-only store see the writer's latest changes. On others it does nothing."""
        self._store.refresh()

    def close(self) -> None:
        """Makes every write durable and releases the lock. Closing again does nothing.

        Any thread may call it. The store, its snapshots and its scans then raise StateError. If
        close() raises, the store is closed all the same. Garbage collection also closes a store,
        but cannot report an error.
        """
        self._reader = None
        self._store.close()

    def __enter__(self) -> Store:
        """Returns the store, which is closed at the end of the `with` block."""
        self._require_open()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
