"""Items' names that are not what they seem: fillers, names that carry a quantity, and two spellings of one name."""

import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...model.quantities import absurd_text, is_absurd
from ...options.reading import ReadOptions
from ...phrases import as_typed, listing
from ..ambiguity import Ambiguity
from ..decoding.vocabulary import DITTO_MARKS, is_error_value, is_missing_marker, is_total
from ..orders import Orders

_TIMES = "[x*\N{MULTIPLICATION SIGN}]"
_NUMBER = r"\d+(?:\.\d+)?"
_QUANTITY = re.compile(
    rf"^{_NUMBER} ?{_TIMES} (?=\S)|^{_NUMBER}{_TIMES}(?=\D)| {_TIMES} ?{_NUMBER}$| ?\(({_TIMES} ?)?\d+ ?{_TIMES}?\)$"
    rf"|[:=] ?{_NUMBER}$",
    re.I,
)


def checked_names(orders: Orders, options: ReadOptions, notes: list[str]) -> Orders:
    """Return the orders without fillers, and with any quantities taken out of the names. It is for names in cells."""
    if errors := [name for name in orders.names if name[0] in "#E" and is_error_value(name)]:
        raise Ambiguity(
            f"{orders.place_of(errors[0])}: {errors[0]!r} is a spreadsheet's error value, not an item. Correct it, or "
            "leave such items out with --none-value.",
            [{"none_value": tuple(errors)}],
        )
    if dittos := [name for name in orders.names if name.casefold() in DITTO_MARKS]:
        raise InputError(f"{orders.place_of(dittos[0])}: the item is the ditto mark {dittos[0]!r}. Write it out.")
    if "" not in options.none_value:
        orders = _without_fillers(orders, notes)
    _check_brackets(orders)
    return _with_quantities_taken_out(orders, options, notes)


def _without_fillers(orders: Orders, notes: list[str]) -> Orders:
    """Leave out a word such as NA that several orders have more than once, and ask about any other such word."""

    def is_repeated(number: int) -> bool:
        return bool((np.bincount(orders.order[orders.item == number]) > 1).sum() > 1)

    suspects = [at for at, name in enumerate(orders.names) if is_missing_marker(name) or is_total(name) or name == "0"]
    fillers = [at for at in suspects if is_repeated(at) and orders.names[at] != "0"]
    if unclear := [
        orders.names[at] for at in suspects if at not in fillers and (orders.names[at] != "0" or is_repeated(at))
    ]:
        raise Ambiguity(
            f"{orders.place_of(unclear[0])}: {unclear[0]!r} may stand for no item. If so, give it to --none-value. "
            f"If it is an item, give --none-value {as_typed('')}.",
            [{"none_value": tuple(unclear)}, {"none_value": ("",)}],
        )
    if fillers:
        named = listing(repr(orders.names[at]) for at in fillers)
        notes.append(f"Read {named} as none, since it fills the places that an order leaves empty.")
    return orders.renamed([None if at in fillers else name for at, name in enumerate(orders.names)])


def open_brackets(text: str) -> int:
    return text.count("(") + text.count("[") - text.count(")") - text.count("]")


def _check_brackets(orders: Orders) -> None:
    """Refuse a name that opens a bracket, if another in its order closes one: the separator has cut one name in two."""
    balance = np.array(list(map(open_brackets, orders.names)), np.int64)
    if not balance.any():
        return
    closing_orders = orders.order[balance[orders.item] < 0]
    if len(cut := np.flatnonzero((balance[orders.item] > 0) & np.isin(orders.order, closing_orders))):
        name = orders.names[orders.item[cut[0]]]
        raise InputError(
            f"{orders.place(int(orders.order[cut[0]]))}: {name!r} seems to be the first half of a name that was cut "
            "inside its brackets. Put that name in double quotes."
        )


