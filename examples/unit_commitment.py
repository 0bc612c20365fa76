"""Dispatch with units that are either off or run between a least and a most output.

The constant in each cost is paid only while the unit runs. The units are generated.
"""

import plmodel as plm

costs = plm.families.quadratic(a=[0.002, 0.004, 0.01], b=[7.2, 8.1, 9.5], c=[900, 350, 60])
units = plm.Problem(
    costs,
    lower=[150, 80, 10],
    upper=[600, 300, 120],
    can_be_off=True,
    names=["base", "middle", "peaker"],
    sense="minimize",
)
problem = plm.with_budget(units, total=650)

result = plm.solve(problem)
print(result, result.terms, sep="\n\n")
print()
table = plm.sweep(problem, {"total": [60, 250, 650, 950]})
print(table[["total", "objective", "price"]].assign(running=[(x > 0).sum() for x in table["x"]]))
