"""A history on disk: the .h5 file and, until the run ends, its segments, read as one.

`Store` finds a seed's rows in those files, and `Generations` turns the rows into populations.
"""

import json
import math
import secrets
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Self

import h5py
import numpy as np
from numpy.typing import NDArray

from ..base.errors import InputError
from ..model import bits
from ..model.bits import Genes, Integers, Rows
from ..model.catalogue import joined_catalogues, renumbered
from ..search.job import OPERATIONS_FIELD, Checkpoint, Job, Stop
from .format import SERIES, empty_series, parts_folder, read_checkpoint, read_job, series_lengths, versions
from .hdf import HISTORY, SEGMENT, open_checked, reading
from .record import REPEATED_STAGES, RunRecord, read_findings, read_timings
from .result import means
from .upgrade import upgraded_trace

# A long run has more segments than a process may have open files.
_OPEN_SEGMENTS = 32
# Reading in pieces keeps memory flat, however long the history.
_READ_BYTES = 2**22
# A running search may replace the file while it is being loaded, though hardly several times in a row.
_LOAD_TRIES = 5


class _Span(NamedTuple):
    """A stretch of a seed's series in one file. Its rows `start` to `end` lie there from row `offset` on."""

    start: int
    end: int
    file: Path
    offset: int


def new_token() -> str:
    """Make a random token that ties segments to one version of the history file.

    Leftovers of another version are then ignored.
    """
    return secrets.token_hex(8)


class Segment(dict[str, NDArray[Any]]):
    """A segment's arrays, by their paths. It is read as its file would be."""

    attrs: dict[str, Any]


