"""`check`, `evaluate` and `generate`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError, counted, listing
from ..files import check_output, replacing, write_text
from ..notes import note
from .command import command
from .options import EXECUTION, PROBLEM, SEARCH, CostsFile, Flags, Force, Json, ProblemName, only
from .output import mean_text, print_json, show, show_table, size_text
from .reading import load_problem, order_text

_MOST_LISTED = 20


@command(
    reading=PROBLEM, search=only(SEARCH, "seeds", "method", "generations", "population", "history", "history_every")
)
def check(reading: Flags, search: Flags, problem: ProblemName, as_json: Json = False) -> None:
    """Show how the input is understood."""
    from .. import limits
    from ..inputs.problems import read_problem
    from ..model.catalogue import candidate_modules
    from ..model.core import find_core
    from ..model.problem import instance_of
    from ..runs.estimates import history_bytes, memory_bytes
    from ..runs.jobs import make_job
    from ..search.settings import Settings
    from .summaries import show_lines

    loaded = instance_of(public := read_problem(problem, **reading))
    core = find_core(replace(loaded, modules=None), loaded.products[:0], loaded.products[:0])
    candidates, mined = candidate_modules(loaded if core is None else core.problem)
    basics = loaded.smallest_size
    size = loaded.modules or min(max(50, basics + 10), limits.STOCK_SIZE)
    job = make_job(replace(loaded, modules=size), Settings(**search), candidates=lambda _: (candidates, mined))
    rates = loaded.take_rates()
    memory = memory_bytes(job)
    history = history_bytes(job) or 0
    past = None if loaded.past is None else loaded.before_forecast().take_rates()
    if as_json:
        print_json(
            {
                "components": loaded.components,
                "products": loaded.product_count,
                "total_demand": public.total_demand,
                "take_rates": rates,
                "past_take_rates": past,
                "rules": public.rules,
                "notes": loaded.notes,
                "singles_mean_operations": loaded.singles_mean_operations,
                "catalogue_size": len(candidates),
                "catalogue_mined": mined,
                "smallest_modules": basics,
                "modules": loaded.modules,
                "memory_bytes": memory,
                "history_bytes": history,
                "first_orders": [
                    {"place": place, "components": names, "demand": demand}
                    for place, names, demand in loaded.first_orders
                ],
            }
        )
        return
    columns = {"Take rate": rates} if past is None else {"Rate before": past, "Rate after": rates}
    show_table(["Component", *columns], ([name, *(f"{each[name]:.2%}" for each in columns.values())] for name in rates))
    show("\n" + "".join(text + "\n" for text in loaded.notes))
    show("The first orders, as understood:\n" + "".join(f"  {order_text(order)}\n" for order in loaded.first_orders))
    settings = job.settings
    show_lines(
        {
            "Components": f"{len(loaded.components):,}",
            "Products": f"{loaded.product_count:,} distinct, with demand",
            "Total demand": f"{public.total_demand:,.12g}",
            "Rules": listing(public.rules) or "none",
            "Singles only": f"{mean_text(loaded.singles_mean_operations)} mean operations",
            "Catalogue": counted(len(candidates), "candidate module")
            + " for --method paper"
            + (", mined from the demand" if mined else ""),
            "Smallest stock": f"{basics:,} modules build everything; each one more can save operations",
            "Estimates": f"{size_text(memory)} of working memory and a history of {size_text(history)}, for "
            f"--modules {size} --seeds {settings.seeds} --method {settings.method}",
        }
    )


@command(reading=PROBLEM, execution=only(EXECUTION, "backend", "threads"))
def evaluate(
    reading: Flags,
    execution: Flags,
    problem: ProblemName,
    stock: Annotated[Path, typer.Option(metavar="FILE", help="One module a line, joined by +; or a history.")],
    costs: CostsFile = None,
    as_json: Json = False,
) -> None:
    """Score a given stock, or price it."""
    import numpy as np

    from ..api.evaluate import evaluate as score
    from ..exact.cover import TOO_SLOW, assemble_exactly
    from ..history.result import finite
    from ..inputs.side_files.cost_files import read_costs
    from ..model.assembly import assemble_greedily, failure_lines
    from ..model.legality import for_scoring
    from ..model.problem import instance_of
    from ..runs.stock_sources import given_stock
    from .designs import price_stock, show_design
    from .summaries import show_lines, show_stock

    prices = None if costs is None else read_costs(costs)
    loaded = instance_of(public := load_problem(problem, reading))
    rows = given_stock(loaded, stock, "stock")
    names = loaded.names(rows)
    limit = loaded.max_operations
    if loaded.modules is not None and loaded.modules != len(rows):
        note(f"The stock has {counted(len(rows), 'module')}, not {loaded.modules}; it is scored as it is.")
    table = for_scoring(loaded, rows[None]).table
    greedy = assemble_greedily(*table, rows)
    exact = assemble_exactly(*table, rows)
    # One stock is not worth starting a GPU for, unless the user asks.
    execution.setdefault("backend", "cpu")
    mean = finite(float(score(public, [names], **execution)[0]))
    exact_mean = exact.feasible_mean(limit) if exact else None
    if exact is None:
        note(TOO_SLOW)
    design = price_stock(loaded, rows, prices) if prices else None
    buildable_share = int(greedy.weights @ greedy.buildable) / loaded.total_weight
    if as_json:
        failing = np.flatnonzero(greedy.failures(limit))
        products = zip(loaded.names(greedy.products[failing]), failing.tolist(), strict=True)
        listed = [
            ({"components": name, "demand": loaded.as_demand(int(greedy.weights[at]))}, at) for name, at in products
        ]
        print_json(
            {
                "feasible": mean is not None,
                "mean_operations": mean,
                "exact_mean_operations": exact_mean,
                "singles_mean_operations": loaded.singles_mean_operations,
                "stock": names,
                "uses_per_order": greedy.uses_per_order(),
                "buildable_share": buildable_share,
                "buildable_mean_operations": finite(greedy.mean_operations()),
                "unbuildable": [product for product, at in listed if not greedy.buildable[at]],
                "over_limit": [product for product, at in listed if greedy.buildable[at]],
                "cost": design and design.as_dict(),
            }
        )
        return
    show_stock(names, greedy.uses_per_order())
    lines = {"Mean operations": f"{mean_text(mean)} by the greedy cover"}
    if exact is not None:
        lines["Exact cover"] = mean_text(exact_mean)
    lines["Singles only"] = mean_text(loaded.singles_mean_operations)
    if mean is None:
        lines["Buildable"] = f"{buildable_share:.2%} of demand, at a mean of {mean_text(greedy.mean_operations())}"
    show_lines(lines)
    if design:
        show()
        show_design(design)
    if mean is None:
        show("\nThe stock fails these products:\n  " + "\n  ".join(failure_lines(loaded, greedy, _MOST_LISTED)))
        if not greedy.weights[greedy.failures(limit)].any() and loaded.cover == "legal":
            show("Nobody ordered them. Give the --rules that forbid them, or --cover listed.")


@command()
def generate(
    components: Annotated[int, typer.Option(metavar="N", help="How many components.")] = 17,
    kind: Annotated[
        str,
        typer.Option(metavar="segments|configured", help="Configured: wide, dense orders of trims, packs and choices."),
    ] = "segments",
    seed: Annotated[int, typer.Option(metavar="S", help="The same seed gives the same problem.")] = 0,
    orders: Annotated[
        int | None, typer.Option(metavar="N", help="Draw N orders. [default: list every product]")
    ] = None,
    segments: Annotated[int, typer.Option(metavar="N", help="Customer segments, each with its own take rates.")] = 6,
    requires: Annotated[int, typer.Option(metavar="N", help="Random 'requires' rules.")] = 0,
    excludes: Annotated[int, typer.Option(metavar="N", help="Random 'excludes' rules.")] = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .csv or .csv.gz file. [default: print it]")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a seeded synthetic problem. Any rules go beside it, in NAME.rules.txt."""
    import gzip

    from ..inputs import synthetic
    from ..model.problem import instance_of

    has_rules = requires > 0 or excludes > 0
    if out is None and (has_rules or as_json):
        raise InputError("With rules or --json, the table needs a file of its own. Give --out FILE.")
    rules_out = (
        out.with_name(out.name.removesuffix(".gz").removesuffix(".csv") + ".rules.txt") if out and has_rules else None
    )
    for path in filter(None, (out, rules_out)):
        check_output(path, force)
    problem = synthetic.generate(
        components, seed=seed, orders=orders, segments=segments, requires=requires, excludes=excludes, kind=kind
    )
    if out is None:
        sys.stdout.writelines(synthetic.table_lines(instance_of(problem)))
        return
    content = "".join(synthetic.table_lines(instance_of(problem))).encode()
    with replacing(out) as temporary:
        # With no time in its header, the packed file is the same every time too.
        temporary.write_bytes(gzip.compress(content, 6, mtime=0) if out.suffix == ".gz" else content)
    if rules_out:
        write_text(rules_out, "".join(rule + "\n" for rule in problem.rules))
    if as_json:
        print_json({"out": str(out), "rules": rules_out and str(rules_out), "products": problem.product_count})
    else:
        rules = f", and their rules to {rules_out}" if rules_out else ""
        show(f"Wrote {problem.product_count:,} synthetic products to {out}{rules}.")
