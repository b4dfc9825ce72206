"""What results say about the takt limit, and about held-out orders."""

from ..history.result import Result
from ..model.assembly import LateProduct
from ..model.names import module_text
from ..model.takt import TaktLimit
from ..phrases import counted, percent
from .output import mean_text, show
from .table import show_table

_MOST_LATE_SHOWN = 10
FITTED_ORDERS = "That is of the orders that the stock was fitted to. New orders do worse: --holdout measures how much."


def size_lines(result: Result) -> dict[str, str]:
    if not result.smallest:
        return {}
    size = len(result.stock)
    assembled = sum(len(module) > 1 for module in result.stock)
    if result.least_modules == size:
        verdict = "no smaller stock is feasible"
    else:
        verdict = f"the smallest found; no stock of fewer than {result.least_modules:,} is feasible"
    return {"Size": f"{counted(size, 'module')}, {assembled:,} of them pre-assembled: {verdict}"}


def on_time_lines(limit: TaktLimit | None, share: float | None, is_fitted: bool = False) -> dict[str, str]:
    if limit is None or share is None:
        return {}
    needed = "" if limit.on_time == 1 else f"; {percent(limit.on_time)} must"
    within = counted(limit.max_operations, "operation")
    text = f"{percent(share)} of the demand takes at most {within}{needed}"
    return {"On time": f"{text}.\n{FITTED_ORDERS}" if is_fitted else text}


def unseen_lines(result: Result) -> dict[str, str]:
    parts = []
    if result.holdout_mean_operations is not None:
        error = result.holdout_standard_error
        parts.append(
            mean_text(result.holdout_mean_operations) + ("" if error is None else f" (standard error {error:.3g})")
        )
    if result.holdout_on_time_share is not None:
        parts.append(f"{percent(result.holdout_on_time_share)} on time")
    if not parts and result.holdout_buildable_share is None:
        return {}
    lines = {"On unseen orders": ", ".join([*(parts or ["no mean"]), "by a search without them"])}
    if (buildable := result.holdout_buildable_share) is not None and buildable < 1:
        lines["Unbuildable"] = f"{percent(1 - buildable)} of the unseen orders, which that mean leaves out"
    return lines


def show_late(late: list[LateProduct]) -> None:
    if not late:
        return
    shown = late[:_MOST_LATE_SHOWN]
    rows = ([module_text(each.components), f"{each.demand:,.10g}", str(each.operations)] for each in shown)
    show_table(["Late product", "Demand", "Operations"], rows)
    if len(late) > len(shown):
        show(f"and {len(late) - len(shown):,} more, which --json and 'plan' list")
    show()
