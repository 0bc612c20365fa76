"""Budgets, limits on moves and scenarios, as they are typed in a sheet or a flag."""

import numpy as np
import pytest
from support import CAP, HEAD, MEMBERS, ROOTS

import plmodel as plm
from plmodel.applications.budget import is_spend


def test_a_switch_among_amounts_is_not_spend():
    mixed = plm.Problem("x", 0, [9, 1, 1], integer=[1, 1, 0], sense="maximize")
    assert is_spend(mixed).tolist() == [True, False, True]
    assert is_spend(plm.Problem("x", 0, [1, 1], integer=True, sense="maximize")).all()


@pytest.mark.parametrize(("row", "limits"), [("BUDGET", [400]), ("cap", [100, 400])])
def test_a_budget_meets_a_sum_that_is_there(row, limits, read, caplog):
    tables = {"constraints": CAP.replace("cap", row), "coefficients": MEMBERS.replace("cap", row)}
    assert plm.with_budget(read(terms=ROOTS, **tables), budget=400).row_upper.tolist() == limits
    assert f"'{row}'" in caplog.text


def test_a_budget_names_the_switches_that_it_counts(caplog):
    terms = {"curves": {"tv": "x", "on": "0"}, "lower": 0, "upper": [9, 1], "integer": [0, 1]}
    limited = plm.Problem(**terms, A=[[1, 0]], b=[3], row_names=["budget"], sense="maximize")
    assert plm.with_budget(limited, budget=5).A.toarray().tolist() == [[1, 0]] and not caplog.text
    plm.with_budget(plm.Problem(**terms, sense="maximize"), budget=5)
    assert "'on'" in caplog.text


def test_within_keeps_terms_that_can_be_off_as_they_are(read):
    rows = "new,9*log(x),20,100,0,yes|b,3*sqrt(x),0,100,50,|poor,0.1*x,60,100,100,yes"
    problem = read(terms=f"{HEAD},current,Can be off|{rows}")
    assert plm.solve(plm.with_budget(problem, budget=90, within=0.5)).x == pytest.approx(
        [0, 30, 60]
    )
    assert plm.solve(plm.with_budget(problem, budget=90, within=1)).x == pytest.approx([0, 90, 0])
    with pytest.raises(plm.InputError, match="'a'.*7 to 13.*20 to 90"):
        plm.with_budget(read(terms=f"{HEAD},current|a,x,20,90,10"), within=0.3)


def test_within_and_amounts_on_every_command(write, run):
    folder = write(terms=f"{HEAD},current\na,2*x,0,,200k\nb,x,0,,100k")
    given = folder, "--maximize", "--within", "30%"
    budget = *given, "--budget", "0.3M"
    best = 2 * 230_000 + 70_000
    assert run("solve", *budget, "--json").json["objective"] == pytest.approx(best)
    compared = run("compare", *budget, "--knots", 1, "--json").json
    assert compared[0]["objective"] == pytest.approx(best)
    ends = "--row", "Budget", "--from", "300k", "--to", "1.2M", "--steps", 2
    swept = [row["objective"] for row in run("sweep", *given, *ends, "--json").json]
    assert swept == pytest.approx([best, 2 * 260_000 + 130_000])
    write(terms=f"{HEAD},current\na,sqrt(x),0,,200k\nb,x,0,,100k")
    run("export", *budget, "--knots", 1, "--out", folder / "knots.csv")
    assert "a,140000" in (folder / "knots.csv").read_text()
    assert "write the %" in run("solve", folder, "--maximize", "--within", 30).err
    assert "takes an amount" in run("solve", *given, "--budget", "110%").err
    assert "minimums add up to 210000" in run("solve", *given, "--budget", "200k").out


@pytest.mark.parametrize(("flags", "base"), [((), 140), (("--budget", 100), 50)])
def test_scenarios_as_they_are_typed(flags, base, write, run):
    folder = write(
        terms=ROOTS.replace("|", "\n"),
        cases="Scenario,Budget,TV.max\nbase,,\nlow,25,\nhigh,0.4k,0\nTotal,425,\n\nNote: new, 2025",
    )
    sweep = "sweep", folder, "--maximize", *flags, "--scenarios", folder / "cases.csv", "--json"
    assert np.allclose([row["objective"] for row in run(*sweep).json], [base, 25, 60], rtol=1e-4)
    write(cases="scenario,budget,Budget\na,1,2")
    assert "change the same thing" in run(*sweep).err
    write(cases="scenario,budget\na,110%")
    assert "per cent" in run(*sweep).err


def test_the_manuals_recipe_for_undoing_scaling():
    s, r, x = 50.0, 7.0, 30.0
    pairs = [
        (
            plm.families.power(scale=2, exponent=0.6),
            plm.families.power(scale=2 * r / s**0.6, exponent=0.6),
        ),
        (plm.families.tanh(top=2, cost=0.5), plm.families.tanh(top=2 * r, cost=0.5 * s / r)),
    ]
    for theirs, ours in pairs:
        assert ours(x) == pytest.approx(r * theirs(x / s))
