"""The layout of a history's job and checkpoints in HDF5, with the code that writes and reads them.

docs/history.md describes the layout. A checkpoint also says how long each seed's series are.
"""

import json
import platform
from dataclasses import asdict
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..base.version import __version__
from ..model import bits
from ..model.bits import Integers, Rows
from ..model.catalogue import Catalogue
from ..model.core import NONE_LATE
from ..model.problem import Lots, PastDemand, Problem
from ..model.quantities import Lines
from ..model.rules import KINDS, ZONE, Rule
from ..options.problem import terms_of
from ..options.search import Settings
from ..search.job import TRACE, Checkpoint, Job, JobKind
from ..search.methods import method_of
from .hdf import write_packed

_DESCRIBING = ("name", "modules", "left_out", "groups", "is_headed_as_shares", "presence_only")

SERIES = ("trace", "members", "stocks", "scores")


@cache
def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "numba", "h5py")}
    return {"gpu-modstock": __version__, "python": platform.python_version(), **libraries}


def write_job(file: h5py.File, job: Job, notes: tuple[str, ...]) -> None:
    catalogue = job.catalogue
    file.attrs.update(settings=json.dumps(asdict(job.settings)), versions=json.dumps(versions()))
    group = file.create_group("problem")
    _write_problem(group, job.problem, notes)
    if len(job.is_late):
        write_packed(group, {"may_be_late": job.is_late.astype(np.uint8)})

    group = file.create_group("catalogue")
    group.attrs.update(stock_size=catalogue.stock_size, mined=int(catalogue.mined), settled=int(not job.runs_a_method))
    stocks = {"modules": catalogue.modules, "keep": job.keep, "start": job.start, "feasible": job.feasible}
    width = len(job.problem.components)
    arrays = {name: bits.to_bytes(rows, width) for name, rows in stocks.items() if rows is not None}
    write_packed(group, arrays | {"pinned": catalogue.pinned})


def _write_problem(group: h5py.Group, problem: Problem, notes: tuple[str, ...] = ()) -> None:
    described = {name: getattr(problem, name) for name in _DESCRIBING}
    if zones := [rule.zone for rule in problem.constraints if rule.kind == ZONE]:
        described["zones"] = zones
    group.attrs["terms"] = json.dumps(described | terms_of(problem) | {"notes": notes})
    group.attrs.update(demand_scale=problem.scale, total_demand=problem.total_weight)
    group.create_dataset("components", data=problem.components, dtype=h5py.string_dtype())
    rules = [(rule.subject, KINDS.index(rule.kind), rule.other) for rule in problem.constraints]
    arrays: dict[str, NDArray[Any]] = {
        "products": bits.to_bytes(problem.products, len(problem.components)),
        "demand": problem.weights,
        "rules": np.array(rules, np.int32).reshape(-1, 3),
    }
    if problem.past is not None:
        arrays["past_demand"] = problem.past.weights
        group.attrs["past_demand_scale"] = problem.past.scale
    if lines := problem.lines:
        group.create_dataset("items", data=lines.items, dtype=h5py.string_dtype())
        arrays["lines"] = np.column_stack([lines.product, lines.item, lines.amount])
    if lots := problem.lots:
        _write_problem(group.create_group("orders"), lots.orders)
        group.attrs["is_varied"] = int(lots.is_varied)
        arrays["product_of"] = lots.product_of
        arrays["lots"] = np.column_stack([lots.item, lots.amount])
        arrays["singles"] = np.array(list(lots.singles.values()))
    write_packed(group, arrays)


def _read_problem(group: h5py.Group) -> Problem:
    terms = json.loads(group.attrs["terms"])
    del terms["notes"]
    groups = terms.pop("groups", None)
    if "lines" in group:
        terms["lines"] = Lines(tuple(group["items"].asstr()[()]), *np.ascontiguousarray(group["lines"][()].T))
    if "orders" in group:
        orders = _read_problem(group["orders"])
        singles = dict(zip(orders.components, group["singles"][()].tolist(), strict=True))
        item, amount = group["lots"][()].T
        terms["lots"] = Lots(orders, group["product_of"][()], item, amount, singles, bool(group.attrs["is_varied"]))
    return Problem(
        components=tuple(group["components"].asstr()[()]),
        products=bits.from_bytes(group["products"][()]),
        weights=group["demand"][()],
        scale=float(group.attrs["demand_scale"]),
        constraints=_rules(group, terms.pop("zones", [])),
        left_out=tuple(terms.pop("left_out")),
        past=_past_demand(group),
        groups=groups and {name: tuple(members) for name, members in groups.items()},
        **terms,
    )


