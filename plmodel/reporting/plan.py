"""A result's plan as tables: beside the current one, with its moves and its subtotals."""

from functools import cached_property

import numpy as np
import pandas as pd

from plmodel._arrays import Array, quiet
from plmodel.applications.budget import before_and_after, is_spend
from plmodel.model.problem import Problem
from plmodel.reporting.words import Words
from plmodel.solving.driver.result import Result

_UNMOVED = 1e-6  # a change below this share of a term's amount is within a solver's tolerance
_NO_AMOUNT = 1e-12  # an amount below this share of the largest is zero, to a solver
_MEASURES = ("spend", "share", "response", "return", "marginal_return")
_CHANGES = ("change", "change_percent", "response_change")
_OWN_COLUMNS = {
    *("name", "x", "value", "lower", "upper", "off", "note", "terms", "share", *_CHANGES),
    *(f"{measure}_{when}" for measure in _MEASURES for when in ("before", "after")),
}
_NOTES = ("note", "notes", "comment", "comments", "remarks", "description")
SPEND = ["spend_before", "spend_after", "change", "change_percent"]
RESPONSE = ["response_before", "response_after", "response_change"]
CUT, NEW, OFF = "cut to zero", "new", "off"


def labels_of(problem: Problem) -> pd.DataFrame:
    """Return the input's descriptive columns, under headers that are not the plan's own."""
    table = problem._descriptions().set_axis(pd.Index(problem.names, name="name")).fillna("")
    own = _OWN_COLUMNS | ({"stock"} if problem._is_carried.any() else set())
    return table.rename(columns=lambda name: f"{name} (input)" if name in own else name)


def groupings(labels: pd.DataFrame) -> dict[str, pd.Series]:
    """Return the descriptive columns that put the terms into groups."""
    return {
        name: cells.mask(cells == "", "(none)").rename(name)
        for name, cells in labels.items()
        if name.lower().removesuffix(" (input)") not in _NOTES
        and cells.nunique() > 1
        and cells[cells != ""].duplicated().any()
    }


