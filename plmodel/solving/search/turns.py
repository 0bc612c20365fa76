"""Whose turn it is: spatial branching's or the MILP's. Neither is best on all problems."""

from plmodel.solving.form.form import Form
from plmodel.solving.relaxation.product_pieces import are_exact
from plmodel.solving.search.milp_round import Method
from plmodel.solving.search.tree_search import TreeSearch

PAYING = 0.9  # a turn pays if it leaves less than this share of the gap
_PAYING_WITH_PRODUCTS = 0.3  # the same for a MILP of their pieces, which grows fast
_MOST_CURVES_SPATIAL_FIRST = 500  # with more, each node's LP is slow


class Turns:
    """`is_spatial` says whose it is next, if branching applies at all."""

    def __init__(self, root: Form, is_nested: bool, method: Method) -> None:
        self.is_nested, self.method = is_nested, method
        self.is_free = (method.formulation, method.solver) == ("auto", "highs")
        if len(root.products):
            self.is_spatial = self.is_free and not (_has_integers(root) and are_exact(root))
        else:
            self.is_spatial = self.is_free and root.curved.sum() <= _MOST_CURVES_SPATIAL_FIRST

    def branches(self, form: Form) -> bool:
        """Say whether branching comes next. On separable rows, boxes are slower than a MILP."""
        is_plain = not _has_integers(form) and not form.has_curved_rows and form.curved.any()
        applies = self.is_nested or (is_plain and self.is_free and self.method.nodes is None)
        return bool(self.is_spatial and applies)

    def end(self, form: Form, before: float, after: float, search: TreeSearch | None) -> None:
        """End a turn, given the gap before and after it, and the last search if there was one."""
        if len(form.products) and not _has_integers(form) and search is not None:
            self.is_spatial = not search.is_finished  # pieces of factors are far slower than boxes
            return
        paying = _PAYING_WITH_PRODUCTS if len(form.products) else PAYING
        self.is_spatial = not self.branches(form) and not after < paying * before


def _has_integers(form: Form) -> bool:
    return bool((form.integer & (form.lower < form.upper)).any())
