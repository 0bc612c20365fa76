"""Problems and independent checks that several test files share."""

import re
from html import unescape
from pathlib import Path

import numpy as np
from scipy import sparse

import plmodel as plm

ROOT = Path(__file__).parents[1]
DATA = Path(__file__).parent / "data"
CHANNELS = ROOT / "data" / "channels.csv"
FORMULATIONS = [
    "auto",
    "sos2",
    "incremental",
    "multiple-choice",
    "convex-runs",
    "logarithmic",
    "zig-zag",
]

# Tables for the `read` fixture.
HEAD = "name,expression,lower,upper"
ROOTS = f"{HEAD}|tv,4*sqrt(x),0,400|radio,3*sqrt(x),0,400"  # a budget b buys 5*sqrt(b)
CAP = "name,lower,upper|cap,,100"
MEMBERS = "constraint,variable,coefficient|cap,tv,1|cap,radio,1"


def sampled_gaps(curve, line, samples=200_001):
    """Return a dense grid, and polyline minus curve on it."""
    x = np.union1d(np.linspace(line.x[0], line.x[-1], samples), line.x)
    return x, np.interp(x, line.x, line.y) - curve(x)


def assert_feasible(problem, x):
    activity, size = problem._activity(x)
    assert np.all(((problem.lower <= x) & (x <= problem.upper)) | (problem.can_be_off & (x == 0)))
    assert np.all(x[problem.integer] == np.round(x[problem.integer]))
    assert np.all(activity <= problem.row_upper + 1e-8 * size)
    assert np.all(activity >= problem.row_lower - 1e-8 * size)


def assert_proves(result, optimum, gap=1e-4):
    """The result is optimal, at the known optimum, with the bound on the right side of it."""
    sign = 1 if result.sense == "minimize" else -1
    assert result.status == "optimal", result.message
    assert_feasible(result.problem, result.x)
    assert abs(result.objective - optimum) <= gap * abs(optimum) + 1e-12
    assert sign * (result.bound - optimum) <= 1e-8 * abs(optimum) + 1e-12


def regional(size, seed=0):
    """Generated Hill curves and their upper bounds, with a budget row and four regional rows."""
    random = np.random.default_rng(seed)
    half = random.uniform(5, 30, size)
    curves = plm.families.hill(
        top=half * random.uniform(1, 4, size), half=half, slope=random.uniform(0.5, 3, size)
    )
    regions = sparse.coo_array((np.ones(size), (np.arange(size) % 4, np.arange(size))))
    return curves, np.round(3 * half), sparse.vstack([np.ones((1, size)), regions]).tocsr()


def regional_budget(size):
    curves, upper, A = regional(size)
    b = (A @ upper) * [0.2, 0.15, 0.18, 0.3, 0.3]
    names = ["budget", "north", "south", "east", "west"]
    return plm.Problem(curves, 0, upper, A=A, b=b, sense="maximize", row_names=names)


def hard_network():
    """A generated problem whose gap stays open for minutes."""
    random = np.random.default_rng(0)
    curves = plm.Curve(
        "w/(1 + exp(-8*(x - m)))", w=random.uniform(4, 6, 250), m=random.uniform(1, 2, 250)
    )
    A = (random.random((40, 250)) < 0.2) * random.uniform(1, 2, (40, 250))
    return plm.Problem(curves, 0, 3, A=A, b=A.sum(axis=1) * 0.8, sense="maximize")


def words_of(page):
    return " ".join(unescape(re.sub(r"<style>.*</style>|<[^>]*>", " ", page, flags=re.S)).split())
