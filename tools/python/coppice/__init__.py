"""An embedded, crash-safe key-value store whose keys can be searched.

>>> with coppice.open("trees") as db:
...     db["hazel"] = "nut"
...     list(db.scan(fuzzy="hazle", edits=2))
[(b'hazel', b'nut')]
"""
from . import _native
from ._backups import BackupInfo, list_backups, prune_backups, restore, verify_backups
from ._batch import Batch, BatchScope
from ._cursor import Cursor
from ._errors import (
    AbortedError, AlreadyExistsError, DataLossError, DiskError, Error, InvalidArgumentError,
    LockedError, NewerFormatError, NotFoundError, OutOfRangeError, StateError,
)
from ._expiry import ManualClock
from ._feed import Change, Commit
from ._maintenance import RepairReport, VerifyReport, destroy, destroy_if_empty, repair, verify
from ._reader import Neighbor, Reader
from ._snapshot import Snapshot
from ._stats import Event, KeyspaceStats, Stats, WriterStats
from ._store import Store, open
from ._transaction import Transaction, TransactionScope
from ._writer import Keyspace, Writer

__all__ = [
    "AbortedError", "AlreadyExistsError", "BackupInfo", "Batch", "BatchScope", "Change", "Commit",
    "Cursor", "DataLossError", "DiskError", "Error", "Event", "InvalidArgumentError", "Keyspace",
    "KeyspaceStats", "LockedError", "ManualClock", "Neighbor", "NewerFormatError", "NotFoundError",
    "OutOfRangeError", "Reader", "RepairReport", "Snapshot", "StateError", "Stats", "Store",
    "Transaction", "TransactionScope", "VerifyReport", "Writer", "WriterStats", "destroy",
    "destroy_if_empty", "list_backups", "open", "prune_backups", "repair", "restore", "verify",
    "verify_backups",
]
__version__: str = _native.version
