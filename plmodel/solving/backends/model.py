"""A scaled mixed-integer linear model, and the way from its columns back to the user's units."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from plmodel._arrays import Array
from plmodel._tolerances import LP_TOLERANCE
from plmodel.formulations.assembly import Assembly
from plmodel.formulations.blocks import Blocks, count, joined
from plmodel.formulations.polylines import Polylines
from plmodel.solving.backends.basis import Groups, groups_of
from plmodel.solving.backends.highs import Highs
from plmodel.solving.form.form import Form
from plmodel.solving.form.scaling import Scaling
from plmodel.solving.form.symmetry import in_falling_order


@dataclass(frozen=True)
class Milp:
    """Minimize `offset + unit * (cost @ columns)`. The first columns are the form's, scaled."""

    blocks: Blocks
    cost: Array
    offset: float
    unit: float
    scaling: Scaling
    formulations: dict[str, int]  # how many terms have each
    tolerance: float  # by how much the solver may misplace a column
    classes: Array | None  # of symmetric terms, if the model keeps those in order
    form: Form
    knots: Polylines  # with the costs' values, in the user's units
    assembly: Assembly
    least_range: float  # the least share of its unit that the rows leave to a term that can move

    @cached_property
    def matrix(self) -> Any:
        return self.blocks.matrix()

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        columns = self.blocks.column_blocks
        return joined(columns, "lower"), joined(columns, "upper")

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        return joined(self.blocks.row_blocks, "lower"), joined(self.blocks.row_blocks, "upper")

    @cached_property
    def integer(self) -> Array:
        return joined(self.blocks.column_blocks, "integer")

    @property
    def tolerances(self) -> dict[str, float]:
        """HiGHS's options for its tolerance."""
        return {
            "mip_feasibility_tolerance": self.tolerance,
            "primal_feasibility_tolerance": min(self.tolerance, LP_TOLERANCE),
        }

    @property
    def groups(self) -> Groups:
        """What a basis needs, to be carried to or from this model."""
        return groups_of(self.blocks.column_blocks), groups_of(self.blocks.row_blocks)

    def point(self, columns: Array) -> Array:
        """Return x in the user's units, in the subdomains that the solver's binaries chose."""
        x = self.scaling.origin + self.scaling.width * columns[: len(self.scaling.width)]
        if not len(self.form.excluded):
            return x
        anchor, heaviest = x.copy(), self.assembly.heaviest_knots(columns)
        anchor[self.knots.term[heaviest]] = self.knots.x[heaviest]
        return np.where(self.form.curved, np.clip(x, *self.form.subdomain_at(anchor)), x)

    def size(self) -> dict[str, int]:
        """Count the variables, the integer ones among them, and the constraints."""
        return {
            "variables": len(self.cost),
            "integers": int(self.integer.sum()),
            "constraints": count(self.blocks.row_blocks),
        }

    def describe(self) -> str:
        """Say which formulations were chosen."""
        if len(self.formulations) < 2:
            return next(iter(self.formulations), "lp")
        return ", ".join(
            f"{name} ({terms} term{'s' * (terms > 1)})" for name, terms in self.formulations.items()
        )

    def to_highs(self, start: Array | None = None) -> Highs:
        """Hand the model to HiGHS, with a point to start from if there is one."""
        matrix = self.matrix
        entries = matrix.indptr, matrix.indices, matrix.data
        highs = Highs(self.cost, self.bounds, self.limits, entries, self.integer)
        highs.set(**self.tolerances)
        if start is not None and highs.is_mixed:
            start = start if self.classes is None else in_falling_order(self.classes, start)
            terms, width = self.blocks.column_blocks[0], self.scaling.width
            u = (start - self.scaling.origin) / np.where(width > 0, width, 1.0)
            whole = np.flatnonzero(terms.integer)
            known = [(whole, np.clip(u, terms.lower, terms.upper)[whole])]
            for term, columns, threshold, limit in self.blocks.thresholds:
                known.append((columns, (u[term] >= threshold) & (u[term] < limit)))
            highs.suggest(*map(np.concatenate, zip(*known, strict=True)))
        return highs
