"""Building a data set: sample, shuffle, load, publish."""
from __future__ import annotations

import contextlib
import functools
import operator
import os
import pickle
import uuid
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import dask
from dask.bag import Bag
from dask.highlevelgraph import HighLevelGraph

from .. import _native, _store
from .._errors import DataLossError, InvalidArgumentError
from .._query import Data
from . import _listing, _plan
from ._dataset import Dataset, open
from ._listing import Listing, Shard

_MIN_MEMORY_BUDGET = 4 << 20
_MAX_SHARDS = 10_000
_CHUNK_RECORDS = 4096

# A partition's records for one shard. Pickled chunks are compact, and Dask sees their true size.
Piece = list[bytes]


def build(
    pairs: Bag, path: _store.AnyPath, shards: int = 8, *,
    memory_budget: int = _store.DEFAULT_MEMORY_BUDGET,
    index_keys: bool = False, index_values: bool = False,
) -> Dataset:
    """Builds a data set at `path` from a Dask bag of (key, value) pairs, and opens it.

    The last value of a key wins. `shards` is from 1 to 10,000. Each task needs about twice
    `memory_budget`, which must be at least 4 MiB. A pair that came from a store keeps its
    deadline. `index_keys` and `index_values` give each shard a substring index.

    The bag is computed twice, and must give the same keys both times, so persist one that is
    expensive or can be read only once. Otherwise it raises InvalidArgumentError. So it does if the
    bag turns out empty and would replace a data set; to empty one, pass `from_sequence([])`.

    The new data set replaces any earlier one atomically and durably, at the end. If the build
    fails, the earlier one stays. It raises LockedError if another build is running at `path`,
    StateError if the folder holds other files, and NotFoundError if a worker cannot see the folder.
    """
    if not isinstance(pairs, Bag):
        raise TypeError(f"expected a Dask bag, not {type(pairs).__name__}")
    if not 1 <= operator.index(shards) <= _MAX_SHARDS:
        raise InvalidArgumentError(f"shards is {shards}, but must be 1 to {_MAX_SHARDS}")
    if operator.index(memory_budget) < _MIN_MEMORY_BUDGET:
        raise InvalidArgumentError(f"a memory budget of {memory_budget} bytes is below 4 MiB")
    root = Path(os.fsdecode(path)).absolute()
    with _listing.building(root) as previous:
        size = _plan.sample_size(shards, pairs.npartitions)
        samples = pairs.map_partitions(functools.partial(_sample, size=size)).compute()
        if previous and not any(sample.keys for sample in samples):
            _expect_plainly_empty(pairs, root)
        starts = _plan.choose_starts(samples, shards)
        groups = _plan.group_partitions(samples, starts, memory_budget)
        replaced = next((folder for folder in previous if (root / folder).exists()), None)
        load = functools.partial(_load, replaced=replaced, memory_budget=memory_budget,
                                 index_keys=bool(index_keys), index_values=bool(index_values))
        pieces = _split_partitions(pairs, samples, starts)
        built = dask.compute(*_load_shards(pieces, root, starts, groups, load))
        _check_visible(root, built)
        _listing.publish(root, Listing(list(built), previous))
        return open(root)


def _sample(partition: Iterable[tuple[Data, Data]], size: int) -> list[_plan.Sample]:
    return [_plan.draw_sample(partition, size)]


def _expect_plainly_empty(pairs: Bag, root: Path) -> None:
    """Raises if keys would give way to a computed bag, whose source may have been used up."""
    with contextlib.suppress(DataLossError):
        if not any(shard.keys for shard in _listing.read(root).shards):
            return
    if not all(isinstance(task, list) and not task for task in pairs.dask.values()):
        raise InvalidArgumentError(
            f"{root}: the bag gave no pairs, as one does that has been read already, so the data "
            "set is left as it was; to empty it, build from dask.bag.from_sequence([])")


def _split_partitions(pairs: Bag, samples: list[_plan.Sample], starts: list[bytes]) -> Any:
    """Returns a delayed list of pieces for each partition."""
    # Dask fuses this step with the one that makes the partition, so only pieces are transferred.
    # It would not if the fingerprints came as a second bag.
    name = f"split-{uuid.uuid4().hex}"
    tasks = {(name, index): (functools.partial(_split, starts=starts, expected=sample.fingerprint),
                             (pairs.name, index))
             for index, sample in enumerate(samples)}
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=[pairs])
    return Bag(graph, name, pairs.npartitions).to_delayed()


def _load_shards(pieces: Any, root: Path, starts: list[bytes], groups: list[list[list[int]]],
                 load: Callable[..., Shard]) -> Iterator[Any]:
    """Yields a delayed Shard for each range. No task holds more than one group of pieces."""
    for index, steps in enumerate(groups):
        shard = None
        for step in steps:
            shard = dask.delayed(load)(
                root, index, starts[index], shard, [pieces[each][index] for each in step],
                last=step is steps[-1])
        yield shard


def _split(partition: Iterable[tuple[Data, Data]], starts: list[bytes],
           expected: tuple[int, int]) -> list[Piece]:
    found = _plan.to_records(partition)
    if _plan.fingerprint(found) != expected:
        raise InvalidArgumentError(
            f"a partition of the bag gave {expected[0]} keys, and then {len(found)} that were not "
            "the same: a build computes the bag twice, so call its persist() first")
    by_shard: list[list[tuple[bytes, bytes]]] = [[] for _ in starts]
    for record in found.values():
        by_shard[_plan.shard_of(starts, record[0])].append(record)
    return [[pickle.dumps(records[at:at + _CHUNK_RECORDS])
             for at in range(0, len(records), _CHUNK_RECORDS)] for records in by_shard]


def _load(root: Path, index: int, start: bytes, earlier: Shard | None, pieces: list[Piece], *,
          last: bool, replaced: str | None, memory_budget: int, index_keys: bool,
          index_values: bool) -> Shard:
    """Makes a new store from a copy of the `earlier` shard, if any, plus the pieces.

    Each attempt writes only to a new folder of its own. So Dask can safely retry it, even while an
    attempt that it presumed dead is still running.
    """
    _listing.expect_build_at(root)
    folder = _listing.make_shard_folder(root, index, replaced)
    expiring = earlier is not None and earlier.expiring

    def records() -> Iterator[tuple[bytes, bytes]]:
        nonlocal expiring
        for chunk in (pickle.loads(chunk) for piece in pieces for chunk in piece):
            expiring = expiring or _native.ExpiringPair in map(type, chunk)
            yield from chunk

    if earlier is not None:
        with _store.open(root / earlier.folder, read_only=True) as source:
            source.checkpoint(root / folder)
    with _store.open(root / folder, memory_budget=memory_budget) as store:
        store.set_substring_index(keys=index_keys, values=index_values)
        store.load(records())
        if last:
            store.compact()
        return Shard(folder, start, len(store) if last else 0, expiring)


def _check_visible(root: Path, shards: Iterable[Shard]) -> None:
    for shard in shards:
        _store.open(root / shard.folder, read_only=True).close()
