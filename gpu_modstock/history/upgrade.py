"""Fill in what the files of earlier releases lack. No other module knows which release wrote a file.

CHANGELOG.md lists what each format version lacks. The tests keep a file of each, which is never made again.
"""

import itertools
from dataclasses import replace
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..base.notes import note
from ..base.version import __version__
from ..model.costs import PARTS, Design, design_from, labelled
from ..model.problem import Stock, spelled_out
from ..model.reading import Reading
from ..model.stocks import Labels
from ..search.job import TRACE, Job

_FIRST_FORMAT_WITH_A_TEXT_CHECKSUM = 2


def has_text_checksum(file: h5py.File) -> bool:
    return bool(file.attrs["format_version"] >= _FIRST_FORMAT_WITH_A_TEXT_CHECKSUM)


def upgraded_findings(values: dict[str, Any], job: Job) -> dict[str, Any]:
    """Return a history's findings with the keys that earlier formats lack.

    Format 1 has no marks of stages to do, and has findings only once they are complete. Up to format 2, today's stock
    is kept only as the job's start.
    """
    today = values.get("today") or job.problem.stock_names(job.start) or None
    return {"cut_short": False, "takt_stage": False, "bound_seconds": None} | values | {"today": today}


def full_reading(job: Job, reading: Reading | None, labels: Labels) -> Reading:
    """Return how a history's orders were read, as far as it can be known.

    Up to format 3 there is no such record, and format 4 lacks `--keep` as it was given.
    """
    problem = job.problem
    if reading is None:
        rules = [
            [rule.kind, subject, other, rule.zone]
            for rule in problem.constraints
            for subject, other in itertools.product(problem.members[rule.subject], problem.members[rule.other])
        ]
        reading = Reading(given={"group_identical": problem.groups is not None}, rules=rules)
    # Under a cap on changes, today's singles were kept too, though nobody asked for that.
    is_capped = job.settings.max_changes is not None
    kept: Stock = [module for module in problem.stock_names(job.keep) if len(module) > 1 or not is_capped]
    keep = [[labels.given(each, problem.groups) or "", *spelled_out(each, problem.groups)] for each in kept]
    return replace(reading, keep=reading.keep or keep)


def stored_design(values: dict[str, Any]) -> Design:
    """Read a design from a sweep's prices. Formats 1 and 2 lack the changeover and labels, and 3 the contents."""
    each_once = [[{"item": name, "quantity": 1} for name in module] for module in values["stock"]]
    earlier: dict[str, Any] = {"contents": each_once}
    design = design_from(earlier | values | {"parts": dict.fromkeys(PARTS, 0.0) | values["parts"]})
    return design if design.labels else labelled(design, Labels(), None)


def note_earlier_search(source: object, versions: dict[str, str]) -> None:
    if versions["gpu-modstock"] != __version__:
        note(f"{source} was begun by an earlier release. Its generations stay, and today's search makes the rest.")


def stored_timings(file: h5py.File) -> str:
    """Return what a file's seconds were measured on. Up to format 4 that is unknown, and they are a whole batch's."""
    return str(file.attrs.get("timings", '[{"hardware": "", "batch": 0}]'))


def upgraded_trace(rows: NDArray[Any]) -> NDArray[Any]:
    """Return rows of a trace with all of today's fields. Up to format 4 it has no counters, and those become -1."""
    if rows.dtype == TRACE:
        return rows
    trace = np.full(len(rows), -1, np.int8).astype(TRACE)
    for name in rows.dtype.names or ():
        trace[name] = rows[name]
    return trace
