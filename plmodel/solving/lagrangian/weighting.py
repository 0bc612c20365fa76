"""Each term as the market sees it: one curve, whose weight may depend on the prices."""

from dataclasses import dataclass, replace

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.curves.kinds.stack import stack
from plmodel.solving.form.form import Form
from plmodel.solving.relaxation.domain import Domain

LEAST_WEIGHT = 1e-100  # a curve that costs nothing still needs a slope to be divided by


def has_one_curve_each(form: Form) -> bool:
    """Say whether every term with a link has just one track, and no other curve for its cost."""
    links, tracks = form.links, form.links.tracks
    if len(np.unique(tracks.source)) < len(tracks):
        return False
    return bool(((links.own_side == tracks.side) | ~np.isnan(links.own_slope)).all())


@dataclass(frozen=True)
class Weighting:
    """A term's cost is `own` times its curve, plus `slope * x + level`. Its link adds weight."""

    form: Form
    own: Array
    slope: Array
    level: Array

    def at(self, worth: Array) -> Array:
        """Return each term's weight, given what each column is worth."""
        tracks, weight = self.form.links.tracks, self.own.copy()
        weight[tracks.source] += tracks.weights(worth)
        return np.maximum(weight, LEAST_WEIGHT)

    def with_links(self, x: Array, value: Array) -> Array:
        """Return the point at which the terms have this x, and their curves these values."""
        tracks, x = self.form.links.tracks, x.copy()
        x[tracks.column] = tracks.side * value[tracks.source]
        return x


@quiet
def one_curve_each(domain: Domain) -> tuple[Domain, Weighting | None]:
    """Return the region in which each linked term's curve is its track, and their weights."""
    form, cells, links, tracks = (
        domain.form,
        domain.cells,
        domain.form.links,
        domain.form.links.tracks,
    )
    if not len(tracks):
        return domain, None
    size, is_straight = len(form.lower), ~np.isnan(links.own_slope)
    own, slope, level = np.ones(size), np.zeros(size), np.zeros(size)
    straight = links.source[is_straight]
    own[straight], slope[straight] = 0.0, links.own_slope[is_straight]
    level[straight] = (form.function(form.lower) - slope * form.lower)[straight]
    rest = np.setdiff1d(np.arange(size), tracks.source)
    function = stack([(form.function.take(rest), rest), (tracks.function, tracks.source)])
    runs = domain.track_runs.renumber(tracks.source).within(form.lower, form.upper)
    curves = replace(domain, form=replace(form, function=function))
    unlinked = cells[~np.isin(cells.term, tracks.source)]
    return curves.with_cells(cells.gather([unlinked, runs])), Weighting(form, own, slope, level)
