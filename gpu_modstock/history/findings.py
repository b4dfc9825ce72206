"""What a run is asked to work out after its search, and what it found. With these, reading needs no compiled code."""

import json
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import h5py
import numpy as np

from ..model import bits
from ..model.bits import Integers, Rows
from ..model.bound import Bound
from ..model.holdout import Unseen
from ..model.instance import Stock
from .packing import write_packed

_WHOLE_STOCKS = ("known_stock", "fallback_stock")


@dataclass(frozen=True)
class RequestedExtras:
    bound_seconds: float | None = None
    """The time for a bound. Once one is complete, it is no longer asked for."""
    holdout: float | None = None
    """The share of the orders to hold out."""
    takt_stage: bool = False
    """Whether the search for a small feasible stock is still to be done."""
    smallest: bool = False
    """Whether that search decides the size."""
    today: Stock | None = None
    """The start as it was given, to list the changes against."""


@dataclass(frozen=True)
class Findings:
    exact_mean_operations: float | None = None
    """Of the best stock; None if that would have taken too long."""
    start_mean_operations: float | None = None
    unseen: Unseen = field(default_factory=Unseen)
    bound: Bound | None = None
    exact_uses: list[float] | None = None
    exact_stocks: Rows | None = None
    exact_scores: Integers | None = None
    exact_late: list[tuple[int, int]] | None = None
    """Under the exact objective: each seed's stock and score, and the best stock's uses and `late_rows`."""
    known_stock: Rows | None = None
    """From the takt stage: a feasible stock within the size, or else the smallest found."""
    least_modules: int | None = None
    """From the takt stage: no smaller stock is feasible."""
    fallback_stock: Rows | None = None
    fallback_operations: int | None = None
    """A known feasible stock that was better than every seed's, and its weighted operations."""
    cut_short: bool = True
    """The post-processing is still to be done, or done again. What is here stands until something better is found."""

    def carried_on(self) -> "Findings":
        """What stays true when the search goes on."""
        exact_mean = None if self.exact_stocks is None else self.exact_mean_operations
        return replace(self, exact_mean_operations=exact_mean, unseen=Unseen(), cut_short=True)


def write_findings(
    file: h5py.File, requested: RequestedExtras, findings: Findings, catalogue: Rows, component_count: int
) -> None:
    group = file.create_group("findings")
    values = asdict(requested) | asdict(findings)
    del values["unseen"]
    values |= findings.unseen.with_prefix()
    for name in _WHOLE_STOCKS:
        if (stock := values.pop(name)) is not None:
            write_packed(group, name, bits.to_bytes(stock, component_count))
    stocks = values.pop("exact_stocks")
    scores = values.pop("exact_scores")
    if stocks is not None:
        # A seed that has not begun has empty modules, which are written as gene 0.
        genes = bits.positions(stocks.reshape(-1, stocks.shape[-1]), catalogue).clip(0).astype(np.int32)
        write_packed(group, "exact_stocks", genes.reshape(stocks.shape[:-1]))
        write_packed(group, "exact_scores", scores)
    group.attrs["values"] = json.dumps(values)


def read_findings(file: h5py.File, catalogue: Rows) -> tuple[RequestedExtras, Findings]:
    if "findings" not in file:
        return RequestedExtras(), Findings()
    group = file["findings"]
    values: dict[str, Any] = json.loads(group.attrs["values"])
    values.setdefault("cut_short", False)  # format 1 has findings only when they are complete
    requested = {each.name: values.pop(each.name, each.default) for each in fields(RequestedExtras)}
    requested["today"] = requested["today"] and [tuple(module) for module in requested["today"]]
    values["unseen"] = Unseen(*(values.pop(name, None) for name in Unseen().with_prefix()))
    values |= {name: bits.from_bytes(group[name][()]) for name in _WHOLE_STOCKS if name in group}
    if "exact_stocks" in group:
        values["exact_stocks"] = catalogue[group["exact_stocks"][()]]
        values["exact_scores"] = group["exact_scores"][()]
    if values["bound"]:
        values["bound"] = _bound_from(values["bound"])
    return RequestedExtras(**requested), Findings(**values)


def _bound_from(values: dict[str, Any]) -> Bound:
    stock = values["stock"] and [tuple(module) for module in values["stock"]]
    return replace(Bound(**values), stock=stock)
