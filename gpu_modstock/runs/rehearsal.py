"""Compile the kernels that follow the walk, by launching a tiny search's first generation on no items."""

from typing import Any

from ..backends.cpu.backend import CpuBackend
from ..backends.protocol import Step
from ..exact.cover import assemble_exactly
from ..inputs.problems import problem_from_source
from ..options.problem import Terms
from ..options.reading import ReadOptions
from ..options.search import Settings
from ..search.device_context import prepare_space
from ..search.hybrid import HybridMethod
from ..search.journal import JournalKeeper
from ..search.progress import Progress, blank_checkpoint
from .jobs import make_job


class _CompilingBackend(CpuBackend):
    def launch(self, step: Step, items: int, *arguments: Any) -> None:
        if step not in ("anneal", "cover"):
            self.compile(step, *arguments)


def rehearse() -> None:
    job = make_job(problem_from_source("paper5", Terms(), ReadOptions()), Settings(seeds=1))
    method = HybridMethod(prepare_space(_CompilingBackend(1), job), 1, None)
    journal = JournalKeeper(method.population, 1)
    lanes = Progress(job, blank_checkpoint(job).standings).lanes()
    journal.begin_generation(lanes)
    journal.record(method.advance(lanes))
    assemble_exactly(job.problem.products, job.problem.weights, job.problem.basic_modules)
