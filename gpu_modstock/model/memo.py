"""Work that all the sizes of one problem share."""

import functools
import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

_Value = TypeVar("_Value")
_Function = TypeVar("_Function", bound=Callable[..., Any])


class Memo:
    """Each value is made once. A second thread that wants it waits for the first."""

    def __init__(self) -> None:
        self._values: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def get(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        if key not in self._values:
            with self._locks.setdefault(key, threading.Lock()):
                if key not in self._values:
                    self._values[key] = make()
        return cast(_Value, self._values[key])

    def take(self, key: Hashable) -> Any:
        """Remove a value and return it, or None if there is none."""
        return self._values.pop(key, None)

    def values(self) -> list[Any]:
        return list(self._values.values())

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Memo, ()  # locks cannot be pickled


def for_all_sizes(function: _Function) -> _Function:
    """Remember what a function gives for an `Instance` and any further arguments. It must not read the stock size."""

    @functools.wraps(function)
    def remembered(problem: Any, *arguments: Hashable) -> Any:
        return problem.memo.get((function, arguments), lambda: function(problem, *arguments))

    return cast(_Function, remembered)
