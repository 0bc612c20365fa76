import shutil

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DATA

import plmodel as plm
from plmodel.tables.contents.numbers import to_number
from plmodel.tables.formats import delimited

CLEAN = """name,expression,lower,upper,w
NA,w*log(1 + x),0.5,12500.5,2.25
007,"max(0.5*x**2, 1)",-3,1000000,
Télé,sqrt(x),0,,
"""
SEMICOLONS = """name;expression;lower;upper;w
NA;w*LN(1 + x);0,5;12.500,5;2,25
007;"MAX(0,5*x^2; 1)";-3;1.000.000;
Télé;sqrt(x);0;;
"""
DRESSED = """Plan for next year,,,

Notes, NAME ,Expression,Lower ,UPPER, W,
ask Finance, NA ,W * Log(1 + X),50%,"$12,500.50",2.25,
,,,,,,
,007,"=Max(0.5*x^2,1)",(3),1 000 000 €,n/a,
,Télé,SQRT(x),0,inf,,

"""
FILES = {
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac line ends": CLEAN.replace("\n", "\r").encode(),
    "tabs": SEMICOLONS.replace("; ", "| ").replace(";", "\t").replace("|", ";").encode(),
    "semicolons": b"sep=;\n" + SEMICOLONS.encode(),
    "dressed": DRESSED.encode(),
}


def assert_is_the_clean_problem(problem):
    assert problem.names == ("NA", "007", "Télé")
    assert (problem.lower.tolist(), problem.upper.tolist()) == (
        [0.5, -3, 0],
        [12500.5, 1e6, np.inf],
    )
    assert problem.objective([1, 4, 9]) == pytest.approx(2.25 * np.log(2) + 8 + 3)


@pytest.mark.parametrize("name", FILES)
def test_files_as_people_save_them(name, tmp_path):
    (tmp_path / "Terms.CSV").write_bytes(FILES[name])
    for path in (tmp_path, tmp_path / "Terms.CSV"):
        assert_is_the_clean_problem(plm.read_problem(path, sense="maximize"))


def test_another_code_page_is_warned_of_and_can_be_named(tmp_path, caplog):
    path = tmp_path / "terms.csv"
    path.write_bytes("name,expression,lower,upper\nРадио,x,0,1".encode("cp1251"))
    assert plm.read_problem(path, sense="maximize", encoding="cp1251").names == ("Радио",)
    plm.read_problem(path, sense="maximize")
    assert "Windows-1252" in caplog.text


def workbook(path, upper=12500.5):
    book = openpyxl.Workbook()
    for row in (
        ["Plan"],
        [],
        ["Name", "Expression", "Lower", "Upper", "w"],
        ["NA", "=w*LN(1+x)", 0.5, upper, "2,25"],
        [7, "max(0.5*x^2, 1)", -3, 1e6],
        ["Télé", "sqrt(x)", 0],
    ):
        book.active.append(row)
    book.active["A5"].number_format = "000"
    book.create_sheet("Notes").append(["anything"])
    settings = book.create_sheet(" Settings")
    settings.append(["setting", "value"])
    settings.append(["Sense", "Maximise"])
    book.save(path)
    return path


def test_a_workbook(tmp_path):
    problem = plm.read_problem(workbook(tmp_path / "plan.xlsx"))
    assert_is_the_clean_problem(problem)
    assert problem.sense == "maximize"


def test_an_uncomputed_cell_is_not_taken_for_an_empty_one(tmp_path):
    with pytest.raises(
        plm.InputError, match="sheet 'Sheet', row 4, column 'upper'.*no stored value"
    ):
        plm.read_problem(workbook(tmp_path / "plan.xlsx", upper="=2*3"))


def test_version_1_of_the_format_uses_every_table():
    problem = plm.read_problem(DATA / "format_1")
    assert (problem.sense, problem.row_names) == ("maximize", ("budget", "mix"))
    assert problem.A.toarray().tolist() == [[1, 1, 1, 1], [1, -0.5, 0, 0]]
    assert (problem.row_lower.tolist(), problem.row_upper.tolist()) == ([-np.inf, -1], [12, 9])
    assert (problem.integer.tolist(), problem.current.tolist()) == ([0, 0, 1, 0], [1, 4, 2, 3])
    assert problem.objective(problem.current) == pytest.approx(8 / 65 + 4 - 0.36 + 3.25)
    assert plm.read_problem(DATA / "format_1", sense="minimize").sense == "minimize"


