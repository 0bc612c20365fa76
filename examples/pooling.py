"""Pooling: two crudes share a tank, so sulfur is a product. The numbers are made up."""

import pyomo.environ as pyo

import plmodel.pyomo  # noqa: F401  (registers the solver)

COST, SULFUR = {"sour": 6, "sweet": 15}, {"sour": 3.0, "sweet": 1.0}
PRICE, LIMIT = {"heavy": 10, "light": 16}, {"heavy": 2.5, "light": 1.5}
DEMAND, ADDITIVE_COST, ADDITIVE_SULFUR = {"heavy": 120, "light": 180}, 10, 2.0

model = pyo.ConcreteModel()
model.crude = pyo.Var(list(COST), bounds=(0, 300))
model.pooled = pyo.Var(list(PRICE), domain=pyo.NonNegativeReals)
model.additive = pyo.Var(list(PRICE), domain=pyo.NonNegativeReals)
model.sulfur = pyo.Var(bounds=(1, 3))  # of what is in the tank

model.volume = pyo.Constraint(expr=sum(model.crude.values()) == sum(model.pooled.values()))
model.mixing = pyo.Constraint(
    expr=sum(SULFUR[c] * model.crude[c] for c in COST) == model.sulfur * sum(model.pooled.values())
)
model.sold = pyo.Expression(list(PRICE), rule=lambda m, p: m.pooled[p] + m.additive[p])
model.demand = pyo.Constraint(list(PRICE), rule=lambda m, p: m.sold[p] <= DEMAND[p])


@model.Constraint(list(PRICE))
def quality(m, p):
    return m.sulfur * m.pooled[p] + ADDITIVE_SULFUR * m.additive[p] <= LIMIT[p] * m.sold[p]


model.total = pyo.Objective(
    expr=sum(PRICE[p] * model.sold[p] - ADDITIVE_COST * model.additive[p] for p in PRICE)
    - sum(COST[c] * model.crude[c] for c in COST),
    sense=pyo.maximize,
)

results = pyo.SolverFactory("plmodel").solve(model)
pyo.assert_optimal_termination(results)
print(f"sulfur in the tank: {model.sulfur.value:.2f}")
for product in PRICE:
    sold, pooled = model.sold[product](), model.pooled[product].value
    print(f"{product}: {sold:.1f} sold, {pooled:.1f} from the tank")
print(f"profit {model.total():.1f}; no plan earns more than {results.problem.upper_bound:.1f}")
