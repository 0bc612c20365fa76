"""What people read: the reports, the terminal and the workbooks."""

import re
import signal
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from rich.cells import cell_len
from support import ROOT, words_of

import plmodel as plm
from plmodel.reporting.plots import draw_knots, draw_sweep
from plmodel.reporting.rounding import Rounding
from plmodel.reporting.sweep_page import sweep_report
from plmodel.reporting.sweeps import Sweep
from plmodel.reporting.traces import term_trace
from plmodel.tables.writing.workbook_writer import write_workbook

# With a budget of 5 the best plan is 4, 1, 0 and gives 5. The current one gives 2 + 1 + 0.3.
REGIONS = """name,expression,lower,upper,current,region
電視,2*sqrt(x),0,9,1,North
search,sqrt(x),0,9,1,South
print,0.1*x,0,9,3,North
"""
ROOTS = plm.Problem(["2*sqrt(x)", "sqrt(x)"], 0, 9, sense="maximize")


def charts_of(page):
    pattern = r'<svg role="img".*?</svg>(?=\n)'
    return [ElementTree.fromstring(text) for text in re.findall(pattern, page, re.S)]


@pytest.fixture
def page_of(tmp_path):
    def solved(problem, **options):
        [path] = plm.write_result(plm.solve(problem, **options), tmp_path / "report.html")
        return path.read_text(encoding="utf-8")

    return solved


def test_the_report_opens_with_the_decision(write, run):
    folder = write(t=REGIONS)
    run("solve", folder / "t.csv", "--maximize", "--budget", 5, "--out", folder / "out")
    page = (folder / "out" / "report.html").read_text(encoding="utf-8")
    order = [
        "A lift of +51.5% in response, with the same spend",
        "Spend before and after",
        "Largest moves",
        "print down 3, from 3 to 0 (cut to zero)",
        "By region",
        "Binding rows",
        "Solver details",
        "Gap",
    ]
    assert sorted(order, key=words_of(page).index) == order
    chart = charts_of(page)[0]
    assert "電視" in [text.text for text in chart.iter("text")]
    bars = [rect.get("width") for rect in chart.iter("rect") if rect.get("x", "").endswith("%")]
    assert [float(width[:-1]) for width in bars] == pytest.approx([25, 100, 25, 25, 75], abs=0.1)
    plan = pd.read_csv(folder / "out" / "plan.csv")
    assert list(plan)[:6] == ["name", "x", "value", "lower", "upper", "spend_before"]
    assert plan["region"].tolist() == ["North", "South", "North"]
    assert plan["change"].tolist() == pytest.approx([3, 0, -3], abs=1e-3)
    north = pd.read_csv(folder / "out" / "subtotals.csv").set_index("group").loc["North"]
    columns = ["terms", "spend_before", "spend_after", "response_before", "response_after"]
    assert north[columns].tolist() == pytest.approx([2, 4, 4, 2.3, 4], abs=1e-3)


@pytest.mark.parametrize(
    ("problem", "options", "phrases"),
    [
        (ROOTS, {"target": 5}, ["A spend of 5 reaches a response of 5", "Target 5"]),
        (ROOTS, {"min_return": 1}, ["Return 1 Floor on return 1"]),
        (ROOTS, {"target": 99}, ["No plan meets all the limits", "row 'target' >= 99"]),
        (ROOTS, {"knots": 0, "min_return": 0.1}, ["A total response of 9 for a spend of 18"]),
        (plm.with_budget(ROOTS, budget=5), {"knots": 0}, ["not proven to be the best"]),
        (plm.Problem("x", 0, None, sense="maximize"), {}, ["the objective has no limit"]),
        (plm.Problem("x^2", 1, 4, sense="minimize", current=2), {}, ["Cost falls by 75.0%"]),
        (plm.Problem("-x", 0, 4, sense="minimize", current=1), {}, ["Cost falls from -1 to -4"]),
        (plm.Problem("log(x)", 0, 4, A=[[1]], row_lower=1, sense="maximize"), {}, ["Curves"]),
        (plm.Problem("x", 1, 4, sense="minimize", current=1), {}, ["Keep the current plan"]),
        (plm.Problem("x + 1", 1, 4, sense="minimize", can_be_off=True), {}, ["Off: x0"]),
        (
            plm.Problem("x", 0, 4, sense="maximize", current=5),
            {},
            ["Response falls by 20.0%, with 20.0% less spend", "outside the limits of: x0"],
        ),
        (plm.Problem("log(x)", 1, 4, sense="maximize", current=0), {}, ["no lift to give"]),
        (
            plm.Problem("x", 0, [4, 1], sense="maximize", current=[2, 0], integer=[False, True]),
            {},
            ["Total spend 2 → 4", "Switched on: x1"],
        ),
        (
            plm.Problem("x", 0, 9, row_curves={0: "sqrt(x)"}, b=2, sense="maximize"),
            {},
            ["Curves in rows", "x0 in row0"],
        ),
    ],
)
def test_what_the_report_says(problem, options, phrases, page_of):
    words = words_of(page_of(problem, **options))
    assert [phrase for phrase in phrases if phrase not in words] == []


