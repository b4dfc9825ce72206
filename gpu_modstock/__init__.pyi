# Written by `make stub` from the functions and their options. Change those, not this.

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy
from numpy.typing import NDArray

from .history.curves import Sweep
from .options.execution import Status
from .version import __version__ as __version__
from .model.feasibility import Bound as Bound
from .model.costs import Design as Design
from .base.errors import DeviceError as DeviceError
from .api.evaluator import Evaluator as Evaluator
from .history.reader import History as History
from .base.errors import InputError as InputError
from .base.errors import Interrupted as Interrupted
from .base.errors import ModstockError as ModstockError
from .base.errors import NoFeasibleStockError as NoFeasibleStockError
from .model.problem import Problem as Problem
from .history.result import Result as Result
from .history.result import Run as Run
from .base.errors import StorageError as StorageError

def bound(
    problem: Problem,
    *,
    time_limit: float = 60,
    start: str | os.PathLike[str] | Iterable[int | str | Iterable[str]] | None = None,
    keep: str | os.PathLike[str] | Iterable[int | str | Iterable[str]] | None = None,
    backend: str = 'auto',
    threads: int | None = None,
) -> Bound:
    """Prove a lower bound on mean operations by the exact cover, and the optimum if time allows.

    Args:
        problem: The problem, with its stock size.
        time_limit: Seconds for the search and the proof. A number from 0.01 to 1,000,000,000. Default: 60.
        start: Today's stock: begin from it, and report the saving.
        keep: Modules that must stay in the stock.
        backend: Where to run. One of 'auto', 'cuda', 'cpu'. Default: 'auto'.
        threads: CPU threads. A whole number from 1 to 1,024. Default: all cores.

    Returns:
        The bound, and the best stock that was found.

    Raises:
        NoFeasibleStockError: If it is proven that no stock is feasible.
    """

def compare(
    paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    target: float | str | None = None,
    at: float | None = None,
    against: str | None = None,
    allow_different: bool = False,
) -> Any:
    """Set searches side by side, as the command `compare` does.

    Args:
        paths: Histories and sweeps' folders. The first search of each problem and size is the control.
        target: A mean to reach, or a share above the best seed such as 1%. Default: the worst median.
        at: Compare each seed's best within this budget. A number from 1e-09 to 1,000,000,000,000,000,000.
        against: A comparison's budget. One of 'evaluations', 'seconds'. Default: seconds beside the hybrid.
        allow_different: List different problems, even if none has two searches. Default: False.

    Returns:
        A pandas DataFrame with a row for each search. Its `attrs` have any `ranks` and `ranks_p_value`.
    """

def evaluate(
    problem: Problem,
    stocks: Iterable[Iterable[int | str | Iterable[str]]],
    *,
    backend: str = 'auto',
    threads: int | None = None,
) -> NDArray[numpy.float64]:
    """Score many stocks by the greedy cover.

    Args:
        problem: The orders to build. Its stock size does not matter.
        stocks: A list of stocks, each a list of modules; or an integer array (stocks x M) of module numbers.
        backend: Where to run. One of 'auto', 'cuda', 'cpu'. Default: 'auto'.
        threads: CPU threads. A whole number from 1 to 1,024. Default: all cores.

    Returns:
        Each stock's mean operations, infinite where it is infeasible.
    """

def figures(
    path: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    costs: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    width: float | None = None,
    target: float | str | None = None,
    at: float | None = None,
    against: str | None = None,
    allow_different: bool = False,
) -> dict[str, Any]:
    """Draw the figures of a report, in the Matplotlib style that is in force.

    Args:
        path: A history or a sweep's folder, or a list of them to compare.
        costs: Price the stocks by this TOML file or mapping.
        width: The width of every figure in inches, such as 3.5 for a journal's column.
        target: A mean to reach, or a share above the best seed such as 1%. Default: the worst median.
        at: Compare each seed's best within this budget. A number from 1e-09 to 1,000,000,000,000,000,000.
        against: A comparison's budget. One of 'evaluations', 'seconds'. Default: seconds beside the hybrid.
        allow_different: List different problems, even if none has two searches. Default: False.

    Returns:
        Matplotlib figures, by the names under which a report saves them.
    """

