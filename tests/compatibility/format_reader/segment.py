"""A whole segment: its footer, and how its sections must agree."""
from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from .block import BlockReader, Entry
from .fields import (
    DEFAULT_KEYSPACE, EXPIRY_BIT, HEADER_BYTES, KEYSPACES_BIT, NEVER, PACKED_LZW_BIT, RANKING_BIT,
    SUBSTRING_INDEX_BIT, Features, Fields, File, Keyspace, Range, parity_of, require,
)
from .index import BloomFilter, Row, Trie
from .long_value import LongValues
from .ranking import check_weights, check_words
from .substring_index import check_substring_index
from .summary import Summary

_FOOTER_BYTES = 82
_TABLES, _BLOCKS, _RANGES, _TRIE, _FILTER, _PARITY, _SPAN = range(7)
_ORIGINS = {1: "flush", 2: "compaction", 3: "load"}


@dataclass(frozen=True)
class Segment:
    span: Range
    deleted_ranges: list[Range]
    entries: list[Entry]
    keyspace: Keyspace
    summary: Summary
    blocks: list[list[Entry]]


class _Properties(NamedTuple):
    keyspace: Keyspace
    indexed_fields: int
    deadline_base: int
    deadlines: tuple[int, ...]  # Their count, the earliest and the latest, if there are any.

    @staticmethod
    def read(fields: Fields, bits: int) -> _Properties:
        require(bits == 0 or fields.varint() == bits, "the properties and the header disagree")
        keyspace = fields.keyspace() if bits & KEYSPACES_BIT else DEFAULT_KEYSPACE
        indexed_fields = fields.unsigned(1) if bits & SUBSTRING_INDEX_BIT else 0
        base, count = (fields.deadline(), fields.varint()) if bits & EXPIRY_BIT else (NEVER, 0)
        return _Properties(keyspace, indexed_fields, base,
                           (count, fields.deadline(), fields.deadline()) if count else ())


class _Footer:
    def __init__(self, file: File) -> None:
        offset = len(file.data) - _FOOTER_BYTES
        require(offset >= HEADER_BYTES, "a segment is too short for its footer")
        fields = Fields(file.checked(offset, len(file.data)))
        store_id = fields.unsigned(8)
        self.sequences = (fields.unsigned(8), fields.unsigned(8))
        self.raw_bytes = fields.unsigned(8)
        self.puts, self.tombstones, self.ranges = (fields.unsigned(4) for _ in range(3))
        self.load_segments = fields.unsigned(4)
        self.ends = [fields.unsigned(4) for _ in range(7)]
        self.starts = [HEADER_BYTES, *self.ends[:-1]]
        self.origin = fields.unsigned(1)
        flags = fields.unsigned(1)
        self.is_compression_deferred = not flags & (1 | 2 | 4 | 32)
        self.indexes_large_keys = bool(flags & 8)
        self.has_copied_tables = bool(flags & 128)
        require(store_id == file.store_id and self.origin in _ORIGINS
                and bool(flags & 16) == (self.ends[-1] != offset), "a footer is malformed")
        require((self.load_segments > 0) == (_ORIGINS[self.origin] == "load"),
                "a footer's origin and count of load segments disagree")


