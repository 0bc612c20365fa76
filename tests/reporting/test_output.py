import csv
import shutil
from html.parser import HTMLParser

import highspy
import numpy as np
import openpyxl
import pytest
from support import CHANNELS, DATA

import plmodel as plm
from plmodel.reporting import output

HOSTILE = [
    "=1+1",
    "@sum",
    "-2",
    "'=quoted",
    "<script>alert(1)</script>",
    "[bold]a[/b]",
    r"$\frac{$",
    'a,"b"\nc',
    "007",
    "NA",
    "電視",
]


def hostile_problem():
    size = len(HOSTILE)
    curves = [
        plm.Curve("-w*(x-1/3)^2", w=np.pi * np.arange(1, size - 1)),
        "max(1,2*x)",
        plm.Curve.from_points([0, 2], [0.1, 1]),
    ]
    return plm.Problem(
        curves,
        [None, *[0] * (size - 1)],
        2,
        A=[np.arange(1, size + 1) / 7, np.zeros(size)],
        row_lower=[None, -1],
        row_upper=[3, None],
        sense="maximize",
        names=HOSTILE,
        row_names=["=cap", "<b>"],
        integer=np.arange(size) == 2,
        current=np.full(size, 0.0),
    )


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
@pytest.mark.parametrize(
    "make",
    [
        hostile_problem,
        lambda: plm.read_problem(DATA / "format_1"),
        lambda: plm.read_problem(CHANNELS, sense="minimize"),
    ],
)
def test_a_problem_is_read_back_unchanged(make, name, tmp_path):
    problem = make()
    plm.write_problem(hostile_problem(), tmp_path / name)  # nothing of this may be left over
    plm.write_problem(problem, tmp_path / name)
    again = plm.read_problem(tmp_path / name)
    for attribute in (
        "names",
        "row_names",
        "sense",
        "lower",
        "upper",
        "row_lower",
        "row_upper",
        "integer",
        "current",
    ):
        np.testing.assert_array_equal(getattr(again, attribute), getattr(problem, attribute))
    assert (again.A != problem.A).nnz == 0
    assert again.objective(0.77) == problem.objective(0.77)


@pytest.mark.parametrize("saved", ["folder", "book.xlsx"])
@pytest.mark.parametrize("name", ["Total", "@sum", "Budget", "Note: new", "the last one here"])
def test_what_was_written_is_never_a_total_or_a_note(name, saved, tmp_path):
    names = ("a", "b", name)
    for curve, upper, A, b in [
        ("x", 3, [[1, 1, 1], [1, 0, 1], [2, 1, 2]], [1, 2, 3]),
        ("x", 3, [[1, 1, 0], [1, 0, 0], [0, 0, 0]], [1, 2, 3]),
        ("5", None, np.zeros((3, 3)), [1, 2, None]),
    ]:
        labels = {"names": names, "row_names": names, "sense": "maximize"}
        problem = plm.Problem(["x", "x", curve], None, [1, 2, upper], A=A, b=b, **labels)
        plm.write_problem(problem, tmp_path / saved)
        again = plm.read_problem(tmp_path / saved)
        assert again.names == again.row_names == names and (again.A != problem.A).nnz == 0


def test_a_total_or_a_note_that_is_added_to_a_written_problem_is_left_out(tmp_path):
    plm.write_problem(plm.Problem("x", 0, [1, 2], A=[[1, 1]], b=2, sense="maximize"), tmp_path)
    for table, added in (("terms", "Total,,0,3"), ("constraints", "\nNote: as agreed")):
        with open(tmp_path / f"{table}.csv", "a") as file:
            file.write(added)
    again = plm.read_problem(tmp_path)
    assert (again.names, again.row_names) == (("x0", "x1"), ("row0",))


def test_what_a_table_cannot_hold_is_refused(tmp_path):
    for options, words in (
        ({"curves": np.exp}, "callable"),
        ({"curves": "x", "names": ["a "]}, "outer spaces"),
    ):
        with pytest.raises(plm.InputError, match=words):
            plm.write_problem(plm.Problem(lower=0, upper=1, sense="minimize", **options), tmp_path)
    assert not list(tmp_path.iterdir())


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.sources = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_names_stay_text_everywhere(tmp_path, run):
    result = plm.solve(hostile_problem())
    plm.write_result(result, tmp_path / "out")
    plm.write_result(result, tmp_path / "out.xlsx")
    with (tmp_path / "out" / "plan.csv").open(encoding="utf-8-sig", newline="") as file:
        assert [row[0] for row in csv.reader(file)][1:5] == ["'=1+1", "'@sum", "'-2", "''=quoted"]
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx")["plan"]["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in HOSTILE]
    report = Page((tmp_path / "out" / "report.html").read_text(encoding="utf-8"))
    for page in (report, Page(result._repr_html_())):
        assert not {"script", "b"} & page.tags and HOSTILE[4] in page.texts
    assert {"Plan", "Binding rows", "Gap", "=cap"} <= set(report.texts)
    assert "svg" in report.tags and not report.sources
    plm.write_problem(result.problem, tmp_path / "problem")
    assert "[bold]a[/b]" in run("solve", tmp_path / "problem").out


def test_control_characters_do_not_reach_the_terminal(write, run):
    done = run("solve", write(terms="name,expression,lower,upper\n\x1b[2Ja,x,0,1"), "--maximize")
    assert "\x1b" not in done.out and r"\x1b[2Ja" in done.out


def test_an_input_is_never_replaced(tmp_path, run):
    source = shutil.copy(CHANNELS, tmp_path / "plan.csv")
    (tmp_path / "link.csv").symlink_to(source)
    for command in (("solve",), ("export", "--knots", 2)):
        for target in (source, tmp_path / "link.csv"):
            done = run(*command, source, "--maximize", "--out", target)
            assert done.code == 2 and "is an input" in done.err
    assert run("solve", source, "--maximize", "--out", tmp_path).code == 2
    assert source.read_bytes() == CHANNELS.read_bytes()


def test_a_failed_write_leaves_the_old_files_whole(tmp_path, patch):
    plm.write_result(plm.solve(plm.Problem("x", 0, 1, sense="maximize")), tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    patch(output, "report", full_disk)
    with pytest.raises(plm.InputError, match="No space left"):
        plm.write_result(plm.solve(plm.Problem("x", 0, 2, sense="maximize")), tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("formulation", ["auto", "sos2", "logarithmic"])
@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_highs_alone_solves_an_exported_model(suffix, formulation, tmp_path, run):
    curves = ["5 + sqrt(x)", "4*x**3/(8 + x**3)", "0.3*x", "sin(x)", "7"]
    problem = plm.Problem(
        curves,
        [0, 0, -1, 0, 1],
        [9, 6, None, 8, 1],
        A=[[1, 1, 1, 1, 1]],
        row_lower=2,
        row_upper=7,
        sense="maximize",
        integer=[0, 0, 0, 1, 0],
        names=["a b", "a_b", "電視", "電話", "=1"],
        row_names=["max: x"],
    )
    plm.write_problem(problem, tmp_path)
    path = tmp_path / f"model.{suffix}"
    done = run("export", tmp_path, "--knots", 4, "--formulation", formulation, "--out", path)
    assert done.code == 0 and "WARNING" not in done.err
    highs = highspy.Highs()
    highs.readModel(str(path))
    highs.run()
    value = highs.getObjectiveValue() * (-1 if suffix == "mps" else 1)
    assert value == pytest.approx(plm.solve(problem, knots=4).model_objective)
