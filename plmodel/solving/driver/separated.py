"""The form that piecewise models of products and nested functions are built on."""

from typing import NamedTuple

import numpy as np

from plmodel._arrays import Array
from plmodel._errors import named
from plmodel.model.problem import Problem
from plmodel.model.reformulations.separation import Separation, separated
from plmodel.solving.driver.open_factors import open_factors
from plmodel.solving.driver.ranges import refuse_open
from plmodel.solving.form.conversion import standard_form
from plmodel.solving.form.form import Bounds, Form
from plmodel.solving.tightening.propagation import propagate

_ROUNDS = 3  # each passes limits through one more level; later ones gain little


class Separated(NamedTuple):
    """A separation, its standard form, and the bounds of all that form's columns."""

    separation: Separation
    form: Form
    bounds: Array


def separated_form(problem: Problem, form: Form, implied: Bounds) -> Separated:
    """Separate a nested problem, given its form and bounds that hold the points that matter.

    The error of a product grows with its factors' ranges, so they are first made short.
    """
    for _ in range(_ROUNDS):
        shorter = propagate(form, implied, every_end=True)
        implied = shorter if (shorter[0] <= shorter[1]).all() else implied
    refuse_open(open_factors(form, implied))
    separation = separated(problem, np.array(implied)[:, : form.term_count])
    with named(separation.problem.names):
        plain = standard_form(separation.problem)
    bounds = np.array([plain.lower, plain.upper])
    bounds[:, : plain.term_count] = separation.bounds
    if plain.has_curved_rows:
        bounds = plain.relations.implied_bounds(bounds)
    return Separated(separation, plain, bounds)
