"""A problem with more terms, with more or fewer rows, or with other curves."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse

from plmodel._arrays import Array
from plmodel._errors import InputError, named, renumbered
from plmodel.curves.definitions import Definitions
from plmodel.curves.function import Function
from plmodel.curves.kinds.stack import stack
from plmodel.model.builder.columns import distinct
from plmodel.model.periods import CarryOver
from plmodel.model.problem import Problem
from plmodel.model.reformulations.base import Reformulation
from plmodel.model.row_curves import Entries, RowCurves


def with_objective(
    problem: Problem, definitions: Definitions, function: Function, sense: str, back: Reformulation
) -> Problem:
    """Replace the objective's curves, and keep the way `back` to the user's."""
    curves = problem._row_curves
    return problem._changed(
        _definitions=definitions,
        _function=function,
        sense=sense,
        _reformulation=back,
        _row_curves=curves and replace(curves, is_objective=np.zeros_like(curves.is_objective)),
    )


def has_total_value(problem: Problem, name: str) -> bool:
    """Say whether there is a row of this name with the objective's curves in it."""
    curves = problem._row_curves
    if curves is None or name not in problem.row_names:
        return False
    return bool(curves.is_objective[curves.matrix[[problem.row_names.index(name)]].indices].any())


def with_row(problem: Problem, name: str, linear: Array, lower: float, upper: float) -> Problem:
    """Add a linear row, as the last."""
    curves = problem._row_curves
    if curves:
        empty = sparse.csr_array((1, len(curves.term)))
        curves = replace(curves, matrix=sparse.vstack([curves.matrix, empty], format="csr"))
    return problem._changed(
        A=sparse.vstack([problem.A, sparse.csr_array(linear[None])], format="csr"),
        row_lower=np.append(problem.row_lower, lower),
        row_upper=np.append(problem.row_upper, upper),
        row_names=(*problem.row_names, name),
        _row_curves=curves,
    )


def without_row(problem: Problem, name: str) -> Problem:
    """Leave a row out, if it is there."""
    kept = np.array([row != name for row in problem.row_names], dtype=bool)
    curves = problem._row_curves
    return problem._changed(
        A=problem.A[kept],
        row_lower=problem.row_lower[kept],
        row_upper=problem.row_upper[kept],
        row_names=tuple(row for row in problem.row_names if row != name),
        _row_curves=curves and replace(curves, matrix=curves.matrix[kept]),
        _value_rows=tuple(row for row in problem._value_rows if row != name),
        _counts={row: constant for row, constant in problem._counts.items() if row != name},
    )


def with_total_value(problem: Problem, name: str, rate: float, lower: float) -> Problem:
    """Add the row in which the total value, less `rate` times the total x, is at least `lower`."""
    if name in problem.row_names:
        raise InputError(f"the problem has a row '{name}' already; rename it")
    size = len(problem.names)
    problem = with_row(problem, name, np.full(size, -rate), lower, np.inf)
    curves = _with_objective_curves(problem)
    in_objective = np.flatnonzero(curves.is_objective)
    places = np.full(size, len(problem.row_names) - 1), in_objective
    row = sparse.csr_array((np.ones(size), places), curves.matrix.shape)
    curves = replace(curves, matrix=curves.matrix + row)
    return problem._changed(_row_curves=curves, _value_rows=(*problem._value_rows, name))


def _with_objective_curves(problem: Problem) -> RowCurves:
    """Return the rows' curves, with each term's curve in the objective among them."""
    old, rows = problem._row_curves, len(problem.row_names)
    term = np.arange(len(problem.names))
    term = term if old is None else np.setdiff1d(term, old.term[old.is_objective])
    definitions, function = problem._definitions.take(term), problem._function.take(term)
    new = RowCurves(term, definitions, function, sparse.csr_array((rows, len(term))), term >= 0)
    if old is None or not len(term):
        return old or new
    order, count = np.argsort(np.append(old.term, term), kind="stable"), len(old.term)
    parts = [(old.function, np.arange(count)), (function, count + np.arange(len(term)))]
    return RowCurves(
        np.append(old.term, term)[order],
        Definitions.join([old.definitions, definitions]).take(order),
        stack(parts).take(order),
        sparse.hstack([old.matrix, new.matrix], format="csr")[:, order],
        np.append(old.is_objective, new.is_objective)[order],
    )


