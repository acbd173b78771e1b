"""Moving back and forth over the matches of a query."""
from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NoReturn, TypeVar

from . import _native
from ._errors import StateError
from ._expiry import NEVER
from ._query import Data

_Part = TypeVar("_Part")


class Cursor:
    """A place among the matches of a query, which starts on the first. Get one from cursor().

    It sees the point in time of that call, and keeps its files until it is closed. It is for one
    thread at a time. Each move returns whether it is on a match afterwards. If it is not, asking
    for a part of the entry raises StateError.
    """

    def __init__(self, native: _native.SteppedCursor, require_open: Callable[[], object],
                 keys_only: bool) -> None:
        self._native: _native.SteppedCursor | None = native
        self._require_owner = require_open
        self._keys_only = keys_only

    def valid(self) -> bool:
        """Returns whether it is on a match. It is not once it has run off either end."""
        return self._require_open().valid()

    def next(self) -> bool:
        """Moves in the query's direction. It does nothing unless it is on a match."""
        return self._require_open().next()

    def prev(self) -> bool:
        """Moves against the query's direction. It does nothing unless it is on a match."""
        return self._require_open().prev()

    def seek(self, key: Data) -> bool:
        """Moves to the first match at or past `key`, in the query's direction."""
        return self._require_open().seek(key)

    def seek_to_first(self) -> bool:
        """Moves to the first match, in the query's direction."""
        return self._require_open().seek_to_first()

    def seek_to_last(self) -> bool:
        """Moves to the last match, in the query's direction."""
        return self._require_open().seek_to_last()

    def key(self) -> bytes:
        """Returns the entry's key, without decoding its value."""
        return _present(self._require_open().key())

    def value(self) -> bytes:
        """Returns the entry's value."""
        return self.item()[1]

    def item(self) -> tuple[bytes, bytes]:
        """Returns the entry's key and value, as scan() would yield them."""
        return _present(self._require_open().pair())

    def value_size(self) -> int:
        """Returns the length of the entry's value, without decoding a long one."""
        return _present(self._require_open().value_size())

    def expiry(self) -> float | None:
        """Returns the entry's deadline in seconds since the Unix epoch, or None if it has none."""
        deadline = _present(self._require_open().deadline())
        return None if deadline == NEVER else deadline / 1000

    def close(self) -> None:
        """Lets go of the files that it reads. Closing again does nothing."""
        self._native = None

    def __bool__(self) -> bool:
        return self.valid()

    def __iter__(self) -> Iterator[Any]:
        """Yields what scan() would from here on. It moves on when the next is asked for."""
        is_valid = self.valid()
        while is_valid:
            yield self.key() if self._keys_only else self.item()
            is_valid = self.next()

    def __enter__(self) -> Cursor:
        """Returns the cursor, which is closed at the end of the `with` block."""
        self._require_open()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> NoReturn:
        raise TypeError("cannot pickle or copy a cursor: it belongs to an open store")

    def _require_open(self) -> _native.SteppedCursor:
        self._require_owner()
        native = self._native  # Read once: another thread may be closing.
        if native is None:
            raise StateError("the cursor is closed")
        return native


def _present(part: _Part | None) -> _Part:
    if part is None:
        raise StateError("the cursor is on no entry")
    return part
