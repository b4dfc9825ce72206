"""Take a job from wherever it stands to its end, in memory or in a history file."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

from ..backends.protocol import Backend
from ..clock import Stopwatch
from ..errors import DeviceError, NoFeasibleStockError, StorageError
from ..history.findings import Findings
from ..history.result import best_stock
from ..history.segments import SegmentWriter
from ..history.store import Store
from ..history.writer import write_history
from ..model.bits import Integers
from ..notes import note
from ..search.job import Job
from ..search.progress import blank_checkpoint
from ..search.state import Checkpoint
from .conclusion import conclude, settle_stop_reasons
from .run_options import Execution
from .waves import Runner, unfinished


class Searcher(Protocol):
    """Something that advances the seeds of a history, leaving segments beside it."""

    @property
    def name(self) -> str: ...

    def search(self, store: Store, positions: Integers, interrupted: Callable[[], bool]) -> None: ...


@dataclass(frozen=True)
class LocalSearcher:
    backend: Backend
    execution: Execution

    @property
    def name(self) -> str:
        return self.backend.name

    def search(self, store: Store, positions: Integers, interrupted: Callable[[], bool]) -> None:
        writer = SegmentWriter(store.path, store.job, store.token, self.backend.name)
        runner = Runner(store.job, store.checkpoint, self.execution, writer, Stopwatch(store.seconds), interrupted)
        runner.run(self.backend, positions)


@dataclass(frozen=True)
class Ending:
    """What is done once the seeds have stopped."""

    interrupted: Callable[[], bool]
    threads: int | None = None
    bound_seconds: float | None = None

    def findings(self, job: Job, checkpoint: Checkpoint, watch: Stopwatch) -> tuple[Findings, float]:
        """The findings, and the search time up to the point where a bound is sought."""
        settle_stop_reasons(job, checkpoint, self.interrupted())
        findings = conclude(job, checkpoint, self.threads, watch, self.interrupted)
        seconds = watch.seconds()
        if self.bound_seconds is not None and not self.interrupted():
            from ..bounds.proof import prove

            note(f"Bounding, for up to {self.bound_seconds:g} s.")
            try:
                known = best_stock(checkpoint, findings)[1]
                findings = replace(findings, bound=prove(job, known, self.bound_seconds, self.interrupted))
            except NoFeasibleStockError as proven:
                note(str(proven))
        return findings, seconds


def run_in_memory(
    job: Job, backend: Backend, execution: Execution, ending: Ending
) -> tuple[Checkpoint, Findings, float]:
    checkpoint, watch = blank_checkpoint(job), Stopwatch()
    Runner(job, checkpoint, execution, None, watch, ending.interrupted).run(backend, unfinished(job, checkpoint))
    return checkpoint, *ending.findings(job, checkpoint, watch)


def begin_history(path: Path, job: Job, backend_name: str) -> None:
    """The caller holds the lock, here and below."""
    write_history(path, job, blank_checkpoint(job), backend_name)


def continue_history(path: Path, searcher: Searcher, ending: Ending) -> None:
    """Run the unfinished seeds, and merge everything into the one file."""
    try:
        with Store(path) as store:
            if len(positions := unfinished(store.job, store.checkpoint)):
                if store.checkpoint.lacks_walks:
                    note(f"{path} was begun by an earlier hybrid. Its generations stay, and today's goes on from them.")
                searcher.search(store, positions, ending.interrupted)
        with Store(path) as store:
            findings, seconds = ending.findings(store.job, store.checkpoint, Stopwatch(store.seconds))
            write_history(path, store.job, store.checkpoint, store.backend, seconds, store, findings)
    except (DeviceError, StorageError) as error:
        advice = f"{path} holds the run up to its last checkpoint; 'gpu-modstock resume' continues it."
        raise type(error)(f"{error}\n{advice}") from error
