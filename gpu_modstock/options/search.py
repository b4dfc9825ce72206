"""The options that steer or stop a search, ask for more than a search, or say where it runs.

The last kind, `Execution`, never changes a seed's generations.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..base import limits
from ..base.errors import InputError
from ..base.files import PathLike
from ..base.machine import available_cores
from .definition import (
    Choice,
    InputFile,
    Kind,
    Number,
    OptionGroup,
    OutputFile,
    PythonOnly,
    Switch,
    Whole,
    option,
    options_of,
)
from .problem import SEED_NUMBER

ModuleSource = int | str | Iterable[str]
"""A module's number, one component's name, or the names of its components."""
StockSource = PathLike | Iterable[ModuleSource]
"""A stock file, a history, a run's JSON, or the modules themselves."""
CostSource = PathLike | Mapping[str, Any]
"""A TOML file, or a mapping with the same keys."""

OBJECTIVES = Choice("greedy", "exact")
SHARE = Number(0, 1)
SWEEP_TARGET = Number(0, 1e9)

_SECONDS = Number(0.001, 1e9)
_GENERATION_NUMBER = Whole(0, limits.GENERATIONS)
_GENERATION_COUNT = Whole(1, limits.GENERATIONS)
_EVALUATION_COUNT = Whole(1, 2**62)
_OF_THE_PAPER: dict[str, Any] = {"only_for_method": "paper", "heading": "Paper's GA"}

_PROCESS_COUNT = Whole(1, 1024)


