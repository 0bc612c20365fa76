"""Knots that are tailored to scenarios, and knots that are placed once for many."""

import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from support import CHANNELS, assert_feasible

import plmodel as plm
from plmodel._stopping import stopped_by
from plmodel.knots.tailored import tailored_knots as tailored
from plmodel.knots.tailored.supply import Supply
from plmodel.model.scenarios import Scenarios
from plmodel.solving.backends.clock import Clock
from plmodel.solving.build_model import knots_table
from plmodel.solving.tailoring import outlook, placing


def roots(size=4):
    """Under a budget B, x is proportional to the weight squared, and the optimum is known."""
    weight = np.linspace(1, 2, size)
    curves = plm.Curve("w*sqrt(x)", w=weight)
    rows = {"A": np.ones((1, size)), "b": [10 * size], "row_names": ["cap"]}
    return plm.Problem(curves, 0, 100, sense="maximize", **rows), lambda b: np.sqrt(
        b * weight @ weight
    )


def mean_loss(problem, optimum, limits, knots):
    found = plm.sweep(problem, {"cap": limits}, knots=knots)["objective"]
    return np.mean([1 - value / optimum(b) for value, b in zip(found, limits, strict=True)])


@pytest.mark.parametrize(
    ("size", "count", "route"),
    [(4, 4, None), (4, 16, None), (4, 4, "programme"), (400, 4, None), (400, 4, "sample")],
)
def test_they_lose_much_less_on_scenarios_not_given(
    size, count, route, monkeypatch, patch, few_draws
):
    if route == "programme":
        monkeypatch.setattr(outlook, "_FEW_ROWS", 0)
        patch(outlook, "LpRounds", outlook.LpRounds)
    if route == "sample":
        monkeypatch.setattr(outlook, "_SAMPLE", 0)
        patch(outlook, "sample_of", outlook.sample_of)
    problem, optimum = roots(size)
    table = knots_table(problem, count, "tailored", "area", {"cap": size * np.arange(8, 13)})
    assert (table.groupby("variable").size() == count + 2).all()
    unseen = size * np.array([8.4, 9.7, 11.3])
    assert 4 * mean_loss(problem, optimum, unseen, table) < mean_loss(
        problem, optimum, unseen, count
    )


@pytest.mark.parametrize("scenarios", [None, {"cap": [40]}])
def test_one_scenario_gives_a_spread_and_the_same_each_time(scenarios, few_draws):
    problem, optimum = roots()
    first, second = (
        plm.solve(problem, knots=3, method="tailored", scenarios=scenarios) for _ in range(2)
    )
    assert first.knots.equals(second.knots) and first.bound >= optimum(40) - 1e-9
    x, y = first.knots.query("variable == 'x0'")[["x", "y"]].to_numpy().T
    best = 40 / (np.linspace(1, 2, 4) ** 2).sum()
    assert 0.5 * best < x[1] < 0.9 * best and 1.1 * best < x[3] < 1.6 * best
    assert y == pytest.approx(np.sqrt(x))


def test_every_kind_of_curve(few_draws):
    table = plm.Curve.from_points([0, 2, 5, 10], [0, 4, 7, 8])
    curves = [
        "3*sqrt(x)",
        table,
        lambda x: 3 * np.log1p(x),
        "-(x - 3.3)**2",
        "x**2/12",
        "x/2",
        "min(x, 4)",
    ]
    integer = [True] + [False] * 6
    A = [[1, 1, 1, 0, 1, 1, 1]]
    problem = plm.Problem(curves, 0, 10, A=A, b=[16], integer=integer, sense="maximize")
    result = plm.solve(problem, knots=3, method="tailored")
    assert_feasible(problem, result.x)
    knots = result.knots.groupby("variable")["x"].apply(np.array)
    assert (knots["x0"] % 1 == 0).all() and {2, 5} <= set(knots["x1"])
    assert result.x[3] == pytest.approx(3.3, abs=1e-3)  # in no row
    assert result.objective > 0.995 * plm.solve(problem).objective


def test_terms_that_face_the_same_prices_get_staggered_knots(few_draws):
    # With the same knots, all would be at two neighbours, and lose as one term on a long piece.
    rows = {"A": np.ones((1, 400)), "b": [4000], "row_names": ["cap"]}
    problem = plm.Problem("sqrt(x)", 0, 100, sense="maximize", **rows)
    table = knots_table(problem, 4, "tailored", "area", {"cap": 400 * np.arange(8, 13)})
    x = table["x"].to_numpy().reshape(400, 6)
    aligned = table.assign(x=np.tile(np.median(x, axis=0), 400))
    unseen = 400 * np.linspace(8.3, 11.7, 5)
    ours, other = (
        mean_loss(problem, lambda b: (400 * b) ** 0.5, unseen, k) for k in (table, aligned)
    )
    assert ours < 0.8 * other


