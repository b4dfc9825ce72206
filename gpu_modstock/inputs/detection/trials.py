"""Try the ways to settle an ambiguity, the likeliest first. One way may lead to another ambiguity."""

import heapq
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

from ...errors import InputError
from ...options.reading import ReadOptions
from ..ambiguity import Ambiguity, Overrides, merged
from .evidence import Evidence

_Read = TypeVar("_Read")

# These bound the time that a file takes.
_MOST_TRIALS = 24
_MOST_NESTED_AMBIGUITIES = 5


@dataclass(order=True)
class _Way(Generic[_Read]):
    handicap: int
    turn: int
    overrides: Overrides = field(compare=False)
    depth: int = field(compare=False)
    read: _Read | None = field(default=None, compare=False)


def with_overrides(options: ReadOptions, overrides: Overrides) -> ReadOptions:
    return replace(options, **merged({name: getattr(options, name) for name in overrides}, overrides))


class Trials(Generic[_Read]):
    """A best-first search. A way that gives a poor result waits until the others have had their turn."""

    def __init__(
        self, read: Callable[[ReadOptions], _Read], is_poor: Callable[[_Read], bool], options: ReadOptions
    ) -> None:
        self.errors: list[str] = []
        self._read = read
        self._is_poor = is_poor
        self._options = options
        self._waiting: list[_Way[_Read]] = []
        self._turns = itertools.count()

    def readings(self, ambiguity: Ambiguity) -> Iterator[tuple[Overrides, _Read]]:
        self._branch(_Way(0, 0, {}, 0), ambiguity)
        trials_left = _MOST_TRIALS
        while self._waiting:
            way = heapq.heappop(self._waiting)
            if way.read is not None:
                yield way.overrides, way.read
            elif trials_left:
                trials_left -= 1
                self._try(way)

    def _try(self, way: _Way[_Read]) -> None:
        try:
            read = self._read(with_overrides(self._options, way.overrides))
        except Ambiguity as further:
            self._branch(way, further)
        except InputError as error:
            self.errors.append(error.with_flags())
        else:
            points = Evidence.POOR_RESULT.points if self._is_poor(read) else 0
            heapq.heappush(self._waiting, replace(way, handicap=way.handicap - points, read=read))

    def _branch(self, way: _Way[_Read], ambiguity: Ambiguity) -> None:
        if way.depth == _MOST_NESTED_AMBIGUITIES:
            return
        for overrides, handicap in zip(ambiguity.ways, ambiguity.handicaps, strict=True):
            both = merged(way.overrides, overrides)
            if both != way.overrides:
                heapq.heappush(self._waiting, _Way(way.handicap + handicap, next(self._turns), both, way.depth + 1))
