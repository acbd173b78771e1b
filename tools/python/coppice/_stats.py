"""What a store says about its background work."""
from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

EventKind = Literal["flush", "compaction", "stall", "error"]


@dataclass(frozen=True)
class KeyspaceStats:
    """The state of a named keyspace. Later releases may add fields."""

    runs: int
    segment_bytes: int
    memtable_changes: int
    keys_indexed: bool = False
    values_indexed: bool = False


@dataclass(frozen=True)
class WriterStats:
    """Another handle that has the store open for writing. The fields are as in Stats."""

    process_id: int
    shared: bool
    seconds_stalled: float
    pinned_memtable_bytes: int
    pinned_segment_bytes: int
    background_error: str | None


@dataclass(frozen=True)
class Stats:
    """The state of a store, from Store.stats(). Later releases may add fields.

    `runs`, `segment_bytes` and the two settings of the substring index are of the default keyspace,
    and the rest of all together.
    """

    runs: int
    segment_bytes: int
    memtable_bytes: int
    compaction_owed_bytes: int
    """The size of the segments that are due to be compacted or compressed."""
    seconds_stalled: float
    """How long writes have been held up since opening, for background work to catch up."""
    pinned_memtable_bytes: int
    """The memory that only snapshots and unfinished scans still hold."""
    pinned_segment_bytes: int
    """The disk space that only they still hold."""
    keyspaces: dict[bytes, KeyspaceStats] = field(default_factory=dict, hash=False)
    keys_indexed: bool = False
    values_indexed: bool = False
    background_error: str | None = None
    """Why the last flush or compaction failed, or what damage the store has met."""
    dropped_log_records: int = 0
    """How many intact records of the log were left out, since a power cut lost an earlier one."""
    set_aside: str | None = None
    """The folder in which opening for writing has kept the files with such writes."""
    cache_bytes: int = 0
    """The memory that the cache of decoded rows and blocks takes."""
    cache_hits: int = 0
    """How many of those it has supplied since opening."""
    cache_misses: int = 0
    """How many reads of values it could not spare."""
    history_limit: int = 0
    """What keep_history() was given."""
    writers: tuple[WriterStats, ...] = ()
    """The other writable handles, in any process, as they have last reported."""
    background_busy: bool = False
    """Whether a flush or a compaction is due or under way."""
    memtable_changes: int = 0
    """How many changes are in the log, but not yet in a run."""
    dropped_log_bytes: int = 0
    """How much of the log was dropped at opening, since a crash had torn it."""
    raw_bytes_written: int = 0
    """The size of the keys and values that have gone into segments since opening."""
    segment_bytes_written: int = 0
    """The size of those segments."""


@dataclass(frozen=True)
class Event:
    """A flush, a compaction, a stalled write or a background error, from Store.events()."""

    kind: EventKind
    reason: str
    """Why a compaction was due, what a write waited for, or the error's message."""
    written_bytes: int
    seconds: float
