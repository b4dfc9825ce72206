"""Load a given stock from a stock file, a history, the JSON of a run or a Python list, and fit it to the orders.

The stock may have been made for other orders, since components come and go between order files.
"""

import itertools
import json
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from ..base import limits
from ..base.errors import InputError
from ..base.notes import note, warn
from ..base.text import counted, listing, near_name, suggestion
from ..history.reader import open_history
from ..history.record import Request
from ..history.result import labels_of
from ..inputs.formats import HDF5_MARK
from ..inputs.grid import clean
from ..inputs.line_files import LotIndex
from ..inputs.stock_files import read_stock_file
from ..inputs.text import ENCODING_NOTE, as_utf8
from ..model import bits
from ..model.bits import Rows
from ..model.catalogue import pinned_and_kept
from ..model.groups import regrouped, respelled, split_groups
from ..model.lots import in_lots, with_lines
from ..model.problem import Groups, Module, Problem, Stock, spelled_out
from ..model.quantities import module_text, split_lot
from ..model.reading import Reading
from ..model.reweighting import split_orders
from ..model.stocks import Labels, module_names, singles_to_add, stock_rows
from ..options.definition import flag_of
from ..options.search import Extras, GivenStocks

_MOST_NAMED = 6


@dataclass(frozen=True)
class NamedStock:
    """A stock in its source's own names, which may come from other orders."""

    modules: Stock
    source: str
    groups: Groups | None = None
    """The groups of identical components that the source was made with."""
    is_filed: bool = True
    labels: Labels = field(default_factory=Labels)
    may_omit_singles: bool = False
    """Whether the stock may list only its assemblies, as a plant's own lists do."""
    reading: Reading | None = None
    """The way in which the orders were read, if the source is a history."""


def load_stock(source: Any, problem: Problem, role: str) -> NamedStock:
    """Load a stock from any kind of source. `role` is what messages call a stock that has no file."""
    if isinstance(source, NamedStock):
        return source
    if not isinstance(source, str | os.PathLike):
        return _listed_stock(source, problem, f"The {role} stock")
    path = Path(source)
    if is_a_history(path):
        return _history_stock(path)
    if path.suffix == ".json" and _opens_a_json_object(_first_bytes(path)):
        return _json_stock(path)
    notes: list[str] = []
    entries, retired = read_stock_file(path, problem, notes)
    for text in notes:
        if not text.startswith(ENCODING_NOTE):
            note(text)
    modules = [entry.module for entry in entries]
    labels = Labels.of_stock(modules, [entry.label or _own_name(entry.module) for entry in entries], problem.groups)
    return NamedStock(modules, str(path), labels=labels.joined(Labels.of_mapping(retired)), may_omit_singles=True)


def _own_name(module: Module) -> str | None:
    return module[0] if len(module) == 1 else None


def is_a_history(path: Path) -> bool:
    return _first_bytes(path).startswith(HDF5_MARK)


def _listed_stock(modules: Any, problem: Problem, source: str) -> NamedStock:
    if not isinstance(modules, Iterable):
        raise InputError(f"{source} is {modules!r}, not a list of modules. Give a list, or a file.")
    modules = list(modules)
    if problem.lines is not None and any(isinstance(module, Integral) for module in modules):
        raise InputError(f"{source} has module numbers, which cannot say quantities. Give each module as names.")
    named = [module_names(problem, module, source) for module in modules]
    known = {*problem.component_of, *problem.left_out}
    if not all(map(known.issuperset, named)):
        index = LotIndex(known)
        named = [tuple(name if name in known else index.find(name) or name for name in module) for module in named]
    # A group's name stands for its members, in the quantities that one of the group has.
    if problem.groups is not None and problem.lines is not None:
        groups = in_lots(problem).groups
        named = [spelled_out(module, groups) for module in named]
    return NamedStock(named, source, is_filed=False)


def _history_stock(path: Path) -> NamedStock:
    with open_history(path) as history:
        result = history.result()
    return NamedStock(result.stock, str(path), result.groups, labels=labels_of(result), reading=result.problem.reading)


