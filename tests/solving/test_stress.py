"""A slice of the stress run on generated problems, and checks on its truth and its judge."""

from dataclasses import replace
from fractions import Fraction
from itertools import islice
from math import inf, nan
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import linprog
from stress import trial
from stress.case import Case, Row, Term
from stress.judge import Fault, judge
from stress.plan import Item, Plan, near, searched
from stress.written import Limit, at_best_of, total, written

SEPARABLE = [f for f in trial.FAMILIES if f not in trial.WITH_PRODUCTS + trial.WITH_PLANS]


def seeds(family, count):
    return list(islice(trial.seeds_of([family]), count))


def assert_no_fault(seeds):
    faults = [line for seed in seeds for line in trial.report(trial.run(seed))]
    assert not faults, "\n".join([*faults, "See one with: python benchmarks/stress --replay SEED"])


@pytest.mark.parametrize("family", SEPARABLE)
def test_no_answer_is_false(family):
    assert_no_fault(seeds(family, 2))


@pytest.mark.parametrize("family", trial.WITH_PRODUCTS)
def test_no_answer_with_products_is_false(family):
    assert_no_fault(seeds(family, 2)[1:])  # the first of implied_factors takes seconds


@pytest.mark.parametrize("family", trial.WITH_PLANS)
def test_no_answer_with_ladders_periods_or_draws_is_false(family):
    assert_no_fault(seeds(family, 2)[1:])  # some of the first take seconds


@pytest.mark.parametrize(
    ("family", "seed"),
    [
        ("wide_integers", 120),
        ("comparisons", 3001158),  # one feasible point, on a jump
        ("degenerate", 2234),  # a kink at 0, in a row that is all but empty
        ("convex_rows", 1002215),  # a term whose slopes all vanish
        ("whole_curved_rows", 1000365),  # a whole number a hair before the start of a run
        ("degenerate", 334),  # a term in no row, whose slope is never exactly 0
        ("wide_linear", 6301),  # knots over 1e9, of which a row leaves 3
        ("convex_rows", 1005224),
        ("convex_rows", 1000243),
        ("steep_ends", 442),  # an enclosure that is wide for steepness
        ("cancelling", 2515),  # a coefficient of 1e-12 in a mixed-integer model
        ("steep_ends", 202),
        ("residue_limits", 226),
        ("s_curves_and_items", 7072),  # among a crowd of idle terms
        ("convex", 2113),  # `lp` on sqrt(1 + x**2), whose bend is hard to enclose
        ("degenerate", 4054),
        ("convex", 4113),
        ("implied_ranges", 1000946),  # a wall of 1e100 in the first box
        ("implied_ranges", 1001082),
        ("implied_ranges", 1001762),  # the best price cancels the slope of abs(x)
        ("implied_ranges", 1001881),  # an overflow within 1 of zero
        ("implied_ranges", 1003513),
        ("convex_rows", 1002334),  # prices among a crowd of linear terms
        ("barely_curved", 1001593),  # a repair that converges only linearly
        ("barely_curved", 1003123),  # and one that needs every term to move
        ("edge_targets", 1003329),  # prices and cores find no point
        ("edge_targets", 1003890),
        ("nested_steps", 3000000),  # the closed side of a step of a step
        ("nested_steps", 3000588),
        ("steps", 1003217),  # a margin that other columns' units made wide
        ("open_steps", 2000045),  # noise around 0 that is the side of a jump
        ("coincident_steps", 3000078),  # a floor and a ceiling of x/0.3
        ("coincident_steps", 3000092),  # x/12 underflows where x does not
        ("limits_on_jumps", 3000443),  # a row's rounding, by way of a partner
        ("limits_on_jumps", 3000464),
        ("comparisons", 3000080),  # a row's tolerance, at a size of 1e6
        ("pyomo_comparisons", 3000277),  # an equality test
        ("pyomo_comparisons", 3000284),
        ("many_kinks", 3000005),
        ("many_kinks", 3000019),  # four budgets
        ("faint_rows", 3000475),
        ("decaying_stocks", 4000400),  # a balance, whose limit of 0 earns it no tolerance
        ("running_costs", 4000053),  # a square about 1000, which has no parts that cancel
        ("running_costs", 4000151),
        ("decaying_stocks", 4000498),  # open ranges, which close one by one along the chain
        ("decaying_stocks", 4000337),  # and around a cycle
        ("complements", 5001816),  # a factor that is zero only to its rounding
        ("whole_products", 5000518),  # a box that is one point, on which the LP solver fails
        ("running_costs", 4000452),  # a total in shuffled rows, from which repair goes astray
        ("carried_ladders", 6000499),  # a row of whole numbers that only rounding can break
        ("few_steps", 6000235),  # an open range, in a row with listed values
        ("rough_tails", 6000230),
    ],
)
def test_no_answer_is_false_on_seeds_known_to_be_hard(family, seed):
    assert trial.family_of(seed) == family, "a change of families has given the seed another case"
    assert_no_fault([seed])


