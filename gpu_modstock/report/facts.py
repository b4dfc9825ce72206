"""The subjects that a report can have, and the numbers behind the report of a run."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..history import ranks, reader
from ..history.result import Result, make_result
from ..history.store import Generations
from ..model import bits
from ..model.bits import Reals
from ..model.costs import Costs
from ..model.cover import Assembly
from ..model.picks import Dropping, picked_by
from ..model.problem import Module
from ..model.quantities import split_lot
from ..options.search import Question
from ..search.methods import method_of
from .plan import cover_for

# More would not show in a figure, and would swell the page.
_CURVE_POINTS = 400
# Each point reads a whole population of each seed, so there are fewer.
_DIVERSITY_POINTS = 60
_DIVERSITY_SEEDS = 20


@dataclass(frozen=True)
class Subject:
    """What a report is about."""

    paths: list[Path]
    costs: Costs | None
    question: Question


@dataclass(frozen=True)
class ModuleFacts:
    label: str
    components: Module
    uses_per_thousand: float
    rise_without_it: float | None
    """The rise in mean operations without it; None if the stock would not be feasible."""
    agreeing_seeds: int
    items: Module
    """The components without their quantities."""


@dataclass(frozen=True)
class Band:
    """A quantity over generations: the seeds' lowest, quartiles and highest, as five rows."""

    generations: NDArray[np.int64]
    quantiles: Reals


@dataclass(frozen=True)
class RunFacts:
    result: Result
    finished: bool
    modules: list[ModuleFacts]
    """The most used first."""
    operations_share: Reals
    singles_operations_share: Reals
    convergence: Band
    mutation_rate: Band | None
    diversity: Band | None
    best_seed_means: Reals
    best_seed_reshuffled: NDArray[np.bool_]

    @property
    def assembled(self) -> list[ModuleFacts]:
        return [module for module in self.modules if len(module.components) > 1]

    @property
    def singles(self) -> list[ModuleFacts]:
        return [module for module in self.modules if len(module.components) == 1]

    @property
    def assembled_components(self) -> list[str]:
        used = {name for module in self.assembled for name in module.items}
        return [name for name in self.result.problem.components if name in used]


def run_facts(history: Generations) -> RunFacts:
    result = make_result(history.record, history.path)
    problem = history.job.problem
    assembly = picked_by(cover_for(result.objective), problem, history.record.best_stock())
    is_ordered = assembly.weights > 0
    shares = assembly.weights[is_ordered] / problem.total_weight
    generations = _plotted_generations(max(run.generations for run in result.runs))

    def over_seeds(series: Callable[[int], Reals]) -> Band:
        """Return the median and spread of a series over the seeds. A seed that stopped early keeps its last value."""
        return _band(generations, [series(seed).take(generations, mode="clip") for seed in history.seeds])

    mutation_rate = None
    if method_of(history.job.settings).has_mutation_rate:
        mutation_rate = over_seeds(lambda seed: history.trace(seed)["mutation_rate"])
    return RunFacts(
        result=result,
        finished=history.record.is_finished,
        modules=_module_facts(history, result, assembly),
        operations_share=np.bincount(assembly.operations[is_ordered], shares).astype(np.float64),
        singles_operations_share=np.bincount(bits.sizes(assembly.products[is_ordered]) - 1, shares).astype(np.float64),
        convergence=over_seeds(history.best_means),
        mutation_rate=mutation_rate,
        diversity=_diversity(history),
        best_seed_means=history.best_means(result.best_seed),
        best_seed_reshuffled=history.trace(result.best_seed)["reshuffled"] > 0,
    )


def _module_facts(history: Generations, result: Result, assembly: Assembly) -> list[ModuleFacts]:
    agreement = Counter(module for stock in history.record.final_stocks() for module in bits.to_numbers(stock))
    dropping = Dropping(history.job.problem, assembly, cover_for(result.objective))
    known = set(result.problem.components)
    facts = [
        ModuleFacts(
            label=result.labels[position],
            components=result.stock[position],
            uses_per_thousand=1000 * result.uses_per_order[position],
            rise_without_it=dropping.rise_without(position),
            agreeing_seeds=agreement[module],
            items=tuple(split_lot(name, known)[0] for name in result.stock[position]),
        )
        for position, module in enumerate(bits.to_numbers(assembly.stock))
    ]
    return sorted(facts, key=lambda module: -module.uses_per_thousand)


def _plotted_generations(last: int) -> NDArray[np.int64]:
    """Choose the generations to plot: evenly spaced, with more near the start, where the curves are steep."""
    even = np.linspace(0, last, _CURVE_POINTS)
    early = np.geomspace(1, last + 1, _CURVE_POINTS // 4) - 1
    return np.unique(np.rint(np.concatenate([even, early])).astype(np.int64))


def _band(generations: NDArray[np.int64], series: list[Reals]) -> Band:
    quantiles = ranks.quantiles(series, [0, 0.25, 0.5, 0.75, 1])
    return Band(generations, np.where(np.isfinite(quantiles), quantiles, np.nan))


def _diversity(history: Generations) -> Band | None:
    sampled = [reader.diversity(history, seed, _DIVERSITY_POINTS) for seed in history.seeds[:_DIVERSITY_SEEDS]]
    generations = max((points for points, _ in sampled), key=lambda points: points.max(initial=0))
    return _band(generations, [np.interp(generations, *seed) for seed in sampled]) if len(generations) else None
