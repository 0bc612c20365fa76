"""A researcher's own network: utilities, routes, parallel links, and the command."""

import re

import networkx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, assert_proves

import plmodel as plm
from plmodel.applications.routing import route_text
from plmodel.cli import example, rate_control

ONE_LINK = pd.DataFrame({"name": ["l"], "source": "a", "target": "b", "capacity": 12})
DEFAULTS = {"weight": 1, "steepness": 12 / 20, "threshold": 20 / 2}
LINKS = "name,source,target,capacity\nl,a,b,12\n"
FAIR = "name,route,max_rate,min_rate,utility,w\np,l,20,1,w*log(x),1\nq,l,20,1,w*log(x),2\n"


def users(**columns):
    usual = {"name": ["p", "q"], "source": "a", "target": "b", "max_rate": 20}
    return pd.DataFrame(usual | columns)


def fair(**columns):
    return users(**{"utility": "w*log(x)", "w": [1, 2], "min_rate": 1} | columns)


@pytest.mark.parametrize(
    ("columns", "rates"),
    [
        ({}, [4, 8]),
        ({"min_rate": [7, 1]}, [7, 5]),
        ({"min_rate": [11, 2], "can_be_off": [True, None]}, [0, 12]),
        ({"utility": ["log(x)", "W*log(x)"], "w": ["none", 3]}, [3, 9]),
        ({"utility": "log", "w": None, "scale": [None, 6], "min_rate": 0}, [1, 11]),
    ],
)
def test_own_utilities_and_minimum_rates(columns, rates, caplog):
    assert plm.solve(plm.Network(ONE_LINK, fair(**columns)).problem).x == pytest.approx(rates, 1e-3)
    assert not caplog.text


def test_the_manuals_formulas_are_the_classes():
    text = (ROOT / "docs" / "rate-control.md").read_text()
    for name in ("elastic", "streaming"):
        formula = re.search(rf"^\| `{name}` \| `(.*?)`", text, re.M)[1]
        written = plm.Curve(formula, **{p: v for p, v in DEFAULTS.items() if p in formula})
        network = plm.Network(ONE_LINK, users(**{"class": name}))
        assert network.problem.objective([7, 9]) == pytest.approx(written(7.0) + written(9.0))


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"min_rate": [1, 30]}, "user 'q': its min_rate"),
        ({"utility": "v*log(x)"}, "user 'p': its utility: unknown name 'v'"),
        ({"w": [1, None]}, "user 'q': its utility needs a finite 'w'"),
        ({"utility": ["x", None]}, "user 'q': its class"),
        ({"Min Rate": 2}, "two columns named 'min_rate'"),
        ({"route": "l+l"}, "not parallel"),
    ],
)
def test_bad_users(columns, words):
    with pytest.raises(plm.InputError, match=words):
        plm.Network(ONE_LINK, fair(**columns))


@pytest.mark.parametrize(
    ("table", "header", "cell", "words"),
    [
        ("users", "wieght", 2, "'wieght' is not used; did you mean 'weight'"),
        ("users", "minimum", 2, "did you mean 'min_rate'"),
        ("users", "path", "l", "did you mean 'route'"),
        ("users", "utilty", "sqrt(x)", "did you mean 'utility'"),
        ("users", "max_delay", "20 ms", "'max_delay' is not used"),
        ("users", "flows", 3, "'flows' is not used"),
        ("links", "lenght", 2, "did you mean 'length'"),
        ("links", "one-way", "x", "'one-way' is not used"),
        ("users", "region", "North", None),
        ("users", "Min Rate", 2, None),
    ],
)
def test_a_column_that_could_matter_is_used_or_named(table, header, cell, words, tmp_path, caplog):
    tables = {"links": ONE_LINK, "users": users(**{"class": "elastic"})}
    tables[table] = tables[table].assign(**{header: cell})
    for name, frame in tables.items():
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    for make in (lambda: plm.Network(**tables), lambda: plm.Network.read(tmp_path)):
        caplog.clear()
        assert make().problem.lower[0] == (2 if header == "Min Rate" else 0)
        assert words in caplog.text if words else not caplog.text


