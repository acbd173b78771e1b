"""Reads and changes that take effect at one instant."""
from __future__ import annotations

import inspect
import operator
from collections.abc import Callable
from typing import TypeVar

from . import _native
from ._batch import Changes
from ._errors import AbortedError, InvalidArgumentError, OutOfRangeError, StateError
from ._expiry import Deadline, Life, to_expiry
from ._keyspaces import KeyspaceFinder, KeyspaceNames, KeyspaceOrName
from ._query import Data
from ._reader import Reader

_Result = TypeVar("_Result")


def checked_delta(delta: int) -> int:
    if not -2**63 <= operator.index(delta) < 2**63:
        raise OutOfRangeError("delta does not fit in 64 bits")
    return delta


class TransactionScope(Reader, Changes):
    """A transaction's reads and changes, in one keyspace. Get one from Transaction.keyspace().

    It has the read methods of a store and the changing methods of a batch. So `del` does not read,
    and an absent key is no error. Once the transaction has ended or its store is closed, all raise
    StateError.
    """

    # What a scan has read ahead would count as read, and cause conflicts for nothing.
    _largest_chunk = 1

    def __init__(self, native: _native.Transaction, owner: Reader) -> None:
        super().__init__(native.reader())
        self._transaction = native
        self._owner = owner

    @property
    def closed(self) -> bool:
        """Whether the transaction has ended, or its store has been closed."""
        return self._reader is None or self._owner.closed

    def increment(self, key: Data, delta: int = 1, *, ttl: Life | None = None,
                  expires_at: Deadline | None = None) -> int:
        """Does Store.increment() as a read and a put. If it refuses the value, nothing changes."""
        return self._open_changes().increment(key, checked_delta(delta), to_expiry(ttl, expires_at))

    def append(self, key: Data, suffix: Data, *, ttl: Life | None = None,
               expires_at: Deadline | None = None) -> None:
        """Does Store.append() as a read and a put."""
        self._open_changes().append(key, suffix, to_expiry(ttl, expires_at))

    def set_expiry(self, key: Data, *, ttl: Life | None = None,
                   expires_at: Deadline | None = None) -> bool:
        """Does Store.set_expiry() as a read and a put. Returns False if the key is absent."""
        return self._open_changes().set_expiry(key, to_expiry(ttl, expires_at))

    def _require_open(self) -> _native.Reader:
        reader = self._reader
        if reader is None:
            raise StateError("the transaction has ended")
        self._owner._require_open()
        return reader

    def _open_changes(self) -> _native.Transaction:
        self._require_open()
        return self._transaction


class Transaction(TransactionScope):
    """A serializable transaction. Get one from Store.transaction() or Store.transact().

    It reads the store as it was at its beginning, with its own changes laid over that, and commits
    only if each read would still give the same answer. As a context manager, it commits at the end
    of the block, or rolls back if the block raises. It takes no lock and has no time limit.
    """

    def __init__(self, native: _native.Transaction, owner: Reader, keyspaces: KeyspaceFinder,
                 sync: bool) -> None:
        super().__init__(native, owner)
        self._keyspaces = keyspaces
        self._sync = sync
        self._rolled_back = False

    def keyspace(self, keyspace: KeyspaceOrName) -> TransactionScope:
        """Returns this transaction's methods for a Keyspace, or for one by name.

        A name means the keyspace that had it when the transaction began.
        """
        return TransactionScope(self._open_changes().within(self._keyspaces.find(keyspace)), self)

    def commit(self) -> None:
        """Writes all of the changes or none, and ends the transaction even if it fails.

        It raises AbortedError if something that it read has changed. Otherwise it is as durable as
        Batch.commit(), and raises the same errors.
        """
        if self._owner.closed:
            self.rollback()
            self._owner._require_open()
        self._reader = None
        self._transaction.commit(self._sync)

    def rollback(self) -> None:
        """Ends the transaction without writing. If it has ended already, this does nothing."""
        if self._reader is not None:
            self._reader, self._rolled_back = None, True
            self._transaction.rollback()

    def __enter__(self) -> Transaction:
        self._require_open()
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        if kind is None and self._reader is not None:
            self.commit()
        self.rollback()


def transact(owner: Reader, store: _native.Store, names: KeyspaceNames,
             keyspace: _native.Keyspace | None, function: Callable[[Transaction], _Result],
             sync: bool, max_attempts: int) -> _Result:
    if operator.index(max_attempts) < 1:
        raise InvalidArgumentError(f"max_attempts is {max_attempts}, but must be at least 1")
    if (inspect.iscoroutinefunction(function) or inspect.isgeneratorfunction(function)
            or inspect.isasyncgenfunction(function)):
        raise TypeError("the function would run only after the commit: it is async or a generator")
    results: list[_Result] = []
    conflicts: list[AbortedError] = []
    keyspaces = names.as_of_now()  # It is always listed before the attempt that uses it begins.

    def attempt(native: _native.Transaction) -> bool | None:
        nonlocal keyspaces
        transaction = Transaction(native.within(keyspace) if keyspace else native, owner,
                                  keyspaces, sync)
        results.clear()
        try:
            results.append(function(transaction))
            if transaction._reader is not None:
                owner._require_open()
        except AbortedError as error:
            conflicts[:] = [error]
            return False
        finally:
            transaction._reader = None
            if not owner.closed:
                keyspaces = names.as_of_now()
        return None if transaction._rolled_back else True

    _native.transact(store, attempt, sync, min(operator.index(max_attempts), 2**31 - 1))
    if not results:  # The function committed, and then met another transaction's conflict.
        raise conflicts[0]
    return results[0]
