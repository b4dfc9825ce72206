"""While a run goes on, its history grows as closed files beside it. A kill can lose only the one being made."""

import secrets
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np

from ..model import bits
from ..model.catalogue import joined_catalogues, renumbered
from ..search.checkpoint import Block, Checkpoint
from ..search.job import Job
from .checkpoints import SERIES, parts_folder, write_checkpoint
from .hdf import SEGMENT, creating
from .packing import write_checked

_BUFFER_BYTES = 8 * 2**20


class SegmentWriter:
    """Gathers blocks, and writes them with the next checkpoint on a thread of its own.

    `token` ties the segments to one version of the history file, so that leftovers of another are ignored.
    """

    def __init__(self, history: Path, job: Job, token: str, backend: str) -> None:
        self._job = job
        self._folder = parts_folder(history)
        self._token = token
        self._backend = backend
        self._blocks: list[Block] = []
        self._buffered = 0
        self._thread = ThreadPoolExecutor(1, "gpu-modstock-history")
        self._writing: Future[None] | None = None

    def is_full(self, checkpoint_bytes: int) -> bool:
        """Each segment carries a checkpoint, so it should hold more than that."""
        return self._buffered >= max(_BUFFER_BYTES, 2 * checkpoint_bytes)

    def add_block(self, block: Block) -> None:
        if self._blocks and not block.counts["trace"].any():
            return
        self._blocks.append(block)
        self._buffered += sum(series.nbytes for series in block.series.values())

    def discard_blocks(self) -> None:
        self._blocks = []
        self._buffered = 0

    def add_checkpoint(self, checkpoint: Checkpoint, seconds: float) -> None:
        self._wait()
        self._writing = self._thread.submit(self._write, self._blocks, checkpoint, seconds)
        self.discard_blocks()

    def raise_any_failure(self) -> None:
        if self._writing is not None and self._writing.done():
            self._wait()

    def close(self) -> None:
        self._thread.shutdown()
        self._wait()

    def _wait(self) -> None:
        writing = self._writing
        self._writing = None
        if writing is not None:
            writing.result()

    def _write(self, blocks: list[Block], checkpoint: Checkpoint, seconds: float) -> None:
        # The random part keeps two tries at the same seeds from writing one file.
        name = f"{self._token}-{checkpoint.standings['seed'][0]}-{secrets.token_hex(6)}.h5"
        with creating(self._folder / name, SEGMENT, self._folder) as file:
            file.attrs.update(seconds=seconds, backend=self._backend)
            catalogue = joined_catalogues([checkpoint.catalogue, *(block.catalogue for block in blocks)])
            if self._job.settings.method == "hybrid":
                write_checked(file, "catalogue/modules", bits.to_bytes(catalogue, len(self._job.problem.components)))
            for block in blocks:
                block.series["stocks"] = renumbered(block.series["stocks"], block.catalogue, catalogue)
            write_checkpoint(file, checkpoint.renumbered(catalogue))
            slots = np.arange(len(checkpoint.standings))
            for series in SERIES:
                owners = np.concatenate([np.repeat(slots, block.counts[series]) for block in blocks])
                rows = np.concatenate([block.series[series] for block in blocks])
                write_checked(file, f"series/{series}", rows[np.argsort(owners, kind="stable")])
                write_checked(file, f"counts/{series}", np.bincount(owners, minlength=len(slots)))
