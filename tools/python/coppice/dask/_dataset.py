"""Searching a data set."""
from __future__ import annotations

import copy
import functools
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import dask
import dask.bag
from dask.bag import Bag

from .. import _native, _store
from .._errors import DataLossError, NotFoundError, StateError
from .._query import Data, Query, check_edits, with_arguments_of, with_count_and_arguments_of
from .._reader import Neighbor
from . import _listing
from ._listing import Shard
from ._plan import shard_of

# Each open store holds a descriptor, and a process is usually allowed 1,024.
_MAX_OPEN_SHARDS = 256

# A child's number is greater than any ancestor's. A process id would not do, since ids are reused.
_fork_generation = 0


def _count_fork() -> None:
    global _fork_generation
    _fork_generation += 1


os.register_at_fork(after_in_child=_count_fork)


def open(path: _store.AnyPath) -> Dataset:
    """Opens the data set that was last built at `path`.

    The result stays readable until the second build after this one finishes. It raises
    NotFoundError if there is no data set, and DataLossError or NewerFormatError if its list of
    shards cannot be read.
    """
    root = Path(os.fsdecode(path)).absolute()
    return Dataset(root, _listing.read(root).shards)


class Dataset:
    """A read-only set of stores, one for each range of keys. Get one from open() or build().

    It is thread-safe, can be pickled, and works in a forked child. A read raises DataLossError if a
    shard is damaged or later builds have removed it, and StateError after close().
    """

    def __init__(self, root: Path, shards: list[Shard]) -> None:
        self._root = root
        self._shards = shards
        self._starts = [shard.start for shard in shards]
        self._generation = _fork_generation
        # By fork generation and shard, since a child cannot use the stores that it inherits.
        self._stores: dict[tuple[int, int], _store.Store] | None = {}

    @property
    def shard_paths(self) -> list[Path]:
        """The shards' folders, in key order. Each is an ordinary store; open it read-only."""
        return [self._root / shard.folder for shard in self._shards]

    @with_arguments_of(Query)
    def scan(self, query: Query) -> Bag:
        """Returns a lazy Dask bag of the pairs that Store.scan() would yield, in the same order.

        The bag has a partition for each shard that could match, or just one if there is a limit. A
        bad pattern raises InvalidArgumentError here, before any task runs.
        """
        paths = self._paths_for(query)
        groups = [[path] for path in paths] if query.limit is None and paths else [paths]
        scans = [_Scan(group, query) for group in groups]
        return dask.bag.from_sequence(scans, partition_size=1).flatten()

    @with_arguments_of(Query)
    def count(self, query: Query) -> int:
        """Returns how many pairs scan() would give. It waits for a Dask task on each shard."""
        counts = self._compute(dask.delayed(_count)(path, query) for path in self._paths_for(query))
        total: int = sum(counts)
        return total if query.limit is None else min(total, query.limit)

    def __len__(self) -> int:
        """Returns the number of keys. It reads only the shards that have deadlines."""
        self._require_open()
        return sum(len(self._store(index)) if shard.expiring else shard.keys
                   for index, shard in enumerate(self._shards))

    def get(self, key: Data, default: bytes | None = None) -> bytes | None:
        """Returns the value of `key`, or `default`. It reads in this process, without a task."""
        wanted = _native.to_bytes(key)
        return self._store(shard_of(self._starts, wanted)).get(wanted, default)

    def value_size(self, key: Data) -> int | None:
        """Returns the length of the key's value, or None. It reads as get() does."""
        wanted = _native.to_bytes(key)
        return self._store(shard_of(self._starts, wanted)).value_size(wanted)

    def get_range(self, key: Data, offset: int, size: int | None = None) -> bytes | None:
        """Returns a part of the key's value, as Reader.get_range() does. It reads as get() does."""
        wanted = _native.to_bytes(key)
        return self._store(shard_of(self._starts, wanted)).get_range(wanted, offset, size)

    def get_many(self, keys: Iterable[Data]) -> list[bytes | None]:
        """Returns the value of each key, in the order given, with None for an absent key.

        It waits for one Dask task on each shard that the keys fall in.
        """
        self._require_open()
        if isinstance(keys, (str, bytes)):
            raise TypeError("expected several keys; get() takes one")
        wanted = [_native.to_bytes(key) for key in keys]
        by_shard: dict[int, list[bytes]] = {}
        for key in set(wanted):
            by_shard.setdefault(shard_of(self._starts, key), []).append(key)
        paths = self.shard_paths
        found: dict[bytes, bytes] = {}
        # Bound beforehand, or Dask would examine every key for tasks.
        for part in self._compute(dask.delayed(functools.partial(_get_all, paths[index], some))()
                                  for index, some in by_shard.items()):
            found.update(part)
        return [found.get(key) for key in wanted]

    def longest_prefix(self, text: Data) -> tuple[bytes, bytes] | None:
        """Returns the pair with the longest key that `text` starts with, or None if none does.

        It reads in this process, without a task.
        """
        rest = _native.to_bytes(text)
        while True:  # Each round moves to an earlier shard.
            index = shard_of(self._starts, rest)
            found = self._store(index).longest_prefix(rest)
            if found is not None or not self._starts[index]:
                return found
            # A prefix of the text that sorts before this shard is a proper prefix of its start.
            rest = rest[:len(os.path.commonprefix([rest, self._starts[index][:-1]]))]

    def nearest(self, text: Data, k: int, max_edits: int = 2, *, complete: bool = False,
                ignore_case: bool = False, bytewise: bool = False,
                transpositions: bool = False, ignore_accents: bool = False,
                word_start: bool = False) -> list[Neighbor]:
        """Returns what Store.nearest() would. It reads in this process, without a task."""
        check_edits("max_edits", max_edits)
        found: list[Neighbor] = []
        for index in range(len(self._shards)):
            found += self._store(index).nearest(
                text, k, max_edits, complete=complete, ignore_case=ignore_case, bytewise=bytewise,
                transpositions=transpositions, ignore_accents=ignore_accents, word_start=word_start)
            found = sorted(found, key=lambda neighbor: neighbor.edits)[:k]
            # A later shard's keys lose ties, so they would have to be nearer.
            if len(found) == k:
                max_edits = found[-1].edits - 1 if found else -1
            if max_edits < 0:
                break
        return found

    def suggest(self, text: Data, k: int = 10, *, prefix: Data = b"", max_edits: int | None = None,
                ignore_case: bool = True, ignore_accents: bool = True,
                transpositions: bool = True) -> list[Neighbor]:
        """Returns what Store.suggest() would. It reads in this process, without a task."""
        found: list[Neighbor] = []
        for index in self._indexes_for(Query(prefix)) or [0]:  # One checks the arguments.
            found += self._store(index).suggest(
                text, k, prefix=prefix, max_edits=max_edits, ignore_case=ignore_case,
                ignore_accents=ignore_accents, transpositions=transpositions)
            found = sorted(found, key=lambda each: (each.edits, _heavier_first(each.value)))[:k]
            if found and len(found) == k:
                max_edits = found[-1].edits
        return found

    @with_count_and_arguments_of(Query)
    def top(self, k: int, query: Query) -> list[Any]:
        """Returns what Store.top() would. It reads in this process, without a task."""
        places = query.places(k)
        found = [pair for index in self._indexes_for(query)
                 for pair in self._store(index)._top(places, query)]
        return query.shaped(sorted(found, key=lambda pair: _heavier_first(pair[1]))[:places])

    def close(self) -> None:
        """Closes the shards that this process has opened. Bags from scan() remain usable."""
        stores, self._stores = self._stores, None
        for (generation, _), store in list((stores or {}).items()):
            if generation == _fork_generation:
                store.close()

    def __enter__(self) -> Dataset:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return Dataset, (self._root, self._shards)

    def _compute(self, tasks: Iterable[Any]) -> Any:
        # A child also inherits Dask's client or thread pool, but not their threads, and would
        # wait for them for ever.
        inherited = self._generation != _fork_generation
        return dask.compute(*tasks, scheduler="synchronous" if inherited else None)

    def _require_open(self) -> dict[tuple[int, int], _store.Store]:
        stores = self._stores
        if stores is None:
            raise StateError("the data set is closed")
        return stores

    def _store(self, index: int) -> _store.Store:
        stores = self._require_open()
        slot = _fork_generation, index
        store = stores.get(slot)
        if store is None:
            store = stores.setdefault(slot, _open_shard(self._root / self._shards[index].folder))
            # The oldest are dropped and not closed, since another thread may be reading them.
            for oldest in list(stores)[:-_MAX_OPEN_SHARDS]:
                stores.pop(oldest, None)
        return store

    def _paths_for(self, query: Query) -> list[Path]:
        return [self._root / self._shards[index].folder for index in self._indexes_for(query)]

    def _indexes_for(self, query: Query) -> list[int]:
        """The shards that could hold a match, in the query's order."""
        self._require_open()
        query.compile()  # So that a bad pattern raises here, and not on a worker.
        low = max(query.prefix, query.start or b"")
        indexes = []
        for index in range(shard_of(self._starts, low), len(self._shards)):
            first = max(low, self._starts[index])
            if not first.startswith(query.prefix) or query.stop is not None and first >= query.stop:
                break
            if self._shards[index].keys > 0:
                indexes.append(index)
        return indexes[::-1] if query.reverse else indexes


@functools.cmp_to_key
def _heavier_first(value: bytes, other: bytes) -> int:
    """The shards are in key order, so a stable sort by this leaves ties so."""
    return _native.compare_weights(other, value)


def _open_shard(path: Path) -> _store.Store:
    try:
        return _store.open(path, read_only=True)
    except NotFoundError as error:
        raise DataLossError(
            f"{path}: the shard is missing; if the data set was rebuilt, open it again") from error


class _Scan:
    """A scan that streams as it is iterated, so a bag never holds a whole shard in memory."""

    def __init__(self, paths: list[Path], query: Query) -> None:
        self._paths = paths
        self._query = query

    def __iter__(self) -> Iterator[Any]:
        query = copy.copy(self._query)
        for path in self._paths:
            if query.limit == 0:
                return
            with _open_shard(path) as store:
                for entry in store._results(query):
                    yield entry
                    if query.limit is not None:
                        query.limit -= 1


def _count(path: Path, query: Query) -> int:
    with _open_shard(path) as store:
        return store._count(query)


def _get_all(path: Path, keys: list[bytes]) -> dict[bytes, bytes]:
    with _open_shard(path) as store:
        keys = sorted(keys)
        return {key: value for key, value in zip(keys, store.get_many(keys)) if value is not None}
