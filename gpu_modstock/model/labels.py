"""What a plant calls its modules: the labels that it gave, and others made up for the rest.

A label never names two modules along a chain of runs. So `Labels` keeps every label that the chain has used, those of
retired modules too, and histories, JSON and stock files each hand them all on.
"""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from .instance import Groups, Module, Stock, spelled_out

_MADE_UP = re.compile(r"M\d+")


@dataclass(frozen=True)
class Labels:
    """Pairs of a label and a module's members. A module keeps its label however its members are grouped."""

    pairs: tuple[tuple[str, Module], ...] = ()

    @classmethod
    def of_stock(cls, stock: Stock, labels: Sequence[str | None], groups: Groups | None = None) -> "Labels":
        """Return a stock's labels. A single's own name is left out, unless it could later be made up for another."""
        named = ((label, spelled_out(module, groups)) for label, module in zip(labels, stock, strict=True) if label)
        return cls(
            tuple((label, members) for label, members in named if members != (label,) or _MADE_UP.fullmatch(label))
        )

    @classmethod
    def of_mapping(cls, members_by_label: Mapping[str, Iterable[str]]) -> "Labels":
        return cls(tuple((label, tuple(members)) for label, members in members_by_label.items()))

    def joined(self, others: "Labels") -> "Labels":
        """Return these and the others. Where both know a module, these stand, and the other label is retired."""
        taken = {label for label, _ in self.pairs}
        return Labels((*self.pairs, *(pair for pair in others.pairs if pair[0] not in taken)))

    def given(self, module: Iterable[str], groups: Groups | None) -> str | None:
        return self._by_members.get(frozenset(spelled_out(module, groups)))

    def for_stock(self, stock: Stock, uses: Sequence[float], groups: Groups | None) -> list[str]:
        """Return a label for each module: the one given, or a single's own name, or M1, M2 and so on by falling use."""
        used = {label for label, _ in self.pairs}
        taken = used | {name for module in stock for name in module}
        unused = (label for number in itertools.count(1) if (label := f"M{number}") not in taken)
        labels = {}
        for place in sorted(range(len(stock)), key=lambda place: -uses[place]):
            module = stock[place]
            has_its_name = len(module) == 1 and module[0] not in used
            labels[place] = self.given(module, groups) or (module[0] if has_its_name else next(unused))
        return [labels[place] for place in range(len(stock))]

    def retired(self, in_use: Iterable[str] | None) -> dict[str, list[str]]:
        """Return the members of each module whose label is not among those in use."""
        live = set(in_use or ())
        return {label: list(members) for label, members in self.pairs if label not in live}

    @cached_property
    def _by_members(self) -> dict[frozenset[str], str]:
        return {frozenset(members): label for label, members in reversed(self.pairs)}
