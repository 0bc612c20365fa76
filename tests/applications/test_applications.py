import networkx
import numpy as np
import pandas as pd
import pytest
from support import CHANNELS, ROOT, assert_proves

import plmodel as plm
from plmodel.applications.local import local_plan

LINKS = pd.DataFrame(
    {
        "name": ["ab", "bc", "ac"],
        "source": list("aba"),
        "target": list("bcc"),
        "length": [1, 1, 5],
        "capacity": [10, 10, 99],
    }
)
USERS = pd.DataFrame(
    {
        "name": ["far", "near"],
        "source": ["c", "a"],
        "target": ["a", "b"],
        "class": "elastic",
        "max_rate": 20,
        "steepness": 1,
        "weight": [1, 2],
    }
)


def test_routes_are_shortest_paths_and_rates_share_a_link_by_weight():
    network = plm.Network(LINKS, USERS)
    assert network.users["route"].tolist() == [["bc", "ab"], ["ab"]]
    result = plm.solve(network.problem)
    assert_proves(result, np.log(4) + 2 * np.log(8))
    assert network.link_loads(result)["full"].tolist() == [True, False, False]
    assert plm.Network(LINKS.drop(columns="length"), USERS).users["route"][0] == ["ac"]


def test_a_graph_and_given_routes_make_the_same_problem():
    graph = networkx.from_pandas_edgelist(LINKS, edge_attr=True)
    routed = USERS.drop(columns=["source", "target"]).assign(route=["ab | bc", ["ab"]])
    for network in (plm.Network.from_graph(graph, USERS), plm.Network(LINKS, routed)):
        A = pd.DataFrame(network.problem.A.toarray(), network.problem.row_names)
        assert A.loc[["ab", "bc", "ac"]].to_numpy().tolist() == [[1, 1], [1, 0], [0, 0]]


def test_a_link_too_small_for_two_streams_serves_one():
    users = pd.DataFrame(
        {"name": ["a", "b"], "class": "Streaming", "max_rate": 10, "route": "l", "weight": [1, 2]}
    )
    network = plm.Network(pd.DataFrame({"name": ["l"], "capacity": 8}), users)
    summary = network.by_class(plm.solve(network.problem)).loc["streaming"]
    assert summary[["served", "dropped"]].tolist() == [1, 1]
    assert summary["utility"] == pytest.approx(2 / (1 + np.exp(-3.6)) - 2 / (1 + np.exp(6)))


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({"class": "video"}, {}, "user 'far': its class"),
        ({"max_rate": [1, -1]}, {}, "user 'near': its max_rate"),
        ({"target": "z"}, {}, "user 'far': its target, 'z'"),
        ({"route": "ab"}, {}, "user 'far': its route does not lead"),
        ({"route": "abb"}, {}, "did you mean 'ab'"),
        ({}, {"directed": True}, "user 'far': no path"),
    ],
)
def test_bad_networks(change, options, words):
    with pytest.raises(plm.InputError, match=words):
        plm.Network(LINKS, USERS.assign(**change), **options)


def test_the_bundled_backbone():
    network = plm.Network.read(ROOT / "data" / "abilene")
    graph = networkx.from_pandas_edgelist(network.links, edge_attr="length")
    assert (len(graph), graph.size()) == (11, 14)
    length = network.links.set_index("name")["length"]
    for user in network.users.itertuples():
        shortest = networkx.shortest_path_length(graph, user.source, user.target, "length")
        assert length[user.route].sum() == pytest.approx(shortest)


def test_before_and_after_in_closed_form():
    channels = plm.Problem(["2*sqrt(x)", "sqrt(x)"], 0, 9, sense="maximize", current=[1, 4])
    table = plm.before_and_after(plm.solve(plm.with_budget(channels, total=5)))
    np.testing.assert_allclose(table.iloc[0], [1, 4, 0.2, 0.8, 2, 4, 2, 1, 1, 0.5], rtol=1e-4)
    assert table.attrs["lift"] == pytest.approx(0.25)


def test_a_budget_is_at_most_and_a_total_is_exact():
    peak = plm.Problem("-(x - 1)**2", 0, [5, 5], sense="maximize")
    assert plm.solve(plm.with_budget(peak, budget=6)).x == pytest.approx([1, 1], abs=1e-4)
    assert plm.solve(plm.with_budget(peak, total=6)).x == pytest.approx([3, 3], abs=1e-4)
    assert plm.with_budget(plm.with_budget(peak, budget=6), budget=1).row_upper.tolist() == [1]


@pytest.mark.parametrize("options", [{"knots": 0}, {"gap": 0.5}, {"time_limit": 1e-6}])
def test_the_plan_is_never_worse_than_a_feasible_current_one(options):
    channels = plm.Problem(["2*sqrt(x)", "sqrt(x)"], 0, 9, sense="maximize", current=[4, 1])
    assert plm.solve(plm.with_budget(channels, budget=5), **options).objective >= 5


def test_an_infeasible_current_plan_is_not_returned():
    channels = plm.Problem("sqrt(x)", 0, 9, sense="maximize", current=20)
    assert plm.solve(plm.with_budget(channels, budget=4)).x == pytest.approx([4])


def test_the_local_solver_stalls_on_the_bundled_channels():
    channels = plm.read_problem(CHANNELS, sense="maximize")
    stalled = local_plan(channels, channels.current)
    best = plm.solve(plm.with_budget(channels, total=500))
    assert stalled.sum() == pytest.approx(500)
    assert channels.objective(channels.current) < channels.objective(stalled) < 0.8 * best.objective
