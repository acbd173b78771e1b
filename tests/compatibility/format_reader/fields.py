"""What all files have in common: numbers, strings, ranges, checksums and the header."""
from __future__ import annotations

import struct
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import xxhash

G = 0x9E3779B97F4A7C15
HEADER_BYTES = 44
CHECKSUM_BYTES = 4
KEYSPACES_BIT, EXPIRY_BIT, SUBSTRING_INDEX_BIT, PACKED_LZW_BIT, TIMELINE_BIT = 1, 2, 4, 8, 16
LONG_VALUES_BIT, RUN_SUMMARIES_BIT, RANKING_BIT, POSITIONS_BIT = 32, 64, 128, 256
_KNOWN_BITS = (KEYSPACES_BIT | EXPIRY_BIT | SUBSTRING_INDEX_BIT | PACKED_LZW_BIT | TIMELINE_BIT
               | LONG_VALUES_BIT | RUN_SUMMARIES_BIT | RANKING_BIT | POSITIONS_BIT)
NEVER = 2**63 - 1

# The names of the parts of the format that a read has met, for tests of coverage.
Features = set[str]


class DamageError(Exception):
    """A file breaks a rule of the format."""


class NewerFormatError(Exception):
    """A file has a higher version, or an unknown feature bit."""


def require(holds: bool, problem: str) -> None:
    if not holds:
        raise DamageError(problem)


def xxh3(data: bytes) -> int:
    return int(xxhash.xxh3_64_intdigest(data))


def salt_of(store_id: int, file_number: int) -> int:
    return xxh3(struct.pack("<QQ", store_id, file_number))


def checksum(data: bytes, salt: int, offset: int) -> int:
    return (xxh3(data) ^ ((salt + offset) * G % 2**64 >> 32)) % 2**32


def strip_checksum(data: bytes, start: int, end: int, salt: int) -> bytes:
    """Checks the checksum that data[start:end] ends in, and returns what comes before it."""
    require(start + CHECKSUM_BYTES <= end <= len(data), f"offset {start}: out of bounds")
    body, stored = data[start:end - CHECKSUM_BYTES], data[end - CHECKSUM_BYTES:end]
    require(checksum(body, salt, start) == int.from_bytes(stored, "little"),
            f"offset {start}: checksum mismatch")
    return body


def parity_of(table: bytes) -> bytes:
    size = min(len(table) // 8 + 1, 4608)
    parity = 0
    for start in range(0, len(table), size):
        parity ^= int.from_bytes(table[start:start + size], "little")
    return parity.to_bytes(size, "little")


class Range(NamedTuple):
    start: bytes
    end: bytes | None

    def holds(self, key: bytes) -> bool:
        return self.start <= key and self.ends_above(key)

    def ends_above(self, key: bytes) -> bool:
        return self.end is None or key < self.end


class Keyspace(NamedTuple):
    id: int
    name: bytes


DEFAULT_KEYSPACE = Keyspace(0, b"")


class Fields:
    """Reads fields one after another."""

    def __init__(self, data: bytes, offset: int = 0) -> None:
        self._data = data
        self.offset = offset

    def at_end(self) -> bool:
        return self.offset == len(self._data)

    def take(self, size: int) -> bytes:
        require(self.offset + size <= len(self._data), "a field is cut short")
        self.offset += size
        return self._data[self.offset - size:self.offset]

    def rest(self) -> bytes:
        return self.take(len(self._data) - self.offset)

    def unsigned(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def varint(self) -> int:
        value = 0
        for index in range(10):
            byte = self.take(1)[0]
            value |= (byte & 0x7F) << (7 * index)
            if byte < 0x80:
                return value
        raise DamageError("a varint is too long")

    def string(self) -> bytes:
        return self.take(self.varint())

    def key_range(self) -> Range:
        start, size = self.string(), self.varint()
        return Range(start, self.take(size - 1) if size else None)

    def keyspace(self) -> Keyspace:
        keyspace = Keyspace(self.varint(), self.string())
        require(len(keyspace.name) <= 255 and (keyspace.id == 0) == (not keyspace.name),
                "a keyspace is malformed")
        return keyspace

    def deadline(self) -> int:
        deadline = self.varint()
        require(0 < deadline < NEVER, "a deadline is out of range")
        return deadline


@dataclass(frozen=True)
class File:
    """A whole file whose header has been checked."""

    data: bytes
    store_id: int
    number: int
    salt: int
    feature_bits: int

    @staticmethod
    def read(path: Path, letter: bytes, number: int, store_id: int | None = None) -> File:
        require(path.exists(), f"{path.name} is missing")
        return File.parse(path.read_bytes(), path.name, letter, number, store_id)

    @staticmethod
    def parse(data: bytes, name: str, letter: bytes, number: int, store_id: int | None) -> File:
        magic, version, features = struct.unpack("<8sIQ", strip_checksum(data, 0, 24, 0))
        require(magic == b"Coppice" + letter and version > 0, f"{name}: bad header")
        if version > 1 or features & ~_KNOWN_BITS:
            raise NewerFormatError(f"{name}: version {version}, features {features:#x}")
        its_id, its_number = struct.unpack("<QQ", strip_checksum(data, 24, HEADER_BYTES, 0))
        require(its_number == number and store_id in (None, its_id),
                f"{name}: another file's identity")
        return File(data, its_id, its_number, salt_of(its_id, number), features)

    def checked(self, start: int, end: int) -> bytes:
        return strip_checksum(self.data, start, end, self.salt)