def generate(
    components: int = 17,
    *,
    kind: str = 'segments',
    seed: int = 0,
    orders: int | None = None,
    segments: int = 6,
    requires: int = 0,
    excludes: int = 0,
    modules: int | None = None,
    assemblies: int | None = None,
) -> Problem:
    """Make a synthetic problem: every legal product with its expected demand, or a sample of orders.

    Args:
        components: How many components. A whole number from 1 to 4,096. Default: 17.
        kind: Configured: wide, dense orders of trims, packs and choices, with a trim for each segment. One of
            'segments', 'configured'. Default: 'segments'.
        seed: The same seed gives the same problem. A whole number from 0 to 4,611,686,018,427,387,904. Default: 0.
        orders: Draw this many orders. A whole number from 1 to 4,194,304. Default: list every product.
        segments: Customer segments, each with its own take rates. A whole number from 1 to 1,000. Default: 6.
        requires: Random 'requires' rules. A whole number from 0 to 2,048. Default: 0.
        excludes: Random 'excludes' rules. A whole number from 0 to 2,048. Default: 0.
        modules: How many modules to stock. Single components count. A whole number from 1 to 8,192.
        assemblies: Instead: how many to stock on top of those that every stock needs. A whole number from 0 to
            8,192.

    Returns:
        The problem, which is the same on every machine.
    """

