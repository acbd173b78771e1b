"""Changes that are written together."""
from __future__ import annotations

from typing import NoReturn

from . import _native
from ._errors import StateError
from ._query import Data


class Batch:
    """Changes that are applied in order and atomically. Get one from Store.batch().

    The changes are held in memory, and no read sees them before commit(). As a context manager, a
    batch commits at the end of the block, or is discarded if the block raises. After either, its
    methods raise StateError.

    Several threads may add changes, but they must have finished before one of them commits.
    """

    def __init__(self, store: _native.Store, sync: bool) -> None:
        self._store = store
        self._sync = sync
        self._changes: _native.Batch | None = _native.Batch()

    def put(self, key: Data, value: Data) -> None:
        """Adds a change that sets `key` to `value`. So does `batch[key] = value`."""
        self._require_open().put(key, value)

    def delete(self, key: Data) -> None:
        """Adds a change that deletes `key`, if it is present. So does `del batch[key]`."""
        self._require_open().delete(key)

    __setitem__ = put
    __delitem__ = delete

    def delete_range(self, start: Data, stop: Data | None = None) -> None:
        """Adds a change that deletes the keys from `start` up to, but not including, `stop`.

        Without `stop`, it deletes to the end. It is one record, however many keys it covers.
        """
        self._require_open().delete_range(start, stop)

    def delete_prefix(self, prefix: Data) -> None:
        """Adds a change that deletes every key that starts with `prefix`."""
        self._require_open().delete_prefix(prefix)

    def commit(self) -> None:
        """Writes all of the changes or none, and ends the batch even if it fails.

        It is as durable as Store.put() with the batch's `sync`, and raises the same errors. A key
        or value that is too large is reported here, not when it is added.
        """
        changes, self._changes = self._require_open(), None
        self._store.write(changes, self._sync)

    def __enter__(self) -> Batch:
        self._require_open()
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        if kind is None and self._changes is not None:
            self.commit()
        self._changes = None

    def __reduce__(self) -> NoReturn:
        raise TypeError("cannot pickle or copy a coppice.Batch: it belongs to an open store")

    def _require_open(self) -> _native.Batch:
        changes = self._changes
        if changes is None:
            raise StateError("the batch has ended")
        return changes
