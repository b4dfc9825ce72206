"""Real and synthetic problems that are not part of the project, with answers from an independent evaluator."""

import json

import pytest

import gpu_modstock as gm
from bench.reference import REFERENCES

from .support import cli, cli_json, readings

# For each awkward file that is not read rightly at once: the words of its cause that the refusal or a note must have.
CAUSES = {
    "access-minus-one.csv": ["'-1'"],
    "arff.arff": ["ARFF"],
    "chart-bullets.csv": ["'●'", "--layout chart"],
    "chart-odd-mark.csv": ["'(x)'", "'pump'", "'H-5001'"],
    "chart-one-quantity.csv": ["--quantities", "'H-5001'"],
    "choices-with-id.csv": ["--choices"],
    "circle-and-cross.csv": ["'○'", "'\N{MULTIPLICATION SIGN}'"],
    "count-after-name.basket": ["carry quantities"],
    "demand-name-missed.csv": ["'Annual volume'", "--demand-column", "--ignore-columns"],
    "error-cell.xlsx": ["row 3", "'towbar'", "error value"],
    "filtered-rows.xlsx": ["hidden", "filter"],
    "fraction-quantity.csv": ["'qty'", "fractions", "--ignore-columns"],
    "headerless-lines.tsv": ["no header", "--header-row 0"],
    "list-beside-flags.csv": ["'extras'", "--product-column"],
    "numbered-baskets.csv": ["--ignore-columns 1"],
    "one-column-baskets.csv": ["--header-row 0"],
    "order-on-first-line.csv": ["--fill-down"],
    "padded-number.xlsx": ["leading zeros"],
    "quantities-with-day.csv": ["--quantities", "Day"],
    "quantity-in-name.csv": ["carry quantities"],
    "quantity-table.csv": ["--quantities"],
    "rare-quantities.csv": ["--quantities"],
    "sales-as-demand.csv": ["'Sales'", "money", "--demand-column", "--ignore-columns"],
    "scientific-order.csv": ["scientific notation"],
    "slots-with-count.csv": ["--ignore-columns 1"],
    "space-baskets.dat": ["--separator space"],
    "stray-comma-list.csv": ["line 14", "Quote", "','"],
    "stray-quote.csv": ["quotation mark", "line 3"],
    "tick-and-cross.csv": ["both ✓ and \N{MULTIPLICATION SIGN}", "--none-value"],
    "uncached-formula.xlsx": ["no saved value", "save it"],
    "unknown-yes-mark.csv": ["'●'"],
    "x-and-endash.csv": ["'\N{EN DASH}'"],
    "chart-dnp-only.csv": ["do not fit", "blank may mean fitted"],
    "choices-beside-prices.csv": ["'VIN'", "'Model', 'Color'", "money"],
    "coded-headings-es.csv": ["'cod_subfin' with items in 'cod_item_fam'"],
    "customer-and-day.csv": ["one customer's lines of one day"],
    "flags-beside-measures.csv": ["'Volume'", "measure", "--ignore-columns"],
    "kit-ids.csv": ["'product_id' may be a kit", "'component_id'"],
    "line-records.csv": ["'Lines' holds lists of records"],
    "lines-cancelled.csv": ["'status'", "not sold"],
    "multi-level-bom.csv": ["'pump kit'", "sub-assembly"],
    "named-part-columns.csv": ["'PN Front', 'PN Rear'", "--item-columns"],
    "one-line-orders-de.csv": ["'BestellID' is the order and 'ProduktID' the item"],
    "option-records.parquet": ["'options' holds lists of records"],
    "order-heads-only.csv": ["Each row may be one order", "'PaymentDueDate' is no order"],
    "parent-and-routing.csv": ["'root article' may be a kit or product, and 'article'"],
    "sheet-per-kit.xlsx": ["one kit", "one table"],
    "sorted-attribute.csv": ["'vin'", "'weightRating' is no order"],
    "two-number-slots.csv": ["'Item 1 - Source 1' to 'Item 4 - Source 1'"],
    "vec-as-parts.csv": ["is VEC"],
}
# Components, products and orders, and whether the file is read with no question.
EXPORTS = {
    "sap-vbap": ((4, 5, 22), True),
    "tubes": ((2048, 2223, 19_149), True),
    "tube-specs": ((85, 661, 7129), True),
    "corolla": ((21, 771, 1433), True),
    "pc-builds": ((150, 620, 757), False),
    "cocktails": ((335, 538, 546), True),
    "korean-bakery-wide": ((11, 247, 1326), False),
}


@pytest.mark.parametrize("number", range(3))
def test_known_answers(data, number):
    known = json.loads((data / "known-answers.json").read_text())[number]
    gm.write_stock("stock.txt", known["stock"])
    rules = ["--rules", data / "synthetic/rules17.rules.txt"] if "rules17" in known["file"] else []
    scored = cli_json("evaluate", data / known["file"], "--stock", "stock.txt", *rules)
    for key in ("mean_operations", "exact_mean_operations"):
        assert scored[key] == pytest.approx(known[key], abs=1e-9)


@pytest.mark.parametrize("reference", REFERENCES, ids=lambda reference: reference.label)
def test_files_read_as_they_are(data, reference):
    problem = reference.read(data)
    assert (len(problem.components), problem.product_count, problem.total_demand) == reference.counts


def test_order_lines(data):
    chipotle = cli_json("check", data / "real/chipotle.tsv")
    assert (len(chipotle["components"]), chipotle["total_demand"]) == (50, 1834)
    assert "27 lines as cancellations" in cli("check", data / "real/retail-day.csv", "--top-items", 20).stdout


def test_a_shop_export_runs_with_every_stock_code_and_its_plan_adds_up(data):
    ran = cli_json("run", data / "real/retail-day.csv", "--assemblies", 20, "--generations", 1, "--seeds", 1)
    planned = cli_json("plan", ran["history"])["products"]
    assert len(ran["stock"]) > 1340 + 20
    operations = sum(each["demand"] * each["operations"] for each in planned) / sum(each["demand"] for each in planned)
    assert operations == pytest.approx(ran["mean_operations"]) and ran["saving"] > 0


@pytest.mark.slow
def test_awkward_files_are_read_rightly_or_lead_there(data, monkeypatch):
    for folder in ("awkward", "awkward-2", "awkward-3"):
        monkeypatch.chdir(data / folder)
        for name, expected in json.loads((data / folder / "expected.json").read_text()).items():
            first, *offered = readings("check", name, *expected["flags"])
            is_right = [summary(each) == expected.get("right", {}) for each in offered or [first]]
            said = first.get("error") or " ".join(first["notes"][1:])
            if "error" in first or not is_right[0]:
                assert not expected.get("at_once") and len(offered) <= 3, name
                assert all(word in said for word in CAUSES[name]), (name, said)
                is_excused = expected.get("refusal_is_enough" if "error" in first else "note_is_enough")
                assert any(is_right) or is_excused or ("right" not in expected and "error" in first), name


@pytest.mark.parametrize("name", EXPORTS)
def test_real_exports_are_read_at_once_or_offered(data, name):
    counts, is_read_at_once = EXPORTS[name]
    first, *offered = readings("check", data / "exports" / f"{name}.csv.gz")
    found = (offered or [first])[0]
    assert (len(found["components"]), found["products"], found["total_demand"]) == counts
    assert is_read_at_once == (not offered)


def summary(checked):
    if "error" in checked:
        return None
    return {key: checked[key] for key in ("products", "total_demand")} | {"components": sorted(checked["components"])}
