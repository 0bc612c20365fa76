"""Seeded random models with products, ratios and nested functions, and their optima on a grid."""

from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo

import plmodel.pyomo

NUMPY = SimpleNamespace(
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "floor")}, Expr_if=np.where
)
# x and y may cross zero, u is positive, z is binary and n is whole.
PARTS = [
    lambda v, f: v.x * v.y,
    lambda v, f: v.x * v.u,
    lambda v, f: v.x * v.y * v.u,
    lambda v, f: v.x / v.u,
    lambda v, f: (v.x + v.y) / (1 + v.x**2 + v.u),
    lambda v, f: v.y / (v.n + 4),
    lambda v, f: v.z * v.x,
    lambda v, f: v.z * v.x * v.y,
    lambda v, f: v.z * f.exp(v.y),
    lambda v, f: v.n * v.y,
    lambda v, f: v.n * f.sin(v.x),
    lambda v, f: f.sqrt(v.x**2 + v.y**2),
    lambda v, f: f.exp(v.x * v.y / 4),
    lambda v, f: f.sin(v.x * v.u),
    lambda v, f: f.log(v.u + v.x**2),
    lambda v, f: f.sqrt(v.u * (v.y + 3)),
    lambda v, f: abs(v.x * v.y - v.u),
    lambda v, f: v.u * f.sin(v.x + v.y),
    lambda v, f: (v.x * v.y - 1) ** 2,
    lambda v, f: v.u ** (v.x / 2),
    lambda v, f: f.floor(v.x * v.u + 0.37),
    lambda v, f: f.Expr_if(v.x * v.y <= 0.31, v.u, v.x),
    lambda v, f: v.x**2 + v.x * v.y + v.y**2,
    lambda v, f: v.x**3,
]


def random_model(seed, points=41):
    """Return a model that is minimized, and the objective at each feasible point of a grid."""
    rng = np.random.default_rng(seed)
    starts = [*rng.uniform(-2, 0.5, 2), rng.uniform(0.2, 1)]
    ranges = {k: (a, a + rng.uniform(1, 3)) for k, a in zip("xyu", starts, strict=True)}
    units = {k: 10.0 ** rng.integers(-3, 5) if seed % 3 == 2 else 1.0 for k in ranges}
    m = pyo.ConcreteModel()
    for name, ends in ranges.items():
        m.add_component(name, pyo.Var(bounds=tuple(units[name] * end for end in ends)))
    m.z, m.n = pyo.Var(domain=pyo.Binary), pyo.Var(domain=pyo.Integers, bounds=(-2, 3))
    written = SimpleNamespace(z=m.z, n=m.n, **{k: m.component(k) / units[k] for k in ranges})
    axes = [*(np.linspace(*ends, points) for ends in ranges.values()), [0, 1], range(-2, 4)]
    grid = SimpleNamespace(**dict(zip("xyuzn", np.meshgrid(*axes, sparse=True), strict=True)))

    def drawn():
        chosen = [(rng.normal(), PARTS[k]) for k in rng.choice(len(PARTS), 2, replace=False)]
        slopes = dict(zip("xyuzn", rng.normal(size=5) / 3, strict=True))
        return (
            sum(c * part(v, f) for c, part in chosen)
            + sum(c * getattr(v, k) for k, c in slopes.items())
            for v, f in ((written, pyo), (grid, NUMPY))
        )

    expression, cost = drawn()
    m.cost, m.rows, holds = pyo.Objective(expr=expression), pyo.ConstraintList(), True
    for _ in range(rng.integers(1, 3)):
        expression, values = drawn()
        low, high = np.quantile(values, [0.25, 0.7]).tolist()
        low, high = [(None, high), (low, None), (low, high)][rng.integers(3)]
        m.rows.add((low, expression, high))
        holds = holds & (low is None or values >= low) & (high is None or values <= high)
    return m, cost[holds]


def solved(milp):
    """Solve a MILP, and return its objective, or None if it has no point."""
    highs = pyo.SolverFactory("highs")
    results = highs.solve(milp, load_solutions=False, options={"mip_rel_gap": 1e-6})
    if results.solver.termination_condition == "infeasible":
        return None
    pyo.assert_optimal_termination(results)
    milp.solutions.load_from(results)
    return pyo.value(next(milp.component_data_objects(pyo.Objective, active=True)))


def worst_violation(milp, tries, rng):
    """Pull a MILP's point toward random places, and return the worst true violation, or None."""
    for objective in milp.component_data_objects(pyo.Objective, active=True):
        objective.deactivate()
    variables, worst = list(milp.component_data_objects(pyo.Var, descend_into=False)), None
    for _ in range(tries):
        milp.del_component("pull")
        milp.pull = pull = pyo.Block()
        pull.distance, pull.sides = pyo.Var(range(len(variables))), pyo.ConstraintList()
        for variable, distance in zip(variables, pull.distance.values(), strict=True):
            off = (variable - variable.lb) / (variable.ub - variable.lb) - rng.uniform(-0.2, 1.2)
            pull.sides.add(off <= distance)
            pull.sides.add(-off <= distance)
        pull.total = pyo.Objective(expr=sum(rng.random() * d for d in pull.distance.values()))
        if solved(milp) is None:
            break
        pull.deactivate()
        worst = max(worst or 0.0, plmodel.pyomo.true_values(milp).violation)
    return worst
