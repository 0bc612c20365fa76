"""Sheets as analysts type them: what is in a file is used, named in a warning, or refused."""

import pytest

import plmodel as plm
from plmodel.applications.budget import is_spend


@pytest.mark.parametrize("saved", ["saved", "saved.xlsx"])
def test_descriptive_columns_stay_with_the_problem(saved, write):
    folder = write(
        terms="name,region,expression,lower,upper,w,code\n"
        "a,North,w*x,0,1,2,007\nb,,w*x,0,1,3,=1\nc,-S,x,0,1,,9"
    )
    problem = plm.with_budget(plm.read_problem(folder, sense="maximize"), budget=1)
    plm.write_problem(problem, folder / saved)
    expected = {"region": ["North", "", "-S"], "code": ["007", "=1", "9"]}
    scenario = plm.Prepared(problem).solve({"budget": 2}).problem
    for own in (problem, scenario, plm.read_problem(folder / saved)):
        assert own._columns.to_dict("list") == expected


def test_a_switch_among_amounts_is_not_spend():
    mixed = plm.Problem("x", 0, [9, 1, 1], integer=[1, 1, 0], sense="maximize")
    assert is_spend(mixed).tolist() == [True, False, True]
    assert is_spend(plm.Problem("x", 0, [1, 1], integer=True, sense="maximize")).all()
