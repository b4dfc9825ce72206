"""Everything that steers or stops a search, checked when it is made."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

from .. import limits
from ..errors import InputError, require_choice, require_number, require_whole
from ..model.catalogue import Catalogue
from ..model.instance import Instance
from .schedule import make_schedule

_PAPER_ONLY = (
    "overlap",
    "mutation_rate",
    "mutation_decay",
    "reshuffle_rounds",
    "overlap_gate",
    "adaptive_mutation",
)


@dataclass(frozen=True)
class Settings:
    """None means the method's default, or for a stop rule, no such rule. See `with_defaults`."""

    seeds: int = 4
    first_seed: int = 0
    method: str = "hybrid"
    objective: str = "greedy"
    population: int | None = None
    generations: int | None = None
    time_limit: float | None = None
    stall: int | None = None
    target: float | None = None
    overlap: float = 0.5
    overlap_gate: bool = True
    mutation_rate: float = 0.7
    mutation_decay: float = 0.9
    adaptive_mutation: bool = True
    reshuffle: bool = True
    reshuffle_after: int | None = None
    reshuffle_rounds: int = 3
    local_steps: int | None = None
    history: str = "full"
    history_every: int = 1

    def __post_init__(self) -> None:
        require_choice("--method", self.method, ("hybrid", "paper"))
        require_choice("--objective", self.objective, ("greedy", "exact"))
        require_choice("--history", self.history, ("full", "best"))
        for name, lowest, highest in (
            ("seeds", 1, limits.SEEDS),
            ("first_seed", 0, 2**62),
            ("population", 2, limits.POPULATION),
            ("generations", 0, limits.GENERATIONS),
            ("stall", 1, limits.GENERATIONS),
            ("reshuffle_after", 1, limits.GENERATIONS),
            ("reshuffle_rounds", 1, 1000),
            ("local_steps", 0, 1_000_000),
            ("history_every", 1, limits.GENERATIONS),
        ):
            if self._is_set(name):
                require_whole(flag(name), getattr(self, name), lowest, highest)
                object.__setattr__(self, name, int(getattr(self, name)))
        for name, least, most in (
            ("time_limit", 0.001, 1e9),
            ("target", 0, limits.COMPONENTS),
            ("overlap", 0, 1),
            ("mutation_rate", 0, 1),
            ("mutation_decay", 0, 1),
        ):
            if self._is_set(name):
                require_number(flag(name), getattr(self, name), least, most)
                object.__setattr__(self, name, float(getattr(self, name)))
        for name in ("overlap_gate", "adaptive_mutation", "reshuffle"):
            if not isinstance(getattr(self, name), Hashable) or getattr(self, name) not in (True, False):
                raise InputError(f"{flag(name)} cannot be {getattr(self, name)!r}. Give true or false.")
            object.__setattr__(self, name, bool(getattr(self, name)))
        for name in foreign_settings(self.method):
            if getattr(self, name) != getattr(Settings, name):
                other = "paper" if self.method == "hybrid" else "hybrid"
                raise InputError(f"{flag(name)} has no effect on --method {self.method}. Add --method {other}.")

    @property
    def seed_range(self) -> range:
        return range(self.first_seed, self.first_seed + self.seeds)

    @property
    def population_size(self) -> int:
        return self.population or (100 if self.method == "paper" else 8)

    @property
    def recorded_width(self) -> int:
        """How many individuals of a generation the history keeps."""
        return self.population_size if self.history == "full" else 1

    def with_defaults(self, problem: Instance, catalogue: Catalogue) -> "Settings":
        """Fill in what the user left open, so that a history does not depend on a later version's defaults."""
        paper = self.method == "paper"
        generations = self.generations
        local_steps = self.local_steps
        if not paper:
            schedule = make_schedule(problem, catalogue, self.population_size)
            local_steps = schedule.steps if local_steps is None else local_steps
        if generations is None and self.time_limit is None:
            generations = 2000 if paper else schedule.default_generations
        return replace(
            self,
            population=self.population_size,
            generations=generations,
            reshuffle_after=self.reshuffle_after or (100 if paper else 50),
            local_steps=local_steps,
        )

    def _is_set(self, name: str) -> bool:
        return getattr(self, name) is not None or getattr(Settings, name) is not None


def foreign_settings(method: str) -> tuple[str, ...]:
    """The settings that only the other method reads."""
    return _PAPER_ONLY if method == "hybrid" else ("local_steps",)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
