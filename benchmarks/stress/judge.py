"""Compare a result with the truth. Nothing here calls plmodel."""

import re
from enum import Enum
from math import inf, isclose

import numpy as np

# The manual's promise for a row, as a share of the summed sizes of its terms and limit.
ROW_TOLERANCE = 1e-9
CURVED_ROW_TOLERANCE = 1e-6
# In ordinary changes of the objective: more than a sliver is worth, and less than any jump.
SLIVERS = 0.02
# Rounding in a sum of curves, as a share of their size. A shifted origin costs three digits and a
# formula's own parts cancel by a few more; it is still far below any gap that is asked for.
VALUE_TOLERANCE = 1e-9
# The most that a gap called absolute may be, as a share of the terms' size: a thousandth of what
# the default gap allows where nothing cancels.
ABSOLUTE_GAP = 1e-7
# A gap is one subtraction and one division. Two ways to it agree this well, relatively...
GAP_AGREEMENT = 1e-6
# ...or, where objective and bound differ only in their last digits, absolutely.
GAP_ROUNDING = 1e-14
# As a share of the true price, or of the problem's price scale where that is zero.
PRICE_TOLERANCE = 1e-3
DEFAULT_GAP = 1e-4


class Fault(Enum):
    BOUND = "false bound"
    OPTIMAL = "false optimal"
    GAP = "wrong gap"
    INFEASIBLE = "false infeasible"
    UNBOUNDED = "false unbounded"
    POINT = "infeasible point"
    OBJECTIVE = "wrong objective"
    PRICE = "wrong price"
    CRASH = "crash"
    TOO_GOOD = "too good"
    MOST = "wrong most"
    REFUSED = "wrongly refused"
    NO_SOLUTION = "no point found"
    NO_PRICE = "missing price"

    @property
    def is_false(self):
        """Whether the answer says what is not so. The other faults only withhold what is due."""
        return self not in (Fault.REFUSED, Fault.NO_SOLUTION, Fault.NO_PRICE)


def is_left_open(options, result):
    """Say whether a refined solve ended without an answer, which is weak but not false."""
    return "knots" not in options and result.status in ("feasible", "no_solution")


def lacks_price(case, options, result):
    """Say whether an optimal answer has no price for a row whose price is known."""
    prices = _known_prices(case.spelled_out(), options, result)
    return result.status == "optimal" and any(np.isnan(price) for _, _, price in prices)


def judge(case, options, result):
    """Return each kind of fault in the result, with its evidence."""
    faults = dict(_target_faults(case, result))
    case = case.spelled_out()
    faults |= _status_faults(case, options, result)
    known = case.witness
    if result.x is not None:
        faults |= _point_faults(case, result)
        if Fault.POINT in faults or Fault.OBJECTIVE in faults:
            return faults | dict(_bound_faults(case, result, known))
        x = result.x[: len(case.terms)].tolist()
        faults |= _gap_faults(case, options.get("gap", DEFAULT_GAP), result)
        if not case.breaches(x):  # with no help from the tolerance, it is a witness too
            faults |= _bound_faults(case, result, x)
    faults |= _price_faults(case, options, result)
    return faults | dict(_bound_faults(case, result, known))


def _total_and_size(case, x):
    """Return the objective at x, and the size of its terms. The unit stands in if they vanish."""
    values = case.values(x[: len(case.terms)])
    idle = case.sign * case.unit * float(sum(x[len(case.terms) :]))
    return float(values.sum() + idle), float(np.abs(values).sum() + case.unit)


def _target_faults(case, result):
    if case.most is None or result.status != "infeasible":
        return
    said = re.search(r"the most that (?:can|was found) is (below )?(\S+)\.$", result.message)
    room = 2 * DEFAULT_GAP * abs(case.most) + ABSOLUTE_GAP * case.unit
    highest = case.most + SLIVERS * case.unit if case.is_exact else case.target
    if not said or not case.most - room <= float(said[2]) <= (inf if said[1] else highest + room):
        yield Fault.MOST, f"{case.most!r} can be reached, but: {result.message}"


def _status_faults(case, options, result):
    if case.witness and result.status == "infeasible":
        yield Fault.INFEASIBLE, result.message
    is_excused = "knots" in options and "repaired" in result.message
    if case.witness and result.status == "no_solution" and not is_excused:
        yield Fault.NO_SOLUTION, result.message
    if result.status == "unbounded" and not case.is_unbounded:
        yield Fault.UNBOUNDED, result.message
    if result.status == "optimal" and (case.is_unbounded or result.bound is None):
        yield Fault.OPTIMAL, "the problem is unbounded" if case.is_unbounded else "it has no bound"
    if result.status in ("optimal", "feasible") and result.x is None:
        yield Fault.POINT, "there is none"


