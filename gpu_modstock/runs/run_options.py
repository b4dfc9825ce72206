"""Where and how a search runs. None of this changes its results."""

from collections.abc import Callable
from dataclasses import dataclass

from ..errors import InputError, require_choice, require_number, require_whole


@dataclass(frozen=True)
class Status:
    """What a progress callback is told."""

    fraction: float
    best_mean_operations: float
    evaluations: int
    seconds: float
    label: str = ""


@dataclass(frozen=True)
class Execution:
    backend: str = "auto"
    threads: int | None = None
    checkpoint_every: float = 30.0
    workers: int | None = None
    devices: str | tuple[int, ...] | None = None
    scheduler: str | None = None
    progress: Callable[[Status], None] | None = None

    def __post_init__(self) -> None:
        require_choice("--backend", self.backend, ("auto", "cuda", "cpu"))
        require_number("--checkpoint-every", self.checkpoint_every, 0, 1e9)
        for flag, value in (("--threads", self.threads), ("--workers", self.workers)):
            if value is not None:
                require_whole(flag, value, 1, 1024)
        if self.scheduler is not None and (self.workers or self.devices):
            raise InputError("--scheduler joins a cluster, and --workers and --devices start one. Use one way.")
        if self.devices is not None and self.backend == "cpu":
            raise InputError("--devices names GPUs, and --backend cpu uses none. Leave one out.")

    @property
    def uses_dask(self) -> bool:
        return any(value is not None for value in (self.workers, self.devices, self.scheduler))
