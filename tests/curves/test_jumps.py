"""Jumps against Python's own evaluation of the same text."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import plmodel as plm
from plmodel.curves.shape.jumps import subdomains

NAMES = {"floor": math.floor, "ceil": math.ceil, "sqrt": math.sqrt, "sin": math.sin}
NAMES["choose"] = lambda condition, a, b: a if condition else b


def python(text):
    code = compile(text.replace("if(", "choose("), "formula", "eval")
    return lambda x: eval(code, NAMES, {"x": float(x)})


def jumps_of(text, lower, upper):
    return plm.Curve(text)._function.jumps(np.array([float(lower)]), np.array([float(upper)]))


def closed_points(jumps):
    return sorted({*jumps.lo[jumps.sign >= 0], *jumps.hi[jumps.sign <= 0]})


def constant_parts(text, lower, upper):
    """Return the jumps and subdomains of a staircase, having checked that it is level on each."""
    jumps, truth = jumps_of(text, lower, upper), python(text)
    assert (jumps.lo < jumps.hi).all() and (jumps.hi[:-1] <= jumps.lo[1:]).all()
    assert (jumps.hi - jumps.lo <= 1e-12 * np.maximum(np.abs(jumps.hi), 1)).all()
    parts = subdomains(jumps, np.array([float(lower)]), np.array([float(upper)]))
    assert len(parts) == len(jumps) + 1
    for lo, hi in zip(parts.lo, parts.hi, strict=True):
        inside = [*np.linspace(lo, hi, 5), np.nextafter(lo, hi), np.nextafter(hi, lo)]
        assert len({truth(x) for x in inside}) == 1
    return jumps, parts


@pytest.mark.parametrize(
    ("text", "lower", "upper", "closed", "signs"),
    [
        ("ceil(x/40) + if(ceil(x/40) >= 3, 5, 0)", 50, 100, [80], [1]),
        ("floor(-ceil(x/40)/3) + floor(ceil(x/40)/3)", 50, 100, [80], [1]),
        ("if(floor(x/40) < 2, 5, 0) + if(floor(x/40) <= 1, 5, 0)", 50, 100, [80], [-1]),
        ("floor(x) + ceil(x)", 1.5, 2.5, [2], [-1, 1]),
        ("ceil(x/40 + floor(x/40))", 70, 90, [80], [-1, 1]),
        ("if(x >= 0.3, if(x <= 0.3, 7, 0), 0)", 0, 1, [0.3], [-1, 1]),
        ("if(abs(x - 1/3) <= 0, 7, 0)", 0, 1, [1 / 3], [-1, 1]),
        ("if(x*x > 0, 1, 0)", -1, 2, [0], [-1, 1]),
        ("5*ceil(x) - 20*ceil(x/12)", -0.5, 0.5, [0], [1]),
        ("5*floor(x) - 20*floor(x/12)", -0.5, 0.5, [0], [-1]),
        ("ceil(x + 1000) - 2*ceil(x)", -0.5, 0.5, [0], [1]),
        ("ceil(x/40)", 80, 100, [80], [1]),
        ("floor(x/40)", 50, 80, [80], [-1]),
        ("floor(x) + ceil(x)", 2, 3, [2, 3], [1, -1]),
        ("floor(x/0.1)", 0.25, 0.35, [0.3, 0.1 * 3], [0]),
        ("if(x*x >= 2, 1, 0) + if(if(x*x >= 2, 1, 0) <= 0, 3, 0)", 0, 2, [math.sqrt(2)], [-1]),
        ("if(x > 5, 1, 0) + if(x > 5.000000001, 2, 0)", 0, 9, [5, 5 + 2**-50, 5.000000001], [0, 1]),
        (
            "if(x >= 1, 1, 0) + if(x >= 1 + 2**-51, 2, 0)",
            0,
            9,
            [1, 1 + 2**-52, 1 + 2**-51],
            [-1, 0],
        ),
        ("0*floor(x)", 0.5, 1.5, [1], [-1]),
    ],
)
def test_which_points_are_closed(text, lower, upper, closed, signs):
    jumps, _ = constant_parts(text, lower, upper)
    assert (closed_points(jumps), jumps.sign.tolist()) == (closed, signs)


def test_a_third_value_at_a_place_that_is_not_round_is_kept():
    text = "floor(3*x) + ceil(3*x)"
    jumps, parts = constant_parts(text, 0.1, 0.5)
    assert jumps.sign.tolist() == [-1, 1] and parts.lo[1] <= 1 / 3 <= parts.hi[1]


def staircases(widths):
    argument = st.builds("(x - {})/{}".format, st.sampled_from([0, 0, 1, -3]), widths)
    argument |= st.builds("{}*x".format, st.sampled_from([1, -1, 2]))
    relation = st.sampled_from(["<", "<=", ">", ">="])

    def steps(inner):
        rounded = st.builds("{}({})".format, st.sampled_from(["floor", "ceil"]), inner)
        tested = st.builds("if({} {} {}, 3, -2)".format, inner, relation, st.integers(-2, 3))
        return rounded | tested

    def combined(inner):
        weighted = st.builds("({}*{} + {})".format, st.integers(-3, 3), inner, inner)
        return weighted | steps(st.builds("{}/{}".format, inner, st.sampled_from([1, -1, 2, 3])))

    return st.recursive(steps(argument), combined, max_leaves=4)


@settings(max_examples=120)
@given(staircases(st.sampled_from([1, 2, 3, 0.5, 0.7, 0.3, 1.2])), st.integers(-30, 10))
def test_no_round_number_is_cut_off(text, start):
    jumps, parts = constant_parts(text, start / 10, (start + 40) / 10)
    for x in np.arange(start, start + 41) / 10:
        assert ((parts.lo <= x) & (x <= parts.hi)).any()
        touches = (jumps.lo - 1e-9 < x) & (x < jumps.hi + 1e-9)
        assert not touches.any() or x in closed_points(jumps)


@settings(max_examples=60)
@given(
    staircases(st.sampled_from([1, 2, 3, 0.5, 12])),
    st.integers(-4, 3),
    st.integers(0, 3),
    st.booleans(),
)
def test_the_optimum_of_a_staircase_is_that_of_enumeration(text, lower, length, as_row):
    upper, truth = lower + length, python(text)
    best = min(truth(x) for x in np.arange(4 * lower, 4 * upper + 1) / 4)
    row = {"A": [[1]], "row_lower": lower, "row_upper": upper}
    bounds, rules = ((-9, 9), row) if as_row else ((lower, upper), {})
    result = plm.solve(plm.Problem([text], *bounds, sense="minimize", **rules))
    assert (result.status, result.objective) == ("optimal", best)


def test_each_member_of_a_batch_has_its_own_jumps():
    width, least = np.array([40, 0.7, 3, 12]), np.array([3, 2, 9, 1])
    text = "ceil(x/{}) + if(ceil(x/{}) >= {}, 5, 0) - floor(x/{})"
    batch = plm.Curve(text.format("w", "w", "n", "w"), w=width, n=least)._function
    jumps = batch.jumps(-width, 3 * width)
    for k, (w, n) in enumerate(zip(width, least, strict=True)):
        alone, _ = constant_parts(text.format(w, w, n, w), -w, 3 * w)
        for field in ("lo", "hi", "sign"):
            assert getattr(jumps, field)[jumps.term == k].tolist() == getattr(alone, field).tolist()


TRUCKS = "200*ceil(x/40) + if(ceil(x/40) >= 3, 500, 0)"


@pytest.mark.parametrize(
    ("problem", "best"),
    [
        (plm.Problem([TRUCKS], 80, 200, sense="minimize"), 400),
        (
            plm.Problem([TRUCKS, "9*x"], 0, [200, 30], A=[[1, 1]], row_lower=110, sense="minimize"),
            670,
        ),
        (plm.Problem("x", 80, 200, sense="minimize", row_curves={0: TRUCKS}, row_upper=400), 80),
        (plm.Problem("5*ceil(x) - 20*ceil(x/12)", 0, 30, sense="maximize"), 90),
        (plm.Problem("10*floor(x/0.7) - 9*ceil(x/0.7)", 0.35, 5.25, sense="maximize"), 7),
        (plm.Problem("if(x > 5, if(x < 5.000000001, -1, 0), 0)", 0, 9, sense="minimize"), -1),
    ],
)
def test_steps_at_one_place_are_solved(problem, best):
    result = plm.solve(problem)
    assert result.status == "optimal" and result.objective == pytest.approx(best)


@pytest.mark.parametrize("options", [{"knots": 3}, {"tolerance": 0.01}])
def test_an_approximation_keeps_a_third_value(options):
    text = "floor(x) + ceil(x) + x*x/50"
    line, x = plm.approximate(text, 0.5, 3, **options), [0.5, 1 - 1e-9, 1, 1 + 1e-9, 2, 2.5, 3]
    assert line(x) == pytest.approx([python(text)(at) for at in x], abs=0.011)


def test_a_level_that_is_undefined_at_an_end_is_refused():
    with pytest.raises(plm.InputError, match="no finite value at x = 1"):
        plm.solve(plm.Problem("floor(0^(x - 1)) + x", 1, 2, sense="minimize"))
