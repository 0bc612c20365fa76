"""A result in a notebook: the decision and its chart, and then its tables."""

import pandas as pd

from plmodel.reporting.markup import in_a_notebook, tag
from plmodel.reporting.page import decision
from plmodel.reporting.plan import Plan
from plmodel.reporting.summary import headline
from plmodel.solving.driver.result import Result

_MOST_ROWS = 20


def notebook_view(result: Result) -> str:
    """Return the HTML of a cell's output. Showing it starts no solve."""
    plan = Plan(result)
    summary = pd.Series(result._summary()).dropna().to_frame().to_html(header=False)
    if result.x is None:
        return in_a_notebook([tag("h1", headline(plan))], summary)
    frames = (table for table in (result.terms, result.rows) if len(table))
    tables = "".join(table.to_html(max_rows=_MOST_ROWS, na_rep="") for table in frames)
    return in_a_notebook([tag("h1", headline(plan)), *decision(plan)], tables + summary)
