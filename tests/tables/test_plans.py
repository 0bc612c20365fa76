"""Periods, draws, ladders and counts, as tables."""

from datetime import datetime
from itertools import product

import numpy as np
import openpyxl
import pytest
from support import DATA, assert_proves

import plmodel as plm

TERMS = "name,expression,lower,upper,k,kind|a,k*sqrt(x),0,100,1,paid|b,k*sqrt(x),0,100,2,own"
WEEKS = "period|w1|w2"
DRAWS = "draw,name,k|1,a,1|1,b,2|2,a,3|2,b,2"


def stored_optimum():
    """Enumerate the plans of the stored sample."""
    tops, values = np.array([[500, 240], [260, 300], [700, 150], [420, 260]]), []
    for x in product(range(0, 201, 50), range(0, 201, 50), [10, 30, 60, 90], [10, 30, 60]):
        stock, search = np.array([x[0] + 20, x[1] + (x[0] + 20) / 2]), np.array(x[2:])
        shares = np.array([stock**2.5 / (stock**2.5 + 120**2.5), search / (search + 40)])
        is_paid = sum(x) <= 330 and x[0] + x[2] <= 220 and x[1] <= 0.4 * 330
        if is_paid and np.sqrt(x).sum() >= 30 and np.not_equal(x, [50, 50, 30, 30]).sum() <= 3:
            values.append(np.sort(tops @ shares @ [0.8, 1.3])[:2].mean())
    return max(values)


@pytest.mark.parametrize("name", [None, "folder", "book.xlsx"])
def test_the_stored_sample_of_format_3(name, tmp_path, caplog):
    problem = plm.read_problem(DATA / "format_3")
    if name:
        plm.write_problem(problem, tmp_path / name)
        problem = plm.read_problem(tmp_path / name)
    assert_proves(plm.solve(problem), stored_optimum())
    assert all("counts each term once in each period" in line for line in caplog.messages)
    assert plm.Prepared(problem).solve({"budget": 400}).rows.loc["late offline", "upper"] == 160


def test_a_target_is_still_of_the_stock_when_read_back(tmp_path):
    problem = plm.Problem("sqrt(x)", 0, 99, periods=2, decay=1, sense="maximize")
    plm.write_problem(plm.solve(problem, target=6).problem, tmp_path)
    assert_proves(plm.solve(plm.read_problem(tmp_path)), 9)


def test_a_formula_of_current_is_written_and_read_back(read, tmp_path):
    problem = read(terms="name,expression,lower,upper,current,step|a,x/current,0,7,2,3")
    plm.write_problem(problem, tmp_path / "copy")
    assert_proves(plm.solve(plm.read_problem(tmp_path / "copy")), 3)


def test_a_problem_stored_in_an_older_format_keeps_its_meaning(read, caplog):
    terms, settings = "name,expression,lower,upper,step|a,x,0,7,3", "setting,value|format,2"
    assert_proves(plm.solve(read(terms=terms, settings=settings, periods=WEEKS)), 7)
    assert caplog.text.count("unless the setting format is 3") == 2


@pytest.mark.parametrize(
    ("where", "members"),
    [
        ("kind=paid and period=w2", [0, 1, 0, 0]),
        ("kind!=paid", [0, 0, 1, 1]),
        ("name=a|b@w1", [1, 1, 1, 0]),
        ("term!=b and period=w1|w2", [1, 1, 0, 0]),
    ],
)
def test_where_joins_lists_and_excludes(write, where, members):
    tables = {"terms": TERMS, "periods": "period,budget|w1,50|w2,60"}
    write(**{name: text.replace("|", "\n") for name, text in tables.items()})
    folder = write(constraints=f"name,lower,upper,where\nr,,9,{where}\ns,,99,all")
    problem = plm.read_problem(folder, sense="maximize")
    assert problem.A.toarray()[0].tolist() == members
    assert problem.row_upper.tolist() == [9, 99, 50, 60]


def test_a_share_of_the_budget_follows_it(read):
    problem = read(terms=TERMS, constraints="name,lower,upper,where|cap,,0.5*budget,name=b")
    with pytest.raises(plm.InputError, match="'cap' is a share of the budget"):
        plm.solve(problem)
    prepared = plm.Prepared(plm.with_budget(problem, budget=8))
    assert_proves(prepared.solve(), 6)
    assert_proves(prepared.solve({"budget": 50}), 15)


