"""An embedded, crash-safe key-value store whose keys can be searched.

>>> with coppice.open("trees") as db:
...     db["hazel"] = "nut"
...     list(db.scan(fuzzy="hazle", edits=2))
[(b'hazel', b'nut')]
"""
from . import _native
from ._backups import BackupInfo, list_backups, prune_backups, restore, verify_backups
from ._batch import Batch, BatchScope
from ._errors import (
    AbortedError, AlreadyExistsError, DataLossError, DiskError, Error, InvalidArgumentError,
    LockedError, NewerFormatError, NotFoundError, OutOfRangeError, StateError,
)
from ._expiry import ManualClock
from ._feed import Change, Commit
from ._reader import Neighbor, Reader
from ._snapshot import Snapshot
from ._stats import Event, KeyspaceStats, Stats, WriterStats
from ._store import Store, open
from ._transaction import Transaction, TransactionScope
from ._writer import Keyspace, Writer

__all__ = [
    "AbortedError", "AlreadyExistsError", "BackupInfo", "Batch", "BatchScope", "Change", "Commit",
    "DataLossError", "DiskError", "Error", "Event", "InvalidArgumentError", "Keyspace",
    "KeyspaceStats", "LockedError", "ManualClock", "Neighbor", "NewerFormatError", "NotFoundError",
    "OutOfRangeError", "Reader", "Snapshot", "StateError", "Stats", "Store", "Transaction",
    "TransactionScope", "Writer", "WriterStats", "list_backups", "open", "prune_backups", "restore",
    "verify_backups",
]
__version__: str = _native.version
