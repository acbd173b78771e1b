"""One backup, read in place from its folder."""
from __future__ import annotations

from pathlib import Path

import xxhash

from .fields import HEADER_BYTES, Fields, File, require
from .manifest import Manifest
from .store import Contents, read_listed


def read_backup(folder: Path, number: int, now: int = 0) -> Contents:
    file = File.read(folder / f"{number:06}.backup", b"B", number)
    fields = Fields(file.checked(HEADER_BYTES, len(file.data)))
    fields.varint()  # When it was made.
    manifest = Manifest(File.parse(fields.string(), "the manifest", b"M", 0, file.store_id))
    copies = {segment: (fields.take(16), fields.varint()) for segment in manifest.segment_numbers}
    if not fields.at_end():
        fields.string()  # The store's path.
        fields.varint()  # The first backup from there.
    require(fields.at_end() and not manifest.logs and file.feature_bits == manifest.feature_bits,
            "a backup's list is malformed")

    def read_copy(segment: int, letter: bytes) -> File:
        digest, size = copies[segment]
        copy = File.read(folder / f"{digest.hex()}.seg", letter, segment, file.store_id)
        require(len(copy.data) == size and xxhash.xxh3_128_digest(copy.data) == digest,
                "a copy is not what its name says")
        return copy

    return read_listed(manifest, read_copy, now)
