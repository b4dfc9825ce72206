"""Problems from files, built-in examples and Python data."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, require_one_size, suggestion
from ..files import PathLike
from ..model.forecast import with_take_rates
from ..model.instance import Instance
from ..model.problem import Problem, as_problem
from .decoding.grid import Grid, clean
from .decoding.sources import frame_grid, read_grid
from .decoding.text import read_bytes
from .detection.layout_choice import read_orders
from .detection.suggestions import read_or_advise
from .layouts.product_list import split_names
from .options import ReadOptions
from .orders import Orders
from .side_files.rate_files import RateSource, read_rates
from .side_files.rule_files import RuleSource
from .synthetic import DEFAULT_EXAMPLE, EXAMPLES, synthetic_orders
from .tally import tally


def read_problem(
    source: PathLike = DEFAULT_EXAMPLE,
    *,
    modules: int | None = None,
    assemblies: int | None = None,
    rules: RuleSource | None = None,
    module_rules: str = "all",
    cover: str = "legal",
    max_operations: int | None = None,
    take_rates: RateSource | None = None,
    **reading: Any,
) -> Problem:
    """Read an order file, or make a built-in example.

    `rules` is a file or a list of lines. `reading` takes the flags that say how to read the file, such as
    `demand_column` or `layout`.
    """
    options = _read_options(reading)
    path = Path(source)
    require_one_size(modules, assemblies)
    terms = {"modules": modules, "module_rules": module_rules, "cover": cover, "max_operations": max_operations}
    if str(source) in EXAMPLES and not path.is_file():
        recipe = dict(EXAMPLES[str(source)])
        default_modules = recipe.pop("modules")
        orders, own_rules = synthetic_orders(**recipe)
        terms["modules"] = default_modules if modules is None else modules
        rules = own_rules if rules is None else rules
        problem = tally(
            path.name, orders, rules, options, [f"{source} is a built-in example with synthetic demand."], **terms
        )
    elif not path.exists() and not path.suffix and len(path.parts) == 1:
        raise InputError(f"{source} is neither a file nor a built-in example. {suggestion(str(source), EXAMPLES)}")
    else:
        problem = _read_table(partial(read_grid, path, read_bytes(path)), path.name, rules, options, terms)
    return as_problem(_forecast(problem, take_rates).with_assemblies(assemblies))


def make_problem(
    data: Any,
    *,
    demand: Sequence[float] | None = None,
    components: Sequence[str] | None = None,
    name: str = "orders",
    modules: int | None = None,
    assemblies: int | None = None,
    rules: RuleSource | None = None,
    module_rules: str = "all",
    cover: str = "legal",
    max_operations: int | None = None,
    take_rates: RateSource | None = None,
    **reading: Any,
) -> Problem:
    """Build a problem from Python data.

    `data` is a DataFrame in any layout that a file may have; or a 0/1 array of orders x components, with optional
    `demand` and `components`; or a mapping from product (names in a tuple, or joined by `+`) to demand.
    """
    options = _read_options(reading)
    require_one_size(modules, assemblies)
    terms = {"modules": modules, "module_rules": module_rules, "cover": cover, "max_operations": max_operations}
    if hasattr(data, "itertuples"):
        if demand is not None or components is not None:
            raise InputError("A DataFrame names its own columns. Use demand_column= and columns=.")
        problem = _read_table(lambda *_: frame_grid(data, name), name, rules, options, terms)
    else:
        orders = (
            _mapping_orders(data, components) if isinstance(data, Mapping) else _array_orders(data, demand, components)
        )
        problem = tally(name, orders, rules, options, [], **terms)
    return as_problem(_forecast(problem, take_rates).with_assemblies(assemblies))


def _forecast(problem: Instance, take_rates: RateSource | None) -> Instance:
    if take_rates is None:
        return problem
    rates = read_rates(take_rates, problem, notes := list(problem.notes))
    return with_take_rates(replace(problem, notes=tuple(notes)), rates)


def _read_table(
    load: Callable[[ReadOptions, list[str]], Grid],
    name: str,
    rules: RuleSource | None,
    options: ReadOptions,
    terms: dict[str, Any],
) -> Instance:
    @cache
    def loaded(sheet: str | None, separator: str | None) -> tuple[Grid, list[str]]:
        notes: list[str] = []
        return load(replace(options, sheet=sheet, separator=separator), notes), notes

    def read(tried: ReadOptions, most_rows: int) -> Instance:
        grid, notes = loaded(tried.sheet, tried.separator)
        orders = read_orders(grid.head(most_rows), tried, notes := list(notes))
        return tally(name, orders, rules, tried, notes, **terms)

    return read_or_advise(read, lambda: loaded(options.sheet, options.separator)[0], options)


def _read_options(reading: dict[str, Any]) -> ReadOptions:
    known = [field.name for field in fields(ReadOptions)]
    for keyword in reading.keys() - known:
        raise InputError(f"{keyword!r} is not a problem option. {suggestion(keyword, known)}")
    return ReadOptions(**{keyword: value for keyword, value in reading.items() if value is not None})


def _mapping_orders(data: Mapping[Any, Any], components: Sequence[str] | None) -> Orders:
    products = list(data)
    holders: dict[str, list[int]] = {name: [] for name in _checked_names(components or ())}
    for order, product in enumerate(products):
        if isinstance(product, str) or not isinstance(product, Iterable):
            names = split_names(str(product), "+")
        else:
            names = sorted(map(str, product)) if isinstance(product, frozenset) else list(map(str, product))
        for name in map(clean, names):
            if components is not None and name not in holders:
                raise InputError(
                    f"Product {product!r} has {name!r}, which is not a component. {suggestion(name, holders)}"
                )
            holders.setdefault(name, []).append(order)
    _checked_names(holders)

    def place(order: int) -> str:
        return f"Product {products[order]!r}"

    rows = {name: np.array(found, np.int64) for name, found in holders.items()}
    return Orders.from_holders(rows, _checked_demand(data.values(), place), place)


def _array_orders(data: Any, demand: Sequence[float] | None, components: Sequence[str] | None) -> Orders:
    expected = "Give a DataFrame, a mapping of products to demand, or a 0/1 array of orders x components."
    try:
        flags = np.asarray(data)
    except ValueError as error:
        raise InputError(f"The rows differ in length. {expected}") from error
    if flags.ndim != 2 or flags.dtype.kind not in "biuf":
        raise InputError(f"The data is {flags.dtype} with shape {flags.shape}. {expected}")
    for row, column in np.argwhere((flags != 0) & (flags != 1))[:1].tolist():
        raise InputError(f"Row {row}, column {column}: {flags[row, column]} is not a flag. Use 0 or 1.")
    names = [f"a{number + 1}" for number in range(flags.shape[1])] if components is None else _checked_names(components)
    if len(names) != flags.shape[1] or (demand is not None and len(demand) != len(flags)):
        raise InputError(f"The array is {flags.shape}. Give one demand for each row, and one name for each column.")
    place = "Row {}".format
    weights = np.ones(len(flags)) if demand is None else _checked_demand(demand, place)
    return Orders.from_holders({name: np.flatnonzero(flags[:, at]) for at, name in enumerate(names)}, weights, place)


def _checked_names(names: Iterable[Any]) -> list[str]:
    cleaned = [clean(str(name)) for name in names]
    if "" in cleaned or len(set(cleaned)) < len(cleaned):
        raise InputError("A component's name is blank or repeated. Give each a name of its own.")
    return cleaned


def _checked_demand(values: Iterable[Any], place: Any) -> np.ndarray:
    checked = []
    for order, value in enumerate(values):
        if isinstance(value, str) or not hasattr(value, "__float__") or not 0 <= value < 1e300:
            raise InputError(f"{place(order)} has demand {value!r:.40}. Give a number from 0 to 1e300.")
        checked.append(float(value))
    return np.array(checked)
