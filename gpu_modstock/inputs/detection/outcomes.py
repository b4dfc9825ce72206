"""What a reading gives, and whether that looks like an order book."""

from typing import NamedTuple

import numpy as np

from ...model import bits
from ...model.bits import Reals, Rows
from ...model.instance import Instance
from ..layouts.column_profile import is_amount_or_date
from ..orders import Orders

# Among fewer orders, a poor result may be chance.
_ENOUGH_ORDERS = 8
_NAMES_LOOKED_AT = 200
_MOSTLY = 2 / 3


class Outcome(NamedTuple):
    names: list[str]
    products: Rows
    demand: Reals

    @classmethod
    def of_orders(cls, orders: Orders) -> "Outcome":
        """With the names sorted, so that two layouts' outcomes can be compared."""
        used = sorted(np.flatnonzero(orders.in_some_order()).tolist(), key=orders.names.__getitem__)
        products, places = bits.distinct(orders.rows(np.array(used, np.int64)))
        demand = np.bincount(places, orders.demand, len(products))
        is_filled = products.any(axis=1)
        return cls([orders.names[each] for each in used], products[is_filled], demand[is_filled].astype(np.float64))

    @classmethod
    def of_problem(cls, problem: Instance) -> "Outcome":
        return cls(list(problem.components), problem.products, problem.weights / problem.scale)

    def equals(self, other: "Outcome") -> bool:
        is_alike = self.names == other.names and np.array_equal(self.products, other.products)
        return is_alike and np.array_equal(self.demand, other.demand)

    @property
    def is_poor(self) -> bool:
        if self.demand.sum() < _ENOUGH_ORDERS:
            return False
        sizes = bits.sizes(self.products)
        are_all_the_same = len(self.products) == 1
        have_one_item_each = sizes.max() == 1
        no_item_recurs = sizes.sum() == len(self.names) and self.demand.max() == 1
        names = self.names[:: 1 + len(self.names) // _NAMES_LOOKED_AT]
        are_no_names = sum(map(is_amount_or_date, names)) > _MOSTLY * len(names)
        return bool(are_all_the_same or have_one_item_each or no_item_recurs or are_no_names)
