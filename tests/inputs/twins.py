"""Seeded files of each awkward kind, with other names, languages, column orders, lengths and extra columns.

A maker takes a `Twin`, and returns the file's rows. It may change `twin.orders`, which must then be what is read.
"""

import random
from collections import Counter

ITEMS = [
    ["alder", "birch", "cedar", "damson", "elm", "fir", "gorse", "hazel", "ivy", "juniper", "kapok", "larch"],
    ["Achse", "Bremse", "Deckel", "Düse", "Feder", "Griff", "Haken", "Kolben", "Lager", "Mutter", "Niete", "Öse"],
    ["ポンプ", "ホース", "バルブ", "ゲージ", "シール", "ねじ", "ばね", "軸", "板", "管", "蓋", "枠"],
    [f"P-{number}" for number in range(4711, 4800, 7)],
]
# The words for an order, an item, a date and a customer.
HEADERS = [
    ("Order", "Item", "Date", "Customer"),
    ("Vorgang", "Erzeugnis", "Datum", "Kunde"),
    ("Zlecenie", "Towar", "Data", "Klient"),
    ("注文", "品目", "日付", "顧客"),
]


class Twin:
    def __init__(self, kind, seed):
        self.draw = draw = random.Random(f"{kind} {seed}")
        self.names = draw.sample(draw.choice(ITEMS), draw.randint(5, 9))
        count = draw.choice([14, 30, 120])
        self.orders = [draw.sample(self.names, draw.randint(1, 4)) for _ in range(count)]
        self.orders += [self.names[:4], self.names[-4:], self.names[2:6]]
        self.demand = [1] * len(self.orders)
        self.order, self.item, self.date, self.customer = draw.choice(HEADERS)
        first = draw.randint(1000, 90_000)
        self.keys = [first + number for number in range(len(self.orders))]

    def right(self):
        products = Counter()
        for order, demand in zip(self.orders, self.demand, strict=True):
            products[frozenset(order)] += demand
        return dict(products)

    def with_demand(self):
        self.demand = [self.draw.randint(20, 900) for _ in self.orders]
        return self.demand

    def table(self, columns, owners=None, extras=2):
        """`columns` maps a header to its cells, or several headers to theirs, which then stay together."""
        owners = range(len(self.orders)) if owners is None else owners
        customers = [self.draw.choice(["Nord AG", "Süd KG", "West Ltd"]) for _ in self.orders]
        possible = {
            self.date: [f"2026-{1 + owner // 90:02}-{1 + owner // 4 % 28:02}" for owner in owners],
            self.customer: [customers[owner] for owner in owners],
            "Cur": ["EUR"] * len(owners),
        }
        chosen = self.draw.sample(sorted(possible.keys() - columns.keys()), self.draw.randint(0, extras))
        blocks = [
            list(zip(names, cells, strict=True)) if isinstance(names, tuple) else [(names, cells)]
            for names, cells in (columns | {name: possible[name] for name in chosen}).items()
        ]
        self.draw.shuffle(blocks)
        flat = [column for block in blocks for column in block]
        return [[name for name, _ in flat], *zip(*(cells for _, cells in flat), strict=True)]

    def flags(self, yes, no):
        mark = yes if callable(yes) else lambda name: yes
        return {
            tuple(self.names): [[mark(name) if name in order else no for order in self.orders] for name in self.names]
        }

    def lines(self, more=lambda pairs: {}, pairs=None):
        pairs = pairs or [(owner, name) for owner, order in enumerate(self.orders) for name in order]
        columns = {self.order: [self.keys[owner] for owner, _ in pairs], self.item: [name for _, name in pairs]}
        return self.table(columns | more(pairs), [owner for owner, _ in pairs])

    def chart(self, yes="x", volumes=True, between=()):
        head = [self.draw.choice(["wire", "Leitung", "Przewód"]), *(name for name, _ in between)]
        rows = [head + [f"H-{key}" for key in self.keys]]
        for name in self.names:
            rows.append(
                [name, *(cell() for _, cell in between), *(yes if name in each else "" for each in self.orders)]
            )
        if volumes:
            rows.append(
                [self.draw.choice(["volume", "Stückzahl", "Liczba"]), *[""] * len(between), *self.with_demand()]
            )
        return rows

    def slots(self):
        stem = self.draw.choice(["Option {}", "Teil{}", "Opcja_{}"])
        padded = [[*order, *[""] * 4][:4] for order in self.orders]
        return {tuple(stem.format(number) for number in range(1, 5)): list(zip(*padded, strict=True))}


def marks(yes, no):
    return lambda twin: twin.table(twin.flags(yes, no) | {"demand": twin.with_demand()})


