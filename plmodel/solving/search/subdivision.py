"""Branch and bound in which each node is refined as a problem of its own.

It is the last resort, for when refinement can gain no more because the solver's tolerances hide
the answer, or its word cannot be taken. A node has narrower ranges and so finer units. That settles
integers that had to be relaxed, and points that are feasible only within the solver's tolerance.
"""

from dataclasses import dataclass

import numpy as np

from plmodel._tolerances import BESIDE_A_JUMP, RESIDUE
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.farkas import is_farkas_certificate, rules_out_open_side
from plmodel.solving.certificate.findings import Infeasible
from plmodel.solving.form.form import Bounds, Form
from plmodel.solving.form.row_tolerance import clear_of_jumps, is_beside_jump
from plmodel.solving.heuristics.repair import repair_ray
from plmodel.solving.search.branching import split_coarsest, split_discrete
from plmodel.solving.search.milp_round import Method
from plmodel.solving.search.refinement import Refinement
from plmodel.solving.search.tree import Tree
from plmodel.solving.tightening.propagation import narrowed

_PATIENCE = 200  # splits without a gain before giving up; integers run out, so they get them all
_CONTINUOUS_SPLIT = 25  # counts for so many, since it could go on for ever
_GAIN = 0.05  # the share of the gap that must be closed for patience to be renewed


@dataclass(frozen=True)
class _Node:
    """Some bounds within a parent that has been refined. The root has none, and is its parent."""

    parent: Refinement
    certificate: Certificate  # the parent's
    bounds: Bounds | None = None
    effort: float = 0.0  # how much patience it uses up


def subdivide(root: Refinement, certificate: Certificate, method: Method) -> None:
    """Work until the gap is closed, or that stops paying."""
    closed, patience, best = list[Certificate](), float(_PATIENCE), certificate.difference

    def expand(node: _Node, _: float) -> tuple[float, list[_Node]]:
        nonlocal patience
        patience -= node.effort
        refinement, part, children = node.parent, certificate.part(node.certificate), []
        try:
            if node.bounds is not None:
                refinement = Refinement(narrowed(refinement.domain, *node.bounds), part, method)
                _check_margins(refinement.domain.form, certificate.form)
                refinement.run()
            _check_open_sides(refinement, part)
            children = _children(refinement, part)
        except Infeasible as proof:
            part.close_as_empty(proof)
        finally:
            certificate.learn_from(part)
        if not children:
            closed.append(part)
        return part.bound, children

    tree = Tree(_Node(root, certificate), expand)
    while tree.has_work() and patience > 0 and not certificate.is_done:
        tree.step()
        certificate.join(closed + [node.certificate for node in tree.open_nodes])
        if certificate.difference < (1 - _GAIN) * best:
            patience, best = _PATIENCE, certificate.difference
        if certificate.x is not None and not tree.has_work(
            certificate.value - certificate.gap_tolerance
        ):
            break


def _children(refinement: Refinement, part: Certificate) -> list[_Node]:
    domain, form = refinement.domain, refinement.domain.form
    if domain.is_empty or part.is_closed:
        return []
    x = form.centre if refinement.x is None else np.clip(refinement.x, form.lower, form.upper)
    effort, splits = 1, split_discrete(form, x)
    if not splits:
        effort, splits = _CONTINUOUS_SPLIT, split_coarsest(domain, x)
    return [_Node(refinement, part, bounds, effort / len(splits)) for bounds in splits]


def _check_margins(node: Form, whole: Form) -> None:
    """Raise `Infeasible` if a term's range lies within a margin, even with the rows smallest.

    A wide margin rests on an estimate, and may hold true points. So only its narrow part counts.
    """
    excluded, (lo, hi) = whole.excluded, clear_of_jumps(whole, node.centre)
    # A jump at 0 has no size of its own, so it takes that of the largest value.
    at_zero = (excluded.lo <= 0) & (excluded.hi >= 0)
    reach = BESIDE_A_JUMP * (excluded.hi - excluded.lo)
    reach += at_zero * RESIDUE * np.nan_to_num(np.abs(node.centre), posinf=0).max()
    lo, hi = np.maximum(lo, excluded.lo - reach), np.minimum(hi, excluded.hi + reach)
    if ((lo < node.lower[excluded.term]) & (node.upper[excluded.term] < hi)).any():
        raise Infeasible


def _check_open_sides(refinement: Refinement, part: Certificate) -> None:
    """Raise `Infeasible` if the rows lack just the margin that a term must keep from a jump."""
    domain, form = refinement.domain, refinement.domain.form
    if refinement.x is None or domain.is_empty or part.is_done:
        return
    # The margins are those of the whole problem, whose ranges have room for them.
    lower, upper = part.form.subdomain_at(form.snapped(refinement.x))
    clear = form.with_bounds(np.maximum(form.lower, lower), np.minimum(form.upper, upper))
    if not (clear.lower <= clear.upper).all():
        return
    x = clear.snapped(refinement.x)
    if is_beside_jump(part.form, x).any() and part.form.excess(x).any():
        ray = repair_ray(clear, x, domain.width, part.clock)
        if is_farkas_certificate(domain, ray) or rules_out_open_side(form, ray):
            raise Infeasible
