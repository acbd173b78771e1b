"""How a store's history and its live logs add up to its commits."""
from __future__ import annotations

from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from .fields import Features, File, require
from .history import HistoryEntry, Milestone
from .log import Change, Log, replay_batches
from .manifest import ListedLog
from .segment import read_segment
from .store import read_manifest


class Commit(NamedTuple):
    previous: str
    position: str
    dropped: list[bytes]
    made: list[bytes]
    changes: list[Change]
    is_load: bool


def read_commits(folder: Path, features: Features) -> list[Commit]:
    """Reads all that the history has, oldest first, of a store that nobody is writing."""
    manifest = read_manifest(folder)
    if manifest.history_start is None:
        return []

    def read_file(number: int, letter: bytes) -> File:
        kind = "seg" if letter == b"S" else "log"
        path = folder / f"{number:06}.{kind}"
        if not path.exists():
            path = path.with_suffix(".old")
        features.add(f"history: {kind} named {path.suffix}")
        return File.read(path, letter, number, manifest.store_id)

    def batches(listed: list[ListedLog], base: int) -> Iterator[tuple[Milestone, list[Change]]]:
        logs = [Log(read_file(number, b"L"), sealed_length, manifest, features)
                for number, sealed_length in listed]
        return replay_batches(logs, base, features)

    def records(entry: HistoryEntry) -> Iterator[Change]:
        for keyspace, numbers in entry.runs:
            for number in numbers:
                for record in read_segment(read_file(number, b"S"), features).entries:
                    yield keyspace, record

    logged: list[tuple[Milestone, list[Change]]] = []
    for flush in (entry for entry in manifest.history if entry.logs):
        found = batches([ListedLog(number, 0) for number in flush.logs], flush.base_sequence)
        logged += takewhile(lambda batch: batch[0].sequence <= flush.end.sequence, found)
    logged += batches(manifest.logs, manifest.flushed_sequence)

    # Each is its end, the numbers that it takes, and the rest of a Commit. The logs of earlier
    # releases have no timelines, and are before the start.
    steps: list[tuple[Milestone, int, list[bytes], list[bytes], list[Change], bool]] = [
        (end, len(batch), [], [], batch, False)
        for end, batch in logged if batch and end.timeline.id]
    steps += [(entry.end, 1, entry.dropped, entry.made, list(records(entry)), bool(entry.runs))
              for entry in manifest.history if not entry.logs]
    commits, reached = [], manifest.history_start
    steps.sort(key=lambda step: step[0].number)
    for end, count, dropped, made, changes, is_load in steps:
        if end.number > manifest.history_start.number:
            require(end.number - count == reached.number, "the history has a gap")
            commits.append(Commit(reached.position(manifest.origin), end.position(manifest.origin),
                                  dropped, made, changes, is_load))
            reached = end
    require(reached.number >= manifest.milestone.number, "the history ends early")
    return commits
