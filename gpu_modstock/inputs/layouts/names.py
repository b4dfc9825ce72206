"""Components' names that may not be what they seem."""

import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...options.reading import ReadOptions
from ...phrases import as_typed, listing
from ..ambiguity import Ambiguity
from ..decoding.vocabulary import is_error_value, is_missing_marker
from ..doubts import Doubt
from ..orders import Orders

_TIMES = "[x*\N{MULTIPLICATION SIGN}]"
_QUANTITY = re.compile(
    rf"^\d+ ?{_TIMES} (?=\S)|^\d+{_TIMES}(?=\D)| {_TIMES} ?\d+$| ?\(({_TIMES} ?)?\d+ ?{_TIMES}?\)$|[:=] ?\d+$", re.I
)

_SPELLINGS: dict[str, Callable[[str], str]] = {
    "case": str.casefold,
    "leading zeros": lambda name: re.sub(r"(?<![\d.,])0+(?=\d)", "", name),
    "the width of their characters": lambda name: unicodedata.normalize("NFKC", name),
    "a trailing mark": lambda name: re.sub(r"(\.0+|[\s.,;:*'`\"_!?-]+)$", "", name),
}


def checked_names(orders: Orders, options: ReadOptions, notes: list[str]) -> Orders:
    """For layouts whose cells hold the names."""

    def place(name: str) -> str:
        return orders.place(int(orders.order[np.argmax(orders.item == orders.names.index(name))]))

    if errors := [name for name in orders.names if is_error_value(name)]:
        raise Ambiguity(
            f"{place(errors[0])}: {errors[0]!r} is a spreadsheet's error value, not an item. Correct it, or leave "
            "such items out with --none-value.",
            [{"none_value": tuple(errors)}],
        )
    if not options.none_value:
        orders = _without_padding(orders, notes)
    if markers := [name for name in orders.names if is_missing_marker(name)]:
        if not options.none_value:
            raise Ambiguity(
                f"{place(markers[0])}: {markers[0]!r} may stand for no item. If so, give it to --none-value. "
                f"If it is an item, give --none-value {as_typed('')}.",
                [{"none_value": tuple(markers)}, {"none_value": ("",)}],
            )
        notes.append(Doubt(f"Read {listing(map(repr, markers))} as an item. If it is none, give it to --none-value."))
    _mention_cut_names(orders.names, notes)
    return _without_quantities(orders, options, notes)


def open_brackets(text: str) -> int:
    return text.count("(") + text.count("[") - text.count(")") - text.count("]")


def _mention_cut_names(names: list[str], notes: list[str]) -> None:
    opening = next((name for name in names if open_brackets(name) > 0), None)
    closing = opening and next((name for name in names if open_brackets(name) < 0), None)
    if closing:
        cause = f"{opening!r} and {closing!r} count as two items, and may be one name that was cut inside its brackets."
        notes.append(Doubt(f"{cause} If so, put that name in double quotes."))


def mention_lookalikes(components: tuple[str, ...], notes: list[str]) -> None:
    for what, plain in _SPELLINGS.items():
        spellings = defaultdict(list)
        for name in components:
            spellings[plain(name)].append(name)
        if alike := [name for names in spellings.values() if len(names) > 1 for name in names]:
            named = listing(map(repr, alike))
            notes.append(Doubt(f"These differ only in {what}, and count as different components: {named}."))


def _without_padding(orders: Orders, notes: list[str]) -> Orders:
    """A word such as NA is no item if several orders have it more than once."""

    def is_padding(number: int) -> bool:
        return bool((np.bincount(orders.order[orders.item == number]) > 1).sum() > 1)

    is_kept = np.array([not (is_missing_marker(name) and is_padding(at)) for at, name in enumerate(orders.names)], bool)
    if is_kept.all():
        return orders
    padding = listing(map(repr, itertools.compress(orders.names, ~is_kept)))
    notes.append(f"Read {padding} as none, since it fills the places that an order leaves empty.")
    pairs = is_kept[orders.item]
    numbers = np.cumsum(is_kept, dtype=np.int32) - 1
    names = list(itertools.compress(orders.names, is_kept))
    return replace(orders, names=names, order=orders.order[pairs], item=numbers[orders.item[pairs]])


def _bare(name: str) -> str:
    return _QUANTITY.sub("", name) or name


def _quantity_in(name: str) -> int:
    found = _QUANTITY.search(name)
    return int(re.sub(r"\D", "", found[0])[:9]) if found else 1


def _without_quantities(orders: Orders, options: ReadOptions, notes: list[str]) -> Orders:
    bare = list(map(_bare, orders.names))
    carrying = [name for name, stripped in zip(orders.names, bare, strict=True) if name != stripped]
    if not carrying or options.quantities is False:
        return orders
    numbers = {name: number for number, name in enumerate(dict.fromkeys(bare))}
    if options.quantities:
        notes.append(f"Took the quantities out of names such as {carrying[0]!r}.")
        item = np.array([numbers[name] for name in bare], np.int32)[orders.item]
        is_several = np.array([_quantity_in(name) > 1 for name in orders.names])
        in_quantity = np.concatenate([orders.in_quantity, orders.order[is_several[orders.item]]])
        return replace(orders, names=list(numbers), item=item, in_quantity=in_quantity)
    cause = f"Names such as {carrying[0]!r} seem to carry quantities. --quantities takes them out"
    # Names such as size=1 and size=2 may well be values, unless size is there by itself too.
    may_be_values = all("=" in name for name in carrying) and set(orders.names).isdisjoint(map(_bare, carrying))
    if len(numbers) < len(bare) and 4 * len(carrying) >= len(bare) and not may_be_values:
        raise Ambiguity(f"{cause}, and --no-quantities keeps them.", [{"quantities": True}, {"quantities": False}])
    if len(numbers) < len(bare) or 2 * len(carrying) > len(bare):
        notes.append(Doubt(cause + "."))
    return orders
