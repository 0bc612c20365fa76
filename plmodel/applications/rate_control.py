"""Share a network's links among elastic and streaming users (Lee, Mazumdar and Shroff, 2005)."""

from collections import Counter
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from plmodel._arrays import Array, quiet
from plmodel._errors import InputError, NamedError, named, refuse
from plmodel.applications.network_tables import checked_table, descriptive_columns, read_network
from plmodel.applications.routing import route_text, routes_of
from plmodel.applications.utilities import CLASSES, utilities
from plmodel.model.problem import Problem
from plmodel.solving.driver.result import Result

_NO_RATE = 1e-6  # a rate below this share of max_rate is zero, to a solver
_LINK_COLUMNS = ("name", "capacity", "full", "price")


class Network:
    """Links and users, and the problem of giving the users the most utility.

    An elastic user's utility is ``weight*log(1 + steepness*x)``. A streaming user's is a logistic
    curve of height `weight` with its middle at `threshold`, lowered to start at zero.

    Parameters
    ----------
    links : pandas.DataFrame
        With ``name`` and ``capacity``; for routing, ``source``, ``target`` and optionally
        ``length`` or ``weight``. Parallel links of the same length are pooled.
    users : pandas.DataFrame
        With ``name``, ``max_rate``, and a ``class`` (``elastic`` or ``streaming``) or a
        ``utility``: a formula of the rate x and the user's other columns. Either ``route`` gives
        link names, as a list or joined by ``|``, or ``source`` and ``target`` ask for a shortest
        path. Optional: ``min_rate`` (0), ``can_be_off``, ``weight`` (1), ``steepness``
        (12 / max_rate) and ``threshold`` (max_rate / 2).
    directed : bool
        Whether a link carries traffic only from its source to its target.

    Attributes
    ----------
    links, users : pandas.DataFrame
        As given, with routes and defaults filled in. Saved as CSV, they give the same network.
    problem : Problem
        A term for each user's rate, and a row for each link or pool of links.
    """

    def __init__(self, links: pd.DataFrame, users: pd.DataFrame, *, directed: bool = False) -> None:
        links, users = checked_table("links", links), checked_table("users", users)
        self.links, self.users = links, users
        capacity = links["capacity"].to_numpy()
        with named(links["name"].tolist(), "link"):
            refuse(~(capacity >= 0), "its capacity, {:g}, must be zero or more", capacity)
        as_given = users.copy()
        with named(users["name"].tolist(), "user"):
            lower, upper = _rate_limits(users)
            curves, parameters = utilities(users)
        descriptive_columns("links", links)
        described = descriptive_columns("users", as_given, parameters)
        self._labels = users[["class", *described]].astype(object).fillna("").astype(str)
        users["route"], self._pools = routes_of(links, users, directed)
        may_be_off = users.get("can_be_off", [])
        try:
            self.problem = Problem(
                curves,  # type: ignore[arg-type]
                lower,
                upper,
                sense="maximize",
                names=users["name"],
                can_be_off=[False if pd.isna(flag) else flag for flag in may_be_off] or False,
                **self._rows(),
            )
        except NamedError as fault:
            raise NamedError("user", fault.name, fault.index, fault.reason) from None

    def _rows(self) -> dict[str, Any]:
        """Limit each link and pool. A pooled link has a row only if a route names it alone."""
        names = [*self.links["name"], *self._pools]
        place = {name: row for row, name in enumerate(names)}
        routes = self.users["route"]
        hops = np.array([place[hop] for route in routes for hop in route], dtype=int)
        user = np.repeat(np.arange(len(routes)), routes.map(len))
        self._hops = sparse.csr_array((np.ones(len(hops)), (hops, user)), (len(names), len(routes)))
        counted = sparse.lil_array(sparse.eye_array(len(names)))
        limit, has_row = self.links["capacity"].tolist(), np.ones(len(names), dtype=bool)
        for pool, members in self._pools.items():
            counted[place[pool], members] = 1
            limit.append(sum(limit[link] for link in members))
            has_row[members] = np.isin(members, hops)
        return {
            "A": (counted.tocsr() @ self._hops)[has_row],
            "b": np.array(limit)[has_row],
            "row_names": np.array(names, dtype=object)[has_row],
        }

    @classmethod
    def from_graph(cls, graph: Any, users: pd.DataFrame, *, weight: str | None = None) -> "Network":
        """Route users through a NetworkX graph by shortest paths.

        Parameters
        ----------
        graph : networkx.Graph, DiGraph, MultiGraph or MultiDiGraph
            Each edge has a ``capacity``, and optionally a ``name``.
        users : pandas.DataFrame
            With ``source`` and ``target`` nodes.
        weight : str, optional
            The edges' attribute that paths are shortest by. By default ``length``, or failing
            that ``weight``, which is 1 on an edge that has none.

        Returns
        -------
        Network
        """
        edges, seen = [], Counter[str]()
        for a, b, data in graph.edges(data=True):
            name = str(data.get("name", f"{a} - {b}"))
            seen[name] += 1
            if seen[name] > 1 and graph.number_of_edges(a, b) > 1:
                name = f"{name} ({seen[name]})"
            edges.append({**data, "name": name, "source": a, "target": b})
        links = pd.DataFrame(edges)
        if weight is not None:
            if weight not in links:
                raise InputError(f"no edge has the attribute '{weight}'")
            length = links[weight].fillna(1)
            unwanted = {weight, "weight"} - {"capacity"}
            links = links.drop(columns=list(unwanted), errors="ignore").assign(length=length)
        return cls(links.fillna({"weight": 1}), users, directed=graph.is_directed())

    @classmethod
    def read(
        cls, path: str | PathLike[str], *, directed: bool = False, encoding: str | None = None
    ) -> "Network":
        """Read the tables ``links`` and ``users`` from a folder or a workbook.

        Parameters
        ----------
        path : str or path
        directed : bool
        encoding : str, optional
            As for `read_problem`.

        Returns
        -------
        Network
        """
        links, users, files = read_network(path, encoding)
        network = cls(links, users, directed=directed)
        network.problem._files = files
        return network

    def _rates(self, result: Result) -> Array:
        if result.x is None or result.problem.names != self.problem.names:
            raise InputError("the result holds no rates for this network's users")
        return result.x

    def _by_user(self, result: Result) -> pd.DataFrame:
        rate, users = self._rates(result), self.users
        has_threshold = (users["class"] != "elastic") & users["threshold"].notna()
        served = np.where(
            has_threshold, rate >= users["threshold"], rate > _NO_RATE * users["max_rate"]
        )
        columns = {
            "class": users["class"].to_numpy(),
            "rate": rate,
            "utility": result.terms["value"].to_numpy(),
            "served": served,
            "route": list(map(route_text, users["route"])),
        }
        return pd.DataFrame(columns, result.terms.index)

    def by_class(self, result: Result) -> pd.DataFrame:
        """Sum a result by class.

        Parameters
        ----------
        result : Result

        Returns
        -------
        pandas.DataFrame
            ``users``, ``served``, ``dropped``, ``rate`` and ``utility``. A stream is served from
            its threshold up, and an elastic user by any rate at all.
        """
        users = self._by_user(result)
        users = users.assign(users=1, dropped=~users["served"])
        return users.groupby("class")[["users", "served", "dropped", "rate", "utility"]].sum()

    @quiet
    def link_loads(self, result: Result) -> pd.DataFrame:
        """Split each link's load by class. A pool fills its links in proportion to their room.

        Parameters
        ----------
        result : Result

        Returns
        -------
        pandas.DataFrame
            ``capacity``, ``elastic``, ``streaming``, any other class, ``full`` and ``price``.
        """
        classes = list(dict.fromkeys([*CLASSES, *self.users["class"]]))
        is_in = self.users["class"].to_numpy(dtype=object)[:, None] == np.array(classes, object)
        loads = self._hops @ (self._rates(result)[:, None] * is_in)
        rows = result.rows.reindex([*self.links["name"], *self._pools])
        count, price = len(self.links), rows["price"].to_numpy(copy=True)
        full = rows["binding"].eq(True).to_numpy(copy=True)
        capacity = rows["upper"].to_numpy()[:count]
        capacity = np.where(np.isnan(capacity), self.links["capacity"], capacity)
        for pool, members in enumerate(self._pools.values(), count):
            room = np.maximum(capacity[members] - loads[members].sum(axis=1), 0)
            room = np.isinf(room) if np.isinf(room).any() else room
            loads[members] += np.outer(np.nan_to_num(room / room.sum()), loads[pool])
            full[members] |= full[pool]
            price[members] = np.nan_to_num(price[members]) + price[pool]
        headers = [f"class {name}" if name in _LINK_COLUMNS else name for name in classes]
        table = pd.DataFrame(loads[:count], rows.index[:count].rename("name"), headers)
        table.insert(0, "capacity", capacity)
        return table.assign(full=full[:count], price=price[:count])


def _rate_limits(users: pd.DataFrame) -> tuple[Array, Array]:
    most = users["max_rate"].to_numpy()
    least = users["min_rate"].fillna(0).to_numpy() if "min_rate" in users else np.zeros(len(most))
    refuse(~((most > 0) & (most < np.inf)), "its max_rate, {:g}, must be positive", most)
    reason = "its min_rate, {:g}, must be from 0 to its max_rate, {:g}"
    refuse((least < 0) | (least > most), reason, least, most)
    return least, most
