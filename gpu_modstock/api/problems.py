"""`read_problem`, `make_problem` and `generate`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..files import PathLike
from ..inputs.problems import problem_from_data, problem_from_source, synthetic_problem
from ..inputs.synthetic import DEFAULT_EXAMPLE
from ..model.problem import Problem, instance_of
from ..options.definition import every
from ..options.problem import ProblemOptions, Recipe, StockSize
from ..options.reading import ReadOptions
from .signatures import public


@public(size=every(StockSize), terms=every(ProblemOptions), reading=every(ReadOptions))
def read_problem(
    source: PathLike = DEFAULT_EXAMPLE, *, size: StockSize, terms: ProblemOptions, reading: ReadOptions
) -> Problem:
    """Read an order file, or make a built-in example.

    `rules` is a file or a list of lines, and `take_rates` a file or a mapping from component to rate.
    `parts` is a file, or a mapping from part to expression.

    Args:
        source: An order file, or 'paper5', 'paper17', 'plain17', 'cars' or 'harness'.

    Returns:
        The problem. Its `notes` say how the file was understood.

    Raises:
        InputError: If the file cannot be read, or can be read in several ways.
    """
    return _at_size(problem_from_source(source, terms, reading), size)


@public(size=every(StockSize), terms=every(ProblemOptions), reading=every(ReadOptions))
def make_problem(
    data: Any,
    *,
    demand: Sequence[float] | None = None,
    components: Sequence[str] | None = None,
    name: str = "orders",
    size: StockSize,
    terms: ProblemOptions,
    reading: ReadOptions,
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
    return _at_size(problem_from_data(data, demand, components, name, terms, reading), size)


@public(recipe=every(Recipe), size=every(StockSize))
def generate(*, recipe: Recipe, size: StockSize) -> Problem:
    """Make a synthetic problem: every legal product with its expected demand, or a sample of orders.

    Returns:
        The problem, which is the same on every machine.
    """
    return _at_size(synthetic_problem(recipe), size)


def _at_size(problem: Problem, size: StockSize) -> Problem:
    return replace(problem, modules=instance_of(problem).with_size(size).modules)
