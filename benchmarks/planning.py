"""Weekly plans and draws beside SLSQP from several starts, and price ladders beside a plain MILP.

python benchmarks/planning.py weekly
python benchmarks/planning.py draws
python benchmarks/planning.py scale
python benchmarks/planning.py ladders

All the data is generated. Each solve runs in a process of its own.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import in_child, peak_gib, print_header, print_row
from scipy import sparse
from scipy.optimize import LinearConstraint, milp, minimize

import plmodel as plm

STARTS = 4
WORST = 0.1
WEEKLY_SECONDS = 20
SAME = 1e-4  # plans this close count as equally good; it is the default gap
SMALLEST = 1e-12  # at 0 the slope of a Hill curve is 0/0 as it is written here


def hill(x, top, half, slope):
    """Return the values and the slopes."""
    x = np.maximum(x, SMALLEST)
    share = 1 / (1 + (half / x) ** slope)
    return top * share, top * slope * share * (1 - share) / x


def slsqp(function, upper, A, b, starts, has_gradient):
    """Maximize from an even split and then from random ones. Return each value and its seconds."""
    random, found = np.random.default_rng(0), []
    rows = {"type": "ineq", "fun": lambda x: b - A @ x, "jac": lambda x: -A}

    def cost(x):
        value, gradient = function(x, has_gradient)
        return (-value, -gradient) if has_gradient else -value

    for start in range(starts):
        x = upper * (random.random(len(upper)) if start else 1.0)
        x, began = x * min((b / (A @ x)).min(), 1.0), time.perf_counter()
        options = {"bounds": [(0, most) for most in upper], "options": {"maxiter": 500}}
        x = minimize(cost, x, jac=has_gradient, method="SLSQP", constraints=rows, **options).x
        x = np.clip(x, 0, upper) * min((b / np.maximum(A @ x, SMALLEST)).min(), 1.0)
        found.append((function(x, False)[0], time.perf_counter() - began))
    return np.array(found).T


def timed(problem, **options):
    began = time.perf_counter()
    result = plm.solve(problem, **options)
    return result, time.perf_counter() - began


def weekly_row(weeks, seed, channels=6):
    random = np.random.default_rng(seed)
    half, slope = random.lognormal(4.5, 0.45, channels), random.uniform(1, 2.8, channels)
    top, decay = half * random.uniform(3, 6, channels), random.uniform(0.1, 0.7, channels)
    season, cap = 1 + 0.25 * np.sin(2 * np.pi * np.arange(weeks) / 52), 75 * channels
    periods = {"period": range(1, weeks + 1), "season": season, "budget": cap}
    curves = plm.Curve("season*hill", season=1, top=top, half=half, slope=slope)
    problem = plm.Problem(curves, 0, 400, decay=decay, periods=periods, sense="maximize")
    problem = plm.with_budget(problem, budget=30 * channels * weeks)
    lag = np.subtract.outer(np.arange(weeks), np.arange(weeks))
    carried = np.tril(decay[:, None, None] ** np.abs(lag))

    def response(x, _):
        stock = np.einsum("cts,cs->ct", carried, x.reshape(channels, weeks))
        values, slopes = hill(stock, top[:, None] * season, half[:, None], slope[:, None])
        return values.sum(), np.einsum("cts,ct->cs", carried, slopes).ravel()

    result, seconds = timed(problem, time_limit=WEEKLY_SECONDS)
    assert np.isclose(response(result.x, False)[0], result.objective)
    values, times = slsqp(
        response, problem.upper, problem.A.toarray(), problem.row_upper, STARTS, True
    )
    history = result.history
    passed = history["seconds"][history["objective"] >= values.max() * (1 - SAME)].min()
    return (
        *(weeks, seed, f"{result.objective:,.0f}", f"{result.gap:.3%}", f"{seconds:.1f}"),
        *(f"{values.max() / result.objective - 1:+.3%}", f"{times.sum():.1f}", f"{passed:.1f}"),
    )


def drawn(channels, count, seed):
    """Return a problem, and its parameters with a row for each draw."""
    random = np.random.default_rng(seed)
    half = random.lognormal(4.5, 0.45, channels)
    means = {"top": half * random.uniform(2, 5, channels), "half": half}
    means["slope"] = random.uniform(1, 2.8, channels)
    spreads = {"top": 0.25, "half": 0.25, "slope": 0.12}
    draws = {k: v * random.lognormal(0, spreads[k], (count, channels)) for k, v in means.items()}
    names = [f"c{k}" for k in range(channels)]
    table = {"draw": np.repeat(np.arange(count), channels), "name": names * count}
    table |= {name: values.ravel() for name, values in draws.items()}
    problem = plm.Problem("hill", 0, 4 * half, names=names, draws=table, sense="maximize")
    return plm.with_budget(problem, budget=0.9 * half.sum()), draws


def draws_row(channels, seed, cvar, count=1000):
    problem, draws = drawn(channels, count, seed)
    top, half, slope = draws.values()

    def mean_of_worst(x, has_gradient):
        if has_gradient:
            values, slopes = hill(x, top, half, slope)
        else:
            values = top / (1 + (half / np.maximum(x, SMALLEST)) ** slope)
        totals = values.sum(axis=1)
        worst = np.argsort(totals)[: round((cvar or 1) * count)]
        return totals[worst].mean(), slopes[worst].mean(axis=0) if has_gradient else None

    result, seconds = timed(problem, cvar=cvar)
    assert result.status == "optimal"
    assert np.isclose(mean_of_worst(result.x, False)[0], result.objective)
    rows = mean_of_worst, problem.upper, problem.A.toarray(), problem.row_upper
    (_,), (plain,) = slsqp(*rows, 1, False)
    values, times = slsqp(*rows, STARTS, True)
    return (
        *(channels, seed, "worst tenth" if cvar else "mean", f"{seconds:.1f}"),
        *(f"{seconds / plain:.2f}", f"{seconds / times.mean():.0f}"),
        f"{values.max() / result.objective - 1:+.2%}",
    )


def scale_row(count, cvar):
    result, seconds = timed(drawn(50, count, 0)[0], cvar=cvar, time_limit=300)
    assert result.status == "optimal"
    return seconds, peak_gib()


def ladders_row(seed, items=2000):
    random = np.random.default_rng(seed)
    now = np.ceil(2 * random.uniform(2, 20, items)) / 2 - 0.01
    prices = np.round(now[:, None] + np.outer(np.ceil(now / 8), np.arange(-3, 4)) / 2, 2)
    now, units = prices[:, 3], random.lognormal(4, 1, items)
    cost, elasticity = now * random.uniform(0.5, 0.78, items), -random.uniform(1.3, 4, items)
    margin = float((now - cost) @ units / (now @ units)) + 0.002
    sold, floors = "units*(x/current)^elasticity", [0.99 * now @ units, 0]
    terms = {"name": [f"item {k}" for k in range(items)], "expression": f"(x - cost)*{sold}"}
    terms |= {"lower": "", "upper": "", "current": now, "cost": cost, "units": units}
    terms |= {"elasticity": elasticity, "values": [" | ".join(map(str, row)) for row in prices]}
    rows = {"name": ["revenue", "margin"], "lower": floors, "upper": "", "where": "all"}
    rows["expression"] = [f"x*{sold}", f"({1 - margin!r}*x - cost)*{sold}"]
    with tempfile.TemporaryDirectory() as folder:
        for name, table in (("terms", terms), ("constraints", rows)):
            pd.DataFrame(table).to_csv(Path(folder, f"{name}.csv"), index=False)
        began = time.perf_counter()
        problem = plm.read_problem(folder, sense="maximize", labels="price,profit")
        result = plm.solve(problem, max_changes=items // 20)
        plm.write_result(result, Path(folder, "out"))
        seconds = time.perf_counter() - began
    assert result.status == "optimal"

    began, cost = time.perf_counter(), cost[:, None]
    sales = units[:, None] * (prices / now[:, None]) ** elasticity[:, None]
    sums = [prices * sales, ((1 - margin) * prices - cost) * sales, prices != now[:, None]]
    one = sparse.kron(sparse.eye_array(items), np.ones((1, prices.shape[1])))
    limits = [*floors, 0], [np.inf, np.inf, items // 20]
    constraints = [
        LinearConstraint(np.reshape(sums, (3, -1)), *limits),
        LinearConstraint(one, 1, 1),
    ]
    profit = ((prices - cost) * sales).ravel()
    by_hand = -milp(-profit, constraints=constraints, integrality=1, bounds=(0, 1)).fun
    peer = time.perf_counter() - began
    return (
        seed,
        f"{seconds:.1f}",
        f"{peer:.1f}",
        f"{seconds / peer:.2f}",
        f"{result.objective / by_hand - 1:+.0e}",
    )


def weekly():
    print_header(
        *("Weeks", "Seed", "plmodel", "Gap", "Seconds"),
        *("SLSQP's best", "Its seconds", "Our seconds to match it"),
    )
    for weeks, seed in ((13, 0), (26, 0), (52, 0), (52, 1), (52, 2)):
        print_row(*in_child(weekly_row, weeks, seed))


def draws():
    print_header(
        *("Channels", "Seed", "Objective", "Seconds to the proof"),
        *("Over one SLSQP start", "Over one given gradients", "SLSQP's best plan"),
    )
    for channels, seed in ((6, 3), (20, 3), (50, 3), (50, 4), (50, 5)):
        for cvar in (None, WORST):
            print_row(*in_child(draws_row, channels, seed, cvar))


def scale():
    print_header("Objective", "1,000 draws, s", "10,000 draws, s", "Ratio", "Peak GiB")
    for cvar in (None, WORST):
        (few, small), (many, large) = (in_child(scale_row, n, cvar) for n in (1000, 10_000))
        cells = f"{few:.1f}", f"{many:.1f}", f"{many / few:.1f}", f"{small:.2f}, {large:.2f}"
        print_row("worst tenth" if cvar else "mean", *cells)


def ladders():
    print_header("Seed", "Files to files, s", "By hand, s", "Ratio", "Our profit over its")
    for seed in range(4):
        print_row(*in_child(ladders_row, seed))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (weekly, draws, scale, ladders)}
    for name in sys.argv[1:] or parts:
        parts[name]()
