"""Stocks as users give them, checked and turned into bit rows, with their labels and their changes from today.

A label is what a plant calls a module. A label never names two modules along a chain of runs. So `Labels` keeps every
label that the chain has used, those of retired modules too, and histories, JSON and stock files each hand them all on.
"""

import itertools
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..base import limits
from ..base.errors import InputError
from ..base.text import suggestion
from . import bits
from .bits import Flags, Rows
from .cover import assemble_greedily
from .problem import Groups, Module, Problem, Stock, spelled_out
from .quantities import module_text
from .rules import REQUIRES

Refit = Callable[[list[Any]], list[int]]
"""A function that turns a stock made for other orders into module numbers."""

# With up to this many components, a word's top byte is free for a module's size, so one sort orders by both.
_BELOW_TOP_BYTE = 56

_MADE_UP = re.compile(r"M\d+")


class _UnknownNameError(InputError):
    """A stock names a component that the problem lacks."""


def stock_rows(problem: Problem, stock: Iterable[Any], place: str = "The stock") -> Rows:
    """Return one stock in greedy order. A module is a number, a component's name, or a collection of names.

    For a problem in lots, it undoes `stock_names`.
    """
    if problem.lots is not None:
        lot_of = {(item,): (problem.components[lot],) for item, lot in problem.lots.singles.items()}
        stock = [lot_of.get(tuple(module), module) for module in stock]
    rows = stack_of_stocks(problem, [stock], place)[0]
    return with_extra_singles(problem, rows[rows.any(axis=1)])


def with_extra_singles(problem: Problem, stock: Rows) -> Rows:
    """Undo `Problem.shown`."""
    return stock if problem.lots is None else bits.in_greedy_order(np.concatenate([stock, problem.extra_singles]))


def stack_of_stocks(
    problem: Problem, stocks: Any, place: str | None = None, refit: Refit | None = None, is_lenient: bool = False
) -> Rows:
    """Turn stocks into an array of stocks x modules x words, each in greedy order.

    Shorter stocks end in empty modules. Errors call a stock `place`, or with none, by its number. Without `refit`, an
    unknown name is an error.
    """

    def name_of(stock: int) -> str:
        return place or f"Stock {stock}"

    if isinstance(stocks, np.ndarray) and stocks.dtype.kind not in "OU":
        stack = _from_array(problem, stocks, name_of)
    else:
        stack = _from_lists(problem, stocks, name_of, refit)
    if stack.shape[1] > limits.STOCK_SIZE:
        raise InputError(f"A stock has {stack.shape[1]:,} modules; the limit is {limits.STOCK_SIZE:,}.")
    stack = _each_in_greedy_order(stack, len(problem.components))
    if is_lenient:  # a repeat becomes an empty module, and the caller sees to the rules
        is_equal = stack[:, 1:] == stack[:, :-1]
        if np.count_nonzero(is_equal):
            stack[:, 1:][is_equal.all(axis=2)] = 0
        return stack
    _check_no_repeats(problem, stack, name_of)
    _check_rules(problem, stack, name_of)
    return stack


def _check_no_repeats(problem: Problem, stack: Rows, name_of: Callable[[int], str]) -> None:
    repeats = (stack[:, 1:] == stack[:, :-1]).all(axis=2) & stack[:, 1:].any(axis=2)
    if repeats.any():
        stock, position = np.argwhere(repeats)[0]
        raise InputError(f"{name_of(stock)} has the module {_text(problem, stack[stock, position])} twice. Remove one.")


def _check_rules(problem: Problem, stack: Rows, name_of: Callable[[int], str]) -> None:
    is_allowed = problem.allowed.allows(stack.reshape(-1, problem.words))
    if is_allowed.all():
        return
    stock, position = divmod(int(is_allowed.argmin()), stack.shape[1])
    (module,) = bits.to_numbers(stack[stock, position][None])
    rule = problem.allowed.rule_against(module)
    way_out = ", or use --module-rules exclusions" if rule and rule.kind == REQUIRES else ""
    raise InputError(
        f"{name_of(stock)} has the module {_text(problem, stack[stock, position])}, which breaks "
        f"{problem.allowed.objection(module, problem.components)}. Change the module{way_out}."
    )


def _text(problem: Problem, module: Rows) -> str:
    return module_text(problem.names(module[None])[0])


def _each_in_greedy_order(stack: Rows, component_count: int) -> Rows:
    if component_count > _BELOW_TOP_BYTE:
        return np.take_along_axis(stack, bits.greedy_order(stack)[..., None], axis=1)
    # With what a module lacks of 64 components in the spare top byte, one plain sort does it.
    numbers = stack[..., 0]
    lacking = (64 - np.bitwise_count(numbers)).astype(np.uint64)
    keys = np.sort(numbers | (lacking << np.uint64(_BELOW_TOP_BYTE)), axis=1)
    return (keys & np.uint64(2**_BELOW_TOP_BYTE - 1))[..., None]


