"""A Pyomo model with nonlinear costs, solved as it is. The numbers are made up."""

import pyomo.environ as pyo

import plmodel.pyomo  # noqa: F401  (registers the solver)

SCALE = {"north": 9, "south": 7, "coast": 11}
STRAIN = {"north": 1e-4, "south": 3e-4, "coast": 5e-5}

model = pyo.ConcreteModel()
model.plants = pyo.Set(initialize=list(SCALE))
model.output = pyo.Var(model.plants, bounds=(0, 100))
model.is_open = pyo.Var(model.plants, domain=pyo.Binary)
model.demand = pyo.Constraint(expr=sum(model.output.values()) >= 150)
model.only_if_open = pyo.Constraint(
    model.plants, rule=lambda m, p: m.output[p] <= 100 * m.is_open[p]
)
# Economies of scale at first, then strain near capacity.
model.cost = pyo.Expression(
    model.plants, rule=lambda m, p: SCALE[p] * m.output[p] ** 0.7 + STRAIN[p] * m.output[p] ** 3
)
model.total = pyo.Objective(expr=sum(model.cost.values()) + 40 * sum(model.is_open.values()))

results = pyo.SolverFactory("plmodel").solve(model)
pyo.assert_optimal_termination(results)
for plant in model.plants:
    print(f"{plant}: output {model.output[plant].value:.1f}, cost {model.cost[plant]():.1f}")
print(f"total {model.total():.2f}; no plan costs less than {results.problem.lower_bound:.2f}")
