"""The numbers behind a run's report."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..history import tables
from ..history.generations import Generations
from ..history.result import Result, best_stock, final_stock
from ..model import bits
from ..model.assembly import Assembly
from ..model.instance import Instance, Module
from .plan import assemble

Floats = NDArray[np.float64]

_CURVE_POINTS = 400
_DIVERSITY_POINTS = 60
_DIVERSITY_SEEDS = 20


@dataclass(frozen=True)
class ModuleFacts:
    components: Module
    uses_per_thousand: float
    drop_cost: float | None
    """The rise in mean operations without it; None if the stock would not be feasible."""
    agreeing_seeds: int


@dataclass(frozen=True)
class Band:
    """A quantity over generations: the seeds' lowest, quartiles and highest, as five rows."""

    generations: NDArray[np.int64]
    quantiles: Floats


@dataclass(frozen=True)
class RunFacts:
    result: Result
    finished: bool
    modules: list[ModuleFacts]
    """The most used first."""
    operations_share: Floats
    singles_operations_share: Floats
    convergence: Band
    mutation_rate: Band | None
    diversity: Band | None
    best_seed_means: Floats
    best_seed_reshuffled: NDArray[np.bool_]

    @property
    def assembled(self) -> list[ModuleFacts]:
        return [module for module in self.modules if len(module.components) > 1]

    @property
    def singles(self) -> list[ModuleFacts]:
        return [module for module in self.modules if len(module.components) == 1]

    @property
    def assembled_components(self) -> list[str]:
        used = {name for module in self.assembled for name in module.components}
        return [name for name in self.result.problem.components if name in used]


def run_facts(history: Generations) -> RunFacts:
    result = history.result()
    problem = history.job.problem
    stock = best_stock(history.checkpoint, history.findings)[1]
    assembly = assemble(*problem.table, stock, result.objective)
    finals = (final_stock(history.checkpoint, history.findings, history.position(seed)) for seed in history.seeds)
    agreement = Counter(module for final in finals for module in bits.to_numbers(final))
    modules = [
        ModuleFacts(names, 1000 * uses, _drop_cost(problem, assembly, position, result.objective), agreement[number])
        for position, (names, uses, number) in enumerate(
            zip(result.stock, result.uses_per_order, bits.to_numbers(stock), strict=True)
        )
    ]
    last = max(run.generations for run in result.runs)
    spread = np.concatenate([np.linspace(0, last, _CURVE_POINTS), np.geomspace(1, last + 1, _CURVE_POINTS // 4) - 1])
    points = np.unique(np.rint(spread).astype(np.int64))
    means = [history.best_means(seed).take(points, mode="clip") for seed in history.seeds]
    rates = None
    if result.method == "paper":
        rates = _band(
            points, [history.trace(seed)["mutation_rate"].take(points, mode="clip") for seed in history.seeds]
        )
    ordered = assembly.weights > 0
    shares = assembly.weights[ordered] / problem.total_weight
    return RunFacts(
        result=result,
        finished=history.finished,
        modules=sorted(modules, key=lambda module: -module.uses_per_thousand),
        operations_share=np.bincount(assembly.operations[ordered], shares).astype(np.float64),
        singles_operations_share=np.bincount(bits.sizes(assembly.products[ordered]) - 1, shares).astype(np.float64),
        convergence=_band(points, means),
        mutation_rate=rates,
        diversity=_diversity(history),
        best_seed_means=history.best_means(result.best_seed),
        best_seed_reshuffled=history.trace(result.best_seed)["reshuffled"] > 0,
    )


def _drop_cost(problem: Instance, assembly: Assembly, position: int, objective: str) -> float | None:
    """Only the products that use the module can change."""
    users = assembly.users[position]
    weights = assembly.weights[users]
    without = assemble(assembly.products[users], weights, np.delete(assembly.stock, position, axis=0), objective)
    if without.failures(problem.max_operations).any():
        return None
    return int(weights @ (without.operations - assembly.operations[users])) / problem.total_weight


def _band(generations: NDArray[np.int64], series: list[Floats]) -> Band:
    quantiles = np.quantile(np.array(series), [0, 0.25, 0.5, 0.75, 1], axis=0, method="nearest")
    return Band(generations, np.where(np.isfinite(quantiles), quantiles, np.nan))


def _diversity(history: Generations) -> Band | None:
    sampled = [tables.diversity(history, seed, _DIVERSITY_POINTS) for seed in history.seeds[:_DIVERSITY_SEEDS]]
    generations = max((points for points, _ in sampled), key=lambda points: points.max(initial=0))
    return _band(generations, [np.interp(generations, *seed) for seed in sampled]) if len(generations) else None
