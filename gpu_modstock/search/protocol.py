"""What a search method must offer. Everything above this is written once, for both methods."""

from typing import Any, NamedTuple, Protocol

from ..backends.protocol import Backend, Buffer, Tiler
from ..backends.samples import Screening
from ..model.bits import Genes, Indices, Integers, Rows
from ..model.catalogue import Catalogue
from ..model.instance import Instance
from ..options.search import Settings
from .checkpoint import Checkpoint
from .job import Job
from .population import Population


class Work(NamedTuple):
    """Of one seed's generation, for sizing waves. 2^31 is about a second of one core."""

    usual: int
    with_renewal: int
    typical: int
    """Over a whole run."""


class DeviceContext(NamedTuple):
    """What all the seeds of a search share, made ready on a back end."""

    backend: Backend
    method_tables: Any


class Evolution(Protocol):
    """The seeds of one wave, as a method takes them from generation to generation."""

    population: Population

    def advance(self, host_seeds: Integers) -> Buffer:
        """Launch one generation of the active seeds. Returns their rows as they were uploaded."""

    def walks(self) -> Rows:
        """Seeds x individuals x `walk_words`."""

    def as_genes(self, encoded: Indices) -> tuple[Rows, Genes]:
        """A catalogue of the modules in some encoded stocks, and the stocks as its genes."""


class Method(Protocol):
    has_fixed_catalogue: bool
    """Otherwise it may stock any legal module, and a catalogue lists just those met."""
    has_mutation_rate: bool
    has_promised_history: bool
    """Whether a seed must give the same history in every release."""
    new_stock_share: float
    """Roughly how much of a population is new in each generation."""

    def catalogue(self, problem: Instance, keep: Rows, start: Rows, time_limit: float | None) -> Catalogue: ...

    def with_defaults(self, settings: Settings, problem: Instance, catalogue: Catalogue) -> Settings: ...

    def encoded_size(self, job: Job) -> int:
        """The 32-bit numbers in which it writes a stock."""

    def walk_words(self, job: Job) -> int:
        """The 64-bit words that it keeps for each individual, beside the population."""

    def bytes_per_seed(self, job: Job) -> int: ...

    def work_per_seed(self, job: Job) -> Work: ...

    def prepare(self, backend: Tiler, job: Job, threads: int, screening: Screening | None = None) -> Any:
        """All that the host can work out alone. It neither launches nor uploads.

        The self-test gives a `screening` of its own, to stand in for the samples of a far larger table.
        """

    def load(self, backend: Backend, job: Job, prepared: Any) -> DeviceContext: ...

    def begin(self, job: Job, context: DeviceContext, seed_count: int, saved: Checkpoint | None) -> Evolution: ...
