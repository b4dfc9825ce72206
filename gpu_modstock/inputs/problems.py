"""Make problems from files, built-in examples and Python data: a DataFrame, a mapping or a 0/1 array.

They have no stock size yet, except for an example's own.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.errors import InputError
from ..base.files import PathLike
from ..base.text import printable, suggestion
from ..model.problem import Problem
from ..model.reweighting import with_take_rates
from ..options.definition import options_of
from ..options.problem import ProblemOptions, ReadContext, ReadOptions, Recipe
from .examples import EXAMPLES, PARTS, harness_orders, kit_orders, synthetic_orders
from .formats import frame_grid, read_grid
from .grid import Grid, clean
from .layouts.checks import with_one_spelling
from .layouts.choice import read_orders
from .layouts.lists import split_names
from .orders import Orders
from .rule_files import read_rates
from .suggestions import read_or_suggest
from .tally import tally
from .text import read_bytes

_EXPECTED = "Give a DataFrame, a mapping of products to demand, or a 0/1 array of orders x components."


def problem_from_source(source: PathLike, terms: ProblemOptions, options: ReadOptions, context: ReadContext) -> Problem:
    """Make a problem from an order file, or from the name of a built-in example."""
    path = Path(source)
    if str(source) in EXAMPLES and not path.is_file():
        problem = _example(str(source), terms, options, context)
    elif not path.exists() and not path.suffix and len(path.parts) == 1:
        raise InputError(f"{source} is neither a file nor a built-in example. {suggestion(str(source), EXAMPLES)}")
    else:
        problem = _from_grid(partial(read_grid, path, read_bytes(path)), path.name, terms, options, context)
    return _fitted_to_forecast(problem.with_reading(source=printable(str(source))), terms)


def problem_from_data(
    data: Any,
    demand: Sequence[float] | None,
    components: Sequence[str] | None,
    name: str,
    terms: ProblemOptions,
    options: ReadOptions,
    context: ReadContext,
) -> Problem:
    """Make a problem from a DataFrame, a mapping or an array."""
    if hasattr(data, "itertuples"):
        if demand is not None or components is not None:
            raise InputError("A DataFrame names its own columns. Use demand_column= and columns=.")
        problem = _from_grid(lambda *_: frame_grid(data, name), name, terms, options, context)
    elif isinstance(data, Mapping):
        problem = _from_orders(name, mapping_orders(data, components), terms, options, context, [])
    else:
        problem = _from_orders(name, array_orders(data, demand, components), terms, options, context, [])
    return _fitted_to_forecast(problem, terms)


def synthetic_problem(recipe: Recipe) -> Problem:
    orders, rules = synthetic_orders(recipe)
    others = {name: value for name, value in vars(recipe).items() if value != options_of(Recipe)[name].default}
    details = "".join(f"-{name}={value}" for name, value in others.items() if name != "components")
    return tally(
        f"synthetic-{recipe.components}{details}", orders, ProblemOptions(rules=rules), ReadOptions(), ReadContext(), []
    )


def _example(name: str, terms: ProblemOptions, options: ReadOptions, context: ReadContext) -> Problem:
    example = EXAMPLES[name]
    if name == "kits":
        orders = kit_orders()
    elif example.recipe is None:
        orders = harness_orders()
        options = replace(options, parts=PARTS if options.parts is None else options.parts)
    else:
        orders, own_rules = synthetic_orders(example.recipe)
        if terms.rules is None and options.parts is None:
            terms = replace(terms, rules=own_rules)
    notes = [f"{name} is a built-in example with synthetic demand."]
    return _from_orders(name, orders, terms, options, context, notes).with_modules(example.modules)


def _from_orders(
    name: str, orders: Orders, terms: ProblemOptions, options: ReadOptions, context: ReadContext, notes: list[str]
) -> Problem:
    if options.skip_where:
        raise InputError(f"{name} is no table, so --skip-where cannot be used. Leave it out.")
    return read_or_suggest(lambda tried, _: _tallied(name, orders, terms, tried, context, list(notes)), None, options)


def _tallied(
    name: str, orders: Orders, terms: ProblemOptions, options: ReadOptions, context: ReadContext, notes: list[str]
) -> Problem:
    orders = with_one_spelling(orders, options, () if options.parts else context.known_names, notes)
    if options.parts is None:
        return tally(name, orders, terms, options, context, notes)
    from .parts import fit_parts  # it loads a parser

    parts = fit_parts(name, orders, terms, options, context.known_codes, notes)
    return tally(name, parts, terms, options, context, notes)


def _fitted_to_forecast(problem: Problem, terms: ProblemOptions) -> Problem:
    """Reweight the problem to any take rates. Those of option codes were applied before the parts were worked out."""
    if terms.take_rates is None or problem.past is not None:
        return problem
    notes = list(problem.notes)
    rates = read_rates(terms, problem.component_of, problem.left_out, notes)
    return replace(with_take_rates(problem, rates, notes), notes=tuple(notes))


def _from_grid(
    load: Callable[[ReadOptions, list[str]], Grid],
    name: str,
    terms: ProblemOptions,
    options: ReadOptions,
    context: ReadContext,
) -> Problem:
    """Make a problem from the grid that `load` returns, given the options and a list for its notes.

    Each suggested reading is tried, so the grids are kept.
    """

    @cache
    def loaded(
        sheet: str | None, separator: str | None, quotes: bool | None, skip_hidden: bool | None
    ) -> tuple[Grid, list[str]]:
        notes: list[str] = []
        tried = replace(options, sheet=sheet, separator=separator, quotes=quotes, skip_hidden=skip_hidden)
        return load(tried, notes), notes

    def read(tried: ReadOptions, most_cells: int | None) -> Problem:
        grid, loading_notes = loaded(tried.sheet, tried.separator, tried.quotes, tried.skip_hidden)
        notes = list(loading_notes)
        orders = read_orders(grid if most_cells is None else grid.first_cells(most_cells), tried, notes)
        return _tallied(name, orders, terms, tried, context, notes)

    def given_grid() -> Grid:
        grid, _ = loaded(options.sheet, options.separator, options.quotes, options.skip_hidden)
        return grid

    return read_or_suggest(read, given_grid, options)


def mapping_orders(data: Mapping[Any, Any], components: Sequence[str] | None) -> Orders:
    products = list(data)
    holders: dict[str, list[int]] = {name: [] for name in _checked_names(components or ())}
    for order, product in enumerate(products):
        for name in map(clean, _names_in(product)):
            if components is not None and name not in holders:
                raise InputError(
                    f"Product {product!r} has {name!r}, which is not a component. {suggestion(name, holders)}"
                )
            holders.setdefault(name, []).append(order)
    _checked_names(holders)

    def place(order: int) -> str:
        return f"Product {products[order]!r}"

    rows = {name: np.array(found, np.int64) for name, found in holders.items()}
    return replace(
        Orders.from_holders(rows, _checked_demand(data.values(), place), place), are_headings=components is not None
    )


def array_orders(data: Any, demand: Sequence[float] | None, components: Sequence[str] | None) -> Orders:
    flags = _checked_flags(data)
    order_count, component_count = flags.shape
    if components is None:
        components = [f"a{number + 1}" for number in range(component_count)]
    names = _checked_names(components)
    if len(names) != component_count or (demand is not None and len(demand) != order_count):
        raise InputError(f"The array is {flags.shape}. Give one demand for each row, and one name for each column.")
    place = "Row {}".format
    weights = np.ones(order_count) if demand is None else _checked_demand(demand, place)
    holders = {name: np.flatnonzero(flags[:, column]) for column, name in enumerate(names)}
    return Orders.from_holders(holders, weights, place)


def _names_in(product: Any) -> list[str]:
    if isinstance(product, str) or not isinstance(product, Iterable):
        return split_names(str(product), "+")
    if isinstance(product, frozenset):  # whose own order changes from run to run
        return sorted(map(str, product))
    return list(map(str, product))


def _checked_flags(data: Any) -> NDArray[Any]:
    try:
        flags = np.asarray(data)
    except ValueError as error:
        raise InputError(f"The rows differ in length. {_EXPECTED}") from error
    if flags.ndim != 2 or flags.dtype.kind not in "biuf":
        raise InputError(f"The data is {flags.dtype} with shape {flags.shape}. {_EXPECTED}")
    strays = np.argwhere((flags != 0) & (flags != 1))
    if len(strays):
        row, column = strays[0].tolist()
        raise InputError(f"Row {row}, column {column}: {flags[row, column]} is not a flag. Use 0 or 1.")
    return flags


def _checked_names(names: Iterable[Any]) -> list[str]:
    cleaned = [clean(str(name)) for name in names]
    if "" in cleaned or len(set(cleaned)) < len(cleaned):
        raise InputError("A component's name is blank or repeated. Give each a name of its own.")
    return cleaned


def _checked_demand(values: Iterable[Any], place: Callable[[int], str]) -> NDArray[np.float64]:
    checked = []
    for order, value in enumerate(values):
        is_number = hasattr(value, "__float__") and not isinstance(value, str)
        if not is_number or not 0 <= value < 1e300:
            raise InputError(f"{place(order)} has demand {value!r:.40}. Give a number from 0 to 1e300.")
        checked.append(float(value))
    return np.array(checked)
