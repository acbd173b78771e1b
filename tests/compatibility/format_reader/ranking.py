"""A segment's weights, and the index of its keys' words."""
from __future__ import annotations

import math
import re
import struct
import unicodedata
from collections.abc import Callable, Iterator
from decimal import Decimal

from .accents import VANISHING, bytes_of, characters_of
from .block import Entry
from .fields import Features, Fields, require

_NUMBER = re.compile(rb"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def _weight(value: bytes | None) -> float:
    number = _NUMBER.match((value or b"")[:1024])
    return float(Decimal(number[0].decode())) if number else -math.inf


class Weights:
    """Has a scale, and a bound for each block."""

    def __init__(self, fields: Fields, block_count: int) -> None:
        self.scale = [struct.unpack("<d", fields.take(8))[0] for _ in range(fields.unsigned(1))]
        require(bool(self.scale) and self.scale == sorted(self.scale), "a scale is malformed")
        grades = fields.take(block_count) if len(self.scale) > 1 else bytes(block_count)
        self.bounds = [self.scale[grade] for grade in grades]


def check_weights(fields: Fields, blocks: list[list[Entry]], features: Features) -> None:
    weights = Weights(fields, len(blocks))
    features.add("weights of several grades" if len(weights.scale) > 1 else "weights of one grade")
    require(all(_weight(entry.value) <= bound for block, bound in zip(blocks, weights.bounds)
                for entry in block), "a value is heavier than its block's bound")


def _terms(key: bytes, most_characters: int) -> Iterator[bytes]:
    text = characters_of(key)
    starts = {0} | {at + 1 for at, character in enumerate(text)
                    if not re.match("[LM]|Nd", unicodedata.category(character))}
    for start in sorted(starts):
        while text[start:start + 1] in VANISHING:
            start += 1
        starts.add(start)
    for start in starts - {0, len(text)}:
        term = b""
        for character in text[start:start + most_characters]:
            term += bytes_of(character) if len(term) < 12 else b""
        yield term


def _postings(value: bytes, block_count: int, scale: list[float]) -> dict[int, float]:
    bits = iter("".join(f"{byte:08b}" for byte in value))

    def unary() -> int:
        return next(zeros for zeros, bit in enumerate(bits) if bit == "1")

    def number(size: int) -> int:
        return int("0" + "".join(next(bits) for _ in range(size)), 2)

    size = unary()
    count = 1 << size | number(size)
    low_bits = (block_count // (count + 1) // 2).bit_length()
    postings, block = {}, -1
    for _ in range(count):
        block += 1 + (unary() << low_bits | number(low_bits))
        postings[block] = scale[unary() if len(scale) > 1 else 0]
    return postings


def check_words(head: bytes, read_terms: Callable[[], list[list[Entry]]],
                blocks: list[list[Entry]], features: Features) -> None:
    fields = Fields(head)
    require(fields.varint() >= 1400, "the version of Unicode is older than this reader's")
    most_characters, term_blocks = fields.unsigned(1), read_terms()
    weights = Weights(fields, len(term_blocks))
    require(fields.at_end(), "the head of the word index has bytes left over")
    listed = {}
    for block, bound in zip(term_blocks, weights.bounds):
        for term, value, _ in block:
            listed[term] = _postings(value or b"", len(blocks), weights.scale)
            require(max(listed[term].values()) <= bound, "a posting is heavier than its block")
            features.add("term of several postings" if len(listed[term]) > 1 else "term")
    for number, block in enumerate(blocks):
        for key, value, _ in block:
            # What a later Unicode has added may be a letter.
            if "Cn" not in map(unicodedata.category, characters_of(key)):
                require(all(listed.get(term, {}).get(number, math.nan) >= _weight(value)
                            for term in _terms(key, most_characters)), "the index lacks a word")
