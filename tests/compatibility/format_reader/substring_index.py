"""A segment's substring index, which must have every trigram of every block."""
from __future__ import annotations

import re
from collections.abc import Iterator

from .accents import plain_spelling
from .block import Entry
from .fields import CHECKSUM_BYTES, RANKING_BIT, Features, Fields, File, require

_FOLDED_RANGES = """
41-5A:61 B5:3BC C0-DE:E0 100-12E/2:101 132-136/2:133 139-147/2:13A 14A-176/2:14B 178:FF
179-17D/2:17A 17F:73 1A0:1A1 1AF:1B0 1F8-21E/2:1F9 345:3B9 386:3AC 388-38A:3AD 38C:3CC
38E-38F:3CD 391-3AB:3B1 3C2:3C3 3D0:3B2 3D1:3B8 3D5:3C6 3D6:3C0 3F0:3BA 3F1:3C1 3F4:3B8 3F5:3B5
400-40F:450 410-42F:430 460-480/2:461 48A-4BE/2:48B 4D0-52E/2:4D1 531-556:561 1C80:432 1C81:434
1C82:43E 1C83-1C84:441 1C85:442 1C86:44A 1C90-1CBF:10D0 1E00-1E94/2:1E01 1E9E:DF
1EA0-1EFE/2:1EA1 1FBE:3B9 2126:3C9 212A:6B 212B:E5
"""
_FOLDED = {
    code: code - int(first, 16) + int(folded, 16)
    for first, last, step, folded in re.findall(r"(\w+)(?:-(\w+))?(/2)?:(\w+)", _FOLDED_RANGES)
    for code in range(int(first, 16), int(last or first, 16) + 1, 2 if step else 1)
}
_SEQUENCE = re.compile(rb"[\xC0-\xDF][\x80-\xBF]?|[\xE0-\xEF][\x80-\xBF]{0,2}"
                       rb"|[\xF0-\xF7][\x80-\xBF]{0,3}|.", re.DOTALL)


def _characters(text: bytes) -> Iterator[int]:
    for first, *rest in _SEQUENCE.findall(text):
        if not 0xC0 <= first < 0xF8:
            yield first if first < 0x80 else 0xDC00 + first
        elif len(rest) == (1 if first < 0xE0 else 2 if first < 0xF0 else 3):
            code = first & 0x3F >> len(rest)
            for byte in rest:
                code = code << 6 | byte & 0x3F
            yield code


def _trigrams(text: bytes) -> set[int]:
    codes = [_FOLDED.get(code, code) for code in _characters(text)]
    sums = {(33433 * a + 15455 * b + c) % 2**16 for a, b, c in zip(codes, codes[1:], codes[2:])}
    return {(each ^ each >> 7) * 40503 % 2**16 for each in sums}


def check_substring_index(file: File, start: int, indexed_fields: int, blocks: list[list[Entry]],
                          features: Features) -> tuple[int, bytes]:
    """Returns the offset at which the stripes end, and the head of any word index."""
    has_ranking = bool(file.feature_bits & RANKING_BIT)
    offset = start + 4 + Fields(file.data[start:start + 4]).unsigned(4) + CHECKSUM_BYTES
    directory = Fields(file.checked(start, offset)[4:])
    for bit, name in [(1, "keys"), (2, "values")]:
        first_block = 0
        while indexed_fields & bit and first_block < len(blocks):
            count, row_count = directory.varint(), directory.varint()
            require(0 < count <= min(4096, len(blocks) - first_block) and 0 < row_count <= 65536,
                    "a stripe is malformed")
            rows, offset = _read_rows(file, offset, row_count, (count + 7) // 8, features)
            for index, block in enumerate(blocks[first_block:first_block + count]):
                for key, value, _ in block:
                    trigrams = _trigrams(key if bit == 1 else value or b"")
                    if bit == 1 and has_ranking and not key.isascii():
                        trigrams |= _trigrams(plain_spelling(key))
                        features.add("trigrams of a plain spelling")
                    require(all(rows[trigram * row_count >> 16] >> index & 1
                                for trigram in trigrams), "the substring index lacks a trigram")
            features.add(f"{'later' if first_block else 'first'} stripe of {name}")
            first_block += count
    head = directory.string() if has_ranking and indexed_fields & 1 else b""
    require(directory.at_end(), "the index's directory has bytes left over")
    return offset, head


def _read_rows(file: File, offset: int, count: int, row_bytes: int,
               features: Features) -> tuple[list[int], int]:
    rows: list[int] = []
    while len(rows) < count:
        if rows:
            features.add("stripe of several pages")
        size = min(-(-256 // row_bytes), count - len(rows)) * row_bytes
        page = file.checked(offset, offset + size + CHECKSUM_BYTES)
        rows += [int.from_bytes(page[at:at + row_bytes], "little")
                 for at in range(0, size, row_bytes)]
        offset += size + CHECKSUM_BYTES
    return rows, offset
