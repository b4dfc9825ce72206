"""The `RunRecord`, which is all that a run has to show at one moment, apart from its past generations.

It holds what the run is asked to work out after its search, and what it found. So reading a history needs no compiled
code.
"""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields, replace
from enum import Flag, auto
from typing import Any, NamedTuple

import h5py
import numpy as np

from ..model import bits
from ..model.bits import Integers, Rows
from ..model.feasibility import Bound
from ..model.picks import picked_score
from ..model.problem import Stock
from ..model.reading import Reading
from ..model.reweighting import Unseen
from ..model.stocks import Labels
from ..search.job import WORST_SCORE, Checkpoint, Job
from .format import read_notes
from .hdf import write_packed
from .upgrade import stored_timings, upgraded_findings

_WHOLE_STOCKS = ("known_stock", "fallback_stock")


class Stage(Flag):
    """The stages of a run. `runs.stages` does them."""

    FIND_FEASIBLE = auto()
    PREPARE = auto()
    SEARCH = auto()
    FINISH_EXACTLY = auto()
    FALL_BACK = auto()
    SCORE = auto()
    HOLD_OUT = auto()
    BOUND = auto()


NO_STAGE = Stage(0)
REPEATED_STAGES = ~(Stage.FIND_FEASIBLE | Stage.BOUND)
"""The stages that are done again whenever a search goes on. What the other two find stays true."""


@dataclass(frozen=True)
class Request:
    """What the user gave that has no say in the search."""

    bound_seconds: float | None = None
    holdout: float | None = None
    """The share of the orders to hold out."""
    smallest: bool = False
    """Whether the size is found, and not given."""
    today: Stock | None = None
    """The start as it was given, to list the changes against."""
    notes: tuple[str, ...] = ()
    """The notes that were made while the problem was read."""
    labels: Labels = field(default_factory=Labels)
    """The labels of the modules in the given stocks."""
    reading: Reading | None = None
    own_method: str | None = None
    """The name of the user's own search, if an `Evaluator` recorded it. The job's settings then say nothing."""


@dataclass(frozen=True)
class Findings:
    exact_mean_operations: float | None = None
    """The best stock's mean by the exact cover, or None if that would have taken too long."""
    start_mean_operations: float | None = None
    unseen: Unseen = field(default_factory=Unseen)
    bound: Bound | None = None
    exact_uses: list[float] | None = None
    """The uses of each module of the best stock, under the exact objective."""
    exact_stocks: Rows | None = None
    """Each seed's stock after the exact finish."""
    exact_scores: Integers | None = None
    """The score of each of `exact_stocks`."""
    exact_late: list[tuple[int, int]] | None = None
    """The `late_rows` of the best stock, under the exact objective."""
    known_stock: Rows | None = None
    """The stock that `FIND_FEASIBLE` found: a feasible one within the size, or else the smallest."""
    least_modules: int | None = None
    """The size below which `FIND_FEASIBLE` proved that no stock is feasible."""
    fallback_stock: Rows | None = None
    fallback_operations: int | None = None
    """A known feasible stock that was better than every seed's, and its weighted operations."""
    is_pared: bool = False
    """Whether that stock is instead a seed's, polished or with fewer changes. It then wins a tie."""

    def carried_on(self) -> "Findings":
        """Return the findings that stay true when the search goes on."""
        exact_mean = None if self.exact_stocks is None else self.exact_mean_operations
        return replace(self, exact_mean_operations=exact_mean, unseen=Unseen())


def write_findings(
    file: h5py.File, request: Request, to_do: Stage, findings: Findings, catalogue: Rows, component_count: int
) -> None:
    group = file.create_group("findings")
    values = asdict(request) | asdict(findings) | _as_marks(to_do, request)
    del values["unseen"], values["notes"]  # the notes are among the problem's terms
    values |= findings.unseen.with_prefix()
    for name in _WHOLE_STOCKS:
        if (stock := values.pop(name)) is not None:
            write_packed(group, {name: bits.to_bytes(stock, component_count)})
    stocks = values.pop("exact_stocks")
    scores = values.pop("exact_scores")
    if stocks is not None:
        # A seed that has not begun has empty modules, which are written as gene 0.
        genes = bits.positions(stocks.reshape(-1, stocks.shape[-1]), catalogue).clip(0).astype(np.int32)
        write_packed(group, {"exact_stocks": genes.reshape(stocks.shape[:-1]), "exact_scores": scores})
    group.attrs["values"] = json.dumps(values)


