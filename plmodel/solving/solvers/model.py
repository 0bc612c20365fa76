"""The scaled piecewise model of a problem."""

from dataclasses import dataclass, replace

import numpy as np

from plmodel._arrays import Array, greatest, is_last, least
from plmodel.formulations import FORMULATIONS, choose
from plmodel.formulations.blocks import Blocks, count, joined
from plmodel.formulations.polylines import Polylines
from plmodel.solving.solvers.highs import Highs
from plmodel.solving.standard.form import Form
from plmodel.solving.standard.scaling import Scaling, scaling, widths
from plmodel.solving.standard.switches import without_big_m

USUAL_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Model:
    """Minimize `offset + unit * (cost @ columns)`. The first columns are the terms' scaled x."""

    blocks: Blocks
    cost: Array
    offset: float
    unit: float
    scaling: Scaling
    formulations: dict[str, int]  # how many terms have each
    tolerance: float  # by how much the solver may misplace a column
    enough: float = np.inf  # a bound, in the user's units, at which the solver may stop

    def point(self, columns: Array) -> Array:
        """Return x in the user's units."""
        return self.scaling.origin + self.scaling.width * columns[: len(self.scaling.width)]

    def proven(self, bound: float) -> float:
        """Return a solver's bound in the user's units, less what its tolerances can add."""
        return self.offset + self.unit * (bound - 2e-6 - self.tolerance * np.abs(self.cost).max())

    def size(self) -> dict[str, int]:
        """Count the variables, the integer ones among them, and the constraints."""
        return {
            "variables": len(self.cost),
            "integers": int(joined(self.blocks.column_blocks, "integer").sum()),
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
        columns, rows, matrix = (
            self.blocks.column_blocks,
            self.blocks.row_blocks,
            self.blocks.matrix(),
        )
        highs = Highs(
            self.cost,
            (joined(columns, "lower"), joined(columns, "upper")),
            (joined(rows, "lower"), joined(rows, "upper")),
            (matrix.indptr, matrix.indices, matrix.data),
            joined(columns, "integer"),
        )
        highs.set(
            mip_feasibility_tolerance=self.tolerance,
            primal_feasibility_tolerance=min(self.tolerance, 1e-7),
        )
        highs.enough = (self.enough - self.proven(0.0)) / self.unit
        if start is not None and highs.is_mixed:
            width = self.scaling.width
            u = (start - self.scaling.origin) / np.where(width > 0, width, 1.0)
            whole = np.flatnonzero(columns[0].integer)
            known = [(whole, np.clip(u, columns[0].lower, columns[0].upper)[whole])]
            known += [(s.columns, u[s.term] >= s.threshold) for s in self.blocks.switches]
            highs.suggest(*map(np.concatenate, zip(*known, strict=True)))
        return highs


def assemble(
    form: Form,
    lines: Polylines,
    formulation: str,
    reach: tuple[Array, Array],
    accuracy: float = np.inf,
) -> Model:
    """Write the model in which each curved term is its polyline.

    `reach` holds the values that the terms can take, and sets their units. `accuracy` is a
    change in the objective that the solver must be able to tell.
    """
    form, size = without_big_m(form, *reach), len(form.lower)
    term = lines.term[lines.first]
    lower, upper = form.lower.copy(), form.upper.copy()
    lower[term], upper[term] = lines.x[lines.first], lines.x[is_last(lines.term)]
    near, far = (np.where(form.curved, *pair) for pair in zip((lower, upper), reach, strict=True))
    origin = np.where(form.curved, lower, np.clip(0.0, near, far))
    width = widths(form, near, far)
    width = np.where(form.integer | (width == 0), 1.0 * (lower < upper), width)
    scale = scaling(form, origin, width)
    unit_width = np.where(width > 0, width, 1.0)

    blocks = Blocks()
    bounds = (lower - origin) / unit_width, (upper - origin) / unit_width
    x = blocks.columns("scaled_x", np.arange(size), *bounds, form.integer, single=True)
    rows = blocks.rows("rows", np.arange(form.rows.count), scale.row_lower, scale.row_upper, True)
    blocks.put(rows[form.rows.row], x[form.rows.term], scale.value)

    names = choose(lines, formulation, size)
    bent = np.flatnonzero(form.curved & (width > 0))
    link = np.zeros(size, dtype=int)
    link[bent] = blocks.rows("link", bent, 0.0, 0.0, single=True)
    blocks.put(link[bent], x[bent], -1.0)
    start = lines.y[lines.first]
    shifted = replace(
        lines,
        x=(lines.x - origin[lines.term]) / unit_width[lines.term],
        y=lines.y - start[lines.line],
    )
    costs, chosen = [(x, form.slope * width)], {}
    for name, members in names.items():
        members = members & (width > 0)
        if members.any():
            graph = FORMULATIONS[name](blocks, shifted[members[lines.term]])
            blocks.put(link[graph.term], graph.columns, graph.x)
            costs.append((graph.columns, graph.y))
            chosen[name] = int(members.sum())
    columns, values = map(np.concatenate, zip(*costs, strict=True))
    cost = np.bincount(columns, values, count(blocks.column_blocks)).astype(float)
    rise = greatest(lines.y, lines.line, len(term)) - least(lines.y, lines.line, len(term))
    unit = objective_unit(np.append(rise, form.slope * width), accuracy)
    offset = start.sum() + form.slope @ origin + form.level.sum()
    tolerance = np.clip(0.05 * accuracy / max(np.abs(cost).max(), unit), 1e-9, USUAL_TOLERANCE)
    return Model(blocks, cost / unit, float(offset), unit, scale, chosen, float(tolerance))


def objective_unit(costs: Array, accuracy: float = np.inf) -> float:
    """Choose a unit in which typical costs are well above the tolerances, and none is huge."""
    sizes = np.abs(costs[costs != 0])
    if not len(sizes):
        return 1.0
    return float(max(min(np.median(sizes) / 10, accuracy * 10), sizes.max() * 1e-7))
