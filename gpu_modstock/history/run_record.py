"""All that a run has to show at one moment, but for its past generations."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..model.bits import Integers, Rows
from ..model.picks import picked_score
from ..search.checkpoint import WORST_SCORE, Checkpoint
from ..search.job import Job
from .findings import REPEATED_STAGES, Findings, Request, Stage


@dataclass(frozen=True)
class RunRecord:
    job: Job
    checkpoint: Checkpoint
    backend: str = ""
    seconds: float = 0.0
    request: Request = field(default_factory=Request)
    to_do: Stage = REPEATED_STAGES
    """The stages that are not done. Their findings so far stand until something better is found."""
    findings: Findings = field(default_factory=Findings)

    @property
    def is_finished(self) -> bool:
        return not self.to_do

    def reopened(self) -> "RunRecord":
        """For a search that goes on."""
        return replace(self, to_do=self.to_do | REPEATED_STAGES, findings=self.findings.carried_on())

    @property
    def has_a_stock(self) -> bool:
        return bool(self.checkpoint.begun.any())

    @property
    def objective(self) -> str:
        """The cover by which the seeds' final stocks were chosen."""
        return "greedy" if self.findings.exact_stocks is None else "exact"

    def final_scores(self) -> Integers:
        """Each seed's best score, by that cover. A seed that never began scores worst."""
        exact = self.findings.exact_scores
        scores = self.checkpoint.scores[:, 0] if exact is None else exact
        if exact is None and self.job.problem.has_varied_lots:  # the generations hold the scores by lots
            scores = scores.copy()
            for seed in np.flatnonzero(self.checkpoint.begun).tolist():
                scores[seed] = picked_score(self.job.problem, self.final_stock(seed))
        return np.where(self.checkpoint.begun[:, None], scores, WORST_SCORE)

    def final_stock(self, seed_index: int) -> Rows:
        if self.findings.exact_stocks is None:
            return self.checkpoint.catalogue[self.checkpoint.genes[seed_index, 0]]
        return self.findings.exact_stocks[seed_index]

    def final_stocks(self) -> list[Rows]:
        """Of the seeds that have begun."""
        return [self.final_stock(index) for index in np.flatnonzero(self.checkpoint.begun).tolist()]

    def best_score(self) -> tuple[int, int]:
        shortfall, operations = self.final_scores()[self.best_seed_index()].tolist()
        fallback = self.findings.fallback_operations
        return (shortfall, operations) if fallback is None else min((shortfall, operations), (0, fallback))

    @property
    def falls_back(self) -> bool:
        """Whether the answer is a stock that was known beforehand, because no seed has done as well."""
        seeds_score = self.final_scores()[self.best_seed_index()].tolist()
        return list(self.best_score()) != seeds_score and not self.findings.is_pared

    def best_seed_index(self) -> int:
        shortfalls, operations = self.final_scores().T
        return int(np.lexsort((operations, shortfalls))[0])

    def best_stock(self) -> Rows:
        findings = self.findings
        pared_wins = findings.is_pared and self.best_score() == (0, findings.fallback_operations)
        if findings.fallback_stock is not None and (self.falls_back or pared_wins):
            return findings.fallback_stock
        return self.final_stock(self.best_seed_index())
