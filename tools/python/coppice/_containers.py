"""Containers of bytes that take a str as its UTF-8, as every call does.

The built-in ones would find no str among bytes, and so would answer wrongly and raise nothing.
"""
from __future__ import annotations

import itertools
from collections.abc import Generator, Iterable, KeysView, Set
from typing import Any, NoReturn, TypeVar

from . import _native

_Item = TypeVar("_Item")


def as_stored(item: Any) -> Any:
    """Returns a key, a value or a pair as a store would give it back, and anything else as is."""
    if isinstance(item, (tuple, list)) and len(item) == 2:
        return _as_bytes(item[0]), _as_bytes(item[1])
    return _as_bytes(item)


def _as_bytes(item: Any) -> Any:
    return _native.to_bytes(item) if isinstance(item, (str, bytearray, memoryview)) else item


class StoredSet(Set[_Item]):
    """The set operations of a view, for those that look for its items in the other operand."""

    def __le__(self, other: Set[Any]) -> bool:
        if not isinstance(other, Set):
            return NotImplemented
        return super().__le__(set(map(as_stored, other)))

    def __sub__(self, other: Iterable[Any]) -> Any:
        return super().__sub__(set(map(as_stored, other)))

    def __or__(self, other: Iterable[Any]) -> Any:
        return super().__or__(set(map(as_stored, other)))

    def __ror__(self, other: Iterable[Any]) -> Any:
        return self | other


class Keys(StoredSet[bytes], KeysView[bytes]):
    pass


class Names(list[bytes]):
    """A list of keyspaces' names."""

    def __contains__(self, name: object) -> bool:
        return super().__contains__(as_stored(name))

    def index(self, name: object, *bounds: Any) -> int:
        return super().index(as_stored(name), *bounds)

    def count(self, name: object) -> int:
        return super().count(as_stored(name))

    def remove(self, name: object) -> None:
        super().remove(as_stored(name))


class ByName(dict[bytes, _Item]):
    """A dict whose keys are keyspaces' names."""

    def __contains__(self, name: object) -> bool:
        return super().__contains__(as_stored(name))

    def __getitem__(self, name: object) -> _Item:
        return super().__getitem__(as_stored(name))

    def get(self, name: object, default: Any = None) -> Any:
        return super().get(as_stored(name), default)

    def keys(self) -> Any:
        return Keys(self)


class Scan(itertools.chain[_Item]):
    """An iterator over keys, values or pairs. As a chain, it adds no Python call to each step."""

    _items: Generator[_Item, None, None]

    def __new__(cls, items: Generator[_Item, None, None]) -> Scan[_Item]:
        scan: Scan[_Item] = super().__new__(cls, items)  # type: ignore[call-arg]
        scan._items = items
        return scan

    def __contains__(self, item: object) -> bool:
        return as_stored(item) in self._items

    def close(self) -> None:
        """Ends the scan, and lets go of the files that it reads."""
        self._items.close()

    def __reduce__(self) -> NoReturn:
        raise TypeError("cannot pickle or copy a scan: it belongs to an open store")
