"""`read_problem`, `make_problem` and `generate`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ..files import PathLike
from ..inputs.problems import problem_from_data, problem_from_source, synthetic_problem
from ..inputs.synthetic import DEFAULT_EXAMPLE
from ..model.problem import Problem, instance_of, with_reading
from ..options.definition import every, pop_group
from ..options.problem import ProblemOptions, Recipe, StockSize
from ..options.reading import ReadContext, ReadOptions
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
    """From the options that were given. For the plan of a history, the problem keeps its own groups.

    Rules may name any component that one of the histories knows, `stock_history` being that of a given stock.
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
    from .precedent import Precedent  # it loads h5py

    precedent = Precedent.load(Path(like or planned_history or stock_history or ""))
    given = precedent.with_standing_rules(given)
    context = replace(context, known_names=tuple(precedent.known_names))
    if planned_history is not None:
        context = replace(context, known_codes=tuple(precedent.reading.codes if precedent.reading else ()))
        return precedent.read_alike(read, given, bind_orders=False)
    if like is None:
        return _at_size(precedent.remembering(read(given)), size)
    problem = precedent.remembering(precedent.in_its_groups(precedent.read_alike(read, given, bind_orders=True)))
    problem = with_reading(problem, keep=precedent.keep)
    return _at_size(problem, precedent.size if size == StockSize() else size)


def _at_size(problem: Problem, size: StockSize) -> Problem:
    sized = replace(problem, modules=instance_of(problem).with_size(size).modules)
    return with_reading(sized, assemblies=size.assemblies)
