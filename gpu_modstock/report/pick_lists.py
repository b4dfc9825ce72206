"""`plan --by-order`: what to pick for each order, in the file's order."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..history.tables import Columns
from ..model import bits
from ..model.assembly import Assembly
from ..model.bits import Rows
from ..model.instance import Instance
from ..model.names import quoted
from ..model.reading import OrderList

CANNOT_BE_BUILT = "cannot be built"
PICK_SEPARATOR = " | "


def products_as_read(as_read: Instance, regrouped: Instance) -> Rows:
    """The products in the order in which an `OrderList` numbers them, but in the other's components."""
    if regrouped.members == as_read.members:
        return as_read.products
    numbers = {name: number for number, name in enumerate(as_read.components)}
    sources = [numbers[as_read.component_of[members[0]]] for members in regrouped.members]
    return bits.select_components(as_read.products, len(as_read.components), sources)


@dataclass(frozen=True)
class PickLists:
    """Each array for the products ends with an entry for `NO_PRODUCT`."""

    orders: OrderList
    assembly: Assembly
    """Of the products that the orders name."""
    labels: list[str]
    max_operations: int | None

    def columns(self) -> Columns:
        products = self.orders.products
        return {
            "order": np.array(self.orders.numbers, object),
            "modules": self._texts()[products],
            "operations": self._operations[products],
            "late": np.array(["no", "yes"], object)[self._is_late[products].astype(np.int64)],
        }

    def as_list(self) -> list[dict[str, Any]]:
        picks: list[list[str]] = [[] for _ in self._operations]
        for label, users in zip(self.labels, self.assembly.users, strict=True):
            for product in users.tolist():
                picks[product].append(label)
        operations = self._operations.tolist()
        is_late = self._is_late.tolist()
        return [
            {
                "order": number,
                "modules": None if operations[product] is None else picks[product],
                "operations": operations[product],
                "late": is_late[product],
            }
            for number, product in zip(self.orders.numbers, self.orders.products.tolist(), strict=True)
        ]

    @cached_property
    def _operations(self) -> NDArray[Any]:
        operations = np.append(self.assembly.operations, 0).astype(object)
        operations[np.flatnonzero(~self.assembly.buildable)] = None
        return operations

    @cached_property
    def _is_late(self) -> NDArray[np.bool_]:
        limit = np.inf if self.max_operations is None else self.max_operations
        return np.append(self.assembly.buildable & (self.assembly.operations > limit), False)

    def _texts(self) -> NDArray[Any]:
        """Built module by module, since a loop over a million products would take longer than reading them."""
        texts = np.full(len(self._operations), "", object)
        has_begun = np.zeros(len(texts), np.bool_)
        for label, users in zip(map(quoted, self.labels), self.assembly.users, strict=True):
            texts[users] += np.array([label, PICK_SEPARATOR + label], object)[has_begun[users].astype(np.int64)]
            has_begun[users] = True
        texts[np.flatnonzero(~self.assembly.buildable)] = CANNOT_BE_BUILT
        return texts
