"""How the runs and logs that a manifest lists add up to a store's records."""
from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from .block import Entry
from .fields import NEVER, DamageError, Features, File, Range, require
from .log import Append, Log, Operation, replay
from .manifest import Manifest
from .segment import Segment, read_segment
from .summary import sum_up


@dataclass(frozen=True)
class Contents:
    keyspaces: dict[bytes, list[Entry]]  # By name. Each has its live puts, in key order.
    features: Features

    @property
    def records(self) -> list[tuple[bytes, bytes | None]]:
        """The default keyspace's keys and values."""
        return [(key, value) for key, value, _ in self.keyspaces[b""]]


def read_manifest(folder: Path) -> Manifest:
    manifest = Manifest(File.read(folder / "MANIFEST", b"M", 0))
    with suppress(FileNotFoundError, DamageError):
        copy = Manifest(File.read(folder / "MANIFEST.copy", b"M", 0, manifest.store_id))
        manifest = max(manifest, copy, key=lambda each: each.generation)
    return manifest


def read_store(folder: Path, now: int = 0) -> Contents:
    """Reads a store that nobody is writing. Raises DamageError or NewerFormatError."""
    manifest = read_manifest(folder)
    unread = {path.name for path in folder.iterdir()} - {"MANIFEST", "MANIFEST.copy", "LOCK"}

    def read_file(number: int, letter: bytes) -> File:
        name = f"{number:06}.{'seg' if letter == b'S' else 'log'}"
        unread.discard(name)
        return File.read(folder / name, letter, number, manifest.store_id)

    contents = read_listed(manifest, read_file, now)
    contents.features.update(f"unlisted {Path(name).suffix or 'folder'}" for name in unread)
    return contents


def read_listed(manifest: Manifest, read_file: Callable[[int, bytes], File], now: int) -> Contents:
    """`read_file` is given a file's number, and the letter of its kind."""
    features: Features = set()
    tables: dict[int, dict[bytes, Entry]] = {keyspace.id: {} for keyspace in manifest.runs}

    def read_known(number: int, letter: bytes) -> File:
        file = read_file(number, letter)
        require(not file.feature_bits & ~manifest.feature_bits, "the manifest lacks a feature")
        return file

    for keyspace, runs in manifest.runs.items():
        for floor, numbers, summary in reversed(runs):
            segments = [read_segment(read_known(number, b"S"), features) for number in numbers]
            require(all(segment.keyspace == keyspace for segment in segments),
                    "a segment is of another keyspace")
            if summary is not None:
                features.add("summary of a run")
                require(summary == sum_up([segment.summary for segment in segments]),
                        "a run's summary is wrong")
            for operation in _operations_of_run(floor, segments, features):
                _apply(operation, tables[keyspace.id])
    logs = [Log(read_file(number, b"L"), sealed_length, manifest, features)
            for number, sealed_length in manifest.logs]
    for keyspace, operation in replay(logs, manifest.flushed_sequence, features):
        if keyspace.id in tables:
            _apply(operation, tables[keyspace.id])
        else:
            features.add("logged change to a dropped keyspace")

    now = max(now, manifest.time, *(log.time for log in logs))
    return Contents({name: sorted(put for put in tables[number].values() if put.deadline > now)
                     for number, name in manifest.runs}, features)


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


def _apply(operation: Operation, records: dict[bytes, Entry]) -> None:
    if isinstance(operation, Range):
        for key in list(filter(operation.holds, records)):
            del records[key]
    elif isinstance(operation, Append):
        key, suffix, deadline, size = operation
        # A value that has expired may be gone from the runs.
        value = (records[key].value or b"" if key in records else b"") + suffix
        require(len(value) == size or deadline != NEVER, "an append lacks its value")
        records[key] = Entry(key, value, deadline)
    elif operation.value is None:
        records.pop(operation.key, None)
    else:
        records[operation.key] = operation
