"""Finding the keyspace that a batch, a snapshot or a transaction is to turn to."""
from __future__ import annotations

from typing import Union

from . import _native
from ._query import Data


class NamedKeyspace:
    """What the other handles need to know of a Keyspace."""

    _keyspace: _native.Keyspace


KeyspaceOrName = Union[NamedKeyspace, Data]


def find_keyspace(store: _native.Store, keyspace: KeyspaceOrName) -> _native.Keyspace:
    if isinstance(keyspace, NamedKeyspace):
        return keyspace._keyspace
    return store.open_keyspace(_native.to_bytes(keyspace), False)
