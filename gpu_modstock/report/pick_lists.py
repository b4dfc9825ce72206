"""What to pick for each product, and for each order of a file, with a check that it is just what was ordered."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import ModstockError
from ..model.assembly import Assembly
from ..model.bits import Flags, Integers, Reals
from ..model.instance import Contents
from ..model.lines import Lines
from ..model.lots import spread
from ..model.quantities import ONE, TIMES, plain_number

CANNOT_BE_BUILT = "cannot be built"
PICK_SEPARATOR = " | "


@dataclass(frozen=True)
class PickLists:
    """Pick i of list `owner[i]` takes `quantity[i]` of module `module[i]`. The picks are sorted by list."""

    owner: Integers
    module: Integers
    quantity: Reals
    buildable: Flags
    """For each list. One that cannot be built has no picks."""

    @classmethod
    def of_products(cls, assembly: Assembly, count: int) -> "PickLists":
        """Return the picks for one of each of the first products. The loose items follow the stock's modules."""
        owners = list(assembly.users)
        modules = [np.full(len(users), module) for module, users in enumerate(owners)]
        quantities = list(assembly.multiples or (np.ones(len(users)) for users in owners))
        if loose := assembly.loose:
            owners.append(loose.product)
            modules.append(len(assembly.stock) + np.unique(loose.item, return_inverse=True)[1])
            quantities.append(loose.amount / ONE)
        owner, module, quantity = np.concatenate(owners), np.concatenate(modules), np.concatenate(quantities)
        kept = np.flatnonzero((owner < count) & assembly.buildable[owner])
        kept = kept[np.argsort(owner[kept], kind="stable")]
        return cls(owner[kept], module[kept], quantity[kept], assembly.buildable[:count])

    def times(self, lists: Integers, counts: Reals) -> "PickLists":
        """Return some of the lists, each so many times over.

        A negative place or a count of zero gives an empty list.
        """
        is_wanted = (lists >= 0) & (counts > 0)
        owner, place = spread(np.where(is_wanted, self.lengths[lists], 0))
        picks = (np.cumsum(self.lengths) - self.lengths)[lists[owner]] + place
        quantity = np.round(self.quantity[picks] * counts[owner], 9)
        return PickLists(owner, self.module[picks], quantity, self.buildable[lists] | ~is_wanted)

    @cached_property
    def lengths(self) -> Integers:
        return np.bincount(self.owner, minlength=len(self.buildable))

    @cached_property
    def operations(self) -> NDArray[Any]:
        """For each list, or None where it cannot be built."""
        operations = np.maximum(self.lengths - 1, 0).astype(object)
        operations[~self.buildable] = None
        return operations

    def are_late(self, max_operations: int | None) -> Flags:
        return self.lengths - 1 > (np.inf if max_operations is None else max_operations)

    def split(self, picks: list[Any]) -> list[list[Any] | None]:
        """Share out a value for each pick among the lists. One that cannot be built gets None."""
        ends = np.cumsum(self.lengths).tolist()
        spans = zip([0, *ends], ends, self.buildable.tolist(), strict=False)
        return [picks[start:end] if builds else None for start, end, builds in spans]

    def as_json(self, labels: list[str]) -> list[list[Any] | None]:
        picks = zip(self.module.tolist(), self.quantity.tolist(), strict=True)
        return self.split([{"label": labels[module], "quantity": plain_number(count)} for module, count in picks])

    def texts(self, names: list[str], bracketed: list[str]) -> NDArray[Any]:
        """Return each list in one cell. A module has one name for a quantity of one, and one for after a quantity."""
        picks = np.array(names, object)[self.module]
        for place in np.flatnonzero(self.quantity != 1).tolist():
            picks[place] = f"{plain_number(self.quantity[place])} {TIMES} {bracketed[self.module[place]]}"
        lists = self.split(picks.tolist())
        return np.array([CANNOT_BE_BUILT if each is None else PICK_SEPARATOR.join(each) for each in lists], object)

    def check_against(self, ordered: Lines, contents: list[Contents]) -> None:
        """Make sure that the picks, times what their modules hold, are unit for unit what was ordered."""
        numbers = {item: number for number, item in enumerate(ordered.items)}
        parts = [part for module in contents for part in module]
        sizes = np.array(list(map(len, contents)))
        pick, place = spread(sizes[self.module])
        part = (np.cumsum(sizes) - sizes)[self.module[pick]] + place
        items = np.array([numbers.get(each["item"], -1) for each in parts])[part]
        amounts = np.array([each["quantity"] for each in parts], np.float64)[part] * self.quantity[pick] * ONE
        picked = Lines.of_any_order(ordered.items, self.owner[pick], items, amounts)
        wanted = ordered.where(self.buildable[ordered.product])
        has_the_items = np.array_equal(picked.product, wanted.product) and np.array_equal(picked.item, wanted.item)
        if not has_the_items or not np.allclose(picked.amount, wanted.amount, rtol=1e-12, atol=0.5):
            raise ModstockError("The picks are not what was ordered, so no plan is written. Please report this fault.")
