"""What is worked out when a search ends, stored so that reading a history needs no compiled code."""

import json
from dataclasses import asdict, dataclass, replace

import h5py
import numpy as np

from ..model import bits
from ..model.bits import Integers, Rows
from ..model.bound import Bound
from .packing import write_packed


@dataclass(frozen=True)
class Findings:
    exact_mean_operations: float | None = None
    """Of the best stock; None if that would have taken too long."""
    start_mean_operations: float | None = None
    bound: Bound | None = None
    exact_uses: list[float] | None = None
    exact_stocks: Rows | None = None
    exact_scores: Integers | None = None
    """With `exact_stocks` and `exact_uses`: each seed's result under the exact objective."""
    cut_short: bool = False
    """The ending is still to be done, or done again. What is here stands until something better is found."""
    bound_seconds: float | None = None
    """The time for a bound that was asked for and is not yet complete."""
    holdout: float | None = None
    holdout_mean_operations: float | None = None
    """With `holdout`: the share of the orders to hold out, and the mean on them of a search without them."""

    def carried_on(self) -> "Findings":
        """What stays true when the search goes on."""
        exact_mean = None if self.exact_stocks is None else self.exact_mean_operations
        return replace(self, exact_mean_operations=exact_mean, holdout_mean_operations=None, cut_short=True)


def write_findings(file: h5py.File, findings: Findings, catalogue: Rows) -> None:
    group = file.create_group("findings")
    values = asdict(findings)
    if (stocks := values.pop("exact_stocks")) is not None:
        genes = bits.positions(stocks.reshape(-1, stocks.shape[-1]), catalogue).clip(0).astype(np.int32)
        write_packed(group, "exact_stocks", genes.reshape(stocks.shape[:-1]))
    if (scores := values.pop("exact_scores")) is not None:
        write_packed(group, "exact_scores", scores)
    group.attrs["values"] = json.dumps(values)


def read_findings(file: h5py.File, catalogue: Rows) -> Findings | None:
    """None for a run that has found nothing yet, and owes nothing."""
    if "findings" not in file:
        return None
    group = file["findings"]
    values = json.loads(group.attrs["values"]) | {name: dataset[()] for name, dataset in group.items()}
    if "exact_stocks" in values:
        values["exact_stocks"] = catalogue[values["exact_stocks"]]
    if bound := values["bound"]:
        values["bound"] = Bound(**bound | {"stock": bound["stock"] and [tuple(module) for module in bound["stock"]]})
    return Findings(**values)
