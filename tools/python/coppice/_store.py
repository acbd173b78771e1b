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

AnyPath = Union[str, bytes, "os.PathLike[str]", "os.PathLike[bytes]"]
Compression = Literal["auto", "none", "huffman", "lzw"]

DEFAULT_MEMORY_BUDGET = 128 << 20
_COMPRESSIONS = get_args(Compression)  # In the order that the library numbers them.
_NO_DEFAULT = object()
_Default = TypeVar("_Default")


def open(
    path: AnyPath, read_only: bool = False, *, create_if_missing: bool = True,
    error_if_exists: bool = False, memory_budget: int = DEFAULT_MEMORY_BUDGET,
    compression: Compression = "auto", bloom_bits_per_key: float = 10,
) -> Store:
    """Opens the store in a folder. One handle at a time may write; any number may read."""
    if compression not in _COMPRESSIONS:
        raise InvalidArgumentError(f"compression is {compression!r}, not one of {_COMPRESSIONS}")
    if not 0 <= operator.index(memory_budget) <= sys.maxsize:
        raise InvalidArgumentError(f"a memory budget of {memory_budget} bytes is out of range")
    return Store(_native.Store(
        os.fsencode(path), bool(read_only), bool(create_if_missing), bool(error_if_exists),
        memory_budget, _COMPRESSIONS.index(compression), float(bloom_bits_per_key)))


class Store(Reader, MutableMapping[bytes, bytes]):
    """A mapping of bytes to bytes, on disk. From open(). Thread-safe.

    Every write survives the process. With `sync`, it and all before it survive a power cut.
    """

    def __init__(self, native: _native.Store) -> None:
        super().__init__(native.reader())
        self._store = native

    def __setitem__(self, key: Data, value: Data) -> None:
        self._store.put(key, value, False)

    def __delitem__(self, key: Data) -> None:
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
        self._store.put(key, value, sync)

    def delete(self, key: Data, *, sync: bool = False) -> None:
        """Unlike `del`, it does not look whether the key is there."""
        self._store.delete(key, sync)

    def clear(self) -> None:
        with self.batch() as batch:
            batch.delete_range(b"")

    def batch(self, *, sync: bool = False) -> Batch:
        self._open_reader()
        return Batch(self._store, sync)

    def snapshot(self) -> Snapshot:
        self._open_reader()
        return Snapshot(self._store.snapshot(), self)

    def load(self, pairs: Iterable[tuple[Data, Data]] | Mapping[Any, Any]) -> int:
        """Writes pairs in any order and number, within the memory budget: all, durably, or none.

        The last value of a key wins. Returns how many distinct keys there were.
        """
        return self._store.load(iter(pairs.items() if isinstance(pairs, Mapping) else pairs))

    def sync(self) -> None:
        """Makes every earlier write durable."""
        self._store.sync()

    def compact(self) -> None:
        """Merges everything into one run, for the least space and the quickest reads."""
        self._store.compact()

    def checkpoint(self, path: AnyPath) -> None:
        """Makes a consistent copy in a missing or empty folder, by hard links where it can."""
        self._store.checkpoint(os.fsencode(path))

    def refresh(self) -> None:
        """Catches a read-only store up with its writer."""
        self._store.refresh()

    def close(self) -> None:
        """Makes every write durable. The store, its snapshots and its scans then raise."""
        self._reader = None
        self._store.close()

    def __enter__(self) -> Store:
        self._open_reader()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
