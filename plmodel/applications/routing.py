"""Users' routes: as they are given, or by shortest paths.

A route is a list of hops. A hop is a link, or a pool: parallel links that share their traffic,
named by joining their names with a plus sign.
"""

import ast
import logging
from collections import Counter
from contextlib import suppress
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from plmodel._arrays import Array
from plmodel._errors import InputError, named, refuse, suggestion

logger = logging.getLogger(__name__)

Route = list[str]
Pools = dict[str, list[int]]  # the places of each pool's links


def route_text(route: Route) -> str:
    """Return a route as a cell that is read back the same."""
    text = "|".join(route)
    return text if (_given_route(text) or []) == route else repr(route)


def routes_of(
    links: pd.DataFrame, users: pd.DataFrame, directed: bool
) -> tuple[list[Route], Pools]:
    """Return each user's route, and the pools that are on any."""
    cells = users["route"] if "route" in users else [None] * len(users)
    names = set(links["name"])
    given = [[c] if isinstance(c, str) and c in names else _given_route(c) for c in cells]
    is_open = np.array([route is None for route in given])
    has_ends = all({"source", "target"} <= set(table) for table in (links, users))
    if is_open.any() and not has_ends:
        if "route" in users:
            raise InputError(f"user '{users['name'][is_open.argmax()]}': its route is empty")
        label = "users" if {"source", "target"} <= set(links) else "links"
        raise InputError(f"give each user a route, or give {label} a source and a target")
    found = iter(_shortest_routes(links, users[is_open], directed) if is_open.any() else [])
    routes = [next(found) if route is None else route for route in given]
    pools = _pools(links, users["name"], routes, directed)
    if has_ends:
        _check_ends(links, users.assign(route=routes)[~is_open], pools, directed)
    return routes, pools