def read_segment(file: File, features: Features) -> Segment:
    footer = _Footer(file)
    features.add(f"segment from a {_ORIGINS[footer.origin]}")
    if footer.load_segments > 1:
        features.add("load of several segments")
    if footer.has_copied_tables:
        features.add("copied tables")

    def section(index: int) -> bytes:
        return file.checked(footer.starts[index], footer.ends[index])

    tables, properties = _code_tables(section(_TABLES), footer, file.feature_bits)
    blocks = BlockReader(tables, bool(file.feature_bits & PACKED_LZW_BIT),
                         properties.deadline_base, features)
    require(section(_PARITY) == parity_of(file.data[HEADER_BYTES:footer.ends[_TABLES]]),
            "the table parity is wrong")

    trie = Trie(section(_TRIE), features)
    require(trie.rows[0] == Row(footer.starts[_BLOCKS], 0)
            and trie.rows[-1] == Row(footer.ends[_BLOCKS], footer.puts),
            "the trie and the footer disagree")
    by_block = _read_blocks(file, trie, blocks, LongValues(file, features))
    entries = [entry for block in by_block for entry in block]
    require(all(a.key < b.key for a, b in zip(entries, entries[1:])), "keys are out of order")
    if file.feature_bits & RANKING_BIT:
        check_weights(trie.rest, by_block, features)
    require(trie.rest.at_end(), "the trie's section has bytes left over")
    index_end = len(file.data) - _FOOTER_BYTES
    stripes_end, words_head = footer.ends[_SPAN], b""
    if properties.indexed_fields:
        stripes_end, words_head = check_substring_index(
            file, stripes_end, properties.indexed_fields, by_block, features)
    if words_head:
        check_words(words_head, lambda: _read_terms(file, file.data[stripes_end:index_end]),
                    by_block, features)
    require(bool(words_head) or stripes_end == index_end, "there is a gap before the footer")
    if not entries:
        features.add("segment with no blocks")
    require(len(entries) == footer.puts + footer.tombstones
            and sum(len(key) + len(value or b"") for key, value, _ in entries) == footer.raw_bytes,
            "the entries and the footer disagree")

    bloom_filter = BloomFilter(section(_FILTER), footer.starts[_FILTER], features)
    require(all(bloom_filter.passes(entry.key) for entry in entries), "the filter lacks a key")

    last_section = Fields(section(_SPAN))
    span = last_section.key_range()
    require(all(span.holds(entry.key) for entry in entries), "a key is outside the span")
    deadlines = [entry.deadline for entry in entries if entry.deadline != NEVER]
    summary = (len(deadlines), min(deadlines), max(deadlines)) if deadlines else ()
    require(not properties.deadlines and _Properties.read(last_section, file.feature_bits)
            == properties._replace(deadlines=summary), "the properties are wrong")
    if properties.keyspace != DEFAULT_KEYSPACE:
        features.add("segment of a named keyspace")
    ranges = _read_deleted_ranges(section(_RANGES), span)
    require(len(ranges) == footer.ranges, "the deleted ranges and the footer disagree")
    if footer.indexes_large_keys:
        _check_large_keys(trie, entries, None if ranges and ranges[0].start == span.start else span,
                          features)
    features |= {"deleted range with no end" if end is None else "deleted range"
                 for _, end in ranges}
    size = len(file.data)
    totals = (footer.puts, footer.tombstones, footer.ranges, footer.raw_bytes,
              index_end - footer.ends[_SPAN], size * footer.is_compression_deferred,
              *(size * (properties.indexed_fields == covered) for covered in range(4)))
    return Segment(span, ranges, entries, properties.keyspace,
                   Summary(span, file.feature_bits, footer.sequences, totals, summary), by_block)


def _read_terms(file: File, data: bytes) -> list[list[Entry]]:
    if not data:
        return []
    return read_segment(File.parse(data, "terms", b"S", 2**64 - 1 - file.number, file.store_id),
                        set()).blocks


def _code_tables(section: bytes, footer: _Footer, bits: int) -> tuple[bytes, _Properties]:
    fields = Fields(section)
    origin, sequences = fields.unsigned(1), (fields.varint(), fields.varint())
    expected = (0, 0) if _ORIGINS[footer.origin] == "load" else footer.sequences
    properties, tables = _Properties.read(fields, bits), fields.string()
    require(origin == footer.origin + (128 if bits else 0) and sequences == expected
            and fields.at_end(), "the code tables and the footer disagree")
    return tables, properties


def _read_blocks(file: File, trie: Trie, blocks: BlockReader,
                 long_values: LongValues) -> list[list[Entry]]:
    by_block: list[list[Entry]] = []
    for separator, row, next_row in zip(trie.separators, trie.rows, trie.rows[1:]):
        if long_values.is_at(row.offset):
            block = [long_values.read(row.offset, next_row.offset, blocks)]
        else:
            block = blocks.read(file.checked(row.offset, next_row.offset))
        require(by_block[-1][-1].key < separator <= block[0].key if by_block else separator == b"",
                "a separator is out of place")
        puts = sum(entry.value is not None for entry in block)
        require(row.puts_before + puts == next_row.puts_before, "a row has a wrong count")
        by_block.append(block)
    return by_block


def _check_large_keys(trie: Trie, entries: list[Entry], span: Range | None,
                      features: Features) -> None:
    """`span` is None if it does not start with the first key."""
    puts = [key for key, value, _ in entries if value is not None]
    for separator, row, next_row in zip(trie.separators, trie.rows, trie.rows[1:]):
        if next_row.offset - row.offset <= 8192:
            continue
        require(next_row.puts_before == row.puts_before + 1, "a large block has not one put")
        key = separator or (span and span.start)
        require(key in (None, puts[row.puts_before]), "the index lacks a large value's key")
        features.add("large value's key in the index")


def _read_deleted_ranges(section: bytes, span: Range) -> list[Range]:
    fields = Fields(section)
    ranges: list[Range] = []
    while not fields.at_end():
        deleted = fields.key_range()
        require(deleted.ends_above(deleted.start), "a deleted range is empty")
        require(not ranges or not ranges[-1].ends_above(deleted.start),
                "deleted ranges overlap, or are out of order")
        require(span.holds(deleted.start) and (span.end is None or not deleted.holds(span.end)),
                "a deleted range is outside the span")
        ranges.append(deleted)
    return ranges