def _opens_a_json_object(start: bytes) -> bool:
    """Tell whether these bytes begin a JSON object, in UTF-8 or UTF-16, with or without a byte-order mark."""
    return start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \r\n").startswith(b"{")


def _first_bytes(path: Path) -> bytes:
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(64)
    except OSError:
        pass  # reading it as a stock file says what is wrong
    return b""


def _json_stock(path: Path) -> NamedStock:
    def names(listed: Any) -> tuple[str, ...]:
        if not isinstance(listed, list) or not listed:
            raise TypeError("a module or a group is not a list of names")
        return tuple(map(str, listed))

    try:
        content = json.loads(as_utf8(path.read_bytes(), path, None, []))
        modules = list(map(names, content["stock"]))
        groups = {name: names(members) for name, members in (content.get("groups") or {}).items()}
        labels = Labels.of_stock(
            modules, [clean(str(each)) for each in content.get("labels") or [""] * len(modules)], groups
        )
        retired = {label: names(members) for label, members in (content.get("retired_labels") or {}).items()}
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} has no 'stock' list of modules ({error}). Give what 'run --json' prints.") from error
    if len(dict(labels.pairs)) < len(labels.pairs):
        raise InputError(f"{path} has one label on two modules. Give each its own.")
    return NamedStock(modules, str(path), groups or None, labels=labels.joined(Labels.of_mapping(retired)))


@dataclass(frozen=True)
class FittedStock:
    problem: Problem
    """The problem in the stock's own groups if it came with any, and in lots if there are quantities."""
    usable: Rows
    """The modules whose components these orders have."""
    idle: Stock
    """The others. They are kept and counted, and never used."""
    assumed: Rows
    """Singles for the components that no module holds."""
    labels: Labels

    @property
    def rows(self) -> Rows:
        return bits.in_greedy_order(np.concatenate([self.usable, self.assumed]))


@dataclass(frozen=True)
class Given:
    """The stocks of `--keep` and `--start`, with the problem whose components they are made of."""

    problem: Problem
    keep: Rows
    start: Rows
    today: Stock | None
    """The start as the user has it: with its idle modules, and without any singles that were assumed."""
    notes: tuple[str, ...]
    labels: Labels
    reading: Reading | None

    def at_todays_size(self) -> "Given":
        """Size the problem for as many assemblies as today, idle ones included.

        Today's singles are kept, or they could become more assemblies.
        """
        needed, _ = singles_to_add(self.problem, self.problem.allowed.among(self.start))
        singles = np.concatenate([self.start[bits.sizes(self.start) == 1], needed])
        is_free = ~bits.among(singles, self.problem.pinned_modules)
        keep = bits.in_greedy_order(np.concatenate([self.keep, singles[is_free]]))
        pinned = pinned_and_kept(self.problem, keep)
        size = int((bits.sizes(pinned) == 1).sum()) + sum(len(module) > 1 for module in self.today or ())
        return replace(
            self, problem=self.problem.with_stock_size(min(max(size, len(pinned)), limits.STOCK_SIZE)), keep=keep
        )

    def request(self, extras: Extras, first_seed: int) -> Request:
        if extras.holdout is not None:
            split_orders(self.problem, extras.holdout, first_seed)  # refuses what cannot be split
        bound_seconds = extras.bound_time_limit if extras.bound else None
        return Request(
            bound_seconds, extras.holdout, today=self.today, notes=self.notes, labels=self.labels, reading=self.reading
        )


def given_to(as_read: Problem, stocks: GivenStocks, is_capped: bool = False) -> Given:
    """Load `--start` and `--keep`, and put the problem in the terms that the search takes."""
    problem = replace(as_read)  # with a memo of its own, which the user's problem then does not keep
    reading = as_read.reading or Reading()
    named = NamedStock([], "") if stocks.start is None else load_stock(stocks.start, problem, "start")
    kept = _inherited(reading.keep) if stocks.keep is None else load_stock(stocks.keep, problem, "keep")
    problem, (named, kept) = in_terms_of(problem, [named, kept])
    start = problem.no_modules
    today = None
    labels = Labels()
    if named.modules:
        fitted = fit(problem, named, assumes_singles=True, is_todays=True)
        if is_capped:  # an assembly that is only assumed is a change
            fitted = replace(fitted, assumed=fitted.assumed[bits.sizes(fitted.assumed) == 1])
        start = fitted.rows
        labels = fitted.labels
        _note_forbidden(problem, start, named.source)
        note_other_reading(named, as_read)
        # An idle module that must be kept stays on the shelf whatever is found, so it is not one to retire.
        must_stay = {frozenset(spelled_out(each, kept.groups)) for each in kept.modules}
        idle = [each for each in fitted.idle if frozenset(spelled_out(each, named.groups)) not in must_stay]
        today = problem.stock_names(fitted.usable) + idle
    keep = _kept(problem, kept, reading.absent)
    labels = labels.joined(kept.labels)
    as_given = [[labels.given(each, kept.groups) or "", *spelled_out(each, kept.groups)] for each in kept.modules]
    return Given(problem, keep, start, today, as_read.notes, labels, replace(reading, keep=as_given))


