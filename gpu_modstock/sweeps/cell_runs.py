"""A cell's run, as the manifest wants it. Its history is written only once there is something to keep.

Until then, any history of the same problem is its *pattern*, and has the orders and the given stocks.
"""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from ..errors import InputError
from ..history.manifest import Cell, Manifest
from ..history.run_record import RunRecord
from ..history.store import Store
from ..options.search import Settings
from ..runs.jobs import make_job, new_run
from ..runs.resuming import rewrite, with_seeds

# Cells come problem by problem, and those of two may be under way at once.
_PATTERNS_KEPT = 2


class CellRuns:
    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder = folder
        self.manifest = manifest
        self._pattern_of = lru_cache(_PATTERNS_KEPT)(self._read_pattern)

    def record_of(self, cell: Cell) -> RunRecord:
        """As it stands, begun or not."""
        with self.store_of(cell) as store:
            return store.record

    def is_pending(self, cell: Cell) -> bool:
        if not cell.path_in(self.folder).exists():
            return True
        record = self.record_of(cell)
        return not record.is_finished or self.manifest.has_more_for(cell, record.job.settings.seeds)

    def open(self, cell: Cell) -> Store:
        """With all its seeds. The caller holds its lock."""
        store = self.store_of(cell)
        if store.job.settings.seeds < self.manifest.variant_settings.get(cell.variant, {}).get("seeds", 0):
            wanted = self.settings_of(cell)
            rewrite(store, with_seeds(store.record, wanted.seeds, wanted))
        return store

    def store_of(self, cell: Cell) -> Store:
        path = cell.path_in(self.folder)
        return Store(path) if path.exists() else Store(path, self._new_run(cell), self._pattern_of(cell.problem)[0])

    def _new_run(self, cell: Cell) -> RunRecord:
        settings = self.settings_of(cell)
        _, pattern = self._pattern_of(cell.problem)
        problem = pattern.job.problem
        if problem.max_operations != cell.max_operations:
            problem = replace(problem, max_operations=cell.max_operations).sharing_work()
        smallest = cell.modules is None
        job = make_job(problem.with_modules(cell.modules), settings, pattern.job.keep, pattern.job.start, smallest)
        return new_run(job, pattern.request, pattern.backend)

    def settings_of(self, cell: Cell) -> Settings:
        if cell.variant not in self.manifest.variant_settings:
            raise self._missing(cell)
        return replace(Settings(**self.manifest.variant_settings[cell.variant]), max_changes=cell.max_changes)

    def _read_pattern(self, problem: str) -> tuple[Path, RunRecord]:
        cells = [cell for cell in self.manifest.runnable if cell.problem == problem]
        for cell in cells:
            if cell.path_in(self.folder).exists():
                return cell.path_in(self.folder), self.record_of(cell)
        raise self._missing(cells[0])

    def _missing(self, cell: Cell) -> "MissingHistoryError":
        path = cell.path_in(self.folder)
        return MissingHistoryError(f"{path} is missing. Repeat the 'sweep' command, which makes it and keeps the rest.")


class MissingHistoryError(InputError):
    """The folder alone cannot say what the cell is."""
