"""Flags that several commands share. Each group reaches a command as one dict, of the flags that were given."""

from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

import typer

Flags = dict[str, Any]

ProblemName = Annotated[
    str, typer.Argument(metavar="PROBLEM", help="An order file, or paper5, paper17, plain17 or cars.")
]
SavedPath = Annotated[Path, typer.Argument(metavar="PATH", help="A history file or a sweep's folder.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
CostsFile = Annotated[Path | None, typer.Option(metavar="FILE.toml", help="Price the stock by these costs and sites.")]
Force = Annotated[bool, typer.Option("--force", help="Replace an output that exists.")]


def flag(name: str, kind: Any, metavar: str | None, text: str) -> Parameter:
    spelled = name.replace("_", "-")
    names = f"--{spelled}/--no-{spelled}" if kind is bool else f"--{spelled}"
    option = typer.Option(names, metavar=metavar, help=text, show_default=False)
    return Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option])


def without(group: list[Parameter], *names: str) -> list[Parameter]:
    return [parameter for parameter in group if parameter.name not in names]


def only(group: list[Parameter], *names: str) -> list[Parameter]:
    return [parameter for parameter in group if parameter.name in names]


PROBLEM = [
    flag("modules", int, "M", "How many modules to stock. Single components count."),
    flag("assemblies", int, "K", "Instead: how many to stock on top of those that every stock needs."),
    flag("rules", Path, "FILE", "Lines like 'a2 requires a1' and 'a6 excludes a7'."),
    flag("module_rules", str, "all|exclusions", "Which rules modules obey too. [default: all]"),
    flag("cover", str, "legal|listed", "Which products a stock must build. [default: legal]"),
    flag("max_operations", int, "K", "No ordered product may take more operations."),
    flag("take_rates", Path, "FILE", "A forecast: reweight the orders to these rates, like 'radio, 35%'."),
    flag("layout", str, "auto|table|lines|baskets|chart", "How the file is laid out. [default: auto]"),
    flag("demand_column", str, "NAME", "The column with each product's demand."),
    flag("order_column", str, "NAME", "Order lines: the column with the order."),
    flag("item_column", str, "NAME", "Order lines: the column with the item."),
    flag("quantity_column", str, "NAME", "Order lines: zero or less here is no sale."),
    flag("product_column", str, "NAME", "The column that lists each product's components."),
    flag("columns", list[str], "A,B", "Use only these columns as components."),
    flag("ignore_columns", list[str], "A,B", "Leave these columns out."),
    flag("choices", list[str], "A,B|all", "Make a component of each value of these columns."),
    flag("none_value", list[str], "TEXT", "A cell or item that means none. May be repeated."),
    flag("yes_value", list[str], "TEXT", "A mark that means yes in a table of flags. May be repeated."),
    flag("quantities", bool, None, "Cells or names carry quantities, and any positive one counts as present."),
    flag("fill_down", bool, None, "Order lines: a blank order is that of the line above."),
    flag("last_row", str, "total|order", "What a last row that sums the others is."),
    flag("skip_illegal", bool, None, "Leave out orders that break a rule."),
    flag("top_items", int, "N", "Keep only the N most ordered components."),
    flag("sheet", str, "NAME", "The worksheet to read."),
    flag("header_row", int, "N", "The header's row, or 0 for none. Baskets begin after it."),
    flag("separator", str, "MARK", "What separates cells: a character, 'tab' or 'space'."),
    flag("item_separator", str, "MARK", "What joins the components in a product column."),
    flag("decimal", str, ".|,", "The decimal mark."),
    flag("encoding", str, "NAME", "The text encoding, such as cp1252."),
]

SEARCH = [
    flag("seeds", int, "N", "How many independent searches. [default: 4]"),
    flag("first_seed", int, "S", "The first seed. [default: 0]"),
    flag("method", str, "hybrid|paper", "The search method. [default: hybrid]"),
    flag("objective", str, "greedy|exact", "The cover to finish the search against. [default: greedy]"),
    flag("generations", int, "N", "Generations a seed. [default: to suit the problem; paper 2000]"),
    flag("time_limit", float, "SECONDS", "For the whole batch. Alone, it lifts the default generations."),
    flag("stall", int, "N", "Stop a seed after N generations without improvement."),
    flag("target", float, "MEAN", "Stop a seed when it reaches this mean."),
    flag("start", Path, "FILE", "Today's stock: begin from it, and report the saving."),
    flag("keep", Path, "FILE", "Modules that must stay in the stock."),
    flag("holdout", float, "SHARE", "Also search without this share of the orders, and score that stock on them."),
    flag("population", int, "N", "Stocks in a seed's population. [default: 8 hybrid, 100 paper]"),
    flag("local_steps", int, "N", "Hybrid: a walk's moves in a generation. [default: to suit the problem]"),
    flag("overlap", float, "SHARE", "Paper: parents cross only below this overlap. [default: 0.5]"),
    flag("overlap_gate", bool, None, "Paper: apply that limit. [default: on]"),
    flag("mutation_rate", float, "SHARE", "Paper: the first mutation rate. [default: 0.7]"),
    flag("mutation_decay", float, "FACTOR", "Paper: applied after each improvement. [default: 0.9]"),
    flag("adaptive_mutation", bool, None, "Paper: apply that decay. [default: on]"),
    flag("reshuffle", bool, None, "Renew a stalled population. [default: on]"),
    flag("reshuffle_after", int, "N", "Stalled generations before that. [default: 50 hybrid, 100 paper]"),
    flag("reshuffle_rounds", int, "N", "Paper: the most rounds in a reshuffle. [default: 3]"),
    flag("history", str, "full|best", "Keep whole populations, or each one's best. [default: full]"),
    flag("history_every", int, "K", "Keep every K-th generation. [default: 1]"),
]

EXECUTION = [
    flag("backend", str, "auto|cuda|cpu", "Where to run. [default: auto]"),
    flag("threads", int, "N", "CPU threads. [default: all cores]"),
    flag("checkpoint_every", float, "SECONDS", "Time between checkpoints. [default: 30]"),
    flag("workers", int, "N", "Start a local Dask cluster of N workers."),
    flag("devices", str, "0,1|all", "Start one worker for each of these GPUs."),
    flag("scheduler", str, "ADDRESS", "Join a running Dask cluster."),
]