def test_a_weight_that_a_formula_leaves_out_is_named(caplog):
    plm.Network(ONE_LINK, fair(weight=[None, 5]))
    assert "user 'q': its utility does not use its weight" in caplog.text


def test_decimal_commas_in_utilities(write):
    folder = write(links=LINKS, users="name;route;max_rate;utility;W\np;l;9,5;0,5*w*x;1,5\n")
    assert plm.solve(plm.Network.read(folder).problem).objective == pytest.approx(0.75 * 9.5)


def test_parameters_differ_by_case_and_a_share_is_not_a_rate(write):
    text = "name,route,max_rate,min_rate,utility,a,A,note,note\np,l,9,1,a*x + A,2,5,b,c\n"
    assert plm.Network.read(write(links=LINKS, users=text)).problem.objective(1) == 7
    with pytest.raises(plm.InputError, match="row 2, column 'min_rate'.*not a percentage"):
        plm.Network.read(write(users=text.replace("9,1", "9,10%")))


def test_tables_as_people_save_them(write, caplog):
    links = "Name,Source,Target,Capacity\nl,Köln,b,12\nm,b,c,5\nn,ｂ,c,5\nTotal,,,22\n"
    folder = write(links=links, users="Name,Source,Target,Class,Max Rate\np,Ko\u0308ln,c,Elastic,9")
    network = plm.Network.read(folder)
    assert network.users["route"][0] == ["l", "m"] and network.problem.row_names == ("l", "m", "n")
    assert "two different nodes" in caplog.text and network.problem.upper == [9]


def test_parallel_links_are_pooled_and_priced():
    graph = networkx.MultiGraph([("a", "b", {"capacity": 8}), ("a", "b", {"capacity": 4})])
    network = plm.Network.from_graph(graph, fair())
    result = plm.solve(network.problem)
    assert_proves(result, np.log(4) + 2 * np.log(8))
    loads = network.link_loads(result)
    np.testing.assert_allclose(loads[["own", "price"]], [[8, 0.25], [4, 0.25]], rtol=1e-3)
    assert loads["full"].all()
    # A user who is tied to the small link cannot use the large one.
    tied = plm.Network.from_graph(graph, fair(route=[None, "a - b (2)"]))
    result = plm.solve(tied.problem)
    assert result.x == pytest.approx([8, 4], rel=1e-4)
    loads = tied.link_loads(result)[["own", "price"]]
    np.testing.assert_allclose(loads, [[8, 1 / 8], [4, 2 / 4]], rtol=1e-3)


@pytest.mark.parametrize(
    ("second", "capacity", "words"),
    [({"length": 2}, 12, "'m' is longer"), ({"source": "b", "target": "a"}, 24, "--directed")],
)
def test_parallel_links_that_may_not_be_meant(second, capacity, words, caplog):
    first = ONE_LINK.assign(length=1)
    network = plm.Network(pd.concat([first, first.assign(name="m", **second)]), fair())
    assert plm.solve(network.problem).x.sum() == pytest.approx(capacity) and words in caplog.text


def test_a_given_route_keeps_to_the_links_direction():
    with pytest.raises(plm.InputError, match="does not lead"):
        plm.Network(ONE_LINK, fair(source="b", target="a", route="l"), directed=True)


