"""Names joined by `+`. A name may hold a `+` itself, or stand in double quotes."""

import re
from typing import NamedTuple

from ...errors import InputError
from ...model.instance import Module
from ...model.quantities import TIMES, absurd_text, as_amounts, is_absurd, lot_name, split_lot
from ..decoding.grid import clean
from .line_files import NameIndex

_NAME_OR_QUOTED = re.compile(r'\s*"(?:[^"]|"")*"\s*(?=\+|$)|[^+]*')


_QUANTITY = r"(?P<quantity>\d+(?:\.\d+)?|\d+,\d\d?|0,\d+)"
_LOT_FORMS = [
    re.compile(rf"{_QUANTITY}\s*(?:[{TIMES}*]|[xX](?=\s))\s*(?P<item>\S.*)", re.DOTALL),
    re.compile(rf"{_QUANTITY}[xX](?P<item>\D.*)", re.DOTALL),
    re.compile(rf"(?P<item>.*\S)\s+[{TIMES}xX*]\s*{_QUANTITY}", re.DOTALL),
]


class LotIndex(NameIndex):
    """Finds a component with its quantity too, as in `4 x screw`. An item's own name always comes first."""

    def find(self, text: str) -> str | None:
        if (name := super().find(text)) is not None:
            return name
        found = ((NameIndex.find(self, item), quantity) for item, quantity in _as_lots(text))
        return next((times(quantity, item, text) for item, quantity in found if item is not None), None)

    def read(self, text: str) -> str:
        """Return what `find` does, or for an item that these orders lack, the text as a lot."""
        lots = (times(quantity, unquoted(item), text) for item, quantity in _as_lots(text, _LOT_FORMS[:1]))
        return self.find(text) or next(lots, unquoted(text.strip()))

    def split(self, lot: str) -> tuple[str, int]:
        """Return a lot's item and amount."""
        return split_lot(lot, [NameIndex.find(self, lot) or ""])


def _as_lots(text: str, forms: list[re.Pattern[str]] = _LOT_FORMS) -> list[tuple[str, float]]:
    found = (form.fullmatch(unquoted(text.strip())) for form in forms)
    return [(each["item"], float(each["quantity"].replace(",", "."))) for each in found if each]


def times(quantity: float, item: str, place: str) -> str:
    """Return the name of so many of an item in a module."""
    if quantity <= 0 or is_absurd(quantity):
        raise InputError(f"{place.strip()}: {absurd_text(quantity)}")
    return lot_name(item, int(as_amounts(quantity)))


class _Names(NamedTuple):
    """A linked list, so that the readings of a long line share their ends."""

    first: str
    rest: "_Names | None"


def cut_at_pluses(text: str) -> list[str]:
    parts = []
    position = 0
    while position <= len(text) and (found := _NAME_OR_QUOTED.match(text, position)):
        parts.append(found[0].strip())
        position = found.end() + 1
    return parts


def unquoted(text: str) -> str:
    return clean(text[1:-1].replace('""', '"')) if re.fullmatch(r'".+"', text) else text


def known_readings(text: str, names: NameIndex) -> list[Module]:
    """Up to two ways to split at `+` into known names. A name may hold a `+` itself."""
    parts = text.split("+")
    # By dynamic programming from the end: the ways to read the parts from each one on.
    ways_from: dict[int, list[_Names | None]] = {len(parts): [None]}
    for start in reversed(range(len(parts))):
        ways: list[_Names | None] = []
        last_end = min(start + 1 + names.most_pluses, len(parts))
        for end in range(start + 1, last_end + 1):
            name = names.find("+".join(parts[start:end]))
            if name is not None:
                ways += [_Names(name, rest) for rest in ways_from[end]]
        ways_from[start] = ways[:2]
    return list(map(_as_module, ways_from[0]))


def _as_module(names: _Names | None) -> Module:
    module = []
    while names is not None:
        module.append(names.first)
        names = names.rest
    return tuple(module)
