"""Read the small files that go with orders: rules, take rates and costs. Each is checked in full before any work.

Rules are written as `a requires b`, `a excludes b`, `a apart from b`, `a alone` or `zone front: a + b`. Take rates have
a component and its rate on each line.
"""

import numbers
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..base.errors import InputError
from ..base.text import counted, listing, suggestion
from ..model.costs import Costs, Site
from ..model.rules import ALONE, APART, EXCLUDES, REQUIRES, ZONE, Rule
from ..options.problem import ProblemOptions, ReadOptions, RuleSource
from ..options.search import CostSource
from .formats import read_grid
from .layouts.sheet import Sheet
from .line_files import Line, NameIndex, cut_at_pluses, known_readings, parse_lines, read_lines
from .text import read_bytes, read_toml

_OF_PRODUCTS = re.compile(rf"(?<=\s)({REQUIRES}|{EXCLUDES})(?=\s)", re.IGNORECASE)
_APART = re.compile(r"(?<=\s)apart\s+from(?=\s)", re.IGNORECASE)
_ALONE = re.compile(rf"(.*\S)\s+{ALONE}", re.IGNORECASE)
_ZONE = re.compile(rf"{ZONE}\s+([^:]*[^:\s])\s*:[\s+]*(.+)", re.IGNORECASE)

_RATE = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d{1,3})?) ?(%?)")
_FORM = "Give a component and its rate, like 'radio, 0.35' or 'radio, 35%'."

_LARGEST = 1e15
_GENERAL = [field.name for field in fields(Costs)]
_OF_A_SITE = [field.name for field in fields(Site)][1:]


class _Reading(NamedTuple):
    kind: str
    names: Sequence[str]
    """The names in the rule, as they were typed."""
    zone: str = ""


@dataclass(frozen=True)
class InheritedRules:
    """The rules of an earlier run, as its `Reading` has them."""

    rules: list[list[str]]
    source: str
    bind_orders: bool
    """Whether an order that breaks a rule is refused. Otherwise it stays."""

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
class RepeatedRules:
    """The rules that the user gives again. They may name components that an earlier run knew and these orders lack."""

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
    """Read rules from a file, or from a list of lines."""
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
    """Parse a line by the first reading whose names are all known."""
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
    """Yield each way to read a line as a rule. A name may hold a keyword itself, so the line is cut at each in turn."""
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


class _Stated(NamedTuple):
    place: str
    name: str
    number: float
    is_percent: bool


def read_rates(
    terms: ProblemOptions, component_of: Mapping[str, str], left_out: tuple[str, ...], notes: list[str]
) -> dict[str, float]:
    """Read take rates, keyed by component. `component_of` has every name that stands for one."""
    source = terms.take_rates
    names = NameIndex([*component_of, *left_out])
    if isinstance(source, Mapping):
        stated = [_from_mapping(name, rate, names) for name, rate in source.items()]
    elif isinstance(source, str | os.PathLike):
        stated = _from_file(Path(source), terms.rate_column, names, notes)
    else:
        raise InputError(f"take_rates cannot be {source!r:.40}. Give a file, or a mapping from component to rate.")
    if not stated:
        raise InputError(f"{source} has no take rate. {_FORM}")
    rates: dict[str, float] = {}
    for place, name, number, is_percent in stated:
        rate = number / 100 if is_percent else number
        if not 0 <= rate <= 1:
            sign = "%" if is_percent else ""
            raise InputError(f"{place}: {name!r} cannot have the rate {number:g}{sign}. Give 0 to 1, or 0% to 100%.")
        if name not in component_of and rate:
            raise InputError(f"{place}: no order that is counted has {name!r}, so it cannot have a rate. Remove it.")
        if name in component_of and rates.setdefault(component_of[name], rate) != rate:
            raise InputError(f"{place} gives {component_of[name]!r} a second rate. Keep one.")
    return rates


def _from_mapping(given: Any, rate: Any, names: NameIndex) -> _Stated:
    if (name := names.find(str(given))) is None:
        raise names.unknown(str(given), "take_rates")
    if isinstance(rate, numbers.Real) and not isinstance(rate, bool):
        return _Stated("take_rates", name, float(rate), False)
    if not _RATE.fullmatch(str(rate)):
        raise InputError(f"take_rates: {name!r} cannot have the rate {rate!r:.40}. Give a number from 0 to 1.")
    return _stated("take_rates", name, str(rate))


def _from_file(path: Path, column: str | None, names: NameIndex, notes: list[str]) -> list[_Stated]:
    lines = read_lines(path, names, notes) if column is None else _column_lines(path, column, names, notes)
    heading = ""
    if lines and _is_heading(lines[0], names):
        notes.append(f"Skipped the heading {lines[0].text!r} ({lines[0].place}).")
        heading = lines.pop(0).text
    stated = [_from_line(line, names) for line in lines]
    bare = [each for each in stated if not each.is_percent and each.number]
    if re.search(r"%|percent", heading, re.I) and bare:
        if max(each.number for each in bare) <= 1:
            raise InputError(
                f"{bare[0].place}: under the heading {heading!r}, {bare[0].number:g} may be a share or a percentage. "
                "Write % after each rate, or remove the heading."
            )
        return [each._replace(is_percent=True) for each in stated]
    return stated


