"""What only a workbook has: merged cells, number formats and formulas with no value."""

import re
import zipfile

import openpyxl
import pytest
from support import DATA, HEAD

import plmodel as plm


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
