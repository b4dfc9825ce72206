"""What a back end must offer. The search is written once, above this."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, Literal, Protocol

from numpy.typing import NDArray

from ..model.instance import Instance
from .samples import Table

Buffer = Any
"""An array in the back end's memory. Slice its leading rows if you like, but read it only through `download`."""

KernelName = Literal[
    "anneal",
    "breed",
    "cover",
    "cross_newcomers",
    "decode",
    "encode",
    "pick_winners",
    "record",
    "replace_relatives",
    "scatter",
    "select",
]
"""Each kernel has the same name, arguments and results on every back end.

`cover` adds to scores that must be zero, as `decode` and `cross_newcomers` leave them.
"""


class Backend(Protocol):
    name: str
    description: str
    processors: int
    """How many walks advance at full speed together."""

    def empty(self, shape: tuple[int, ...], dtype: type) -> Buffer: ...

    def zeros(self, shape: tuple[int, ...], dtype: type) -> Buffer: ...

    def upload(self, array: NDArray[Any]) -> Buffer: ...

    def download(self, buffer: Buffer) -> NDArray[Any]:
        """A copy on the host. This is the only call that waits for the device."""

    def tiles(self, problem: Instance, tables: Sequence[Table], singles: int = 0) -> Any:
        """The tables in the form that `cover` and `anneal` take. Every stock has the components in `singles` singly."""

    def select_tables(self, tiles: Any, chosen: list[int]) -> Any:
        """The same tiles, with only the tables at these positions. The last must stay, and no plane is copied."""

    def launch(self, kernel: KernelName, items: int, *arguments: Any) -> None:
        """Run a kernel on items 0 to `items` - 1."""

    def wave_size(self, bytes_per_seed: int, work_per_seed: int) -> int:
        """How many seeds to run together. Work is per generation, in the units of `Job.cover_work`."""

    def runs_at_once(self, items: int, run_bytes: int) -> int:
        """How many runs it takes to keep the hardware busy, if each has that many stocks in hand and so much memory."""

    def sharing(self, sharers: int) -> AbstractContextManager["Backend"]:
        """A back end for the calling thread, which is one of that many that use this hardware at once."""

    def release(self) -> None:
        """Hand back the memory of buffers that are gone, and any idle threads."""
