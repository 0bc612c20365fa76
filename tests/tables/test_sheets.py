"""Sheets as analysts type them: what is in a file is used, named in a warning, or refused."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import CAP, HEAD, MEMBERS, ROOTS

import plmodel as plm
from plmodel.tables.contents.numbers import to_number

REGIONS = HEAD + ",Region|a,x,0,9,North|b,x,0,9,{}|c,x,0,9,South"
WIDE = "spend,tv,search|0,0,0|100,40,150|200,260,190"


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
    for version in (problem, scenario, plm.read_problem(folder / saved)):
        assert version._columns.to_dict("list") == expected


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


def test_a_curve_is_one_however_its_accents_are_stored(read):
    problem = read(terms="channel,spend,sales|Télé,0,0|Te\u0301le\u0301,10,30")
    assert (problem.names, problem.objective([5])) == (("Télé",), 15)


@given(st.integers(1, 10**5), st.sampled_from([("k", 3), ("K €", 3), ("M", 6), (" Mio.", 6)]))
def test_thousands_and_millions_are_exact(tenths, scale):
    for mark in ".,":
        text = f"{tenths // 10}{mark}{tenths % 10}{scale[0]}"
        assert to_number(text, None) == tenths * 10 ** (scale[1] - 1)
