"""What a back end must offer. The search is written once, above this."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, Literal, Protocol, TypeVar

from numpy.typing import NDArray

from ..model.core import SearchTerms
from ..model.problem import Problem
from .tables import Table

_Records = TypeVar("_Records")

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
"""Each kernel has the same name, arguments and results on every back end that has it.

On a GPU, `cover` adds to scores that must be zero, as `decode` and `cross_newcomers` leave them.
"""


class MakeTiles(Protocol):
    def __call__(self, problem: Problem, terms: SearchTerms, tables: Sequence[Table], singles: int = 0) -> Any:
        """Make the tables as `cover` and `anneal` take them, on the host. Every stock has the `singles` singly.

        The record's `only(positions)` leaves out some tables, never the last, and copies no plane.
        """


class Tiler(Protocol):
    """The part of a back end that needs no device. Its class serves as well."""

    name: str

    @property
    def tiles(self) -> MakeTiles: ...


class Backend(Tiler, Protocol):
    description: str
    processors: int
    """How many walks advance at full speed together."""
    can_cancel_a_launch: bool
    """Whether `launch` may raise `Cancelled` half way. A GPU's kernels always run to their end."""
    keeps_bit_matrix: bool
    """Whether the paper's GA breeds in `Populations.bits`. If not, it has no `encode` or `decode`."""

    def empty(self, shape: tuple[int, ...], dtype: type) -> Buffer: ...

    def zeros(self, shape: tuple[int, ...], dtype: type) -> Buffer: ...

    def upload(self, array: NDArray[Any]) -> Buffer: ...

    def download(self, buffer: Buffer) -> NDArray[Any]:
        """Copy a buffer to the host. This is the only call that waits for the device."""

    def place(self, records: _Records) -> _Records:
        """Put the arrays in some records where kernels can read them. Arrays that are shared stay shared."""

    def launch(self, kernel: KernelName, items: int, *arguments: Any) -> None:
        """Run a kernel on items 0 to `items` - 1."""

    def wave_size(self, bytes_per_seed: int, work_per_seed: int) -> int:
        """Return how many seeds to run together. Work is for one generation, in the units of `Work`."""

    def runs_at_once(self, items: int, run_bytes: int) -> int:
        """Return how many runs keep the hardware busy, if each has that many stocks in hand and so much memory."""

    def sharing(self, sharers: int) -> AbstractContextManager["Backend"]:
        """Return a back end for the calling thread, which is one of that many that use this hardware at once."""

    def release(self) -> None:
        """Hand back the memory of buffers that are gone. A sharer leaves it for the next, and its owner frees it."""
