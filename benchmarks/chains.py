"""Generated Pyomo models that are linked over time or by pairs. None of their data is measured."""

import numpy as np
import pyomo.environ as pyo


def pumping(hours, seed=0):
    """Fill a tank with pumps that are off or above a least flow, under a changing tariff."""
    random, model = np.random.default_rng(seed), pyo.ConcreteModel()
    pumps, times, day = range(3), range(hours), 2 * np.pi * np.arange(hours) / 24
    tariff = 1 + 0.5 * np.sin(day) + random.uniform(0, 0.3, hours)
    demand = 55 + 30 * np.cos(day) + random.uniform(-10, 10, hours)
    most = random.uniform(40, 70, 3)
    model.flow = pyo.Var(pumps, times, bounds=lambda _, p, t: (0, most[p]))
    model.runs = pyo.Var(pumps, times, domain=pyo.Binary)
    model.starts = pyo.Var(pumps, times, bounds=(0, 1))
    model.level, model.rows = pyo.Var(times, bounds=(20, 160)), pyo.ConstraintList()
    for t in times:
        before = model.level[t - 1] if t else 80
        model.rows.add(model.level[t] == before + sum(model.flow[:, t]) - demand[t])
        for p in pumps:
            model.rows.add(model.flow[p, t] <= most[p] * model.runs[p, t])
            model.rows.add(model.flow[p, t] >= 0.55 * most[p] * model.runs[p, t])
            model.rows.add(model.starts[p, t] >= model.runs[p, t] - (t and model.runs[p, t - 1]))
    model.cost = pyo.Objective(
        expr=sum(
            tariff[t] * (12 * model.runs[p, t] + 0.5 * flow + 1e-4 * flow**3)
            + 25 * model.starts[p, t]
            for (p, t), flow in model.flow.items()
        )
    )
    return model


def lot_sizes(weeks, products=4, seed=0):
    """Make products with economies of scale on one line, and keep them in stock."""
    random, model = np.random.default_rng(seed), pyo.ConcreteModel()
    kinds, times = range(products), range(weeks)
    demand, scale = random.uniform(2, 18, (products, weeks)), random.uniform(8, 20, products)
    model.made, model.stock = (pyo.Var(kinds, times, bounds=(0, 80)) for _ in range(2))
    model.rows = pyo.ConstraintList()
    for t in times:
        model.rows.add(sum(model.made[:, t]) <= 19 * products)
        for k in kinds:
            before = model.stock[k, t - 1] if t else 0
            model.rows.add(model.stock[k, t] == before + model.made[k, t] - demand[k, t])
    making = sum(scale[k] * pyo.log(1 + made) for (k, _), made in model.made.items())
    model.cost = pyo.Objective(expr=making + 0.6 * sum(model.stock.values()))
    return model


def shelves(products, seed=0):
    """Give each product some facings, within the space and the stock, and like its neighbour's."""
    random, model = np.random.default_rng(seed), pyo.ConcreteModel()
    kinds = range(products)
    top, half = random.lognormal(3, 0.7, products), random.uniform(2, 7, products)
    width, price = random.uniform(0.5, 2, (2, products))
    model.facings = n = pyo.Var(kinds, domain=pyo.Integers, bounds=(0, 12))
    model.space = pyo.Constraint(expr=sum(width[k] * n[k] for k in kinds) <= 4 * products)
    model.stock = pyo.Constraint(expr=sum(price[k] * n[k] ** 1.3 for k in kinds) <= 6 * products)
    model.alike = pyo.Constraint(
        range(1, products),
        rule=lambda _, k: (-3, n[k] - n[k - 1], 3) if k % 4 else pyo.Constraint.Skip,
    )
    sales = sum(top[k] * n[k] ** 2 / (half[k] ** 2 + n[k] ** 2) for k in kinds)
    model.sales = pyo.Objective(expr=sales, sense=pyo.maximize)
    return model


def cooling(steps):
    """Cool a body that also radiates, for the least effort and discomfort."""
    model, times = pyo.ConcreteModel(), range(1, steps + 1)
    model.heat = heat = pyo.Var(range(steps + 1), bounds=(0.2, 2))
    model.effort = effort = pyo.Var(times, bounds=(0, 3))
    heat[0].fix(2)
    model.motion = pyo.Constraint(
        times,
        rule=lambda _, t: (
            heat[t] == heat[t - 1] + (0.5 - 0.1 * heat[t] ** 4 - effort[t]) * 2 / steps
        ),
    )
    model.cost = pyo.Objective(expr=sum((heat[t] - 1) ** 2 + effort[t] ** 2 for t in times) / steps)
    return model
