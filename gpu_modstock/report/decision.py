"""The decision in a sentence, for the screen and the page."""

from ..model.costs import Costs
from ..model.instance import Stock
from ..phrases import assemblies

_MOST_DECIMALS = 4


def decision_text(stock: Stock, mean: float, singles_mean: float, todays_mean: float | None) -> str:
    """Against today's stock if there is one, in as few decimals as show the difference."""
    count = sum(len(module) > 1 for module in stock)
    before = singles_mean if todays_mean is None else todays_mean
    decimals = next((each for each in range(1, _MOST_DECIMALS + 1) if _differ(before, mean, each)), None)
    subject = assemblies(count) if count else "Single components alone"
    ending = "s" if count == 1 else ""
    if decimals is None:
        return f"{subject} leave{ending} an order at {mean:.2f} operations"
    today = "" if todays_mean is None else " today"
    way = "to" if mean < before else "up to"
    return f"{subject} bring{ending} an order from {before:.{decimals}f}{today} {way} {mean:.{decimals}f} operations"


def _differ(one: float, other: float, decimals: int) -> bool:
    """By enough that rounding does not distort it much."""
    return abs(one - other) >= (0.5 if decimals == _MOST_DECIMALS else 3) * 10**-decimals


def money_unit(costs: Costs) -> str:
    return " ".join(filter(None, [costs.currency, f"per {costs.period or 'period'}"]))
