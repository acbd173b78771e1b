"""Lives, deadlines and clocks, between Python's seconds and the library's milliseconds."""
from __future__ import annotations

import datetime
import math
import numbers
import time
from typing import Union

from . import _native
from ._errors import InvalidArgumentError

Life = Union[float, datetime.timedelta]
Deadline = Union[float, datetime.datetime]

NEVER = 2**63 - 1
# An earlier deadline is a life that was given in the wrong place, and would delete its key.
_YEAR_2000 = 946_684_800_000


def _milliseconds(seconds: object, name: str) -> int:
    if not isinstance(seconds, numbers.Real) or isinstance(seconds, bool):
        raise TypeError(f"{name} cannot be a {type(seconds).__name__}")
    if seconds != seconds:
        raise InvalidArgumentError(f"{name} is not a number")
    if not seconds < NEVER // 1000:
        return NEVER
    # It rounds up, so that a short life is not none, but first drops the noise of binary fractions.
    return 0 if seconds <= 0 else min(max(1, math.ceil(round(float(seconds) * 1000, 2))), NEVER)


def _deadline(expires_at: Deadline) -> int:
    if isinstance(expires_at, datetime.datetime) and expires_at.utcoffset() is None:
        raise InvalidArgumentError(
            f"expires_at is {expires_at}, with no time zone: give it a tzinfo, as "
            "datetime.now(timezone.utc) does, or call its astimezone() if it is local time")
    moment = expires_at.timestamp() if isinstance(expires_at, datetime.datetime) else expires_at
    deadline = _milliseconds(moment, "expires_at")
    if deadline < _YEAR_2000:
        raise InvalidArgumentError(
            f"expires_at is {expires_at}, which is before the year 2000: it counts seconds since "
            "the Unix epoch, and ttl counts them from now")
    return deadline


def to_wait(span: Life, name: str) -> int:
    seconds = span.total_seconds() if isinstance(span, datetime.timedelta) else span
    milliseconds = _milliseconds(seconds, name)
    if seconds < 0:
        raise InvalidArgumentError(f"{name} is negative")
    return milliseconds


def to_expiry(ttl: Life | None, expires_at: Deadline | None) -> tuple[bool, int] | None:
    if ttl is None:
        return None if expires_at is None else (False, _deadline(expires_at))
    if expires_at is not None:
        raise InvalidArgumentError("ttl and expires_at exclude each other")
    life = ttl.total_seconds() if isinstance(ttl, datetime.timedelta) else ttl
    return True, _milliseconds(life, "ttl")


def expiry_of_pair(pair: object) -> tuple[bool, int] | None:
    return (False, pair.deadline) if isinstance(pair, _native.ExpiringPair) else None


class ManualClock:
    """A clock that moves only when it is told to, for open(clock=...). It is thread-safe.

    It starts at `now`, or at the present time. Times are seconds since the Unix epoch.
    """

    def __init__(self, now: float | None = None) -> None:
        self._native = _native.ManualClock()
        self.now = time.time() if now is None else now

    @property
    def now(self) -> float:
        """The clock's time, which may be set."""
        return self._native.get() / 1000

    @now.setter
    def now(self, seconds: float) -> None:
        self._native.set(_milliseconds(seconds, "now"))

    def advance(self, seconds: float) -> None:
        """Moves the clock forward."""
        self._native.set(min(self._native.get() + _milliseconds(seconds, "seconds"), NEVER))