def _inherited(keep: list[list[str]]) -> NamedStock:
    """Return the modules that `--like` brought along, with their labels."""
    modules = [tuple(members) for _, *members in keep]
    if modules:
        note(f"Keeping {counted(len(modules), 'module')}, as the run given to --like did.")
    return NamedStock(
        modules, "The kept stock of --like", labels=Labels.of_stock(modules, [label for label, *_ in keep])
    )


def fitted_stock(problem: Problem, source: Any, role: str = "given") -> FittedStock:
    """Fit one stock to a problem as it was read."""
    problem, (named,) = in_terms_of(problem, [load_stock(source, problem, role)])
    return fit(problem, named)


def in_terms_of(problem: Problem, stocks: list[NamedStock]) -> tuple[Problem, list[NamedStock]]:
    """Return the problem in the first stock's spellings and groups, and in lots that can make up all the stocks.

    Under `--presence-only`, the stocks that are returned with it have lost their quantities.
    """
    if problem.presence_only:
        stocks = [_counted_once(named, problem) for named in stocks]
    first = stocks[0]
    if first.is_filed:
        problem = respelled(problem, [split_lot(name, problem.component_of)[0] for name in _member_names(first)])
    modules = list(dict.fromkeys(spelled_out(module, named.groups) for named in stocks for module in named.modules))
    problem = with_lines(problem, modules)
    if first.groups is not None:
        problem = _in_its_groups(problem, first.groups, first.source)
    return in_lots(problem, modules), stocks


def _counted_once(named: NamedStock, problem: Problem) -> NamedStock:
    known = {*problem.component_of, *problem.left_out, *(named.groups or ())}

    def items_of(module: Module) -> Module:
        return tuple(split_lot(name, known)[0] for name in module)

    return replace(
        named,
        modules=list({frozenset(each): each for each in map(items_of, named.modules)}.values()),
        groups=named.groups and {name: items_of(members) for name, members in named.groups.items()},
        labels=Labels(tuple((label, items_of(members)) for label, members in named.labels.pairs)),
    )


def usable_modules(problem: Problem, named: NamedStock) -> Stock:
    """Return the stock's modules that these orders can use, in the problem's own names and in the order given."""
    usable, _ = _usable_and_idle(problem, named)
    return usable


def note_other_reading(named: NamedStock, as_read: Problem) -> None:
    then = named.reading
    now = as_read.reading
    if then is None or now is None:
        return
    options = now.given | now.detected
    flags = [flag_of(name) for name, value in then.given.items() if options.get(name) != value]
    flags += ["--parts"] if then.parts and not now.parts else []
    if flags := [flag for flag in flags if flag != "--group-identical"]:  # its groups are taken anyway
        note(
            f"The orders of {named.source} were read with other {listing(flags)}. "
            "To read these alike, give it to --like too."
        )


def fit(problem: Problem, named: NamedStock, assumes_singles: bool = False, is_todays: bool = False) -> FittedStock:
    """Fit a stock to a problem that is in its terms.

    A list that names only these orders' components is taken as it stands, and may then be infeasible.
    """
    usable, idle = _usable_and_idle(problem, named)
    assumes_singles = assumes_singles or named.is_filed or bool(idle)
    if named.may_omit_singles and _lacks_all_singles(problem, usable):
        items = problem.as_ordered.components
        note(f"{named.source} lists no single component, so it is taken to have all {len(items):,}.")
        usable += [(name,) for name in items]
        assumes_singles = False
    rows = stock_rows(problem.without_module_rules() if is_todays else problem, usable, named.source)
    if problem.has_varied_lots:  # every item is stocked singly
        assumed = problem.basic_modules[~bits.among(problem.basic_modules, rows)]
    else:
        assumed = _singles_for_new_components(problem, named) if assumes_singles else problem.no_modules
    return FittedStock(problem, rows, idle, assumed, named.labels)


def _lacks_all_singles(problem: Problem, modules: Stock) -> bool:
    """Tell whether the modules include no single, although every stock must hold all the singles."""
    if problem.allowed.requirements or any(len(module) == 1 for module in modules):
        return False
    return problem.cover == "legal" or len(problem.pinned_modules) == len(problem.components)


def _note_forbidden(problem: Problem, today: Rows, source: str) -> None:
    if len(forbidden := today[~problem.allowed.allows(today)]):
        names = listing(map(module_text, problem.names(forbidden)), _MOST_NAMED)
        note(
            f"The module rules forbid {counted(len(forbidden), 'module')} of {source}. Each counts in today's mean, "
            f"and is retired: {names}."
        )


def _in_its_groups(problem: Problem, groups: dict[str, Module], source: str) -> Problem:
    grouped = regrouped(problem, list(groups.values()))
    if grouped is not problem:
        note(f"The components are grouped as in {source}, which makes {len(grouped.components):,}.")
    if split := split_groups(grouped, groups):
        warn(
            f"These orders split {counted(len(split), 'group')} of {source}: {listing(map(repr, split), _MOST_NAMED)}. "
            "A group is bought in whole, so its modules cannot build an order that has only part of it."
        )
    return grouped