def numeric_header(twin):
    codes = {name: str(400 + 3 * number) for number, name in enumerate(twin.names)}
    twin.orders = [[codes[name] for name in order] for order in twin.orders]
    twin.names = list(codes.values())
    return twin.table(
        {twin.draw.choice(["variant", "Modell"]): [f"K{key}" for key in twin.keys]} | twin.flags("yes", "no")
    )


def daily_ticket(twin):
    a_day = twin.draw.randint(3, 6)
    twin.keys = [1 + owner % a_day for owner in range(len(twin.orders))]
    return twin.lines(
        lambda pairs: {twin.date: [f"{1 + owner // a_day % 28}.{1 + owner // a_day // 28}.2026" for owner, _ in pairs]}
    )


def every_option(twin):
    return [(owner, name) for owner in range(len(twin.orders)) for name in twin.names]


def option_selected(twin):
    yes, no = twin.draw.choice([("yes", "no"), ("ja", "nein"), (1, 0), ("x", "")])
    header = twin.draw.choice(["Selected", "Wybrane"])
    return twin.lines(
        lambda pairs: {header: [yes if name in twin.orders[at] else no for at, name in pairs]}, every_option(twin)
    )


def option_values(twin):
    values = {pair: twin.draw.choice(["small", "large", "twin"]) for pair in every_option(twin)}
    twin.orders = [[f"{name}={values[owner, name]}" for name in twin.names] for owner in range(len(twin.orders))]
    return twin.lines(lambda pairs: {twin.draw.choice(["Value", "Ausprägung"]): list(values.values())}, list(values))


def odd_cell(mark, odd):
    def make(twin):
        rows = twin.chart(mark)
        row = twin.draw.choice([row for row in rows[1:-1] if mark in row])
        row[twin.draw.choice([at for at, cell in enumerate(row) if cell == mark])] = odd
        return rows

    return make


def chart_with_quantity(twin):
    header = twin.draw.choice(["qty", "Ilość"])
    most = twin.draw.choice([1, 3])
    return twin.chart(volumes=twin.draw.random() < 0.5, between=[(header, lambda: twin.draw.randint(1, most))])


def bracketed(twin):
    opening, closing, comma = twin.draw.choice([("{", "}", ","), ("[", "]", ", "), ("(", ")", "; ")])
    lists = [opening + comma.join(order) + closing for order in twin.orders]
    return twin.table({twin.order: [f"K{key}" for key in twin.keys], twin.item: lists})


def counted_names(twin):
    return [
        [f"{name}={twin.draw.randint(2, 6)}" if twin.draw.random() < 0.6 else name for name in each]
        for each in twin.orders
    ]


def slots_with_count(twin):
    return twin.table({twin.draw.choice(["Item(s)", "Liczba"]): list(map(len, twin.orders))} | twin.slots(), extras=0)


def money(twin):
    prices = [f"{twin.draw.uniform(90, 2000):.2f}" for _ in twin.orders]
    return twin.table({twin.order: twin.keys, "Sales": prices} | twin.flags(1, 0))


def rare_quantities(twin):
    counted = twin.draw.choice(twin.names)
    flags = twin.flags(lambda name: twin.draw.randint(2, 4) if name == counted else 1, 0)
    return twin.table(flags | {"demand": twin.with_demand()})