def _point_faults(case, result):
    x, idle = np.split(result.x, [len(case.terms)])
    if len(idle) != case.crowd or not np.isfinite(x).all() or not ((idle >= 0) & (idle <= 1)).all():
        yield Fault.POINT, "a term is missing, not finite, or idle and out of bounds"
    elif breaches := case.breaches(x.tolist(), ROW_TOLERANCE, CURVED_ROW_TOLERANCE):
        yield Fault.POINT, ", ".join(breaches)
    else:
        total, size = _total_and_size(case, result.x)
        loaded = getattr(result, "loaded_objective", total)
        if result.objective is None or not abs(result.objective - total) <= VALUE_TOLERANCE * size:
            yield Fault.OBJECTIVE, f"{result.objective!r}, but the curves sum to {total!r}"
        elif not abs(result.objective - loaded) <= VALUE_TOLERANCE * size:
            yield Fault.OBJECTIVE, f"{result.objective!r}, but Pyomo's value is {loaded!r}"
        if case.is_exact:  # only a row's tolerance could have carried it past the best
            best = _total_and_size(case, case.witness)[0] if case.witness else case.sign * inf
            if case.sign * (best - total) > SLIVERS * case.unit:
                yield Fault.TOO_GOOD, f"{total!r}, but the best is {best!r}"


def _bound_faults(case, result, witness):
    if result.bound is None or witness is None:
        return
    total, size = _total_and_size(case, witness)
    if case.is_unbounded and case.sign * result.bound > -inf:
        yield Fault.BOUND, f"{result.bound!r}, but the problem is unbounded"
    elif not case.sign * (result.bound - total) <= VALUE_TOLERANCE * size:
        yield Fault.BOUND, f"{result.bound!r}, but {total!r} is feasible"


def _gap_faults(case, asked, result):
    objective, is_optimal = result.objective, result.status == "optimal"
    size = _total_and_size(case, result.x)[1]
    absolute = ABSOLUTE_GAP * size if "absolute" in result.message else 0.0
    allowed = max(asked * (1 + GAP_AGREEMENT) * abs(objective), absolute)
    if result.bound is not None and (difference := abs(objective - result.bound)) >= absolute:
        gap = difference / abs(objective) if objective else inf if difference else 0.0
        numbers = f"objective {objective!r} and bound {result.bound!r} give a gap of {gap:.3g}"
        reported = inf if result.gap is None else result.gap
        if not isclose(reported, gap, rel_tol=GAP_AGREEMENT, abs_tol=GAP_ROUNDING):
            yield Fault.GAP, f"{result.gap!r}, but {numbers}"
        if is_optimal and difference > allowed:
            yield Fault.OPTIMAL, numbers
    if is_optimal and case.witness:
        best = _total_and_size(case, case.witness)[0]
        if case.sign * (objective - best) > allowed + VALUE_TOLERANCE * size:
            yield Fault.OPTIMAL, f"{objective!r}, but {best!r} is feasible"


def _known_prices(case, options, result):
    """Yield each row whose price is known, with its place and the price that it was given."""
    # Only in a convex problem does a point short of the best have the best one's prices.
    is_priced = result.status == "optimal" or (result.status == "feasible" and case.is_convex)
    if "knots" in options or not is_priced:
        return
    for place, (row, price) in enumerate(zip(case.rows, result.rows["price"], strict=True)):
        # A row with nothing that can move may have no price.
        entries = zip(row.coefficients, row.curves, case.terms, strict=True)
        terms = (term for a, curve, term in entries if a or curve)
        can_move = any(not term.integer and term.lower < term.upper for term in terms)
        if row.price is not None and (can_move or not np.isnan(price)):
            yield place, row, price


def _price_faults(case, options, result):
    for place, row, price in _known_prices(case, options, result):
        if np.isnan(price):
            if result.status == "optimal" and not case.may_lack_prices:
                yield Fault.NO_PRICE, f"row{place} has none, but it is {row.price!r}"
        elif not abs(price - row.price) <= PRICE_TOLERANCE * (abs(row.price) or row.price_scale):
            yield Fault.PRICE, f"row{place} has {price!r}, not {row.price!r}"
