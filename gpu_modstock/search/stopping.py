"""Each seed's counters and mutation rate, for a whole wave at once, and the stop rules that need no clock."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backends import records
from ..backends.records import CERTAIN
from ..base import limits
from ..model import bits
from ..model.bits import Integers
from ..model.cover import provably_pinned_modules
from ..options.search import Settings
from .job import NOT_BEGUN, OPERATIONS_FIELD, SEED_STATE, WORST_SCORE, Checkpoint, Job, Stop
from .methods import method_of

# A target is met to the six decimals that results are printed with.
TARGET_TOLERANCE = 5e-7


def fresh_seed_states(job: Job, seeds: Sequence[int]) -> NDArray[Any]:
    seed_states = np.zeros(len(seeds), SEED_STATE)
    seed_states["seed"] = seeds
    seed_states["generation"] = NOT_BEGUN
    seed_states["shortfall"] = WORST_SCORE
    seed_states[OPERATIONS_FIELD] = WORST_SCORE
    if method_of(job.settings).has_mutation_rate:
        seed_states["mutation_rate"] = round(job.settings.mutation_rate * CERTAIN)
    return seed_states


def blank_checkpoint(job: Job) -> Checkpoint:
    """Return the checkpoint of all a job's seeds before they begin."""
    shape = (job.settings.seeds, job.settings.population_size)
    return Checkpoint(
        seed_states=fresh_seed_states(job, job.settings.seed_range),
        catalogue=job.catalogue.modules,
        genes=np.zeros((*shape, job.catalogue.stock_size), np.int32),
        scores=np.zeros((*shape, 2), np.int64),
        identities=np.zeros(shape, np.int32),
        walks=np.zeros((*shape, method_of(job.settings).walk_words(job)), np.uint64),
    )


def stop_reasons(job: Job, seed_states: NDArray[Any]) -> Integers:
    """Return why each seed is done. Where several rules are met, the later one here is named."""
    settings = job.settings
    generation = seed_states["generation"]
    operations = seed_states[OPERATIONS_FIELD]
    is_feasible = seed_states["shortfall"] == 0
    reasons = np.full(len(seed_states), Stop.RUNNING, np.int64)
    if settings.generations is not None:
        reasons[generation >= settings.generations] = Stop.GENERATIONS
    if settings.evaluations is not None:
        reasons[seed_states["evaluations"] >= settings.evaluations] = Stop.EVALUATIONS
    reasons[generation >= stalling_generation(settings, seed_states["last_improved"])] = Stop.STALL
    if settings.target is not None:
        total_weight = job.problem.total_weight + job.search_terms.outside_weight
        reasons[is_feasible & (operations <= int((settings.target + TARGET_TOLERANCE) * total_weight))] = Stop.TARGET
    if job.catalogue.free_size == 0:
        reasons[generation != NOT_BEGUN] = Stop.SETTLED
        reasons[is_feasible & _has_no_choice(job)] = Stop.OPTIMAL
    reasons[is_feasible & (operations == 0)] = Stop.OPTIMAL
    return reasons


def stalling_generation(settings: Settings, last_improved: Integers) -> Integers:
    """Return the generation in which each seed stops, if it does not improve again.

    An epoch is about as long as all those before it, so patience grows in the same way.
    """
    wait = np.full(len(last_improved), settings.stall or limits.GENERATIONS + 1)
    if settings.patience is not None:
        wait = np.minimum(wait, np.maximum(last_improved, settings.patience))
    return last_improved + wait


def _has_no_choice(job: Job) -> bool:
    """Tell whether every feasible stock of this size is the job's. A search may pin more modules than that proves."""
    problem = job.problem
    if job.search_terms.outside_operations or job.search_terms.outside_weight:
        return False  # this is only a core
    needed = bits.in_greedy_order(np.concatenate([provably_pinned_modules(problem), job.keep]))
    return not problem.has_varied_lots and problem.modules is not None and len(needed) == problem.stock_size


def unfinished(job: Job, checkpoint: Checkpoint) -> Integers:
    """Return the indices of the seeds that no rule has stopped, and that have not had their share of a time limit."""
    seed_states = checkpoint.seed_states
    had_its_time = (
        (seed_states["stopped"] == Stop.TIME_LIMIT) & checkpoint.begun & (job.settings.time_limit is not None)
    )
    return np.flatnonzero((stop_reasons(job, seed_states) == Stop.RUNNING) & ~had_its_time)