def test_the_prices_are_those_of_a_point_where_a_term_is_too_large_to_fit(few_draws):
    # The step needs 5 and cannot have it, so the price is the root's slope, not the chord's.
    curves = ["10/(1 + exp(8*(5 - x)))", "sqrt(x)"]
    problem = plm.Problem(curves, 0, 10, A=[[1, 1]], b=[3], sense="maximize", row_names=["cap"])
    placer = placing.Placer(Scenarios.read(problem, {"cap": [2.5, 3, 3.5]}))
    placer.read(2, "tailored", "area").placed(Clock(np.inf))
    found = placer._outlook
    assert found.x[:, 0] == pytest.approx(0, abs=1e-6)
    assert -found.prices[:, 0] == pytest.approx(0.5 / np.sqrt(found.x[:, 1]), rel=1e-3)


def test_knots_that_are_all_but_one_become_one():
    table = pd.DataFrame({"variable": "x0", "x": [1e-17, 3, 3 + 1e-15, 3.001, 100 - 1e-13]})
    assert plm.solve(roots(1)[0], knots=table).knots["x"].tolist() == [0, 3, 3.001, 100]


def test_targets_with_one_that_needs_no_spend(few_draws):
    weight = np.linspace(1, 2, 4)
    problem = plm.Problem(plm.Curve("w*x/(1 + x)", w=weight), 0, 100, sense="maximize")
    problem, given = plm.with_budget(problem, target=4), {"target": [-1, 3, 3.5, 4, 4.5]}
    prepared = plm.Prepared(problem, knots=4, method="tailored", scenarios=given)
    plain = plm.Prepared(problem, knots=4, scenarios=given)
    losses = []
    for target in (3.2, 3.7, 4.3):
        least = np.sqrt(weight).sum() ** 2 / (weight.sum() - target) - 4
        results = [own.solve({"target": target}) for own in (prepared, plain)]
        assert results[0].bound <= least * (1 + 1e-9)
        losses.append([result.objective / least - 1 for result in results])
    ours, other = np.mean(losses, axis=0)
    assert 0 <= 3 * ours < other


def test_ranges_that_the_objective_closes_cover_every_scenario():
    problem = plm.with_budget(plm.Problem(["x/(1 + x)"] * 2, 0, None, sense="maximize"), target=1)
    prepared = plm.Prepared(problem, knots=3, method="equal", scenarios={"target": [1, 1.8]})
    assert prepared._knots.places[1].max() >= 9  # x/(1 + x) = 0.9


def test_a_target_on_many_s_curves_goes_by_prices(few_draws):
    random = np.random.default_rng(0)
    top, half, slope = random.uniform([50, 10, 1.5], [150, 50, 3], (40, 3)).T
    problem = plm.Problem(
        plm.families.hill(top=top, half=half, slope=slope), 0, 1000, sense="maximize"
    )
    problem = plm.with_budget(problem, target=2000)
    table = plm.compare(problem, knots=3, scenarios={"target": [1800, 1900, 2000, 2100]})
    loss = table.set_index("method")["mean_loss"]
    assert table.attrs["gap"] <= 1e-4 and not table["hit_limit"].any()
    assert 4 * loss["tailored"] < loss["optimized"]


@pytest.mark.parametrize("rule", [{"min_return": 0.6}, {"target": 9}])
def test_rules_on_integers_tables_and_callables(rule, few_draws):
    table = plm.Curve.from_points([0, 2, 5, 10], [0, 0.5, 4, 5])
    curves = ["2*sqrt(x)", table, lambda x: 2 * np.log1p(x), "4*x**2/(9 + x**2)"]
    kinds = {"integer": [1, 0, 0, 0], "can_be_off": [0, 0, 0, 1]}
    problem = plm.with_budget(
        plm.Problem(curves, [0, 0, 0, 2], 10, sense="maximize", **kinds), **rule
    )
    result, best = plm.solve(problem, knots=3, method="tailored"), plm.solve(problem).objective
    low, high = sorted([result.objective, result.bound])
    assert low - 1e-3 <= best <= high + 1e-3 and result.objective == pytest.approx(best, rel=0.02)


def test_worker_processes_get_the_same_knots(few_draws):
    problem, options = roots()[0], {"knots": 2, "method": "tailored"}
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        there = plm.sweep(problem, {"cap": [30, 40, 50]}, executor=pool, **options)
    here = plm.sweep(problem, {"cap": [30, 40, 50]}, **options)
    assert there["objective"].tolist() == pytest.approx(here["objective"].tolist())


def test_the_work_can_be_stopped():
    problem, _ = roots()
    result = plm.solve(problem, knots=4, method="tailored", time_limit=1e-9)
    assert result.status in ("feasible", "no_solution")
    price, ends = np.ones((2, 4)), (np.zeros(4), np.ones(4))
    task = problem._function, ends, np.full(4, 2), np.zeros(4, bool)
    with stopped_by(lambda: 1 / 0), pytest.raises(ZeroDivisionError):
        tailored.tailored_knots(*task, lambda _: Supply(price, price, price, np.full(2, 0.5)))


