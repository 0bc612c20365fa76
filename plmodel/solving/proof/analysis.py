"""The curves' runs, kept so that later solves of the same curves need not find them again."""

import numpy as np

from plmodel._arrays import Array
from plmodel._errors import renumbered
from plmodel._stopping import stopped_by
from plmodel.curves.cells import Cells
from plmodel.solving.proof.region import Region
from plmodel.solving.solvers.clock import Clock
from plmodel.solving.standard.form import Form


class Analysis:
    """Runs for each term on the last range that was not inside the one before."""

    def __init__(self, size: int) -> None:
        self.cells = Cells.straight(np.zeros(0, dtype=int), np.zeros(0), np.zeros(0))
        self.lower, self.upper = np.full(size, np.inf), np.full(size, -np.inf)
        self.patches = np.zeros(size, dtype=int)

    def region(self, form: Form, lower: Array, upper: Array, clock: Clock) -> Region:
        """Return the runs of every curved term on finite ranges."""
        patches = form.function.patch_counts()
        stale = (lower < self.lower) | (upper > self.upper) | (patches != self.patches)
        stale &= form.curved
        if stale.any():
            term = np.flatnonzero(stale)
            with renumbered(term), stopped_by(clock.check):
                cells = form.function.take(term).cells(lower[term], upper[term])
            self.cells = Cells.gather([self.cells[~stale[self.cells.term]], cells.renumber(term)])
            self.patches = np.where(stale, patches, self.patches)
            self.lower, self.upper = (
                np.where(stale, lower, self.lower),
                np.where(stale, upper, self.upper),
            )
        cells = self.cells[form.curved[self.cells.term]].within(lower, upper)
        return Region(form.with_bounds(lower, upper), cells)
