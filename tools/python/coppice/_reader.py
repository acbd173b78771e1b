"""Reading a store, a keyspace, a snapshot or a transaction."""
from __future__ import annotations

import operator
import sys
from collections.abc import Generator, ItemsView, Iterable, Iterator, KeysView, Mapping, ValuesView
from typing import Any, NamedTuple, NoReturn, TypeVar, overload

from . import _native
from ._containers import Keys, Scan, StoredSet, as_stored
from ._cursor import Cursor
from ._errors import InvalidArgumentError, StateError
from ._expiry import NEVER
from ._query import (
    Data, Query, anchor_for, check_edits, checked_count, with_arguments_of,
    with_count_and_arguments_of,
)

_Default = TypeVar("_Default")


class Neighbor(NamedTuple):
    """A pair that nearest() or suggest() has found, and how many edits it is from the text."""

    key: bytes
    value: bytes
    edits: int


class Reader(Mapping[bytes, bytes]):
    """The read methods of every handle: a mapping of bytes to bytes, in bytewise order.

    A key or pattern may be bytes, bytearray, memoryview or str, which is encoded as UTF-8; anything
    else raises TypeError. Results are always bytes, but `in` and comparisons find a str in the
    mapping, its views and its scans. Every method is thread-safe. A read raises DataLossError if it
    meets damage, and StateError after close(). Pickling raises TypeError. Of what a forked child
    inherits, only a read-only store and its keyspaces work there.
    """

    _largest_chunk = 512

    def __init__(self, native: _native.Reader) -> None:
        self._reader: _native.Reader | None = native

    @property
    def closed(self) -> bool:
        """Whether close() has been called."""
        return self._reader is None

    def __getitem__(self, key: Data) -> bytes:
        """Returns the value of `key`, or raises KeyError if it is absent."""
        value = self._require_open().get(key)
        if value is None:
            raise KeyError(key)
        return value

    @overload
    def get(self, key: Data) -> bytes | None: ...

    @overload
    def get(self, key: Data, default: bytes | _Default) -> bytes | _Default: ...

    def get(self, key: Data, default: object = None) -> object:
        """Returns the value of `key`, or `default` if it is absent."""
        value = self._require_open().get(key)
        return default if value is None else value

    def get_many(self, keys: Iterable[Data]) -> list[bytes | None]:
        """Returns the value of each key, or None, all at one point in time.

        It is quicker than a loop of gets, most of all when the values are on disk.
        """
        if isinstance(keys, (str, bytes, bytearray, memoryview)):
            raise TypeError("expected several keys; get() takes one")
        return self._require_open().get_many(iter(keys))

    def value_size(self, key: Data) -> int | None:
        """Returns the length of the key's value without decoding it, or None if it is absent."""
        return self._require_open().value_size(key)

    def get_range(self, key: Data, offset: int, size: int | None = None) -> bytes | None:
        """Returns `size` bytes of the key's value from `offset` on, or None if it is absent.

        It is cut at the value's end, as a slice is. Of a long value it decodes only that part.
        """
        bounds = [operator.index(offset), sys.maxsize if size is None else operator.index(size)]
        if min(bounds) < 0:
            raise InvalidArgumentError(
                f"offset is {offset} and size is {size}, but neither may be negative")
        return self._require_open().get_range(key, *(min(bound, sys.maxsize) for bound in bounds))

    def expiry_of(self, key: Data) -> float | None:
        """Returns the key's deadline in seconds since the Unix epoch, or None if it has none.

        It raises KeyError if the key is absent.
        """
        deadline = self._require_open().expiry_of(key)
        if deadline is None:
            raise KeyError(key)
        return None if deadline == NEVER else deadline / 1000

    def __contains__(self, key: object) -> bool:
        """Returns whether `key` is present, without decoding its value."""
        return self._require_open().contains(key)

    def __len__(self) -> int:
        """Returns count(), which may have to walk every key."""
        return self.count()

    def __bool__(self) -> bool:
        """Returns whether there is any key, without counting them."""
        return self.count(limit=1) > 0

    def __iter__(self) -> Iterator[bytes]:
        """Iterates over the keys in order, as they are at the time of this call."""
        return self.scan(keys_only=True)

    def __reversed__(self) -> Iterator[bytes]:
        """Iterates over the keys in reverse, as they are at the time of this call."""
        return self.scan(keys_only=True, reverse=True)

    def __eq__(self, other: object) -> bool:
        """Returns whether another mapping has the same pairs. Deadlines do not count."""
        if not isinstance(other, Mapping):
            return NotImplemented
        return dict(self._entries(Query())) == dict(map(as_stored, other.items()))

    def keys(self) -> KeysView[bytes]:
        """Returns a view of the keys. Each iteration over it sees one point in time."""
        return _Keys(self)

    def items(self) -> ItemsView[bytes, bytes]:
        """Returns a view of the pairs. Each iteration over it sees one point in time."""
        return _Items(self)

    def values(self) -> ValuesView[bytes]:
        """Returns a view of the values. Each iteration over it sees one point in time."""
        return _Values(self)

    @with_arguments_of(Query)
    def scan(self, query: Query) -> Iterator[Any]:
        """Returns a lazy iterator over the (key, value) pairs that meet every condition.

        It yields them in key order, or in `reverse`, up to `limit`. It sees the point in time of
        this call, whatever is written later. Only one thread at a time may advance it.

        Keys must start with `prefix`, and be at or after `start` and before `stop`. Give at most
        one key pattern: `glob`, `regex` or `fuzzy` (within `edits`, 0 to 3) must match the whole
        key, and `contains` any part of it. Give at most one of `value_contains` and `value_regex`,
        which match any part of the value. `contains` and `value_contains` take one substring, or
        several of which any may match. `ignore_case`, `ignore_accents` and `bytewise` (a character
        is a byte, not a code point) apply to both patterns. With `complete` the key pattern must
        match at the key's start, and with `word_start` at the start of any word; anything may
        follow. With `transpositions`, `fuzzy` counts a swap of two neighbours as one edit.

        With `keys_only` it yields the keys alone, and decodes no value for them. Otherwise each
        pair carries its key's deadline to load() and update(). A bad pattern or combination raises
        InvalidArgumentError at once.
        """
        return Scan(self._results(query))

    @with_arguments_of(Query)
    def cursor(self, query: Query) -> Cursor:
        """Returns a Cursor over what scan() would yield, which can also seek and go back.

        It takes no `limit`. To only go forward, scan() is several times as fast.
        """
        if query.limit is not None:
            raise InvalidArgumentError("a cursor has no limit")
        return Cursor(_native.SteppedCursor(self._require_open(), query.compile()),
                      self._require_open, query.keys_only)

    @with_arguments_of(Query)
    def count(self, query: Query) -> int:
        """Returns exactly how many pairs scan() would yield with the same arguments.

        On a compacted store, a prefix or range is counted from the index. Otherwise it may have to
        walk the keys.
        """
        return self._count(query)

    def approximate_size(self, prefix: Data | None = None, *, start: Data | None = None,
                         stop: Data | None = None) -> int:
        """Returns about how many bytes of the disk a prefix or range takes, from the indexes.

        It is within 10% for a megabyte or more. What is deleted counts until it is compacted away.
        """
        return self._require_open().approximate_size(
            Query(prefix, start=start, stop=stop).compile())

    def longest_prefix(self, text: Data) -> tuple[bytes, bytes] | None:
        """Returns the pair with the longest key that `text` starts with, or None if none does."""
        return self._require_open().longest_prefix(text)

    def nearest(self, text: Data, k: int, max_edits: int = 2, *, complete: bool = False,
                ignore_case: bool = False, bytewise: bool = False,
                transpositions: bool = False, ignore_accents: bool = False,
                word_start: bool = False) -> list[Neighbor]:
        """Returns up to `k` pairs within `max_edits` (0 to 3) of `text`, nearest first.

        Ties are in key order. With `complete`, a key need only start near the text. The other
        arguments are as for scan(). It searches no further than it must to find `k`.
        """
        check_edits("max_edits", max_edits)
        options = _native.PatternOptions(anchor_for(complete, word_start), bool(ignore_case),
                                         bool(bytewise), bool(transpositions), bool(ignore_accents))
        return [Neighbor(*found) for found in self._require_open().nearest(
            text, checked_count(k), max_edits, options)]

    def suggest(self, text: Data, k: int = 10, *, prefix: Data = b"", max_edits: int | None = None,
                ignore_case: bool = True, ignore_accents: bool = True,
                transpositions: bool = True) -> list[Neighbor]:
        """Returns up to `k` pairs whose keys have a word that starts like `text`.

        The fewest edits come first, and then the order is that of top(). By default it allows no
        edit under 4 characters, one under 8, and then two. Keys must start with `prefix`, which is
        not searched. An index of keys makes it far quicker; see set_substring_index().
        """
        if max_edits is not None:
            check_edits("max_edits", max_edits)
        options = _native.SuggestOptions(_native.to_bytes(prefix), max_edits, bool(ignore_case),
                                         bool(ignore_accents), bool(transpositions))
        return [Neighbor(*found)
                for found in self._require_open().suggest(text, checked_count(k), options)]

    @with_count_and_arguments_of(Query)
    def top(self, k: int, query: Query) -> list[Any]:
        """Returns the `k` heaviest of the pairs that scan() would yield, and ties in key order.

        A value's weight is the decimal number that it starts with. One with none ranks last.
        """
        return query.shaped(self._top(query.places(k), query))

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            f"cannot pickle or copy a coppice.{type(self).__name__}: pass the store's path and "
            "open it again, or copy the pairs into another with load()")

    def _require_open(self) -> _native.Reader:
        reader = self._reader  # Read once: another thread may be closing.
        if reader is None:
            raise StateError(f"the {type(self).__name__.lower()} is closed")
        return reader

    def _top(self, places: int, query: Query) -> list[tuple[bytes, bytes]]:
        return self._require_open().top(places, query.compile())

    def _count(self, query: Query) -> int:
        if query.limit is None:
            return self._require_open().count(query.compile())
        return sum(1 for _ in self._entries(query, keys_only=True))

    def _results(self, query: Query) -> Generator[Any, None, None]:
        entries = self._entries(query, query.keys_only)
        return (key for key, _ in entries) if query.keys_only else entries

    def _entries(self, query: Query,
                 keys_only: bool = False) -> Generator[tuple[bytes, bytes], None, None]:
        chunks = _native.ChunkedCursor(self._require_open(), query.compile(), keys_only)
        return self._iterate(chunks, sys.maxsize if query.limit is None else query.limit)

    def _iterate(self, chunks: _native.ChunkedCursor,
                 left: int) -> Generator[tuple[bytes, bytes], None, None]:
        # Chunks start small and double, so a caller who stops early wastes at most half the work.
        size = 1
        self._require_open()
        while chunk := chunks.take(min(size, left)):
            for entry in chunk:
                yield entry
                self._require_open()
            left -= len(chunk)
            size = min(2 * size, self._largest_chunk)


class _Keys(Keys):
    """Begins its scan at iter(), where KeysView would wait for the first key to be asked for."""

    _mapping: Reader

    def __iter__(self) -> Iterator[bytes]:
        return iter(self._mapping)


class _Items(StoredSet[tuple[bytes, bytes]], ItemsView[bytes, bytes]):
    """Iterates with one scan, where ItemsView would get each key."""

    _mapping: Reader

    def __iter__(self) -> Iterator[tuple[bytes, bytes]]:
        return self._mapping.scan()

    def __contains__(self, item: object) -> bool:
        pair = as_stored(item)
        return (isinstance(pair, tuple) and len(pair) == 2 and isinstance(pair[1], bytes)
                and self._mapping.get(pair[0]) == pair[1])


class _Values(ValuesView[bytes]):
    """Iterates with one scan, where ValuesView would get each key."""

    _mapping: Reader

    def __iter__(self) -> Scan[bytes]:
        return Scan(value for _, value in self._mapping.scan())

    def __contains__(self, value: object) -> bool:
        # ValuesView would get each key, and raise KeyError for one that has just been deleted.
        return value in self.__iter__()