def test_with_a_target_the_curve_drawn_is_the_response():
    trace = term_trace(plm.solve(ROOTS, target=5), 0)
    assert trace.y == pytest.approx(2 * np.sqrt(trace.x))
    assert trace.chosen == pytest.approx((4, 4), rel=1e-3)


@pytest.mark.parametrize(
    "curve",
    [plm.Curve("floor(x)"), plm.Curve.from_points([0, 1, 1, 2, 2, 2.5], [0, 0, 1, 1, 2, 2])],
)
def test_no_line_crosses_a_jump(curve, page_of):
    path = charts_of(page_of(plm.Problem(curve, 0, 2.5, sense="maximize")))[-1].find(".//path")
    steps = [set(re.findall(r" (\d+)", step)) for step in path.get("d").split("M")[1:]]
    assert list(map(len, steps)) == [1, 1, 1]
    figure = Figure()
    draw_knots(curve, {"optimized": plm.approximate(curve, 0, 2.5, knots=2)}, figure)
    for line in figure.axes[0].lines:
        assert np.nanmax(np.abs(np.diff(line.get_ydata()))) == 0


def test_the_readmes_chart_is_the_reports(write, page_of):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    folder = write(t=re.search(r"```csv channels.csv\n(.*?)```", readme, re.S)[1])
    problem = plm.with_budget(plm.read_problem(folder / "t.csv", sense="maximize"), budget=400)
    saved, made = (ROOT / "docs" / "budget.svg").read_text(encoding="utf-8"), page_of(problem)
    assert list(charts_of(saved)[0].itertext()) == list(charts_of(made)[0].itertext())


@given(st.lists(st.floats(-1e18, 1e18, allow_subnormal=False), min_size=1, max_size=6))
def test_a_column_has_one_rounding_that_keeps_four_figures(values):
    texts = list(map(Rounding.of(values), values))
    assert len({len(re.search(r"\.\d*|$", text)[0]) for text in texts if text != "0"}) <= 1
    read = [float(text.replace(",", "").lstrip("~")) for text in texts]
    assert read == pytest.approx(values, rel=0, abs=5.01e-4 * max(map(abs, values)))
    assert not [text for text in texts if re.fullmatch(r"-[0.]+", text)]


def test_a_small_amount_does_not_pass_for_none():
    values = [1234.5678, 0.0001, 0, 12]
    assert list(map(Rounding.of(values), values)) == ["1,235", "~0", "0", "12"]


