"""How one round's MILP relaxation is written, and how far it is solved.

A model whose underestimators are coarse need not be solved exactly, and none need be solved beyond
the bound that would close the gap.
"""

from dataclasses import dataclass

import numpy as np

from plmodel._arrays import Array, greatest
from plmodel.solving.backends.dispatch import MilpOptions
from plmodel.solving.backends.model import Milp
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.milp_bound import needed_for
from plmodel.solving.certificate.near_ties import is_safe_to_presolve
from plmodel.solving.form.routes import Route
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.relaxation.milp import build_milp
from plmodel.solving.relaxation.perspective import exact_when_off
from plmodel.solving.relaxation.product_pieces import are_exact, pieces_of
from plmodel.solving.search.lazy_sides import relaxed_polylines

# A model is solved to the looser of these shares: of the gap tolerance, and of the present gap.
_MODEL_GAP_IN_TOLERANCE, _MODEL_GAP_IN_GAP = 0.5, 0.02
_ENOUGH = 0.9  # of the gap tolerance; a bound this near to the incumbent surely closes the gap
_EXACT = 0.1  # of the model's gap; with no more error than that, one model is all that it takes
_EASY_MODELS = 3  # a problem that outlasts so many is hard


@dataclass(frozen=True)
class Method:
    """The user's formulation and solver, and limits on the rounds and on each model's nodes."""

    formulation: str = "auto"
    solver: str = "highs"
    rounds: float = np.inf
    nodes: int | None = None


def milp_relaxation(
    domain: Domain,
    method: Method,
    accuracy: float,
    likely: Array | None,
    classes: Array,
    factor_knots: Array,
) -> Milp:
    """Write the model of the underestimators on a domain."""
    form, curves, indicators = domain.form, relaxed_polylines(domain), domain.indicators
    return build_milp(
        exact_when_off(form, curves.knots, indicators),
        curves,
        # The curves were checked for `lp`; their underestimators may still bend by their slack.
        "auto" if method.formulation == "lp" else method.formulation,
        (form.lower, form.upper),
        accuracy,
        likely=likely,
        classes=classes,
        indicators=indicators,
        pieces=pieces_of(form, factor_knots) if len(form.products) else None,
    )


def options_for(
    model: Milp, domain: Domain, certificate: Certificate, number: int, nodes: int | None
) -> MilpOptions:
    """Choose where the solver starts and stops on the model, which is the `number`th."""
    form, under, tolerance = domain.form, domain.under, certificate.gap_tolerance
    gap = _MODEL_GAP_IN_TOLERANCE * tolerance
    errors = greatest(under.of_costs(under.error), domain.cells.term, len(form.lower))
    is_exact = not len(form.relations.in_rows) and are_exact(form)
    is_exact = is_exact and errors[form.curved].sum() <= _EXACT * gap
    if is_exact:
        smaller = min(abs(certificate.bound), abs(certificate.value))
        gap = max(gap, _ENOUGH * certificate.target * smaller)
    elif certificate.difference < np.inf:
        gap = max(gap, _MODEL_GAP_IN_GAP * certificate.difference)
    enough = np.inf
    if certificate.x is not None:
        enough = needed_for(model, certificate.value - _ENOUGH * tolerance)
    presolves = Route.PRESOLVE.is_taken(model.integer.sum()) and is_safe_to_presolve(model)
    return MilpOptions(
        gap / model.unit if gap < np.inf else 0.0,
        certificate.x,
        enough,
        nodes,
        presolves=presolves,
        is_thorough=presolves and (is_exact or number > _EASY_MODELS),
    )