@pytest.mark.parametrize("family", SEPARABLE)
def test_a_disguised_witness_is_exactly_feasible_and_keeps_its_value(family):
    for seed in seeds(family, 3):
        case, plain = trial.case_of(seed), trial.case_of(seed, in_disguise=False)
        assert case.is_robust or case.fits_doubles()
        if plain.witness:
            case, plain = case.spelled_out(), plain.spelled_out()
            assert not case.breaches(case.witness)
            value = case.sign * case.values(case.witness).sum() / case.unit
            expected = plain.sign * plain.values(plain.witness).sum() / plain.unit
            assert value == pytest.approx(expected, rel=1e-10, abs=1e-10)


@pytest.mark.parametrize("family", trial.WITH_PRODUCTS)
def test_pyomo_finds_a_disguised_witness_feasible_and_as_good_as_numpy_did(family):
    for seed in seeds(family, 2):
        case, plain = trial.case_of(seed), trial.case_of(seed, in_disguise=False)
        if plain.witness:
            assert not case.breaches(case.witness, 1e-12, 1e-12)
            value = case.sign * case.values(case.witness).sum() / case.unit
            assert value == pytest.approx(total(plain.cost, plain.witness), rel=1e-9, abs=1e-9)


def test_a_seed_determines_its_case():
    assert all(str(trial.case_of(seed)) == str(trial.case_of(seed)) for seed in range(20))


def verdict(constant=0, truth=None, options=None, **changes):
    """Judge the right answer to a small problem, with changes, in both senses."""
    found = []
    for sign in (1, -1):
        terms = [Term(f"{sign}*x**2", 0, 5), Term(f"{sign}*(5*x + {constant})", 0, 3, True)]
        rows = [Row([1, 1], lower=2, price=4.0 * sign), Row([1, 0], upper=9, price=0.0)]
        case = Case(terms, rows, sign=sign, **{"witness": [2, 0], **(truth or {})})
        answer = {"status": "optimal", "message": "", "x": [2, 0], "gap": 0.0, "prices": [4, 0]}
        result = SimpleNamespace(**{**answer, "objective": 4.0, "bound": 4.0, **changes})
        result.x = result.x and np.array(result.x, dtype=float)
        result.objective = result.objective and sign * result.objective
        result.bound = result.bound and sign * result.bound
        result.rows = {"price": [sign * price for price in result.prices]}
        found.append(set(judge(case, options or {}, result)))
    assert found[0] == found[1]
    return found[0]


NO_POINT = {"x": None, "objective": None, "bound": None, "gap": None}
AT_ZERO = {"constant": -4, "objective": 0.0}


