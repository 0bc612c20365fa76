"""Sheets as analysts type them: what is in a file is used, named in a warning, or refused."""

import re
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DATA

import plmodel as plm
from plmodel.applications.budget import is_spend
from plmodel.tables.numbers import to_number

HEAD = "name,expression,lower,upper"
ROOTS = f"{HEAD}|tv,4*sqrt(x),0,400|radio,3*sqrt(x),0,400"  # a budget b buys 5*sqrt(b)
CAP = "name,lower,upper|cap,,100"
MEMBERS = "constraint,variable,coefficient|cap,tv,1|cap,radio,1"
REGIONS = HEAD + ",Region|a,x,0,9,North|b,x,0,9,{}|c,x,0,9,South"
WIDE = "spend,tv,search|0,0,0|100,40,150|200,260,190"


@pytest.fixture
def read(write):
    """Read tables whose lines are parted by |."""

    def read_tables(**tables):
        folder = write(**{name: text.replace("|", "\n") for name, text in tables.items()})
        return plm.read_problem(folder, sense="maximize")

    return read_tables


def moving(lower, upper, header=f"{HEAD},current"):
    return f"{header}|tv,x,{lower},{upper},200|search,x,{lower},{upper},100"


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


@pytest.mark.parametrize(
    ("terms", "said"),
    [
        (moving("0.7*current", "=Current * (1 + 30%)"), ""),
        (moving("70% of current", '"min(1.3*current, 1k)"'), ""),
        (moving("70%", "130%"), "shares of current, so 'tv' is from 140 to 260"),
        (moving("-30%", "+30%"), "changes from current"),
        (moving("0.7*Spend", "130%", "Channel,Curve,Min. spend (€),MAX,Spend"), "'MAX' as upper"),
        (moving(0, 0).replace(",", ";").replace(";0;0;", ";0,7*current;130 %;"), "per cent"),
    ],
)
def test_bounds_that_follow_the_current_plan(terms, said, read, caplog):
    problem = read(terms=terms)
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([140, 70], [260, 130])
    assert said in caplog.text and bool(said) == bool(caplog.text)


@pytest.mark.parametrize("current", ["30%", "0.05"])
def test_true_shares_stay_shares(current, read, caplog):
    problem = read(terms=f"{HEAD},current|a,x,10%,60%,{current}")
    assert (problem.lower[0], problem.upper[0], caplog.text) == (0.1, 0.6, "")


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("Total,,0,800", "'Total' is read as a total"),
        ("Summe,7*sqrt(x),0,800", "'Summe'"),
        (",,0,800", "a sum"),
        ("Offline total,,0,800|Grand total:,,,", "'Offline total'"),
        ("Budget,100,,", "'Budget'"),
        ("|Source: the model, March 2025|* before tax, fees, and so on, as agreed", "before tax"),
        ("Prepared by Ann, 12 March", "read as notes"),
    ],
)
def test_totals_and_notes_are_not_terms(rows, said, read, caplog):
    assert read(terms=f"{ROOTS}|{rows}").names == ("tv", "radio")
    assert said in caplog.text


@pytest.mark.parametrize("row", ["total,x,0,500", "Total Wine,x,0,800", "fixed cost,5,,"])
def test_terms_that_only_look_like_totals_or_notes_stay(row, read, caplog):
    name = row.split(",")[0]
    assert read(terms=f"{ROOTS}|{row}").names == ("tv", "radio", name)
    assert f"'{name}' is read" in caplog.text


def test_totals_and_notes_in_the_other_tables(read):
    problem = read(
        terms=f"{HEAD}|tv,points,,|radio,x,0,5",
        constraints=f"{CAP}|other,,500|Total,,600||Note: agreed with finance",
        coefficients=f"{MEMBERS}|other,tv,2|cap,Total,2|Total,,4||Source: the plan",
        points="variable,x,y|tv,0,0|tv,10,30|tv,Total,30|Total,10,30",
    )
    assert (problem.row_names, problem.A.toarray().tolist()) == (("cap", "other"), [[1, 1], [2, 0]])
    assert problem.objective([5, 1]) == 16


@pytest.mark.parametrize(
    "tables",
    [
        {"constraints": CAP, "coefficients": "constraint,radio,TV,Total|cap,3,2,5|Total,3,2,5"},
        {"constraints": CAP, "coefficients": "Weights||,cap|tv,2|radio,3"},
        {"constraints": "Rule,Max,tv,radio|cap,0.1k,2,3"},
    ],
)
def test_a_matrix_of_coefficients(tables, read, caplog):
    problem = read(terms=ROOTS, **tables)
    assert (problem.A.toarray().tolist(), problem.row_upper.tolist()) == ([[2, 3]], [100])
    assert "a matrix" in caplog.text


