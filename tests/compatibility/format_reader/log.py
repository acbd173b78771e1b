"""Logs: their records, and which of those are part of the history."""
from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, Union

import xxhash

from .block import Entry
from .fields import (
    CHECKSUM_BYTES, DEFAULT_KEYSPACE, EXPIRY_BIT, HEADER_BYTES, KEYSPACES_BIT, LONG_VALUES_BIT,
    NEVER, POSITIONS_BIT, TIMELINE_BIT, DamageError, Features, Fields, File, Keyspace, Range,
    checksum, require,
)
from .history import Milestone, Timeline, read_timeline
from .long_value import PieceTable
from .manifest import Manifest

_START, _BATCH, _SYNC_MARK, _CONTEXT, _BATCH_WITH_ZEROS = 0xC1, 0xC2, 0xC3, 0xC4, 0xC5
_PUT, _DELETE, _DELETE_RANGE, _EXPIRING_PUT, _SWITCH = 1, 2, 3, 4, 5
_CODED_PUT, _APPEND, _TABLE = 6, 7, 8


class Append(NamedTuple):
    key: bytes
    suffix: bytes
    deadline: int
    whole_size: int


Operation = Union[Entry, Range, Append]
Change = tuple[Keyspace, Operation]


class _Record(NamedTuple):
    kind: int
    payload: bytes
    end: int
    zeros: int


class Log:
    """Reads a log's records in order. `first_sequence` is None if it has no start record."""

    def __init__(self, file: File, sealed_length: int, manifest: Manifest,
                 features: Features) -> None:
        self._file = file
        self._manifest = manifest
        self._had_empty_batch = False
        self._tables: dict[bytes, PieceTable] = {}
        self.time = 0
        self.timeline = Timeline(0, 0)
        self._sealed_length = sealed_length
        self._features = features
        self.sealed = sealed_length > 0
        self.position = HEADER_BYTES
        self.first_sequence: int | None = None
        self.previous_synced = 0
        if record := self._next_record():
            fields = Fields(record.payload)
            self.first_sequence, self.previous_synced = fields.varint(), fields.varint()
            require(record.kind == _START and fields.at_end(), "a log lacks its start record")
            features.add("sealed log" if self.sealed else "unsealed log")
        else:
            features.add("empty log")

    def next_batch(self) -> list[Change] | None:
        while record := self._next_record():
            if record.kind == _SYNC_MARK:
                self._features.add("sync mark")
            elif record.kind == _CONTEXT and self._file.feature_bits & TIMELINE_BIT:
                fields = Fields(record.payload)
                require(fields.varint() <= self._manifest.schema_version, "the manifest is older")
                self.time = max(self.time, fields.varint())
                if self._file.feature_bits & POSITIONS_BIT and not fields.at_end():
                    self.timeline = read_timeline(fields)
                require(fields.at_end(), "a context has bytes left over")
                self._features.add("context")
            elif record.kind == _BATCH and record.payload[:1] == bytes([_TABLE]):
                table = record.payload[1:]
                self._tables[xxhash.xxh3_128_digest(table)[:8]] = PieceTable(Fields(table))
            else:
                require(record.kind == _BATCH, "a log has a second start record")
                self._had_empty_batch |= not record.payload
                bits = self._file.feature_bits & (self._manifest.feature_bits | LONG_VALUES_BIT)
                return _parse_batch(record.payload, bits, self._tables, self._features)
        return None

    def has_record_left(self) -> bool:
        return self._record_at(self.position) is not None

    def is_synced_further_on(self) -> bool:
        if self.sealed:
            return True
        found = self.position + CHECKSUM_BYTES - 1
        while (found := self._file.data.find(_SYNC_MARK, found + 1)) >= 0:
            mark = self._record_at(found - CHECKSUM_BYTES)
            if mark and (not mark.payload or Fields(mark.payload).varint() > self.position):
                return True
        return False

    def _next_record(self) -> _Record | None:
        if self.position == self._sealed_length:
            return None
        record = self._record_at(self.position)
        if record is not None:
            self.position = record.end
            return record
        require(not self.is_synced_further_on(), "a synced record is damaged or missing")
        require(self._had_empty_batch or self._may_be_torn(), "a record is damaged")
        if tail := self._file.data[self.position:]:
            self._features.add("torn tail" if any(tail) else "preallocated tail")
        return None

    def _may_be_torn(self) -> bool:
        data, start = self._file.data, self.position
        body = start + CHECKSUM_BYTES
        if not any(data[body:body + 1]):
            return True
        claimed = self._claimed_at(start)
        if claimed:
            if all(stored in (0, right) for stored, right in zip(
                    data[start:body], self._checksum(claimed, start))):
                return True
            following = data[claimed.end + CHECKSUM_BYTES:][:11]
            if data.count(0, body, claimed.end) <= claimed.zeros and (
                    len(following) < 11 or not any(following) or _header(Fields(following))):
                return False
        zeros = [at for at in range(body, len(data)) if data[at] == 0]
        tear = next((at for at in zeros if at % 64 in (0, 63)), len(data))
        if any(map(self._record_at, range(start + 1, tear - CHECKSUM_BYTES))):
            return False
        end = zeros[0] if zeros else len(data)
        return all(self._checksum(_Record(_BATCH, data[at:end], end, 0), start) != data[start:body]
                   for at in range(body + 2, min(body + 6, end) + 1))

    def _checksum(self, record: _Record, offset: int) -> bytes:
        salt = self._file.salt + (record.kind << 56) + record.zeros
        return checksum(record.payload, salt, offset).to_bytes(CHECKSUM_BYTES, "little")

    def _claimed_at(self, offset: int) -> _Record | None:
        """The record at this offset, if it is well formed, whatever its checksum."""
        fields = Fields(self._file.data, min(offset + CHECKSUM_BYTES, len(self._file.data)))
        if (header := _header(fields)) is None:
            return None
        kind, length, zeros = header
        if fields.offset + length > len(self._file.data):
            return None
        return _Record(kind, fields.take(length), fields.offset, zeros)

    def _record_at(self, offset: int) -> _Record | None:
        """The record at this offset, if it is intact."""
        record = self._claimed_at(offset)
        stored = self._file.data[offset:offset + CHECKSUM_BYTES]
        intact = record and self._checksum(record, offset) == stored
        return record if intact else None


