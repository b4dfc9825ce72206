"""`price`: the cost of one stock."""

from typing import Any

from ..costing.cost_model import Tariff
from ..costing.stock_cost import Quote
from ..inputs.side_files.cost_files import CostSource, read_costs
from ..model.costs import Design
from ..model.problem import Problem, instance_of
from ..runs.stock_sources import given_stock


def price(problem: Problem, stock: Any, costs: CostSource) -> Design | None:
    """The stock with its cheapest sites; None if it is infeasible, or no assignment fits.

    `stock` is a list of modules or a stock file. `costs` is a TOML file, or a mapping with the same keys.
    """
    instance = instance_of(problem)
    return Quote(Tariff(instance, read_costs(costs)), given_stock(instance, stock, "given")).design()
