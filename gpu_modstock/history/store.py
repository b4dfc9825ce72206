"""A history on disk: the .h5 file and, until the run ends, its segments, read as one."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Self

import h5py
import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..model import bits
from ..model.bits import Genes
from ..model.catalogue import joined_catalogues, renumbered
from ..search.checkpoint import Checkpoint, Stop
from .checkpoints import SERIES, empty_series, parts_folder, read_checkpoint, series_lengths
from .findings import Findings, read_findings
from .hdf import HISTORY, SEGMENT, open_checked, reading
from .header import read_job

_OPEN_SEGMENTS = 32
_READ_BYTES = 2**22
_LOAD_TRIES = 5


class _Piece(NamedTuple):
    """Rows `start` to `end` of a seed's series lie in a segment, from row `offset` on."""

    start: int
    end: int
    segment: Path
    offset: int


class Store:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._open: dict[Path, h5py.File] = {}
        self._datasets: dict[tuple[Path, str], h5py.Dataset] = {}
        self._load()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].close()

    @property
    def finished(self) -> bool:
        concluded = self.findings is not None and not self.findings.cut_short
        return concluded and not np.isin(self.checkpoint.standings["stopped"], (Stop.RUNNING, Stop.INTERRUPTED)).any()

    def length(self, seed: int, series: str) -> int:
        return int(self._lengths[series][seed - self.job.settings.first_seed])

    def read(self, seed: int, series: str, start: int = 0, end: int | None = None) -> NDArray[Any]:
        end = self.length(seed, series) if end is None else end
        try:
            return np.concatenate([empty_series(self.job, series), *self.slices(seed, series, start, end)])
        except FileNotFoundError:
            # The run has ended and merged its segments. The new file holds the same rows.
            self._load()
            return self.read(seed, series, start, end)

    def slices(self, seed: int, series: str, start: int, end: int) -> Iterator[NDArray[Any]]:
        """The rows in order, a few megabytes at a time. Repeated work left equal rows, so pieces may overlap."""
        merged = _Piece(0, int(self._merged[series][seed - self.job.settings.first_seed]), self.path, 0)
        like = empty_series(self.job, series)
        most = _READ_BYTES // (like.itemsize * math.prod(like.shape[1:]))
        for piece in [merged, *sorted(self._pieces.get((seed, series), ()))]:
            while piece.start <= start < min(piece.end, end):
                with reading(piece.segment):
                    if piece is merged:
                        dataset = self._file(self.path)[f"seeds/{seed}/{series}"]
                    else:
                        dataset = self._segment_series(piece.segment, series)
                    first = piece.offset + start - piece.start
                    rows = dataset[first : first + min(most, min(piece.end, end) - start)]
                    if not len(rows):
                        raise ValueError(f"{series} of seed {seed} ends early")
                    if series == "stocks" and self._catalogues:
                        rows = self._renumbering(piece.segment)[rows]
                yield rows
                start += len(rows)
        if start < end:
            raise InputError(
                f"{parts_folder(self.path)} lacks a segment of seed {seed}. Copy the whole folder with the history."
            )

    def _load(self) -> None:
        for _ in range(_LOAD_TRIES):
            self.close()
            try:
                self._load_history()
                self._load_segments()
                # If the run ended meanwhile, the segments were gone before they were listed.
                with open_checked(self.path, HISTORY) as again:
                    if again.attrs["token"] == self.token:
                        return
            except FileNotFoundError:
                if not self.path.exists():
                    break
            except BaseException:
                self.close()
                raise
        self.close()
        raise InputError(f"{self.path} does not exist. Give the .h5 file that 'run' wrote, or a sweep's folder.")

    def _load_history(self) -> None:
        self._open[self.path] = file = open_checked(self.path, HISTORY)
        with reading(self.path):
            self.job = read_job(file)
            self.token = str(file.attrs["token"])
            self.backend = str(file.attrs["backend"])
            self.seconds = float(file.attrs["seconds"])
            self.versions: dict[str, str] = json.loads(file.attrs["versions"])
            self.checkpoint: Checkpoint = read_checkpoint(file, self.job, self.job.catalogue.modules)
            self.findings: Findings | None = read_findings(file, self.job.catalogue.modules)
            self._merged = series_lengths(self.job, self.checkpoint.standings.copy())

    def _load_segments(self) -> None:
        self._pieces: dict[tuple[int, str], list[_Piece]] = defaultdict(list)
        standings = self.checkpoint.standings
        catalogues = {}
        for segment in sorted(parts_folder(self.path).glob(f"{self.token}-*.h5")):
            file = self._file(segment)
            with reading(segment):
                reached = file["runs"][()]
                catalogue = self.job.catalogue.modules
                if "catalogue" in file:
                    catalogue = catalogues[segment] = bits.from_bytes(file["catalogue/modules"][()])
                newer = reached["generation"] > standings["generation"][reached["seed"] - standings["seed"][0]]
                if newer.any():
                    self.checkpoint.absorb(read_checkpoint(file, self.job, catalogue).take(newer))
                    self.findings = self.findings and self.findings.carried_on()
                self.seconds = max(self.seconds, float(file.attrs["seconds"]))
                self.backend = str(file.attrs["backend"])
                ends = series_lengths(self.job, reached)
                for series in SERIES:
                    counts = file[f"counts/{series}"][()]
                    spans = np.column_stack([reached["seed"], ends[series], counts, np.cumsum(counts) - counts])
                    for seed, end, count, offset in spans.tolist():
                        self._pieces[seed, series].append(_Piece(end - count, end, segment, offset))
        self._lengths = series_lengths(self.job, standings.copy())
        # Each segment of the hybrid's numbers its own modules. All are read as genes of one catalogue.
        self.catalogue = joined_catalogues([self.job.catalogue.modules, *catalogues.values()])
        self.checkpoint = self.checkpoint.renumbered(self.catalogue)
        self._catalogues = catalogues
        self._renumbering = cache(self._genes_in_catalogue)

    def _genes_in_catalogue(self, path: Path) -> Genes:
        own = self._catalogues.get(path, self.job.catalogue.modules)
        return renumbered(np.arange(len(own), dtype=np.int32), own, self.catalogue)

    def _segment_series(self, segment: Path, series: str) -> h5py.Dataset:
        """Opening a dataset costs more than reading a seed's rows, so it is kept while its file stays open."""
        if not self._datasets.get((segment, series)):
            self._datasets[segment, series] = self._file(segment)[f"series/{series}"]
        return self._datasets[segment, series]

    def _file(self, path: Path) -> h5py.File:
        if not self._open:
            raise InputError(f"{self.path} has been closed. Open it again.")
        if path not in self._open:
            if len(self._open) > _OPEN_SEGMENTS:
                self._open.popitem()[1].close()
            self._open[path] = open_checked(path, SEGMENT)
        return self._open[path]
