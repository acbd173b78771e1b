"""The list of a store's logs, keyspaces and runs."""
from __future__ import annotations

from typing import NamedTuple

from .fields import (
    DEFAULT_KEYSPACE, EXPIRY_BIT, HEADER_BYTES, KEYSPACES_BIT, POSITIONS_BIT, RUN_SUMMARIES_BIT,
    SUBSTRING_INDEX_BIT, TIMELINE_BIT, Fields, File, require,
)
from .history import HistoryEntry, Milestone, Timeline, read_history, read_milestone
from .summary import Summary


class ListedLog(NamedTuple):
    number: int
    sealed_length: int


class ListedRun(NamedTuple):
    floor: bytes
    numbers: list[int]
    summary: Summary | None = None


class Manifest:
    def __init__(self, file: File) -> None:
        self.store_id, self.feature_bits = file.store_id, file.feature_bits
        fields = Fields(file.checked(HEADER_BYTES, len(file.data)))
        writer_id = fields.unsigned(8)
        next_number, self.flushed_sequence = fields.varint(), fields.varint()
        self.logs = [ListedLog(fields.varint(), fields.varint()) for _ in range(fields.varint())]
        self.runs = {DEFAULT_KEYSPACE: _read_runs(fields)}
        self.schema_version = 1 if file.feature_bits & EXPIRY_BIT else 0
        self._keyspaces_made = 0
        if file.feature_bits & KEYSPACES_BIT:
            self._read_keyspaces(fields)
        if file.feature_bits & SUBSTRING_INDEX_BIT:
            require(all(fields.unsigned(1) <= 3 for _ in self.runs), "an unknown field is indexed")
        self.generation = self.time = 0
        if file.feature_bits & TIMELINE_BIT:
            self.generation, self.time = fields.varint(), fields.varint()
        if file.feature_bits & RUN_SUMMARIES_BIT:
            for runs in self.runs.values():
                runs[:] = [run._replace(summary=Summary.read(fields)) if fields.unsigned(1) else run
                           for run in runs]
        self.origin = self.store_id
        self.milestone = Milestone(self.flushed_sequence, Timeline(writer_id, self._keyspaces_made))
        self.history_start: Milestone | None = None
        self.history: list[HistoryEntry] = []
        if file.feature_bits & POSITIONS_BIT:
            self.origin, self.milestone = fields.unsigned(8), read_milestone(fields)
            if fields.varint():
                self.history_start, self.history = read_history(fields)
        require(fields.at_end(), "the manifest has bytes left over")

        self.segment_numbers = sorted(
            number for runs in self.runs.values() for run in runs for number in run.numbers)
        numbers = self.segment_numbers + [log.number for log in self.logs]
        require(len(set(numbers)) == len(numbers) and max(numbers, default=-1) < next_number,
                "the manifest repeats a number, or has one from the future")
        require(all(a.number < b.number and (a.sealed_length > 0 or b.sealed_length == 0)
                    for a, b in zip(self.logs, self.logs[1:])), "the logs are out of order")

    def _read_keyspaces(self, fields: Fields) -> None:
        next_id = fields.varint()
        for _ in range(fields.varint()):
            keyspace = fields.keyspace()
            require(all(number < keyspace.id < next_id and name != keyspace.name
                        for number, name in self.runs), "a keyspace is out of place")
            self.runs[keyspace] = _read_runs(fields)
        self._keyspaces_made = next_id - 1
        self.schema_version += 2 * self._keyspaces_made - (len(self.runs) - 1)


def _read_runs(fields: Fields) -> list[ListedRun]:
    runs = [ListedRun(fields.string(), [fields.varint() for _ in range(fields.varint())])
            for _ in range(fields.varint())]
    require(all(run.numbers for run in runs), "a run has no segment")
    return runs
