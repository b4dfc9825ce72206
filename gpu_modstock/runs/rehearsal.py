"""Compile the kernels that follow the walk, by launching a tiny search's first generation on no items."""

from typing import Any

from ..backends.cpu.backend import CpuBackend
from ..backends.protocol import KernelName
from ..exact.cover import assemble_exactly
from ..inputs.problems import problem_from_source
from ..options.problem import Terms
from ..options.reading import ReadOptions
from ..options.search import Settings
from ..search.hybrid import HybridMethod
from ..search.journal import JournalKeeper
from ..search.progress import Progress
from ..search.standings import blank_checkpoint
from .jobs import make_job


class _CompilingBackend(CpuBackend):
    def launch(self, kernel: KernelName, items: int, *arguments: Any) -> None:
        if kernel not in ("anneal", "cover"):
            self.compile(kernel, *arguments)


def rehearse() -> None:
    job = make_job(problem_from_source("paper5", Terms(), ReadOptions()), Settings(seeds=1))
    method = HybridMethod()
    evolution = method.begin(job, method.prepare(_CompilingBackend(1), job), 1, None)
    journal = JournalKeeper(job.settings, evolution)
    active_seeds = Progress(job, blank_checkpoint(job).standings).active_seeds()
    journal.begin_generation(active_seeds)
    journal.record(evolution.advance(active_seeds))
    assemble_exactly(job.problem.products, job.problem.weights, job.problem.basic_modules)