def _as_marks(to_do: Stage, request: Request) -> dict[str, Any]:
    return {
        "takt_stage": Stage.FIND_FEASIBLE in to_do,
        "cut_short": bool(to_do),
        "bound_seconds": request.bound_seconds if Stage.BOUND in to_do else None,
    }


def _stages_marked(values: dict[str, Any]) -> Stage:
    to_do = REPEATED_STAGES if values.pop("cut_short") else NO_STAGE
    if values.pop("takt_stage"):
        to_do |= Stage.FIND_FEASIBLE
    return to_do if values["bound_seconds"] is None else to_do | Stage.BOUND


def read_findings(file: h5py.File, job: Job) -> tuple[Request, Stage, Findings]:
    notes = read_notes(file)
    catalogue = job.catalogue.modules
    if "findings" not in file:
        return Request(notes=notes, today=job.problem.stock_names(job.start) or None), REPEATED_STAGES, Findings()
    group = file["findings"]
    values = upgraded_findings(json.loads(group.attrs["values"]), job)
    to_do = _stages_marked(values)
    requested = {each.name: values.pop(each.name) for each in fields(Request) if each.name in values}
    requested["notes"] = notes
    requested["today"] = requested.get("today") and [tuple(module) for module in requested["today"]]
    requested["reading"] = requested.get("reading") and Reading(**requested["reading"])
    if labels := requested.get("labels"):
        requested["labels"] = Labels.of_mapping(dict(labels["pairs"]))
    values["unseen"] = Unseen(*(values.pop(name, None) for name in Unseen().with_prefix()))
    values |= {name: bits.from_bytes(group[name][()]) for name in _WHOLE_STOCKS if name in group}
    if "exact_stocks" in group:
        values["exact_stocks"] = catalogue[group["exact_stocks"][()]]
        values["exact_scores"] = group["exact_scores"][()]
    if values["bound"]:
        values["bound"] = _bound_from(values["bound"])
    return Request(**requested), to_do, Findings(**values)


def _bound_from(values: dict[str, Any]) -> Bound:
    stock = values["stock"] and [tuple(module) for module in values["stock"]]
    return replace(Bound(**values), stock=stock)


class Timing(NamedTuple):
    """What some of a run's seconds were measured on."""

    hardware: str
    """The processor and its threads, or the GPU. It is empty where that is not known."""
    batch: int | None
    """How many seeds advanced together. A search of the user's own has no batches."""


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
    timings: frozenset[Timing] = frozenset()

    @property
    def method(self) -> str:
        return self.request.own_method or self.job.settings.method

    @property
    def is_finished(self) -> bool:
        return not self.to_do

    def reopened(self) -> "RunRecord":
        """Return the record with its repeated stages to do again, for a search that goes on."""
        return replace(self, to_do=self.to_do | REPEATED_STAGES, findings=self.findings.carried_on())

    @property
    def has_a_stock(self) -> bool:
        return bool(self.checkpoint.begun.any())

    @property
    def objective(self) -> str:
        """The cover by which the seeds' final stocks were chosen."""
        return "greedy" if self.findings.exact_stocks is None else "exact"

    def final_scores(self) -> Integers:
        """Return each seed's best score, by the run's objective. A seed that never began scores worst."""
        exact = self.findings.exact_scores
        scores = self.checkpoint.scores[:, 0] if exact is None else exact
        if exact is None and self.job.problem.has_varied_lots:  # the generations hold the scores by lots
            scores = scores.copy()
            for seed in np.flatnonzero(self.checkpoint.begun).tolist():
                scores[seed] = picked_score(self.job.problem, self.final_stock(seed))
        return np.where(self.checkpoint.begun[:, None], scores, WORST_SCORE)

    def final_stock(self, seed_index: int) -> Rows:
        if self.findings.exact_stocks is None:
            return self.checkpoint.catalogue[np.unique(self.checkpoint.genes[seed_index, 0])]
        return self.findings.exact_stocks[seed_index]

    def final_stocks(self) -> list[Rows]:
        """Return the best stock of each seed that has begun."""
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


def timings_text(timings: Iterable[Timing]) -> str:
    return json.dumps([each._asdict() for each in sorted(timings)])


def read_timings(file: h5py.File) -> frozenset[Timing]:
    return frozenset(Timing(**each) for each in json.loads(stored_timings(file)))
