"""Finding the keyspace that a batch, a snapshot or a transaction is to turn to."""
from __future__ import annotations

import contextlib
from collections.abc import Mapping
from typing import Union

from . import _native
from ._errors import NotFoundError
from ._query import Data


class NamedKeyspace:
    """What the other handles need to know of a Keyspace."""

    _keyspace: _native.Keyspace


KeyspaceOrName = Union[NamedKeyspace, Data]


class KeyspaceFinder:
    """Gives the keyspace that had a name when `known` was listed, or else the one that has it now.

    A name may be dropped and used again, and a snapshot would find the later keyspace empty.
    """

    def __init__(self, store: _native.Store, known: Mapping[bytes, _native.Keyspace]) -> None:
        self._store = store
        self.known = known

    def find(self, keyspace: KeyspaceOrName) -> _native.Keyspace:
        if isinstance(keyspace, NamedKeyspace):
            return keyspace._keyspace
        name = _native.to_bytes(keyspace)
        return self.known.get(name) or self._store.open_keyspace(name, False)


class KeyspaceNames:
    """Lists a store's keyspaces once after each change to them, and not for each snapshot.

    It takes no lock, which a forked child could inherit held.
    """

    def __init__(self, store: _native.Store) -> None:
        self._store = store
        self._listed: tuple[object, KeyspaceFinder] = None, KeyspaceFinder(store, {})

    def as_of_now(self) -> KeyspaceFinder:
        version = self._store.version_of_keyspaces()
        listed_version, finder = self._listed
        if listed_version != version:
            known = {}
            for name in self._store.keyspaces():
                with contextlib.suppress(NotFoundError):  # Another has just dropped it.
                    known[name] = self._store.open_keyspace(name, False)
            finder = KeyspaceFinder(self._store, known)
            self._listed = version, finder
        return finder
