"""The two sections that lead to a key's block: the trie and the Bloom filter."""
from __future__ import annotations

from typing import NamedTuple

from .fields import G, Features, Fields, require, xxh3

_LINE_BYTES = 64


class Row(NamedTuple):
    offset: int
    puts_before: int


class Trie:
    """Has a separator and a row for each block, and one more row for their end.

    `rest` is what follows it in its section.
    """

    def __init__(self, section: bytes, features: Features) -> None:
        self._features = features
        fields = Fields(section)
        block_count, root = fields.varint(), fields.varint()
        offset_width, count_width = fields.unsigned(1), fields.unsigned(1)
        require(1 <= offset_width <= 4 and 1 <= count_width <= 4, "the trie has a bad width")
        features |= {f"trie: {offset_width}-byte offsets", f"trie: {count_width}-byte counts"}
        self._nodes = fields.string()
        self.rows = [Row(fields.unsigned(offset_width), fields.unsigned(count_width))
                     for _ in range(block_count + 1)]
        require(fields.take(3) == bytes(3), "the trie does not end in three zeros")
        self.rest = fields
        self.separators = self._separators_at(root, b"") if block_count else []
        require(len(self.separators) == block_count, "the trie's separators and blocks disagree")

    def _separators_at(self, offset: int, path: bytes) -> list[bytes]:
        require(offset >= 0, "a trie node is out of bounds")
        fields = Fields(self._nodes, offset)
        label_size, has_children = divmod(fields.varint(), 2)
        path += fields.take(label_size)
        if label_size:
            self._features.add("trie: branch with a label" if has_children
                               else "trie: leaf with a label")
        if not has_children:
            return [path]
        count, widths = fields.unsigned(1) + 1, fields.unsigned(1)
        position_width, distance_width = widths % 4 + 1, widths // 4 + 1
        self._features |= {f"trie: {position_width}-byte positions",
                           f"trie: {distance_width}-byte distances"}
        child_bytes = [fields.take(1) for _ in range(count)]
        require(child_bytes == sorted(set(child_bytes)), "a node's children are out of order")
        positions = [fields.unsigned(position_width) for _ in range(count)]
        distances = [fields.unsigned(distance_width) for _ in range(count)]

        separators = [path] if positions[0] == 1 else []
        for byte, position, distance in zip(child_bytes, positions, distances):
            require(position == len(separators), "a trie node has a wrong position")
            separators += (self._separators_at(offset - distance, path + byte) if distance
                           else [path + byte])
        return separators


class BloomFilter:
    def __init__(self, section: bytes, file_offset: int, features: Features) -> None:
        fields = Fields(section)
        self._probes = fields.unsigned(1)
        fields.take(fields.unsigned(1))
        lines_offset = file_offset + fields.offset
        self._lines = fields.rest()
        require(self._probes <= 16 and bool(self._probes) == bool(self._lines),
                "the filter's probes and lines disagree")
        if self._lines:
            require(lines_offset % _LINE_BYTES == len(self._lines) % _LINE_BYTES == 0,
                    "the filter's lines are not aligned")
        features.add(f"filter with {self._probes} probes")

    def passes(self, key: bytes) -> bool:
        hashed = xxh3(key)
        line = (hashed >> 32) * (len(self._lines) // _LINE_BYTES) >> 32
        for _ in range(self._probes):
            hashed = hashed * G % 2**64
            byte, bit = divmod(hashed >> 55, 8)
            if not self._lines[line * _LINE_BYTES + byte] >> bit & 1:
                return False
        return True
