"""A result in words: the decision, how sure it is, and the solver's details."""

import numpy as np

from plmodel._arrays import Array
from plmodel._tolerances import BINDING
from plmodel.model.by_draw import totals_by_draw
from plmodel.model.draws import INTERVAL, middle_of
from plmodel.model.problem import Problem
from plmodel.model.reformulations.goals import floor_on_return
from plmodel.reporting.plan import CUT, NEW, OFF, Plan
from plmodel.reporting.rounding import Rounding
from plmodel.reporting.text import counted, listed, number
from plmodel.reporting.words import Words, capitalized
from plmodel.solving.driver.result import Result

_TOTAL_DIGITS = 5
_LEAST_SHOWN = 5e-5  # a smaller share would be shown as 0.00%
_NO_PLAN = {
    "infeasible": "No plan meets all the limits",
    "unbounded": "There is no best plan: the objective has no limit",
    "no_solution": "No plan was found",
}


def percent(share: float) -> str:
    """Show a share with its sign, and with a second decimal if it is small."""
    return f"{share:+,.2%}" if abs(share) < 0.01 else f"{share:+,.1%}"


def headline(plan: Plan) -> str:
    """Say in one line what the plan gains."""
    result, words = plan.result, plan.words
    if result.x is None:
        return _NO_PLAN[result.status]
    spend, value = _amount(result.x[plan.is_spend].sum()), _amount(plan.table["value"].sum())
    if result.problem._reformulation.wording:
        line = f"A {words.x} of {spend} reaches a {words.value} of {value}"
        return f"{line}, with {_spend_change(plan)}" if _spend_change(plan) else line
    if (lift := plan.lift.get("lift")) is None:
        line = f"A total {words.value} of {value}"
        return f"{line} for a {words.x} of {spend}" if words.is_spend else line
    if not len(plan.moves) and abs(lift) < _LEAST_SHOWN:
        return "Keep the current plan"
    verb = "rises" if lift > 0 else "falls"
    if abs(lift) < _LEAST_SHOWN:
        line = f"The same {words.value}"
    elif min(plan.lift["response_before"], plan.lift["response_after"]) < 0:  # a % would mislead
        before, after = totals(plan)[f"Total {words.value}"]
        line = f"{capitalized(words.value)} {verb} from {before} to {after}"
    elif lift > 0 and result.sense == "maximize":
        line = f"A lift of {percent(lift)} in {words.value}"
    else:
        line = f"{capitalized(words.value)} {verb} by {percent(lift)[1:]}"
    return f"{line}, with {_spend_change(plan)}" if _spend_change(plan) else line


def _amount(value: float) -> str:
    return Rounding.of(value, _TOTAL_DIGITS)(value)


def _spend_change(plan: Plan) -> str:
    if not plan.has_current or not plan.words.is_spend:
        return ""
    share = plan.total["change_percent"].iloc[0]
    if np.isnan(share):
        return ""
    if abs(share) < _LEAST_SHOWN:
        return f"the same {plan.words.x}"
    return f"{percent(share)[1:]} {'more' if share > 0 else 'less'} {plan.words.x}"


def totals(plan: Plan) -> dict[str, list[str]]:
    """Return each total: before and after, or else alone."""
    words, total = plan.words, plan.total.iloc[0]
    spend = total.filter(regex="^(x|spend_.*)$").to_numpy()
    value = total.filter(regex="^(value|response_(before|after))$").to_numpy()
    amounts = {f"Total {words.value}": value}
    problem = plan.result.problem
    if problem._cvar and plan.result.x is not None:
        plans = [x for x in (problem.current, plan.result.x) if x is not None]
        amounts[f"Worst {100 * problem._cvar:.4g}% of draws"] = np.array(
            list(map(problem.objective, plans))
        )
    if words.adds_up and (words.is_spend or plan.has_current or "total" in problem.row_names):
        amounts[f"Total {words.x}"] = spend
    shown = {k: list(map(Rounding.of(v, _TOTAL_DIGITS), v)) for k, v in amounts.items()}
    if words.is_spend and (spend > 0).all():
        shown["Return"] = list(map(Rounding.of(value / spend, 3), value / spend))
    return {label: [text or "no value" for text in texts] for label, texts in shown.items()}


def goals(problem: Problem) -> dict[str, str]:
    """Return the floor on return and the other goals that were set, by their labels."""
    facts = {"Floor on return": number(floor_on_return(problem))}
    for row, limit in problem._reformulation.goals(problem).items():
        facts[row.capitalize()] = number(limit)
    return {label: text for label, text in facts.items() if text}


