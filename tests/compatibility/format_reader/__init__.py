"""A second reader of stores, which follows docs/format.md and shares no code with the library.

It is the check that the page is enough to write a reader, so it takes nothing from the library's
source: when the format changes, change the page first and this from the page. It checks the
rules that the page states, reads whole files into memory, and is slow.
"""
from .backup import read_backup
from .commits import Commit, read_commits
from .fields import NEVER, DamageError, NewerFormatError, checksum, salt_of, xxh3
from .store import Contents, read_store

__all__ = [
    "NEVER", "Commit", "Contents", "DamageError", "NewerFormatError", "checksum", "read_backup",
    "read_commits", "read_store", "salt_of", "xxh3",
]
