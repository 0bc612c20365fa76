"""Curved equalities that bind on one side only.

y = f(x) with a convex f is y >= f(x), which is convex, and y <= f(x), which is not. Often only the
first ever binds, as when y is a cost. So the second starts lazy: it is relaxed to its convex hull,
which needs no binaries, and asks for no knots. That is still a relaxation, so bounds stay true. A
lazy side is activated, for good, once it has a price or a MILP's solution breaks it.
"""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array, is_first, is_last
from plmodel._tolerances import MIP_TOLERANCE
from plmodel.curves.shape.cells import CONCAVE
from plmodel.formulations.assembly import SharedLines
from plmodel.solving.relaxation.domain import Domain


def with_lazy_sides(domain: Domain) -> Domain:
    """Make lazy each nonconvex side whose other side is convex, unless that has been decided."""
    relations, runs = domain.form.relations, domain.runs
    if domain.lazy is not None:
        return domain
    is_convex = np.bincount(runs.term, runs.sign == CONCAVE, len(relations)) == 0
    entry = np.arange(len(relations))
    other = entry + ~is_last(relations.column) - ~is_first(relations.column)
    lazy = ~relations.is_cost & ~is_convex & is_convex[other]
    return replace(domain, lazy=lazy) if lazy.any() else domain


def activated_by_prices(domain: Domain, prices: Array) -> Domain:
    """Activate the sides that have weight in the Lagrangian."""
    if domain.lazy is None:
        return domain
    return _activated(
        domain, domain.form.relations.weights(domain.form.rows.transposed @ prices) > 0
    )


def activated_by_point(domain: Domain, x: Array) -> Domain:
    """Activate the sides that a relaxation's solution breaks."""
    if domain.lazy is None:
        return domain
    form, relations = domain.form, domain.form.relations
    beyond = (
        relations.values(np.clip(x, form.lower, form.upper)) - relations.side * x[relations.column]
    )
    return _activated(domain, beyond > MIP_TOLERANCE * domain.width[relations.column])


def _activated(domain: Domain, is_needed: Array) -> Domain:
    assert domain.lazy is not None
    return (
        replace(domain, lazy=domain.lazy & ~is_needed)
        if (domain.lazy & is_needed).any()
        else domain
    )


def relaxed_polylines(domain: Domain) -> SharedLines:
    """Return the domain's polylines, with each lazy one lowered to its convex hull."""
    curves, lines = domain.polylines, domain.polylines.lines
    if domain.lazy is None or not domain.lazy.any():
        return curves
    is_lazy, y = domain.lazy[lines.term], lines.y.copy()
    y[is_lazy] = lines[is_lazy].lowered_to_hull().y
    return replace(curves, lines=replace(lines, y=y))
