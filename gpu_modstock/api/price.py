"""`price`: the cost of one stock."""

from ..costing.cost_model import CostModel
from ..costing.stock_cost import StockCost
from ..inputs.side_files.cost_files import read_costs
from ..model.costs import Design
from ..model.problem import Problem, instance_of
from ..options.search import CostSource, StockSource
from ..runs.given_stocks import fitted_stock


def price(problem: Problem, stock: StockSource, costs: CostSource) -> Design | None:
    """Price a stock, with each module at its cheapest site.

    Args:
        problem: The orders to build.
        stock: A list of modules, or a stock file.
        costs: A TOML file, or a mapping with the same keys.

    Returns:
        The design; None if the stock is infeasible, or no assignment to sites fits.
    """
    fitted = fitted_stock(instance_of(problem), stock)
    return StockCost(
        CostModel(fitted.problem, read_costs(costs), labels=fitted.labels), fitted.rows, fitted.idle
    ).design()
