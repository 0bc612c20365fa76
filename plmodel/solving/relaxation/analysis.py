"""The first domain of a form: its curves, cut into runs on which they are convex or concave.

The runs are proven in `curves/shape/certify.py`. Here they are found for each relation on each
subdomain, and a column's cells are cut wherever a run of any of its curves ends.
"""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array, items_of
from plmodel._errors import renumbered
from plmodel._stopping import stopped_by
from plmodel.curves.shape.cells import Cells
from plmodel.curves.shape.jumps import subdomains
from plmodel.solving.backends.clock import Clock
from plmodel.solving.form.form import Form
from plmodel.solving.form.relations.table import Relations
from plmodel.solving.form.relations.underestimators import pieces_of_runs
from plmodel.solving.relaxation.domain import Domain


class Analysis:
    """It keeps the costs' runs, which serve a later solve on the same or a narrower subdomain.

    Which curves stand in the rows depends on the rows' limits, so those are analysed each time.
    """

    def __init__(self) -> None:
        self.parts = self.runs = Cells.none()  # the runs are numbered by their part
        self.keys = self.patches = np.zeros(0, dtype=int)

    def domain(self, form: Form, lower: Array, upper: Array, clock: Clock) -> Domain:
        """Return the domain that has these finite ranges, with a cell for each run."""
        parts = _by_relation(form.relations, subdomains(form.excluded, lower, upper))
        with stopped_by(clock.check):
            return _cut_at_runs(form.with_bounds(lower, upper), self._runs(form.relations, parts))

    def _runs(self, relations: Relations, parts: Cells) -> Cells:
        keys = np.where(relations.is_cost, relations.argument, -1)[parts.term]
        patches, known = relations.function.patch_counts()[parts.term], self.parts
        if np.array_equal(keys, self.keys):
            # A term that can be off is a different curve at 0 than beside it.
            is_zero = [(cells.lo == 0) & (cells.hi == 0) for cells in (parts, known)]
            stale = (keys < 0) | (parts.lo < known.lo) | (parts.hi > known.hi)
            stale |= (patches != self.patches) | (is_zero[0] != is_zero[1])
            kept = self.runs[~stale[self.runs.term]] if stale.any() else self.runs
        else:
            stale, known, kept = np.ones(len(parts), dtype=bool), parts, Cells.none()
        if len(again := np.flatnonzero(stale)):
            kept = Cells.gather([kept, _runs_on(relations, parts[again]).renumber(again)])
        lo, hi = np.where(stale, [parts.lo, parts.hi], [known.lo, known.hi])
        self.parts, self.runs = Cells.straight(parts.term, lo, hi), kept
        self.keys, self.patches = keys, patches
        return kept.within(parts.lo, parts.hi).renumber(parts.term)


def analysed_again(domain: Domain, loose: Array) -> Domain:
    """Analyse the marked cells again, each in two halves. A shorter run has less slack."""
    relations, cells, runs = domain.form.relations, domain.cells, domain.runs
    halves = cells[loose].divide(np.full(loose.sum(), 2))
    fresh = _by_relation(relations, halves)
    fresh = _runs_on(relations, fresh).renumber(fresh.term)
    kept = _by_relation(relations, cells[~loose])
    kept = pieces_of_runs(runs, kept.term, kept.lo, kept.hi)
    new = _cut_at_runs(domain.form, Cells.gather([kept, fresh]))
    return replace(new, lazy=domain.lazy).with_cells(new.cells)


def _by_relation(relations: Relations, cells: Cells) -> Cells:
    """Repeat each column's cells for each of its relations."""
    relation, cell = items_of(cells.term, relations.argument)
    return Cells.straight(relation, cells.lo[cell], cells.hi[cell])


def _runs_on(relations: Relations, parts: Cells) -> Cells:
    """Return the runs on some parts of the relations' ranges, numbered by part."""
    with renumbered(relations.argument[parts.term]):
        return relations.function.take(parts.term).cells(parts.lo, parts.hi)


def _cut_at_runs(form: Form, runs: Cells) -> Domain:
    is_cost, column = form.relations.is_cost[runs.term], form.relations.argument[runs.term]
    cells = Cells.straight(column, runs.lo, runs.hi)
    if not is_cost.all():
        cells = cells[is_cost].split_terms(column[~is_cost], runs.lo[~is_cost])
    return Domain(form, cells, runs)
