"""A store at one point in time."""
from __future__ import annotations

from . import _native
from ._keyspaces import KeyspaceFinder, KeyspaceOrName
from ._reader import Reader


class Snapshot(Reader):
    """A read-only view of a store at one point in time. Get one from Store.snapshot().

    It is thread-safe, and nothing in it expires. Until it is closed or garbage-collected, it keeps
    the memtables and files that it reads from being freed. It cannot be read once its store is
    closed.
    """

    def __init__(self, native: _native.Reader, store: Reader, keyspaces: KeyspaceFinder) -> None:
        super().__init__(native)
        self._store = store
        self._keyspaces = keyspaces

    def keyspace(self, keyspace: KeyspaceOrName) -> Snapshot:
        """Returns a snapshot of a Keyspace, or of one by name, at the same point in time.

        It is closed separately. A name means the keyspace that had it at that time, and a keyspace
        that was created since is empty.
        """
        native = self._require_open().snapshot_in(self._keyspaces.find(keyspace))
        return Snapshot(native, self._store, self._keyspaces)

    def position(self) -> str:
        """Returns the position of the last commit that it shows, for Store.changes()."""
        return _native.position_of(self._require_open())

    @property
    def closed(self) -> bool:
        """Whether the snapshot or its store has been closed."""
        return super().closed or self._store.closed

    def close(self) -> None:
        """Releases the snapshot; reads then raise StateError. Closing again does nothing."""
        self._reader = None

    def __copy__(self) -> Snapshot:
        """Returns another handle on the same point in time, which is closed separately."""
        other = Snapshot.__new__(Snapshot)
        vars(other).update(vars(self))
        return other

    def __enter__(self) -> Snapshot:
        """Returns the snapshot, which is closed at the end of the `with` block."""
        self._require_open()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _require_open(self) -> _native.Reader:
        self._store._require_open()
        return super()._require_open()