def _given_route(cell: Any) -> Route | None:
    if not pd.api.types.is_scalar(cell):
        return list(map(str, cell))
    if pd.isna(cell):
        return None
    # A column of numbered links is read by pandas as floats if a cell is empty.
    text = str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()
    if text[:1] + text[-1:] in ("[]", "()"):  # a list, as pandas saves it
        with suppress(ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            if isinstance(listed := ast.literal_eval(text), list | tuple):
                return list(map(str, listed))
    return [part.strip() for part in text.split("|") if part.strip()] or None


def _lengths(links: pd.DataFrame) -> Array:
    columns = [name for name in ("length", "weight") if name in links and links[name].notna().any()]
    if not columns:
        return np.ones(len(links))
    if len(columns) > 1 and not links["length"].equals(links["weight"]):
        logger.warning("links: routes are shortest by 'length'; the column 'weight' is not used")
    length = links[columns[0]].to_numpy()
    reason = f"its {columns[0]}, {{:g}}, must be positive or zero"
    refuse(~(np.isfinite(length) & (length >= 0)), reason, length)
    return length


def _shortest_routes(links: pd.DataFrame, users: pd.DataFrame, directed: bool) -> list[Route]:
    ends, nodes = pd.factorize(pd.concat([links["source"], links["target"]]))
    with named(links["name"].tolist(), "link"):
        length = _lengths(links)
        refuse((ends < 0).reshape(2, -1).any(axis=0), "it needs a source and a target")
    spellings: dict[str, object] = {}
    for node in nodes:
        plain = " ".join(normalize("NFKC", str(node)).casefold().strip(". ").split())
        if (other := spellings.setdefault(plain, node)) != node:
            logger.warning("'%s' and '%s' are taken for two different nodes", other, node)
    hops = _hops(links["name"].tolist(), ends.reshape(2, -1).T.tolist(), length, directed)
    places = tuple(np.array(list(hops)).T)
    graph = sparse.csr_array(([length for _, length in hops.values()], places), (len(nodes),) * 2)
    source, target = (nodes.get_indexer(users[end]) for end in ("source", "target"))
    with named(users["name"].tolist(), "user"):
        for end, found in (("source", source), ("target", target)):
            refuse(users[end].isna().to_numpy(), "it needs a route, or a source and a target")
            refuse(found < 0, f"its {end}, '{{}}', is not on any link", users[end].to_numpy())
        starts, tree = np.unique(source, return_inverse=True)
        distance, previous = dijkstra(graph, indices=starts, return_predecessors=True)
        refuse(np.isinf(distance[tree, target]), "no path leads from its source to its target")
    routes = []
    for tree_row, start, node in zip(tree, source, target, strict=True):
        route = []
        while node != start:
            route.append(hops[previous[tree_row, node], node][0])
            node = previous[tree_row, node]
        routes.append(route[::-1])
    return routes


def _hops(
    names: list[str], ends: list[list[int]], length: Array, directed: bool
) -> dict[tuple[int, int], tuple[str, float]]:
    """Return the hop from node to node, and its length: the pool of their shortest links."""
    between: dict[tuple[int, ...], list[int]] = {}
    for link, pair in enumerate(ends):
        between.setdefault(tuple(pair if directed else sorted(pair)), []).append(link)
    hops: dict[tuple[int, int], tuple[str, float]] = {}
    longer, opposed = [], []
    for (a, b), parallel in between.items():
        least = length[parallel].min()
        pooled = [link for link in parallel if length[link] == least]
        longer += [names[link] for link in parallel if length[link] > least]
        name = "+".join(names[link] for link in pooled)
        opposed += [name] * any(ends[link] != ends[pooled[0]] for link in pooled)
        hops |= dict.fromkeys([(a, b)] if directed else [(a, b), (b, a)], (name, least))
    for name in longer[:1]:
        logger.warning(
            "link '%s' is longer than one beside it, so no shortest path uses it; "
            "parallel links of the same length share their traffic",
            name,
        )
    for name in opposed[:1]:
        logger.warning(
            "the links '%s' run both ways between two nodes, and are pooled; if each carries one "
            "direction, give --directed (in Python, directed=True)",
            name,
        )
    return hops


def _pools(links: pd.DataFrame, users: pd.Series, routes: list[Route], directed: bool) -> Pools:
    place = {name: link for link, name in enumerate(links["name"])}
    pools: Pools = {}
    pool_of: dict[int, str] = {}
    for user, route in zip(users, routes, strict=True):
        for hop in [hop for hop in route if hop not in place and hop not in pools]:
            pools[hop] = members = _members(hop, place)
            if not members:
                raise InputError(f"user '{user}': there is no link '{hop}'{suggestion(hop, place)}")
            if len(set(members)) < len(members) or not _are_parallel(links, members, directed):
                raise InputError(f"user '{user}': the links '{hop}' are not parallel")
            for link in members:
                if (other := pool_of.setdefault(link, hop)) != hop:
                    raise InputError(
                        f"user '{user}': '{hop}' and '{other}' share a link; pool it in one way"
                    )
    return pools


def _members(hop: str, place: dict[str, int]) -> list[int]:
    """Split a pool into links, whose own names may hold a plus sign. Empty if it is no pool."""
    members, parts = [], hop.split("+")
    while parts:
        counts = [n for n in range(1, len(parts) + 1) if "+".join(parts[:n]).strip() in place]
        if not counts:
            return []
        members.append(place["+".join(parts[: counts[-1]]).strip()])
        parts = parts[counts[-1] :]
    return members


def _are_parallel(links: pd.DataFrame, members: list[int], directed: bool) -> bool:
    if not {"source", "target"} <= set(links):
        return True
    ends = zip(links["source"][members], links["target"][members], strict=True)
    return len({pair if directed else frozenset(pair) for pair in ends}) == 1


def _check_ends(links: pd.DataFrame, users: pd.DataFrame, pools: Pools, directed: bool) -> None:
    """Refuse a given route that does not lead from its user's source to its target."""
    links = links.dropna(subset=["source", "target"])
    ends = {name: (a, b) for name, a, b in links[["name", "source", "target"]].to_numpy()}
    ends |= {
        hop: ends[links["name"][members[0]]]
        for hop, members in pools.items()
        if members[0] in links.index
    }
    for name, source, target, route in users[["name", "source", "target", "route"]].to_numpy():
        if pd.isna(source) or pd.isna(target) or not ends.keys() >= set(route):
            continue
        # With a link back from its target to its source, a path enters each node as often as it
        # leaves it, in whatever order its links are given.
        starts, stops = zip((target, source), *(ends[hop] for hop in route), strict=True)
        is_paired = not any(count % 2 for count in Counter(starts + stops).values())
        if not (Counter(starts) == Counter(stops) if directed else is_paired):
            raise InputError(
                f"user '{name}': its route does not lead from '{source}' to '{target}'"
            )
