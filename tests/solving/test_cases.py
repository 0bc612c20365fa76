"""Small problems that other tools get wrong, or that must be refused, through the command."""

import math

import pytest

BUDGET = {"budget": {"tv": 1, "radio": 1}}
# terms; each row's coefficients; the rows' limits; the sense; the objective, or a status and words
CASES = {
    "budget_too_small": (
        "tv,sqrt(x),60,90\nradio,sqrt(x),60,90",
        BUDGET,
        "budget,,100",
        "maximize",
        ("infeasible", "budget"),
    ),
    "frozen_terms": (
        "off,sqrt(x),0,0\ncontract,0,100,100\nsearch,log(1 + x),0,1000",
        {"budget": {"off": 1, "contract": 1, "search": 1}},
        "budget,300,300",
        "maximize",
        math.log(201),
    ),
    "huge_coefficient": (
        "tv,x,0,10\nradio,x,0,10",
        {"a": {"radio": 1}, "b": {"tv": 1e15}},
        "a,,1\nb,,1",
        "maximize",
        1,
    ),
    "implied_bound": (
        "tv,sqrt(x),0,\nradio,sqrt(x),0,",
        BUDGET,
        "budget,,10",
        "maximize",
        math.sqrt(20),
    ),
    "infinite_slope": ("tv,2*sqrt(x),0,5\nradio,sqrt(x),0,5", BUDGET, "budget,,5", "maximize", 5),
    "log_at_zero": (
        "tv,log(x),0,8\nradio,3*log(x),0,8",
        BUDGET,
        "budget,,8",
        "maximize",
        math.log(2 * 6**3),
    ),
    "money_scale": (
        "tv,4*x/(1e9 + x),0,4e9\nradio,x/(1e9 + x),0,4e9",
        BUDGET,
        "budget,,4e9",
        "maximize",
        3.5,
    ),
    "narrow_spike": (
        "dial,0.5*x + exp(-1e10*(x - 0.313717)**2),0,1",
        {},
        "",
        "maximize",
        1.1568585,
    ),
    "no_domain": ("angle,sin(x),,", {}, "", "minimize", ("refused", "angle")),
    "not_a_formula": ("tv,x.real + len('a'),0,1", {}, "", "minimize", ("refused", "tv")),
    "pole_inside": ("pump,1/(x - 1.234),0,2", {}, "", "minimize", ("refused", "pump")),
    "twin_s_curves": (
        "tv,1*x**3/(1**3 + x**3),0,1.2\nradio,1*x**3/(1**3 + x**3),0,1.2",
        BUDGET,
        "budget,,1.2",
        "maximize",
        1.728 / 2.728,
    ),
    "unbounded": ("tv,sqrt(x),0,4\nstock,2*x,0,", {}, "", "maximize", ("unbounded", "stock")),
    "v_shape": ("unit,1 + abs(x + 3),-8,2.3", {}, "", "minimize", 1),
    "close_weights": (
        "a,3*x,0,3,true\nb,2*x,0,3,true",
        {"weight": {"a": 1000001, "b": 1000000}},
        "weight,,3000001",
        "maximize",
        7,
    ),
    "generous_bounds": ("tv,x**2,0,1e6\nradio,2*x**2,0,1e6", BUDGET, "budget,3,", "minimize", 6),
    "identical_twins": (
        "\n".join(f"t{k},7.11*sqrt(x) - 0.726*x,0,6,true" for k in range(27)),
        {"total": {f"t{k}": 1 for k in range(27)}},
        "total,80,80",
        "minimize",
        7.11 * (13 * math.sqrt(6) + math.sqrt(2)) - 0.726 * 80,
    ),
    "long_tail": ("dose,x**3*exp(-x),0,1e4", {}, "", "maximize", 27 * math.exp(-3)),
    "open_quartic": ("free,x**4 - 4*x**3,,", {}, "", "minimize", -27),
    "pinned_price": (
        "a,x**2,0,10\nb,(x - 3)**2 + 1,0,10",
        {"pin": {"a": 1}},
        "pin,2,2",
        "minimize",
        5,
    ),
    "power_times_log": ("mix,x**2*log(x),0,2", {}, "", "minimize", -0.5 / math.e),
    "rounded_end": ("tank,(0.3 - 0.1*x)**1.5,0,3", {}, "", "maximize", 0.3**1.5),
    "steep_at_zero": (
        "a,1000*x**0.2,0,5\nb,2*sqrt(x) - x,0,5\nc,-5*x**3/(8 + x**3),0,5",
        {"total": dict.fromkeys("abc", 1)},
        "total,,6",
        "minimize",
        -625 / 133,
    ),
    "vertical_ends": ("share,1 + sqrt(x*(1 - x)),0,1", {}, "", "minimize", 1),
    "wide_integers": (
        "a,4*x**3/(5e8**3 + x**3),0,1e9,true\nb,9*x**3/(5e8**3 + x**3),0,1e9,true\n"
        "c,9*x**4/(7e8**4 + x**4),0,1e9,true",
        {"total": dict.fromkeys("abc", 1)},
        "total,,1.1e9",
        "maximize",
        8 + 4 / 126,
    ),
}


@pytest.mark.parametrize("options", [(), ("--knots", 4)], ids=["refined", "fixed"])
@pytest.mark.parametrize("name", CASES)
def test_case(name, options, write, run):
    terms, rows, limits, sense, expected = CASES[name]
    entries = (f"{row},{term},{a}\n" for row in rows for term, a in rows[row].items())
    folder = write(
        terms=f"name,expression,lower,upper,integer\n{terms}",
        constraints=f"name,lower,upper\n{limits}",
        coefficients=f"constraint,variable,coefficient\n{''.join(entries)}",
        settings=f"setting,value\nsense,{sense}",
    )
    done = run("solve", folder, "--json", *options)
    if not isinstance(expected, tuple):
        result, sign = done.json, 1 if sense == "minimize" else -1
        assert done.code == 0 and result["certified"]
        assert sign * result["bound"] <= sign * expected + 1e-9 <= sign * result["objective"] + 2e-9
        if not options:
            assert result["status"] == "optimal"
            assert result["objective"] == pytest.approx(expected, rel=1e-7)
    elif expected[0] == "refused":
        assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
        assert f"'{expected[1]}'" in done.err
    else:
        assert (done.code, done.json["status"], done.json["x"]) == (1, expected[0], None)
        assert f"'{expected[1]}'" in done.json["message"]