def quantities_with_days(twin):
    names = twin.draw.choice([("Day", "Month"), ("Dzień", "Miesiąc")])
    days = [[3 + owner // 5 for owner in range(len(twin.orders))], [4] * len(twin.orders)]
    return twin.table({names: days} | twin.flags(lambda _: twin.draw.randint(1, 3), 0), extras=0)


def multiline_note(twin):
    notes = ["", "", "", "call first,\nthen, at noon, ship\nby road, not rail\nthanks"]
    return twin.lines(lambda pairs: {"Uwagi": [twin.draw.choice(notes) for _ in pairs]})


def choices(twin):
    twin.names = twin.names[:4]
    values = {
        name: [f"{name} {twin.draw.choice(['basic', 'plus', 'pro'])}" for _ in twin.orders] for name in twin.names
    }
    twin.orders = [[f"{name}={values[name][owner]}" for name in twin.names] for owner in range(len(twin.orders))]
    return twin.table({twin.order: twin.keys} | values, extras=0)


def list_beside_flags(twin):
    flags = {
        f"Prüfung {letter}": [twin.draw.randint(0, 1) for _ in twin.orders]
        for letter in "ABC"[: twin.draw.randint(1, 3)]
    }
    return twin.table(
        {twin.order: [f"C{key}" for key in twin.keys], "extras": list(map(", ".join, twin.orders))} | flags
    )


def quantity_column(header, *cells):
    return lambda twin: twin.lines(lambda pairs: {header: [twin.draw.choice(cells) for _ in pairs]})


def two_row_header(twin):
    ((names, columns),) = twin.flags("x", "").items()
    upper = ["Front", "", "", "Rear", *[""] * (len(names) - 4), "demand"]
    return [upper, [*names, ""], *zip(*columns, twin.with_demand(), strict=True)]


def row_names(twin):
    header, *rows = twin.table(twin.flags(1, 0), extras=0)
    return [header, *([number, *row] for number, row in enumerate(rows, 1))]


def plain_lines(twin):
    def more(pairs):
        return {
            "Pos": [10 + 10 * twin.orders[at].index(name) for at, name in pairs],
            "Stk": [twin.draw.randint(1, 5) for _ in pairs],
        }

    return twin.lines(more)


def stray_comma(twin):
    twin.orders.insert(twin.draw.randrange(1, len(twin.orders)), [twin.names[0], "clip 1,5 m"])
    twin.demand.append(1)
    return [["product"], *(" + ".join(order).split(",") for order in twin.orders)]


def not_fitted_lines(twin):
    header = twin.draw.choice(
        ["DNP", "Not fitted", "Nicht bestückt", "do_not_populate", "dnp_flag", "Excluded from BOM"]
    )
    marked, unmarked = twin.draw.choice([("yes", "no"), ("DNP", ""), (1, 0), ("x", "")])
    pairs = [(at, name) for at, name in every_option(twin) if name in twin.orders[at] or twin.draw.random() < 0.7]
    pairs = twin.draw.choice([pairs, every_option(twin)])
    return twin.lines(
        lambda _: {header: [unmarked if name in twin.orders[at] else marked for at, name in pairs]}, pairs
    )


def not_fitted_chart(yes):
    def make(twin):
        head, *rows, volumes = twin.chart()
        mark = twin.draw.choice(["DNP", "dnf"])
        return [head, *([name, *(yes if cell else mark for cell in cells)] for name, *cells in rows), volumes]

    return make


def cancelled_flag(twin):
    header = twin.draw.choice(["Cancelled", "storniert", "is_void"])
    is_cancelled = [at % 5 == 1 and at < len(twin.orders) - 3 for at in range(len(twin.orders))]
    rows = twin.table(twin.flags(1, 0) | {header: list(map(int, is_cancelled))})
    twin.orders = [order for order, cancelled in zip(twin.orders, is_cancelled, strict=True) if not cancelled]
    twin.demand = [1] * len(twin.orders)
    return rows


def named(*pairs):
    def make(twin):
        twin.order, twin.item = twin.draw.choice(pairs)
        return twin.lines()

    return make


def odoo(twin):
    prefix = twin.draw.choice(["", "order_line/"])
    twin.order, twin.item = "order_id/id", f"{prefix}product_id/id"
    twin.keys = [f"sale_order_{key}" for key in twin.keys]
    pairs = [(owner, name) for owner, order in enumerate(twin.orders) for name in order]
    return twin.lines(pairs=twin.draw.sample(pairs, len(pairs)))


def parts_sorted_by_component(twin):
    twin.order, twin.item = twin.draw.choice(
        [("product_id", "component_id"), ("root article", "article"), ("Parent", "Child")]
    )
    pairs = [(owner, name) for name in twin.names for owner, order in enumerate(twin.orders) if name in order]
    return twin.lines(pairs=pairs)


def customer_and_day(twin):
    pairs = [(owner, name) for owner, order in enumerate(twin.orders) for name in order]
    pairs = twin.draw.sample(pairs, len(pairs))
    columns = {
        twin.customer: [1000 + owner % 5 for owner, _ in pairs],
        twin.date: [f"{1 + owner // 5:02}-03-2026" for owner, _ in pairs],
        twin.item: [name for _, name in pairs],
    }
    return twin.table(columns, extras=0)


def two_numbers(twin):
    ((_, columns),) = twin.slots().items()
    return twin.table({tuple(f"Teil {1 + at // 2}.{1 + at % 2}" for at in range(4)): columns})


def by_period(twin):
    amounts = {name: twin.draw.randint(1, 3) for name in twin.names}
    return twin.lines(lambda pairs: {("1", "2", "3"): [[amounts[name] for _, name in pairs]] * 3})


def part_number_columns(twin):
    twin.orders = [[f"F-{twin.draw.choice(twin.names)}", f"R-{twin.draw.choice(twin.names)}"] for _ in twin.orders]
    return twin.table({("PN Left", "PN Right"): list(zip(*twin.orders, strict=True)), "demand": twin.with_demand()})


def formula_quoted(twin):
    codes = {name: f"{number:05}" for number, name in enumerate(twin.names, 120)}
    twin.orders = [[codes[name] for name in order] for order in twin.orders]
    twin.order, twin.item = "order", "item"
    return [[f'="{cell}"' if cell in codes.values() else cell for cell in row] for row in twin.lines()]


def comma_in_brackets(twin):
    longer = {name: f"{name} (left, right)" for name in twin.names[:2]}
    twin.orders = [[longer.get(name, name) for name in order] for order in twin.orders]
    return twin.table({twin.order: [f"K{key}" for key in twin.keys], "options": list(map(", ".join, twin.orders))})


def names_last(twin):
    return [[*row[1:], row[0]] for row in twin.chart()]


def side_notes(twin):
    header, *rows = twin.lines()
    return [[*header, "", ""], *([*row, "", "see mail" * (at % 9 == 2)] for at, row in enumerate(rows))]


def measured_volume(twin):
    litres = [twin.draw.choice(["", "0.7", "1.25"]) for _ in twin.orders]
    return twin.table(twin.flags("x", "") | {"Volume": ["", *litres[1:]]})


def one_line_orders(twin):
    twin.orders = [order[:1] for order in twin.orders]
    return named(("BestellID", "ProduktID"), ("Order no", "SKU"))(twin)


def choices_beside_prices(twin):
    twin.order = "VIN"
    header, *rows = choices(twin)
    more = [[twin.draw.choice([0, 0, 500, 630]), f"Dealer {twin.draw.randint(1, 4)}"] for _ in rows]
    return [[*header, "Markup", "Dealer"], *([*row, *cells] for row, cells in zip(rows, more, strict=True))]


def with_every_sixth_cancelled(twin, header, mark, unmarked):
    rows = twin.lines(lambda pairs: {header: [mark if owner % 6 == 1 else unmarked for owner, _ in pairs]})
    twin.orders = [order for owner, order in enumerate(twin.orders) if owner % 6 != 1]
    twin.demand = [1] * len(twin.orders)
    return rows


def cancelled_orders(twin):
    word = twin.draw.choice(["Cancelled", "storniert", "annulée", "VOID"])
    return with_every_sixth_cancelled(twin, "Stan", word, "open")


def cancellation_dates(twin):
    header = twin.draw.choice(["Cancelled at", "cancel_reason", "Stornodatum"])
    return with_every_sixth_cancelled(twin, header, "2026-03-01", "")


KINDS = {
    "cancelled orders": cancelled_orders,
    "cancellation dates": cancellation_dates,
    "tick and cross": marks("✓", "\N{MULTIPLICATION SIGN}"),
    "circle and cross": marks("○", "\N{MULTIPLICATION SIGN}"),
    "x and dash": marks("x", "\N{EN DASH}"),
    "minus one": marks(-1, 0),
    "numeric header": numeric_header,
    "daily ticket": daily_ticket,
    "option selected": option_selected,
    "option values": option_values,
    "plain chart": Twin.chart,
    "chart of bullets": lambda twin: twin.chart("●"),
    "chart with an odd mark": odd_cell("x", "(x)"),
    "chart with one quantity": odd_cell(1, 2),
    "chart with a column of quantities": chart_with_quantity,
    "bracketed lists": bracketed,
    "counts after names": counted_names,
    "item columns": lambda twin: twin.table({twin.order: twin.keys} | twin.slots()),
    "item columns with a count": slots_with_count,
    "money": money,
    "rare quantities": rare_quantities,
    "quantities with days": quantities_with_days,
    "multiline note": multiline_note,
    "choices": choices,
    "list beside flags": list_beside_flags,
    "units of measure": quantity_column("Units", "EA", "M", "KG"),
    "fractions": quantity_column("qty", "1", "2", "1/2"),
    "two-row header": two_row_header,
    "row names": row_names,
    "one quoted list a line": lambda twin: [[",".join(order)] for order in twin.orders[::-1]],
    "plain lines": plain_lines,
    "stray comma": stray_comma,
    "lines that are not fitted": not_fitted_lines,
    "chart of x and DNP": not_fitted_chart("x"),
    "chart of DNP alone": not_fitted_chart(""),
    "cancelled among flags": cancelled_flag,
    "odoo": odoo,
    "sorted by component": parts_sorted_by_component,
    "customer and day": customer_and_day,
    "columns with two numbers": two_numbers,
    "quantities by period": by_period,
    "part number columns": part_number_columns,
    "formula-quoted": formula_quoted,
    "comma in brackets": comma_in_brackets,
    "chart with its names last": names_last,
    "side notes": side_notes,
    "measured volume": measured_volume,
    "one-line orders": one_line_orders,
    "choices beside prices": choices_beside_prices,
}


# With headings that are not the usual ones, the user must name these files' columns: no offer need be right.
MAY_NEED_NAMING = {
    "lines that are not fitted",
    "daily ticket",
    "customer and day",
    "part number columns",
    "choices beside prices",
}
