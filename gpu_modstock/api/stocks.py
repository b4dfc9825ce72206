"""`read_stock` and `write_stock`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from ..files import PathLike, check_output
from ..inputs.side_files.stock_files import write_stock_file
from ..model.instance import Groups, Stock, spelled_out
from ..model.problem import Problem, instance_of
from ..runs.given_stocks import in_terms_of, usable_modules
from ..runs.stock_sources import load_stock


def read_stock(path: PathLike, problem: Problem) -> Stock:
    """Read a stock, less any module that the problem's orders cannot use.

    Args:
        path: A stock file, a history, or the JSON of a run.
        problem: The problem whose components the stock names.

    Returns:
        The modules, each a tuple of names.
    """
    instance = instance_of(problem)
    named = load_stock(Path(path), instance, "given")
    # The names that are returned must be the problem's own, whatever groups and spellings the file has.
    spelled = replace(
        named, modules=[spelled_out(each, named.groups) for each in named.modules], groups=None, is_filed=False
    )
    instance, (spelled,) = in_terms_of(instance, [spelled])
    return usable_modules(instance, spelled)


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
