"""Reading a store or a snapshot."""
from __future__ import annotations

import sys
from collections.abc import ItemsView, Iterator, Mapping, ValuesView
from typing import NoReturn, TypeVar, overload

from . import _native
from ._errors import StateError
from ._query import Data, Query, with_arguments_of

_Default = TypeVar("_Default")
_LARGEST_CHUNK = 512


class Reader(Mapping[bytes, bytes]):
    """What a store and a snapshot have in common. Keys are in byte order. Thread-safe."""

    def __init__(self, native: _native.Reader) -> None:
        self._reader: _native.Reader | None = native

    @property
    def closed(self) -> bool:
        return self._reader is None

    def __getitem__(self, key: Data) -> bytes:
        value = self._open_reader().get(key)
        if value is None:
            raise KeyError(key)
        return value

    @overload
    def get(self, key: Data) -> bytes | None: ...

    @overload
    def get(self, key: Data, default: bytes | _Default) -> bytes | _Default: ...

    def get(self, key: Data, default: object = None) -> object:
        value = self._open_reader().get(key)
        return default if value is None else value

    def __contains__(self, key: object) -> bool:
        return self._open_reader().contains(key)

    def __len__(self) -> int:
        return self.count()

    def __bool__(self) -> bool:
        return self.count(limit=1) > 0

    def __iter__(self) -> Iterator[bytes]:
        return (key for key, _ in self._entries(Query(), keys_only=True))

    def __reversed__(self) -> Iterator[bytes]:
        return (key for key, _ in self._entries(Query(reverse=True), keys_only=True))

    def items(self) -> ItemsView[bytes, bytes]:
        return _Items(self)

    def values(self) -> ValuesView[bytes]:
        return _Values(self)

    @with_arguments_of(Query)
    def scan(self, query: Query) -> Iterator[tuple[bytes, bytes]]:
        """Yields the (key, value) pairs that meet every condition, lazily, as of this call.

        `start` is inclusive and `stop` exclusive. `glob`, `regex` and `fuzzy` match the whole
        key, and `value_regex` any part of the value. `contains` and `value_contains` take one
        needle or several, of which any will do.
        """
        return self._entries(query)

    @with_arguments_of(Query)
    def count(self, query: Query) -> int:
        """How many pairs scan() would yield."""
        return self._count(query)

    def longest_prefix(self, text: Data) -> tuple[bytes, bytes] | None:
        """The pair with the longest key that `text` starts with."""
        return self._open_reader().longest_prefix(text)

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            f"cannot pickle or copy a coppice.{type(self).__name__}: pass the store's path and "
            "open it again, or copy the pairs with dict(items())")

    def _open_reader(self) -> _native.Reader:
        reader = self._reader  # Read once: another thread may be closing.
        if reader is None:
            raise StateError(f"the {type(self).__name__.lower()} is closed")
        return reader

    def _count(self, query: Query) -> int:
        if query.limit is None:
            return self._open_reader().count(query.compile())
        return sum(1 for _ in self._entries(query, keys_only=True))

    def _entries(self, query: Query, keys_only: bool = False) -> Iterator[tuple[bytes, bytes]]:
        chunks = self._open_reader().scan(query.compile(), keys_only)
        return self._unpack(chunks, sys.maxsize if query.limit is None else query.limit)

    def _unpack(self, chunks: _native.Chunks, left: int) -> Iterator[tuple[bytes, bytes]]:
        size = 1  # It grows, so reading ahead at most doubles the matches that are found.
        while chunk := chunks.take(min(size, left)):
            for entry in chunk:
                self._open_reader()
                yield entry
            left -= len(chunk)
            size = min(2 * size, _LARGEST_CHUNK)


class _Items(ItemsView[bytes, bytes]):
    """One scan, in place of a get for each key."""

    _mapping: Reader

    def __iter__(self) -> Iterator[tuple[bytes, bytes]]:
        return self._mapping.scan()


class _Values(ValuesView[bytes]):
    _mapping: Reader

    def __iter__(self) -> Iterator[bytes]:
        return (value for _, value in self._mapping.scan())

    def __contains__(self, value: object) -> bool:
        # ValuesView would get each key, and raise KeyError for one that has just been deleted.
        return any(each == value for each in self)


class Snapshot(Reader):
    """One moment of a store, from Store.snapshot(). It keeps that data until it is closed."""

    def __init__(self, native: _native.Reader, store: Reader) -> None:
        super().__init__(native)
        self._store = store

    @property
    def closed(self) -> bool:
        return super().closed or self._store.closed

    def close(self) -> None:
        self._reader = None

    def __copy__(self) -> Snapshot:
        """Returns another handle on the same point in time, which is closed separately."""
        other = Snapshot.__new__(Snapshot)
        vars(other).update(vars(self))
        return other

    def __enter__(self) -> Snapshot:
        self._open_reader()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _open_reader(self) -> _native.Reader:
        self._store._open_reader()
        return super()._open_reader()
