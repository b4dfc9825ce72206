import numpy as np
import pytest

import gpu_modstock as gm
from gpu_modstock.model import bits

from .. import oracle
from ..support import random_problem, refused, slow_after


def random_stocks(problem, seed, count, assembled):
    """Modules are parts of products, so that they fit. Every third stock lacks a single component."""
    random = np.random.default_rng(seed)
    products = bits.to_numbers(problem.products)
    stocks = []
    for number in range(count):
        stock = {1 << component for component in range(len(problem.components))}
        if number % 3 == 2:
            stock.remove(1 << int(random.integers(len(problem.components))))
        for _ in range(assembled):
            members = list(bits.members(products[random.integers(len(products))]))
            size = min(len(members), int(random.choice([2, 2, 3, 4, 5, 6, 7, 11, 40])))
            stock.add(sum(1 << int(component) for component in random.choice(members, size, replace=False)))
        stocks.append(sorted(stock, key=lambda _: random.random()))
    return stocks


def check(problem, stocks, backend):
    expected = [oracle.mean_operations(problem, stock) for stock in stocks]
    assert gm.evaluate(problem, stocks, backend=backend).tolist() == pytest.approx(expected, abs=1e-12)
    return np.isfinite(expected)


def test_the_papers_example(backend):
    problem = gm.make_problem({"a1+a2+a3+a5+a6": 1, "a4": 0}, components=[f"a{n}" for n in range(1, 7)])
    stock = [*problem.components, ("a1", "a2"), ("a1", "a5"), ("a5", "a6")]
    assert gm.evaluate(problem, [stock], backend=backend).tolist() == [2]


@pytest.mark.parametrize("products", [1, 31, 32, 33, 511, 513, 1024, 1025])
def test_ragged_product_counts(backend, products):
    problem = random_problem(products, 12, products, cover="listed")
    assert check(problem, random_stocks(problem, 1, 5, 10), backend).any()


@pytest.mark.parametrize("components", [1, 2, 31, 32, 33, 64, 65, 128, 129, 512])
@pytest.mark.parametrize("density", slow_after(1, [0.05, 0.9]))
def test_any_number_of_components(backend, components, density):
    products = min(2**components - 1, 12 if components > 100 else 40)
    problem = random_problem(components, components, products, density=density, cover="listed")
    assert check(problem, random_stocks(problem, 2, 3, 9), backend).any()


def test_many_tiles_with_totals_past_32_bits(backend):
    problem = random_problem(3, 14, 4500, most_demand=2**39)
    feasible = check(problem, random_stocks(problem, 3, 3, 24), backend)
    assert problem.total_demand > 2**32
    assert feasible.any() and not feasible.all()


@pytest.mark.parametrize("assembled", [0, 64, 65, 150])
def test_narrow_stocks_with_every_size_of_module_and_in_several_parts(backend, assembled):
    problem = random_problem(5, 32, 70, density=0.9)
    random = np.random.default_rng(assembled)
    modules = set()
    while len(modules) < assembled:
        modules.add(bits.number_of(random.choice(32, 2 + len(modules) % 14, replace=False).tolist()))
    assert check(problem, [[*modules, *(1 << component for component in range(32))]], backend).all()


def test_more_tiles_than_one_vector_of_them_holds():
    problem = gm.generate(19)
    stock = random_stocks(problem, 0, 1, 30)[0]
    left = problem.products[:, 0].copy()
    used = -1
    for module in sorted(stock, key=lambda module: (-module.bit_count(), module)):
        fits = left & np.uint64(module) == module
        left[fits] ^= np.uint64(module)
        used = used + fits
    assert gm.evaluate(problem, [stock], backend="cpu")[0] == used @ problem.weights / problem.total_demand


@pytest.mark.parametrize("components", [9, 70])
def test_the_operations_limit(backend, components):
    free = random_problem(4, components, 60, density=4 / components)
    stock = random_stocks(free, 4, 1, 12)[0]
    most = max(oracle.greedy_modules(product, stock) for product in bits.to_numbers(free.products)) - 1
    for limit, feasible in ((most, True), (most - 1, False), (0, False)):
        problem = gm.make_problem(free.demand(), components=free.components, max_operations=limit)
        assert check(problem, [stock], backend).tolist() == [feasible]


def test_the_limit_spares_products_with_no_demand(backend):
    problem = gm.make_problem({"a+b": 1, "a+b+c+d": 0}, max_operations=1)
    assert gm.evaluate(problem, [list("abcd")], backend=backend).tolist() == [1]


def test_rules_can_strand_a_component(backend):
    problem = gm.generate(7, seed=2, requires=2, excludes=1)
    random = np.random.default_rng(5)
    legal = oracle.legal_modules(problem)
    basics = bits.to_numbers(problem.basic_modules)
    stocks = [list({*basics, *random.choice(legal, 3).tolist()}) for _ in range(30)]
    feasible = check(problem, stocks, backend)
    assert feasible.any() and not feasible.all()


def test_an_array_of_stocks_in_any_order():
    problem = gm.generate(6)
    stocks = np.array([[1, 2, 4, 8, 16, 32, 3, 56], [56, 32, 3, 16, 8, 4, 2, 1]], np.int16)
    assert gm.evaluate(problem, stocks).tolist() == [oracle.mean_operations(problem, stocks[0].tolist())] * 2
    assert gm.evaluate(problem, []).shape == (0,)


@pytest.mark.parametrize(
    ("stocks", "message"),
    [
        (np.array([[1, 64]]), "module number 64"),
        (np.array([[1, -2]]), "module number -2"),
        (np.array([[1.0]]), "must hold integers"),
        ([[1, 2], [3, 3]], r"Stock 1 has the module a1 \+ a2 twice"),
        ([[("b6", "b7")]], "'b6'"),
        (["a1"], r"pass \[stock\]"),
    ],
)
def test_bad_stocks(stocks, message):
    with refused(message):
        gm.evaluate(gm.generate(6), stocks)
