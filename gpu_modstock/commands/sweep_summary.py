"""A sweep's results, for reading."""

from ..history.curves import Point, Sweep
from ..phrases import counted, percent
from ..report.changeover import changes_text, idle_text, recommended_changeover
from ..report.decision import money_unit
from .change_lines import show_changes
from .designs import show_cost_curve
from .output import mean_text, show
from .table import show_table
from .takt_lines import FITTED_ORDERS

# These columns are left out where no point has a value.
_OPTIONAL = ("Limit", "Cap", "Changes", "Proven least", "On time", "Unseen", "Unseen on time", "Step saving")


def show_sweep(sweep: Sweep) -> None:
    for (problem, _), curve in sweep.curves.items():
        show(
            f"{problem}: {curve[0].cell.settings_text}"
            + (", the smallest stock found for each limit" if sweep.smallest else "")
        )
        _show_curve(curve, sweep.smallest)
    if sweep.target is not None:
        for problem, smallest in sweep.smallest_meeting_target().items():
            show(f"{problem}: {_target_text(sweep.target, smallest)}.")
    for costs in sweep.cost_curves.values():
        show_cost_curve(costs, sweep.finished, money_unit(sweep.prices.costs) if sweep.prices else "")
    for name in sweep.problem_names:
        if recommended := recommended_changeover(sweep, name):
            show(f"\n{name}, for {recommended.what}: {changes_text(recommended.changes)}")
            show(f"Today's stock: {idle_text(recommended.problem, recommended.changes.today)}.")
            show_changes(recommended.problem, recommended.changes, recommended.labels)
    if sweep.prices and not sweep.finished:
        show("The pricing is unfinished. If the sweep has stopped, 'resume' continues it.")


def _show_curve(curve: list[Point], by_limit: bool) -> None:
    rows = [_point_cells(point, by_limit) for point in curve]
    headers = [header for header in rows[0] if header not in _OPTIONAL or any(row[header] for row in rows)]
    show_table(headers, ([row[header] for header in headers] for row in rows), text_columns=(len(headers) - 1,))
    for point in curve:
        if point.error:
            show(
                f"At limit {point.cell.max_operations}: {point.error}"
                if by_limit
                else f"At {point.modules}: {point.error}"
            )
    if any(point.on_time_share is not None for point in curve):
        show(f"On time: {FITTED_ORDERS}")
    if any(point.fallback for point in curve):
        show("Fallback: no seed did as well as a stock known beforehand, so the mean is not the seeds' own.")
    show()


def _target_text(target: float, smallest: Point | None) -> str:
    if smallest is None:
        return f"no stock tried meets the target of {target:g}"
    changes = "" if smallest.cell.max_changes is None else f" and {counted(smallest.change_count or 0, 'change')}"
    return (
        f"the smallest stock tried that meets the target of {target:g} has "
        f"{smallest.modules} modules{changes}, at {mean_text(smallest.mean_operations)} ({smallest.history})"
        + (", a fallback" if smallest.fallback else "")
    )


def _point_cells(point: Point, by_limit: bool) -> dict[str, str]:
    """A row of a sweep's table, by header."""

    def mean(value: float | None) -> str:
        return "" if value is None else mean_text(value)

    def share(value: float | None) -> str:
        return "" if value is None else percent(value)

    def whole(value: int | None) -> str:
        return "" if value is None else str(value)

    means = point.seed_means
    error = point.unseen.standard_error
    return {
        "Limit": whole(point.cell.max_operations) if by_limit else "",
        "Cap": whole(point.cell.max_changes),
        "Changes": whole(point.change_count),
        "Modules": whole(point.modules),
        "Proven least": whole(point.least_modules),
        "Mean": mean_text(point.mean_operations) if point.finished or point.stock else "",
        "On time": share(point.on_time_share),
        "Unseen": mean(point.unseen.mean_operations) + ("" if error is None else f" +/- {error:.2g}"),
        "Unseen on time": share(point.unseen.on_time_share),
        "Step saving": mean(point.saving),
        "Best seed": mean(min(means, default=None)),
        "Median": mean_text(point.median) if means else "",
        "Worst": mean(max(means, default=None)),
        "": ", ".join(point.remarks),
    }
