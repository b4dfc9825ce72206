"""Stocks as users give them, checked and turned into bit rows."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError, suggestion
from . import bits
from .bits import Rows
from .instance import Instance, module_text


def stock_rows(problem: Instance, stock: Iterable[Any], place: str = "The stock") -> Rows:
    """One stock in greedy order. A module is a number, a component's name, or a collection of names."""
    rows = stack_of_stocks(problem, [stock], place)[0]
    return rows[rows.any(axis=1)]


def stack_of_stocks(problem: Instance, stocks: Any, place: str = "Stock {}") -> Rows:
    """Stocks x modules x words, each stock in greedy order. Shorter stocks end in empty modules."""
    if isinstance(stocks, np.ndarray) and stocks.dtype.kind not in "OU":
        stack = _from_array(problem, stocks, place)
    else:
        stack = _from_lists(problem, stocks, place)
    if stack.shape[1] > limits.STOCK_SIZE:
        raise InputError(f"A stock has {stack.shape[1]:,} modules; the limit is {limits.STOCK_SIZE:,}.")
    stack = _each_in_greedy_order(stack, len(problem.components))
    repeats = (stack[:, 1:] == stack[:, :-1]).all(axis=2) & stack[:, 1:].any(axis=2)
    if repeats.any():
        stock, position = np.argwhere(repeats)[0]
        name = module_text(problem.names(stack[stock, position : position + 1])[0])
        raise InputError(f"{place.replace('{}', str(stock))} has the module {name} twice. Remove one.")
    modules = stack.reshape(-1, problem.words)
    for rule in problem.binding_rules:
        for index in np.flatnonzero(rule.broken_by(modules))[:1]:
            way_out = ", or use --module-rules exclusions" if rule.kind == "requires" else ""
            raise InputError(
                f"{place.replace('{}', str(index // stack.shape[1]))} has the module "
                f"{module_text(problem.names(modules[index : index + 1])[0])}, which breaks the rule "
                f"'{rule.text(problem.components)}'. Change the module{way_out}."
            )
    return stack


def _each_in_greedy_order(stack: Rows, component_count: int) -> Rows:
    if component_count > 56:
        return np.take_along_axis(stack, bits.greedy_order(stack)[..., None], axis=1)
    # The spare top byte holds the size, so that one plain sort does it.
    numbers = stack[..., 0]
    keys = np.sort(numbers | (64 - np.bitwise_count(numbers)).astype(np.uint64) << np.uint64(56), axis=1)
    return (keys & np.uint64(2**56 - 1))[..., None]


def _from_array(problem: Instance, stocks: Any, place: str) -> Rows:
    if stocks.ndim != 2 or stocks.dtype.kind not in "iu":
        raise InputError(
            f"An array of stocks must hold integers, one stock a row; this one is {stocks.dtype} {stocks.shape}."
        )
    if stocks.size:
        for extreme in (stocks.argmin(), stocks.argmax()):
            _checked(problem, int(stocks.flat[extreme]), place.replace("{}", str(extreme // stocks.shape[1])))
    stack = np.zeros((len(stocks), max(stocks.shape[1], 1), problem.words), np.uint64)
    stack[:, : stocks.shape[1], 0] = stocks
    return stack


def _from_lists(problem: Instance, stocks: Iterable[Any], place: str) -> Rows:
    masks = {name: 1 << index for index, name in enumerate(problem.components)}
    numbered = []
    for index, stock in enumerate(stocks):
        where = place.replace("{}", str(index))
        if isinstance(stock, str) or not isinstance(stock, Iterable):
            raise InputError(f"{where} is {stock!r}, not a list of modules. To score one stock, pass [stock].")
        numbered.append([_number(problem, masks, module, where) for module in stock])
    stack = np.zeros((len(numbered), max([1, *map(len, numbered)]), problem.words), np.uint64)
    for rows, numbers in zip(stack, numbered, strict=True):
        rows[: len(numbers)] = bits.from_numbers(numbers, problem.words)
    return stack


def _number(problem: Instance, masks: dict[str, int], module: Any, place: str) -> int:
    if isinstance(module, int | np.integer):
        return _checked(problem, int(module), place)
    names: Sequence[Any] = list(module) if isinstance(module, Iterable) and not isinstance(module, str) else [module]
    for name in names:
        if name not in masks:
            raise InputError(f"{place} names {name!r}, which is not a component. {suggestion(str(name), masks)}")
    return _checked(problem, sum({masks[name] for name in names}), place)


def _checked(problem: Instance, number: int, place: str) -> int:
    if not 0 < number < 1 << len(problem.components):
        raise InputError(
            f"{place} has module number {number}. A module needs at least one of the "
            f"{len(problem.components)} components, so numbers run from 1 to 2^{len(problem.components)} - 1."
        )
    return number