@dataclass(frozen=True)
class Settings(OptionGroup):
    """All the options that decide a seed's history. None is the method's default, or for a stop rule, no such rule."""

    HEADING = "Search"

    seeds: int = option(4, Whole(1, limits.SEEDS), "How many independent searches.")
    first_seed: int = option(0, SEED_NUMBER, "The first seed.", metavar="S")
    method: str = option("hybrid", Choice("hybrid", "paper"), "The search method.")
    objective: str = option("greedy", OBJECTIVES, "The cover to finish the search against.")
    population: int | None = option(
        None,
        Whole(2, limits.POPULATION),
        "Stocks in a seed's population. The hybrid has half as many for a large stock.",
        method_defaults={"hybrid": 8, "paper": 100},
    )
    generations: int | None = option(
        None,
        _GENERATION_NUMBER,
        "Generations for each seed.",
        when_unset="to suit the problem",
        method_defaults={"paper": 2000},
    )
    time_limit: float | None = option(
        None, _SECONDS, "Seconds for the whole batch. Alone, it lifts the default generations.", metavar="SECONDS"
    )
    stall: int | None = option(None, _GENERATION_COUNT, "Stop a seed after so many generations without improvement.")
    target: float | None = option(
        None, Number(0, limits.COMPONENTS), "Stop a seed when it reaches this mean.", metavar="MEAN"
    )
    overlap: float = option(0.5, SHARE, "parents cross only below this overlap.", metavar="SHARE", **_OF_THE_PAPER)
    overlap_gate: bool = option(True, Switch(), "apply the limit on overlap.", **_OF_THE_PAPER)
    mutation_rate: float = option(0.7, SHARE, "the first mutation rate.", metavar="SHARE", **_OF_THE_PAPER)
    mutation_decay: float = option(
        0.9, SHARE, "the rate is multiplied by this after each improvement.", metavar="FACTOR", **_OF_THE_PAPER
    )
    adaptive_mutation: bool = option(True, Switch(), "let the mutation rate decay.", **_OF_THE_PAPER)
    reshuffle: bool = option(True, Switch(), "Renew a stalled population.")
    reshuffle_after: int | None = option(
        None, _GENERATION_COUNT, "Stalled generations before a renewal.", method_defaults={"hybrid": 50, "paper": 100}
    )
    reshuffle_rounds: int = option(3, Whole(1, 1000), "the most rounds in a reshuffle.", **_OF_THE_PAPER)
    local_steps: int | None = option(
        None,
        Whole(0, 1_000_000),
        "a walk's moves in a generation.",
        when_unset="to suit the problem",
        only_for_method="hybrid",
    )
    history: str = option(
        "full", Choice("full", "best"), "Keep whole populations, or the best of each.", heading="Output"
    )
    history_every: int = option(
        1, _GENERATION_COUNT, "Keep one generation in this many.", metavar="K", heading="Output"
    )
    patience: int | None = option(
        None,
        _GENERATION_COUNT,
        "As --stall, but a seed that last improved in generation G also gets G more.",
        when_unset="for the hybrid with no other stop rule, to suit the problem",
    )
    evaluations: int | None = option(
        None,
        _EVALUATION_COUNT,
        "Stop a seed after the generation in which it reaches so many. Alone, it lifts the default generations.",
    )
    max_changes: int | None = option(
        None,
        Whole(0, limits.STOCK_SIZE),
        "add at most so many assemblies that --start lacks. With no size, their number stays today's.",
        only_for_method="hybrid",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in _foreign_settings(self.method):
            foreign = options_of(Settings)[name]
            if getattr(self, name) != foreign.default:
                raise InputError(
                    f"{foreign.flag} has no effect on --method {self.method}. Add --method {foreign.only_for_method}."
                )

    @property
    def seed_range(self) -> range:
        return range(self.first_seed, self.first_seed + self.seeds)

    @property
    def has_a_counted_end(self) -> bool:
        return self.generations is not None or self.evaluations is not None

    @property
    def population_size(self) -> int:
        return self.population or self._method_default("population")

    @property
    def recorded_width(self) -> int:
        """How many individuals of a generation the history keeps."""
        return self.population_size if self.history == "full" else 1

    def with_defaults(
        self, generations: int | None = None, patience: int | None = None, local_steps: int | None = None
    ) -> "Settings":
        """Fill in what the user left open, so that a history does not depend on a later release's defaults.

        The arguments are the defaults that a method works out from the problem.
        """
        stop_rules = (self.stall, self.target, self.patience)
        has_a_budget = self.has_a_counted_end or self.time_limit is not None
        if has_a_budget or any(rule is not None for rule in stop_rules):
            patience = self.patience
        if has_a_budget:
            generations = self.generations
        elif generations is None:
            generations = self._method_default("generations")
        return replace(
            self,
            population=self.population_size,
            generations=generations,
            patience=patience,
            reshuffle_after=self.reshuffle_after or self._method_default("reshuffle_after"),
            local_steps=local_steps if self.local_steps is None else self.local_steps,
        )

    def _method_default(self, name: str) -> int:
        return options_of(Settings)[name].method_defaults[self.method]


def ignored_settings(values: Mapping[str, Any]) -> list[str]:
    """Return the settings that have no effect under these: another method's, or those of a part that is off."""
    switches = {
        "reshuffle": ["reshuffle_after", "reshuffle_rounds"],
        "overlap_gate": ["overlap"],
        "adaptive_mutation": ["mutation_decay"],
    }
    idle = [name for switch, names in switches.items() if values.get(switch) is False for name in names]
    return idle + _foreign_settings(values.get("method", options_of(Settings)["method"].default))


def _foreign_settings(method: str) -> list[str]:
    """Return the names of the settings that only another method reads."""
    return [name for name, each in options_of(Settings).items() if each.only_for_method not in ("", method)]


@dataclass(frozen=True)
class GivenStocks(OptionGroup):
    HEADING = "Search"

    start: StockSource | None = option(None, InputFile(), "Today's stock: begin from it, and report the saving.")
    keep: StockSource | None = option(None, InputFile(), "Modules that must stay in the stock.")


@dataclass(frozen=True)
class Extras(OptionGroup):
    """Work that follows the search."""

    HEADING = "Search"

    holdout: float | None = option(
        None, SHARE, "Also search without this share of the orders, and score that stock on them.", metavar="SHARE"
    )
    bound: bool = option(False, Switch(has_opposite=False), "Also prove a lower bound, and give the gap.")
    bound_time_limit: float = option(60, _SECONDS, "Seconds for that proof.", metavar="SECONDS")


@dataclass(frozen=True)
class Output(OptionGroup):
    HEADING = "Output"

    out: PathLike | None = option(
        None,
        OutputFile(),
        "The history to write. Without it, the command names one after the problem, and Python keeps none.",
        metavar="FILE.h5",
    )
    force: bool = option(False, Switch(has_opposite=False), "Replace an output that exists.")


@dataclass(frozen=True)
class Extension(OptionGroup):
    """How much further a stored run goes."""

    HEADING = "Search"

    generations: int | None = option(None, _GENERATION_NUMBER, "A new total of generations.")
    time_limit: float | None = option(None, _SECONDS, "Search for this many more seconds.", metavar="SECONDS")
    seeds: int | None = option(None, Whole(1, limits.SEEDS), "A new total of seeds.")
    evaluations: int | None = option(None, _EVALUATION_COUNT, "A new total of evaluations for each seed.")

    @property
    def goes_further(self) -> bool:
        """Whether the existing seeds are to search further, as opposed to only being joined by new ones."""
        return any(rule is not None for rule in (self.generations, self.time_limit, self.evaluations))


@dataclass(frozen=True)
class BoundTime(OptionGroup):
    HEADING = "Search"

    time_limit: float = option(60, Number(0.01, 1e9), "Seconds for the search and the proof.", metavar="SECONDS")


@dataclass(frozen=True)
class SweepGoal(OptionGroup):
    """How a sweep chooses among its sizes."""

    HEADING = "Search"

    target: float | None = option(None, SWEEP_TARGET, "Name the smallest stock that meets this mean.", metavar="MEAN")
    costs: CostSource | None = option(
        None,
        InputFile(),
        "Find the cheapest design by these costs and sites. With no sizes, find its size too.",
        metavar="FILE.toml",
    )
    shard: str | None = option(None, Kind(), "Search only the I-th of N shares of the cells, from 0.", metavar="I/N")


class Target(NamedTuple):
    value: float
    is_relative: bool
    """Whether the value is a share above the best seed of each group, and not a mean."""


class MeanOrShare(Kind):
    metavar = "MEAN|1%"

    def checked(self, flag: str, value: Any) -> Target:
        text = str(value).strip()
        try:
            number = float(text.removesuffix("%"))
        except ValueError:
            raise InputError(f"{flag} cannot be {value!r}. Give a mean such as 2.5, or a share such as 1%.") from None
        SWEEP_TARGET.checked(flag, number)
        return Target(number / 100, True) if text.endswith("%") else Target(number, False)


@dataclass(frozen=True)
class Question(OptionGroup):
    """What the user asks of a comparison."""

    target: Target | None = option(
        None,
        MeanOrShare(),
        "A mean to reach, or a share above the best seed such as 1%.",
        when_unset="the worst median",
        annotation=float | str | None,
    )
    at: float | None = option(
        None, Number(1e-9, 1e18), "Compare each seed's best within this budget.", metavar="BUDGET"
    )
    against: str | None = option(
        None, Choice("evaluations", "seconds"), "A comparison's budget.", when_unset="seconds beside the hybrid"
    )
    allow_different: bool = option(
        False, Switch(has_opposite=False), "List different problems, even if none has two searches."
    )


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
    """The best stock so far, for a `stop` callback. It is None until a stock is feasible."""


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