class Progress:
    """The host's view of a wave. `active` lists the indices of the seeds that go on.

    Most generations improve nothing and stop nobody. Those take only a few array operations, which a GPU waits for.
    """

    def __init__(self, job: Job, seed_states: NDArray[Any]) -> None:
        self._job = job
        self._decay = round(job.settings.mutation_decay * CERTAIN) if job.settings.adaptive_mutation else CERTAIN
        self.seed_states = seed_states.copy()
        # Looking a field up takes longer than adding to it.
        self._columns = {name: self.seed_states[name] for name in SEED_STATE.names or ()}
        self._counter = method_of(job.settings).counter
        self._events = np.zeros(len(seed_states), np.int64)
        self._mutation_rates = seed_states["mutation_rate"] / CERTAIN
        self._last_scores = b""
        self.active: Integers
        self._plan_ahead()

    @property
    def has_begun(self) -> bool:
        return bool(self._active_seeds[0, records.GENERATION])

    def active_seeds(self) -> Integers:
        """Return one row of kernel arguments for each running seed. The caller fills in `JOURNAL_ROW`."""
        return self._active_seeds.copy()

    def advance(self, status: Integers, active_seeds: Integers, seconds: float, trace: NDArray[Any]) -> None:
        """Take in the active seeds' new generation, which took so many seconds, and fill in its trace."""
        columns = self._columns
        active = self._active_part
        columns["generation"][active] += 1
        columns["seconds"][active] += seconds / len(self.active)
        columns["evaluations"][:] = status[:, records.EVALUATIONS]
        columns["stocks_recorded"][:] = status[:, records.STOCKS_RECORDED]
        self._fill(trace, status)
        self._uneventful_generations -= 1
        scores = status[:, : records.OPERATIONS + 1].tobytes()
        budget = self._job.settings.evaluations
        has_budget_left = budget is None or columns["evaluations"][active].max() < budget
        if scores == self._last_scores and self._uneventful_generations > 0 and has_budget_left:
            self._active_seeds[:, records.GENERATION] += 1
            return
        self._last_scores = scores
        renewed = self.active[active_seeds[:, records.RENEWAL] == records.RENEW_ALL_BUT_BEST]
        trace["reshuffled"][renewed] = 1
        columns["last_reshuffled"][renewed] = columns["generation"][renewed]
        self._note_improvements(trace)
        self._plan_ahead()

    def stop(self, reason: Stop) -> None:
        self.seed_states["stopped"][self.active] = reason
        self.active = self.active[:0]

    def _fill(self, trace: NDArray[Any], status: Integers) -> None:
        trace["shortfall"] = status[:, records.SHORTFALL]
        trace[OPERATIONS_FIELD] = status[:, records.OPERATIONS]
        trace["evaluations"] = self._columns["evaluations"]
        trace["mutation_rate"] = self._mutation_rates
        trace["seconds"] = self._columns["seconds"]
        trace["reshuffled"] = 0
        trace[self._counter] = status[:, records.EVENTS] - self._events
        self._events = status[:, records.EVENTS]

    def _note_improvements(self, trace: NDArray[Any]) -> None:
        """Record which seeds improved. The best stock is never lost, so any change is an improvement."""
        columns = self._columns
        has_changed = trace["shortfall"] != columns["shortfall"]
        has_changed |= trace[OPERATIONS_FIELD] != columns[OPERATIONS_FIELD]
        improved = np.flatnonzero(has_changed & (columns["generation"] > 0))
        columns["last_improved"][improved] = columns["generation"][improved]
        columns["mutation_rate"][improved] = columns["mutation_rate"][improved] * self._decay // CERTAIN
        columns["shortfall"][:] = trace["shortfall"]
        columns[OPERATIONS_FIELD][:] = trace[OPERATIONS_FIELD]
        self._mutation_rates = columns["mutation_rate"] / CERTAIN

    def _plan_ahead(self) -> None:
        """Apply the stop rules, lay out the next generation, and count those in which only an improvement matters."""
        reasons = stop_reasons(self._job, self.seed_states)
        self.seed_states["stopped"] = reasons
        self.active = np.flatnonzero(reasons == Stop.RUNNING)
        self._active_part = slice(None) if len(self.active) == len(reasons) else self.active
        going = self.seed_states[self._active_part]
        to_renewal = self._generations_to_renewal(going)
        self.is_renewing = bool((to_renewal <= 0).any())
        self._active_seeds = self._next_generation(going, to_renewal)
        to_event = np.minimum(to_renewal, self._generations_to_stop(going))
        self._uneventful_generations = int(to_event.min(initial=limits.GENERATIONS))

    def _next_generation(self, going: NDArray[Any], to_renewal: Integers) -> Integers:
        rows = np.zeros((len(going), records.SEED_FIELDS), np.int64)
        rows[:, records.SEED_INDEX] = self.active
        rows[:, records.SEED_NUMBER] = going["seed"]
        rows[:, records.GENERATION] = going["generation"] + 1
        rows[:, records.MUTATION_RATE] = going["mutation_rate"]
        rows[:, records.JOURNAL_ROW] = records.NO_ROW
        rows[to_renewal <= 0, records.RENEWAL] = records.RENEW_ALL_BUT_BEST
        rows[going["generation"] == NOT_BEGUN, records.RENEWAL] = records.RENEW_ALL
        return rows

    def _generations_to_renewal(self, going: NDArray[Any]) -> Integers:
        settings = self._job.settings
        allowed = (settings.reshuffle_after or 0) if settings.reshuffle else limits.GENERATIONS
        stalled_for = going["generation"] - np.maximum(going["last_improved"], going["last_reshuffled"])
        return allowed - stalled_for

    def _generations_to_stop(self, going: NDArray[Any]) -> Integers:
        settings = self._job.settings
        last = settings.generations or limits.GENERATIONS
        return np.minimum(last, stalling_generation(settings, going["last_improved"])) - going["generation"]
