"""Take a job from wherever it stands to its end, in memory or in a history file."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

from .. import cancellation
from ..backends.protocol import Backend
from ..clock import Stopwatch
from ..errors import DeviceError, NoFeasibleStockError, StorageError
from ..history.findings import Findings
from ..history.result import best_stock
from ..history.segments import SegmentWriter
from ..history.store import Store
from ..history.writer import write_history
from ..model import bits
from ..model.bits import Integers
from ..model.holdout import split_orders
from ..notes import note
from ..options.execution import Execution, Status
from ..search.checkpoint import Checkpoint
from ..search.job import Job
from ..search.progress import blank_checkpoint
from .backend_choice import choose_backend
from .jobs import make_job
from .post_processing import finish_by_exact_cover, settle_stop_reasons, unseen_mean, with_exact_mean, with_start_mean
from .waves import Runner, status_of, unfinished

# Past a time limit, the exact mean of the answer may take this much longer.
_GRACE_SECONDS = 2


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
    progress: Callable[[Status], object] | None = None

    def findings(
        self, job: Job, checkpoint: Checkpoint, watch: Stopwatch, earlier: Findings | None, backend: Backend | None
    ) -> tuple[Findings, float]:
        """The findings, and the search time up to the point where a bound is sought."""
        settle_stop_reasons(job, checkpoint, self.interrupted())
        findings = (earlier or Findings()).carried_on()
        limit = job.settings.time_limit or math.inf
        if (checkpoint.standings["generation"] < 0).all():
            return findings, watch.seconds()
        if job.settings.objective == "exact":
            with self._phase(
                "finishing by the exact cover", job, checkpoint, watch, max(limit, watch.seconds() + _GRACE_SECONDS / 4)
            ):
                findings = finish_by_exact_cover(job, checkpoint, self.threads, findings)
        with self._phase("the exact cover", job, checkpoint, watch, max(limit, watch.seconds()) + _GRACE_SECONDS):
            findings = with_start_mean(job, findings)
            findings = with_exact_mean(job, checkpoint, findings)
        seconds = watch.seconds()
        if findings.holdout is not None and not self.interrupted():
            findings = replace(findings, holdout_mean_operations=self._holdout_mean(job, findings.holdout, backend))
        if findings.bound_seconds is not None and not self.interrupted():
            with self._phase("bounding", job, checkpoint, watch, math.inf):
                findings = self._with_bound(job, checkpoint, findings)
        return replace(findings, cut_short=self.interrupted()), seconds

    def _holdout_mean(self, job: Job, share: float, backend: Backend | None) -> float | None:
        """The same search again, in memory, without some of the orders."""
        seen, held = split_orders(job.problem, share, job.settings.first_seed)
        keep, start = (bits.to_numbers(rows) or None for rows in (job.keep, job.start))
        second = make_job(seen, job.settings, keep, start)
        progress = self.progress
        labelled = progress and (lambda status: progress(replace(status, label="without the held-out orders")))
        execution = Execution("cpu", self.threads, progress=labelled)
        backend = backend or choose_backend(execution, len(seen.components))
        checkpoint, findings, _ = run_in_memory(second, backend, execution, self, Stopwatch())
        if self.interrupted() or (checkpoint.standings["generation"] < 0).all():
            return None
        return unseen_mean(job.problem.products, held, checkpoint, findings)

    def _with_bound(self, job: Job, checkpoint: Checkpoint, findings: Findings) -> Findings:
        from ..bounds.proof import prove

        note(f"Bounding, for up to {findings.bound_seconds:g} s.")
        bound = findings.bound
        try:
            proven = prove(job, best_stock(checkpoint, findings)[1], findings.bound_seconds or 0, self.threads)
            bound = proven if bound is None or proven.lower_bound >= bound.lower_bound else bound
        except NoFeasibleStockError as infeasible:
            note(infeasible.with_flags())
        return replace(findings, bound=bound, bound_seconds=findings.bound_seconds if self.interrupted() else None)

    @contextlib.contextmanager
    def _phase(self, label: str, job: Job, checkpoint: Checkpoint, watch: Stopwatch, deadline: float) -> Iterator[None]:
        """Work that shows that it is going on, and is left at a signal or the deadline."""
        status = replace(status_of(job, checkpoint.standings, watch.seconds()), label=label)

        def should_halt() -> bool:
            if self.progress:
                self.progress(replace(status, seconds=watch.seconds()))
            return self.interrupted() or watch.seconds() >= deadline

        try:
            with cancellation.watching(should_halt):
                yield
        except cancellation.Halted:
            if not self.interrupted():
                note(f"The time ran out before {label} was done, so it is left out.")


def run_in_memory(
    job: Job,
    backend: Backend,
    execution: Execution,
    ending: Ending,
    watch: Stopwatch,
    owed: Findings | None = None,
) -> tuple[Checkpoint, Findings, float]:
    checkpoint = blank_checkpoint(job)
    Runner(job, checkpoint, execution, None, watch, ending.interrupted).run(backend, unfinished(job, checkpoint))
    return checkpoint, *ending.findings(job, checkpoint, watch, owed, backend)


def owed_findings(job: Job, bound_seconds: float | None, holdout: float | None) -> Findings | None:
    """What is asked for beyond the search, checked before it begins."""
    if holdout is not None:
        split_orders(job.problem, holdout, job.settings.first_seed)
    elif bound_seconds is None:
        return None
    return Findings(cut_short=True, bound_seconds=bound_seconds, holdout=holdout and float(holdout))


def begin_history(path: Path, job: Job, backend_name: str, seconds: float = 0, owed: Findings | None = None) -> None:
    """The caller holds the lock, here and below. `seconds` have gone on making the job."""
    write_history(path, job, blank_checkpoint(job), backend_name, seconds, findings=owed)


def continue_history(path: Path, searcher: Searcher, ending: Ending) -> None:
    """Run the unfinished seeds, and merge everything into the one file."""
    try:
        with Store(path) as store:
            if len(positions := unfinished(store.job, store.checkpoint)):
                if store.checkpoint.lacks_walks:
                    note(f"{path} was begun by an earlier hybrid. Its generations stay, and today's goes on from them.")
                searcher.search(store, positions, ending.interrupted)
        with Store(path) as store:
            backend = searcher.backend if isinstance(searcher, LocalSearcher) else None
            findings, seconds = ending.findings(
                store.job, store.checkpoint, Stopwatch(store.seconds), store.findings, backend
            )
            write_history(path, store.job, store.checkpoint, store.backend, seconds, store, findings)
    except (DeviceError, StorageError) as error:
        advice = f"{path} holds the run up to its last checkpoint; 'gpu-modstock resume' continues it."
        raise type(error)(f"{error.with_flags()}\n{advice}") from error