def extended(problem: Problem, more: Problem) -> Problem:
    """Append the rows of `more`, and the terms that it has after as many as the problem's."""
    size, count = len(problem.names), len(problem.row_names)
    new = np.arange(size, len(more.names))
    entries = Entries.join([entries_of(problem), entries_of(more, count)])
    widened = sparse.hstack([problem.A, sparse.csr_array((count, len(new)))])
    return Problem(
        Definitions.join([problem._definitions, more._definitions.take(new)]),  # type: ignore[arg-type]
        np.append(problem.lower, more.lower[new]),
        np.append(problem.upper, more.upper[new]),
        A=sparse.vstack([widened, more.A], format="csr"),
        row_lower=np.append(problem.row_lower, more.row_lower),
        row_upper=np.append(problem.row_upper, more.row_upper),
        sense=problem.sense,
        integer=np.append(problem.integer, more.integer[new]),
        can_be_off=np.append(problem.can_be_off, more.can_be_off[new]),
        names=distinct([*problem.names, *more.names[size:]]),
        row_names=distinct([*problem.row_names, *more.row_names]),
        row_curves=entries,  # type: ignore[arg-type]
    )


def with_constants(problem: Problem, constants: Array, term: int | None) -> Problem:
    """Add a constant to each row, as a curve of a fixed term. With none given, one is added."""
    if not len(row := np.flatnonzero(constants)):
        return problem
    if term is None:
        term = len(problem.names)
        more = Problem("0", 0, 0, names=distinct([*problem.names, "constant"]), sense=problem.sense)
        problem = extended(problem, more)
    ones = Definitions.of_formula("1", len(row))
    return with_entries(problem, Entries(row, 0 * row + term, constants[row], ones))


def with_entries(problem: Problem, more: Entries) -> Problem:
    """Add curves to the rows."""
    entries = Entries.join([entries_of(problem), more])
    assert entries is not None
    count = len(problem.row_names)
    curves = RowCurves.of(entries, problem._definitions, count, problem._better_at_jumps)
    return problem._changed(_row_curves=curves)


def entries_of(problem: Problem, first_row: int = 0) -> Entries | None:
    """Return the curves in a problem's rows, if it has any, with the rows numbered from there."""
    if problem._row_curves is None:
        return None
    entries = problem._row_curves.entries()
    return replace(entries, row=first_row + entries.row)


def with_parameters(problem: Problem, changes: Mapping[str, Array]) -> Problem:
    """Change parameters in all of a term's curves. NaN leaves a term's as it is."""

    def edit(given: Problem) -> Problem:
        better = given._better_at_jumps
        definitions, curves = given._definitions.with_parameters(changes), given._row_curves
        with named(given.names):
            function = definitions.compile(better)
            if curves:
                by_curve = {name: values[curves.term] for name, values in changes.items()}
                curves = replace(curves, definitions=curves.definitions.with_parameters(by_curve))
                with renumbered(curves.term):
                    curves = replace(curves, function=curves.definitions.compile(better))
        return given._changed(
            _definitions=definitions,
            _function=function,
            _row_curves=curves,
            _reformulation=given._reformulation.edited(edit),
        )

    return edit(problem)


def with_carry_over(problem: Problem, changes: Mapping[str, Array]) -> Problem:
    """Change the terms' `decay` or `opening`. NaN leaves a term's as it is."""
    periods, old = problem._periods, problem._carry_over
    assert periods is not None and old is not None
    columns = {"decay": old.decay.ravel(), "opening": old.opening[periods.term]}
    for name, values in changes.items():
        columns[name] = np.where(np.isnan(values), columns[name], values)
    with named(problem.names):
        return problem._changed(_carry_over=CarryOver.of(periods, **columns))