@settings(max_examples=8)
@given(st.integers(0, 999), st.booleans(), st.sampled_from(["weight", "km"]))
def test_routes_are_networkxs_and_survive_csv(tmp_path_factory, seed, directed, attribute):
    random = np.random.default_rng(seed)
    graph = networkx.MultiDiGraph() if directed else networkx.MultiGraph()
    ring = [(k, (k + 1) % 5) for k in range(5)]
    for k, (a, b) in enumerate([*ring, *random.integers(0, 5, (9, 2)).tolist()]):
        name = random.choice(["{}", "a|{}", "b+{}", "it's [{}]", "線,{}"]).format(k)
        graph.add_edge(a, b, name=name, capacity=k + 1, **{attribute: random.integers(0, 3)})
    source, target = random.integers(0, 5, (2, 6))
    given = users(name=range(6), source=source, target=target, **{"class": "elastic"})
    network = plm.Network.from_graph(graph, given, weight=None if attribute == "weight" else "km")
    length = {d["name"]: d[attribute] for *_, d in graph.edges(data=True)}
    for a, b, route in zip(source, target, network.users["route"], strict=True):
        total = sum(length[max(filter(hop.startswith, length), key=len)] for hop in route)
        assert total == networkx.shortest_path_length(graph, a, b, attribute)
    folder = tmp_path_factory.mktemp("network")
    network.links.to_csv(folder / "links.csv")
    for routes in (network.users["route"], network.users["route"].map(route_text)):
        network.users.assign(route=routes).to_csv(folder / "users.csv")
        frames = (pd.read_csv(folder / f"{name}.csv") for name in ("links", "users"))
        for again in (
            plm.Network.read(folder, directed=directed),
            plm.Network(*frames, directed=directed),
        ):
            assert again.users["route"].tolist() == network.users["route"].tolist()
            assert (again.problem.A != network.problem.A).nnz == 0


def test_the_command(write, run):
    folder = write(links=LINKS, users=FAIR)
    done = run("rate-control", folder, "--knots", "none", "--json", "--out", folder)
    assert done.json["x"] == pytest.approx({"p": 4, "q": 8}, rel=1e-3) and "Warn" not in done.err
    assert done.json["loads"][0]["price"] == pytest.approx(0.25, rel=1e-3)
    assert pd.read_csv(folder / "rates.csv")["route"].tolist() == ["l", "l"]
    assert (folder / "rate-control.png").exists() and (folder / "users.csv").read_text() == FAIR
    done = run("rate-control", write(users=FAIR.replace("20,1", "20,7")), "--out", folder)
    assert done.code == 1 and "row 'l' <= 12" in done.out
    assert "not from this run" in done.err and "rates.csv" in done.err.splitlines()[-1]


def test_files_beside_a_networks_workbook_are_not_its_business(write, caplog):
    folder = write(caps="name,lower,upper\ncap,,100", users="name,max_rate\nold,5")
    with pd.ExcelWriter(folder / "net.xlsx", engine="openpyxl") as book:
        links = pd.DataFrame({"name": ["ab"], "capacity": 5})
        links.to_excel(book, sheet_name="links", index=False)
        user = pd.DataFrame({"name": ["u"], "max_rate": 9, "class": "elastic", "route": "ab"})
        user.to_excel(book, sheet_name="users", index=False)
    assert plm.Network.read(folder / "net.xlsx").problem.names == ("u",) and not caplog.text


def test_the_example_saves_a_template_but_not_over_an_edited_one(write, run, monkeypatch, patch):
    small = write(links=LINKS, users=FAIR.replace("p,", "mail,"))
    out = small / "out"
    patch(example, "data_path", lambda _: small)
    monkeypatch.setattr("plmodel.cli.example.USUAL_KNOTS", ())
    patch(rate_control, "save", lambda _, path: path.touch())
    assert "Solving with" not in run("example", "rate-control", "--out", out).err  # no knots
    again = run("rate-control", out, "--knots", "none", "--json").json["objective"]
    assert again == pytest.approx(pd.read_csv(out / "summary.csv")["objective"][0])
    (out / "users.csv").write_text(FAIR)
    assert "is kept" in run("example", "rate-control", "--out", out).err
    assert (out / "users.csv").read_text() == FAIR