def make_problem(
    data: Any,
    *,
    demand: Sequence[float] | None = None,
    components: Sequence[str] | None = None,
    name: str = 'orders',
    modules: int | None = None,
    assemblies: int | None = None,
    module_rules: str = 'all',
    cover: str = 'legal',
    max_operations: int | None = None,
    on_time: float | str = 1.0,
    max_module_size: int | None = None,
    rules: str | os.PathLike[str] | Iterable[str] | None = None,
    like: str | os.PathLike[str] | None = None,
    take_rates: str | os.PathLike[str] | Mapping[str, float] | None = None,
    rate_column: str | None = None,
    group_identical: bool = False,
    parts: str | os.PathLike[str] | Mapping[str, str] | None = None,
    binds_tighter: str | None = None,
    parts_columns: str | Iterable[str] = (),
    module_lists: str | None = None,
    parts_sheet: str | None = None,
    layout: str = 'auto',
    demand_column: str | None = None,
    order_column: str | None = None,
    item_column: str | None = None,
    quantity_column: str | None = None,
    value_column: str | None = None,
    level_column: str | None = None,
    sub_assemblies: str | None = None,
    product_column: str | None = None,
    item_columns: str | Iterable[str] = (),
    columns: str | Iterable[str] = (),
    ignore_columns: str | Iterable[str] = (),
    choices: str | Iterable[str] = (),
    none_value: str | Iterable[str] = (),
    yes_value: str | Iterable[str] = (),
    quantities: bool | None = None,
    presence_only: bool = False,
    lookalikes: str | None = None,
    fill_down: bool = False,
    last_row: str | None = None,
    skip_where: str | Iterable[str] = (),
    skip_returns: bool = False,
    skip_illegal: bool = False,
    top_items: int | None = None,
    sheet: str | None = None,
    skip_hidden: bool | None = None,
    header_row: int | None = None,
    separator: str | None = None,
    quotes: bool | None = None,
    item_separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Problem:
    """Build a problem from Python data.

    `rules` is a file or a list of lines, and `take_rates` a file or a mapping from component to rate.
    `parts` is a file, or a mapping from part to expression.

    Args:
        data: A DataFrame in any layout that a file may have, a 0/1 array of orders x components, or a mapping from
            product to demand. There a product is a tuple of names, or names joined by '+'.
        demand: For an array: each row's demand. Default: 1 each.
        components: For an array or a mapping: the components' names, in order.
        name: What messages and reports call the problem.
        modules: How many modules to stock. Single components count. A whole number from 1 to 8,192.
        assemblies: Instead: how many to stock on top of those that every stock needs. A whole number from 0 to
            8,192.
        module_rules: Which rules modules obey too. One of 'all', 'exclusions'. Default: 'all'.
        cover: Which products a stock must build. One of 'legal', 'listed'. Default: 'legal'.
        max_operations: No ordered product may take more operations. A whole number from 0 to 4,096.
        on_time: The share of the demand that must meet that limit, like 0.99 or 99%. The rest may be late. A share
            above 0 and up to 1, like 0.99 or 99%. Default: 1.0.
        max_module_size: No module has more components. A whole number from 1 to 4,096.
        rules: Lines like 'a requires b', 'a excludes b', 'a apart from b', 'a alone' and 'zone front: a + b'.
        like: Read the orders as this history's were, with its rules, limits and size.
        take_rates: A forecast: reweight the orders to these rates, like 'radio, 35%'.
        rate_column: Where that file has several columns of rates: the one to use.
        group_identical: Make one component of those that always go together. Default: False.
        parts: The orders are option codes, and this table or KBL file has an expression for each part.
        binds_tighter: Parts: in A+B/C, whether / (or) or + (and) does. One of 'or', 'and'.
        parts_columns: Parts: their table's two columns.
        module_lists: Parts: a KBL module list holds if any of its modules does, or is left out. One of 'any',
            'skip'.
        parts_sheet: Parts: their worksheet.
        layout: How the file is laid out. One of 'auto', 'table', 'flags', 'lines', 'baskets', 'chart'. Default:
            'auto'.
        demand_column: The column with each product's demand.
        order_column: Order lines: the column with the order, or several that tell it together.
        item_column: Order lines: the column with the item.
        quantity_column: Order lines: the column with the quantity, or with yes and no.
        value_column: Order lines: each item and its value here make a component.
        level_column: An indented bill of materials: the column with each row's level.
        sub_assemblies: Order lines: whether a parent that is also an item counts as an order. One of 'skip',
            'count'.
        product_column: The column that lists each product's components.
        item_columns: The columns over which each order's items are spread.
        columns: Use only these columns as components.
        ignore_columns: Leave these columns out.
        choices: Make a component of each value of these columns.
        none_value: A cell or item that means none. There may be several.
        yes_value: A mark that means yes in a table of flags. There may be several.
        quantities: A table's cells, or the names, carry quantities.
        presence_only: Count each item once in an order, whatever its quantity. Default: False.
        lookalikes: What names such as 0042 and 42, or orders such as A1 and a1, are. One of 'same', 'different'.
        fill_down: Order lines: a blank order is that of the line above. Default: False.
        last_row: What a last row that sums the others is. One of 'total', 'order'.
        skip_where: Leave out such rows, as in status=cancelled or DNP=yes. May be repeated.
        skip_returns: Leave out negative lines that belong to no sale of their own order. Default: False.
        skip_illegal: Leave out orders that break a rule. Default: False.
        top_items: Keep only this many most ordered components. A whole number from 1 to 4,096.
        sheet: The worksheet to read.
        skip_hidden: Leave out a worksheet's hidden rows and columns, or count them.
        header_row: The header's row, or 0 for none. Baskets begin after it. A whole number from 0 to 20,000,000.
        separator: What separates cells: a character, 'tab' or 'space'.
        quotes: Quotation marks enclose cells, even of many lines. Or they are plain text.
        item_separator: What joins the components in a product column, or 'newline'.
        decimal: The decimal mark. One of '.', ','.
        encoding: The text encoding, such as cp1252.

    Returns:
        The problem.
    """

def open_history(
    path: str | os.PathLike[str],
) -> History:
    """Open a history for reading.

    Args:
        path: The .h5 file of a run, or of a sweep's cell. The run may still be going on.

    Returns:
        The history. Use it in a `with` statement, or call `close`.
    """

def open_sweep(
    path: str | os.PathLike[str],
    *,
    costs: str | os.PathLike[str] | Mapping[str, Any] | None = None,
) -> Sweep:
    """Read a saved sweep.

    Args:
        path: Its folder.
        costs: Price its stocks again by this TOML file or mapping, with no new search.

    Returns:
        The same as `sweep` does.
    """

def price(
    problem: Problem,
    stock: str | os.PathLike[str] | Iterable[int | str | Iterable[str]],
    costs: str | os.PathLike[str] | Mapping[str, Any],
) -> Design | None:
    """Price a stock, with each module at its cheapest site.

    Args:
        problem: The orders to build.
        stock: A list of modules, or a stock file.
        costs: A TOML file, or a mapping with the same keys.

    Returns:
        The design; None if the stock is infeasible, or no assignment to sites fits.
    """

def read_problem(
    source: str | os.PathLike[str] = 'paper17',
    *,
    modules: int | None = None,
    assemblies: int | None = None,
    module_rules: str = 'all',
    cover: str = 'legal',
    max_operations: int | None = None,
    on_time: float | str = 1.0,
    max_module_size: int | None = None,
    rules: str | os.PathLike[str] | Iterable[str] | None = None,
    like: str | os.PathLike[str] | None = None,
    take_rates: str | os.PathLike[str] | Mapping[str, float] | None = None,
    rate_column: str | None = None,
    group_identical: bool = False,
    parts: str | os.PathLike[str] | Mapping[str, str] | None = None,
    binds_tighter: str | None = None,
    parts_columns: str | Iterable[str] = (),
    module_lists: str | None = None,
    parts_sheet: str | None = None,
    layout: str = 'auto',
    demand_column: str | None = None,
    order_column: str | None = None,
    item_column: str | None = None,
    quantity_column: str | None = None,
    value_column: str | None = None,
    level_column: str | None = None,
    sub_assemblies: str | None = None,
    product_column: str | None = None,
    item_columns: str | Iterable[str] = (),
    columns: str | Iterable[str] = (),
    ignore_columns: str | Iterable[str] = (),
    choices: str | Iterable[str] = (),
    none_value: str | Iterable[str] = (),
    yes_value: str | Iterable[str] = (),
    quantities: bool | None = None,
    presence_only: bool = False,
    lookalikes: str | None = None,
    fill_down: bool = False,
    last_row: str | None = None,
    skip_where: str | Iterable[str] = (),
    skip_returns: bool = False,
    skip_illegal: bool = False,
    top_items: int | None = None,
    sheet: str | None = None,
    skip_hidden: bool | None = None,
    header_row: int | None = None,
    separator: str | None = None,
    quotes: bool | None = None,
    item_separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Problem:
    """Read an order file, or make a built-in example.

    `rules` is a file or a list of lines, and `take_rates` a file or a mapping from component to rate.
    `parts` is a file, or a mapping from part to expression.

    Args:
        source: An order file, or 'paper5', 'paper17', 'plain17', 'cars', 'harness' or 'kits'.
        modules: How many modules to stock. Single components count. A whole number from 1 to 8,192.
        assemblies: Instead: how many to stock on top of those that every stock needs. A whole number from 0 to
            8,192.
        module_rules: Which rules modules obey too. One of 'all', 'exclusions'. Default: 'all'.
        cover: Which products a stock must build. One of 'legal', 'listed'. Default: 'legal'.
        max_operations: No ordered product may take more operations. A whole number from 0 to 4,096.
        on_time: The share of the demand that must meet that limit, like 0.99 or 99%. The rest may be late. A share
            above 0 and up to 1, like 0.99 or 99%. Default: 1.0.
        max_module_size: No module has more components. A whole number from 1 to 4,096.
        rules: Lines like 'a requires b', 'a excludes b', 'a apart from b', 'a alone' and 'zone front: a + b'.
        like: Read the orders as this history's were, with its rules, limits and size.
        take_rates: A forecast: reweight the orders to these rates, like 'radio, 35%'.
        rate_column: Where that file has several columns of rates: the one to use.
        group_identical: Make one component of those that always go together. Default: False.
        parts: The orders are option codes, and this table or KBL file has an expression for each part.
        binds_tighter: Parts: in A+B/C, whether / (or) or + (and) does. One of 'or', 'and'.
        parts_columns: Parts: their table's two columns.
        module_lists: Parts: a KBL module list holds if any of its modules does, or is left out. One of 'any',
            'skip'.
        parts_sheet: Parts: their worksheet.
        layout: How the file is laid out. One of 'auto', 'table', 'flags', 'lines', 'baskets', 'chart'. Default:
            'auto'.
        demand_column: The column with each product's demand.
        order_column: Order lines: the column with the order, or several that tell it together.
        item_column: Order lines: the column with the item.
        quantity_column: Order lines: the column with the quantity, or with yes and no.
        value_column: Order lines: each item and its value here make a component.
        level_column: An indented bill of materials: the column with each row's level.
        sub_assemblies: Order lines: whether a parent that is also an item counts as an order. One of 'skip',
            'count'.
        product_column: The column that lists each product's components.
        item_columns: The columns over which each order's items are spread.
        columns: Use only these columns as components.
        ignore_columns: Leave these columns out.
        choices: Make a component of each value of these columns.
        none_value: A cell or item that means none. There may be several.
        yes_value: A mark that means yes in a table of flags. There may be several.
        quantities: A table's cells, or the names, carry quantities.
        presence_only: Count each item once in an order, whatever its quantity. Default: False.
        lookalikes: What names such as 0042 and 42, or orders such as A1 and a1, are. One of 'same', 'different'.
        fill_down: Order lines: a blank order is that of the line above. Default: False.
        last_row: What a last row that sums the others is. One of 'total', 'order'.
        skip_where: Leave out such rows, as in status=cancelled or DNP=yes. May be repeated.
        skip_returns: Leave out negative lines that belong to no sale of their own order. Default: False.
        skip_illegal: Leave out orders that break a rule. Default: False.
        top_items: Keep only this many most ordered components. A whole number from 1 to 4,096.
        sheet: The worksheet to read.
        skip_hidden: Leave out a worksheet's hidden rows and columns, or count them.
        header_row: The header's row, or 0 for none. Baskets begin after it. A whole number from 0 to 20,000,000.
        separator: What separates cells: a character, 'tab' or 'space'.
        quotes: Quotation marks enclose cells, even of many lines. Or they are plain text.
        item_separator: What joins the components in a product column, or 'newline'.
        decimal: The decimal mark. One of '.', ','.
        encoding: The text encoding, such as cp1252.

    Returns:
        The problem. Its `notes` say how the file was understood.

    Raises:
        InputError: If the file cannot be read, or can be read in several ways.
    """

def read_stock(
    path: str | os.PathLike[str],
    problem: Problem,
) -> list[tuple[str, ...]]:
    """Read a stock, less any module that the problem's orders cannot use.

    Args:
        path: A stock file, a history, or the JSON of a run.
        problem: The problem whose components the stock names.

    Returns:
        The modules, each a tuple of names.
    """

def resume(
    path: str | os.PathLike[str],
    *,
    generations: int | None = None,
    time_limit: float | None = None,
    seeds: int | None = None,
    evaluations: int | None = None,
    backend: str = 'auto',
    threads: int | None = None,
    workers: int | None = None,
    devices: str | Sequence[int] | None = None,
    scheduler: str | None = None,
    checkpoint_every: float = 30,
    progress: Callable[[Status], object] | None = None,
    stop: Callable[[Status], object] | None = None,
) -> Result:
    """Continue a run to what it would have given unbroken, extend it, or add seeds. It keeps its other settings.

    Args:
        path: Its history, or a sweep's folder.
        generations: A new total of generations. A whole number from 0 to 2,147,483,646.
        time_limit: Search for this many more seconds. A number from 0.001 to 1,000,000,000.
        seeds: A new total of seeds. A whole number from 1 to 100,000.
        evaluations: A new total of evaluations for each seed. A whole number from 1 to 4,611,686,018,427,387,904.
        backend: Where to run. One of 'auto', 'cuda', 'cpu'. Default: 'auto'.
        threads: CPU threads. A whole number from 1 to 1,024. Default: all cores.
        workers: Start a local Dask cluster of this many workers. A whole number from 1 to 1,024.
        devices: Start one worker for each of these GPUs.
        scheduler: Join the Dask cluster at this address.
        checkpoint_every: Seconds between checkpoints. A number from 0 to 1,000,000,000. Default: 30.
        progress: Called now and then with an object that has fraction, best_mean_operations, evaluations and
            seconds.
        stop: Called after each generation with the same, and generation and best_stock too. True ends the search.

    Returns:
        The best stock over all seeds. For a sweep, the same as `sweep` returns.
    """

def solve(
    problem: Problem,
    *,
    modules: int | None = None,
    assemblies: int | None = None,
    smallest: bool = False,
    seeds: int = 4,
    first_seed: int = 0,
    method: str = 'hybrid',
    objective: str = 'greedy',
    population: int | None = None,
    generations: int | None = None,
    time_limit: float | None = None,
    stall: int | None = None,
    target: float | None = None,
    overlap: float = 0.5,
    overlap_gate: bool = True,
    mutation_rate: float = 0.7,
    mutation_decay: float = 0.9,
    adaptive_mutation: bool = True,
    reshuffle: bool = True,
    reshuffle_after: int | None = None,
    reshuffle_rounds: int = 3,
    local_steps: int | None = None,
    history: str = 'full',
    history_every: int = 1,
    patience: int | None = None,
    evaluations: int | None = None,
    max_changes: int | None = None,
    start: str | os.PathLike[str] | Iterable[int | str | Iterable[str]] | None = None,
    keep: str | os.PathLike[str] | Iterable[int | str | Iterable[str]] | None = None,
    holdout: float | None = None,
    bound: bool = False,
    bound_time_limit: float = 60,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    backend: str = 'auto',
    threads: int | None = None,
    workers: int | None = None,
    devices: str | Sequence[int] | None = None,
    scheduler: str | None = None,
    checkpoint_every: float = 30,
    progress: Callable[[Status], object] | None = None,
    stop: Callable[[Status], object] | None = None,
) -> Result:
    """Search with many seeds, and return the best stock.

    `start` and `keep` are stocks, or files that hold one.

    Args:
        problem: What to optimise. `modules`, `assemblies` or `smallest` takes the place of its own stock size.
        modules: How many modules to stock. Single components count. A whole number from 1 to 8,192.
        assemblies: Instead: how many to stock on top of those that every stock needs. A whole number from 0 to
            8,192.
        smallest: In place of a size: find the fewest modules that make a feasible stock. Default: False.
        seeds: How many independent searches. A whole number from 1 to 100,000. Default: 4.
        first_seed: The first seed. A whole number from 0 to 4,611,686,018,427,387,904. Default: 0.
        method: The search method. One of 'hybrid', 'paper'. Default: 'hybrid'.
        objective: The cover to finish the search against. One of 'greedy', 'exact'. Default: 'greedy'.
        population: Stocks in a seed's population. The hybrid has half as many for a large stock. A whole number
            from 2 to 2,000. Default: 8 for hybrid, 100 for paper.
        generations: Generations for each seed. A whole number from 0 to 2,147,483,646. Default: to suit the
            problem, 2000 for paper.
        time_limit: Seconds for the whole batch. Alone, it lifts the default generations. A number from 0.001 to
            1,000,000,000.
        stall: Stop a seed after so many generations without improvement. A whole number from 1 to 2,147,483,646.
        target: Stop a seed when it reaches this mean. A number from 0 to 4,096.
        overlap: Paper method: parents cross only below this overlap. A number from 0 to 1. Default: 0.5.
        overlap_gate: Paper method: apply the limit on overlap. Default: True.
        mutation_rate: Paper method: the first mutation rate. A number from 0 to 1. Default: 0.7.
        mutation_decay: Paper method: the rate is multiplied by this after each improvement. A number from 0 to 1.
            Default: 0.9.
        adaptive_mutation: Paper method: let the mutation rate decay. Default: True.
        reshuffle: Renew a stalled population. Default: True.
        reshuffle_after: Stalled generations before a renewal. A whole number from 1 to 2,147,483,646. Default: 50
            for hybrid, 100 for paper.
        reshuffle_rounds: Paper method: the most rounds in a reshuffle. A whole number from 1 to 1,000. Default: 3.
        local_steps: Hybrid method: a walk's moves in a generation. A whole number from 0 to 1,000,000. Default: to
            suit the problem.
        history: Keep whole populations, or the best of each. One of 'full', 'best'. Default: 'full'.
        history_every: Keep one generation in this many. A whole number from 1 to 2,147,483,646. Default: 1.
        patience: As --stall, but a seed that last improved in generation G also gets G more. A whole number from 1
            to 2,147,483,646. Default: for the hybrid with no other stop rule, to suit the problem.
        evaluations: Stop a seed after the generation in which it reaches so many. Alone, it lifts the default
            generations. A whole number from 1 to 4,611,686,018,427,387,904.
        max_changes: Hybrid method: add at most so many assemblies that --start lacks. With no size, their number
            stays today's. A whole number from 0 to 8,192.
        start: Today's stock: begin from it, and report the saving.
        keep: Modules that must stay in the stock.
        holdout: Also search without this share of the orders, and score that stock on them. A number from 0 to 1.
        bound: Also prove a lower bound, and give the gap. Default: False.
        bound_time_limit: Seconds for that proof. A number from 0.001 to 1,000,000,000. Default: 60.
        out: The history to write. Without it, the command names one after the problem, and Python keeps none.
        force: Replace an output that exists. Default: False.
        backend: Where to run. One of 'auto', 'cuda', 'cpu'. Default: 'auto'.
        threads: CPU threads. A whole number from 1 to 1,024. Default: all cores.
        workers: Start a local Dask cluster of this many workers. A whole number from 1 to 1,024.
        devices: Start one worker for each of these GPUs.
        scheduler: Join the Dask cluster at this address.
        checkpoint_every: Seconds between checkpoints. A number from 0 to 1,000,000,000. Default: 30.
        progress: Called now and then with an object that has fraction, best_mean_operations, evaluations and
            seconds.
        stop: Called after each generation with the same, and generation and best_stock too. True ends the search.

    Returns:
        The best stock over all seeds.

    Raises:
        NoFeasibleStockError: If no seed finds a feasible stock.
        Interrupted: After Ctrl-C, with the best result so far.
    """

def sweep(
    problem: Problem | Iterable[Problem],
    *,
    out: str | os.PathLike[str],
    modules: int | str | Iterable[int] | None = None,
    assemblies: int | str | Iterable[int] | None = None,
    smallest: bool = False,
    max_operations: int | str | Iterable[int] | None = None,
    on_time: float | str | None = None,
    max_changes: int | str | Iterable[int] | None = None,
    target: float | None = None,
    costs: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    shard: str | None = None,
    seeds: int | list[int] = 4,
    first_seed: int | list[int] = 0,
    method: str | list[str] = 'hybrid',
    objective: str | list[str] = 'greedy',
    population: int | list[int | None] | None = None,
    generations: int | list[int | None] | None = None,
    time_limit: float | list[float | None] | None = None,
    stall: int | list[int | None] | None = None,
    overlap: float | list[float] = 0.5,
    overlap_gate: bool | list[bool] = True,
    mutation_rate: float | list[float] = 0.7,
    mutation_decay: float | list[float] = 0.9,
    adaptive_mutation: bool | list[bool] = True,
    reshuffle: bool | list[bool] = True,
    reshuffle_after: int | list[int | None] | None = None,
    reshuffle_rounds: int | list[int] = 3,
    local_steps: int | list[int | None] | None = None,
    history: str | list[str] = 'full',
    history_every: int | list[int] = 1,
    patience: int | list[int | None] | None = None,
    evaluations: int | list[int | None] | None = None,
    start: str | os.PathLike[str] | Iterable[int | str | Iterable[str]] | None = None,
    keep: str | os.PathLike[str] | Iterable[int | str | Iterable[str]] | None = None,
    holdout: float | None = None,
    force: bool = False,
    backend: str = 'auto',
    threads: int | None = None,
    workers: int | None = None,
    devices: str | Sequence[int] | None = None,
    scheduler: str | None = None,
    checkpoint_every: float = 30,
    progress: Callable[[Status], object] | None = None,
) -> Sweep:
    """Search each stock size, and with `costs` find the cheapest design. The same call again continues the sweep.

    A call with more sizes, problems, values of a setting or seeds grows it.

    With `smallest`, it finds the smallest stock for each of `max_operations` instead.
    A search setting may be a list or any other iterable of values, and each is then tried.

    Args:
        problem: One problem or several.
        out: The folder for the histories.
        modules: Stock sizes: 20,30 or 20:80:10, ends included.
        assemblies: Instead: the modules on top of those that every stock needs.
        smallest: In place of a size: find the fewest modules that make a feasible stock. Default: False.
        max_operations: No ordered product may take more operations. For the smallest stocks, several limits: 3,5,9
            or 3:9.
        on_time: The share of the demand that must meet the limit, like 99%. A share above 0 and up to 1, like 0.99
            or 99%.
        max_changes: Add at most so many assemblies that --start lacks. For a curve: 1,3,5 or 0:10.
        target: Name the smallest stock that meets this mean. A number from 0 to 1,000,000,000.
        costs: Find the cheapest design by these costs and sites. With no sizes, find its size too.
        shard: Search only the I-th of N shares of the cells, from 0.
        seeds: How many independent searches. A whole number from 1 to 100,000. Default: 4.
        first_seed: The first seed. A whole number from 0 to 4,611,686,018,427,387,904. Default: 0.
        method: The search method. One of 'hybrid', 'paper'. Default: 'hybrid'.
        objective: The cover to finish the search against. One of 'greedy', 'exact'. Default: 'greedy'.
        population: Stocks in a seed's population. The hybrid has half as many for a large stock. A whole number
            from 2 to 2,000. Default: 8 for hybrid, 100 for paper.
        generations: Generations for each seed. A whole number from 0 to 2,147,483,646. Default: to suit the
            problem, 2000 for paper.
        time_limit: Seconds for the whole batch. Alone, it lifts the default generations. A number from 0.001 to
            1,000,000,000.
        stall: Stop a seed after so many generations without improvement. A whole number from 1 to 2,147,483,646.
        overlap: Paper method: parents cross only below this overlap. A number from 0 to 1. Default: 0.5.
        overlap_gate: Paper method: apply the limit on overlap. Default: True.
        mutation_rate: Paper method: the first mutation rate. A number from 0 to 1. Default: 0.7.
        mutation_decay: Paper method: the rate is multiplied by this after each improvement. A number from 0 to 1.
            Default: 0.9.
        adaptive_mutation: Paper method: let the mutation rate decay. Default: True.
        reshuffle: Renew a stalled population. Default: True.
        reshuffle_after: Stalled generations before a renewal. A whole number from 1 to 2,147,483,646. Default: 50
            for hybrid, 100 for paper.
        reshuffle_rounds: Paper method: the most rounds in a reshuffle. A whole number from 1 to 1,000. Default: 3.
        local_steps: Hybrid method: a walk's moves in a generation. A whole number from 0 to 1,000,000. Default: to
            suit the problem.
        history: Keep whole populations, or the best of each. One of 'full', 'best'. Default: 'full'.
        history_every: Keep one generation in this many. A whole number from 1 to 2,147,483,646. Default: 1.
        patience: As --stall, but a seed that last improved in generation G also gets G more. A whole number from 1
            to 2,147,483,646. Default: for the hybrid with no other stop rule, to suit the problem.
        evaluations: Stop a seed after the generation in which it reaches so many. Alone, it lifts the default
            generations. A whole number from 1 to 4,611,686,018,427,387,904.
        start: Today's stock: begin from it, and report the saving.
        keep: Modules that must stay in the stock.
        holdout: Also search without this share of the orders, and score that stock on them. A number from 0 to 1.
        force: Replace an output that exists. Default: False.
        backend: Where to run. One of 'auto', 'cuda', 'cpu'. Default: 'auto'.
        threads: CPU threads. A whole number from 1 to 1,024. Default: all cores.
        workers: Start a local Dask cluster of this many workers. A whole number from 1 to 1,024.
        devices: Start one worker for each of these GPUs.
        scheduler: Join the Dask cluster at this address.
        checkpoint_every: Seconds between checkpoints. A number from 0 to 1,000,000,000. Default: 30.
        progress: Called now and then with an object that has fraction, best_mean_operations, evaluations and
            seconds.

    Returns:
        An object with `runs_table()`, `generations_table()`, `stocks_table()`, `as_dict()`, and `cheapest`,
        which is a `Design` or None.
    """

def write_stock(
    path: str | os.PathLike[str],
    stock: Iterable[Iterable[str]],
    *,
    force: bool = False,
    groups: dict[str, tuple[str, ...]] | None = None,
    labels: Sequence[str] | None = None,
    retired_labels: Mapping[str, Sequence[str]] | None = None,
) -> None:
    """Write a stock so that `read_stock` gives it back unchanged.

    Args:
        path: The file to write, with one module a line.
        stock: The modules, each a collection of names.
        force: Replace the file if it exists.
        groups: A grouped problem's `groups`, to write each group as all its members.
        labels: A result's `labels`, to write each before its module.
        retired_labels: A result's `retired_labels`, so that a run that starts from the file gives none of them out.
    """
