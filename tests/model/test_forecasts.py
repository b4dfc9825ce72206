from pathlib import Path

import numpy as np
import pytest

import gpu_modstock as gm
from gpu_modstock.model.reweighting import split_orders

from ..support import cli, cli_json, refused

CARS = {"radio": 30, "radio + tow bar": 50, "sunroof": 15, "sunroof + radio + spoiler": 5}


def test_the_reweighting_is_iterative_proportional_fitting():
    draw = np.random.default_rng(0)
    flags = draw.random((400, 9)) < 0.4
    past = gm.make_problem(flags)
    rates = {"a1": 0.7, "a4": 0.1, "a5": 0.45, "a9": 0.2}
    products = list(past.demand())
    weights = np.array(list(past.demand().values()), float)
    for name, rate in list(rates.items()) * 200:
        has = np.array([name in product for product in products])
        now = weights[has].sum() / weights.sum()
        weights *= np.where(has, rate / now, (1 - rate) / (1 - now))
    forecast = gm.make_problem(flags, take_rates=rates)
    assert list(forecast.demand().values()) == pytest.approx(weights, abs=1e-6)
    assert forecast.total_demand == pytest.approx(past.total_demand, abs=1e-6)


@pytest.mark.parametrize(
    "rates",
    [{"radio": 1}, {"sunroof": 0}, {"radio": 0.6, "tow bar": 0.6}, {"radio": 0.5, "sunroof": 0.5}, {"spoiler": 0.999}],
)
def test_rates_at_the_edge_of_the_possible_are_met(rates):
    met = gm.make_problem(CARS, take_rates=rates).take_rates()
    assert {name: met[name] for name in rates} == pytest.approx(rates, abs=1e-6)


@pytest.mark.parametrize("tow_bar", [0.5001, 0.9])
def test_impossible_rates_are_refused_with_just_their_components(tow_bar):
    with refused(r"gives 'radio' at 50.00% \(now 85.00%\), 'tow bar' at [^']*$"):
        gm.make_problem(CARS, take_rates={"radio": 0.5, "tow bar": tow_bar})


@pytest.mark.parametrize(
    "text",
    [
        "radio,0.8\ntow bar,35%",
        "rate,option\n0.8,radio\n35%,tow bar",
        "Component;Rate\nRadio;0,8\ntow bar;35 %",
        "name\tshare 2027\nradio\t.8\ntow bar\t0.35\t",
        "radio 80%\n# from marketing\ntow bar = 0.35",
        'Option,Take rate (%)\n"radio",80\ntow bar,"35,0"',
    ],
)
def test_rate_files(text):
    Path("rates.csv").write_text(text)
    met = gm.make_problem(CARS, take_rates="rates.csv").take_rates()
    assert (met["radio"], met["tow bar"]) == pytest.approx((0.8, 0.35))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("raido,0.8\nsunroof,0.2", "line 1: 'raido' is not a component"),
        ("raido,80\nsunroof,0.2", "line 1: 'raido' is not a component"),
        ("radio,80", "line 1: 'radio' cannot have the rate 80"),
        ("radio,high", "line 1"),
        ("radio,0,8", "line 1"),
        ("radio,0.8\nradio,0.7", "line 2 gives 'radio' a second rate"),
        ("option,%\nradio,0.8", "share or a percentage"),
        ("component,rate", "no take rate"),
    ],
)
def test_bad_rate_files(text, complaint):
    Path("rates.csv").write_text(text)
    with refused(complaint):
        gm.make_problem(CARS, take_rates="rates.csv")


def test_check_shows_both_rates_and_warns_of_a_few_heavy_orders():
    Path("cars.csv").write_text("product,demand\n" + "".join(f"{name},{count}\n" for name, count in CARS.items()))
    for rate, warned in ((0.1, False), (0.7, True)):
        Path("rates.txt").write_text(f"spoiler,{rate}")
        checked = cli("check", "cars.csv", "--take-rates", "rates.txt")
        assert ["spoiler", "5.00%", f"{rate:.2%}"] in map(str.split, checked.stdout.splitlines())
        assert ("A few orders" in checked.stderr) == warned


def test_the_holdout_is_a_second_search_and_leaves_the_answer_alone(backend):
    problem = gm.generate(8, orders=200, modules=16)
    terms = {"seeds": 1, "generations": 2, "local_steps": 50}
    result = gm.solve(problem, holdout=0.25, out="run.h5", backend=backend, **terms)
    assert result.stock == gm.solve(problem, **terms).stock
    whole = problem
    seen, held_out, _ = split_orders(whole, 0.25, 0)
    products, held = held_out.products, held_out.weights
    assert held.sum() == round(whole.total_weight / 4) and seen.total_weight + held.sum() == whole.total_weight
    unseen = gm.make_problem(dict(zip(whole.names(products), held, strict=True)), components=whole.components)
    (expected,) = gm.evaluate(unseen, [gm.solve(seen, **terms).stock])
    assert result.holdout_mean_operations == expected == cli_json("show", "run.h5")["holdout_mean_operations"]
    longer = gm.solve(problem, holdout=0.25, **terms | {"generations": 4})
    assert gm.resume("run.h5", generations=4).holdout_mean_operations == longer.holdout_mean_operations


@pytest.mark.slow
def test_a_forecast_can_be_held_out_and_a_sweep_shows_both_curves():
    cli("generate", "--components", 8, "--orders", 200, "--out", "orders.csv")
    Path("rates.txt").write_text("a1,0.5")
    common = ["sweep", "orders.csv", "--modules", "10,14", "--generations", 2, "--take-rates", "rates.txt"]
    assert all(
        cell["holdout_mean_operations"] > 0 for cell in cli_json(*common, "--holdout", 0.5, "--out", "a")["cells"]
    )
    assert all(cell["holdout_mean_operations"] is None for cell in cli_json(*common, "--out", "b")["cells"])
    for folder, measured in (("a", True), ("b", False)):
        cli("report", folder, "--out", f"{folder}.html")
        page = Path(f"{folder}.html").read_text()
        assert ("On unseen" in page, "optimistic" in page) == (measured, not measured)


@pytest.mark.parametrize(
    ("demand", "share", "complaint"),
    [({"a+b": 0.6, "b": 0.4}, 0.5, "shares"), (CARS, 1, "none on one side"), (CARS, 50, "from 0 to 1")],
)
def test_orders_that_cannot_be_split(demand, share, complaint):
    with refused(complaint):
        gm.solve(gm.make_problem(demand, assemblies=1), holdout=share, out="run.h5")
    assert not Path("run.h5").exists()
