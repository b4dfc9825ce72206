"""Take a run from wherever it stands to its end, in memory or in a history file."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

from .. import cancellation
from ..backends.protocol import Backend
from ..errors import DeviceError, StorageError
from ..history.run_record import RunRecord
from ..history.segments import SegmentWriter
from ..history.store import Store
from ..history.writer import write_history
from ..model.bits import Integers
from ..options.execution import Execution
from ..search.standings import unfinished
from .beginning import with_takt_stage
from .extras import with_extras
from .post_processing import post_processed
from .resuming import note_earlier_search
from .waves import Runner, searched_in_memory


class Searcher(Protocol):
    """Something that advances the seeds of a history, leaving segments beside it."""

    @property
    def name(self) -> str: ...

    @property
    def backend(self) -> Backend | None:
        """The one that it uses in this process, if any."""

    def search(self, store: Store, seed_indices: Integers) -> None: ...


@dataclass(frozen=True)
class LocalSearcher:
    backend: Backend
    execution: Execution

    @property
    def name(self) -> str:
        return self.backend.name

    def search(self, store: Store, seed_indices: Integers) -> None:
        writer = SegmentWriter(store.path, store.job, store.token, self.backend.name)
        Runner(store.record, self.execution, writer).run(self.backend, seed_indices)


def run_in_memory(record: RunRecord, backend: Backend, execution: Execution) -> RunRecord:
    record = with_takt_stage(record, execution, describes=True)
    return _concluded(searched_in_memory(record, backend, execution), backend, execution)


def begin_history(path: Path, execution: Execution, describes: bool = False) -> None:
    """Do the takt stage if the history awaits it. The caller holds its lock."""
    with Store(path) as store:
        record = store.record
    if record.requested.takt_stage and not cancellation.is_interrupted():
        write_history(path, with_takt_stage(record, execution, describes))


def continue_history(path: Path, searcher: Searcher, execution: Execution) -> None:
    """Run the unfinished seeds, and merge everything into the one file. The caller holds its lock."""
    try:
        with Store(path) as store:
            pending = unfinished(store.job, store.checkpoint)
            if len(pending):
                note_earlier_search(store)
                searcher.search(store, pending)
        with Store(path) as store:
            write_history(path, _concluded(store.record, searcher.backend, execution), store)
    except (DeviceError, StorageError) as error:
        advice = f"{path} holds the run up to its last checkpoint; 'gpu-modstock resume' continues it."
        raise type(error)(f"{error.with_flags()}\n{advice}") from error


def _concluded(record: RunRecord, backend: Backend | None, execution: Execution) -> RunRecord:
    record = post_processed(record, execution)
    if not record.has_a_stock:
        return record
    record = with_extras(record, backend, execution)
    return replace(record, findings=replace(record.findings, cut_short=cancellation.is_interrupted()))
