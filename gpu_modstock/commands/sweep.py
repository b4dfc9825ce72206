"""`sweep`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError
from ..options.definition import every, keyword_of, only, options_of, without
from ..options.kinds import Kind
from ..options.problem import SizeGoal, SweepLimits, SweepSizes, Terms
from ..options.reading import ReadOptions
from ..options.search import Extras, GivenStocks, Settings, SweepGoal
from ..phrases import counted
from .command import command
from .flags import EXECUTION, Force, Given, Json, out_flag
from .output import print_json, show, show_table, size_text
from .reading import load_problem

if TYPE_CHECKING:
    from ..sweeps.planning import SweepPlan

# These two are varied so often that their own flags take lists. `--vary` does it for any setting.
_LISTS = [
    replace(options_of(Settings)["method"], kind=Kind(), meaning="One method or both.", metavar="hybrid,paper"),
    replace(options_of(Settings)["population"], kind=Kind(), meaning="One population size or several.", metavar="N,N"),
]
_READING = without(every(Terms, ReadOptions), *options_of(SweepLimits))
_SEARCH = [
    *every(SweepLimits),
    *without(every(Settings), "method", "population", "target"),
    *every(SweepGoal, GivenStocks),
    *only(Extras, "holdout"),
]


@command(sizes=every(SweepSizes, SizeGoal), reading=_READING, lists=_LISTS, search=_SEARCH, execution=EXECUTION)
def sweep(
    sizes: Given,
    reading: Given,
    lists: Given,
    search: Given,
    execution: Given,
    problems: Annotated[
        list[str] | None, typer.Argument(metavar="PROBLEM...", help="Order files, examples, or a .toml file.")
    ] = None,
    out: Annotated[Path | None, out_flag("DIR", "The folder for the histories.")] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="The grid as a file. Flags override it.")
    ] = None,
    vary: Annotated[list[str] | None, typer.Option(metavar="NAME=A,B", help="Try several values of a setting.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List the cells with their memory and disk.")] = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Run a grid of stock sizes, settings and seeds."""
    from ..model.problem import instance_of
    from ..options.execution import Execution
    from ..sweeps.cells import run_sweep
    from ..sweeps.config import SweepConfig, read_config
    from ..sweeps.planning import plan_sweep
    from .progress import progress_display
    from .summaries import present

    names = problems or []
    if config is None and len(names) == 1 and names[0].endswith(".toml"):
        config = Path(names.pop())
    asked = SweepConfig(names, sizes, reading, search | _varied(lists, vary or []))
    if config is not None:
        asked = read_config(config).overridden_by(asked)
    if not asked.problems:
        raise InputError("A sweep needs a problem. Name an order file or an example, or list 'problems' in --config.")
    if out is None and not dry_run:
        raise InputError("A sweep needs a folder for its histories. Give --out DIR.")
    grid = asked.grid()
    plan = plan_sweep([instance_of(load_problem(name, asked.reading)) for name in asked.problems], grid)
    if dry_run or out is None:
        _show_plan(plan, as_json)
        return

    def work() -> Any:
        with progress_display() as progress:
            return run_sweep(plan, out, Execution(progress=progress, **execution), force)

    present(work, as_json)


def _varied(lists: Given, assignments: list[str]) -> Given:
    from ..sweeps.grid import parse_values

    texts = dict(lists)
    for assignment in assignments:
        name, equals, values = assignment.partition("=")
        if not equals:
            raise InputError(f"--vary cannot be {assignment!r}. Give a setting and its values, like overlap=0.3,0.5.")
        texts[keyword_of(name)] = values
    return {name: parse_values(name, text) for name, text in texts.items()}


def _show_plan(plan: "SweepPlan", as_json: bool) -> None:
    cells = [vars(cell) | _needs(plan, number) for number, cell in enumerate(plan.manifest.cells)]
    memory = max(cell["memory_bytes"] for cell in cells)
    disks = [cell["disk_bytes"] for cell in cells]
    disk = None if None in disks else sum(disks)
    if as_json:
        print_json({"cells": cells, "memory_bytes": memory, "disk_bytes": disk})
        return
    headers = ["Problem", "Settings", "Modules", "Seeds", "Memory", "Disk", ""]
    show_table(headers, map(_plan_row, cells), text_columns=(0, 1, 6))
    show(f"\n{counted(len(cells), 'cell')}. Estimated memory: {size_text(memory)}. Estimated disk: {_disk_text(disk)}.")


def _needs(plan: "SweepPlan", number: int) -> dict[str, Any]:
    from ..runs.estimates import history_bytes, memory_bytes

    if number not in plan.runnable:
        return {"memory_bytes": 0, "disk_bytes": 0, "seeds": 0}
    job = plan.job(number)
    return {"memory_bytes": memory_bytes(job), "disk_bytes": history_bytes(job), "seeds": job.settings.seeds}


def _plan_row(cell: dict[str, Any]) -> list[str]:
    size = cell["modules"] or f"smallest for limit {cell['max_operations']}"
    row = [cell["problem"], cell["variant"], str(size), str(cell["seeds"])]
    if cell["error"]:
        return [*row, "", "", "too small"]
    return [*row, size_text(cell["memory_bytes"]), _disk_text(cell["disk_bytes"]), ""]


def _disk_text(size: int | None) -> str:
    return "not known yet" if size is None else size_text(size)
