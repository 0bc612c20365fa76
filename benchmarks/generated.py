"""Generated problems. Nothing in them is measured data."""

import itertools

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay

import plmodel as plm


def network(nodes, seed):
    """A planar graph about as sparse as a backbone, with a user for each ordered pair of nodes."""
    random = np.random.default_rng(seed)
    places = random.random((nodes, 2))
    triangles = Delaunay(places).simplices
    edges = np.unique(np.sort(np.vstack([triangles[:, [k, k - 1]] for k in range(3)])), axis=0)
    length = np.linalg.norm(places[edges[:, 0]] - places[edges[:, 1]], axis=1)
    tree = minimum_spanning_tree(sparse.coo_array((length, edges.T), (nodes, nodes))).toarray()
    kept = (tree[tuple(edges.T)] > 0) | (random.random(len(edges)) < 0.25)
    links = pd.DataFrame(edges[kept], columns=["source", "target"])
    links = links.assign(name=links.index, length=length[kept], capacity=1.0)
    users = pd.DataFrame(itertools.permutations(range(nodes), 2), columns=["source", "target"])
    size = len(users)
    streaming, rate = random.random(size) < 0.5, random.uniform(10, 40, size)
    users = users.assign(
        name=users.index,
        max_rate=rate,
        weight=np.where(streaming, random.uniform(5, 10, size), random.uniform(0.8, 2.2, size)),
        steepness=np.where(streaming, random.uniform(8, 14, size), random.uniform(8, 20, size))
        / rate,
        threshold=random.uniform(0.3, 0.6, size) * rate,
        **{"class": np.where(streaming, "streaming", "elastic")},
    )
    routed = plm.Network(links, users)
    links["capacity"] = random.uniform(0.2, 0.35, len(links)) * (routed.problem.A @ rate)
    return plm.Network(links, routed.users).problem


def hill_curves(size, random):
    """Concave and S-shaped responses, and the most that each can be given."""
    half = random.lognormal(3, 0.6, size)
    top, slope = half * random.lognormal(1, 0.5, size), random.uniform(0.5, 3, size)
    return plm.families.hill(top=top, half=half, slope=slope), half * random.uniform(2, 5, size)


def budget(size, seed=0):
    """Hill curves under one budget and ten regional caps."""
    random = np.random.default_rng(seed)
    curves, upper = hill_curves(size, random)
    regions = sparse.coo_array((np.ones(size), (random.integers(0, 10, size), np.arange(size))))
    A = sparse.vstack([np.ones((1, size)), regions])
    b = (A @ upper) * np.append(0.2, random.uniform(0.15, 0.3, 10))
    row_names = ["budget", *(f"region{k}" for k in range(10))]
    return plm.Problem(curves, 0, upper, A=A, b=b, sense="maximize", row_names=row_names)


def crowded(size, rows, seed=0):
    """Hill curves that each take from three rows out of many."""
    random = np.random.default_rng(seed)
    curves, upper = hill_curves(size, random)
    places = random.integers(0, rows, 3 * size), np.repeat(np.arange(size), 3)
    A = sparse.coo_array((np.ones(3 * size), places), (rows, size))
    return plm.Problem(curves, 0, upper, A=A, b=0.25 * (A @ upper), sense="maximize")


def valve_points(size, seed=0):
    """Generators whose costs ripple, as in the dispatch literature, that must meet one demand."""
    random = np.random.default_rng(seed)
    lower = random.uniform(20, 150, size)
    upper = lower + random.uniform(60, 400, size)
    curves = plm.Curve(
        "a + b*x + c*x**2 + abs(e*sin(f*(least - x)))",
        a=random.uniform(100, 1000, size),
        b=random.uniform(5, 13, size),
        c=random.uniform(1e-4, 1e-2, size),
        e=random.uniform(100, 300, size),
        f=random.uniform(0.035, 0.098, size),
        least=lower,
    )
    demand = (0.3 * lower + 0.7 * upper).sum()
    rows = {"A": np.ones((1, size)), "row_lower": demand, "row_upper": demand}
    return plm.Problem(curves, lower, upper, sense="minimize", **rows)
