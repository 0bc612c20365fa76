"""Where the curved variables need polylines: their implied ranges, less what is excluded."""

import logging
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from plmodel._arrays import Array
from plmodel._errors import InputError, refuse
from plmodel.curves.shape.cells import Cells
from plmodel.curves.shape.jumps import subdomains
from plmodel.pyomo.ordered_sets import feasible_cost
from plmodel.pyomo.reading import Reading
from plmodel.solving.backends.clock import Clock
from plmodel.solving.certificate.findings import Infeasible, Unbounded
from plmodel.solving.driver import ranges
from plmodel.solving.form.form import Bounds, Form
from plmodel.solving.form.jumps import with_jumps
from plmodel.solving.tightening.ends import wild_ends

logger = logging.getLogger("plmodel")

_CLEAR_OF_A_JUMP = 1e-5  # of the range: solvers may misplace a binary, and so x, by about as much


def implied_ranges(form: Form, reading: Reading, sets: list[Any]) -> Bounds:
    """Return the bounds that the rows imply. The objective may move one that is open or a pole.

    `sets` are the model's SOS constraints, which the form does not have.
    """
    refuse(form.lower > form.upper, "there is no whole number within its bounds")
    clock, bounds = Clock(np.inf), (form.lower, form.upper)
    try:
        bounds = ranges.implied_by_rows(form, clock, for_knots=True)
        if (wild_ends(form, bounds, for_knots=True) | (form.is_factor & np.isinf(bounds))).any():
            cutoff = feasible_cost(reading, sets) if sets else -np.inf
            bounds = ranges.find_ranges(form, clock, cutoff) if cutoff < np.inf else bounds
    except Infeasible:
        logger.warning("The model's constraints and bounds cannot all hold.")
        bounds = _without_constraints(form, reading, clock) if form.levels else bounds
    except Unbounded:
        logger.warning("The model is unbounded.")
    ranges.refuse_open(ranges.is_open(form, *bounds))
    return bounds


def _without_constraints(form: Form, reading: Reading, clock: Clock) -> Bounds:
    """Return the ranges that the variables' own bounds give to the terms computed from them."""
    lower, upper = form.row_lower.copy(), form.row_upper.copy()
    lower[: reading.constraint_count], upper[: reading.constraint_count] = -np.inf, np.inf
    with suppress(Infeasible):
        return ranges.implied_by_rows(replace(form, row_lower=lower, row_upper=upper), clock)
    raise InputError(
        "no point within the variables' bounds gives all the model's functions a value"
    )


def between_jumps(form: Form, bounds: Array, discrete: Array, mode: str) -> Cells:
    """Return the subdomains of the curved variables.

    A relaxation keeps every x. Otherwise x keeps clear of the open side of a jump, where the
    polyline would promise a value that the curve does not have. In a restriction it keeps clear of
    the closed side too, unless x is `discrete`: a solver's tolerance cannot then move it.
    """
    lower, upper = np.where(form.curved, bounds, 0.0)
    margin = _CLEAR_OF_A_JUMP * (upper - lower) * ~form.integer * (mode != "relaxed")
    parts = subdomains(with_jumps(form, lower, upper, margin).excluded, lower, upper)
    parts = parts[form.curved[parts.term]]
    if mode != "restricted":
        return parts
    step = np.minimum((margin * ~discrete)[parts.term], (parts.hi - parts.lo) / 3)
    return replace(
        parts,
        lo=parts.lo + step * (parts.lo > lower[parts.term]),
        hi=parts.hi - step * (parts.hi < upper[parts.term]),
    )