@pytest.mark.parametrize(
    ("region", "counts", "said"),
    [("North", 1, ""), ("north ", 1, "'north'"), ("", 0, "'b'"), ("Nrth", 0, "'Nrth'")],
)
def test_caps_by_a_column(region, counts, said, read, caplog):
    caps = "name,lower,upper,where|n,,5,region = North|whole,1,,all"
    problem = read(terms=REGIONS.format(region), constraints=caps)
    assert problem.A.toarray().tolist() == [[1, counts, 0], [1, 1, 1]]
    assert said in caplog.text and bool(said) == bool(caplog.text)
    assert list(problem._columns) == ["Region"]


def meridian():
    curves = {"tv": (0, 40, 260), "search": (0, 150, 190)}
    return "spend_multiplier,channel,metric,spend,incremental_outcome|" + "|".join(
        f"{k},{name},{metric},{100 * k},{y * factor}"
        for name, values in curves.items()
        for k, y in enumerate(values)
        for metric, factor in (("ci_lo", 0.5), ("mean", 1), ("ci_hi", 2))
    )


@pytest.mark.parametrize(
    "tables",
    [
        {"terms": WIDE},
        {"points": WIDE},
        {"terms": "Channel,Min,Max|tv,0,200|search,0,200", "points": WIDE},
        {"terms": "tv,search,tv_lo,Total,Spend|0,0,0,0,0|40,150,1,190,100|260,190,2,450,200"},
        {"terms": "Channel,0,100,200|tv,0,40,260|search,0,150,190"},
        {"terms": meridian()},
    ],
)
def test_response_curves_as_a_table(tables, read, caplog):
    problem = read(**tables)
    assert (problem.names, problem.upper.tolist()) == (("tv", "search"), [200, 200])
    assert problem.objective([150, 50]) == 150 + 75 and caplog.text


def test_meridian_marks_the_current_spend(read):
    assert read(terms=meridian()).current.tolist() == [100, 100]


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"terms": moving("10%", "60%")}, "of what.*current"),
        ({"terms": moving(0, "current + 30%")}, "row 2, column 'upper'"),
        ({"terms": moving(0, "10-20")}, "'10-20' is not a number"),
        ({"terms": moving(0, "2*curent")}, "did you mean 'current'"),
        ({"terms": f"{HEAD},Upper|tv,x,0,1,2"}, "'upper' and 'Upper'"),
        ({"terms": f"{ROOTS}||print,,0,100"}, "'print'.*empty"),
        ({"terms": "Channel,Min,Max,Response|tv,0,9,70"}, "holds no formulas"),
        ({"terms": "Channel,Curve,Min %,Max %|tv,x,70,130"}, "no column 'lower'"),
        ({"terms": "geo,channel,spend,sales|a,tv,0,0|a,tv,9,5|b,tv,1,1|b,tv,12,50"}, "each 'geo'"),
        ({"terms": meridian().replace("mean", "p50")}, "each 'metric'"),
        ({"terms": ROOTS, "constraints": CAP, "coefficients": ",tv,raido|cap,1,1"}, "'radio'"),
        ({"terms": ROOTS, "constraints": "name,upper,where|n,40%,all"}, "per cent"),
        ({"terms": REGIONS.format(""), "constraints": "name,upper,where|n,5,region=N"}, "no term"),
    ],
)
def test_what_cannot_be_guessed_is_refused(tables, words, read):
    with pytest.raises(plm.InputError, match=words):
        read(**tables)


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"terms": f"{HEAD},minSpend|a,x,0,9,5"}, "'minSpend' is not used"),
        ({"terms": f"{HEAD},Status|a,x,0,9,paused"}, "'Status' is not used"),
        ({"terms": f"{HEAD},notes|a,x,0,9,at least 5 by contract"}, "by contract"),
        ({"terms": f"{HEAD},w,W|a,w*x,0,9,1,2"}, "'W' is not used"),
        ({"terms": f"Budget: 500k|{ROOTS}"}, "'Budget: 500k'"),
        ({"terms": moving(0.7, 1.3)}, "1.3*current"),
        (
            {"terms": ROOTS, "Obergrenzen": "Gebiet;Betrag|Nord;100"},
            "'Obergrenzen.csv' is not used",
        ),
    ],
)
def test_a_likely_rule_that_is_not_used_is_named(tables, said, read, caplog):
    read(**tables)
    assert said in caplog.text


