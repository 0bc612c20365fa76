"""The curves' runs, kept so that later solves of the same curves need not find them again."""

import numpy as np

from plmodel._arrays import Array, items_of
from plmodel._errors import renumbered
from plmodel._stopping import stopped_by
from plmodel.curves.function import Function
from plmodel.curves.shape.cells import Cells
from plmodel.curves.shape.jumps import subdomains
from plmodel.solving.backends.clock import Clock
from plmodel.solving.form.form import Form
from plmodel.solving.relaxation.domain import Domain


class Analysis:
    """The runs on each stretch, as they were last found. Those of a wider stretch serve too."""

    def __init__(self) -> None:
        self.parts = self.cells = Cells.none()  # the runs are numbered by their part
        self.patches = np.zeros(0, dtype=int)

    def domain(self, form: Form, lower: Array, upper: Array, clock: Clock) -> Domain:
        """Return the runs of every curved term on finite ranges."""
        parts = subdomains(form.excluded, lower, upper)
        parts = parts[form.curved[parts.term]]
        with stopped_by(clock.check):
            cells = self._runs(form.function, parts)
            return with_track_runs(form.with_bounds(lower, upper), cells, parts)

    def _runs(self, function: Function, parts: Cells) -> Cells:
        patches = function.patch_counts()[parts.term]
        if len(parts) == len(self.parts) and (parts.term == self.parts.term).all():
            # A term that can be off is a different curve at 0 than beside it.
            is_zero = [(own.lo == 0) & (own.hi == 0) for own in (parts, self.parts)]
            stale = (parts.lo < self.parts.lo) | (parts.hi > self.parts.hi)
            stale |= (patches != self.patches) | (is_zero[0] != is_zero[1])
        else:
            stale, self.parts, self.cells = np.ones(len(parts), dtype=bool), parts, Cells.none()
        if stale.any():
            own, kept, self.parts = (
                np.flatnonzero(stale),
                self.parts,
                Cells.none(),
            )  # if it is stopped
            fresh = _runs_on(function, parts[own]).renumber(own)
            self.cells = Cells.gather([self.cells[~stale[self.cells.term]], fresh])
            lo, hi = np.where(stale, [parts.lo, parts.hi], [kept.lo, kept.hi])
            self.parts, self.patches = Cells.straight(parts.term, lo, hi), patches
        return self.cells.within(parts.lo, parts.hi).renumber(parts.term)


def _runs_on(function: Function, parts: Cells) -> Cells:
    """Return the runs on some parts of the members' ranges, numbered by part."""
    if not len(parts):
        return parts
    with renumbered(parts.term):
        return function.take(parts.term).cells(parts.lo, parts.hi)


def with_track_runs(form: Form, cells: Cells, parts: Cells) -> Domain:
    """Analyse the tracks on some parts of their sources' ranges, and cut the cells to match."""
    tracks = form.links.tracks
    track, part = items_of(parts.term, tracks.source)
    if not len(track):
        return Domain(form, cells)
    with renumbered(tracks.source):
        own = Cells.straight(track, parts.lo[part], parts.hi[part])
        runs = _runs_on(tracks.function, own).renumber(track)
    return Domain(form, cells.split_terms(tracks.source[runs.term], runs.lo), runs)


def analysed_again(domain: Domain, loose: Array) -> Domain:
    """Analyse the marked cells again, each in two halves, with all their tracks."""
    form, cells = domain.form, domain.cells
    halves = cells[loose].divide(np.full(loose.sum(), 2))
    fresh = _runs_on(form.function, halves).renumber(halves.term)
    parts = Cells.gather([cells[~loose], halves])
    new = with_track_runs(form, Cells.gather([cells[~loose], fresh]), parts)
    return new.with_cells(new.cells)
