"""Share a network's links among elastic and streaming users (Lee, Mazumdar and Shroff, 2005)."""

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from plmodel._arrays import Array, as_floats
from plmodel._errors import InputError, named, refuse, suggestion
from plmodel.applications.routing import check_routes, shortest_routes
from plmodel.curves.definitions import Definitions
from plmodel.problem import Problem
from plmodel.solving.driver.result import Result
from plmodel.tables.source import read_tables

CLASSES = {
    "elastic": "weight*log(1 + steepness*x)",
    "streaming": (
        "weight*(1/(1 + exp(-steepness*(x - threshold))) - 1/(1 + exp(steepness*threshold)))"
    ),
}
_LAYOUT = {"links": ("name", "capacity"), "users": ("name", "class", "max_rate")}
_NUMBERS = ("capacity", "length", "max_rate", "weight", "steepness", "threshold")


class Network:
    """Links and users, and the problem of giving the users the most utility.

    An elastic user's utility is ``weight*log(1 + steepness*x)``. A streaming user's is a logistic
    curve of height `weight` with its middle at `threshold`, lowered to start at zero.

    Parameters
    ----------
    links : pandas.DataFrame
        With ``name`` and ``capacity``; for routing, ``source``, ``target`` and optionally
        ``length``.
    users : pandas.DataFrame
        With ``name``, ``class`` (``elastic`` or ``streaming``) and ``max_rate``. Either ``route``
        gives link names, as a list or joined by ``|``, or ``source`` and ``target`` ask for a
        shortest path. Optional: ``weight`` (1), ``steepness`` (12 / max_rate) and ``threshold``
        (max_rate / 2).
    directed : bool
        Whether a link carries traffic only from its source to its target.

    Attributes
    ----------
    links, users : pandas.DataFrame
        As given, with routes and defaults filled in.
    problem : Problem
        A term for each user's rate and a row for each link.
    """

    def __init__(self, links: pd.DataFrame, users: pd.DataFrame, *, directed: bool = False) -> None:
        self.links, self.users = links, users = _table("links", links), _table("users", users)
        if "route" not in users:
            for label, table in (("links", links), ("users", users)):
                if not {"source", "target"} <= set(table):
                    raise InputError(
                        f"give each user a route, or give {label} a source and a target"
                    )
            users["route"] = shortest_routes(links, users, directed)
        rate, capacity = users["max_rate"].to_numpy(), links["capacity"].to_numpy()
        with named(links["name"].tolist(), "link"):
            refuse(~(capacity >= 0), "its capacity, {:g}, must be zero or more", capacity)
        with named(users["name"].tolist(), "user"):
            refuse(~((rate > 0) & (rate < np.inf)), "its max_rate, {:g}, must be positive", rate)
            given = users["class"].to_numpy()
            users["class"] = users["class"].astype(str).str.strip().str.lower()
            known = users["class"].isin(list(CLASSES)).to_numpy()
            refuse(~known, "its class must be elastic or streaming, not '{}'", given)
        defaults = {"weight": 1.0, "steepness": 12 / rate, "threshold": rate / 2}
        for name, default in defaults.items():
            own = users[name].to_numpy() if name in users else np.full(len(users), np.nan)
            users[name] = np.where(np.isnan(own), default, own)
        class_of, classes = pd.factorize(users["class"])
        parameters = {name: users[name].to_numpy() for name in defaults}
        self.problem = Problem(
            Definitions([CLASSES[name] for name in classes], class_of, parameters),  # type: ignore[arg-type]
            0,
            rate,
            A=self._incidence(),
            b=capacity,
            sense="maximize",
            names=users["name"],
            row_names=links["name"],
        )

    def _incidence(self) -> Any:
        place = {name: link for link, name in enumerate(self.links["name"])}
        rows, columns, routes = [], [], []
        for user, (name, route) in enumerate(
            zip(self.users["name"], self.users["route"], strict=True)
        ):
            if pd.api.types.is_scalar(route):
                route = (
                    []
                    if pd.isna(route)
                    else [p.strip() for p in str(route).split("|") if p.strip()]
                )
                if not route:
                    raise InputError(f"user '{name}': its route is empty")
            routes.append(list(map(str, route)))
            for link in routes[-1]:
                if link not in place:
                    raise InputError(
                        f"user '{name}': there is no link '{link}'{suggestion(link, place)}"
                    )
                rows.append(place[link])
                columns.append(user)
        self.users["route"] = routes
        if all({"source", "target"} <= set(table) for table in (self.links, self.users)):
            check_routes(self.links, self.users)
        return sparse.csr_array(
            (np.ones(len(rows)), (rows, columns)), (len(self.links), len(routes))
        )

    @classmethod
    def from_graph(cls, graph: Any, users: pd.DataFrame) -> "Network":
        """Route users through a NetworkX graph by shortest paths.

        Parameters
        ----------
        graph : networkx.Graph or networkx.DiGraph
            Each edge has a ``capacity``, and optionally a ``length`` and a ``name``.
        users : pandas.DataFrame
            With ``source`` and ``target`` nodes.

        Returns
        -------
        Network
        """
        edges = graph.edges(data=True)
        links = [{"name": f"{a} - {b}", **data, "source": a, "target": b} for a, b, data in edges]
        return cls(pd.DataFrame(links), users, directed=graph.is_directed())

    @classmethod
    def read(cls, path: str | PathLike[str], *, directed: bool = False) -> "Network":
        """Read the tables ``links`` and ``users`` from a folder or a workbook.

        Parameters
        ----------
        path : str or path
        directed : bool

        Returns
        -------
        Network
        """
        tables, files = read_tables(path, _LAYOUT)
        if "users" not in tables:
            raise InputError(f"{path} has no users table")
        frames = []
        for table in (tables["links"], tables["users"]):
            columns: dict[str, Any] = {"name": table.unique("name")}
            for name in ("class", "source", "target", "route", *_NUMBERS):
                if table.find(name) is not None:
                    columns[name] = (
                        table.numbers(name, np.nan) if name in _NUMBERS else table.text(name)
                    )
            frames.append(pd.DataFrame(columns))
        network = cls(*frames, directed=directed)
        network.problem._files = files
        return network

    def _rates(self, result: Result) -> Array:
        if result.x is None or result.problem.names != self.problem.names:
            raise InputError("the result holds no rates for this network's users")
        return result.x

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
        rate, users = self._rates(result), self.users
        streaming = users["class"] == "streaming"
        served = np.where(streaming, rate >= users["threshold"], rate > 1e-6 * users["max_rate"])
        utility = result.terms["value"].to_numpy()
        columns = {
            "users": 1,
            "served": served,
            "dropped": ~served,
            "rate": rate,
            "utility": utility,
        }
        return pd.DataFrame(columns).groupby(users["class"]).sum()

    def link_loads(self, result: Result) -> pd.DataFrame:
        """Split each link's load by class.

        Parameters
        ----------
        result : Result

        Returns
        -------
        pandas.DataFrame
            ``capacity``, ``elastic``, ``streaming``, ``full`` and ``price``.
        """
        rate, rows = self._rates(result), result.rows
        loads = {
            c: self.problem.A @ (rate * (self.users["class"] == c).to_numpy()) for c in CLASSES
        }
        return pd.DataFrame(
            {"capacity": rows["upper"], **loads, "full": rows["binding"], "price": rows["price"]}
        )


def _table(label: str, given: Any) -> pd.DataFrame:
    table = pd.DataFrame(given).reset_index(drop=True)
    for name in _LAYOUT[label]:
        if name not in table or not len(table):
            raise InputError(f"{label} needs at least one row and a column '{name}'")
    table["name"] = table["name"].map(str)
    if (again := table["name"].duplicated()).any():
        raise InputError(f"two {label} are named '{table['name'][again].iloc[0]}'")
    for name in table.columns.intersection(_NUMBERS):
        table[name] = as_floats(f"the column '{name}' of {label}", table[name])
    return table
