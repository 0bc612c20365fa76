"""The basis that is carried from one LP round to the next."""

import numpy as np
import pytest
from scipy import sparse

import plmodel as plm
from plmodel.solving.backends.clock import Clock
from plmodel.solving.form.conversion import standard_form
from plmodel.solving.relaxation.lp import lp_relaxation
from plmodel.solving.search import new_knots
from plmodel.solving.search.first_knots import with_first_knots
from plmodel.solving.tightening.ends import analysed


@pytest.mark.parametrize("row_curves", [None, {0: "x^2/1000"}])
def test_it_saves_most_pivots_and_changes_no_optimum(row_curves):
    size, random = 300, np.random.default_rng(0)
    A = sparse.vstack([np.ones((1, size)), sparse.eye_array(size) + sparse.eye_array(size, k=1)])
    curves, limits = (
        plm.Curve("a*log(1 + x)", a=random.uniform(1, 3, size)),
        random.uniform(3, 6, size),
    )
    rows = {"A": A, "b": [2 * size, *limits], "row_curves": row_curves}
    form = standard_form(plm.Problem(curves, 0, 5, **rows, sense="maximize"))
    clock = Clock(np.inf)
    domain = with_first_knots(analysed(form, (form.lower, form.upper), clock))
    first = lp_relaxation(domain).solve(clock)
    chosen = np.where(np.arange(len(first.x)) % 10 == 0, 0.0, np.inf)
    finer, found = new_knots.at_point(domain, first.x, chosen), []
    for start in (None, first.basis):
        program = lp_relaxation(finer)
        assert program.solve(clock, start).ending == "optimal"
        info = program.highs.solver.getInfo()
        found.append((info.objective_function_value, info.simplex_iteration_count))
    (cold_value, cold_pivots), (warm_value, warm_pivots) = found
    assert warm_value == pytest.approx(cold_value, rel=1e-9)
    assert warm_pivots < cold_pivots / 2