def read_job(file: h5py.File) -> Job:
    problem = _read_problem(file["problem"]).sharing_work()
    group = file["catalogue"]
    modules, keep, start = (bits.from_bytes(group[name][()]) for name in ("modules", "keep", "start"))
    catalogue = Catalogue(modules, group["pinned"][()], int(group.attrs["stock_size"]), bool(group.attrs["mined"]))
    return Job(
        problem,
        catalogue,
        Settings(**json.loads(file.attrs["settings"])),
        keep,
        start,
        feasible=bits.from_bytes(group["feasible"][()]) if "feasible" in group else None,
        is_late=file["problem/may_be_late"][()] != 0 if "may_be_late" in file["problem"] else NONE_LATE,
        kind=_kind_of(group, problem),
    )


def _rules(group: h5py.Group, zones: list[str]) -> tuple[Rule, ...]:
    """Read a problem's rules. `zones` has a name for each rule of that kind."""
    names = iter(zones)
    rows = [(subject, KINDS[kind], other) for subject, kind, other in group["rules"][()].tolist()]
    return tuple(Rule(*row, zone=next(names, "") if row[1] == ZONE else "") for row in rows)


def read_notes(file: h5py.File) -> tuple[str, ...]:
    return tuple(json.loads(file["problem"].attrs["terms"])["notes"])


def _kind_of(catalogue: h5py.Group, problem: Problem) -> JobKind:
    """Work out what kind of job a file holds.

    The file marks only that no method runs. A placeholder whose stock fits its size can serve as an answer.
    """
    if not catalogue.attrs.get("settled"):
        return JobKind.SEARCH
    fits = problem.modules is not None and catalogue.attrs["stock_size"] <= problem.stock_size
    return JobKind.KNOWN_ANSWER if fits else JobKind.PLACEHOLDER


def _past_demand(group: h5py.Group) -> PastDemand | None:
    if "past_demand" not in group:
        return None
    return PastDemand(group["past_demand"][()], float(group.attrs["past_demand_scale"]))


def parts_folder(path: Path) -> Path:
    """Return the folder in which a run in progress keeps its segments and its lock."""
    return path.with_name(path.name + ".parts")


def series_lengths(job: Job, seed_states: NDArray[Any]) -> dict[str, Integers]:
    generation = seed_states["generation"]
    stocks = seed_states["stocks_recorded"]
    members = generation // job.settings.history_every + 1
    return {"trace": generation + 1, "members": members, "stocks": stocks, "scores": stocks}


def empty_series(job: Job, name: str) -> NDArray[Any]:
    """Return an array with no rows, and with the width and type of the named series."""
    return {
        "trace": np.zeros(0, TRACE),
        "members": np.zeros((0, job.settings.recorded_width), np.int32),
        "stocks": np.zeros((0, job.catalogue.stock_size), np.int32),
        "scores": np.zeros((0, 2), np.int64),
    }[name]


def checkpoint_arrays(checkpoint: Checkpoint) -> dict[str, NDArray[Any]]:
    """Return a checkpoint's arrays, by their paths in a file."""
    arrays = {
        "runs": checkpoint.seed_states,
        "survivors/stocks": checkpoint.genes,
        "survivors/scores": checkpoint.scores,
        "survivors/identities": checkpoint.identities,
    }
    return arrays | {"survivors/walks": checkpoint.walks} if checkpoint.walks.size else arrays


def read_checkpoint(file: h5py.File, job: Job, catalogue: Rows) -> Checkpoint:
    seed_states, genes, scores, identities = (
        file[path][()] for path in ("runs", "survivors/stocks", "survivors/scores", "survivors/identities")
    )
    if "survivors/walks" in file:
        walks = file["survivors/walks"][()]
    else:  # the paper's GA has none
        walks = np.zeros((*identities.shape, method_of(job.settings).walk_words(job)), np.uint64)
    return Checkpoint(seed_states, catalogue, genes, scores, identities, walks)
