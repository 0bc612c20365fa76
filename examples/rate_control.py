"""Share a small made-up network between downloads and video streams."""

import pandas as pd

import plmodel as plm

links = pd.DataFrame(
    [("west", "A", "B", 30), ("east", "B", "C", 20), ("spur", "B", "D", 25)],
    columns=["name", "source", "target", "capacity"],
)
users = pd.DataFrame(
    [
        ("backup", "A", "C", "elastic", 40, 1),
        ("mail", "D", "C", "elastic", 10, 1),
        ("film", "A", "C", "streaming", 20, 8),
        ("match", "D", "C", "streaming", 24, 6),
        ("lecture", "A", "D", "streaming", 16, 5),
    ],
    columns=["name", "source", "target", "class", "max_rate", "weight"],
)

network = plm.Network(links, users)  # users take shortest paths
result = plm.solve(network.problem)
print(result, result.terms, network.by_class(result), network.link_loads(result), sep="\n\n")

# What four knots on each curve lose, by the way they are placed.
table = plm.compare(
    network.problem, knots=4, methods=["equal", "optimized", "tailored"], reference=result
)
print("", table[["method", "objective", "loss"]], sep="\n")