@pytest.mark.parametrize(
    ("changes", "faults"),
    [
        ({}, []),
        ({"bound": 3.9998, "gap": 5e-5}, []),
        ({"bound": 3.99, "gap": 2.5e-3, "options": {"gap": 1e-2}}, []),
        ({"bound": 3.99, "gap": 2.5e-3}, [Fault.OPTIMAL]),
        ({"bound": 3.99, "gap": 2.5e-3, "message": "absolute"}, [Fault.OPTIMAL]),
        ({"bound": 3.0, "gap": 3e-5, "status": "feasible"}, [Fault.GAP]),
        ({"bound": None, "gap": None}, [Fault.OPTIMAL]),
        ({"bound": 4.000004, "gap": 1e-6}, [Fault.BOUND]),
        ({"x": [1, 1], "objective": 6.0, "bound": 6.0}, [Fault.BOUND, Fault.OPTIMAL]),
        ({"truth": {"witness": [1, 1]}, "bound": 4.0002, "gap": 5e-5}, [Fault.BOUND]),
        ({**AT_ZERO, "bound": -1e-9, "message": "absolute"}, []),
        ({**AT_ZERO, "bound": -1e-9}, [Fault.GAP, Fault.OPTIMAL]),
        ({**AT_ZERO, "bound": -1e-5, "message": "absolute"}, [Fault.GAP, Fault.OPTIMAL]),
        ({**AT_ZERO, "bound": -1.0, "gap": inf, "status": "feasible"}, []),
        ({"x": [2 - 1e-10, 0]}, []),
        ({"x": [2 - 1e-8, 0]}, [Fault.POINT]),
        ({"x": [2, 1e-12]}, [Fault.POINT]),
        ({"x": [3, -1]}, [Fault.POINT]),
        ({"x": [nan, 0]}, [Fault.POINT]),
        ({"x": [2.000001, 0]}, [Fault.OBJECTIVE]),
        ({"prices": [4.002, 5e-4]}, []),
        ({"prices": [4.01, 0]}, [Fault.PRICE]),
        ({"prices": [4, 0.01]}, [Fault.PRICE]),
        ({"prices": [nan, 0]}, [Fault.NO_PRICE]),
        ({"prices": [nan, 0], "truth": {"may_lack_prices": True}}, []),
        ({"prices": [5, 0], "truth": {"may_lack_prices": True}}, [Fault.PRICE]),
        ({"prices": [5, 0], "status": "feasible"}, []),
        ({"prices": [5, 0], "status": "feasible", "truth": {"is_convex": True}}, [Fault.PRICE]),
        ({"loaded_objective": 104.0}, [Fault.OBJECTIVE]),
        ({"prices": [5, 0], "options": {"knots": 2}}, []),
        ({**NO_POINT, "status": "infeasible"}, [Fault.INFEASIBLE]),
        ({**NO_POINT, "status": "infeasible", "truth": {"witness": None}}, []),
        ({**NO_POINT, "status": "unbounded"}, [Fault.UNBOUNDED]),
        ({**NO_POINT, "status": "unbounded", "truth": {"is_unbounded": True}}, []),
        ({**NO_POINT, "status": "no_solution"}, [Fault.NO_SOLUTION]),
        ({"truth": {"is_unbounded": True}}, [Fault.BOUND, Fault.OPTIMAL]),
    ],
)
def test_the_judge_catches_doctored_results_and_passes_sound_ones(changes, faults):
    assert verdict(**changes) == set(faults)


def judged(case, x, objective, message=""):
    status = "optimal" if x else "infeasible"
    numbers = {"objective": objective, "bound": objective, "gap": 0.0}
    rows = {"price": [nan] * len(case.spelled_out().rows)}
    result = SimpleNamespace(status=status, message=message, x=x and np.array(x), **numbers)
    result.rows = rows
    return set(judge(case, {}, result))


def test_the_judge_knows_the_rules():
    steps = Case([Term("10*ceil(x/40)", 0, 100)], [Row([1], upper=80)], [80], sign=-1)
    steps.is_exact = True
    assert judged(steps, [80.0], 20.0) == set()
    assert judged(steps, [80 + 1e-8], 30.0) == {Fault.TOO_GOOD}
    off = Case([Term("x + 1", 2, 5, can_be_off=True)], [Row([0], upper=9, curves=["x**2"])], [0])
    assert judged(off, [0.0], 0.0) == set()
    assert Fault.POINT in judged(off, [1.0], 2.0) & judged(off, [3.0001], 4.0001)
    far = Case([Term("sqrt(x)", 0, 4)], [], None, sign=-1, target=3, most=2)
    assert judged(far, None, None, "the most that can is 2.") == set()
    assert judged(far, None, None, "the most that can is 1.9.") == {Fault.MOST}
    assert judged(far, None, None, "the most that was found is 2.") == set()
    assert judged(far, None, None, "the most that was found is 1.9.") == {Fault.MOST}


