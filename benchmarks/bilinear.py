"""Generated Pyomo models with products, ratios and nested functions, for plans.py.

python benchmarks/plans.py --models benchmarks/bilinear.py "pooling(5)" "box_qp(20)"
"""

import numpy as np
import pyomo.environ as pyo


def pooling(pools, seed=0):
    """Sources are mixed in pools, and then blended into products with limits on two qualities."""
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    sources, outputs, tanks = range(2 * pools), range(pools + 1), range(pools)
    quality, limit = rng.uniform(0.5, 4, (len(sources), 2)), rng.uniform(1.5, 3, (len(outputs), 2))
    cost = 20 - 2.2 * quality.sum(axis=1) + rng.uniform(-1, 1, len(sources))
    price = 21 - 2 * limit.sum(axis=1) + rng.uniform(-1, 1, len(outputs))
    feeds = [(i, p) for p in tanks for i in rng.choice(len(sources), 3, replace=False).tolist()]
    m.share, m.out = pyo.Var(feeds, bounds=(0, 1)), pyo.Var(tanks, outputs, bounds=(0, None))
    flow = {(i, p, j): m.share[i, p] * m.out[p, j] for i, p in feeds for j in outputs}
    m.rows = pyo.ConstraintList()
    for p in tanks:
        m.rows.add(sum(m.share[feed] for feed in feeds if feed[1] == p) == 1)
        m.rows.add(sum(m.out[p, :]) <= rng.uniform(80, 200))
    for j in outputs:
        m.rows.add(sum(m.out[:, j]) <= rng.uniform(50, 150))
        for k in range(2):
            m.rows.add(sum((quality[i, k] - limit[j, k]) * flow[i, p, j] for i, p in feeds) <= 0)
    for i in {i for i, _ in feeds}:
        m.rows.add(sum(amount for key, amount in flow.items() if key[0] == i) <= 90)
    margin = sum((price[j] - cost[i]) * amount for (i, _, j), amount in flow.items())
    m.profit = pyo.Objective(expr=margin, sense=pyo.maximize)
    return m


def box_qp(size, seed=0):
    """An indefinite quadratic on the unit cube, with a third of all the products."""
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x = pyo.Var(range(size), bounds=(0, 1))
    pairs = [(i, j) for i in range(size) for j in range(i + 1) if i == j or rng.random() < 1 / 3]
    quadratic = sum(rng.uniform(-50, 50) * m.x[i] * m.x[j] for i, j in pairs)
    m.cost = pyo.Objective(expr=quadratic + sum(rng.uniform(-30, 30) * x for x in m.x.values()))
    return m


def sum_of_ratios(count, seed=0):
    """Ratios of affine functions of 20 variables, under ten linear rows."""
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x, m.rows = pyo.Var(range(20), bounds=(0, None)), pyo.ConstraintList()

    def affine():
        return sum(rng.uniform(0, 1) * x for x in m.x.values())

    for _ in range(10):
        m.rows.add(affine() <= 5)
    total = sum((affine() + 1) / (affine() + 1) for _ in range(count))
    m.total = pyo.Objective(expr=total, sense=pyo.maximize)
    return m


def prices_and_adverts(count, seed=0):
    """Margin times a volume that falls with price and rises with an S-curve of advertising."""
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.price, m.spend = pyo.Var(range(count), bounds=(5, 30)), pyo.Var(range(count), bounds=(0, 400))
    volumes = [
        rng.uniform(200, 600)
        * pyo.exp(-price / rng.uniform(6, 12))
        * (0.5 + s**2 / (half**2 + s**2))
        for price, s, half in zip(
            m.price.values(), m.spend.values(), rng.uniform(60, 200, count), strict=True
        )
    ]
    m.plant = pyo.Constraint(expr=sum(volumes) <= 60 * count)
    m.budget = pyo.Constraint(expr=sum(m.spend.values()) <= 100 * count)
    margin = sum((m.price[k] - 4) * volume - m.spend[k] for k, volume in enumerate(volumes))
    m.profit = pyo.Objective(expr=margin, sense=pyo.maximize)
    return m


def commitment(hours, seed=0):
    """Units that cost `on*cost(output)` and supply `on*output`."""
    rng, m, units = np.random.default_rng(seed), pyo.ConcreteModel(), range(5)
    m.on = pyo.Var(units, range(hours), domain=pyo.Binary)
    m.output = pyo.Var(units, range(hours), bounds=lambda m, u, t: (20 + 10 * u, 100 + 30 * u))
    m.rows, (fixed, slope) = pyo.ConstraintList(), rng.uniform([[200], [10]], [[900], [25]], (2, 5))
    for t in range(hours):
        demand = 400 + 200 * np.sin(t / 4) + rng.normal(0, 20)
        m.rows.add(sum(m.on[u, t] * m.output[u, t] for u in units) == demand)
        for u in units if t > 1 else ():
            m.rows.add(m.on[u, t] >= m.on[u, t - 1] - m.on[u, t - 2])
    costs = (m.on[u, t] * (fixed[u] + slope[u] * p + 0.03 * p**2) for (u, t), p in m.output.items())
    m.cost = pyo.Objective(expr=sum(costs))
    return m


def facility(clients, seed=0):
    """A site that is near some clients and far from others."""
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    places = zip(*rng.uniform(0, 10, (2, clients)), rng.uniform(-0.8, 1, clients), strict=True)
    m.cost = pyo.Objective(
        expr=sum(w * pyo.sqrt((m.x - a) ** 2 + (m.y - b) ** 2) for a, b, w in places)
    )
    return m


def cascade(hours, seed=0):
    """Two reservoirs in a row, whose power is an efficiency curve of the flow times the head."""
    rng, m, lakes = np.random.default_rng(seed), pyo.ConcreteModel(), range(2)
    m.flow = pyo.Var(lakes, range(hours), bounds=(0, 80))
    m.level, m.rows = pyo.Var(lakes, range(hours), bounds=(2, 9)), pyo.ConstraintList()
    price, income = 50 + 20 * np.sin(np.arange(hours) / 3.8) + rng.normal(0, 4, hours), 0
    for (lake, t), flow in m.flow.items():
        inflow = m.flow[0, t] + 5 if lake else 35
        m.rows.add(m.level[lake, t] == m.level[lake, (t - 1) % hours] + 0.01 * (inflow - flow))
        income += price[t] * flow * (1 - 0.003 * flow) * (20 + 3 * m.level[lake, t])
    m.income = pyo.Objective(expr=income / 100, sense=pyo.maximize)
    return m