def _with_quantities_taken_out(orders: Orders, options: ReadOptions, notes: list[str]) -> Orders:
    bare = [_QUANTITY.sub("", name, count=1) or name for name in orders.names]
    carrying = [name for name, stripped in zip(orders.names, bare, strict=True) if name != stripped]
    if not carrying or options.quantities is False:
        return orders
    if not options.quantities:
        # Names such as size=1 and size=2 may well be values, unless size is there by itself too.
        stems = {stripped for name, stripped in zip(orders.names, bare, strict=True) if name != stripped}
        may_be_values = all("=" in name for name in carrying) and stems.isdisjoint(orders.names)
        are_few_and_distinct = len(set(bare)) == len(bare) and 2 * len(carrying) <= len(bare)
        if may_be_values or are_few_and_distinct:
            return orders
        raise Ambiguity(
            f"Names such as {carrying[0]!r} seem to carry quantities. --quantities takes them out, and --no-quantities "
            "keeps them.",
            [{"quantities": True}, {"quantities": False}],
        )
    notes.append(f"Took the quantities out of names such as {carrying[0]!r}.")
    amounts = np.array(
        [_quantity_in(name) if name != stripped else 1 for name, stripped in zip(orders.names, bare, strict=True)]
    )
    if not options.presence_only and len(absurd := np.flatnonzero(is_absurd(amounts))):
        raise InputError(f"{orders.place_of(orders.names[absurd[0]])}: {absurd_text(amounts[absurd[0]])}")
    counted_out = replace(orders, quantity=amounts[orders.item] * (1 if orders.quantity is None else orders.quantity))
    return counted_out.renamed([name if amount else None for name, amount in zip(bare, amounts, strict=True)])


def _quantity_in(name: str) -> float:
    found = _QUANTITY.search(name)
    return float(re.findall(_NUMBER, found[0])[0]) if found else 1


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _without_padding(name: str) -> str:
    """Return a name without the leading zeros and trailing marks that spreadsheets and typists add and drop."""
    return re.sub(r"(?<![\d.,])0+(?=\d)|(\.0+|[\s.,;:*'`\"_!?]+)$", "", _folded(name))


def with_one_spelling(orders: Orders, options: ReadOptions, known: Collection[str], notes: list[str]) -> Orders:
    """Make one item of names that differ only in letter case or character width, and ask about other near misses.

    The spelling of an earlier run, which is `known`, wins. Otherwise the commonest does.
    """
    orders = _respelled(orders, _spellings(orders, _folded, known), "letter case", notes)
    if options.lookalikes == "different" or not (alike := _spellings(orders, _without_padding, known)):
        return orders
    if options.lookalikes is None:
        one, other = next(iter(alike.items()))
        raise Ambiguity(
            f"{orders.place_of(one)}: {one!r} and {other!r} differ only in leading zeros or a trailing mark. Say what "
            "they are with --lookalikes same or --lookalikes different.",
            [{"lookalikes": "same"}, {"lookalikes": "different"}],
        )
    return _respelled(orders, alike, "leading zeros or a trailing mark", notes)


def _spellings(orders: Orders, plain: Callable[[str], str], known: Collection[str]) -> dict[str, str]:
    """Return the spelling that each name is to get, for those that change.

    Names stay apart where both are headings, both stand in one order, or an earlier run holds them apart.
    """
    numbers = {name: number for number, name in enumerate(orders.names)}
    alike = defaultdict(list)
    for name in dict.fromkeys(itertools.chain(known, orders.names)):
        alike[plain(name)].append(name)
    changes: dict[str, str] = {}
    for names in (each for each in alike.values() if len(each) > 1):
        holders = {name: np.flatnonzero(orders.having(numbers[name])) for name in names if name in numbers}
        earlier = [name for name in names if name in known]
        in_orders = np.concatenate([np.zeros(0, np.int64), *holders.values()])
        if len(earlier) > 1 or len(np.unique(in_orders)) < len(in_orders) or (orders.are_headings and len(holders) > 1):
            continue
        winner = earlier[0] if earlier else max(holders, key=lambda name: len(holders[name]))
        changes |= {name: winner for name in holders if name != winner}
    return changes


def _respelled(orders: Orders, changes: dict[str, str], difference: str, notes: list[str]) -> Orders:
    if not changes:
        return orders
    examples = listing((f"{old!r} as {new!r}" for old, new in changes.items()), 3)
    notes.append(f"Took names that differ only in {difference} for one: {examples}.")
    return orders.renamed([changes.get(name, name) for name in orders.names])