def test_the_judge_reads_products_and_ratios():
    case = written([(0, 4)] * 2, ["x0", "x1"], [Limit(["x0*x1"], lower=4)])
    case = at_best_of(case, [(1, 1), (1, 4), (2, 2)])
    assert judged(case, [2.0, 2.0], 4.0) == set()
    assert judged(case, [2.0, 1.9999], 3.9999) == {Fault.POINT}
    assert judged(case, [1.0, 4.0], 5.0) == {Fault.BOUND, Fault.OPTIMAL}
    assert judged(case, None, None) == {Fault.INFEASIBLE}
    blend = written([(0, 4)] * 2, ["x0"], [Limit(["x0/(x0 + x1)"], upper=0.5)])
    assert judged(blend, [0.0, 0.0], 0.0) == {Fault.POINT}


def test_the_judge_knows_ladders_stocks_and_counts():
    item = Item("x", 0, 1, step=Fraction(1, 10), decay=0.5, opening=2)
    case = searched(Plan([item, item], [Row([1, 1], upper=0.3)], None, sign=-1, periods=2))
    assert case.witness == [Fraction(0.3), 0]
    assert judged(case, [0.3, 0.0], 1.95) == set()
    assert judged(case, [0.3, 0.0], 2.0) == {Fault.OBJECTIVE}
    assert judged(case, [0.1, 0.2], 1.85) == {Fault.BOUND, Fault.OPTIMAL}
    assert Fault.POINT in judged(case, [0.25, 0.0], 1.875)
    assert Fault.POINT in judged(replace(case, max_on=1), [0.1, 0.2], 1.85)
    assert Fault.POINT in judged(replace(case, max_changes=0), [0.3, 0.0], 1.95)


def test_the_truth_has_the_mean_of_the_worst_draws_and_its_price():
    item = Item("top*sqrt(x)", 0, 9, drawn={"top": [4, 1, 2, 3]})
    case = searched(Plan([item], [Row([1], upper=4)], None, sign=-1, draws=4, cvar=0.375))
    assert case.values(case.witness).sum() == pytest.approx(2 * (1 + 2 / 2) / 1.5)
    assert near(case, np.array([4.0])).rows[0].price == pytest.approx(1 / 3)
    assert replace(case, sign=1).values([4]).sum() == pytest.approx(2 * (4 + 3 / 2) / 1.5)


def test_the_report_tells_false_answers_from_weak_ones():
    outcome = trial.Outcome(0, {Fault.BOUND: "", Fault.NO_SOLUTION: ""})
    assert [line.split()[0] for line in trial.report(outcome)] == ["FALSE", "weak"]


def test_a_knapsacks_planted_prices_are_those_of_its_linear_programme():
    for case in map(trial.case_of, seeds("many_kinks", 3)):
        matrix = np.array([row.coefficients for row in case.rows], dtype=float)
        lengths, factor = np.diff(case.places), case.sign * case.unit
        best = linprog(
            case.slopes.ravel() / factor,
            np.repeat(matrix, lengths.shape[1], axis=1),
            [float(row.upper) for row in case.rows],
            bounds=[(0, length) for length in lengths.ravel()],
        )
        assert factor * best.ineqlin.marginals == pytest.approx([row.price for row in case.rows])
        assert factor * best.fun == pytest.approx(case.values(case.witness).sum())


@pytest.mark.parametrize(
    ("error", "fault"), [(trial.plm.InputError, Fault.REFUSED), (IndexError, Fault.CRASH)]
)
def test_an_exception_is_a_fault(patch, error, fault):
    def fail(problem, **options):
        raise error("no")

    patch(trial.plm, "solve", fail)
    assert list(trial.run(0).faults) == [fault]
