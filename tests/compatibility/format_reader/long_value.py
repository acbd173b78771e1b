"""Long values, which are stored in pieces after their blocks."""
from __future__ import annotations

from .block import BlockReader, Entry
from .coded_text import Code, Lane, unpack_bits
from .fields import (
    CHECKSUM_BYTES, LONG_VALUES_BIT, Features, Fields, File, parity_of, require, strip_checksum,
)

_MARK = 3
_PIECE_BYTES = 65536
_PHRASE, _CONTINUATION, _REPEAT = range(3)


class PieceTable:
    def __init__(self, fields: Fields) -> None:
        self._code = Code(fields)
        shapes = [divmod(byte, 32) for byte in fields.take(self._code.size)]
        require(all(kind <= _REPEAT for kind, _ in shapes), "a symbol is of no known kind")
        self._symbols = [(kind, size + 1, fields.take(size + 1) if kind == _PHRASE else b"")
                         for kind, size in shapes]
        require(fields.at_end(), "a table of pieces has bytes left over")

    def decode(self, fields: Fields, features: Features) -> bytes:
        count, distances = fields.varint(), Fields(fields.string())
        lanes = [Lane(unpack_bits(data, 8 * len(data)))
                 for data in [fields.string() for _ in range(4)]]
        text, distance = bytearray(), None
        for index in range(count):
            kind, size, phrase = self._symbols[self._code.read(lanes[index % 4])[0]]
            features.add(f"piece: {['phrase', 'continuation', 'repeat'][kind]}")
            if kind == _REPEAT:
                distance = distances.unsigned(2) + 32
            if kind == _PHRASE:
                text += phrase
            else:
                start = len(text) - (distance or len(text) + 1)
                require(start >= 0, "a repeat starts outside its piece")
                text += text[start:start + size]
        require(fields.at_end() and distances.at_end(), "a coded piece has bytes left over")
        return bytes(text)

    def decode_logged(self, fields: Fields, size: int, features: Features) -> bytes:
        pieces = []
        for position in range(0, size, _PIECE_BYTES):
            stored_size, is_coded = divmod(fields.varint(), 2)
            stored = fields.take(stored_size)
            pieces.append(self.decode(Fields(stored), features) if is_coded else stored)
            require(len(pieces[-1]) == min(_PIECE_BYTES, size - position), "a piece's size is off")
        require(size > 0 and fields.at_end(), "a coded put has bytes left over")
        return b"".join(pieces)


class LongValues:
    def __init__(self, file: File, features: Features) -> None:
        self._file = file
        self._features = features
        self._tables: dict[tuple[int, int], PieceTable] = {}

    def is_at(self, offset: int) -> bool:
        return bool(self._file.feature_bits & LONG_VALUES_BIT) and self._file.data[offset] == _MARK

    def read(self, start: int, end: int, blocks: BlockReader) -> Entry:
        fields = Fields(self._file.data, start + 1)
        self._skip_block(fields)
        entries = blocks.read(self._file.checked(start, fields.offset)[1:])
        require(len(entries) == 1 and entries[0].value is not None, "a long value is not alone")
        head = Fields(entries[0].value or b"")
        size, table_bytes, table_offset = head.varint(), head.varint(), head.varint()
        require(head.at_end() and size > 0, "a long value's head is malformed")
        if table_bytes and not table_offset:
            table_offset = self._read_table(fields, table_bytes)
        table = self._tables.get((table_offset, table_bytes))
        require(table is not None or not table_bytes, "a long value names no table")

        pieces, offsets = [], []
        for number, position in enumerate(range(0, size, _PIECE_BYTES)):
            offsets.append(fields.offset)
            pieces.append(self._read_piece(fields, number, table))
            require(len(pieces[-1]) == min(_PIECE_BYTES, size - position), "a piece's size is off")
        require([fields.unsigned(4) for _ in offsets[1:]] == offsets[1:] and fields.offset == end,
                "the offsets of a long value's pieces are wrong")
        if len(pieces) > 1:
            self._features.add("long value of several pieces")
        return entries[0]._replace(value=b"".join(pieces))

    @staticmethod
    def _skip_block(fields: Fields) -> None:
        first = fields.varint()
        if first % 4 == _MARK:
            fields.take(first // 4)
            first = fields.varint()
        shapes = [divmod(shape, 4) for shape in [first, fields.varint(), fields.varint()]]
        fields.take(sum((size + 7) // 8 if codec in (1, 2) else size for size, codec in shapes))
        fields.take(CHECKSUM_BYTES)

    def _read_table(self, fields: Fields, size: int) -> int:
        offset = fields.offset
        parity = parity_of(fields.take(size))
        require(fields.take(len(parity)) == parity, "the parity of a table of pieces is wrong")
        self._features.add("later table of pieces" if self._tables else "first table of pieces")
        self._tables[offset, size] = PieceTable(Fields(self._file.checked(offset, offset + size)))
        return offset

    def _read_piece(self, fields: Fields, number: int, table: PieceTable | None) -> bytes:
        start = fields.offset
        size, is_coded = divmod(fields.varint(), 2)
        stored = fields.take(size + CHECKSUM_BYTES)[:size]
        strip_checksum(self._file.data, start, fields.offset, self._file.salt + 1 + number)
        if not is_coded:
            self._features.add("raw piece")
            return stored
        require(table is not None, "a coded piece has no table")
        return table.decode(Fields(stored), self._features) if table else b""
