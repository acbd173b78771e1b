"""Positions, and the manifest's list of the commits that a store keeps."""
from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from .fields import DEFAULT_KEYSPACE, Fields, Keyspace, require

T = TypeVar("T")


class Timeline(NamedTuple):
    id: int
    lead: int


class Milestone(NamedTuple):
    sequence: int
    timeline: Timeline

    @property
    def number(self) -> int:
        return (self.sequence + self.timeline.lead) % 2**64

    def position(self, origin: int) -> str:
        return f"{origin:016x}-{self.timeline.id & ~1:016x}-{self.number}"


class HistoryEntry(NamedTuple):
    end: Milestone
    size: int
    generation: int
    logs: list[int]
    base_sequence: int
    dropped: list[bytes]
    made: list[bytes]
    runs: list[tuple[Keyspace, list[int]]]


def read_timeline(fields: Fields) -> Timeline:
    return Timeline(fields.unsigned(8), fields.varint())


def read_milestone(fields: Fields) -> Milestone:
    return Milestone(fields.varint(), read_timeline(fields))


def read_history(fields: Fields) -> tuple[Milestone, list[HistoryEntry]]:
    def listed(read: Callable[[], T]) -> list[T]:
        return [read() for _ in range(fields.varint())]

    def run() -> tuple[Keyspace, list[int]]:
        number = fields.varint()
        keyspace = Keyspace(number, fields.string()) if number else DEFAULT_KEYSPACE
        return keyspace, listed(fields.varint)

    start = read_milestone(fields)
    entries = listed(lambda: HistoryEntry(
        read_milestone(fields), fields.varint(), fields.varint(), listed(fields.varint),
        fields.varint(), listed(fields.string), listed(fields.string), listed(run)))
    ends = [start.number] + [entry.end.number for entry in entries]
    require(ends == sorted(set(ends)), "the history is out of order")
    return start, entries