class Store:
    """A history's files, read as one.

    A `new_run` has no file until it is saved. Many of a sweep's cells are written only once, when they end.
    """

    def __init__(self, path: Path, new_run: RunRecord | None = None, like: Path | None = None) -> None:
        self.path = path
        self.like = like
        """The history that a new run's orders were copied from, whose permissions it takes."""
        self._open: dict[Path, h5py.File] = {}
        self._datasets: dict[tuple[Path, str], h5py.Dataset] = {}
        self._unwritten: dict[Path, Segment] = {}
        if new_run is None:
            self.load()
        else:
            self.begin(new_run)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._is_closed = True
        while self._open:
            self._open.popitem()[1].close()

    @property
    def job(self) -> Job:
        return self.record.job

    @property
    def checkpoint(self) -> Checkpoint:
        return self.record.checkpoint

    @property
    def seeds(self) -> list[int]:
        """The seeds that have begun."""
        return list(self.checkpoint.seed_states["seed"][self.checkpoint.begun].tolist())

    def length(self, seed: int, series: str) -> int:
        return int(self._lengths[series][seed - self.job.settings.first_seed])

    def read(self, seed: int, series: str, start: int = 0, end: int | None = None) -> NDArray[Any]:
        end = self.length(seed, series) if end is None else end
        try:
            return np.concatenate([empty_series(self.job, series), *self.slices(seed, series, start, end)])
        except FileNotFoundError:
            self._follow_merge()
            return self.read(seed, series, start, end)

    def slices(self, seed: int, series: str, start: int, end: int) -> Iterator[NDArray[Any]]:
        """Yield rows of a seed's series in order, a few megabytes at a time.

        Repeated work leaves equal rows, so spans may overlap.
        """
        merged = _Span(0, int(self._merged[series][seed - self.job.settings.first_seed]), self.path, 0)
        like = empty_series(self.job, series)
        rows_at_once = _READ_BYTES // (like.itemsize * math.prod(like.shape[1:]))
        for span in [merged, *sorted(self._spans.get((seed, series), ()))]:
            while span.start <= start < min(span.end, end):
                rows = self._read_span(span, seed, series, start, min(start + rows_at_once, span.end, end))
                yield rows
                start += len(rows)
        if start < end:
            raise InputError(
                f"{parts_folder(self.path)} lacks a segment of seed {seed}. Copy the whole folder with the history."
            )

    def _read_span(self, span: _Span, seed: int, series: str, start: int, end: int) -> NDArray[Any]:
        with reading(span.file):
            if span.file == self.path:
                dataset = self._file(self.path)[f"seeds/{seed}/{series}"]
            else:
                dataset = self._segment_series(span.file, series)
            shift = span.offset - span.start
            rows = dataset[start + shift : end + shift]
            if not len(rows):
                raise ValueError(f"{series} of seed {seed} ends early")
            if series == "stocks" and self._catalogues:
                return self._renumbering(span.file)[rows]
            return upgraded_trace(rows) if series == "trace" else rows

    def begin(self, record: RunRecord) -> None:
        """Stand for a run that has no generation yet, in place of any other."""
        self.close()
        self._is_closed = False
        self.is_saved = False
        self.token = new_token()
        self.versions = versions()
        self._merged = series_lengths(record.job, record.checkpoint.seed_states.copy())
        self.follow(record)

    def follow(self, record: RunRecord, unwritten: Segment | None = None) -> None:
        """Take in what a search of this run has added."""
        self.record = record
        self._unwritten = {} if unwritten is None else {parts_folder(self.path): unwritten}
        self._load_segments()

    def load(self) -> None:
        """Read the files as they are now."""
        self.is_saved = True
        self._unwritten = {}
        for _ in range(_LOAD_TRIES):
            self.close()
            self._is_closed = False
            try:
                self._load_history()
                self._load_segments()
                # If the run ended meanwhile, the segments were gone before they were listed.
                if self._open[self.path].is_still_at(self.path):
                    return
            except FileNotFoundError:
                if not self.path.exists():
                    break
            except BaseException:
                self.close()
                raise
        self.close()
        raise InputError(f"{self.path} does not exist. Check the name that --out gave it.")

    def _load_history(self) -> None:
        file = open_checked(self.path, HISTORY)
        self._open[self.path] = file
        with reading(self.path):
            job = read_job(file)
            checkpoint = read_checkpoint(file, job, job.catalogue.modules)
            request, to_do, findings = read_findings(file, job)
            if np.isin(checkpoint.seed_states["stopped"], (Stop.RUNNING, Stop.INTERRUPTED)).any():
                to_do |= REPEATED_STAGES
            backend = str(file.attrs["backend"])
            self.record = RunRecord(job, checkpoint, backend, float(file.attrs["seconds"]), request, to_do, findings)
            self.record = replace(self.record, timings=read_timings(file))
            self.token = str(file.attrs["token"])
            self.versions = json.loads(file.attrs["versions"])
            self._merged = series_lengths(job, checkpoint.seed_states.copy())

    def _load_segments(self) -> None:
        self._spans: dict[tuple[int, str], list[_Span]] = defaultdict(list)
        self._catalogues: dict[Path, Rows] = {}
        for segment in [*sorted(parts_folder(self.path).glob(f"{self.token}-*.h5")), *self._unwritten]:
            file = self._file(segment)
            with reading(segment):
                self._absorb_segment(segment, file)
                self._list_spans(segment, file)
        self._lengths = series_lengths(self.job, self.checkpoint.seed_states.copy())
        # Each segment of the hybrid's numbers its own modules. All are read as genes of one catalogue.
        self.catalogue = joined_catalogues([self.job.catalogue.modules, *self._catalogues.values()])
        self.record = replace(self.record, checkpoint=self.checkpoint.renumbered(self.catalogue))
        self._renumbering = cache(self._genes_in_catalogue)

    def _follow_merge(self) -> None:
        """Switch to the merged file of a run that has ended since the store was opened.

        The new file holds the same rows, and may hold more. A caller may be half way through reading, so the run still
        stands where it did, with the same gene numbers.
        """
        as_opened = (self.record, self._lengths, self.catalogue)
        self.load()
        self._catalogues[self.path] = self.job.catalogue.modules
        self.record, self._lengths, self.catalogue = as_opened

    def _absorb_segment(self, segment: Path, file: h5py.File) -> None:
        """Take from a segment the state of each seed that has got further there."""
        catalogue = self.job.catalogue.modules
        if "catalogue/modules" in file:
            catalogue = bits.from_bytes(file["catalogue/modules"][()])
            self._catalogues[segment] = catalogue
        reached = file["runs"][()]
        known = self.checkpoint.seed_states[reached["seed"] - self.job.settings.first_seed]
        is_newer = reached["generation"] > known["generation"]
        if is_newer.any():
            self.checkpoint.absorb(read_checkpoint(file, self.job, catalogue).take(is_newer))
            self.record = self.record.reopened()
        seconds = max(self.record.seconds, float(file.attrs["seconds"]))
        timings = self.record.timings | read_timings(file)
        self.record = replace(self.record, seconds=seconds, backend=str(file.attrs["backend"]), timings=timings)

    def _list_spans(self, segment: Path, file: h5py.File) -> None:
        reached = file["runs"][()]
        ends = series_lengths(self.job, reached)
        for series in SERIES:
            counts = file[f"counts/{series}"][()]
            offsets = np.cumsum(counts) - counts
            for seed, end, count, offset in np.column_stack([reached["seed"], ends[series], counts, offsets]).tolist():
                self._spans[seed, series].append(_Span(end - count, end, segment, offset))

    def _genes_in_catalogue(self, path: Path) -> Genes:
        own = self._catalogues.get(path, self.job.catalogue.modules)
        return renumbered(np.arange(len(own), dtype=np.int32), own, self.catalogue)

    def _segment_series(self, segment: Path, series: str) -> h5py.Dataset:
        """Return a series' dataset in a segment.

        Opening it takes longer than reading a seed's rows, so it is kept while its file stays open.
        """
        if segment in self._unwritten or not self._datasets.get((segment, series)):
            self._datasets[segment, series] = self._file(segment)[f"series/{series}"]
        return self._datasets[segment, series]

    def _file(self, path: Path) -> h5py.File:
        if self._is_closed:
            raise InputError(f"{self.path} has been closed. Open it again.")
        if path in self._unwritten:
            return self._unwritten[path]
        if path not in self._open:
            if len(self._open) > _OPEN_SEGMENTS:
                self._open.popitem()[1].close()
            self._open[path] = open_checked(path, SEGMENT)
        return self._open[path]


