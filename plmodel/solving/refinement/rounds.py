"""Close the gap: solve over floors under the curves, and raise them where the solution lies."""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.solving.proof.feasibility import Infeasible
from plmodel.solving.proof.lagrangian import price
from plmodel.solving.proof.record import Record
from plmodel.solving.proof.region import Region
from plmodel.solving.refinement.relaxation import Relaxation
from plmodel.solving.solvers.clock import Clock
from plmodel.solving.solvers.highs import Outcome
from plmodel.solving.solvers.model import Model, assemble
from plmodel.solving.standard.switches import exact_when_off, off_switches

logger = logging.getLogger(__name__)

# Solves a model to a gap in its own units, from a known point if there is one.
Backend = Callable[[Model, Clock, float, Array | None], Outcome]


class Refinement(Relaxation):
    """One run of the method, which leaves its findings in the record."""

    def __init__(
        self, region: Region, record: Record, backend: Backend, formulation: str = "auto"
    ) -> None:
        super().__init__(region, record, holes=formulation in ("auto", "convex-runs"))
        self.backend, self.formulation = backend, formulation
        self.model: Model | None = None

    def run(self) -> None:
        """Work until the gap is closed, the time is up, or nothing more can be learnt."""
        record, idle = self.record, 0
        while not record.is_done and idle < 4:
            before = record.value - record.bound
            self.tighten()
            if record.is_done:
                break
            self.sharpen()
            if record.clock.expired:
                break
            moved = self.branch()
            gained = record.value - record.bound < (1 - 1e-3) * before
            idle = 0 if gained else idle + (not moved)
            if idle:  # the objective alone may bound a term that the prices leave free
                self.prune(price(self.region, 0 * self.prices))

    def branch(self) -> bool:
        """Solve the mixed-integer model of the floors. Return whether it led to new knots."""
        record, region, form = self.record, self.region, self.region.form
        self.lines, reach = region.polylines(), (form.lower, form.upper)
        term, binary = off_switches(form) if form.integer.any() else np.zeros((2, 0), dtype=int)
        self.model = model = assemble(
            exact_when_off(form, self.lines, term, binary),
            self.lines,
            self.formulation,
            reach,
            record.allowance,
        )
        gap = record.value - record.bound
        wanted = max(0.5 * record.allowance, 0.02 * gap if np.isfinite(gap) else 0.0)
        wanted = wanted / model.unit if np.isfinite(wanted) else 0.0
        if record.x is not None:
            model = replace(model, enough=record.value - 0.9 * record.allowance)
        outcome = self.backend(model, record.clock, wanted, record.x)
        logger.debug("%s: %s", model.size(), outcome.ending)
        if outcome.ending == "infeasible" and record.x is None:
            raise Infeasible
        record.prove(model.proven(outcome.bound))
        if outcome.values is None:
            return False
        x = form.snapped(model.point(outcome.values))
        self.improve(x)
        least_error = 0.01 * min(record.allowance, gap) / max(form.curved.sum(), 1)
        least_error = least_error if np.isfinite(least_error) else 0.0

        def with_knots(current: Region, at: Array) -> Region:
            allowed = np.full(len(at), least_error)
            allowed[term[at[binary] == 0]] = np.inf
            return current.split_at(at, None, allowed)

        self.region = _shared_with_twins(region, with_knots(region, x), x, record)
        moved = len(self.region.cells) > len(region.cells)
        if record.x is not None:
            self.region = with_knots(self.region, record.x)
        return moved


@quiet
def _shared_with_twins(before: Region, after: Region, x: Array, record: Record) -> Region:
    """Give a term's new knot to the terms just like it, or the next solution only swaps them."""
    form, size = record.form, len(x)
    old, new = (np.bincount(region.cells.term, minlength=size) for region in (before, after))
    cut = np.flatnonzero(new > old)
    if not 0 < len(cut) * size <= 1_000_000:
        return after
    # A knot is valid anywhere, so a likeness is enough: one value, and one sum over the column.
    value = form.function(np.clip(0.0, form.lower, form.upper) + 0.37 * record.width)
    column = form.rows.transposed @ np.sqrt(2 + np.arange(form.rows.count))
    source, twin = np.nonzero(
        (value[cut, None] == value) & (column[cut, None] == column) & (new > 0)
    )
    return after.split(after.cells.find(twin, x[cut[source]]), x[cut[source]])