@pytest.mark.parametrize(
    ("table", "old", "new", "words"),
    [
        (
            "terms",
            "0,10,",
            '0,"1,234",',
            r"terms.csv, row 2, column 'upper' \('tv'\): '1,234' could mean 1234 or 1.234",
        ),
        ("terms", "0,10,", "0,ten,", "row 2, column 'upper'.*'ten' is not a number"),
        ("terms", "0,10,", "0,nan,", "row 2, column 'upper'.*not a number"),
        ("terms", "0,10,", "11,10,", r"terms.csv, row 2 \('tv'\): lower \(11\)"),
        ("terms", "w*sqrt", "w*LOG", "row 3, column 'expression'.*LN or LOG10"),
        ("terms", "w*sqrt", "slop*sqrt", "row 3, column 'expression'.*did you mean 'slope'"),
        ("terms", "w*sqrt(x)", "min(x, 2)", "row 3 has more cells than the header"),
        ("terms", ",hill", ",hil", "row 2.*did you mean 'hill'"),
        ("terms", ",half", ",halve", "hill needs a column 'half'"),
        ("terms", "4,2,", "4,,", "row 3, column 'w'.*empty"),
        ("terms", "radio", "tv", "row 3, column 'name': the name 'tv' is also in row 2"),
        ("terms", "true", "maybe", "row 4, column 'integer'"),
        ("terms", "expression", "expresion", "no column 'expression'; is it 'expresion'"),
        ("terms", ",current,", ",upper,", "two columns named 'upper'"),
        ("terms", "points,0,6", "points,0,7", "'offer'.*not covered by its points"),
        (
            "coefficients",
            "mix,tv",
            "mix,TV",
            "coefficients.csv, row 6, column 'variable'.*did you mean 'tv'",
        ),
        (
            "coefficients",
            "mix,tv",
            "budget,tv",
            "row 6: the coefficient of 'tv' in 'budget' is given twice",
        ),
        ("coefficients", "-0.5", "", "row 7, column 'coefficient': the cell is empty"),
        ("constraints", "-1,9", "10,9", r"constraints.csv, row 3 \('mix'\): lower"),
        ("points", "offer,2", "radio,2", "points.csv, row 4.*'radio' is a formula"),
        ("settings", "maximize", "most", "settings.csv, row 2, column 'value'"),
        ("settings", "sense,maximize", "", "minimize or maximize"),
    ],
)
def test_errors_give_the_place(table, old, new, words, tmp_path):
    shutil.copytree(DATA / "format_1", tmp_path, dirs_exist_ok=True)
    path = tmp_path / f"{table}.csv"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(plm.InputError, match=words):
        plm.read_problem(tmp_path)


def test_a_misspelt_table_or_column_is_not_passed_over_in_silence(write, caplog):
    folder = write(terms="name,expression,lower,upper,interger\na,x,0,1,true")
    plm.read_problem(folder, sense="minimize")
    assert "did you mean 'integer'" in caplog.text
    with pytest.raises(plm.InputError, match="did you mean 'constraints'"):
        plm.read_problem(write(constraint="name,lower,upper"), sense="minimize")


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.csv", b"", "empty"),
        ("a.csv", b"PK\3\4\0\0\0", "not a text table"),
        ("a.xlsx", b"text", "xlsx"),
        ("a.xls", b"", "save it as"),
    ],
)
def test_files_that_are_not_tables(name, content, words, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(plm.InputError, match=words):
        plm.read_problem(tmp_path / name)


def test_a_file_past_the_size_limit_is_refused(tmp_path):
    with (tmp_path / "terms.csv").open("wb") as file:
        file.truncate(delimited.MAX_BYTES + 1)
    with pytest.raises(plm.InputError, match="limit is 1 GiB"):
        plm.read_problem(tmp_path)


@given(
    st.integers(-(10**12), 10**12),
    st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]),
    st.sampled_from(["{}", "€{}", "{} USD"]),
)
def test_grouped_numbers(cents, marks, dress):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert to_number(dress.format(text), None) == cents / 100


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ('a;"0,5*MIN(x;1.500)";0;2.000,00', 750),
        ("a;1,5e-3*x + 1.000;0;2.000,00", 1003),
        ("a;1.125*x + 0.5;0;2.000,00", 2250.5),
        ("a;max(0,2*x);0;2.000,00", 4000),
        ("a;x/(60.000 + x);0;2.000,00", "'60.000' could mean"),
        ("a;min(x,1,500);0;2000", "'1,500' could be one number or two"),
        ("a;min(2,5*x, 10);0;2000", "'2,5' could be"),
    ],
)
def test_marks_inside_formulas(row, expected, write):
    folder = write(terms=f"name;expression;lower;upper\n{row}")
    if isinstance(expected, str):
        with pytest.raises(plm.InputError, match=expected):
            plm.read_problem(folder, sense="maximize")
    else:
        assert plm.read_problem(folder, sense="maximize").objective(2000) == pytest.approx(expected)


def test_a_default_factor_beside_an_unused_number_is_warned_of(write, caplog):
    plm.read_problem(
        write(terms="name,expression,lower,upper,half,slope,coeff\ntv,hill,0,40,10,2,900"),
        sense="maximize",
    )
    assert "no column 'top'" in caplog.text and "'coeff'" in caplog.text
