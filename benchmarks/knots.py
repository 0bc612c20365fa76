"""Knot placement on generated curves, beside SciPy's SLSQP and pwlf.

python benchmarks/knots.py [throughput] [million] [pwlf]
"""

import sys
import time
from functools import partial

import numpy as np
from common import in_child, peak_gib, print_header, print_row
from scipy.optimize import minimize

import plmodel as plm

KNOTS = 8
PEER_CURVES = 200
PWLF_CURVES = (
    ("log(x)", 1, 32),
    ("tanh(x)", -3, 5),
    ("x**3/(8 + x**3)", 0, 10),
    ("exp(-x/3)*sin(2*x)", 0, 6),
    ("abs(sin(x)) + x/10", 0, 6),
    ("x*sin(x)", 0, 8),
)
FREE_TASKS = (("area", "free"), ("area", "under"), ("area", "over"), ("max", "free"))


def log(x, w, k):
    return w * np.log(1 + k * x)


def log_slope(x, w, k):
    return w * k / (1 + k * x)


def hill(x, w, h, s):
    return w * x**s / (h**s + x**s)


def hill_slope(x, w, h, s):
    return w * s * h**s * x ** (s - 1) / (h**s + x**s) ** 2


def logistic(x, w, k, m):
    return w / (1 + np.exp(-k * (x - m)))


def logistic_slope(x, w, k, m):
    return w * k / (2 + 2 * np.cosh(k * (x - m)))


HILL = "w*x**s/(h**s + x**s)", hill, hill_slope
FAMILIES = {
    "concave log": ("w*log(1 + k*x)", log, log_slope, {"k": (0.1, 1)}),
    "concave Hill": (*HILL, {"h": (5, 30), "s": (0.4, 1)}),
    "S-shaped logistic": (
        "w/(1 + exp(-k*(x - m)))",
        logistic,
        logistic_slope,
        {"k": (0.2, 1), "m": (5, 20)},
    ),
    "S-shaped Hill": (*HILL, {"h": (5, 20), "s": (1.5, 4)}),
}


def generate(family, size):
    random = np.random.default_rng(0)
    ranges = {"w": (1, 2), **FAMILIES[family][3]}
    parameters = {name: random.uniform(*limits, size) for name, limits in ranges.items()}
    return parameters, random.uniform(25, 50, size)


def slsqp(curve, slope, upper, concave):
    """One call from equal spacing. Without `slope`, SciPy takes differences for the gradient."""
    steps = np.linspace(0, 1, 33)[:, None]

    def area(inner):
        x = np.concatenate([[0], inner, [1]]) * upper
        y, width = curve(x), np.diff(x)
        if concave:
            value, left, right = -width @ (y[1:] + y[:-1]) / 2, 0.5, 0.5
        else:
            gap = curve(x[:-1] + steps * width) - y[:-1] - steps * np.diff(y)
            value = np.abs(gap).sum(axis=0) @ width / 32
        if slope is None:
            return value
        if not concave:
            left, right = ((np.sign(gap) * u).sum(axis=0) / 32 for u in (1 - steps, steps))
            left, right = left[1:], right[:-1]
        rise, own = np.diff(y), slope(x[1:-1])
        return value, upper * (
            (rise[1:] - own * width[1:]) * left + (rise[:-1] - own * width[:-1]) * right
        )

    order = np.diff(np.eye(KNOTS), axis=0)
    result = minimize(
        area,
        np.linspace(0, 1, KNOTS + 2)[1:-1],
        jac=slope is not None,
        method="SLSQP",
        bounds=[(1e-9, 1)] * KNOTS,
        constraints={"type": "ineq", "fun": lambda u: order @ u, "jac": lambda _: order},
    )
    return np.concatenate([[0], np.sort(result.x), [1]]) * upper


def sampled_errors(curve, x, y):
    """Judge every method by the same dense samples."""
    grid = np.union1d(
        np.linspace(x[0], x[-1], 20_001), x[0] + np.geomspace(1e-9, 1, 2000) * (x[-1] - x[0])
    )
    distance = np.abs(curve(grid) - np.interp(grid, x, y))
    return np.trapezoid(distance, grid), distance.max()