def test_nothing_is_broken_at_80_columns(write, run, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    names = ["Paid_Social_Prospecting_Lookalike_Third_Quarter_Broad_Audience", "テレビ広告" * 5]
    rows = "".join(f"{n},{k}e6*sqrt(x),0,9e12,1e12\n" for k, n in enumerate(names, 1))
    folder = write(
        t=f"name,expression,lower,upper,current\n{rows}",
        s=f"scenario,budget,{names[1]}.upper\n{names[0]},5e12,\n{names[1]},-1,2e12\n",
    )
    for command in (("solve", "--budget", 5e12), ("sweep", "--scenarios", folder / "s.csv")):
        out = run(*command, folder / "t.csv", "--maximize").out
        assert max(map(cell_len, out.splitlines())) <= 80
        assert {*names, "5,000,000,000,000"} <= set(out.split())


def test_a_sweeps_report_and_plans_are_headed_by_scenario(write, run):
    folder = write(t=REGIONS, plan="a solve's", s="scenario,budget\nlean,5\n電,10\n")
    sweep = "sweep", folder / "t.csv", "--maximize"
    run(*sweep, "--scenarios", folder / "s.csv", "--out", folder)
    assert not (folder / "report.html").exists()
    words = words_of((folder / "sweep.html").read_text(encoding="utf-8"))
    assert "name region current lean 電 電視 North 1 4 8 search South 1 1 2" in words
    assert list(pd.read_csv(folder / "plans.csv")) == ["name", "x lean", "x 電"]
    run(*sweep, "--row", "target", "--from", 5, "--to", 6, "--steps", 2, "--out", folder / "r")
    headers = list(pd.read_csv(folder / "r" / "by_scenario.csv"))
    assert headers == ["name", "region", "current", "target 5", "target 6"]
    words = words_of((folder / "r" / "report.html").read_text(encoding="utf-8"))
    assert "Total spend runs from 5.0 (target 5) to 7.2 (target 6)" in words


def test_a_scenario_that_was_never_run_is_not_infeasible():
    def interrupt_after_two(table):
        if table["seconds"].notna().sum() == 2:
            signal.raise_signal(signal.SIGINT)

    problem = plm.with_budget(ROOTS, budget=1)
    table = plm.sweep(problem, {"budget": [-1, 5, 7]}, callback=interrupt_after_two)
    sweep, figure = Sweep(problem, table), Figure()
    draw_sweep(sweep, figure)
    marks = {line.get_label(): list(line.get_xdata()) for line in figure.axes[0].lines}
    assert (marks["infeasible"], marks["not run"]) == ([-1], [7])
    assert "1 infeasible, 1 optimal, 1 not run" in words_of(sweep_report(sweep))


def test_the_workbook_has_formats_and_a_change_column(write, run):
    folder = write(t=REGIONS)
    run("solve", folder / "t.csv", "--maximize", "--budget", 6.17, "--out", folder / "p.xlsx")
    sheet = openpyxl.load_workbook(folder / "p.xlsx")["plan"]
    columns = {column[0].value: column[1:] for column in sheet.columns}
    assert list(columns)[:5] == ["name", "region", "spend_before", "spend_after", "change"]
    assert {cell.number_format for cell in columns["spend_after"]} == {"#,##0.000"}
    assert columns["share_after"][0].number_format == "0.0%"
    assert columns["change"][0].value == pytest.approx(0.8 * 6.17 - 1, rel=1e-3)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (pd.DataFrame(np.zeros((1, 16_385))), "more columns than a sheet holds"),
        (pd.DataFrame({"name": ["a", "b" * 32_768]}), "row 3.*32,768 characters"),
        (pd.DataFrame({"name": ["😀" * 16_384]}), "32,768 characters"),
    ],
)
def test_what_excel_cannot_hold_is_refused(table, words, tmp_path):
    with pytest.raises(plm.InputError, match=words):
        write_workbook({"plan": table}, tmp_path / "a.xlsx")
    assert not list(tmp_path.iterdir())


def test_odd_characters_stay_apart_in_a_workbook_and_are_named(tmp_path, caplog):
    names = ["a\uffff", "a\ufffe", "a\x01", "a\ud800", "a\r", "a_x000D_b", "a" * 32_767]
    write_workbook({"plan": pd.DataFrame({"name": names}, dtype=object)}, tmp_path / "a.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "a.xlsx")["plan"]["A"][1:]
    expected = [r"a\uffff", r"a\ufffe", r"a\x01", r"a\ud800", r"a\r", *names[-2:]]
    assert [cell.value for cell in cells] == expected and "spelt out" in caplog.text