class Generations(Store):
    def kept(self, seed: int) -> Integers:
        last = self._last(seed)
        return np.union1d(np.arange(0, last + 1, self.job.settings.history_every), [last])

    def means(self, seed: int) -> NDArray[np.float64]:
        """Return a seed's means, by kept generation and individual.

        The last generation may be only in the checkpoint.
        """
        generation_count = len(self.kept(seed))
        stock_means = means(self.job.problem, *self.read(seed, "scores").T)
        recorded = stock_means[self.read(seed, "members")]
        if len(recorded) == generation_count:
            return recorded
        _, last_scores = self._survivors(seed)
        return np.vstack([recorded, means(self.job.problem, *last_scores.T)])

    def best_means(self, seed: int) -> NDArray[np.float64]:
        trace = self.trace(seed)
        return means(self.job.problem, trace["shortfall"], trace[OPERATIONS_FIELD])

    def seed_index(self, seed: int) -> int:
        if seed in self.job.settings.seed_range:
            index = int(seed) - self.job.settings.first_seed
            if self.checkpoint.begun[index]:
                return index
        held = f"seeds {self.seeds[0]} to {self.seeds[-1]}" if self.seeds else "none yet"
        raise InputError(f"{self.path} has no seed {seed!r}. It holds {held}.")

    def _last(self, seed: int) -> int:
        return int(self.checkpoint.seed_states["generation"][self.seed_index(seed)])

    def trace(self, seed: int) -> NDArray[Any]:
        return self.read(seed, "trace", 0, self._last(seed) + 1)

    def _survivors(self, seed: int) -> tuple[Genes, Integers]:
        checkpoint = self.checkpoint
        index = self.seed_index(seed)
        width = self.job.settings.recorded_width
        return checkpoint.genes[index, :width], checkpoint.scores[index, :width]

    def genes(self, seed: int, generation: int) -> Genes:
        last = self._last(seed)
        every = self.job.settings.history_every
        wanted = generation + last + 1 if generation < 0 else generation
        if wanted == last:
            return self._survivors(seed)[0]
        if not 0 <= wanted < last or wanted % every:
            kept = "" if every == 1 else f", of which multiples of {every} and the last were kept"
            raise InputError(f"Seed {seed} of {self.path} has no generation {generation}. It has 0 to {last}{kept}.")
        members = self.read(seed, "members", wanted // every, wanted // every + 1)[0]
        first = int(members.min())
        return self.read(seed, "stocks", first, int(members.max()) + 1)[members - first]
