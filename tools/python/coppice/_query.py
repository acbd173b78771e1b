"""The arguments of scan(), count() and top(), for stores and for sharded data sets."""
from __future__ import annotations

import inspect
import operator
import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypeVar, Union

from . import _native
from ._errors import InvalidArgumentError

Data = Union[bytes, str, bytearray, memoryview]

if TYPE_CHECKING:
    from typing_extensions import Concatenate, ParamSpec
    _Arguments = ParamSpec("_Arguments")
_Self = TypeVar("_Self")
_Result = TypeVar("_Result")

_WHOLE, _PREFIX, _ANYWHERE, _WORD_START = range(4)  # As coppice::Anchor has them.


def optional_bytes(data: Data | None) -> bytes | None:
    return None if data is None else _native.to_bytes(data)


def _needles(data: Data | Iterable[Data] | None) -> list[bytes] | None:
    if data is None:
        return None
    if isinstance(data, (bytes, str, bytearray, memoryview)):
        return [_native.to_bytes(data)]
    return [_native.to_bytes(needle) for needle in data]


def _check_exclusive(**arguments: object) -> None:
    given = [name for name, value in arguments.items() if value is not None]
    if len(given) > 1:
        raise InvalidArgumentError(f"{' and '.join(given)} exclude each other")


def check_edits(name: str, edits: int) -> None:
    if not 0 <= operator.index(edits) <= 3:
        raise InvalidArgumentError(f"{name} is {edits}, but must be 0 to 3")


def checked_count(k: int) -> int:
    if operator.index(k) < 0:
        raise InvalidArgumentError(f"k is {k}, but must not be negative")
    return min(k, sys.maxsize)


def anchor_for(complete: bool, word_start: bool, otherwise: int = _WHOLE) -> int:
    _check_exclusive(complete=complete or None, word_start=word_start or None)
    return _PREFIX if complete else _WORD_START if word_start else otherwise


class Query:
    """The conditions of a scan. It holds only plain data, so that Dask can pickle it."""

    def __init__(
        self, prefix: Data | None = None, *, start: Data | None = None, stop: Data | None = None,
        glob: Data | None = None, regex: Data | None = None, fuzzy: Data | None = None,
        edits: int = 1, contains: Data | Iterable[Data] | None = None,
        value_contains: Data | Iterable[Data] | None = None, value_regex: Data | None = None,
        ignore_case: bool = False, bytewise: bool = False, reverse: bool = False,
        limit: int | None = None, transpositions: bool = False, ignore_accents: bool = False,
        complete: bool = False, word_start: bool = False, keys_only: bool = False,
    ) -> None:
        _check_exclusive(glob=glob, regex=regex, fuzzy=fuzzy, contains=contains)
        _check_exclusive(value_contains=value_contains, value_regex=value_regex)
        self.prefix = optional_bytes(prefix) or b""
        self.start, self.stop = optional_bytes(start), optional_bytes(stop)
        self.glob, self.regex = optional_bytes(glob), optional_bytes(regex)
        self.fuzzy, self.edits = optional_bytes(fuzzy), operator.index(edits)
        self.contains = _needles(contains)
        self.value_contains = _needles(value_contains)
        self.value_regex = optional_bytes(value_regex)
        self.ignore_case, self.bytewise = bool(ignore_case), bool(bytewise)
        self.reverse, self.transpositions = bool(reverse), bool(transpositions)
        self.ignore_accents, self.keys_only = bool(ignore_accents), bool(keys_only)
        if (complete or word_start) and all(
                each is None for each in (glob, regex, fuzzy, contains)):
            raise InvalidArgumentError("complete and word_start need a pattern for the keys")
        self.key_anchor = anchor_for(complete, word_start,
                                     _WHOLE if contains is None else _ANYWHERE)
        self.limit = None if limit is None else operator.index(limit)
        check_edits("edits", self.edits)
        if self.limit is not None and self.limit < 0:
            raise InvalidArgumentError(f"limit is {limit}, but must not be negative")

    def compile(self) -> _native.Query:
        return _native.Query(self.prefix, self.start, self.stop, self._key_pattern(),
                             self._value_pattern(), self.reverse)

    def places(self, k: int) -> int:
        """Returns how many pairs top() is to give."""
        if self.reverse:
            raise InvalidArgumentError("top() gives the heaviest first, and has no reverse")
        return min(checked_count(k), sys.maxsize if self.limit is None else self.limit)

    def shaped(self, pairs: list[tuple[bytes, bytes]]) -> list[Any]:
        """Returns the pairs, or their keys if only those are wanted."""
        return [key for key, _ in pairs] if self.keys_only else pairs

    def _options(self, anchor: int, bytewise: bool = False) -> _native.PatternOptions:
        return _native.PatternOptions(anchor, self.ignore_case, self.bytewise or bytewise,
                                      self.transpositions, self.ignore_accents)

    def _key_pattern(self) -> _native.Pattern | None:
        if self.glob is not None:
            return _native.Pattern.glob(self.glob, self._options(self.key_anchor))
        if self.regex is not None:
            return _native.Pattern.regex(self.regex, self._options(self.key_anchor))
        if self.fuzzy is not None:
            return _native.Pattern.fuzzy(self.fuzzy, self.edits, self._options(self.key_anchor))
        return self._substrings(self.contains, self.key_anchor)

    def _value_pattern(self) -> _native.Pattern | None:
        if self.value_regex is not None:
            return _native.Pattern.regex(self.value_regex, self._options(_ANYWHERE))
        return self._substrings(self.value_contains, _ANYWHERE)

    def _substrings(self, needles: list[bytes] | None, anchor: int) -> _native.Pattern | None:
        if needles is None:
            return None
        # Match bytes, as `in` does, unless an option requires decoding the characters.
        decodes = self.ignore_case or self.ignore_accents or anchor == _WORD_START
        return _native.Pattern.substrings(needles, self._options(anchor, bytewise=not decodes))


def with_arguments_of(
    make_query: Callable[_Arguments, Query],
) -> Callable[[Callable[[_Self, Query], _Result]],
              Callable[Concatenate[_Self, _Arguments], _Result]]:
    """Turns method(self, query) into a method that takes the arguments of `make_query`."""
    return _spread(make_query, leading=1)


def with_count_and_arguments_of(
    make_query: Callable[_Arguments, Query],
) -> Callable[[Callable[[_Self, int, Query], _Result]],
              Callable[Concatenate[_Self, int, _Arguments], _Result]]:
    """The same for method(self, k, query)."""
    return _spread(make_query, leading=2)


def _spread(make_query: Callable[..., Query], leading: int) -> Callable[[Any], Any]:
    def decorate(method: Any) -> Any:
        own = inspect.signature(method)
        kept = list(own.parameters.values())[:leading]

        def wrapper(*args: Any, **kwargs: Any) -> Any:
            named = {each.name: kwargs.pop(each.name) for each in kept if each.name in kwargs}
            return method(*args[:leading], **named, query=make_query(*args[leading:], **kwargs))

        for name in ("__module__", "__name__", "__qualname__", "__doc__"):
            setattr(wrapper, name, getattr(method, name))
        parameters = [*kept, *inspect.signature(make_query).parameters.values()]
        setattr(wrapper, "__signature__", own.replace(parameters=parameters))  # For help().
        return wrapper

    return decorate
