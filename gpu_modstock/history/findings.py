"""What is worked out when a search ends, stored so that reading a history needs no compiled code."""

import json
from dataclasses import asdict, dataclass

import h5py

from ..model.bits import Genes, Integers
from ..model.bound import Bound
from .packing import write_packed


@dataclass(frozen=True)
class Findings:
    exact_mean_operations: float | None = None
    """Of the best stock; None if that would have taken too long."""
    start_mean_operations: float | None = None
    bound: Bound | None = None
    exact_uses: list[float] | None = None
    exact_stocks: Genes | None = None
    exact_scores: Integers | None = None
    """With `exact_stocks` and `exact_uses`: each seed's result under the exact objective."""
    cut_short: bool = False
    """The exact finish was interrupted, so resuming does it again."""


def write_findings(file: h5py.File, findings: Findings) -> None:
    group, values = file.create_group("findings"), asdict(findings)
    for name in ("exact_stocks", "exact_scores"):
        if (array := values.pop(name)) is not None:
            write_packed(group, name, array)
    group.attrs["values"] = json.dumps(values)


def read_findings(file: h5py.File) -> Findings | None:
    """None for a run that has not come to an end."""
    if "findings" not in file:
        return None
    group = file["findings"]
    values = json.loads(group.attrs["values"]) | {name: dataset[()] for name, dataset in group.items()}
    if bound := values["bound"]:
        values["bound"] = Bound(**bound | {"stock": bound["stock"] and [tuple(module) for module in bound["stock"]]})
    return Findings(**values)
