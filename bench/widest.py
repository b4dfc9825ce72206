"""Commands on the widest problem that is allowed: 4,096 components, in synthetic orders."""

from collections.abc import Iterator

import numpy as np

from gpu_modstock.base import limits

from .common import Setup, print_table, run_command, verdict

_ITEMS_AN_ORDER = 8
_BOUND_SECONDS = 10


def run(setup: Setup) -> None:
    orders = setup.scaled(100_000)
    _write_orders(setup, orders)
    print_table(f"{limits.COMPONENTS:,} components, {orders:,} orders", ["Command", "Seconds", "Target"], _rows(setup))


def _write_orders(setup: Setup, orders: int) -> None:
    """Popularity falls with rank, as in a shop. Each order also has the next component, so that none goes unsold."""
    popularity = 1 / np.arange(10, limits.COMPONENTS + 10)
    drawn = np.random.default_rng(0).choice(
        limits.COMPONENTS, (orders, _ITEMS_AN_ORDER), p=popularity / popularity.sum()
    )
    drawn[:, 0] = np.arange(orders) % limits.COMPONENTS
    lines = ("+".join(f"c{item}" for item in sorted(set(order))) + ",1\n" for order in drawn.tolist())
    (setup.scratch / "orders.csv").write_text("product,demand\n" + "".join(lines))


def _rows(setup: Setup) -> Iterator[list[object]]:
    def seconds(arguments: str) -> float:
        return run_command(setup.scratch, *arguments.split())[0]

    ran = seconds("run orders.csv --assemblies 100 --seeds 1 --generations 1 --backend cpu --out run.h5")
    yield ["`run --assemblies 100 --generations 1`", f"{ran:.1f}", ""]
    evaluated = seconds("evaluate orders.csv --stock run.h5")
    yield ["`evaluate`", f"{evaluated:.1f}", ""]
    reported = seconds("report run.h5 --out page.html")
    yield ["`report`", f"{reported:.1f}", verdict(reported <= 5 * evaluated, "five times `evaluate`")]
    bounded = seconds(f"bound orders.csv --assemblies 100 --time-limit {_BOUND_SECONDS} --stock-out stock.txt")
    has_a_stock = (setup.scratch / "stock.txt").exists()
    target = verdict(bounded <= _BOUND_SECONDS + 3 and has_a_stock, "3 s more, with a stock")
    yield [f"`bound --time-limit {_BOUND_SECONDS}`", f"{bounded:.1f}", target]
