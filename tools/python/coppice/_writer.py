"""Writing to a store or one of its keyspaces."""
from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Mapping, MutableMapping
from typing import Any, Literal, TypeVar, Union, cast, get_args, overload

from . import _native
from ._batch import Batch
from ._errors import InvalidArgumentError
from ._expiry import Deadline, Life, expiry_of_pair, to_expiry
from ._keyspaces import KeyspaceNames, NamedKeyspace
from ._query import Data, Query, optional_bytes
from ._reader import Reader
from ._snapshot import Snapshot
from ._transaction import Transaction, checked_delta, transact

OnRepeat = Literal["last", "first", "error", "error_if_different"]
Pairs = Union[Iterable[tuple[Data, Data]], Mapping[Any, Any]]

_ON_REPEATS = get_args(OnRepeat)  # They are in the order that the library numbers them.
_NO_DEFAULT = object()
_Default = TypeVar("_Default")
_Result = TypeVar("_Result")


class Writer(Reader, MutableMapping[bytes, bytes]):
    """The write methods of Store and Keyspace: a mutable mapping of bytes to bytes.

    Its batches, transactions and snapshots start in its own keyspace, and reach the named ones
    through their keyspace().

    It is thread-safe, and has all the read methods of Reader. A write that has returned survives
    the death of the process. To survive a power cut, it needs `sync=True` on it or on a later
    write, or a call to sync() or close().

    A write raises InvalidArgumentError if the key is over 65,535 bytes or the value over 256 MiB,
    StateError if the store is read-only or closed, and DiskError if I/O fails. A failed write is
    not visible, and the store stays usable. If it was the sync that failed, the write may be there,
    whole, after reopening.
    """

    def __init__(self, target: _native.Store | _native.Keyspace, store: _native.Store,
                 names: KeyspaceNames) -> None:
        super().__init__(target.reader())
        self._target = target
        self._store = store
        self._names = names

    def __setitem__(self, key: Data, value: Data) -> None:
        """Does put(key, value), without syncing."""
        self._target.put(key, value, None, False)

    def __delitem__(self, key: Data) -> None:
        """Atomically deletes `key`, without syncing. It raises KeyError if the key is absent."""
        self.pop(key)

    # MutableMapping builds the next three from a read and a separate write, between which another
    # thread could write. Here the write happens only if the value is still the one that was read.

    @overload
    def pop(self, key: Data) -> bytes: ...

    @overload
    def pop(self, key: Data, default: bytes | _Default) -> bytes | _Default: ...

    def pop(self, key: Data, default: object = _NO_DEFAULT) -> object:
        """Atomically deletes `key` and returns its value.

        If the key is absent, it returns `default`, or raises KeyError if none was given.
        """
        wanted = _native.to_bytes(key)
        while (value := self.get(wanted)) is not None:
            if self.compare_and_swap(wanted, value, None):
                return value
        if default is _NO_DEFAULT:
            raise KeyError(key)
        return default

    def popitem(self) -> tuple[bytes, bytes]:
        """Deletes the first pair and returns it, or raises KeyError if the store is empty.

        No two threads get the same pair.
        """
        while (first := next(self.scan(limit=1), None)) is not None:
            if self.compare_and_swap(first[0], first[1], None):
                return cast("tuple[bytes, bytes]", first)
        raise KeyError("the store is empty")

    def setdefault(self, key: Data, default: Data | None = None) -> bytes:
        """Atomically puts `default` if `key` is absent, and returns the key's value as bytes.

        None cannot be stored, so an absent key with no default raises TypeError.
        """
        wanted = _native.to_bytes(key)
        while (value := self.get(wanted)) is None:
            desired = _native.to_bytes(default)
            if self.compare_and_swap(wanted, None, desired):
                return desired
        return value

    def update(self, other: Any = (), /, **pairs: Any) -> None:
        """Puts each pair of a mapping or an iterable, and then each keyword, one at a time.

        It is not atomic; batch() and load() are. A store that is given as `other` is read at one
        point in time. Deadlines are kept, as by load().
        """
        if isinstance(other, Mapping):
            other = other.items()
        elif hasattr(other, "keys"):
            other = zip(keys := list(other.keys()), map(other.__getitem__, keys))
        for pair in itertools.chain(other, pairs.items()):
            key, value = pair
            self._target.put(key, value, expiry_of_pair(pair), False)

    def put(self, key: Data, value: Data, *, sync: bool = False, ttl: Life | None = None,
            expires_at: Deadline | None = None) -> None:
        """Sets `key` to `value`, replacing any earlier value and deadline.

        The key vanishes after `ttl`, which is seconds or a timedelta, or at `expires_at`, which is
        seconds since the Unix epoch or a datetime. If that has come already, the put is a delete,
        and if it is too far off to count, it never comes. A datetime with no time zone, a time
        before 2000 and NaN raise InvalidArgumentError.

        With `sync`, it returns only once this write and all earlier ones would survive a power cut.
        """
        self._target.put(key, value, to_expiry(ttl, expires_at), sync)

    def delete(self, key: Data, *, sync: bool = False) -> None:
        """Deletes `key`. Unlike `del`, it does not read the key, so an absent one is no error.

        `sync` is as for put().
        """
        self._target.delete(key, sync)

    def compare_and_swap(self, key: Data, expected: Data | None, desired: Data | None, *,
                         sync: bool = False) -> bool:
        """Atomically sets `key` to `desired` if its value is `expected`. Returns whether it did.

        In both, None stands for an absent key.
        """
        return self._target.compare_and_swap(
            _native.to_bytes(key), optional_bytes(expected), optional_bytes(desired), sync)

    def increment(self, key: Data, delta: int = 1, *, sync: bool = False, ttl: Life | None = None,
                  expires_at: Deadline | None = None) -> int:
        """Atomically adds `delta` to a counter, and returns the sum.

        A counter is the decimal text of a 64-bit integer, and an absent key counts as zero. Any
        other value raises InvalidArgumentError, and an overflow OutOfRangeError. A key that is
        present keeps its deadline, so `ttl` and `expires_at` apply only to a new one.
        """
        return self._target.increment(key, checked_delta(delta), to_expiry(ttl, expires_at), sync)

    def append(self, key: Data, suffix: Data, *, sync: bool = False, ttl: Life | None = None,
               expires_at: Deadline | None = None) -> None:
        """Atomically adds `suffix` to the end of a value, and logs only that once it is long.

        An absent key counts as empty, and deadlines are as for increment().
        """
        self._target.append(key, suffix, to_expiry(ttl, expires_at), sync)

    def set_expiry(self, key: Data, *, ttl: Life | None = None, expires_at: Deadline | None = None,
                   sync: bool = False) -> bool:
        """Replaces a key's deadline, or removes it if none is given. Returns False if absent."""
        return self._target.set_expiry(key, to_expiry(ttl, expires_at), sync)

    def clear(self) -> None:
        """Deletes every key of this keyspace atomically, with one range delete and no sync."""
        with self.batch() as batch:
            batch.delete_range(b"")

    def batch(self, *, sync: bool = False) -> Batch:
        """Returns an empty Batch, whose changes are applied atomically when it commits.

        With `sync`, the commit is synced as for put().
        """
        self._require_open()
        return Batch(self, self._store, sync, self._scope())

    def transaction(self, *, sync: bool = False) -> Transaction:
        """Begins a Transaction. With `sync`, its commit is synced as for put()."""
        self._require_open()
        keyspaces = self._names.as_of_now()
        native, keyspace = _native.Transaction(self._store), self._scope()
        return Transaction(native.within(keyspace) if keyspace else native, self, keyspaces, sync)

    def transact(self, function: Callable[[Transaction], _Result], *, sync: bool = False,
                 max_attempts: int = 100) -> _Result:
        """Calls `function` with a new Transaction, commits that, and returns what it returned.

        After a conflict it backs off and starts again, so `function` should have no other effects.
        It raises AbortedError after `max_attempts`. Any other exception rolls back and is raised.
        """
        self._require_open()
        return transact(self, self._store, self._names, self._scope(), function, sync, max_attempts)

    def snapshot(self) -> Snapshot:
        """Returns a read-only view of the store at this point in time. Close it after use."""
        self._require_open()
        keyspaces = self._names.as_of_now()
        native, keyspace = self._store.snapshot(), self._scope()
        return Snapshot(native.snapshot_in(keyspace) if keyspace else native, self, keyspaces)

    def load(self, pairs: Pairs, *, ttl: Life | None = None, expires_at: Deadline | None = None,
             on_repeat: OnRepeat = "last", index_keys: bool = False,
             index_values: bool = False) -> int:
        """Bulk loads (key, value) pairs or a mapping, and returns the number of distinct keys.

        The pairs may be in any order, and there may be any number of them: what exceeds the memory
        budget spills to disk. The load is one atomic write, which is durable on return. If `pairs`
        raises, or yields anything but pairs (a TypeError), the store is unchanged.

        Of a key that comes twice, `on_repeat` keeps the "last" value or the "first". With "error"
        it raises AlreadyExistsError and loads nothing, and with "error_if_different" it does so
        unless the value and the deadline are the same.

        A pair that came from a store, or from its items() or scan(), keeps its deadline. `ttl` and
        `expires_at` are as for put(), and if one is given it applies to every pair instead.

        `index_keys` and `index_values` add to the substring index in the same write, which spares
        set_substring_index() rewriting the pairs.
        """
        return self._load([(self._keyspace_name(), pairs)], ttl, expires_at, on_repeat, index_keys,
                          index_values)

    def set_substring_index(self, *, keys: bool = False, values: bool = False) -> None:
        """Chooses what the substring index covers, and returns when it is built or removed.

        The index speeds up patterns that need three or more characters in a row, and never changes
        an answer. The choice is stored, so all later writes keep it up. Other threads can read and
        write meanwhile.
        """
        self._target.set_substring_index(bool(keys), bool(values))

    def purge(self, prefix: Data | None = None, *, start: Data | None = None,
              stop: Data | None = None) -> None:
        """Removes from the files what was deleted, overwritten or has expired in a prefix or range.

        It deletes no live key, so delete first. It rewrites only the segments that it must, and
        trims the history that holds the range. Snapshots, other handles, checkpoints and backups
        may keep copies. Other threads can read and write meanwhile.
        """
        self._target.purge(Query(prefix, start=start, stop=stop).compile())

    def _load(self, parts: Iterable[tuple[Data, Pairs]], ttl: Life | None,
              expires_at: Deadline | None, on_repeat: OnRepeat, index_keys: bool,
              index_values: bool) -> int:
        if on_repeat not in _ON_REPEATS:
            raise InvalidArgumentError(f"on_repeat is {on_repeat!r}, not one of {_ON_REPEATS}")
        return self._target.load(
            ((_native.to_bytes(name), iter(pairs.items() if isinstance(pairs, Mapping) else pairs))
             for name, pairs in parts), to_expiry(ttl, expires_at), _ON_REPEATS.index(on_repeat),
            bool(index_keys), bool(index_values))

    def _keyspace_name(self) -> bytes:
        return b""

    def _scope(self) -> _native.Keyspace | None:
        return self._target if isinstance(self._target, _native.Keyspace) else None


class Keyspace(Writer, NamedKeyspace):
    """A named mapping of its own within a store. Get one from Store.keyspace().

    Its methods raise StateError once it is dropped or its store is closed.
    """

    def __init__(self, native: _native.Keyspace, name: bytes, owner: Writer) -> None:
        super().__init__(native, owner._store, owner._names)
        self._keyspace = native
        self._name = name
        self._owner = owner

    @property
    def name(self) -> bytes:
        """The keyspace's name."""
        return self._name

    @property
    def closed(self) -> bool:
        """Whether its store has been closed."""
        return self._owner.closed

    def _keyspace_name(self) -> bytes:
        return self._name

    def _require_open(self) -> _native.Reader:
        self._owner._require_open()
        return super()._require_open()
