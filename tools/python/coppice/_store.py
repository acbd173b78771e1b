"""Opening a store, and writing to it."""
from __future__ import annotations

import operator
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal, get_args

from . import _feed, _native
from ._backups import AnyPath as AnyPath
from ._backups import Progress
from ._containers import ByName, Names
from ._errors import InvalidArgumentError
from ._expiry import Deadline, Life, ManualClock, to_wait
from ._feed import Commit
from ._keyspaces import KeyspaceNames
from ._query import Data
from ._stats import Event, KeyspaceStats, Stats, WriterStats
from ._writer import Keyspace, OnRepeat, Pairs, Writer

Compression = Literal["auto", "none", "huffman", "lzw"]
FileAccess = Literal["map", "read"]

DEFAULT_MEMORY_BUDGET = 128 << 20
# These are in the order that the library numbers them.
_COMPRESSIONS = get_args(Compression)
_FILE_ACCESSES = get_args(FileAccess)


def open(
    path: AnyPath, read_only: bool = False, *, create_if_missing: bool = True,
    error_if_exists: bool = False, memory_budget: int = DEFAULT_MEMORY_BUDGET,
    compression: Compression = "auto", bloom_bits_per_key: float = 10,
    file_access: FileAccess = "map", clock: ManualClock | None = None, shared: bool = False,
    lock_timeout: Life = 0,
) -> Store:
    """Opens the store in the folder `path`, and creates it by default.

    Either one exclusive handle or any number of `shared` ones may write to a store, in any
    processes. Another waits for `lock_timeout` seconds, and then raises LockedError. A shared
    handle sees every write of the others. Any number of `read_only` handles may be open besides.
    Each of those sees the store as it was when it was opened, until refresh().

    `memory_budget` bounds the store's heap, in bytes, and must be at least 4 MiB. `compression`
    applies to new segments; any setting reads what another wrote. `bloom_bits_per_key` is from 0
    (no filter) to 64. With `file_access="read"` no file is mapped, so a failing disk raises
    DiskError and does not end the process. That is slower, and keeps each segment's file open.
    Deadlines are compared with `clock`, or by default with the system's.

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
        _FILE_ACCESSES.index(file_access), None if clock is None else clock._native, bool(shared),
        to_wait(lock_timeout, "lock_timeout")))


class Store(Writer):
    """A mutable mapping of bytes to bytes, kept on disk in key order. Get one from open().

    The methods of Reader and Writer are for its default keyspace, and its own cover all keyspaces.
    """

    def __init__(self, native: _native.Store) -> None:
        super().__init__(native, native, KeyspaceNames(native))

    def keyspace(self, name: Data, *, create_if_missing: bool = True) -> Keyspace:
        """Returns the keyspace of this name, which is 1 to 255 bytes, and by default creates it.

        It raises NotFoundError if there is none and it may not, or the store is read-only.
        """
        wanted = _native.to_bytes(name)
        native = self._store.open_keyspace(wanted, bool(create_if_missing))
        return Keyspace(native, wanted, self)

    def drop_keyspace(self, name: Data) -> None:
        """Removes a keyspace and all its keys, durably, or raises NotFoundError."""
        self._store.drop_keyspace(_native.to_bytes(name))

    def keyspaces(self) -> list[bytes]:
        """Returns the names of the keyspaces, sorted. The default one is not listed."""
        return Names(self._store.keyspaces())

    def load_keyspaces(self, parts: Mapping[Any, Pairs] | Iterable[tuple[Data, Pairs]], *,
                       ttl: Life | None = None, expires_at: Deadline | None = None,
                       on_repeat: OnRepeat = "last", index_keys: bool = False,
                       index_values: bool = False) -> int:
        """Does load() for several keyspaces as one atomic write, and returns the number of keys.

        `parts` maps each keyspace's name to its pairs, or yields (name, pairs), in which a name may
        come again. The empty name is the default keyspace's. The same write creates those that are
        missing, even with no pairs, so a load that fails leaves none behind.
        """
        return self._load(parts.items() if isinstance(parts, Mapping) else parts, ttl, expires_at,
                          on_repeat, index_keys, index_values)

    def sync(self) -> None:
        """Makes every earlier write survive a power cut, or raises DiskError."""
        self._store.sync()

    def flush(self) -> None:
        """Writes the memtable out as segments, which also makes every earlier write durable."""
        self._store.flush()

    def compact(self) -> None:
        """Compacts each keyspace into one sorted run, for the least space and fastest reads.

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
        """Returns the store's sizes and the state of its background work."""
        fields = self._store.stats()
        fields["keyspaces"] = ByName(
            (name, KeyspaceStats(*rest)) for name, *rest in fields["keyspaces"])
        fields["background_error"] = os.fsdecode(fields["background_error"]) or None
        fields["set_aside"] = os.fsdecode(fields["set_aside"]) or None
        fields["writers"] = tuple(
            WriterStats(process, shared, stalled, memory, disk, os.fsdecode(error) or None)
            for process, shared, stalled, memory, disk, error in fields["writers"])
        return Stats(**fields)

    def events(self) -> list[Event]:
        """Returns the events since the last call, oldest first.

        Up to 1,000 are kept. Beyond that the oldest go, and errors go last.
        """
        return [Event(kind, os.fsdecode(reason), written_bytes, seconds)
                for kind, reason, written_bytes, seconds in self._store.events()]

    def checkpoint(self, path: AnyPath) -> None:
        """Makes a consistent, durable copy of the store in the folder `path`.

        It uses hard links where it can, and other threads can write meanwhile. The folder must be
        missing or empty, or it raises AlreadyExistsError.
        """
        self._store.checkpoint(os.fsencode(path))

    def backup(self, folder: AnyPath, *, progress: Progress | None = None) -> int:
        """Adds a durable backup to `folder`, which it creates if need be, and returns its number.

        It writes only the files that the folder lacks, and other threads can write meanwhile.
        `progress` is called with the bytes done and the total. restore() brings a backup back.
        """
        return _native.backup(self._store, os.fsencode(folder), progress)

    def keep_history(self, size: int) -> None:
        """Has the store keep at least `size` bytes of its latest commits, for changes().

        The setting is stored. The default is 0, which keeps none.
        """
        if not 0 <= operator.index(size) < 2**64:
            raise InvalidArgumentError(f"a history of {size} bytes is out of range")
        _native.keep_history(self._store, size)

    def position(self) -> str:
        """Returns the position of the last commit, which is an opaque text."""
        self._require_open()
        return _native.position_of(self._store.snapshot())

    def oldest_position(self) -> str:
        """Returns the first position that the history has, or raises OutOfRangeError."""
        return _native.oldest_position(self._store)

    def changes(self, since: str | None = None, *, wait: Life = 0) -> Iterator[Commit]:
        """Yields every commit after the position `since`, or all that the history has.

        It ends once none has come for `wait` seconds, which may be math.inf. It raises
        OutOfRangeError if the history lacks the position, and then a replica must be copied again.
        """
        wait_ms = to_wait(wait, "wait")
        start = self.oldest_position() if since is None else _feed.checked_position(since, "since")
        return _feed.commits_of(_native.changes_since(self._store, start), self, wait_ms)

    def apply(self, commit: Commit, *, sync: bool = False) -> None:
        """Makes another store's commit here, and takes on its position in the same step.

        This store must be a checkpoint or a restored backup of that one, or be new and get all its
        commits. It skips a commit that it has. It raises StateError if commits are missing before
        this one, or anything else has written this store.
        """
        _feed.apply(self._store, commit, bool(sync))

    def refresh(self) -> None:
        """Makes a read-only store see the writer's latest changes. On others it does nothing."""
        self._store.refresh()

    def close(self) -> None:
        """Makes every write durable and releases the lock. Closing again does nothing.

        Any thread may call it. The store and its keyspaces, snapshots, scans, batches and
        transactions then raise StateError. If close() raises, the store is closed all the same.
        Garbage collection also closes a store, but cannot report an error.
        """
        self._reader = None
        self._store.close()

    def __enter__(self) -> Store:
        """Returns the store, which is closed at the end of the `with` block."""
        self._require_open()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
