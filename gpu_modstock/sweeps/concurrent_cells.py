"""Run a sweep's cells several at a time, where one alone would leave a GPU or the CPU's threads idle.

Each cell has a thread, a stream on a GPU, and its own history, so it gives the same bits as it would alone.
"""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..history.store import Store
from ..history.writer import sole_writer
from ..options.execution import Execution, Status
from ..runs.backend_choice import choose_backend
from ..runs.estimates import memory_bytes
from ..runs.lifecycle import Ending, LocalSearcher, continue_history
from ..search.job import Job


class CellSize(NamedTuple):
    components: int
    items: int
    memory: int

    @classmethod
    def of(cls, job: Job) -> "CellSize":
        return cls(len(job.problem.components), job.settings.seeds * job.settings.population_size, memory_bytes(job))


def cells_at_once(execution: Execution, largest: CellSize) -> int:
    return choose_backend(execution, largest.components).runs_at_once(largest.items, largest.memory)


def finish_cells(
    paths: list[Path],
    at_once: int,
    execution: Execution,
    interrupted: Callable[[], bool],
    report: Callable[[Path, Status], None] = lambda path, status: None,
    lock_wait: float = 0,
) -> None:
    """After a failure in one cell, the others save their work and stop."""
    at_once = max(1, min(at_once, len(paths)))
    failed = threading.Event()
    choosing = threading.Lock()

    def should_stop() -> bool:
        return failed.is_set() or interrupted()

    def finish(path: Path) -> None:
        with sole_writer(path, lock_wait):
            with Store(path) as store:
                if store.finished:
                    return
                components = len(store.job.problem.components)
            with choosing:  # the first use of a GPU tests it, once
                whole = choose_backend(execution, components)
            with whole.sharing(at_once) as backend:
                own = replace(execution, progress=lambda status: report(path, status))
                continue_history(path, LocalSearcher(backend, own), Ending(should_stop, execution.threads))
        report(path, Status(1, float("nan"), 0, 0))

    def finish_or_stop_all(path: Path) -> None:
        try:
            if not should_stop():
                finish(path)
        except BaseException:
            failed.set()
            raise

    if at_once == 1:
        for path in paths:
            finish_or_stop_all(path)
        return
    with ThreadPoolExecutor(at_once, "gpu-modstock-cell") as pool:
        # Larger stocks come later and take longer. Starting with them keeps the hardware busy to the end.
        list(pool.map(finish_or_stop_all, paths[::-1]))