@pytest.mark.parametrize(
    ("tables", "objective", "warning"),
    [
        ({"periods": "period,budget|Jan,5|Feb,5|Q1 total,10"}, 10, "'Q1 total'"),
        ({"periods": "period|w1|```"}, 30, "read as notes"),
        ({"periods": "Week,Max|1,4|2,9"}, 15, "reading 'Max' as each term's upper"),
        ({"periods": "period,uper|1,4"}, 30, "did you mean 'upper'"),
        ({"periods": "period,opening|1,4"}, 30, "no term has a decay"),
        ({"draws": f"{DRAWS}|Mean,a,9|Mean,b,9"}, 40, "'Mean'"),
        ({"terms": "name,expression,lower,upper,adstock|a,x,0,1,.5", "periods": WEEKS}, 2, "decay"),
        ({"terms": "name,expression,lower,upper,decay|a,x,0,1,0.5"}, 1, "only with periods"),
        ({"terms": 'name,expression,lower,upper,values|a,x,,,"100,200,300"'}, 100200300, "one v"),
    ],
)
def test_a_guess_at_a_table_is_told(read, caplog, tables, objective, warning):
    assert_proves(plm.solve(read(**{"terms": TERMS} | tables)), objective)
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"draws": "draw,name,k|1,a,1|1,b,2|2,a,3"}, r"draws.csv.*'b'"),
        ({"draws": "draw,name,k|1,a,1|1,c,2"}, "draws.csv, row 3.*no term named 'c'"),
        ({"draws": "draw,name,k,upper|1,a,1,5"}, "draws.csv.*upper"),
        ({"periods": "period|w1|w2|w1"}, "periods.csv, row 4.*'w1' is given twice"),
        ({"periods": "period,name,k|Feb,,|feb,a,2"}, "row 3.*'feb' looks like 'Feb'"),
        ({"periods": "period,name,k|2,,|02,a,2"}, "'02' looks like '2'"),
        ({"periods": "period,name,budget|1,,|1,a,20"}, "row 3.*use the column upper"),
        ({"periods": "period,budget|1,0.2*budget"}, "where is period=1"),
        ({"periods": "period,decay|1,|2,1.5"}, "periods.csv, row 3.*from 0 to 1, not 1.5"),
        ({"periods": "period,decay,opening|1,1,|2,1,5"}, "periods.csv, row 3.*before the first"),
        ({"terms": "name,expression,lower,upper,values|a,x,0,5,7"}, "row 2.*its bounds, 0 to 5"),
        (
            {"periods": WEEKS, "constraints": "name,lower,upper,where,period|r,,3,all,w1"},
            "constraints.csv, row 2.*write period=w1 in where",
        ),
        (
            {
                "terms": "name,expression,lower,upper|a,points,,",
                "points": "period,variable,x,y|w1,a,0,0|w1,a,1,1|w2,a,0,0|w2,a,1,3",
                "periods": WEEKS,
            },
            "points.csv, row 2.*@w1",
        ),
    ],
)
def test_a_bad_table_is_refused_where_it_is_bad(read, tables, words):
    with pytest.raises(plm.InputError, match=words):
        read(**{"terms": TERMS} | tables)


def test_a_date_is_one_period_however_it_was_typed(tmp_path):
    book = openpyxl.Workbook()
    sheets = {
        "terms": [["name", "expression", "lower", "upper"], ["a", "x", 0, 9]],
        "periods": [["period", "name", "upper"], [datetime(2026, 1, 5)], ["2026-01-05", "a", 4]],
    }
    for title, rows in sheets.items():
        list(map(book.create_sheet(title).append, rows))
    book.save(tmp_path / "plan.xlsx")
    problem = plm.read_problem(tmp_path / "plan.xlsx", sense="maximize")
    assert (problem.names, problem.upper.tolist()) == (("a@2026-01-05",), [4])


def test_an_upper_of_zero_holds_a_term_off(read):
    terms = "name,expression,lower,upper,can_be_off|a,x - 1,10,20,yes"
    problem = read(terms=terms, periods="period,upper|1,|2,0")
    assert_proves(plm.solve(problem), 19)
    assert plm.Prepared(problem).solve({"a@1.upper": 5}).x.tolist() == [0, 0]
    with pytest.raises(plm.InputError, match="cannot hold it off"):
        read(terms=terms.replace("x - 1", "x + 1"))
