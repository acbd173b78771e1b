"""The manifest, and how the runs and logs that it lists add up to a store's records."""
from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from .fields import HEADER_BYTES, Features, Fields, File, Range, require
from .log import Log, Operation, replay
from .segment import Segment, read_segment


@dataclass(frozen=True)
class Contents:
    records: list[tuple[bytes, bytes]]  # In key order.
    features: Features


class _ListedLog(NamedTuple):
    number: int
    sealed_length: int


class _ListedRun(NamedTuple):
    floor: bytes
    numbers: list[int]


class _Manifest:
    def __init__(self, folder: Path) -> None:
        file = File.read(folder / "MANIFEST", b"M", 0)
        self.store_id = file.store_id
        fields = Fields(file.checked(HEADER_BYTES, len(file.data)))
        fields.take(8)  # The writer id matters only beside a live writer.
        next_number, self.flushed_sequence = fields.varint(), fields.varint()
        self.logs = [_ListedLog(fields.varint(), fields.varint()) for _ in range(fields.varint())]
        self.runs = [_ListedRun(fields.string(), [fields.varint() for _ in range(fields.varint())])
                     for _ in range(fields.varint())]
        require(fields.at_end(), "the manifest has bytes left over")

        numbers = [log.number for log in self.logs]
        numbers += [number for run in self.runs for number in run.numbers]
        require(len(set(numbers)) == len(numbers) and max(numbers, default=-1) < next_number,
                "the manifest repeats a number, or has one from the future")
        require(all(run.numbers for run in self.runs), "a run has no segment")
        require(all(a.number < b.number and (a.sealed_length > 0 or b.sealed_length == 0)
                    for a, b in zip(self.logs, self.logs[1:])), "the logs are out of order")


def read_store(folder: Path) -> Contents:
    """Reads a store that nobody is writing. Raises DamageError or NewerFormatError."""
    manifest = _Manifest(folder)
    features: Features = set()
    records: dict[bytes, bytes] = {}
    unread = {path.name for path in folder.iterdir()} - {"MANIFEST"}

    def read_file(number: int, extension: str, letter: bytes) -> File:
        name = f"{number:06}.{extension}"
        unread.discard(name)
        return File.read(folder / name, letter, number, manifest.store_id)

    for floor, numbers in reversed(manifest.runs):
        segments = [read_segment(read_file(number, "seg", b"S"), features) for number in numbers]
        for operation in _operations_of_run(floor, segments, features):
            _apply(operation, records)
    logs = [Log(read_file(number, "log", b"L"), sealed_length, features)
            for number, sealed_length in manifest.logs]
    for operation in replay(logs, manifest.flushed_sequence, features):
        _apply(operation, records)

    features |= {f"unlisted {Path(name).suffix or 'folder'}" for name in unread}
    return Contents(sorted(records.items()), features)


def _operations_of_run(floor: bytes, segments: list[Segment],
                       features: Features) -> list[Operation]:
    """Deleted ranges come first, since they do not hide their own run's entries."""
    spans = [segment.span for segment in segments]
    require(not any(a.ends_above(b.start) for a, b in zip(spans, spans[1:]))
            and spans[0].ends_above(floor), "a segment is out of place in its run")
    ranges = [deleted for segment in segments for deleted in segment.deleted_ranges]
    entries = [entry for segment in segments for entry in segment.entries]
    if len(segments) > 1:
        features.add("run of several segments")
    if any(entry.key < floor for entry in entries):
        features.add("floor above an entry")
    if any(start < floor for start, _ in ranges):
        features.add("floor above a deleted range's start")
    return [*(Range(max(start, floor), end) for start, end in ranges),
            *(entry for entry in entries if entry.key >= floor)]


def _apply(operation: Operation, records: dict[bytes, bytes]) -> None:
    if isinstance(operation, Range):
        for key in list(filter(operation.holds, records)):
            del records[key]
    elif operation.value is None:
        records.pop(operation.key, None)
    else:
        records[operation.key] = operation.value
