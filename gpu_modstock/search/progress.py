"""Each seed's counters, mutation rate and stop rules, for a whole wave at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backends import records
from ..backends.records import CERTAIN
from ..model.bits import Integers
from . import state
from .job import Job

# A target is met to the six decimals that results are printed with.
TARGET_TOLERANCE = 5e-7


def fresh_standings(job: Job, seeds: Any) -> NDArray[Any]:
    standings = np.zeros(len(seeds), state.STANDING)
    standings["seed"] = seeds
    standings["generation"] = -1
    standings["shortfall"] = standings["cost"] = np.iinfo(np.int64).max
    if job.settings.method == "paper":
        standings["mutation_rate"] = round(job.settings.mutation_rate * CERTAIN)
    return standings


def blank_checkpoint(job: Job) -> state.Checkpoint:
    """All of a job's seeds, before they begin."""
    shape = (job.settings.seeds, job.settings.population_size)
    return state.Checkpoint(
        fresh_standings(job, job.settings.seed_range),
        job.catalogue.modules,
        np.zeros((*shape, job.catalogue.stock_size), np.int32),
        np.zeros((*shape, 2), np.int64),
        np.zeros(shape, np.int32),
        np.zeros((*shape, job.walk_words), np.uint64),
    )


def stop_reasons(job: Job, standings: NDArray[Any]) -> Integers:
    """Why each seed is done, by the rules that need no clock."""
    settings, generation = job.settings, standings["generation"]
    reasons = np.zeros(len(standings), np.int64)
    if settings.generations is not None:
        reasons[generation >= settings.generations] = state.GENERATIONS
    if settings.stall is not None:
        reasons[generation - standings["last_improved"] >= settings.stall] = state.STALL
    feasible = standings["shortfall"] == 0
    if settings.target is not None:
        enough = int((settings.target + TARGET_TOLERANCE) * job.problem.total_weight)
        reasons[feasible & (standings["cost"] <= enough)] = state.TARGET
    no_choice = job.catalogue.free_size == 0
    reasons[generation >= 0 if no_choice else feasible & (standings["cost"] == 0)] = state.OPTIMAL
    return reasons


class Progress:
    """The host's view of a wave. `active` lists the slots of the seeds that go on."""

    def __init__(self, job: Job, standings: NDArray[Any]) -> None:
        self._job = job
        settings = job.settings
        self._decay = round(settings.mutation_decay * CERTAIN) if settings.adaptive_mutation else CERTAIN
        self.standings = standings.copy()
        self.active: Integers = np.arange(len(standings))
        self._earlier_seconds = standings["seconds"].copy()
        self._judge()

    def stalled(self) -> NDArray[np.bool_]:
        """For each active seed, whether its coming generation begins with a reshuffle."""
        settings, standings = self._job.settings, self.standings
        if not settings.reshuffle:
            return np.zeros(len(self.active), np.bool_)
        quiet = standings["generation"] - np.maximum(standings["last_improved"], standings["last_reshuffled"])
        return (quiet >= settings.reshuffle_after)[self.active]

    def advance(self, status: Integers, reshuffled: NDArray[np.bool_], seconds: float) -> NDArray[Any]:
        """Take in the active seeds' new generation. Returns its trace, with a row for every slot."""
        standings, active = self.standings, self.active
        shortfall, cost = status[:, records.SHORTFALL], status[:, records.COST]
        standings["generation"][active] += 1
        standings["seconds"][active] = self._earlier_seconds[active] + seconds
        generation = standings["generation"]
        trace = np.zeros(len(standings), state.TRACE)
        trace["mutation_rate"] = standings["mutation_rate"] / CERTAIN
        if reshuffled.any():
            slots = active[reshuffled]
            trace["reshuffled"][slots] = 1
            standings["last_reshuffled"][slots] = generation[slots]
        # The best stock is never lost, so any change is an improvement.
        improved = np.flatnonzero(
            ((shortfall != standings["shortfall"]) | (cost != standings["cost"])) & (generation > 0)
        )
        if len(improved):
            standings["last_improved"][improved] = generation[improved]
            standings["mutation_rate"][improved] = standings["mutation_rate"][improved] * self._decay // CERTAIN
        standings["shortfall"] = trace["shortfall"] = shortfall
        standings["cost"] = trace["cost"] = cost
        standings["evaluations"] = trace["evaluations"] = status[:, records.EVALUATIONS]
        standings["stocks_recorded"] = status[:, records.NUMBERED]
        trace["seconds"] = standings["seconds"]
        self._judge()
        return trace

    def stop(self, reason: int) -> None:
        self.standings["stopped"][self.active] = reason
        self.active = self.active[:0]

    def _judge(self) -> None:
        self.standings["stopped"] = reasons = stop_reasons(self._job, self.standings)
        self.active = np.flatnonzero(reasons == state.RUNNING)
