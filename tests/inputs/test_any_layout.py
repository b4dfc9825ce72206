"""One problem in every layout, with arbitrary names and distracting columns: read rightly or refused, never wrongly."""

import csv
import random
from collections import Counter
from pathlib import Path

import pytest

import gpu_modstock as gm

WORDS = [
    "alder",
    "birch",
    "cedar",
    "damson",
    "elm",
    "fir",
    "gorse",
    "hazel",
    "ivy",
    "juniper",
    "kapok",
    "larch",
    "maple",
    "nettle",
    "oak",
    "pine",
    "quince",
    "rowan",
]
HEADERS = [
    "Alpha",
    "Beleg",
    "Charge",
    "Deckel",
    "Ebene",
    "Feld",
    "Gruppe",
    "Hinweis",
    "Kreis",
    "Lage",
    "Marke",
    "Posten",
    "Reihe",
    "Stufe",
    "Typ",
    "Wert",
    "Zone",
]


def make_orders(chance):
    names = chance.sample(WORDS, chance.randint(4, 12))
    orders = [[name for name in names if chance.random() < 0.4] or [names[0]] for _ in range(chance.randint(12, 60))]
    return [*orders, names], names


def distractors(chance, keys):
    """Columns that say nothing of the products. `keys` has each row's order."""
    customers = {key: chance.choice(["Nord AG", "Süd KG", "West Ltd", "East Inc"]) for key in keys}
    columns = [
        ["EUR"] * len(keys),
        [f"2026-03-{1 + key // 5:02}" for key in keys],
        [customers[key] for key in keys],
        [f"{chance.uniform(1, 90):.2f}" for _ in keys],
        list(range(1, len(keys) + 1)),
        [chance.choice(["", "", "", "call first"]) for _ in keys],
    ]
    return chance.sample(columns, chance.randint(0, 3))


def table(chance, columns, names, keys):
    """The named columns keep their names. The others, and the distractors, get arbitrary ones."""
    every = list(zip(names, columns, strict=True)) + [(None, column) for column in distractors(chance, keys)]
    chance.shuffle(every)
    spare = chance.sample(HEADERS, len(HEADERS))
    return [[name or spare.pop() for name, _ in every], *zip(*(column for _, column in every), strict=True)]


def as_flags(chance, orders, names, summed=False, quantities=False):
    yes, no = chance.choice([(1, 0), ("x", ""), ("yes", "no"), ("●", "")])
    rows = list(Counter(map(tuple, orders)).items()) if summed else [(order, 1) for order in orders]
    mark = (lambda: chance.choice([1, 1, 2, 4])) if quantities else lambda: yes
    columns = [[mark() if name in order else (no and 0 if quantities else no) for order, _ in rows] for name in names]
    demand = [[100 * count for _, count in rows]] if summed else []
    return table(chance, columns + demand, names + [None] * summed, range(len(rows)))


def as_lines(chance, orders, names, first_only=False):
    lines = [
        (key, place, item)
        for key, order in enumerate(orders)
        for place, item in enumerate(chance.sample(order, len(order)))
    ]
    form = chance.choice(["SO{:04}", "5{:03}", "#1{:03}"])
    columns = [
        ["" if first_only and place else form.format(key) for key, place, _ in lines],
        [item for *_, item in lines],
    ]
    columns += chance.sample(
        [[10 * (place + 1) for _, place, _ in lines], [1] * len(lines), [chance.randint(1, 3) for _ in lines]], 2
    )
    return table(chance, columns, [None] * 4, [key for key, *_ in lines])


def as_chart(chance, orders, names, summed=False):
    rows = list(Counter(map(tuple, orders)).items()) if summed else [(order, 1) for order in orders]
    chart = [[chance.choice(HEADERS), *(f"V{number}" for number in range(len(rows)))]]
    chart += [[name, *("x" * (name in order) for order, _ in rows)] for name in names]
    return chart + [[chance.choice(["Menge", "Plan 2027"]), *(100 * count for _, count in rows)]] * summed


def as_list(chance, orders, names, summed=False):
    rows = list(Counter(map(tuple, orders)).items()) if summed else [(order, 1) for order in orders]
    mark = chance.choice(["+", ", ", "|"])
    columns = [[mark.join(order) for order, _ in rows]] + [[100 * count for _, count in rows]] * summed
    return table(chance, columns, [None] * len(columns), range(len(rows)))


LAYOUTS = {
    "flags": as_flags,
    "summed flags": lambda *given: as_flags(*given, summed=True),
    "quantities": lambda *given: as_flags(*given, quantities=True),
    "lines": as_lines,
    "lines with no header": lambda *given: as_lines(*given)[1:],
    "order on the first line": lambda *given: as_lines(*given, first_only=True),
    "chart": as_chart,
    "summed chart": lambda *given: as_chart(*given, summed=True),
    "list": as_list,
    "summed list": lambda *given: as_list(*given, summed=True),
    "baskets": lambda chance, orders, names: orders,
    "numbered baskets": lambda chance, orders, names: [[f"T{key}", *order] for key, order in enumerate(orders)],
    "padded baskets": lambda chance, orders, names: [order + ["NULL"] * (len(names) - len(order)) for order in orders],
}


def demand(**options):
    return {
        frozenset(product): amount
        for product, amount in gm.read_problem("in.csv", presence_only=True, **options).demand().items()
    }


def check(layout, seed):
    chance = random.Random(f"{layout} {seed}")
    orders, names = make_orders(chance)
    right = {
        product: count * (100 if "summed" in layout else 1)
        for product, count in Counter(map(frozenset, orders)).items()
    }
    with Path("in.csv").open("w", newline="", encoding=chance.choice(["utf-8", "utf-8-sig", "utf-16"])) as file:
        titles = [["Export of orders"], []] * (chance.random() < 0.3 and "no header" not in layout)
        csv.writer(file, delimiter=chance.choice(",;\t")).writerows(titles + LAYOUTS[layout](chance, orders, names))
    try:
        assert demand() == right, f"seed {seed} is misread"
    except gm.InputError as refusal:
        is_offered = any(demand(**each.keywords) == right for each in refusal.readings)
        # Here a blank order and a blank remark look alike, so the user may have to name the columns.
        assert is_offered or layout == "order on the first line", f"seed {seed}: {refusal}"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_reading_is_right_or_one_suggestion_is(layout):
    for seed in range(15):
        check(layout, seed)
