"""An embedded, crash-safe key-value store whose keys can be searched.

>>> with coppice.open("trees") as db:
...     db["hazel"] = "nut"
...     list(db.scan(fuzzy="hazle", edits=2))
[(b'hazel', b'nut')]
"""
from . import _native
from ._batch import Batch
from ._errors import (
    AlreadyExistsError, DataLossError, DiskError, Error, InvalidArgumentError, LockedError,
    NewerFormatError, NotFoundError, StateError,
)
from ._reader import Reader, Snapshot
from ._stats import Event, Stats
from ._store import Store, open

__all__ = [
    "AlreadyExistsError", "Batch", "DataLossError", "DiskError", "Error", "Event",
    "InvalidArgumentError", "LockedError", "NewerFormatError", "NotFoundError", "Reader",
    "Snapshot", "StateError", "Stats", "Store", "open",
]
__version__: str = _native.version
