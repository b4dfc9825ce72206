"""Checkpoints in a history or a segment, and how long they say each series is."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..model.bits import Integers, Rows
from ..search.checkpoint import TRACE, Checkpoint
from ..search.job import Job
from ..search.methods import method_of

SERIES = ("trace", "members", "stocks", "scores")


def parts_folder(path: Path) -> Path:
    """Where a run in progress keeps its segments and its lock."""
    return path.with_name(path.name + ".parts")


def series_lengths(job: Job, standings: NDArray[Any]) -> dict[str, Integers]:
    generation = standings["generation"]
    stocks = standings["stocks_recorded"]
    members = generation // job.settings.history_every + 1
    return {"trace": generation + 1, "members": members, "stocks": stocks, "scores": stocks}


def empty_series(job: Job, name: str) -> NDArray[Any]:
    """No rows, of the series' width and type."""
    return {
        "trace": np.zeros(0, TRACE),
        "members": np.zeros((0, job.settings.recorded_width), np.int32),
        "stocks": np.zeros((0, job.catalogue.stock_size), np.int32),
        "scores": np.zeros((0, 2), np.int64),
    }[name]


def checkpoint_arrays(checkpoint: Checkpoint) -> dict[str, NDArray[Any]]:
    """By their paths in a file."""
    arrays = {
        "runs": checkpoint.standings,
        "survivors/stocks": checkpoint.genes,
        "survivors/scores": checkpoint.scores,
        "survivors/identities": checkpoint.identities,
    }
    return arrays | {"survivors/walks": checkpoint.walks} if checkpoint.walks.size else arrays


def read_checkpoint(file: h5py.File, job: Job, catalogue: Rows) -> Checkpoint:
    standings, genes, scores, identities = (
        file[path][()] for path in ("runs", "survivors/stocks", "survivors/scores", "survivors/identities")
    )
    if "survivors/walks" in file:
        walks = file["survivors/walks"][()]
    else:  # the paper's GA has none, and nor has format 1
        walks = np.zeros((*identities.shape, method_of(job.settings).walk_words(job)), np.uint64)
    return Checkpoint(standings, catalogue, genes, scores, identities, walks)
