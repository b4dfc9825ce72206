"""What a plant calls its modules: the labels that it gave, and others made up for the rest."""

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from .instance import Groups, Module, Stock, spelled_out

_MADE_UP = re.compile(r"M\d+")


@dataclass(frozen=True)
class Labels:
    """A module is known by its members, and so keeps its label however they are grouped."""

    pairs: tuple[tuple[str, Module], ...] = ()
    are_the_users: bool = False
    """Otherwise all were made up."""

    @classmethod
    def of_stock(cls, stock: Stock, labels: Sequence[str | None], groups: Groups | None = None) -> "Labels":
        """A single's own name is no label."""
        named = zip(labels, stock, strict=True)
        pairs = tuple((label, spelled_out(module, groups)) for label, module in named if label and module != (label,))
        return cls(pairs, not all(_MADE_UP.fullmatch(label) for label, _ in pairs))

    def joined(self, others: "Labels") -> "Labels":
        """Where they clash, these stand."""
        taken = {label for label, _ in self.pairs}
        added = (pair for pair in others.pairs if pair[0] not in taken and frozenset(pair[1]) not in self._by_members)
        return Labels((*self.pairs, *added), self.are_the_users or others.are_the_users)

    def given(self, module: Iterable[str], groups: Groups | None) -> str | None:
        return self._by_members.get(frozenset(spelled_out(module, groups)))

    def for_stock(self, stock: Stock, uses: Sequence[float], groups: Groups | None) -> list[str]:
        """With none given, a single has its name, and assemblies get M1, M2 and so on by falling use."""
        taken = {label for label, _ in self.pairs} | {name for module in stock for name in module}
        unused = (label for number in itertools.count(1) if (label := f"M{number}") not in taken)
        labels = {}
        for place in sorted(range(len(stock)), key=lambda place: -uses[place]):
            module = stock[place]
            labels[place] = self.given(module, groups) or (module[0] if len(module) == 1 else next(unused))
        return [labels[place] for place in range(len(stock))]

    @cached_property
    def _by_members(self) -> dict[frozenset[str], str]:
        return {frozenset(members): label for label, members in self.pairs}