def _header(fields: Fields) -> tuple[int, int, int] | None:
    """The kind, the length and the count of zeros, if they are valid."""
    try:
        kind = fields.unsigned(1)
        start = fields.offset
        numbers = [fields.varint() for _ in range(2 if kind == _BATCH_WITH_ZEROS else 1)]
    except DamageError:
        return None
    shortest = sum(max(1, (number.bit_length() + 6) // 7) for number in numbers)
    if fields.offset - start != shortest or numbers[0] > 2**30:
        return None
    if kind == _BATCH_WITH_ZEROS:
        return (_BATCH, numbers[0], numbers[1]) if 1 <= numbers[1] <= numbers[0] else None
    return (kind, numbers[0], 0) if _START <= kind <= _CONTEXT else None


def _parse_batch(payload: bytes, bits: int, tables: dict[bytes, PieceTable],
                 features: Features) -> list[Change]:
    fields = Fields(payload)
    changes: list[Change] = []
    keyspace = DEFAULT_KEYSPACE
    while not fields.at_end():
        code = fields.unsigned(1)
        if code == _SWITCH and bits & KEYSPACES_BIT:
            keyspace = fields.keyspace()
            features.add("switch to a named keyspace" if keyspace.id else "switch back")
        elif code in (_CODED_PUT, _APPEND) and bits & LONG_VALUES_BIT:
            changes.append((keyspace, _parse_long_put(code, fields, tables, features)))
        else:
            changes.append((keyspace, _parse_operation(code, fields, bits, features)))
    if not changes:
        features.add("empty batch")
    return changes


def _parse_long_put(code: int, fields: Fields, tables: dict[bytes, PieceTable],
                    features: Features) -> Operation:
    key, deadline, size = fields.string(), fields.varint() or NEVER, fields.varint()
    stored = fields.take(fields.unsigned(4))
    if code == _APPEND:
        features.add("logged append")
        return Append(key, stored, deadline, size)
    features.add("logged coded put")
    require(stored[:8] in tables, "a coded put names no table")
    value = tables[stored[:8]].decode_logged(Fields(stored[8:]), size, features)
    return Entry(key, value, deadline)


def _parse_operation(code: int, fields: Fields, bits: int, features: Features) -> Operation:
    if code == _PUT:
        features.add("logged put")
        return Entry(fields.string(), fields.string())
    if code == _EXPIRING_PUT and bits & EXPIRY_BIT:
        features.add("logged deadline")
        return Entry(fields.string(), fields.string(), fields.deadline())
    if code == _DELETE:
        features.add("logged delete")
        return Entry(fields.string(), None)
    require(code == _DELETE_RANGE, "a batch has a reserved operation")
    deleted = fields.key_range()
    require(deleted.end is None or deleted.start <= deleted.end, "a range is backwards")
    features.add("logged range delete")
    return deleted


def replay(logs: list[Log], flushed_sequence: int, features: Features) -> Iterator[Change]:
    """Yields the operations that follow the runs, oldest first."""
    for _, batch in replay_batches(logs, flushed_sequence, features):
        yield from batch


def replay_batches(logs: list[Log], flushed_sequence: int,
                   features: Features) -> Iterator[tuple[Milestone, list[Change]]]:
    """Yields the batches that follow a sequence number, each with its end."""
    sequence = flushed_sequence + 1
    require(not logs or logs[0].first_sequence in (None, sequence),
            "the first log does not follow the runs")
    for index, log in enumerate(logs):
        later_logs = logs[index + 1:]
        handover = later_logs[0].first_sequence if later_logs else None
        while (log.sealed or handover != sequence) and (batch := log.next_batch()) is not None:
            sequence += len(batch)
            yield Milestone(sequence - 1, log.timeline), batch
        if handover != sequence:
            require(handover is None or (not log.sealed and handover > sequence),
                    "a log does not follow the one before it")
            _check_never_synced(log, later_logs, features)
            return
        features.add("log after a sealed one" if log.sealed else "log after an unsealed one")
        if not log.sealed and log.has_record_left():
            features.add("record past the next log's start")


def _check_never_synced(previous: Log, dropped_logs: list[Log], features: Features) -> None:
    for log in dropped_logs:
        if log.first_sequence is not None:
            require(not log.is_synced_further_on() and log.previous_synced <= previous.position,
                    "synced records are missing")
            features.add("log dropped after a torn one")
        previous = log