def throughput(size=100_000):
    print_header(
        "Curves",
        "µs per curve",
        "With area_error",
        "SLSQP, ms",
        "Ratio",
        "SLSQP given gradients, ms",
        "Ratio",
        "Our area over the better SLSQP's: mean, worst",
    )
    for family, (formula, curve, slope, _) in FAMILIES.items():
        parameters, upper = generate(family, size)
        start = time.perf_counter()
        ours = plm.approximate(plm.Curve(formula, **parameters), 0, upper, knots=KNOTS)
        each = (time.perf_counter() - start) / size
        assert (ours.area_error > 0).all()
        measured = (time.perf_counter() - start) / size
        seconds, ratios = np.zeros(2), []
        for i in range(PEER_CURVES):
            own = [values[i] for values in parameters.values()]
            f, df = (lambda x, g=g, own=own: g(x, *own) for g in (curve, slope))
            areas = []
            for given, derivative in enumerate((None, df)):
                start = time.perf_counter()
                x = slsqp(f, derivative, upper[i], family.startswith("concave"))
                seconds[given] += (time.perf_counter() - start) / PEER_CURVES
                areas.append(sampled_errors(f, x, f(x))[0])
            ratios.append(sampled_errors(f, ours.x[i], ours.y[i])[0] / min(areas))
        print_row(
            family,
            f"{each * 1e6:.1f}",
            f"{measured * 1e6:.0f}",
            *(cell for peer in seconds for cell in (f"{peer * 1e3:.1f}", f"{peer / each:,.0f}")),
            f"{np.mean(ratios):.3f}, {np.max(ratios):.3f}",
        )


def _one_size(family, size):
    parameters, upper = generate(family, size)
    before, start = peak_gib(), time.perf_counter()
    result = plm.approximate(plm.Curve(FAMILIES[family][0], **parameters), 0, upper, knots=KNOTS)
    return time.perf_counter() - start, peak_gib() - before - 2 * result.x.nbytes / 2**30


def million():
    print_header("Curves", "100,000, s", "1,000,000, s", "Ratio", "GiB beyond the result")
    for family in FAMILIES:
        (small, _), (large, memory) = (in_child(_one_size, family, n) for n in (10**5, 10**6))
        print_row(family, f"{small:.2f}", f"{large:.1f}", f"{large / small:.1f}", f"{memory:.2f}")


def cpu_seconds(call, *arguments, **options):
    start = time.process_time()
    return call(*arguments, **options), time.process_time() - start


def against_pwlf():
    import pwlf

    print_header(
        "Curve, 4 knots",
        "pwlf's CPU time over ours",
        "Area: ours over pwlf's",
        "Maximum error: ours over pwlf's",
    )
    for formula, lower, upper in PWLF_CURVES:
        curve, grid = plm.Curve(formula), np.linspace(lower, upper, 400)
        fit = pwlf.PiecewiseLinFit(grid, curve(grid), seed=0)
        x, peer = cpu_seconds(fit.fit, 5)
        area, worst = sampled_errors(curve, x, fit.predict(x))
        task = partial(plm.approximate, curve, lower, upper, knots=4, side="free")
        (ours, seconds), level = cpu_seconds(task), task(measure="max")
        print_row(
            f"`{formula}` on [{lower}, {upper}]",
            f"{peer / seconds:,.0f}",
            f"{sampled_errors(curve, ours.x, ours.y)[0] / area:.3f}",
            f"{sampled_errors(curve, level.x, level.y)[1] / worst:.2f}",
        )
    print_header("Batch, 4 knots", *(f"{m}, {side}" for m, side in FREE_TASKS))
    for family in ("concave Hill", "S-shaped Hill"):
        cells = []
        for measure, side in FREE_TASKS:
            size = 20 if measure == "max" and family.startswith("S") else 500
            parameters, upper = generate(family, size)
            curves = plm.Curve(FAMILIES[family][0], **parameters)
            _, seconds = cpu_seconds(
                plm.approximate, curves, 0, upper, knots=4, measure=measure, side=side
            )
            cells.append(f"{peer * size / seconds:,.0f}")
        print_row(family, *cells)


if __name__ == "__main__":
    parts = {"throughput": throughput, "million": million, "pwlf": against_pwlf}
    for name in sys.argv[1:] or parts:
        parts[name]()
