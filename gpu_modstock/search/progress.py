"""Each seed's counters and mutation rate, for a whole wave at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..backends import records
from ..backends.records import CERTAIN
from ..model.bits import Integers
from .checkpoint import NOT_BEGUN, OPERATIONS_FIELD, STANDING, Stop
from .job import Job
from .standings import stalling_generation, stop_reasons


class Progress:
    """The host's view of a wave. `active` lists the indices of the seeds that go on.

    Most generations improve nothing and stop nobody. Those take only a few array operations, which a GPU waits for.
    """

    def __init__(self, job: Job, standings: NDArray[Any]) -> None:
        self._job = job
        self._decay = round(job.settings.mutation_decay * CERTAIN) if job.settings.adaptive_mutation else CERTAIN
        self.standings = standings.copy()
        # Looking a field up takes longer than adding to it.
        self._columns = {name: self.standings[name] for name in STANDING.names or ()}
        self._earlier_seconds = standings["seconds"].copy()
        self._mutation_rates = standings["mutation_rate"] / CERTAIN
        self._last_scores = b""
        self.active: Integers
        self._plan_ahead()

    @property
    def has_begun(self) -> bool:
        return bool(self._active_seeds[0, records.GENERATION])

    def active_seeds(self) -> Integers:
        """Their rows for the coming generation, but for its journal row."""
        return self._active_seeds.copy()

    def advance(self, status: Integers, active_seeds: Integers, seconds: float, trace: NDArray[Any]) -> None:
        """Take in the active seeds' new generation, and fill its trace, which has a row for every seed."""
        columns = self._columns
        active = self._active_part
        columns["generation"][active] += 1
        columns["seconds"][active] = self._earlier_seconds[active] + seconds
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
        self.standings["stopped"][self.active] = reason
        self.active = self.active[:0]

    def _fill(self, trace: NDArray[Any], status: Integers) -> None:
        trace["shortfall"] = status[:, records.SHORTFALL]
        trace[OPERATIONS_FIELD] = status[:, records.OPERATIONS]
        trace["evaluations"] = self._columns["evaluations"]
        trace["mutation_rate"] = self._mutation_rates
        trace["seconds"] = self._columns["seconds"]
        trace["reshuffled"] = 0

    def _note_improvements(self, trace: NDArray[Any]) -> None:
        """The best stock is never lost, so any change is an improvement."""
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
        reasons = stop_reasons(self._job, self.standings)
        self.standings["stopped"] = reasons
        self.active = np.flatnonzero(reasons == Stop.RUNNING)
        self._active_part = slice(None) if len(self.active) == len(reasons) else self.active
        going = self.standings[self._active_part]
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
