"""Choosing the shards' ranges, and how much to load at a time, from samples of the input."""
from __future__ import annotations

import bisect
import itertools
import random
import zlib
from collections.abc import Iterable
from dataclasses import dataclass

from .. import _native
from .._query import Data

_RECORD_OVERHEAD_BYTES = 8
_SAMPLES_PER_SHARD = 256


@dataclass(frozen=True)
class Sample:
    """Keys drawn at random from one partition."""

    keys: list[bytes]
    bytes_per_key: float  # How many of the partition's bytes each drawn key represents.
    fingerprint: tuple[int, int] = (0, 0)


# Each key's pair, which carries its deadline if it has one.
Records = dict[bytes, tuple[bytes, bytes]]


def to_records(partition: Iterable[tuple[Data, Data]]) -> Records:
    """Returns a partition's pairs as bytes. The last value of a key wins."""
    records: Records = {}
    for pair in partition:
        if not isinstance(pair, (tuple, list)) or len(pair) != 2:
            raise TypeError(f"expected (key, value) pairs, not {pair!r:.60}")
        if isinstance(pair, _native.ExpiringPair):
            records[pair[0]] = pair
        else:
            key = _native.to_bytes(pair[0])
            records[key] = key, _native.to_bytes(pair[1])
    return records


def fingerprint(records: Records) -> tuple[int, int]:
    """Returns the number of keys, and a checksum of them that their order does not change."""
    return len(records), sum(map(zlib.crc32, records))


def sample_size(shards: int, partitions: int) -> int:
    """Returns how many keys to draw from each partition, to choose ranges and size the pieces."""
    return shards * max(8, _SAMPLES_PER_SHARD // partitions)


def draw_sample(partition: Iterable[tuple[Data, Data]], size: int) -> Sample:
    records = to_records(partition)
    if not records:
        return Sample([], 0)
    keys = list(records)
    # Keys are weighted by their records' size, so that a few large values are not missed.
    ends = list(itertools.accumulate(
        len(key) + len(value) + _RECORD_OVERHEAD_BYTES for key, value in records.values()))
    drawn = random.Random(keys[0]).choices(keys, cum_weights=ends, k=size)
    return Sample(drawn, ends[-1] / size, fingerprint(records))


def choose_starts(samples: list[Sample], shards: int) -> list[bytes]:
    """Returns the first key of each shard. Where two are equal, the earlier shard is empty."""
    merged = sorted((key, sample.bytes_per_key) for sample in samples for key in sample.keys)
    if not merged:
        return [b""] * shards
    ends = list(itertools.accumulate(size for _, size in merged))
    return [b""] + [merged[bisect.bisect_right(ends, ends[-1] * index / shards)][0]
                    for index in range(1, shards)]


def shard_of(starts: list[bytes], key: bytes) -> int:
    return bisect.bisect_right(starts, key) - 1


def group_partitions(samples: list[Sample], starts: list[bytes],
                     max_bytes: int) -> list[list[list[int]]]:
    """For each shard, groups consecutive partitions whose pieces total about `max_bytes`."""
    groups: list[list[list[int]]] = [[[]] for _ in starts]
    group_bytes = [0.0] * len(starts)
    for partition, sample in enumerate(samples):
        piece_bytes = [0.0] * len(starts)
        for key in sample.keys:
            piece_bytes[shard_of(starts, key)] += sample.bytes_per_key
        for shard, size in enumerate(piece_bytes):
            if size > 0 and group_bytes[shard] > 0 and group_bytes[shard] + size > max_bytes:
                groups[shard].append([])
                group_bytes[shard] = 0
            groups[shard][-1].append(partition)
            group_bytes[shard] += size
    return groups
