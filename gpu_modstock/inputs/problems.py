"""Problems from files, built-in examples and Python data. They have no stock size yet, but for an example's own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import PathLike
from ..model.forecast import with_take_rates
from ..model.problem import Problem, instance_of, with_instance, with_reading
from ..options.problem import ProblemOptions, Recipe
from ..options.reading import ReadContext, ReadOptions
from ..phrases import printable, suggestion
from .decoding.grid import Grid
from .decoding.sources import frame_grid, read_grid
from .decoding.text import read_bytes
from .detection.choice import read_orders
from .detection.suggestions import read_or_suggest
from .harness import PARTS, harness_orders
from .kits import kit_orders
from .layouts.names import with_one_spelling
from .layouts.python_data import array_orders, mapping_orders
from .orders import Orders
from .side_files.rate_files import read_rates
from .synthetic import EXAMPLES, synthetic_orders
from .tally import tally


def problem_from_source(source: PathLike, terms: ProblemOptions, options: ReadOptions, context: ReadContext) -> Problem:
    """From an order file, or the name of a built-in example."""
    path = Path(source)
    if str(source) in EXAMPLES and not path.is_file():
        problem = _example(str(source), terms, options, context)
    elif not path.exists() and not path.suffix and len(path.parts) == 1:
        raise InputError(f"{source} is neither a file nor a built-in example. {suggestion(str(source), EXAMPLES)}")
    else:
        problem = _from_grid(partial(read_grid, path, read_bytes(path)), path.name, terms, options, context)
    return _fitted_to_forecast(with_reading(problem, source=printable(str(source))), terms)


def problem_from_data(
    data: Any,
    demand: Sequence[float] | None,
    components: Sequence[str] | None,
    name: str,
    terms: ProblemOptions,
    options: ReadOptions,
    context: ReadContext,
) -> Problem:
    """From a DataFrame, a mapping or an array."""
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
    return tally(
        f"synthetic-{recipe.components}", orders, ProblemOptions(rules=rules), ReadOptions(), ReadContext(), []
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
    from .parts.fitting import fit_parts  # it loads a parser

    return tally(
        name, fit_parts(name, orders, terms, options, context.known_codes, notes), terms, options, context, notes
    )


def _fitted_to_forecast(problem: Problem, terms: ProblemOptions) -> Problem:
    """Take rates of option codes have been applied before the parts were worked out."""
    instance = instance_of(problem)
    if terms.take_rates is None or instance.past is not None:
        return problem
    notes = list(problem.notes)
    rates = read_rates(terms, instance.component_of, instance.left_out, notes)
    return with_instance(problem, with_take_rates(instance, rates, notes), notes)


def _from_grid(
    load: Callable[[ReadOptions, list[str]], Grid],
    name: str,
    terms: ProblemOptions,
    options: ReadOptions,
    context: ReadContext,
) -> Problem:
    """`load` takes the options and a list for its notes. Each suggested reading is tried, so its grids are kept."""

    @cache
    def loaded(
        sheet: str | None, separator: str | None, quotes: bool | None, skip_hidden: bool | None
    ) -> tuple[Grid, list[str]]:
        notes: list[str] = []
        return load(
            replace(options, sheet=sheet, separator=separator, quotes=quotes, skip_hidden=skip_hidden), notes
        ), notes

    def read(tried: ReadOptions, most_cells: int | None) -> Problem:
        grid, loading_notes = loaded(tried.sheet, tried.separator, tried.quotes, tried.skip_hidden)
        notes = list(loading_notes)
        orders = read_orders(grid if most_cells is None else grid.first_cells(most_cells), tried, notes)
        return _tallied(name, orders, terms, tried, context, notes)

    def given_grid() -> Grid:
        grid, _ = loaded(options.sheet, options.separator, options.quotes, options.skip_hidden)
        return grid

    return read_or_suggest(read, given_grid, options)
