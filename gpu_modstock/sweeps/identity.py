"""Whether a sweep's stored problem is the one that a command gives, and if not, what differs.

A problem is known by all that it was made from. Its orders are not enough, since a history also keeps the parts, groups
and labels by which next month's orders are planned.
"""

import numpy as np

from ..history.run_record import RunRecord
from ..model.instance import Instance
from ..model.reading import Reading
from ..options.definition import flag_of
from ..options.problem import terms_of
from ..options.reading import LAYOUT_OPTIONS
from ..phrases import setting_text
from .planning import CellRecipe

_SAY_HOW_TO_READ = {*LAYOUT_OPTIONS, "presence_only", "skip_returns", "skip_hidden", "lookalikes", "sub_assemblies"}


def change_text(name: str, there: object, here: object) -> str:
    return f"{flag_of(name)} is {setting_text(there)} there and {setting_text(here)} here"


def problem_differences(record: RunRecord, recipe: CellRecipe, name: str) -> list[str]:
    """Return a phrase for each input that differs. The size and the limit belong to a cell, and are not compared."""
    stored = record.job.problem
    wanted = recipe.problem
    terms = terms_of(wanted) | {"max_operations": stored.max_operations}
    found = [change_text(term, was, terms[term]) for term, was in terms_of(stored).items() if was != terms[term]]
    if stored.as_ordered.groups != wanted.as_ordered.groups:
        found.append(f"the groups of {name} differ")
    if not _have_the_same_orders(stored.as_ordered, wanted.as_ordered):
        found.append(f"the orders of {name} differ")
    elif sorted(stored.as_ordered.rule_texts) != sorted(wanted.as_ordered.rule_texts):
        found.append(f"the rules of {name} differ")
    return found or _stock_differences(record, recipe) + _reading_differences(record, recipe, name)


def _have_the_same_orders(one: Instance, other: Instance) -> bool:
    return (one.lines and one.lines.digest) == (other.lines and other.lines.digest) and all(
        (first.components, first.scale) == (second.components, second.scale)
        and np.array_equal(first.products, second.products)
        and np.array_equal(first.weights, second.weights)
        for first, second in ((one, other), (one.before_forecast(), other.before_forecast()))
    )


def _stock_differences(record: RunRecord, recipe: CellRecipe) -> list[str]:
    stored = record.request
    differs = {
        "keep": not np.array_equal(record.job.keep, recipe.given.keep),
        "start": not np.array_equal(record.job.start, recipe.given.start)
        or bool(stored.today and set(map(frozenset, stored.today)) != set(map(frozenset, recipe.given.today or ()))),
    }
    found = [f"its {flag_of(name)} is another stock" for name, has_changed in differs.items() if has_changed]
    labels = [
        {(label, frozenset(members)) for label, members in each.labels.pairs} for each in (stored, recipe.request)
    ]
    # A history with no reading is from before labels were kept.
    if not found and stored.reading is not None and labels[0] != labels[1]:
        found.append("the labels of its --start or --keep differ")
    return found


def _reading_differences(record: RunRecord, recipe: CellRecipe, name: str) -> list[str]:
    stored = record.request.reading
    wanted = recipe.request.reading or Reading()
    if stored is None:
        return []
    found = [f"the parts of {name} differ"] if stored.parts != wanted.parts else []
    if sorted(stored.rules) != sorted(wanted.rules):
        found.append(f"the rules of {name} differ")
    there, here = (each.detected | each.given for each in (stored, wanted))
    # A flag that only one of them has may just spell out what the other found by itself, as the orders are the same.
    either = stored.given.keys() | wanted.given.keys()
    for option in sorted(either - (_SAY_HOW_TO_READ - (there.keys() & here.keys()))):
        if there.get(option) != here.get(option):
            found.append(change_text(option, there.get(option), here.get(option)))
    return found
