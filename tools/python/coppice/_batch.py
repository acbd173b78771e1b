"""Changes that are written together."""
from __future__ import annotations

import abc
from typing import NoReturn

from . import _native
from ._errors import StateError
from ._expiry import Deadline, Life, to_expiry
from ._keyspaces import KeyspaceFinder, KeyspaceOrName
from ._query import Data
from ._reader import Reader


class Changes(abc.ABC):
    """The changing methods of batches and transactions."""

    def put(self, key: Data, value: Data, *, ttl: Life | None = None,
            expires_at: Deadline | None = None) -> None:
        """Adds a change that sets `key` to `value`. So does `batch[key] = value`.

        `ttl` and `expires_at` are as for Store.put(). In a batch, the life starts at the commit.
        """
        self._open_changes().put(key, value, to_expiry(ttl, expires_at))

    def delete(self, key: Data) -> None:
        """Adds a change that deletes `key`, if it is present. So does `del batch[key]`."""
        self._open_changes().delete(key)

    __setitem__ = put
    __delitem__ = delete

    def delete_range(self, start: Data, stop: Data | None = None) -> None:
        """Adds a change that deletes the keys from `start` up to, but not including, `stop`.

        Without `stop`, it deletes to the end. It is one record, however many keys it covers.
        """
        self._open_changes().delete_range(start, stop)

    def delete_prefix(self, prefix: Data) -> None:
        """Adds a change that deletes every key that starts with `prefix`."""
        self._open_changes().delete_prefix(prefix)

    @abc.abstractmethod
    def _open_changes(self) -> _native._Changes: ...


class Batch(Changes):
    """Changes that are applied in order and atomically. Get one from Store.batch().

    The changes are held in memory, and no read sees them before commit(). As a context manager, a
    batch commits at the end of the block, or is discarded if the block raises. After either, or
    once the store is closed, its methods raise StateError. Several threads may add changes.
    """

    def __init__(self, owner: Reader, store: _native.Store, sync: bool,
                 keyspace: _native.Keyspace | None) -> None:
        self._owner = owner
        self._store = store
        self._sync = sync
        changes = _native.Batch()
        self._changes: _native.Batch | None = changes.within(keyspace) if keyspace else changes

    def keyspace(self, keyspace: KeyspaceOrName) -> BatchScope:
        """Returns this batch's changing methods for a Keyspace, or for one by name."""
        changes = self._open_changes()
        return BatchScope(self, changes.within(KeyspaceFinder(self._store, {}).find(keyspace)))

    def count(self) -> int:
        """Returns how many changes it has, in all keyspaces."""
        return self._open_changes().count()

    def size_bytes(self) -> int:
        """Returns their size as they are logged, which may be up to 1 GiB."""
        return self._open_changes().size_bytes()

    def commit(self) -> None:
        """Writes all of the changes or none, and ends the batch even if it fails.

        It is as durable as Store.put() with the batch's `sync`, and raises the same errors. A key
        or value that is too large is reported here, not when it is added.
        """
        changes, self._changes = self._open_changes(), None
        changes.write(self._store, self._sync)

    def __enter__(self) -> Batch:
        self._open_changes()
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        try:
            if kind is None and self._changes is not None:
                self.commit()
        finally:
            self._changes = None

    def __reduce__(self) -> NoReturn:
        raise TypeError("cannot pickle or copy a coppice.Batch: it belongs to an open store")

    def _open_changes(self) -> _native.Batch:
        changes = self._changes
        if changes is None:
            raise StateError("the batch has ended")
        self._owner._require_open()
        return changes


class BatchScope(Changes):
    """Adds changes to a batch, in one keyspace. Get one from Batch.keyspace()."""

    def __init__(self, batch: Batch, changes: _native.Batch) -> None:
        self._batch = batch
        self._changes = changes

    def _open_changes(self) -> _native.Batch:
        self._batch._open_changes()
        return self._changes