class Plan:
    """What is shown of a result, in a terminal, a report and the files alike."""

    def __init__(self, result: Result, words: Words | None = None) -> None:
        problem = result.problem
        self.result, self.words, self.labels = (
            result,
            words or Words.of(problem),
            labels_of(problem),
        )
        self.is_spend = is_spend(problem)
        self.has_current = problem.current is not None and result.x is not None
        columns = ["x", "value", "lower", "upper", *["off"] * bool(problem.can_be_off.any())]
        columns += ["stock"] * bool(problem._is_carried.any())
        self.table, self.lift, self.periods = result.terms[columns], {}, problem._periods
        self.is_by_term = self.periods is not None and self.words.adds_up
        if self.has_current:
            both = before_and_after(result)
            self.table, self.lift = _with_changes(self.table.join(both)), both.attrs
            if not self.words.adds_up:
                self.table[["share_before", "share_after", "return_before", "return_after"]] = (
                    np.nan
                )

    @cached_property
    def notes(self) -> pd.Series:
        """A word on each term that is off, cut to zero or new."""
        return self._notes(self.table, self.is_spend)

    def _notes(self, table: pd.DataFrame, is_spend: Array) -> pd.Series:
        notes = np.where(table.get("off", np.zeros(len(table), dtype=bool)), OFF, "").astype(object)
        if self.has_current:
            amounts = table[["spend_before", "spend_after"]].abs().to_numpy()
            floor = _NO_AMOUNT * amounts[is_spend].max()
            was_on, is_on = (amounts > np.where(is_spend, floor, 0)[:, None]).T
            notes[was_on & ~is_on] = np.where(is_spend, CUT, "switched off")[was_on & ~is_on]
            notes[~was_on & is_on] = np.where(is_spend, NEW, "switched on")[~was_on & is_on]
        return pd.Series(notes, table.index, name="note")

    @cached_property
    def shown(self) -> pd.DataFrame:
        """The table with its labels and notes. Slopes and returns that mean nothing are blank."""
        table = self.table.join(self.labels)
        for when in ("before", "after") if self.has_current else ():
            is_off = self.result.problem._is_semicontinuous & (table[f"spend_{when}"] == 0)
            table[f"marginal_return_{when}"] = table[f"marginal_return_{when}"].mask(is_off)
            per_unit = [f"{measure}_{when}" for measure in ("share", "return", "marginal_return")]
            table.loc[~self.is_spend, per_unit] = np.nan
        return table.assign(note=self.notes)

    @cached_property
    def decided(self) -> pd.DataFrame:
        """What the decision is about, with notes: the terms, each summed over any periods."""
        if not self.is_by_term:
            return self.shown
        sums = self._sums_by(self.labels["term"]).drop(columns="terms").rename_axis("name")
        return sums.assign(note=self._notes(sums, self._is_amount))

    @property
    def _is_amount(self) -> Array:
        if self.periods is None or not self.is_by_term:
            return self.is_spend
        return np.bincount(self.periods.term, self.is_spend) > 0

    @property
    def amounts(self) -> pd.DataFrame:
        """The same, without the switches."""
        return self.decided[self._is_amount]

    @cached_property
    def by_period(self) -> pd.DataFrame:
        """x, with a row for each period and a column for each term."""
        assert self.periods is not None
        x = self.table["x"].to_numpy().reshape(self.periods.shape).T
        return pd.DataFrame(x, pd.Index(self.periods.labels, name="period"), self.periods.terms)

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The rows, with those that bind put exactly at their limits."""
        rows = self.result.rows
        is_lower = rows["activity"] - rows["lower"] < rows["upper"] - rows["activity"]
        limit, binding = rows["lower"].where(is_lower, rows["upper"]), rows["binding"]
        return rows.assign(
            activity=rows["activity"].mask(binding, limit), slack=rows["slack"].mask(binding, 0.0)
        )

    @cached_property
    def moves(self) -> pd.DataFrame:
        """The amounts that change, the largest change first."""
        table = self.amounts.loc[self.amounts["change"] != 0, [*SPEND, "note"]]
        return table.iloc[np.argsort(-table["change"].abs().to_numpy(), kind="stable")]

    @property
    def size(self) -> pd.Series:
        """The column that ranks the terms when only some can be shown."""
        return self.size_in(self.table)

    def size_in(self, table: pd.DataFrame) -> pd.Series:
        """Return what ranks the rows of the plan or of its subtotals, named as it is shown."""
        column = "change" if self.words.adds_up else "response_change"
        column = column if self.has_current else "value"
        return table[column].rename(self.words.header(column))

    @property
    def returns(self) -> list[str]:
        """The columns of value per unit that mean something for this problem."""
        measures = ("return", "marginal_return") if self.words.is_spend else ("marginal_return",)
        return [f"{measure}_{when}" for measure in measures for when in ("before", "after")]

    @cached_property
    def _summed(self) -> pd.DataFrame:
        spend = ["spend_before", "spend_after"] if self.has_current else ["x"]
        values = ["response_before", "response_after"] if self.has_current else ["value"]
        counted = self.is_spend if self.words.adds_up else np.nan
        return self.table[spend].mul(counted, axis=0).join(self.table[values])

    @cached_property
    def total(self) -> pd.DataFrame:
        """The totals, as one row. A 0/1 term among amounts adds its value, but no spend."""
        return self._completed(self._summed.sum(skipna=False).to_frame("Total").T)

    @cached_property
    def subtotals(self) -> dict[str, pd.DataFrame]:
        """For each grouping, a row for each group."""
        return {name: self._sums_by(groups) for name, groups in groupings(self.labels).items()}

    @property
    def other_subtotals(self) -> dict[str, pd.DataFrame]:
        """The same, but for the periods and the terms, which are shown in a way of their own."""
        own = ("term", "period") if self.is_by_term else ()
        return {name: sums for name, sums in self.subtotals.items() if name not in own}

    def _sums_by(self, groups: pd.Series) -> pd.DataFrame:
        sums = self._summed.groupby(groups, sort=False).sum()
        sums = sums.mask(self._summed.isna().groupby(groups, sort=False).any())
        sums.insert(0, "terms", groups.value_counts())
        return self._completed(sums)

    def _completed(self, sums: pd.DataFrame) -> pd.DataFrame:
        return _with_changes(sums) if self.has_current else sums


@quiet
def _with_changes(table: pd.DataFrame) -> pd.DataFrame:
    before, after = table["spend_before"].to_numpy(), table["spend_after"].to_numpy()
    change = _difference(before, after)
    return table.assign(
        change=change,
        change_percent=np.where(before != 0, change / np.abs(before), np.nan),
        response_change=_difference(table["response_before"], table["response_after"]),
    )


def _difference(before: Array, after: Array) -> Array:
    size = np.fmax(np.abs(before), np.abs(after))
    floor = np.maximum(_UNMOVED * size, _NO_AMOUNT * np.nan_to_num(size).max())
    return np.where(np.abs(after - before) <= floor, 0.0, after - before)


def largest(
    frame: pd.DataFrame, size: pd.Series, noun: str, most: int, shown: int
) -> tuple[pd.DataFrame, str]:
    """Return a table whole if it is short, and otherwise its largest rows, with a title."""
    if len(frame) <= most:
        return frame, noun[0].upper() + noun[1:]
    order = np.argsort(-np.abs(size.fillna(0).to_numpy()), kind="stable")[:shown]
    return frame.iloc[order], f"The {shown} {noun} of {len(frame):,} with the largest {size.name}"
