"""What is shown of a result, in a terminal and in a report alike."""

import numpy as np
import pandas as pd

from plmodel.applications.budget import before_and_after
from plmodel.reporting.text import number
from plmodel.solving.driver.result import Result


def result_facts(result: Result) -> dict[str, str]:
    """Return the headline of a result."""
    basis = "certified" if result.certified else "from samples, not certified"
    return {
        "Status": f"{result.status}. {result.message}",
        "Objective": "" if result.x is None else f"{number(result.objective, 9)} ({result.sense})",
        "Bound": f"{number(result.bound, 9)} ({basis})" if result.bound is not None else "",
        "Gap": number(result.gap, 2),
        "Model objective": number(result.model_objective, 9),
        "Formulation": result.formulation or "",
        "Seconds": f"{result.seconds:.2f}",
    }


def largest(
    frame: pd.DataFrame, size: pd.Series, noun: str, most: int, shown: int
) -> tuple[pd.DataFrame, str]:
    """Return a table whole if it is short, and otherwise its largest rows, with a title."""
    if len(frame) <= most:
        return frame, noun.capitalize()
    order = np.argsort(-np.abs(size.fillna(0).to_numpy()), kind="stable")[:shown]
    return frame.iloc[order], f"The {shown} {noun} of {len(frame):,} with the largest {size.name}"


def plan_and_lift(result: Result) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return the terms as they are shown: beside the current plan, if there is one."""
    current = result.problem.current
    if current is None or result.x is None:
        return result.terms, {}
    plan = before_and_after(result)
    old, new, lift = plan.attrs.values()
    change = f"{number(old)} before, {number(new)} after"
    for name in plan.index[~np.isfinite(plan["response_before"])][:1]:
        change = f"{number(new)} after; no lift, as '{name}' has no value at its current spend"
    return plan, {
        "Total spend": f"{number(current.sum())} before, {number(result.x.sum())} after",
        "Total response": change if lift is None else f"{change}: a lift of {lift:+.2%}",
    }
