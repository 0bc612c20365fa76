"""LP and MPS files that solvers agree on."""

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

_LONGEST_INDEX = 60  # characters; with its row's prefix a name must stay within CBC's 100


def objective_factor(model: Any, kind: str) -> float:
    """Return what the file's objective is multiplied by for the problem's.

    An MPS file always minimizes: CBC ignores the section that says otherwise, and GLPK refuses it.
    """
    is_negated = kind == "mps" and not model.objective.is_minimizing()
    return float(-model.objective_scale if is_negated else model.objective_scale)


def write_model(model: Any, kind: str, path: Path) -> None:
    """Write what `build_model` returned, with names as near to its own as the formats allow."""
    if kind == "lp":
        model.write(str(path), format="cpxlp", io_options={"labeler": _labeler()})
        return
    objective, factor = model.objective, objective_factor(model, kind)
    expression, sense = objective.expr, objective.sense
    objective.expr, objective.sense = model.total / factor, pyo.minimize
    try:
        options = {"labeler": _labeler(), "skip_objective_sense": True}
        model.write(str(path), format="mps", io_options=options, int_marker=True)
    finally:
        objective.expr, objective.sense = expression, sense
    # Pyomo gives an integer with no bound a huge one, which GLPK takes for real.
    text = re.sub(r"^ LI (BOUND \S+) -10E20$", r" MI \1", path.read_text(), flags=re.M)
    text = re.sub(r"^ UI (BOUND \S+) 10E20$", r" PL \1", text, flags=re.M)
    head, header, sets = text.partition("\nSOS\n")  # Pyomo repeats the header for each set
    note = f"* Multiply the objective by {factor:g} for the problem's.\n" * (factor != 1)
    path.write_text(note + head + header + sets.replace("\nSOS\n", "\n"))


def _labeler() -> Callable[[Any], str]:
    labels: dict[int, str] = {}
    taken: Counter[str] = Counter()

    def label(component: Any) -> str:
        if id(component) not in labels:
            index = component.index() if hasattr(component, "index") else None
            parts = () if index is None else index if isinstance(index, tuple) else (index,)
            inside = ",".join(
                re.sub(r"\W", "_", str(p)[:_LONGEST_INDEX], flags=re.A) for p in parts
            )
            text = component.parent_component().local_name + (f"({inside})" if parts else "")
            taken[text] += 1
            labels[id(component)] = text if taken[text] == 1 else f"{text}_{taken[text]}"
        return labels[id(component)]

    return label
