"""The manual's examples run, and the interface is what the manual says."""

import ast
import doctest
import importlib
import inspect
import re
import runpy
import shlex
import shutil

import pytest
from support import ROOT

import plmodel as plm

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LAYERS = [
    "curves",
    "families",
    "knots",
    "model",
    "formulations",
    "solving",
    "pyomo",
    "tables",
    "applications",
    "reporting",
    "cli",
]
SOLVING_LAYERS = [
    *("form", "backends", "relaxation", "heuristics", "certificate", "tightening", "search"),
    *("lagrangian", "driver", "tailoring"),
    *("solve", "compare", "build_model", "prepared", "sweep"),
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_and_links(page, tmp_path, monkeypatch, run):
    text = page.read_text(encoding="utf-8")
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    for kind, name, body in re.findall(r"^```(csv|sh) ?(\S*)\n(.*?)^```", text, re.S | re.M):
        if kind == "csv":
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(body)
        for line in body.splitlines() if kind == "sh" else ():
            done = run(*shlex.split(line)[1:])
            assert done.code == 0 and "Warning" not in done.err, line
    assert doctest.testfile(str(page), module_relative=False, encoding="utf-8").failed == 0
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", text):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(
                r"^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"), re.M
            )
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize(
    "script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name
)
def test_an_example_script(script, request):
    if "tailored" in script.read_text():
        request.getfixturevalue("few_draws")
    names = runpy.run_path(str(script))
    assert names["result"].status == "optimal" if "result" in names else names["model"].total() > 0


@pytest.mark.parametrize("name", plm.__all__)
def test_a_public_name_is_documented_and_its_examples_run(name):
    public = getattr(plm, name)
    assert f"`{name}`" in (ROOT / "docs" / "api.md").read_text()
    assert public.__doc__
    if inspect.isfunction(public):
        assert all(
            re.search(rf"\b{p}\b", public.__doc__) for p in inspect.signature(public).parameters
        )
    assert (
        doctest.testmod(
            importlib.import_module(getattr(public, "__module__", public.__name__))
        ).failed
        == 0
    )


@pytest.mark.parametrize(
    "command", ["solve", "compare", "sweep", "export", "knots", "rate-control"]
)
def test_a_commands_options_are_documented(command, run):
    options = set(re.findall(r"^  (--[\w-]+)", run(command, "--help").out, re.M)) - {"--help"}
    page = (ROOT / "docs" / "commands.md").read_text()
    assert options and not [option for option in options if f"`{option}`" not in page]


def test_the_manuals_family_formulas_are_the_families():
    table = (ROOT / "docs" / "problem-format.md").read_text()
    for name in plm.families.__all__:
        family = getattr(plm.families, name)
        formula = re.search(rf"^\| `{name}` \| `(.*?)`", table, re.M)[1]
        values = {p: 0.6 + 0.3 * k for k, p in enumerate(inspect.signature(family).parameters)}
        written = plm.Curve(re.sub(r"\bu\b", "(x + offset)", formula), **values)
        assert written(0.7) == pytest.approx(family(**values)(0.7))


@pytest.mark.parametrize(
    ("package", "layers"), [("plmodel", LAYERS), ("plmodel.solving", SOLVING_LAYERS)]
)
def test_a_package_imports_only_from_those_above_it(package, layers):
    source = ROOT.joinpath(*package.split("."))
    assert {p.stem for p in source.glob("[a-z]*") if p.name != "py.typed"} == set(layers)
    for place, layer in enumerate(layers):
        for path in [*source.glob(f"{layer}.py"), *source.glob(f"{layer}/**/*.py")]:
            nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            imports = [node for node in nodes if isinstance(node, ast.ImportFrom)]
            used = [f"{node.module}.{name.name}." for node in imports for name in node.names]
            later = tuple(f"{package}.{name}." for name in layers[place + 1 :])
            assert not [name for name in used if name.startswith(later)], path
