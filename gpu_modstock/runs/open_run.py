"""A run that is being taken through its stages, with all that they need."""

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from .. import cancellation
from ..backends.protocol import Backend
from ..clock import Stopwatch
from ..history.run_record import RunRecord
from ..history.store import Store
from ..model.bits import Integers
from ..notes import note
from ..options.execution import Execution
from .waves import REPORT_SECONDS, status_of

_BRIEF_SECONDS = 2


class Workers(ABC):
    """Other processes, which advance a history's seeds and leave segments beside it."""

    name: str
    """Of their back end."""

    @abstractmethod
    def search(self, store: Store, seed_indices: Integers) -> None: ...


class Turns(NamedTuple):
    """What a stage must wait for, where several runs share a machine. The wait is not on the run's clock."""

    host: AbstractContextManager[Any] = contextlib.nullcontext()
    hardware: AbstractContextManager[Any] = contextlib.nullcontext()


@dataclass
class OpenRun:
    record: RunRecord
    hardware: Backend | Workers
    execution: Execution
    history: Store | None = None
    """If one is kept. Whoever opens the run holds its lock."""
    explains: bool = False
    """Whether to say what is unusual about the job. A sweep's cells would repeat it."""
    prepared: Any = None
    """From `PREPARE`, for `SEARCH`."""
    turns: Turns = field(default_factory=Turns)

    @property
    def brief_seconds(self) -> float:
        """So little work is not worth a file of its own."""
        return min(_BRIEF_SECONDS, self.execution.checkpoint_every)

    @contextlib.contextmanager
    def activity(self, label: str, deadline: float = math.inf) -> Iterator[None]:
        """Work that shows that it is going on, and is left out after an interruption or the deadline."""
        record = self.record
        watch = Stopwatch(record.seconds)
        status = replace(status_of(record.job, record.checkpoint.standings, record.seconds), label=label)
        reported_at = record.seconds

        def is_overdue() -> bool:
            nonlocal reported_at
            if watch.seconds() >= reported_at + REPORT_SECONDS:
                reported_at = watch.seconds()
                self.execution.report(replace(status, seconds=reported_at))
            return watch.seconds() >= deadline

        try:
            with cancellation.cancellable(is_overdue):
                yield
        except cancellation.Cancelled:
            if not cancellation.is_interrupted():
                note(f"The time ran out before {label} was done, so it is left out.")