def _column_lines(path: Path, column: str, names: NameIndex, notes: list[str]) -> list[Line]:
    """Cut a table of several columns down to the names and one column of rates. A blank there is no rate."""
    grid = read_grid(path, read_bytes(path), ReadOptions(), notes)
    sheet = Sheet(grid, ReadOptions(demand_column=column))
    rates = sheet.find(column, "--rate-column")
    known = {at: grid.where(sheet.cells(at), names.find).sum() for at in sheet.columns if at != rates}
    if not known:
        raise InputError(f"{path} has only one column. {_FORM}")
    named = max(known, key=known.__getitem__)
    lines = []
    for row in [sheet.header, *sheet.rows.tolist()]:
        cells = [grid.texts[grid.column(at, np.array([row]))[0]] for at in (named, rates)]
        if cells[1]:
            lines.append(Line(grid.place(row), " ".join(cells), [cells]))
    return lines


def _splits(line: Line) -> list[tuple[str, str]]:
    """Return each way to see the line as a name and a rate, with those by its cells first."""
    by_cells = [(cells[0], cells[1]) for cells in line.cell_readings if len(cells) == 2]
    by_spaces = [(line.text[: gap.start()], line.text[gap.end() :]) for gap in re.finditer(" ?[=:] ?| ", line.text)]
    return by_cells + [(name, rate) for rate, name in by_cells if not _RATE.fullmatch(name)] + by_spaces


def _is_heading(line: Line, names: NameIndex) -> bool:
    """Tell whether a line names no component and gives no rate. A year is not a rate."""
    if any(cells and names.find(cells[0]) for cells in line.cell_readings):
        return False
    for name, rate in _splits(line):
        is_rate = _RATE.fullmatch(rate) and not re.fullmatch(r"20\d\d", rate)
        if is_rate or names.find(name):
            return False
    return True


def _from_line(line: Line, names: NameIndex) -> _Stated:
    for cells in line.cell_readings:
        has_a_rate = any(map(_RATE.fullmatch, cells))
        is_a_decimal_comma = len(cells) == 3 and any(len(other) == 2 for other in line.cell_readings)
        if len(cells) > 2 and has_a_rate and not is_a_decimal_comma and any(map(names.find, cells)):
            raise InputError(
                f"{line.place} has {len(cells)} cells, so it is not clear which is the rate. "
                "Name its column with --rate-column, or if a rate has a decimal comma, put it in quotes."
            )
    rated = [(name, rate) for name, rate in _splits(line) if _RATE.fullmatch(rate)]
    found = {_stated(line.place, known, rate) for name, rate in rated if (known := names.find(name))}
    if len(found) == 1:
        return found.pop()
    if found:
        raise InputError(f"{line.place}: {line.text!r} can be read in two ways. Put the name in quotes.")
    if rated:
        raise names.unknown(rated[0][0], line.place)
    raise InputError(f"{line.place}: {line.text!r:.60} is not a take rate. {_FORM}")


def _stated(place: str, name: str, rate: str) -> _Stated:
    return _Stated(place, name, float(rate.rstrip("% ").replace(",", ".")), rate.endswith("%"))


def read_costs(source: CostSource) -> Costs:
    if isinstance(source, Mapping):
        place = "The costs"
        values = dict(source)
    elif isinstance(source, str | os.PathLike):
        place = str(source)
        values = read_toml(Path(source))
    else:
        raise InputError(f"costs cannot be {source!r:.40}. Give a TOML file, or a mapping with the same keys.")
    listed = values.pop("sites", {})
    if not isinstance(listed, Mapping) or not all(isinstance(site, Mapping) for site in listed.values()):
        raise InputError(
            f"{place}: 'sites' must hold a table for each site. Begin each with a line like [sites.north]."
        )
    shown: dict[str, Any] = {key: values.pop(key) for key in ("currency", "period") if key in values}
    for name, text in shown.items():
        if not isinstance(text, str):
            raise InputError(f"{place}: {name!r} cannot be {text!r:.40}. It is only shown, so give text in quotes.")
    general = _amounts(values, _GENERAL, place)
    for key in ("orders", "days"):
        if general.get(key, 1) < 1 / _LARGEST:
            raise InputError(f"{place}: {key!r} cannot be {general[key]:g}. Give the number of {key} in a period.")
    if not 0 < general.get("service_level", 0.5) < 1:
        raise InputError(
            f"{place}: 'service_level' cannot be {general['service_level']:g}: no stock level rules out every "
            "shortage. Give a share above 0 and below 1, such as 0.98."
        )
    sites = []
    for name, site in listed.items():
        if not str(name).strip():
            raise InputError(f"{place}: a site has no name. Give it one, as in [sites.north].")
        sites.append(Site(str(name), **_amounts(site, _OF_A_SITE, f"{place}, site {name!r}")))
        if sites[-1].lead_days and "days" not in general:
            raise InputError(
                f"{place}: site {name!r} has 'lead_days', and 'days' is missing. "
                "Give the days in a period above the first site, such as days = 250."
            )
    return Costs(**general, **shown, sites=tuple(sites) or Costs.sites)


def _advice_on_key(key: str, known: list[str]) -> str:
    if key in _GENERAL:
        return "Move it above the first site."
    if key in _OF_A_SITE:
        return "Move it under a [sites.NAME] line."
    return suggestion(str(key), known)


def _amounts(values: Mapping[str, Any], known: list[str], place: str) -> dict[str, Any]:
    for key, value in values.items():
        if key not in known:
            raise InputError(f"{place}: {key!r} is not a key here. {_advice_on_key(key, known)}")
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        means_no_limit = is_number and key == "capacity" and value == float("inf")
        if not means_no_limit and not (is_number and 0 <= value <= _LARGEST):
            raise InputError(f"{place}: {key!r} cannot be {value!r:.40}. Give a number from 0 to 1e15, without quotes.")
    return {key: float(value) for key, value in values.items() if value <= _LARGEST}
