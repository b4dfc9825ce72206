"""The changes to today's stock, for reading."""

from ..model.changes import Changes
from ..model.instance import Instance
from ..model.labels import Labels
from ..model.names import module_text
from ..report.changeover import list_changes
from .output import show
from .table import show_table

_MOST_SHOWN = 20


def show_changes(problem: Instance, changes: Changes, labels: Labels) -> None:
    listed = list_changes(problem, changes, labels)
    rows = []
    for action in ("add", "retire"):
        own = [change for change in listed if change.action == action]
        for change in own[:_MOST_SHOWN]:
            remark = f" ({change.remark})" if change.remark else ""
            rows.append(
                [
                    action,
                    change.label,
                    module_text(change.module) + remark,
                    f"{change.uses:,.1f}",
                    change.cost_of_dropping,
                ]
            )
        if len(own) > _MOST_SHOWN:
            rows.append([action, "", f"{len(own) - _MOST_SHOWN:,} more, which 'report' lists", "", ""])
    if rows:
        show_table(["Change", "Label", "Assembly", "Uses", "Cost of dropping"], rows, text_columns=(0, 1, 2))
        show("Both are for 1,000 orders. The cost of dropping is the extra operations if it alone were left out.\n")
