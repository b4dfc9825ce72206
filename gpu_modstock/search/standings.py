"""Where seeds stand before they begin, and the stop rules that need no clock."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..backends.records import CERTAIN
from ..model import bits
from ..model.bits import Integers
from ..model.legality import provably_pinned_modules
from ..options.search import Settings
from .checkpoint import NOT_BEGUN, OPERATIONS_FIELD, STANDING, WORST_SCORE, Checkpoint, Stop
from .job import Job
from .methods import method_of

# A target is met to the six decimals that results are printed with.
TARGET_TOLERANCE = 5e-7


def fresh_standings(job: Job, seeds: Sequence[int]) -> NDArray[Any]:
    standings = np.zeros(len(seeds), STANDING)
    standings["seed"] = seeds
    standings["generation"] = NOT_BEGUN
    standings["shortfall"] = WORST_SCORE
    standings[OPERATIONS_FIELD] = WORST_SCORE
    if method_of(job.settings).has_mutation_rate:
        standings["mutation_rate"] = round(job.settings.mutation_rate * CERTAIN)
    return standings


def blank_checkpoint(job: Job) -> Checkpoint:
    """All of a job's seeds, before they begin."""
    shape = (job.settings.seeds, job.settings.population_size)
    return Checkpoint(
        standings=fresh_standings(job, job.settings.seed_range),
        catalogue=job.catalogue.modules,
        genes=np.zeros((*shape, job.catalogue.stock_size), np.int32),
        scores=np.zeros((*shape, 2), np.int64),
        identities=np.zeros(shape, np.int32),
        walks=np.zeros((*shape, method_of(job.settings).walk_words(job)), np.uint64),
    )


def stop_reasons(job: Job, standings: NDArray[Any]) -> Integers:
    """Why each seed is done. Where several rules are met, the later one here is named."""
    settings = job.settings
    generation = standings["generation"]
    operations = standings[OPERATIONS_FIELD]
    is_feasible = standings["shortfall"] == 0
    reasons = np.full(len(standings), Stop.RUNNING, np.int64)
    if settings.generations is not None:
        reasons[generation >= settings.generations] = Stop.GENERATIONS
    if settings.evaluations is not None:
        reasons[standings["evaluations"] >= settings.evaluations] = Stop.EVALUATIONS
    reasons[generation >= stalling_generation(settings, standings["last_improved"])] = Stop.STALL
    if settings.target is not None:
        total_weight = job.problem.total_weight + job.search_terms.outside_weight
        reasons[is_feasible & (operations <= int((settings.target + TARGET_TOLERANCE) * total_weight))] = Stop.TARGET
    if job.catalogue.free_size == 0:
        reasons[generation != NOT_BEGUN] = Stop.SETTLED
        reasons[is_feasible & _has_no_choice(job)] = Stop.OPTIMAL
    reasons[is_feasible & (operations == 0)] = Stop.OPTIMAL
    return reasons


def stalling_generation(settings: Settings, last_improved: Integers) -> Integers:
    """Where each seed stops if it does not improve again.

    An epoch is about as long as all those before it, so patience grows in the same way.
    """
    wait = np.full(len(last_improved), settings.stall or limits.GENERATIONS + 1)
    if settings.patience is not None:
        wait = np.minimum(wait, np.maximum(last_improved, settings.patience))
    return last_improved + wait


def _has_no_choice(job: Job) -> bool:
    """Whether every feasible stock of this size is the job's. A search may pin more modules than that proves."""
    problem = job.problem
    if job.search_terms.outside_operations or job.search_terms.outside_weight:
        return False  # this is only a core
    needed = bits.in_greedy_order(np.concatenate([provably_pinned_modules(problem), job.keep]))
    return not problem.has_varied_lots and problem.modules is not None and len(needed) == problem.stock_size


def unfinished(job: Job, checkpoint: Checkpoint) -> Integers:
    """The indices of the seeds that no rule has stopped, and that have not had their share of a time limit."""
    standings = checkpoint.standings
    had_its_time = (standings["stopped"] == Stop.TIME_LIMIT) & checkpoint.begun & (job.settings.time_limit is not None)
    return np.flatnonzero((stop_reasons(job, standings) == Stop.RUNNING) & ~had_its_time)
