"""Pooling: two crudes share a tank, so sulfur is a product. The numbers are made up."""

import pyomo.environ as pyo

import plmodel.pyomo  # noqa: F401  (registers the solver)

COST, SULFUR = {"sour": 6, "sweet": 15}, {"sour": 3.0, "sweet": 1.0}
PRICE, LIMIT = {"heavy": 10, "light": 16}, {"heavy": 2.5, "light": 1.5}
DEMAND, ADDITIVE_COST, ADDITIVE_SULFUR = {"heavy": 120, "light": 180}, 10, 2.0

m = pyo.ConcreteModel()
m.crude = pyo.Var(list(COST), bounds=(0, 300))
m.pooled = pyo.Var(list(PRICE), domain=pyo.NonNegativeReals)
m.additive = pyo.Var(list(PRICE), domain=pyo.NonNegativeReals)
m.sulfur = pyo.Var(bounds=(1, 3))  # of what is in the tank

m.volume = pyo.Constraint(expr=sum(m.crude.values()) == sum(m.pooled.values()))
m.mixing = pyo.Constraint(
    expr=sum(SULFUR[c] * m.crude[c] for c in COST) == m.sulfur * sum(m.pooled.values())
)
m.sold = pyo.Expression(list(PRICE), rule=lambda m, p: m.pooled[p] + m.additive[p])
m.demand = pyo.Constraint(list(PRICE), rule=lambda m, p: m.sold[p] <= DEMAND[p])
m.quality = pyo.Constraint(
    list(PRICE),
    rule=lambda m, p: (
        m.sulfur * m.pooled[p] + ADDITIVE_SULFUR * m.additive[p] <= LIMIT[p] * m.sold[p]
    ),
)
m.profit = pyo.Objective(
    expr=sum(PRICE[p] * m.sold[p] - ADDITIVE_COST * m.additive[p] for p in PRICE)
    - sum(COST[c] * m.crude[c] for c in COST),
    sense=pyo.maximize,
)

results = pyo.SolverFactory("plmodel").solve(m)
pyo.assert_optimal_termination(results)
print(f"sulfur in the tank: {m.sulfur.value:.2f}")
for product in PRICE:
    print(f"{product}: {m.sold[product]():.1f} sold, {m.pooled[product].value:.1f} from the tank")
print(f"profit {m.profit():.1f}; no plan earns more than {results.problem.upper_bound:.1f}")
