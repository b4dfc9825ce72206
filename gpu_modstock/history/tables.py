"""Tidy tables of a history, as plain columns."""

from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.assembly import assemble_greedily
from ..model.instance import module_text
from ..search.checkpoint import OPERATIONS_FIELD
from .generations import Generations
from .result import Run, list_runs, means

Columns = dict[str, NDArray[Any]]


def joined(parts: Iterable[Columns]) -> Columns:
    """Tables with the same columns, one under another."""
    parts = [part for part in parts if part]
    if not parts:
        return {}
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def runs(history: Generations) -> Columns:
    listed = list_runs(history.record)
    return {field.name: np.array([getattr(run, field.name) for run in listed]) for field in fields(Run)}


def generations(history: Generations) -> Columns:
    return joined(_seed_generations(history, seed) for seed in history.seeds)


def stocks(history: Generations) -> Columns:
    problem = history.job.problem
    seed_means = means(problem, *history.record.final_scores().T)
    parts = []
    for seed in history.seeds:
        index = history.seed_index(seed)
        stock = history.record.final_stock(index)
        names = problem.names(stock)
        uses = assemble_greedily(problem.products, problem.weights, stock).uses_per_order()
        parts.append(
            {
                "seed": np.full(len(stock), seed),
                "mean_operations": np.full(len(stock), seed_means[index]),
                "module": np.array([module_text(module) for module in names], object),
                "size": np.array([len(module) for module in names]),
                "greedy_uses_per_order": np.array(uses),
            }
        )
    return joined(parts)


def diversity(history: Generations, seed: int, most_points: int) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Evenly spaced kept generations, and in each the mean share of free modules in which two individuals differ."""
    job = history.job
    width = history.job.settings.recorded_width
    members = history.read(seed, "members")
    rows = np.unique(np.linspace(0, len(members) - 1, min(most_points, len(members))).astype(np.int64))
    if width < 2 or job.catalogue.free_size == 0:
        return rows[:0], np.zeros(0)
    recorded = history.read(seed, "stocks")
    shared = np.empty(len(rows))
    for point, row in enumerate(rows):
        _, holders = np.unique(recorded[members[row]], return_counts=True)
        # A module that h individuals hold is shared by h (h - 1) ordered pairs of them.
        shared[point] = holders @ (holders - 1) / (width * (width - 1))
    return rows * job.settings.history_every, (job.catalogue.stock_size - shared) / job.catalogue.free_size


def _seed_generations(history: Generations, seed: int) -> Columns:
    trace = history.trace(seed)
    median = np.full(len(trace), np.nan)
    if history.job.settings.history == "full":
        median[history.kept(seed)] = np.median(history.means(seed), axis=1)
    changed = (np.diff(trace[OPERATIONS_FIELD]) != 0) | (np.diff(trace["shortfall"]) != 0)
    return {
        "seed": np.full(len(trace), seed),
        "generation": np.arange(len(trace)),
        "best_mean_operations": means(history.job.problem, trace["shortfall"], trace[OPERATIONS_FIELD]),
        "median_mean_operations": median,
        "improved": np.concatenate([[False], changed]),
        "reshuffled": trace["reshuffled"].astype(np.bool_),
        "mutation_rate": trace["mutation_rate"],
        "evaluations": trace["evaluations"],
        "seconds": trace["seconds"],
    }
