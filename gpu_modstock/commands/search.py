"""The commands that search: `run`, `resume`, `bound` and `sweep`."""

import itertools
from collections import Counter
from pathlib import Path
from typing import Any

from ..api.search import bound as prove
from ..api.search import resume as resume_run
from ..api.search import solve
from ..base.cancellation import Stopwatch
from ..base.errors import InputError
from ..base.files import check_output
from ..base.text import counted
from ..history.format import parts_folder
from ..options.definition import keyword_of, options_of
from ..options.problem import SizeGoal, StockSize
from ..options.search import BoundTime, Execution
from ..runs.jobs import history_bytes, memory_bytes
from ..sweeps.grid import CellRecipe, make_grid, parse_values, plan_sweep, with_config
from ..sweeps.growth import DONE, Growth
from ..sweeps.sweep import planned_growth, run_sweep
from .app import SWEPT_READING
from .output import print_json, progress_display, show, show_table, size_text
from .plumbing import Given, input_files
from .reading import load_problem
from .summaries import present, with_stock_saved

_SHORT_LIMIT_SECONDS = 1


def run(reading: Given, output: Given, search: Given, problem: str, stock_out: Path | None, as_json: bool) -> None:
    SizeGoal(search.get("smallest", False)).check_alone(reading.get("modules"), reading.get("assemblies"))
    out = output.get("out") or _unused_name(problem)
    force = output.get("force", False)
    inputs = [problem, *input_files(reading | search)]
    check_output(out, force, inputs)
    if stock_out is not None:
        check_output(stock_out, force, inputs)
        if stock_out.resolve() == out.resolve():
            raise InputError(f"--out and --stock-out both name {out}. Give each a file of its own.")
    # The size is counted after --start has had its say on the groups.
    size = {name: reading.pop(name) for name in options_of(StockSize) if name in reading}
    StockSize(**size)
    loaded = load_problem(problem, reading, stock=search.get("start"))

    def work() -> Any:
        with progress_display() as progress:
            result = solve(loaded, out=out, force=force, progress=progress, **size, **search)
        return with_stock_saved(result, stock_out, result.groups)

    present(work, as_json)


def resume(extension: Given, execution: Given, path: Path, as_json: bool) -> None:

    def work() -> Any:
        with progress_display() as progress:
            return resume_run(path, progress=progress, **extension, **execution)

    present(work, as_json)


def bound(reading: Given, search: Given, problem: str, stock_out: Path | None, force: bool, as_json: bool) -> None:
    if stock_out is not None:
        check_output(stock_out, force, [problem, *input_files(reading | search)])
    watch = Stopwatch()
    loaded = load_problem(problem, reading, stock=search.get("start"))
    search["time_limit"] = _time_left(BoundTime(search.get("time_limit", BoundTime.time_limit)), watch.seconds())
    present(lambda: with_stock_saved(prove(loaded, **search), stock_out, loaded.groups), as_json)


def _time_left(time: BoundTime, reading_seconds: float) -> float:
    """Return the time limit less the time spent on reading.

    However long that took, the work keeps half, and all of a short limit.
    """
    least = min(time.time_limit, max(time.time_limit / 2, _SHORT_LIMIT_SECONDS))
    return max(time.time_limit - reading_seconds, least)


def _unused_name(problem: str) -> Path:

    def is_unused(path: Path) -> bool:
        return not path.exists() and not (parts_folder(path) / "lock").exists()

    stem = Path(problem).name.split(".")[0] or "run"
    numbered = (Path(f"{stem}-{number}.h5") for number in itertools.count(2))
    return next(filter(is_unused, itertools.chain([Path(f"{stem}.h5")], numbered)))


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
