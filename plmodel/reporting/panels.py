"""The report's curves, each with the chosen point."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from plmodel.model.draws import INTERVAL
from plmodel.reporting import markup
from plmodel.reporting.canvas import BLUE, GREY, ORANGE
from plmodel.reporting.charts import INK, Marks, key, line_chart
from plmodel.reporting.markup import tag
from plmodel.reporting.plan import Plan
from plmodel.reporting.traces import Trace, row_traces, term_trace

_MOST_CURVES = 12
_CURVES_TRIED = 60  # curves examined in the search for some that are not straight
_CURVE_HEIGHT = 140


def curve_panels(plan: Plan) -> Iterator[str]:
    """Yield the terms' curves, and then the rows'. Straight lines are left out."""
    result = plan.result
    problem = result.problem
    has_range = np.isfinite(problem.upper - problem.lower)
    if result._lines is not None:
        has_range[result._lines.term] = True
    terms = np.flatnonzero(has_range & (problem.lower < problem.upper) & plan.is_spend)
    if result._lines is not None and len(terms) > _CURVES_TRIED:
        terms = np.intersect1d(terms, result._lines.term)
    if periods := plan.periods:  # one for each term: the period in which it does most
        most = plan.table["value"].abs().fillna(0).to_numpy().reshape(periods.shape).argmax(axis=1)
        terms = terms[periods.period[terms] == most[periods.term[terms]]]
    tried = terms[np.argsort(-plan.size.abs().to_numpy()[terms], kind="stable")[:_CURVES_TRIED]]
    words = plan.words
    title = f"Each term's {words.value} against its {words.x}."
    if periods:
        stock = ", with what is carried over," * bool(problem._is_carried.any())
        title = f"{title[:-1]}{stock} in the period where it is greatest."
    if problem._draws:
        title += f" The line is the mean, and the band holds {INTERVAL:.0%} of the draws."
    first = f"the largest {plan.size.name}"
    yield from _panels("Curves", title, first, (term_trace(result, k) for k in tried))
    title = f"What a term adds to a row, against its {words.x}."
    yield from _panels(
        "Curves in rows", title, "binding rows", islice(row_traces(result), _CURVES_TRIED)
    )


def _panels(heading: str, text: str, first: str, traces: Iterator[Trace]) -> Iterator[str]:
    curved = list(islice((trace for trace in traces if not trace.is_plain), _MOST_CURVES + 1))
    if not curved:
        return
    if len(curved) > _MOST_CURVES:
        text += f" These are the first {_MOST_CURVES}, by {first}."
    marks = [_marks(trace) for trace in curved[:_MOST_CURVES]]
    yield tag("h2", heading) + tag("p", text)
    yield key({word: mark for each in marks for word, mark in each.items()})
    yield '<div class="panels">\n'
    for trace, trace_marks in zip(curved, marks, strict=False):
        shown = trace.x, trace.y, list(trace_marks.values())
        chart = line_chart(trace.title, *shown, _CURVE_HEIGHT, band=trace.band)
        yield markup.figure(trace.title, chart)
    yield "</div>\n"


def _marks(trace: Trace) -> dict[str, Marks]:
    marks = {"knots": Marks(*trace.knots, BLUE, 2)} if len(trace.knots[0]) else {}
    if trace.can_be_off:
        marks["off"] = Marks([0], [0], GREY, 3.5)
    if trace.current:
        marks["current"] = Marks([trace.current[0]], [trace.current[1]], INK, 6, is_hollow=True)
    if trace.chosen:
        marks["chosen"] = Marks([trace.chosen[0]], [trace.chosen[1]], ORANGE)
    return marks
