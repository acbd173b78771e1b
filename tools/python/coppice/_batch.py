"""Changes that are written together."""
from __future__ import annotations

from typing import NoReturn

from . import _native
from ._errors import StateError
from ._query import Data


class Batch:
    """Changes that are applied in order, all or none. From Store.batch().

    As a context manager, it commits at the end of the block, unless that raises.
    """

    def __init__(self, store: _native.Store, sync: bool) -> None:
        self._store = store
        self._sync = sync
        self._changes: _native.Batch | None = _native.Batch()

    def put(self, key: Data, value: Data) -> None:
        self._open_changes().put(key, value)

    def delete(self, key: Data) -> None:
        self._open_changes().delete(key)

    __setitem__ = put
    __delitem__ = delete

    def delete_range(self, start: Data, stop: Data | None = None) -> None:
        """Deletes from `start`, up to but not including `stop`, or else to the end."""
        self._open_changes().delete_range(start, stop)

    def delete_prefix(self, prefix: Data) -> None:
        self._open_changes().delete_prefix(prefix)

    def commit(self) -> None:
        """Writes the changes. It ends the batch, even if it fails."""
        changes, self._changes = self._open_changes(), None
        self._store.write(changes, self._sync)

    def __enter__(self) -> Batch:
        self._open_changes()
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        if kind is None and self._changes is not None:
            self.commit()
        self._changes = None

    def __reduce__(self) -> NoReturn:
        raise TypeError("cannot pickle or copy a coppice.Batch: it belongs to an open store")

    def _open_changes(self) -> _native.Batch:
        changes = self._changes
        if changes is None:
            raise StateError("the batch has ended")
        return changes
