"""`sweep`."""

from collections import Counter
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..options.definition import keyword_of
from ..options.execution import Execution
from ..phrases import counted
from ..runs.estimates import history_bytes, memory_bytes
from ..sweeps.cells import planned_growth, run_sweep
from ..sweeps.config import with_config
from ..sweeps.grid import make_grid, parse_values
from ..sweeps.growth import DONE, Growth
from ..sweeps.planning import CellRecipe, plan_sweep
from .declarations import SWEPT_READING
from .flags import Given
from .output import print_json, show, size_text
from .progress import progress_display
from .reading import load_problem
from .summaries import present
from .table import show_table


def sweep(
    options: Given,
    lists: Given,
    execution: Given,
    problems: list[str] | None,
    out: Path | None,
    config: Path | None,
    vary: list[str] | None,
    dry_run: bool,
    force: bool,
    as_json: bool,
) -> None:
    names = problems or []
    if config is None and len(names) == 1 and names[0].endswith(".toml"):
        config = Path(names.pop())
    options = options | _varied(lists, vary or [])
    if config is not None:
        names, options = with_config(config, names, options)
    if not names:
        raise InputError("A sweep needs a problem. Name an order file or an example, or list 'problems' in --config.")
    if out is None and not dry_run:
        raise InputError("A sweep needs a folder for its histories. Give --out DIR.")
    reading = {each.name: options.pop(each.name) for each in SWEPT_READING if each.name in options}
    grid = make_grid(options)
    plan = plan_sweep([load_problem(name, reading, stock=grid.stocks.start) for name in names], grid)
    if dry_run or out is None:
        _show_plan(planned_growth(plan, out, force)[0] if out else Growth(plan), as_json)
        return

    def work() -> Any:
        with progress_display() as progress:
            return run_sweep(plan, out, Execution(progress=progress, **execution), force)

    present(work, as_json)


def _varied(lists: Given, assignments: list[str]) -> Given:
    texts = dict(lists)
    for assignment in assignments:
        name, equals, values = assignment.partition("=")
        if not equals:
            raise InputError(f"--vary cannot be {assignment!r}. Give a setting and its values, like overlap=0.3,0.5.")
        texts[keyword_of(name)] = values
    return {name: parse_values(name, text) for name, text in texts.items()}


def _show_plan(growth: Growth, as_json: bool) -> None:
    cells: list[dict[str, Any]] = []
    for cell in growth.plan.manifest.cells:
        state = growth.state_of(cell) if cell.history else None
        cells.append(vars(cell) | _needs(growth.plan.recipes.get(cell.history or ""), state) | {"state": state})
    memory = max(cell["memory_bytes"] for cell in cells)
    disks = [cell["disk_bytes"] for cell in cells]
    disk = None if None in disks else sum(disks)
    if as_json:
        print_json({"cells": cells, "memory_bytes": memory, "disk_bytes": disk})
        return
    headers = ["Problem", "Settings", "Modules", "Seeds", "Memory", "Disk", ""]
    show_table(headers, map(_plan_row, cells), text_columns=(0, 1, 6))
    states = Counter(cell["state"] for cell in cells if cell["state"])
    so_far = ": " + ", ".join(f"{count:,} {state}" for state, count in states.items()) if growth.states else ""
    show(f"\n{counted(len(cells), 'cell')}{so_far}.")
    show(f"Estimated memory: {size_text(memory)}. Estimated disk: {_disk_text(disk)}.")


def _needs(recipe: CellRecipe | None, state: str | None) -> dict[str, Any]:
    if recipe is None or state == DONE:
        return {"memory_bytes": 0, "disk_bytes": 0, "seeds": recipe.settings.seeds if recipe else 0}
    job = recipe.job()
    return {"memory_bytes": memory_bytes(job), "disk_bytes": history_bytes(job), "seeds": job.settings.seeds}


def _plan_row(cell: dict[str, Any]) -> list[str]:
    size = cell["modules"] or f"smallest for limit {cell['max_operations']}"
    cap = "" if cell["max_changes"] is None else f", {counted(cell['max_changes'], 'change')}"
    row = [cell["problem"], cell["variant"], f"{size}{cap}", str(cell["seeds"])]
    if cell["error"]:
        return [*row, "", "", "cannot be feasible"]
    if cell["state"] == DONE:
        return [*row, "", "", DONE]
    return [*row, size_text(cell["memory_bytes"]), _disk_text(cell["disk_bytes"]), cell["state"]]


def _disk_text(size: int | None) -> str:
    return "not known yet" if size is None else size_text(size)
