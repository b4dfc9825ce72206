"""What a run is asked to work out after its search, and what it found. With these, reading needs no compiled code."""

import json
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import h5py
import numpy as np

from ..model import bits
from ..model.bits import Integers, Rows
from ..model.bound import Bound
from .packing import write_packed


@dataclass(frozen=True)
class RequestedExtras:
    bound_seconds: float | None = None
    """The time for a bound. Once one is complete, it is no longer asked for."""
    holdout: float | None = None
    """The share of the orders to hold out."""


@dataclass(frozen=True)
class Findings:
    exact_mean_operations: float | None = None
    """Of the best stock; None if that would have taken too long."""
    start_mean_operations: float | None = None
    holdout_mean_operations: float | None = None
    bound: Bound | None = None
    exact_uses: list[float] | None = None
    exact_stocks: Rows | None = None
    exact_scores: Integers | None = None
    """With `exact_stocks` and `exact_uses`: each seed's result under the exact objective."""
    cut_short: bool = True
    """The post-processing is still to be done, or done again. What is here stands until something better is found."""

    def carried_on(self) -> "Findings":
        """What stays true when the search goes on."""
        exact_mean = None if self.exact_stocks is None else self.exact_mean_operations
        return replace(self, exact_mean_operations=exact_mean, holdout_mean_operations=None, cut_short=True)


def write_findings(file: h5py.File, requested: RequestedExtras, findings: Findings, catalogue: Rows) -> None:
    group = file.create_group("findings")
    values = asdict(requested) | asdict(findings)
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
    requested = {field.name: values.pop(field.name, None) for field in fields(RequestedExtras)}
    if "exact_stocks" in group:
        values["exact_stocks"] = catalogue[group["exact_stocks"][()]]
        values["exact_scores"] = group["exact_scores"][()]
    if values["bound"]:
        values["bound"] = _bound_from(values["bound"])
    return RequestedExtras(**requested), Findings(**values)


def _bound_from(values: dict[str, Any]) -> Bound:
    stock = values["stock"] and [tuple(module) for module in values["stock"]]
    return replace(Bound(**values), stock=stock)
