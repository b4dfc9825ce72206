"""Where and how a search runs. None of this changes a seed's generations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..errors import InputError
from ..machine import available_cores
from .definition import OptionGroup, option
from .kinds import Choice, Kind, Number, PythonOnly, Whole

_PROCESS_COUNT = Whole(1, 1024)


@dataclass(frozen=True)
class Status:
    """What a progress callback is told."""

    fraction: float
    best_mean_operations: float
    evaluations: int
    seconds: float
    label: str = ""
    generation: int | None = None
    best_stock: list[tuple[str, ...]] | None = None
    """For `stop`, once a stock is feasible."""


@dataclass(frozen=True)
class Execution(OptionGroup):
    HEADING = "Where to run"

    backend: str = option("auto", Choice("auto", "cuda", "cpu"), "Where to run.")
    threads: int | None = option(None, _PROCESS_COUNT, "CPU threads.", when_unset="all cores")
    workers: int | None = option(None, _PROCESS_COUNT, "Start a local Dask cluster of this many workers.")
    devices: str | Sequence[int] | None = option(
        None, Kind(), "Start one worker for each of these GPUs.", metavar="0,1|all"
    )
    scheduler: str | None = option(None, Kind(), "Join the Dask cluster at this address.", metavar="ADDRESS")
    checkpoint_every: float = option(30, Number(0, 1e9), "Seconds between checkpoints.", metavar="SECONDS")
    progress: Callable[[Status], object] | None = option(
        None,
        PythonOnly(),
        "Called now and then with an object that has fraction, best_mean_operations, evaluations and seconds.",
    )

    stop: Callable[[Status], object] | None = option(
        None,
        PythonOnly(),
        "Called after each generation with the same, and generation and best_stock too. True ends the search.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.stop is not None and self.uses_dask:
            raise InputError("'stop' watches a search in this process. Leave out --workers, --devices and --scheduler.")
        if self.scheduler is not None and (self.workers or self.devices):
            raise InputError("--scheduler joins a cluster, and --workers and --devices start one. Use one way.")
        if self.devices is not None and self.backend == "cpu":
            raise InputError("--devices names GPUs, and --backend cpu uses none. Leave one out.")

    @property
    def uses_dask(self) -> bool:
        return any(value is not None for value in (self.workers, self.devices, self.scheduler))

    @property
    def thread_count(self) -> int:
        return self.threads or available_cores()

    def report(self, status: Status) -> None:
        if self.progress:
            self.progress(status)
