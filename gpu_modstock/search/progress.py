"""Each seed's counters, mutation rate and stop rules, for a whole wave at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..backends import records
from ..backends.records import CERTAIN
from ..model.bits import Integers
from .checkpoint import STANDING, Checkpoint, Stop
from .job import Job

# A target is met to the six decimals that results are printed with.
TARGET_TOLERANCE = 5e-7


def fresh_standings(job: Job, seeds: Any) -> NDArray[Any]:
    standings = np.zeros(len(seeds), STANDING)
    standings["seed"] = seeds
    standings["generation"] = -1
    standings["shortfall"] = standings["cost"] = np.iinfo(np.int64).max
    if job.settings.method == "paper":
        standings["mutation_rate"] = round(job.settings.mutation_rate * CERTAIN)
    return standings


def blank_checkpoint(job: Job) -> Checkpoint:
    """All of a job's seeds, before they begin."""
    shape = (job.settings.seeds, job.settings.population_size)
    return Checkpoint(
        fresh_standings(job, job.settings.seed_range),
        job.catalogue.modules,
        np.zeros((*shape, job.catalogue.stock_size), np.int32),
        np.zeros((*shape, 2), np.int64),
        np.zeros(shape, np.int32),
        np.zeros((*shape, job.searched.walk_words), np.uint64),
    )


def stop_reasons(job: Job, standings: NDArray[Any]) -> Integers:
    """Why each seed is done, by the rules that need no clock."""
    settings = job.settings
    generation = standings["generation"]
    reasons = np.zeros(len(standings), np.int64)
    if settings.generations is not None:
        reasons[generation >= settings.generations] = Stop.GENERATIONS
    if settings.stall is not None:
        reasons[generation - standings["last_improved"] >= settings.stall] = Stop.STALL
    feasible = standings["shortfall"] == 0
    if settings.target is not None:
        enough = int((settings.target + TARGET_TOLERANCE) * job.problem.total_weight)
        reasons[feasible & (standings["cost"] <= enough)] = Stop.TARGET
    no_choice = job.catalogue.free_size == 0
    reasons[generation >= 0 if no_choice else feasible & (standings["cost"] == 0)] = Stop.OPTIMAL
    return reasons


class Progress:
    """The host's view of a wave. `active` lists the slots of the seeds that go on.

    Most generations improve nothing and stop nobody. Those cost only a few array operations, which a GPU waits for.
    """

    def __init__(self, job: Job, standings: NDArray[Any]) -> None:
        self._job = job
        settings = job.settings
        self._decay = round(settings.mutation_decay * CERTAIN) if settings.adaptive_mutation else CERTAIN
        self.standings = standings.copy()
        self._columns = {name: self.standings[name] for name in STANDING.names or ()}
        self._earlier_seconds = standings["seconds"].copy()
        self._rates = standings["mutation_rate"] / CERTAIN
        self._scores = b""
        self.active: Integers
        self._judge()

    @property
    def has_begun(self) -> bool:
        return bool(self._lanes[0, records.GENERATION])

    def lanes(self) -> Integers:
        """The active seeds' coming generation, but for its journal row."""
        return self._lanes.copy()

    def advance(self, status: Integers, lanes: Integers, seconds: float, trace: NDArray[Any]) -> None:
        """Take in the active seeds' new generation, and fill its trace, which has a row for every slot."""
        columns = self._columns
        active = self._active_part
        columns["generation"][active] += 1
        columns["seconds"][active] = self._earlier_seconds[active] + seconds
        columns["evaluations"][:] = trace["evaluations"] = status[:, records.EVALUATIONS]
        columns["stocks_recorded"][:] = status[:, records.NUMBERED]
        trace["shortfall"] = status[:, records.SHORTFALL]
        trace["cost"] = status[:, records.COST]
        trace["mutation_rate"] = self._rates
        trace["seconds"] = columns["seconds"]
        trace["reshuffled"] = 0
        self._quiet_generations -= 1
        scores = status[:, : records.COST + 1].tobytes()
        if scores == self._scores and self._quiet_generations > 0:
            self._lanes[:, records.GENERATION] += 1
            return
        self._scores = scores
        slots = self.active[lanes[:, records.RENEWAL] == records.KEEP_BEST]
        trace["reshuffled"][slots] = 1
        columns["last_reshuffled"][slots] = columns["generation"][slots]
        self._note_improvements(trace)
        self._judge()

    def stop(self, reason: int) -> None:
        self.standings["stopped"][self.active] = reason
        self.active = self.active[:0]

    def _note_improvements(self, trace: NDArray[Any]) -> None:
        """The best stock is never lost, so any change is an improvement."""
        columns = self._columns
        changed = (trace["shortfall"] != columns["shortfall"]) | (trace["cost"] != columns["cost"])
        improved = np.flatnonzero(changed & (columns["generation"] > 0))
        columns["last_improved"][improved] = columns["generation"][improved]
        columns["mutation_rate"][improved] = columns["mutation_rate"][improved] * self._decay // CERTAIN
        columns["shortfall"][:] = trace["shortfall"]
        columns["cost"][:] = trace["cost"]
        self._rates = columns["mutation_rate"] / CERTAIN

    def _judge(self) -> None:
        """Apply the stop rules, lay out the next lanes, and count the generations in which neither can change."""
        settings = self._job.settings
        self.standings["stopped"] = reasons = stop_reasons(self._job, self.standings)
        self.active = np.flatnonzero(reasons == Stop.RUNNING)
        self._active_part = slice(None) if len(self.active) == len(reasons) else self.active
        going = self.standings[self._active_part]
        generation = going["generation"]
        quiet = generation - np.maximum(going["last_improved"], going["last_reshuffled"])
        to_reshuffle = (settings.reshuffle_after or 0) - quiet if settings.reshuffle else limits.GENERATIONS - quiet
        self._lanes = lanes = np.zeros((len(going), records.LANE_FIELDS), np.int64)
        lanes[:, records.SLOT] = self.active
        lanes[:, records.SEED] = going["seed"]
        lanes[:, records.GENERATION] = generation + 1
        lanes[:, records.MUTATION_RATE] = going["mutation_rate"]
        lanes[:, records.JOURNAL_ROW] = -1
        lanes[to_reshuffle <= 0, records.RENEWAL] = records.KEEP_BEST
        lanes[generation < 0, records.RENEWAL] = records.KEEP_NONE
        self.is_renewing = bool((to_reshuffle <= 0).any())
        to_stop = np.minimum(
            (settings.generations or limits.GENERATIONS) - generation,
            (settings.stall or limits.GENERATIONS) + going["last_improved"] - generation,
        )
        self._quiet_generations = int(np.minimum(to_reshuffle, to_stop).min(initial=limits.GENERATIONS))