def _from_array(problem: Problem, stocks: Any, name_of: Callable[[int], str]) -> Rows:
    if stocks.ndim != 2 or stocks.dtype.kind not in "iu":
        raise InputError(
            f"An array of stocks must hold integers, one stock a row; this one is {stocks.dtype} {stocks.shape}."
        )
    if stocks.size:
        for extreme in (stocks.argmin(), stocks.argmax()):
            _checked(problem, int(stocks.flat[extreme]), name_of(extreme // stocks.shape[1]))
    stack = np.zeros((len(stocks), max(stocks.shape[1], 1), problem.words), np.uint64)
    stack[:, : stocks.shape[1], 0] = stocks
    return stack


def _from_lists(problem: Problem, stocks: Iterable[Any], name_of: Callable[[int], str], refit: Refit | None) -> Rows:
    own_masks = {name: 1 << index for index, name in enumerate(problem.components)}
    masks = {name: own_masks[component] for name, component in problem.component_of.items()}
    numbered = []
    for index, stock in enumerate(stocks):
        where = name_of(index)
        if isinstance(stock, str) or not isinstance(stock, Iterable):
            raise InputError(f"{where} is {stock!r}, not a list of modules. To score one stock, pass [stock].")
        modules = [each if isinstance(each, int | np.integer) else module_names(problem, each, where) for each in stock]
        try:
            numbered.append([_number(problem, masks, module, where) for module in modules])
        except _UnknownNameError:
            if refit is None:
                raise
            numbered.append(refit(modules))
    stack = np.zeros((len(numbered), max([1, *map(len, numbered)]), problem.words), np.uint64)
    for rows, numbers in zip(stack, numbered, strict=True):
        rows[: len(numbers)] = bits.from_numbers(numbers, problem.words)
    return stack


def _number(problem: Problem, masks: dict[str, int], module: Any, place: str) -> int:
    if isinstance(module, int | np.integer):
        return _checked(problem, int(module), place)
    for name in module:
        if name not in masks:
            raise _UnknownNameError(f"{place} names {name!r}, which is not a component. {suggestion(str(name), masks)}")
    return _checked(problem, sum({masks[name] for name in module}), place)


def module_names(problem: Problem, module: Any, place: str) -> Module:
    """Return a module's names, given its number, one name or a collection of names. They need not be the problem's."""
    if isinstance(module, int | np.integer):
        return tuple(problem.components[each] for each in bits.members(_checked(problem, int(module), place)))
    names = tuple(module) if isinstance(module, Iterable) and not isinstance(module, str) else (module,)
    for name in names:
        if not isinstance(name, str):
            raise InputError(f"{place} names {name!r}, which is not a component. Give names as text.")
    return names


def _checked(problem: Problem, number: int, place: str) -> int:
    if not 0 < number < 1 << len(problem.components):
        raise InputError(
            f"{place} has module number {number}. A module needs at least one of the "
            f"{len(problem.components)} components, so numbers run from 1 to 2^{len(problem.components)} - 1."
        )
    return number


@dataclass(frozen=True)
class Labels:
    """The labels of modules, each paired with a module's members.

    A module keeps its label however its members are grouped.
    """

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


def are_changes(stock: Rows, today: Rows) -> Flags:
    """Mark the assemblies that today's stock lacks. Singles are never changes, and retiring is free."""
    return (bits.sizes(stock) > 1) & (bits.positions(stock, today) < 0)


def change_count(stock: Rows, today: Rows) -> int:
    return int(np.count_nonzero(are_changes(stock, today)))


def lacking_singles(problem: Problem, today: Rows) -> Rows:
    basics = problem.basic_modules
    return basics[(bits.sizes(basics) == 1) & ~bits.among(basics, today)]


def singles_to_add(problem: Problem, today: Rows) -> tuple[Rows, Rows]:
    """Return the singles that today's stock lacks: first those that some product needs, and then the others."""
    lacking = lacking_singles(problem, today)
    if not len(lacking):
        return lacking, lacking
    assembly = assemble_greedily(*problem.table, bits.in_greedy_order(np.concatenate([today, lacking])))
    is_needed = bits.among(lacking, assembly.stock[[len(users) > 0 for users in assembly.users]])
    return lacking[is_needed], lacking[~is_needed]


@dataclass(frozen=True)
class Changes:
    kept: Stock
    added: Stock
    retired: Stock

    @classmethod
    def between(cls, today: Stock, new: Stock) -> "Changes":
        in_today = set(map(frozenset, today))
        in_new = set(map(frozenset, new))
        return cls(
            kept=[module for module in new if frozenset(module) in in_today],
            added=[module for module in new if frozenset(module) not in in_today],
            retired=[module for module in today if frozenset(module) not in in_new],
        )

    @property
    def today(self) -> Stock:
        return self.kept + self.retired

    @property
    def count(self) -> int:
        return len(self.of_assemblies().added)

    def of_assemblies(self) -> "Changes":
        return Changes(*([module for module in modules if len(module) > 1] for modules in vars(self).values()))

    def as_dict(self) -> dict[str, list[list[str]]]:
        return {name: [list(module) for module in modules] for name, modules in vars(self).items()}
