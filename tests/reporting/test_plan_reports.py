"""What the reports say of periods, draws, prices and cuts."""

import numpy as np
import pandas as pd
import pytest
from support import words_of

import plmodel as plm

PRICES = """name,expression,lower,upper,current,values,cost
milk,(x - cost)*(10 - x),,,4,4 | 5 | 6 | 7,2
tea,(x - cost)*(10 - x),,,8,7 | 8,4
"""


def page(result, folder):
    plm.write_result(result, folder)
    return words_of((folder / "report.html").read_text(encoding="utf-8"))


def test_prices_are_called_so_and_are_not_added_up(write, run):
    folder = write(terms=PRICES)
    done = run("solve", folder, "--maximize", "--labels", "price,profit", "--out", folder / "plan")
    for text in (done.out, words_of((folder / "plan/report.html").read_text(encoding="utf-8"))):
        assert "+25.0% in profit" in text  # from 12 + 8 to 16 + 9
        assert "spend" not in text.lower()
        assert "Total price" not in text


def test_a_sweep_shows_what_each_plan_reaches(write, run):
    rows = "name,lower,upper,where,expression\nunits,0,,all,10 - x"
    folder = write(terms=PRICES, constraints=rows)
    limits = "--row", "units", "--from", 5, "--to", 8.5, "--steps", 2
    assert "reached" in run("sweep", folder, "--maximize", *limits, "--out", folder / "out").out
    assert pd.read_csv(folder / "out/sweep.csv")["units reached"].tolist() == [7, 9]


def test_the_lift_has_an_interval_and_a_chance(tmp_path):
    gains = np.linspace(-0.2, 0.8, 101)
    draws = pd.DataFrame({"draw": range(101), "name": "new", "k": 1.005 + gains})
    keywords = {"names": ["old", "new"], "current": [1, 0], "draws": draws, "sense": "maximize"}
    text = page(
        plm.solve(plm.with_budget(plm.Problem(["x", "k*x"], 0, 1, **keywords), budget=1)), tmp_path
    )
    summary = pd.read_csv(tmp_path / "summary.csv").iloc[0]
    found = summary[["lift_low", "lift_high", "chance_of_gain"]].tolist()
    assert found == pytest.approx([-0.145, 0.755, 81 / 101])
    assert "+30.5%" in text
    assert "+75.5%" in text


def test_a_cut_says_what_keeping_the_term_would_cost(tmp_path):
    keywords = {"names": ["tv", "print"], "current": [16, 9], "sense": "maximize"}
    result = plm.solve(
        plm.with_budget(plm.Problem(["100*sqrt(x)", "2*x"], 0, 99, **keywords), budget=25)
    )
    assert "82" in page(result, tmp_path).split("Keeping")[1][:200]  # 500 - (400 + 18)


def test_a_scenario_changes_a_parameter():
    prepared = plm.Prepared(plm.Problem(plm.Curve("k*x - x^2", k=4), 0, 9, sense="maximize"))
    found = [prepared.solve(changes).objective for changes in ({}, {"x0.k": 8}, {})]
    assert found == pytest.approx([4, 16, 4])


def test_a_notebook_opens_with_the_decision_and_its_chart():
    keywords = {"names": ["<b>", "tv"], "current": 1, "sense": "maximize"}
    html = plm.solve(
        plm.with_budget(plm.Problem(["sqrt(x)", "2*sqrt(x)"], 0, 9, **keywords), budget=5)
    )._repr_html_()
    assert html.index("A lift of +66.7%") < html.index("<svg") < html.rindex("<table")
    assert "<b>" not in html


@pytest.mark.parametrize("name", ["weekly", "pricing"])
def test_an_example_is_proven_and_names_no_helper(run, tmp_path, name):
    assert run("example", name, "--out", tmp_path).code == 0
    text = words_of((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "optimal" in text
    assert not [word for word in ("stock of", "carry-over to", "ladder of") if word in text]
    if name == "weekly":
        plan, weeks = (pd.read_csv(tmp_path / f"{n}.csv") for n in ("plan", "by_period"))
        spent = plan.groupby("term")["x"].sum()
        assert weeks[spent.index].sum().tolist() == pytest.approx(spent.tolist())
