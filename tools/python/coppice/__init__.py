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
from ._reader import Neighbor, Reader
from ._snapshot import Snapshot
from ._stats import Event, KeyspaceStats, Stats
from ._store import Store, open
from ._transaction import Transaction, TransactionScope
from ._writer import Keyspace, Writer

__all__ = [
    "AbortedError", "AlreadyExistsError", "BackupInfo", "Batch", "BatchScope", "DataLossError",
    "DiskError", "Error", "Event", "InvalidArgumentError", "Keyspace", "KeyspaceStats",
    "LockedError", "ManualClock", "Neighbor", "NewerFormatError", "NotFoundError",
    "OutOfRangeError", "Reader", "Snapshot", "StateError", "Stats", "Store", "Transaction",
    "TransactionScope", "Writer", "list_backups", "open", "prune_backups", "restore",
    "verify_backups",
]
__version__: str = _native.version
