"""The commands that read histories, on any machine: `show`, `report`, `export` and `compare`."""

from pathlib import Path

from ..base.errors import InputError
from ..base.files import check_output
from ..history import reader
from ..history.manifest import is_sweep, sweep_folder
from ..history.sweep import read_sweep
from ..inputs.rule_files import read_costs
from ..options.definition import Choice
from ..options.problem import StockSize
from ..options.search import Question, SweepGoal
from ..report import comparison
from ..report.comparison import Row
from ..report.facts import Subject
from ..report.searches import Search
from ..report.table_files import check_format, write_csv, write_table
from ..report.verdicts import cautions_about, which_did_better
from . import output
from .output import HarmlessOutput, list_files, mean_text, print_json, show_table
from .plan import choose_source
from .plumbing import Given
from .summaries import present, with_stock_saved


def show(
    path: Path, target: float | None, max_changes: int | None, stock_out: Path | None, force: bool, as_json: bool
) -> None:
    if is_sweep(path) and max_changes is None:
        sweep = read_sweep(sweep_folder(path), SweepGoal(target).target)
        if stock_out is not None:
            if sweep.cheapest is None:
                raise InputError(f"{path} is a sweep, with many stocks. Give --stock-out one of its .h5 files.")
            check_output(stock_out, force, sweep.files)
        present(lambda: with_stock_saved(sweep, stock_out, sweep.groups), as_json)
        return
    if target is not None:
        raise InputError("--target chooses among the stock sizes of a sweep, and this is one stock. Leave it out.")
    result = choose_source(path, StockSize(), None, max_changes, None).result
    if stock_out is not None:
        check_output(stock_out, force, [result.history])
    present(lambda: with_stock_saved(result, stock_out, result.groups), as_json)


def report(
    path: list[Path],
    out: Path,
    costs: Path | None,
    question: Given,
    figures: Path | None,
    figure_format: str,
    force: bool,
    as_json: bool,
) -> None:
    Choice("png", "svg", "pdf").checked("--figure-format", figure_format)
    check_output(out, force, [*path, costs])
    subject = Subject(path, None if costs is None else read_costs(costs), Question(**question))
    from ..report.page import write_report  # it loads Matplotlib

    list_files(write_report(subject, out, figures, figure_format, force), as_json)


def export(path: Path, out: Path | None, table: str | None, file_format: str, force: bool, as_json: bool) -> None:
    Choice(*reader.BY_NAME).checked("--table", table or "runs")
    Choice("csv", "parquet").checked("--format", file_format)
    if out is None:
        if as_json or file_format != "csv":
            raise InputError("Only CSV can be printed. Give --out a folder or a file.")
        write_csv(HarmlessOutput(), reader.of_a_path(path, table or "runs"))
        return
    if out.suffix.lower() in (".csv", ".parquet", ".xlsx"):
        files = {out: table or "runs"}
    else:
        files = {out / f"{name}.{file_format}": name for name in ([table] if table else reader.BY_NAME)}
        if out.is_file():
            raise InputError(f"{out} is a file. Give a folder, or a name that ends in .csv or .parquet.")
    for file in files:
        check_format(file.suffix.lower())
        if file == out or out.exists():
            check_output(file, force, [path])
    for file, name in files.items():
        columns = reader.of_a_path(path, name)
        file.parent.mkdir(parents=True, exist_ok=True)
        write_table(file, columns)
    list_files(list(files), as_json)


def compare(question: Given, paths: list[Path], as_json: bool) -> None:
    compared = comparison.compare(paths, Question(**question))
    if as_json:
        print_json(compared.as_dict())
        return
    headers = ["History", "Best", "Median", "Middle half", "Worst", "Reached", "Seconds", "Evaluations", "p", "A"]
    for group in compared.groups:
        aim = "no target, since every median is infeasible" if group.target is None else f"target {group.target:.6f}"
        output.show(f"{group.title}; {aim}")
        show_table(headers, map(_comparison_row, group.searches, group.rows))
        output.show()
    if compared.mean_ranks:
        by_rank = sorted(compared.mean_ranks[0].items(), key=lambda each: each[1])
        show_table(["Over all tables", "Mean rank"], ([label, f"{rank:.2f}"] for label, rank in by_rank))
        output.show()
    output.show("\n".join(which_did_better(compared)))
    output.show(
        "Seconds and evaluations are a seed's medians to the target. p: Mann-Whitney U test against the first row, "
        "with Holm's correction. A: the chance of ending above a seed of the first row."
    )
    for caution in cautions_about(compared):
        output.show(caution)


def _comparison_row(search: Search, row: Row) -> list[str]:
    def number(value: float | None, form: str) -> str:
        return "-" if value is None else format(value, form)

    return [
        (row.history if search.varied is None and search.label == search.source else search.label)
        + (" (fallback)" if row.fallback else ""),
        *map(mean_text, (row.best, row.median)),
        f"{mean_text(row.lower_quartile)} to {mean_text(row.upper_quartile)}",
        mean_text(row.worst),
        f"{row.reached_target}/{row.seeds}",
        number(row.seconds_to_target, ".3g"),
        number(row.evaluations_to_target, ",.0f"),
        number(row.adjusted_p_value, ".2g"),
        number(row.effect, ".2f"),
    ]