def uncertainty(plan: Plan) -> dict[str, str]:
    """Return what the draws say of the plan, by their labels."""
    problem, x, lift = plan.result.problem, plan.result.x, plan.lift
    if problem._draws is None or x is None:
        return {}
    within = f"in {INTERVAL:.0%} of draws"
    if lift.get("lift_low") is None or lift["response_before"] <= 0:
        ends = middle_of(totals_by_draw(problem, x))
        label = f"{capitalized(plan.words.value)} {within}"
        facts = {label: " to ".join(map(Rounding.of(ends, _TOTAL_DIGITS), ends))}
    else:
        noun = "Lift" if plan.words.is_spend or problem.sense == "maximize" else "Change"
        facts = {f"{noun} {within}": f"{percent(lift['lift_low'])} to {percent(lift['lift_high'])}"}
    if (chance := lift.get("chance_of_gain")) is not None:
        is_rounded = 0 < min(chance, 1 - chance) < 0.005
        facts["Chance of beating current"] = f"{chance:.{2 * is_rounded}%}"
    return facts


def draws_note(problem: Problem) -> str:
    """Say that the values are means."""
    count = problem._draws and counted(len(problem._draws.labels), "draw")
    return f"Values are means over {count}, unless a share of them is named." if count else ""


def noted(plan: Plan, most: int) -> dict[str, str]:
    """Name the terms that are cut to zero, new or off, the largest first."""
    size = plan.size_in(plan.decided).abs().to_numpy()
    notes = plan.decided["note"].iloc[np.argsort(-size, kind="stable")]
    kinds = dict.fromkeys([CUT, NEW, OFF, *notes.unique()])
    names = {kind: notes.index[notes == kind].tolist() for kind in kinds if kind}
    return {kind.capitalize(): listed(terms, most) for kind, terms in names.items() if terms}


def assurance(plan: Plan) -> str:
    """Say how much better any other plan could be."""
    result, noun = plan.result, plan.words.objective
    if result.bound is None or result.objective is None:
        return f"This plan meets every limit, but is not proven to be the best. {result.message}"
    side = "above" if result.sense == "maximize" else "below"
    text = f"its total {noun} is {number(result.objective, 7)}, and no plan's is {side} "
    text += f"{number(result.bound, 7)}."
    text += (
        "" if result.certified else " That rests on samples of the curves, and is not certified."
    )
    if result.status == "optimal":
        return f"This plan is optimal: {text}"
    return f"This plan is not proven to be the best: {text} {result.message}"


def caveat(plan: Plan) -> str:
    """Say why the current plan is not a fair thing to compare with, if it is not."""
    problem = plan.result.problem
    if problem.current is None or not plan.has_current:
        return ""
    for name in plan.table.index[~np.isfinite(plan.table["response_before"])][:1]:
        return f"There is no lift to give, as '{name}' has no value at its current {plan.words.x}."
    x, (activity, size) = problem.current, problem._activity(problem.current)
    is_outside = _is_outside(x, problem.lower, problem.upper, np.abs(x)) | problem._lacks_rung(x, x)
    terms = np.flatnonzero(is_outside & ~(problem.can_be_off & (x == 0)))
    rows = np.flatnonzero(_is_outside(activity, problem.row_lower, problem.row_upper, size))
    names = [*(problem.row_names[k] for k in rows), *(problem.names[k] for k in terms)]
    return f"The current plan is outside the limits of: {listed(names, 3)}." if names else ""


def _is_outside(x: Array, lower: Array, upper: Array, size: Array) -> Array:
    return np.maximum(lower - x, x - upper) > BINDING * size


def result_facts(result: Result) -> dict[str, str]:
    """Return the solver's details."""
    basis = "certified" if result.certified else "from samples, not certified"
    problem, sense = result.problem, result.sense
    if problem._reformulation.wording or problem._cvar:
        sense += f" the total {Words.of(problem).objective}"
    return {
        "Status": f"{result.status}. {result.message}",
        "Objective": "" if result.x is None else f"{number(result.objective, 9)} ({sense})",
        "Bound": f"{number(result.bound, 9)} ({basis})" if result.bound is not None else "",
        "Gap": number(result.gap, 2),
        "Model objective": number(result.model_objective, 9),
        "Formulation": result.formulation or "",
        "Seconds": f"{result.seconds:.2f}",
    }
