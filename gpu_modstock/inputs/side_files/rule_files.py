"""Rules as users write them: `a requires b`, `a excludes b`, `a apart from b`, `a alone`, `zone front: a + b`."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...model.rules import ALONE, APART, EXCLUDES, REQUIRES, ZONE, Rule
from ...options.problem import RuleSource
from ...phrases import counted, listing
from .joined_names import cut_at_pluses, known_readings
from .line_files import Line, NameIndex, parse_lines, read_lines

_OF_PRODUCTS = re.compile(rf"(?<=\s)({REQUIRES}|{EXCLUDES})(?=\s)", re.IGNORECASE)
_APART = re.compile(r"(?<=\s)apart\s+from(?=\s)", re.IGNORECASE)
_ALONE = re.compile(rf"(.*\S)\s+{ALONE}", re.IGNORECASE)
_ZONE = re.compile(rf"{ZONE}\s+([^:]*[^:\s])\s*:[\s+]*(.+)", re.IGNORECASE)


class _Reading(NamedTuple):
    kind: str
    names: Sequence[str]
    """As typed."""
    zone: str = ""


@dataclass(frozen=True)
class InheritedRules:
    """Those of an earlier run, as its `Reading` has them."""

    rules: list[list[str]]
    source: str
    bind_orders: bool
    """Otherwise an order that breaks one stays."""

    def among(self, components: Sequence[str], notes: list[str]) -> list[Rule]:
        numbers = {name: number for number, name in enumerate(components)}
        kept = []
        dropped = []
        for kind, subject, other, zone in self.rules:
            if subject in numbers and other in numbers:
                kept.append(Rule(numbers[subject], kind, numbers[other], self.source, zone))
            else:
                dropped.append(repr(Rule(0, kind, 1, zone=zone).text([subject, other])))
        if dropped:
            count = counted(len(dropped), "rule")
            notes.append(f"Set aside {count} of {self.source}, for a component that no order has: {listing(dropped)}.")
        return kept


@dataclass(frozen=True)
class StandingRules:
    """Rules that the user gives again, which may name components that an earlier run knew and these orders lack."""

    source: RuleSource
    known: list[str]

    def resolved(self, components: Sequence[str], notes: list[str]) -> InheritedRules:
        names = list(dict.fromkeys([*components, *self.known]))
        rules = read_rules(self.source, names, notes)
        place = str(self.source) if isinstance(self.source, str | os.PathLike) else "the rules"
        return InheritedRules(named_rules(rules, names), place, bind_orders=True)


def named_rules(rules: Iterable[Rule], names: Sequence[str]) -> list[list[str]]:
    """Return the rules as a `Reading` keeps them."""
    return [[rule.kind, names[rule.subject], names[rule.other], rule.zone] for rule in rules]


def read_rules(source: RuleSource | InheritedRules, components: Sequence[str], notes: list[str]) -> list[Rule]:
    """From a file, or from a list of lines."""
    if isinstance(source, InheritedRules):
        return source.among(components, notes)
    names = NameIndex(components)
    if isinstance(source, str | os.PathLike):
        lines = read_lines(Path(source), names, notes)
    else:
        lines = [line for line in parse_lines(source, "Rule") if line.text]
    numbers = {name: number for number, name in enumerate(components)}
    rules = [rule for line in lines for rule in _parse(line, names, numbers)]
    spellings = {rule.zone.casefold(): rule.zone for rule in reversed(rules)}
    return [replace(rule, zone=spellings[rule.zone.casefold()]) if rule.zone else rule for rule in rules]


def _parse(line: Line, names: NameIndex, numbers: dict[str, int]) -> list[Rule]:
    """By the first reading whose names are all known."""
    unknown = []
    for kind, typed, zone in _readings(line, names):
        found = [names.find(text) for text in typed]
        known = [numbers[name] for name in found if name is not None]
        if None in found:
            unknown.append(typed[found.index(None)])
        elif kind in (ALONE, ZONE):
            return [Rule(component, kind, component, line.place, zone) for component in known]
        elif known[0] == known[1]:
            raise InputError(f"{line.place}: {found[0]!r} stands on both sides of the rule. Correct or remove it.")
        else:
            return [Rule(known[0], kind, known[1], line.place)]
    if unknown:
        raise names.unknown(unknown[0], line.place)
    raise InputError(
        f"{line.place}: {line.text!r} is not a rule. Write one a line: 'A requires B', 'A excludes B', "
        "'A apart from B', 'A alone' or 'zone NAME: A + B'."
    )


def _readings(line: Line, names: NameIndex) -> Iterator[_Reading]:
    """A name may hold a keyword itself, so the line is cut at each in turn."""
    as_typed = (line.text, re.sub(r"\s+#.*|[.,;\s]+$", "", line.text))
    texts = (*as_typed, *map(" ".join, line.cell_readings))
    for keyword in (_OF_PRODUCTS, _APART):
        for text in texts:
            for found in keyword.finditer(text):
                kind = APART if keyword is _APART else found[0].lower()
                yield _Reading(kind, (text[: found.start()], text[found.end() :]))
    for text in (*as_typed, *map("+".join, line.cell_readings)):
        if zone := _ZONE.fullmatch(text):
            members = next(iter(known_readings(zone[2], names)), None) or cut_at_pluses(zone[2])
            yield _Reading(ZONE, members, zone[1])
    for text in texts:
        if alone := _ALONE.fullmatch(text):
            yield _Reading(ALONE, [alone[1]])