def test_problems_with_nothing_to_tailor(few_draws):
    def solved(curve, **more):
        problem = plm.Problem([curve], 0, 4, sense="maximize", **more)
        return plm.solve(problem, knots=2, method="tailored")

    assert solved("sqrt(x)", A=[[1]], b=[-1]).status == "infeasible"
    assert solved("2*x", A=[[1]], b=[3]).objective == 6
    assert solved("sin(x)").objective == pytest.approx(1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda p: plm.approximate("x**2", 0, 1, knots=2, method="tailored"), "offered by solve"),
        (lambda p: plm.solve(p, method="tailored"), "give knots"),
        (lambda p: plm.solve(p, scenarios={"cap": [1]}), "give knots"),
        (lambda p: plm.solve(p, knots=2, scenarios={"cap": [1]}), "method tailored"),
        (lambda p: plm.solve(p, knots=2, method="tailored", measure="max"), "no measure"),
        (lambda p: plm.solve(p, knots={"x0": 2}, method="tailored"), "'x1'.*no knots"),
        (lambda p: plm.build_model(p, knots=2, method="tailored", scenarios={"cop": [1]}), "'cap'"),
        (lambda p: plm.solve(p, knots=plm.solve(p, knots=1).knots, method="tailored"), "a table"),
        (lambda p: plm.sweep(p, {"cap": [1]}, knots=2, gap=0.1), "not both"),
        (lambda p: plm.Prepared(p, method="equal"), "give knots"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(plm.InputError, match=words):
        call(roots()[0])


def test_a_built_model_has_the_same_knots(few_draws):
    problem, options = (
        roots()[0],
        {"knots": 2, "method": "tailored", "scenarios": {"cap": [30, 50]}},
    )
    model = plm.build_model(problem, **options)
    pyo.SolverFactory("highs").solve(model)
    assert model.total() == pytest.approx(plm.solve(problem, **options).model_objective)


def test_prepared_keeps_its_knots_where_the_rows_imply_the_range():
    problem = plm.Problem(["sqrt(x)"], 0, None, A=[[1]], b=[2], sense="maximize", row_names=["cap"])
    prepared = plm.Prepared(problem, knots=3, method="equal", scenarios={"cap": [1, 8]})
    prepared = pickle.loads(pickle.dumps(prepared))
    assert prepared.solve({"cap": 8}).knots["x"].tolist() == pytest.approx([0, 2, 4, 6, 8])
    result = prepared.solve({"cap": 5})
    assert result.knots["x"].tolist() == pytest.approx([0, 2, 4, 5])
    assert result.objective == pytest.approx(5**0.5)


@pytest.mark.parametrize("method", ["optimized", "tailored"])
def test_a_bad_scenario_does_not_stop_a_sweep_with_knots(method):
    changes = {"cap": [40, -1, 40, 40], "x0.lower": [None, None, -1, 200]}
    table = plm.sweep(roots()[0], changes, knots=2, method=method)
    assert table["status"][1:].tolist() == ["infeasible", "no_solution", "infeasible"]
    assert table["objective"][0] > 0


def test_compare_judges_on_scenarios_that_are_held_back(few_draws):
    problem, optimum = roots()
    scenarios = pd.DataFrame({"scenario": list("abcd"), "cap": [20, 200, 20, -1]})
    table = plm.compare(problem, knots=2, scenarios=scenarios).set_index("method")
    assert table.attrs["judged"] == list("abc") and list(table.attrs["left_out"]) == ["d"]
    plain = mean_loss(problem, optimum, [20, 200, 20], 2)
    assert table["mean_loss"]["optimized"] == pytest.approx(plain, rel=1e-3)
    # Knots for a budget of 20 are judged at 200, and the reverse, so they do badly.
    assert table["worst_loss"]["tailored"] > table["worst_loss"]["optimized"]


def test_the_commands(run, write, few_draws):
    folder = write(
        plans="scenario,budget\nlow,300\nmid,500\nhigh,700\n", none="scenario,budget\na,-1\n"
    )
    given = (CHANNELS, "--maximize", "--scenarios", folder / "plans.csv")
    tailor, saved = ("--knots", 3, "--method", "tailored"), folder / "knots.csv"
    assert run("export", *given, *tailor, "--out", saved).code == 0
    direct, again = (
        run("sweep", *given, *own, "--json").json for own in (tailor, ("--knots", saved))
    )
    assert [row["objective"] for row in again] == pytest.approx(
        [row["objective"] for row in direct]
    )
    assert run("export", *given, *tailor, "--out", folder / "plans.csv").code == 2
    done = run("compare", *given[:3], folder / "none.csv", "--knots", 2, "--json")
    assert done.code == 1 and done.json[0]["mean_loss"] is None and "Left out 'a'" in done.err


def test_a_row_with_no_time_to_tailor_has_the_point_of_least_area_knots(patch, caplog):
    def endless(domain, draws, clock):
        clock.limit = 0
        clock.check()

    patch(placing, "outlook", endless)
    problem = plm.Problem(["x^3/(1 + x^3)", "sqrt(x)"], 0, 3, A=[[1, 1]], b=[2], sense="maximize")
    plain, tailored = plm.compare(problem, knots=3, methods=["optimized", "tailored"]).itertuples()
    assert (tailored.objective, tailored.hit_limit) == (plain.objective, True)
    assert not plain.hit_limit and "no time to tailor" in caplog.text
