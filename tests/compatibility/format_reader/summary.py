"""What a manifest may say of a run's segments as a whole."""
from __future__ import annotations

from functools import reduce
from operator import or_
from typing import NamedTuple

from .fields import Fields, Range


class Summary(NamedTuple):
    span: Range
    feature_bits: int
    sequences: tuple[int, int]
    totals: tuple[int, ...]  # From the puts to the last of the file sizes.
    deadlines: tuple[int, ...]  # Their count, the earliest and the latest, if there are any.

    @staticmethod
    def read(fields: Fields) -> Summary:
        span, bits = fields.key_range(), fields.varint()
        sequences = (fields.varint(), fields.varint())
        totals, count = tuple(fields.varint() for _ in range(10)), fields.varint()
        return Summary(span, bits, sequences, totals,
                       (count, fields.deadline(), fields.deadline()) if count else ())


def sum_up(parts: list[Summary]) -> Summary:
    firsts, lasts = zip(*(part.sequences for part in parts))
    deadlines = list(zip(*(part.deadlines for part in parts if part.deadlines)))
    return Summary(Range(parts[0].span.start, parts[-1].span.end),
                   reduce(or_, (part.feature_bits for part in parts)), (min(firsts), max(lasts)),
                   tuple(map(sum, zip(*(part.totals for part in parts)))),
                   (sum(deadlines[0]), min(deadlines[1]), max(deadlines[2])) if deadlines else ())
