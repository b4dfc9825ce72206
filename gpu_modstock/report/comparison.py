"""Histories side by side."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..history.generations import Generations
from ..history.manifest import is_sweep, read_manifest, sweep_folder
from ..history.result import finite, list_runs
from ..search.standings import TARGET_TOLERANCE


@dataclass(frozen=True)
class Row:
    """Figures over seeds. None stands for infeasible, or for a target that half the seeds missed."""

    history: str
    problem: str
    modules: int | None
    method: str
    seeds: int
    best: float | None
    lower_quartile: float | None
    median: float | None
    upper_quartile: float | None
    worst: float | None
    target: float | None
    reached_target: int
    seconds_to_target: float | None
    evaluations_to_target: float | None
    p_value: float | None
    """Of a two-sided Mann-Whitney U test against the first history of its group; None for that one."""


def compare(paths: list[Path], target: float | None, allow_different: bool) -> list[list[Row]]:
    """Groups of histories of one problem. A sweep's cells form a group for each problem and stock size."""
    found = [{history: _identity(history) for history in _histories(path)} for path in paths]
    for path, identities in zip(paths, found, strict=True):
        if not allow_different and set(identities.values()).isdisjoint(found[0].values()):
            raise InputError(
                f"{paths[0]} and {path} differ in {_difference(found[0], identities)}, so their means are not "
                "comparable. Add --allow-different to set them side by side all the same."
            )
    groups: dict[object, list[Path]] = {}
    for identities in found:
        for history, identity in identities.items():
            groups.setdefault(None if allow_different else identity, []).append(history)
    return [_compare_group(group, target) for group in groups.values()]


def _histories(path: Path) -> list[Path]:
    if not is_sweep(path):
        return [path]
    folder = sweep_folder(path)
    return read_manifest(folder).histories(folder)


def _identity(path: Path) -> tuple[object, ...]:
    with Generations(path) as history:
        if not history.seeds:
            raise InputError(f"{path} has no generation yet. Let it run, or 'resume' it.")
        return history.job.problem.fingerprint, history.job.problem.modules, history.job.settings.objective


def _difference(one: dict[Path, tuple[object, ...]], other: dict[Path, tuple[object, ...]]) -> str:
    pairs = zip(next(iter(one.values())), next(iter(other.values())), strict=True)
    aspects = ("products, demand or rules", "stock size", "objective")
    return " and ".join(aspect for aspect, (first, second) in zip(aspects, pairs, strict=True) if first != second)


def _compare_group(paths: list[Path], target: float | None) -> list[Row]:
    if target is None:  # the worst median, which half the seeds of every history reach
        medians = [median for path in paths if (median := _greedy_median(path)) is not None]
        target = max(medians, default=None)
    rows = []
    first_means = None
    for path in paths:
        with Generations(path) as history:
            means = [run.mean_operations for run in list_runs(history.record) if run.evaluations]
            rows.append(_row(history, means, target, first_means))
        first_means = first_means or means
    return rows


def _greedy_median(path: Path) -> float | None:
    with Generations(path) as history:
        return _quantile([history.best_means(seed)[-1] for seed in history.seeds], 0.5)


def _row(history: Generations, means: list[float], target: float | None, first_means: list[float] | None) -> Row:
    seconds, evaluations = _effort_to_reach(history, -math.inf if target is None else target)
    return Row(
        history=str(history.path),
        problem=history.job.problem.name,
        modules=history.job.problem.modules,
        method=history.job.settings.method,
        seeds=len(means),
        best=_quantile(means, 0),
        lower_quartile=_quantile(means, 0.25),
        median=_quantile(means, 0.5),
        upper_quartile=_quantile(means, 0.75),
        worst=_quantile(means, 1),
        target=target,
        reached_target=int(np.isfinite(seconds).sum()),
        seconds_to_target=_quantile(seconds, 0.5),
        evaluations_to_target=_quantile(evaluations, 0.5),
        p_value=None if first_means is None else _p_value(means, first_means),
    )


def _p_value(means: list[float], others: list[float]) -> float:
    from scipy.stats import mannwhitneyu  # it is slow to load

    return float(np.nan_to_num(mannwhitneyu(means, others).pvalue, nan=1.0))


def _effort_to_reach(history: Generations, target: float) -> tuple[list[float], list[float]]:
    seconds = []
    evaluations = []
    for seed in history.seeds:
        reached = history.trace(seed)[history.best_means(seed) <= target + TARGET_TOLERANCE]
        seconds.append(float(reached["seconds"][0]) if len(reached) else np.inf)
        evaluations.append(float(reached["evaluations"][0]) if len(reached) else np.inf)
    return seconds, evaluations


def _quantile(values: list[float], share: float) -> float | None:
    """Interpolated, unless that would mean interpolating towards infinity."""
    if not np.isfinite(np.quantile(values, share, method="higher")):
        return finite(float(np.quantile(values, share, method="lower")))
    capped = np.minimum(values, np.finfo(np.float64).max)
    return float(np.quantile(capped, share))
