"""Where the curved variables need polylines: their implied ranges, cut at their curves' jumps."""

import logging
from dataclasses import replace

import numpy as np

from plmodel._arrays import Array
from plmodel._errors import refuse, renumbered
from plmodel.curves.shape.cells import Cells
from plmodel.curves.shape.jumps import subdomains
from plmodel.pyomo.shared_knots import Curves
from plmodel.solving.backends.clock import Clock
from plmodel.solving.driver import ranges
from plmodel.solving.form.form import Form
from plmodel.solving.form.jumps import merged
from plmodel.solving.search.feasibility import Infeasible, Unbounded

logger = logging.getLogger("plmodel")

_CLEAR_OF_A_JUMP = 1e-5  # of the range: solvers may misplace a binary, and so x, by about as much


def implied_ranges(form: Form) -> tuple[Array, Array]:
    """Return the bounds that the rows imply. One that they leave open, the objective may close."""
    refuse(form.lower > form.upper, "there is no whole number within its bounds")
    clock, implied = Clock(np.inf), (form.lower, form.upper)
    try:
        implied = ranges.implied_by_rows(form, clock)
        if ranges.is_open(form, *implied).any():
            implied = ranges.find_ranges(form, clock)
    except Infeasible:
        logger.warning("The model's constraints and bounds cannot all hold.")
    except Unbounded:
        logger.warning("The model is unbounded.")
    ranges.refuse_open(ranges.is_open(form, *implied))
    return implied


def between_jumps(
    curves: Curves, implied: ranges.Bounds, integer: Array, discrete: Array, mode: str
) -> Cells:
    """Return the stretches of the curves' variables.

    A relaxation keeps every x. Otherwise x keeps clear of the open side of a jump, where the
    polyline would promise a value that the curve does not have, and a restriction of both sides,
    unless x is `discrete`: a solver's tolerance cannot then move it.
    """
    lower, upper = implied
    with renumbered(curves.term):
        jumps = curves.function.jumps(lower[curves.term], upper[curves.term]).renumber(curves.term)
    is_used = np.bincount(curves.term, minlength=len(lower)) > 0
    lower, upper = np.where(is_used, [lower, upper], 0.0)
    margin = _CLEAR_OF_A_JUMP * (upper - lower) * ~integer * (mode != "relaxed")
    whole, own = integer[jumps.term], margin[jumps.term]
    excluded = replace(
        jumps,
        lo=np.where(whole, np.floor(jumps.lo), jumps.lo - own * (jumps.sign < 0)),
        hi=np.where(whole, np.ceil(jumps.hi), jumps.hi + own * (jumps.sign > 0)),
    )
    parts = subdomains(merged(excluded), lower, upper)
    parts = parts[is_used[parts.term]]
    if mode != "restricted":
        return parts
    step = np.minimum((margin * ~discrete)[parts.term], (parts.hi - parts.lo) / 3)
    return replace(
        parts,
        lo=parts.lo + step * (parts.lo > lower[parts.term]),
        hi=parts.hi - step * (parts.hi < upper[parts.term]),
    )
