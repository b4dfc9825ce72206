"""The public functions that read, make and generate problems, and that read and write stocks."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..base.files import PathLike, check_output
from ..inputs.examples import DEFAULT_EXAMPLE
from ..inputs.problems import problem_from_data, problem_from_source, synthetic_problem
from ..inputs.stock_files import write_stock_file
from ..model.problem import Groups, Problem, Stock, checked_problem, spelled_out
from ..options.definition import every, pop_group
from ..options.problem import ProblemOptions, ReadContext, ReadOptions, Recipe, StockSize
from ..runs.given_stocks import in_terms_of, load_stock, usable_modules
from .signatures import public


@public(given=every(StockSize, ProblemOptions, ReadOptions))
def read_problem(source: PathLike = DEFAULT_EXAMPLE, *, given: dict[str, Any]) -> Problem:
    """Read an order file, or make a built-in example.

    `rules` is a file or a list of lines, and `take_rates` a file or a mapping from component to rate.
    `parts` is a file, or a mapping from part to expression.

    Args:
        source: An order file, or 'paper5', 'paper17', 'plain17', 'cars', 'harness' or 'kits'.

    Returns:
        The problem. Its `notes` say how the file was understood.

    Raises:
        InputError: If the file cannot be read, or can be read in several ways.
    """
    return problem_by(partial(problem_from_source, source), given)


@public(given=every(StockSize, ProblemOptions, ReadOptions))
def make_problem(
    data: Any,
    *,
    demand: Sequence[float] | None = None,
    components: Sequence[str] | None = None,
    name: str = "orders",
    given: dict[str, Any],
) -> Problem:
    """Build a problem from Python data.

    `rules` is a file or a list of lines, and `take_rates` a file or a mapping from component to rate.
    `parts` is a file, or a mapping from part to expression.

    Args:
        data: A DataFrame in any layout that a file may have, a 0/1 array of orders x components, or a mapping from
            product to demand. There a product is a tuple of names, or names joined by '+'.
        demand: For an array: each row's demand. Default: 1 each.
        components: For an array or a mapping: the components' names, in order.
        name: What messages and reports call the problem.

    Returns:
        The problem.
    """
    return problem_by(partial(problem_from_data, data, demand, components, name), given)


@public(recipe=every(Recipe), size=every(StockSize))
def generate(*, recipe: Recipe, size: StockSize) -> Problem:
    """Make a synthetic problem: every legal product with its expected demand, or a sample of orders.

    Returns:
        The problem, which is the same on every machine.
    """
    return _at_size(synthetic_problem(recipe), size)


def problem_by(
    reader: Callable[[ProblemOptions, ReadOptions, ReadContext], Problem],
    given: dict[str, Any],
    lists_orders: bool = False,
    planned_history: Path | None = None,
    stock_history: Path | None = None,
) -> Problem:
    """Make a problem by calling `reader` with the options that were given.

    For the plan of a history, the problem keeps that history's groups. Rules may name any component that one of the
    histories knows. `stock_history` is the history of a given stock.
    """
    given = dict(given)
    size = pop_group(StockSize, given)
    like = given.pop("like", None)

    context = ReadContext(lists_orders)

    def read(keywords: dict[str, Any]) -> Problem:
        keywords = dict(keywords)
        terms = pop_group(ProblemOptions, keywords)
        return reader(terms, ReadOptions(**keywords), context)

    if like is None and planned_history is None and stock_history is None:
        return _at_size(read(given), size)
    from .earlier_run import EarlierRun  # it loads h5py

    earlier_run = EarlierRun.load(Path(like or planned_history or stock_history or ""))
    given = earlier_run.with_repeated_rules(given)
    context = replace(context, known_names=tuple(earlier_run.known_names))
    if planned_history is not None:
        context = replace(context, known_codes=tuple(earlier_run.reading.codes))
        return earlier_run.read_alike(read, given, bind_orders=False)
    if like is None:
        return _at_size(earlier_run.remembering(read(given)), size)
    problem = earlier_run.remembering(earlier_run.in_its_groups(earlier_run.read_alike(read, given, bind_orders=True)))
    problem = problem.with_reading(keep=earlier_run.reading.keep)
    return _at_size(problem, earlier_run.size if size == StockSize() else size)


def _at_size(problem: Problem, size: StockSize) -> Problem:
    sized = replace(problem, modules=problem.with_size(size).modules)
    return sized.with_reading(assemblies=size.assemblies)


def read_stock(path: PathLike, problem: Problem) -> Stock:
    """Read a stock, less any module that the problem's orders cannot use.

    Args:
        path: A stock file, a history, or the JSON of a run.
        problem: The problem whose components the stock names.

    Returns:
        The modules, each a tuple of names.
    """
    named = load_stock(Path(path), checked_problem(problem), "given")
    # The names that are returned must be the problem's own, whatever groups and spellings the file has.
    spelled = replace(
        named, modules=[spelled_out(each, named.groups) for each in named.modules], groups=None, is_filed=False
    )
    problem, (spelled,) = in_terms_of(problem, [spelled])
    return usable_modules(problem, spelled)


def write_stock(
    path: PathLike,
    stock: Iterable[Iterable[str]],
    *,
    force: bool = False,
    groups: Groups | None = None,
    labels: Sequence[str] | None = None,
    retired_labels: Mapping[str, Sequence[str]] | None = None,
) -> None:
    """Write a stock so that `read_stock` gives it back unchanged.

    Args:
        path: The file to write, with one module a line.
        stock: The modules, each a collection of names.
        force: Replace the file if it exists.
        groups: A grouped problem's `groups`, to write each group as all its members.
        labels: A result's `labels`, to write each before its module.
        retired_labels: A result's `retired_labels`, so that a run that starts from the file gives none of them out.
    """
    check_output(Path(path), force)
    modules = list(stock)
    if labels is not None and len(set(labels)) != len(modules):
        raise InputError(f"There are {len(modules):,} modules. Give as many labels, all different.")
    write_stock_file(Path(path), modules, groups, labels, retired_labels or {})