def _usable_and_idle(problem: Problem, named: NamedStock) -> tuple[Stock, Stock]:
    known = problem.as_ordered.component_of
    unknown = _unknown_items(problem, named)
    if unknown and len(unknown) == len(_items(problem, named)):
        raise InputError(
            f"{named.source} names {unknown[0]!r}, which is not a component of {problem.name}, and nor is any other "
            f"name in it. Check that they belong together. {suggestion(unknown[0], known)}"
        )
    found = [(module, _in_own_names(problem, spelled_out(module, named.groups))) for module in named.modules]
    usable = [own for _, own in found if own]
    idle = [module for module, own in found if own is None]
    if unknown:
        lacking = [f"{name!r}{near_name(name, known)}" for name in unknown[:_MOST_NAMED]]
        note(
            f"Idle in {named.source}: {counted(len(idle), 'module')} with a component that no order has: "
            f"{listing(lacking + unknown[_MOST_NAMED:], _MOST_NAMED)}."
        )
    return _merged_by_groups(usable, named.source) if problem.groups else usable, idle


def _in_own_names(problem: Problem, members: Module) -> Module | None:
    """Return a module as `stock_names` would give it, or None if it is idle.

    A bag of one item is idle too, since any quantity of that item is one pick anyway. The single of a loose item is
    neither, and gives an empty module.
    """
    ordered = problem.as_ordered
    if len(members) == 1:
        if members[0] in ordered.component_of:
            return (ordered.component_of[members[0]],)
        return () if ordered.lines and members[0] in ordered.lines.items else None
    components = tuple(dict.fromkeys(problem.component_of.get(name, "") for name in members))
    if "" in components:
        return None
    return (split_lot(components[0], ordered.component_of)[0],) if len(components) == 1 else components


def _merged_by_groups(modules: Stock, source: str) -> Stock:
    """Drop the modules that have become repeats, now that a member stands for its whole group."""
    distinct = list({frozenset(module): module for module in modules}.values())
    if len(distinct) < len(modules):
        note(f"In these orders' groups, the {len(modules):,} modules of {source} are {len(distinct):,}.")
    return distinct


def _singles_for_new_components(problem: Problem, named: NamedStock) -> Rows:
    """Return the singles of components that the stock never knew.

    Under `requires` rules, the smallest legal modules stand in for singles.
    """
    ordered = problem.as_ordered
    members = (spelled_out(module, named.groups) for module in named.modules)
    # A bag of one item cannot stand for its single.
    items = (
        each if len(each) == 1 else [split_lot(name, ordered.component_of)[0] for name in each] for each in members
    )
    held = set(map(ordered.component_of.get, itertools.chain(*items)))
    new = [number for number, name in enumerate(ordered.components) if name not in held]
    if not new:
        return problem.no_modules
    names = listing((repr(ordered.components[number]) for number in new), _MOST_NAMED)
    note(f"{counted(len(new), 'component')} in no module of {named.source}, and so taken as stocked singly: {names}.")
    singles = bits.singles(new, problem.words)
    if not problem.allowed.requirements or not (singles & problem.allowed.rows.ruled).any():
        return singles  # which spares listing every legal product
    return problem.basic_modules[(problem.basic_modules & bits.union(singles)).any(axis=1)]


def _kept(problem: Problem, named: NamedStock, absent: list[str]) -> Rows:
    """Return the modules to keep. One may be idle only for a component that the order file or an earlier run names."""
    known = {*problem.left_out, *absent}
    unknown = _unknown_items(problem, named)
    for name in unknown:
        if name not in known:
            advice = suggestion(name, problem.as_ordered.component_of)
            raise InputError(f"{named.source} names {name!r}, which is not a component. {advice}")
    if len(unknown) == len(_items(problem, named)):
        return problem.no_modules
    return problem.shown(stock_rows(problem, usable_modules(problem, named), named.source))


def _member_names(named: NamedStock) -> list[str]:
    return list(dict.fromkeys(name for module in named.modules for name in spelled_out(module, named.groups)))


def _items(problem: Problem, named: NamedStock) -> list[str]:
    known = {*problem.as_ordered.component_of, *problem.left_out}
    return list(dict.fromkeys(split_lot(name, known)[0] for name in _member_names(named)))


def _unknown_items(problem: Problem, named: NamedStock) -> list[str]:
    ordered = problem.as_ordered
    known = {*ordered.component_of, *(ordered.lines.items if ordered.lines else ())}
    return [name for name in _items(problem, named) if name not in known]
