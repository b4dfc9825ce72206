"""The history of a user's own search.

Each call to an `Evaluator` is a generation, which keeps the best stock so far.
"""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..model.bits import Rows
from ..model.catalogue import all_pinned, catalogue_of
from ..model.problem import Problem
from ..options.search import Settings
from ..search.job import OPERATIONS_FIELD, TRACE, Job, JournalBatch, Stop
from ..search.stopping import blank_checkpoint
from .record import NO_STAGE, Request, RunRecord, Timing, timings_text
from .store import Store
from .writer import segment_of, write_history


@dataclass
class SeedLog:
    """What one seed has found so far."""

    evaluations: int = 0
    seconds: float = 0
    stocks: list[Rows] = field(default_factory=list)
    """Each stock that was better than all before it, with its score in `scores`."""
    scores: list[tuple[int, int]] = field(default_factory=list)
    generations: list[tuple[int, int, float]] = field(default_factory=list)
    """For each call: the place of the best stock, and the evaluations and seconds so far."""

    def add(self, stock: Rows, score: tuple[int, int], evaluations: int, seconds: float) -> None:
        if not self.scores or score < self.scores[-1]:
            self.stocks.append(stock[stock.any(axis=1)])
            self.scores.append(score)
        self.evaluations += evaluations
        self.seconds += seconds
        self.generations.append((len(self.stocks) - 1, self.evaluations, self.seconds))


def write_own_search(
    path: Path, problem: Problem, name: str, logs: dict[int, SeedLog], backend: str, hardware: str
) -> None:
    """Write the logs of some seeds as a finished history. The caller holds its lock."""
    logs = dict(sorted(logs.items()))
    stocks = [stock for log in logs.values() for stock in log.stocks]
    size = problem.modules or max(map(len, stocks))
    # A history's stocks have one size, so a smaller one repeats its last module.
    catalogue, genes = catalogue_of(
        np.stack([np.pad(stock, ((0, size - len(stock)), (0, 0)), "edge") for stock in stocks])
    )
    settings = Settings(first_seed=min(logs), seeds=max(logs) - min(logs) + 1, population=2, history="best")
    pinned = all_pinned(problem.pinned_modules, size)
    job = Job(problem.with_modules(size), pinned, settings, problem.no_modules, problem.no_modules)

    places = np.array(list(logs)) - settings.first_seed
    counts = {series: np.zeros(settings.seeds, np.int64) for series in ("trace", "stocks")}
    counts["trace"][places] = [len(log.generations) for log in logs.values()]
    counts["stocks"][places] = [len(log.stocks) for log in logs.values()]
    scores = np.array([score for log in logs.values() for score in log.scores], np.int64)
    members, evaluations, seconds = map(
        np.array, zip(*(each for log in logs.values() for each in log.generations), strict=True)
    )
    best = members + np.repeat(np.cumsum(counts["stocks"]) - counts["stocks"], counts["trace"])
    trace = np.zeros(len(members), TRACE)
    trace["shortfall"], trace[OPERATIONS_FIELD] = scores[best].T
    trace["evaluations"], trace["seconds"] = evaluations, seconds

    checkpoint = blank_checkpoint(job)
    checkpoint.catalogue = catalogue
    last = np.cumsum(counts["trace"])[places] - 1
    checkpoint.genes[places], checkpoint.scores[places] = genes[best[last], None], scores[best[last], None]
    seed_states = checkpoint.seed_states
    seed_states["stopped"] = Stop.CALLBACK
    seed_states["generation"], seed_states["stocks_recorded"] = counts["trace"] - 1, counts["stocks"]
    for column in ("shortfall", OPERATIONS_FIELD, "evaluations", "seconds"):
        seed_states[column][places] = trace[column][last]

    series = {"trace": trace, "members": members[:, None].astype(np.int32), "stocks": genes, "scores": scores}
    batch = JournalBatch(catalogue, series, counts | {"members": counts["trace"], "scores": counts["stocks"]})
    segment = segment_of(job, [batch], checkpoint)
    timings = timings_text([Timing(hardware, None)])
    segment.attrs = {"seconds": float(seed_states["seconds"].sum()), "backend": backend, "timings": timings}
    request = Request(notes=problem.notes, reading=problem.reading, own_method=name)
    with Store(path, RunRecord(job, blank_checkpoint(job), request=request)) as store:
        store.follow(store.record, segment)
        store.checkpoint.seed_states["stopped"] = Stop.CALLBACK
        write_history(path, replace(store.record, to_do=NO_STAGE), store)