def test_tables_beside_a_lone_file_are_named_but_not_results(write, run):
    texts = {"plan": ROOTS, "caps": CAP, "coefficients": MEMBERS, "cases": "scenario,budget|a,5"}
    folder = write(**{name: text.replace("|", "\n") for name, text in texts.items()})
    run("solve", folder / "plan.csv", "--maximize", "--budget", 9, "--out", folder / "out.csv")
    assert "not 'caps.csv', 'coefficients.csv' beside" in run("solve", folder / "plan.csv").err


def test_an_ordinary_sheet_is_read_in_silence(read, caplog):
    read(
        terms=f"Marketing budget 2025|{HEAD},roi,Budget owner,notes|Summer,x,0,9,2,Ann,new in Q3",
        notes="About|Made in 2025",
        scenarios="scenario,budget|low,5",
    )
    assert not caplog.text


def test_names_match_however_their_accents_are_stored(read):
    members = MEMBERS.replace("tv", "Te\u0301le\u0301")
    assert read(terms=ROOTS.replace("tv", "Télé"), constraints=CAP, coefficients=members).A.nnz == 2


@given(st.integers(1, 10**5), st.sampled_from([("k", 3), ("K €", 3), ("M", 6), (" Mio.", 6)]))
def test_thousands_and_millions_are_exact(tenths, scale):
    for mark in ".,":
        text = f"{tenths // 10}{mark}{tenths % 10}{scale[0]}"
        assert to_number(text, None) == tenths * 10 ** (scale[1] - 1)


def test_merged_cells_and_percentages_in_a_workbook(tmp_path, caplog):
    book = openpyxl.Workbook()
    sheet = book.active
    for row in (["Plan"], [*HEAD.split(","), "current"], ["tv", "x", 0.7, 400, 200]):
        sheet.append(row)
    sheet.append(["radio", "x", 0, None, 100])
    sheet.append(["These figures are agreed"])
    sheet["C3"].number_format = "0%"
    sheet["C4"] = 0.5
    sheet["C4"].number_format = "0.0%"
    for cells in ("A1:E1", "D3:D4", "A5:E6"):
        sheet.merge_cells(cells)
    book.create_sheet("Regional caps").append(["North", 100])
    book.save(tmp_path / "plan.xlsx")
    problem = plm.read_problem(tmp_path / "plan.xlsx", sense="maximize")
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([140, 50], [400, 400])
    assert "(D3:D4)" in caplog.text and "'Regional caps'" in caplog.text


def with_formulas_stored_as_zero(path, row):
    book = openpyxl.Workbook()
    book.active.append([*HEAD.split(","), "current"])
    book.active.append(row)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in parts.items():
            archive.writestr(name, re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>0</v>", data))
    assert openpyxl.load_workbook(path, data_only=True).active["D2"].value == 0
    return path


def test_a_zero_that_stands_in_for_a_formula_is_not_believed(tmp_path):
    path = with_formulas_stored_as_zero(tmp_path / "a.xlsx", ["a", "=3*x", 0, "=2*current", 5])
    problem = plm.read_problem(path, sense="maximize")
    assert (problem.upper[0], problem.objective([2])) == (10, 6)
    with pytest.raises(plm.InputError, match="column 'upper'.*no stored value"):
        plm.read_problem(with_formulas_stored_as_zero(path, ["a", "x", 0, "=2*E2", 5]))


@pytest.mark.parametrize("kind", ["xls", "ods"])
def test_other_workbooks(kind):
    """The generated files hold percentages, a merged region and a name that is a number."""
    problem = plm.read_problem(DATA / "workbooks" / f"plan.{kind}", sense="maximize")
    assert (problem.names, problem.A.toarray().tolist()) == (("tv", "7"), [[1, 1]])
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([140, 70], [260, 130])
    for name, words in (("error", "#DIV/0!"), ("uncomputed", "no stored value")):
        with pytest.raises(plm.InputError, match=f"column 'upper'.*{words}"):
            plm.read_problem(DATA / "workbooks" / f"{name}.{kind}")


@pytest.mark.parametrize(("row", "limits"), [("BUDGET", [400]), ("cap", [100, 400])])
def test_a_budget_meets_a_sum_that_is_there(row, limits, read, caplog):
    tables = {"constraints": CAP.replace("cap", row), "coefficients": MEMBERS.replace("cap", row)}
    assert plm.with_budget(read(terms=ROOTS, **tables), budget=400).row_upper.tolist() == limits
    assert f"'{row}'" in caplog.text


def test_a_budget_names_the_switches_that_it_counts(caplog):
    terms = {"curves": {"tv": "x", "on": "0"}, "lower": 0, "upper": [9, 1], "integer": [0, 1]}
    own = plm.Problem(**terms, A=[[1, 0]], b=[3], row_names=["budget"], sense="maximize")
    assert plm.with_budget(own, budget=5).A.toarray().tolist() == [[1, 0]] and not caplog.text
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
