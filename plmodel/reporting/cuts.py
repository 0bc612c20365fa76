"""A word on the largest terms that are cut to zero: what keeping each would cost."""

from weakref import WeakKeyDictionary

import numpy as np

from plmodel.applications.keeping import Cost, cost_of_keeping
from plmodel.reporting.plan import CUT, Plan
from plmodel.reporting.text import number
from plmodel.solving.backends.clock import Clock
from plmodel.solving.driver.result import Result
from plmodel.solving.driver.verdict import INTERRUPTED

_MOST_TERMS = 3  # each takes a solve
_LEAST_SECONDS, _MOST_SECONDS = 2, 5  # for each; between them, twice what the plan itself took
_LARGEST_PROBLEM = 20_000  # terms; no one of so many is worth another solve
_ABOUT = 0.1  # a cost that is known to this share is given as one number

_known: WeakKeyDictionary[Result, dict[str, Cost]] = WeakKeyDictionary()


def costs_of_keeping(plan: Plan) -> dict[str, str]:
    """Return a sentence for each, by its name. The solves are done once for a result."""
    if plan.result not in _known:
        _known[plan.result] = _solved(plan)
    return {name: _sentence(plan, name, cost) for name, cost in _known[plan.result].items()}


def _solved(plan: Plan) -> dict[str, Cost]:
    result, table, costs = plan.result, plan.decided, dict[str, Cost]()
    is_small = len(result.problem.names) <= _LARGEST_PROBLEM
    if not plan.has_current or not is_small or result.message.startswith(INTERRUPTED):
        return costs
    cut = np.flatnonzero(table["note"] == CUT)
    cut = cut[np.argsort(-table["spend_before"].abs().to_numpy()[cut], kind="stable")]
    whole, seconds = Clock(np.inf), np.clip(2 * result.seconds, _LEAST_SECONDS, _MOST_SECONDS)
    with whole.catching_interrupt():
        for place in cut[:_MOST_TERMS, None]:
            term = plan.periods.repeats_of(place) if plan.periods and plan.is_by_term else place
            if not whole.interrupted and (
                cost := cost_of_keeping(result, term, whole.part(seconds=seconds))
            ):
                costs[table.index[place[0]]] = cost
    return costs


def _sentence(plan: Plan, name: str, cost: Cost) -> str:
    start = f"Keeping it at {number(plan.decided.loc[name, 'spend_before'])}"
    if cost.least == np.inf:
        return f"{start} would leave no plan within the limits."
    if cost.most - cost.least <= _ABOUT * cost.most:
        amount = f"about {number(cost.least / 2 + cost.most / 2, 3)}"
    elif cost.least > 0:
        amount = f"from {number(cost.least, 3)} to {number(cost.most, 3)}"
    else:
        amount = f"at most {number(cost.most, 3)}"
    verb = "cost" if plan.result.sense == "maximize" else "add"
    return f"{start} would {verb} {amount} in {plan.words.objective}."
