"""`sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError, counted
from .command import command
from .options import EXECUTION, PROBLEM, SEARCH, Flags, Force, Json, flag, without
from .output import print_json, show, show_table, size_text
from .reading import load_problem

if TYPE_CHECKING:
    from ..sweeps.cells import SweepPlan

_SIZES = [
    flag("modules", str, "SIZES", "Stock sizes: 20,30 or 20:80:10, ends included."),
    flag("assemblies", str, "SIZES", "Instead: the modules on top of those that every stock needs."),
]
_GRID = [
    flag("method", str, "hybrid,paper", "One method or both. [default: hybrid]"),
    flag("population", str, "N,N", "One population size or several."),
    flag("target", float, "MEAN", "Name the smallest stock that meets this mean."),
    flag("costs", Path, "FILE.toml", "Find the cheapest design by these costs and sites."),
]


@command(
    reading=_SIZES + without(PROBLEM, "modules", "assemblies"),
    search=_GRID + without(SEARCH, "method", "population", "target"),
    execution=EXECUTION,
)
def sweep(
    reading: Flags,
    search: Flags,
    execution: Flags,
    problems: Annotated[
        list[str] | None, typer.Argument(metavar="PROBLEM...", help="Order files, examples, or a .toml file.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The folder for the histories.")] = None,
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
    from ..runs.run_options import Execution
    from ..sweeps import grid
    from ..sweeps.cells import plan_sweep, run_sweep
    from .progress import progress_display
    from .summaries import present

    names = problems or []
    if config is None and len(names) == 1 and names[0].endswith(".toml"):
        config = Path(names[0])
        names = []
    listed = [f"{name}={search.pop(name)}" for name in ("method", "population") if name in search]
    for assignment in listed + (vary or []):
        name, equals, values = assignment.partition("=")
        if not equals:
            raise InputError(f"--vary cannot be {assignment!r}. Give a setting and its values, like overlap=0.3,0.5.")
        name = name.strip(" -").replace("-", "_")
        search[name] = grid.parse_values(name, values)
    if config is not None:
        filed_names, filed_reading, filed_search = grid.read_config(config)
        if reading.keys() & {"modules", "assemblies"}:
            filed_reading = {
                name: value for name, value in filed_reading.items() if name not in ("modules", "assemblies")
            }
        names = names or filed_names
        reading = filed_reading | reading
        search = filed_search | search
    if not names:
        raise InputError("A sweep needs a problem. Name an order file or an example, or list 'problems' in --config.")
    if out is None and not dry_run:
        raise InputError("A sweep needs a folder for its histories. Give --out DIR.")
    sizes = grid.Sizes.given(reading.pop("modules", None), reading.pop("assemblies", None))
    plan = plan_sweep([instance_of(load_problem(name, reading)) for name in names], sizes, search)
    if dry_run or out is None:
        _show_plan(plan, as_json)
        return

    def work() -> Any:
        with progress_display() as progress:
            return run_sweep(plan, out, Execution(progress=progress, **execution), force)

    present(work, as_json)


def _show_plan(plan: "SweepPlan", as_json: bool) -> None:
    from ..runs.estimates import history_bytes, memory_bytes

    cells: list[dict[str, Any]] = []
    for number, cell in enumerate(plan.manifest.cells):
        job = plan.job(number) if cell.history else None
        needs = {"memory_bytes": memory_bytes(job) if job else 0, "disk_bytes": history_bytes(job) if job else 0}
        cells.append(vars(cell) | needs | {"seeds": job.settings.seeds if job else 0})
    memory = max(each["memory_bytes"] for each in cells)
    disks = [each["disk_bytes"] for each in cells]
    disk = None if None in disks else sum(disks)
    if as_json:
        print_json({"cells": cells, "memory_bytes": memory, "disk_bytes": disk})
        return

    def disk_text(size: int | None) -> str:
        return "set by the clock" if size is None else size_text(size)

    def row(each: dict[str, Any]) -> list[str]:
        needs = (
            ["", "", "too small"]
            if each["error"]
            else [size_text(each["memory_bytes"]), disk_text(each["disk_bytes"]), ""]
        )
        return [each["problem"], each["variant"], str(each["modules"]), str(each["seeds"]), *needs]

    show_table(["Problem", "Settings", "Modules", "Seeds", "Memory", "Disk", ""], map(row, cells), (0, 1, 6))
    show(f"\n{counted(len(cells), 'cell')}. Estimated memory: {size_text(memory)}. Estimated disk: {disk_text(disk)}.")
