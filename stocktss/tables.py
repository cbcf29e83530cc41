"""Checks of the tables that users pass in: years down the rows, series across, NaN for a gap."""

import contextlib
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stocktss.errors import InputError, InputWarning, warn

TableLike: TypeAlias = pd.DataFrame | pd.Series | ArrayLike  # years down the rows

MOST_ADDED_YEARS = 2000  # rows that may be made for years left out
_LARGEST = 1e50  # squares of products of such numbers still fit in a float
_MONTH = "(0[1-9]|1[0-2])"
_DATE_CODES = (("[1-4]", "Q", "quarters"), (_MONTH, "M", "months"), (_MONTH + "[0-3][0-9]", "D", "dates"))


def as_table(argument: str, given: object, stem: str) -> pd.DataFrame:
    """Finite numbers or NaN, with distinct row and column labels. Unnamed columns are ``stem`` 1, 2, ..."""
    if isinstance(given, pd.Series):
        given = given.to_frame(f"{stem}1" if given.name is None else given.name)
    elif not isinstance(given, pd.DataFrame):
        given = _from_array(argument, given, stem)
    if isinstance(given.index, pd.MultiIndex) or isinstance(given.columns, pd.MultiIndex):
        advice = "Give years down the rows and names across."
        raise InputError(f"{argument} has several levels of labels. {advice}")
    if given.empty:
        raise InputError(f"{argument} is empty: it has {given.shape[0]} rows and {given.shape[1]} columns.")
    for labels, word in ((given.index, "year"), (given.columns.astype(str), "column")):
        if len(repeated := labels[labels.duplicated()]):
            raise InputError(f"{argument} repeats the {word} {repeated[0]}. Give each once.")
    try:
        values = given.to_numpy(dtype=np.float64, na_value=np.nan)
    except (TypeError, ValueError):
        values = given.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)
        refuse_cells(argument, given, np.isnan(values) & given.notna().to_numpy(), "That is not a number.")
    refuse_cells(argument, given, np.isinf(values), "Perhaps it is log(0). Use NaN for a gap.")
    refuse_cells(argument, given, np.abs(values) > _LARGEST, "That is too large to compute with: rescale it.")
    return pd.DataFrame(values, index=_dated(argument, _whole(given.index)), columns=given.columns)


def _from_array(argument: str, given: object, stem: str) -> pd.DataFrame:
    try:
        if isinstance(given, np.ma.MaskedArray):
            given = np.ma.filled(given.astype(float), np.nan)
        cells = np.asarray(given)
    except ValueError:
        raise InputError(f"The rows of {argument} differ in length.") from None
    if cells.ndim not in (1, 2):
        raise InputError(f"{argument} must be a table of years by series; got shape {cells.shape}.")
    cells = cells[:, None] if cells.ndim == 1 else cells
    return pd.DataFrame(cells, columns=[f"{stem}{k + 1}" for k in range(cells.shape[1])])


def _whole(index: pd.Index) -> pd.Index:
    """Years such as 1996.0 or "1996" as integers, and dates as a DatetimeIndex; any other labels as they are."""
    if index.dtype.kind not in "fO" or isinstance(index, pd.PeriodIndex):
        return index
    if index.inferred_type in ("date", "datetime"):
        return pd.DatetimeIndex(index)
    numbers = np.asarray(pd.to_numeric(index.to_series(), errors="coerce"), dtype=np.float64)
    whole = (np.abs(numbers) < 1e15).all() and (numbers % 1 == 0).all()
    return pd.Index(numbers.astype(np.int64), name=index.name) if whole else index


def _dated(argument: str, index: pd.Index) -> pd.Index:
    """Quarters, months and days that are written as numbers: 19801, 198001 and 19800131."""
    if index.dtype.kind not in "iu" or index.min() < 10_000:
        return index
    text = index.astype(str)
    for pattern, unit, word in _DATE_CODES:
        if text.str.fullmatch(r"(1[6-9]|2[01])\d\d" + pattern).all():
            written = text.str[:4] + ("Q" if unit == "Q" else "-") + text.str[4:]
            with contextlib.suppress(ValueError):  # such as 31 April
                dates = pd.DatetimeIndex(text) if unit == "D" else pd.PeriodIndex(written, freq=unit)
                example = f"{index[0]} is {dates.astype(str)[0]}"
                warn(f"The rows of {argument} are taken as {word}: {example}.", InputWarning)
                return dates.rename(index.name)
    return index


def refuse_cells(argument: str, table: pd.DataFrame, bad: TableLike, advice: str) -> None:
    """Raise an InputError that names the first cell where ``bad`` is true."""
    rows, columns = np.nonzero(np.asarray(bad))
    if rows.size:
        value, more = table.iat[rows[0], columns[0]], rows.size - 1
        shown = "a gap" if pd.isna(value) else f"{value:g}" if isinstance(value, float) else repr(str(value))
        others = f" (and {more} more like it)" if more else ""
        place = f"{str(table.columns[columns[0]])!r} in {table.index[rows[0]]}"
        raise InputError(f"{argument} has {shown} for {place}{others}. {advice}")


def every_year(argument: str, table: pd.DataFrame) -> pd.DataFrame:
    """Sort the rows, and add a row of gaps for each year left out.

    Dates and periods are filled in at their own step. Rows with other labels are taken as evenly spaced.
    """
    if "year" in map(str.lower, map(str, table.columns)):
        raise InputError(f"{argument} has the years as a column. Make them its index, with set_index().")
    index = table.index
    if isinstance(index, pd.DatetimeIndex):
        return _every_date(argument, table.sort_index())
    if index.dtype.kind == "f":
        steps = np.diff(index.sort_values())
        if index.hasnans or (steps.size and np.ptp(steps) > 0.05 * steps.min()):
            advice = "Label them by whole years."
            raise InputError(f"The rows of {argument} are not evenly spaced in time. {advice}")
        return table.sort_index()
    if isinstance(index, pd.PeriodIndex):
        return table.reindex(pd.period_range(index.min(), index.max(), name=index.name))
    if index.dtype.kind not in "iu":
        order = f"from {index[0]} to {index[-1]}"
        warn(f"The rows are not labelled by years, so they are taken as consecutive, {order}.", InputWarning)
        return table
    first, last = int(index.min()), int(index.max())
    if index.name is None and first == 0 and not index.is_monotonic_increasing:
        raise InputError(
            f"The rows of {argument} are labelled by shuffled row numbers, so their order in time is unclear. "
            "Make the years the index, with set_index()."
        )
    added = last - first + 1 - len(index)
    if added > max(MOST_ADDED_YEARS, len(index)):
        question = "Is one of those years a typo?"
        raise InputError(f"{argument} has {len(index)} rows, from {first} to {last}. {question}")
    if first >= 10_000 and added > len(index) / 2:  # such as weeks, written 198052 and then 198101
        warn(
            f"The rows of {argument} are labelled {first} to {last}, so {added:,} empty steps "
            "were put among them. If the labels are codes for dates, give real dates, or number the rows.",
            InputWarning,
        )
    return table.reindex(pd.RangeIndex(first, last + 1, name=index.name))


def _every_date(argument: str, table: pd.DataFrame) -> pd.DataFrame:
    regular = pd.DatetimeIndex(table.index, freq="infer")
    if regular.freq is not None:
        return table.set_axis(regular)
    for unit in ("Y", "Q", "M", "D"):
        periods = regular.tz_localize(None).to_period(unit)
        if periods.is_unique and not periods.hasnans:
            return every_year(argument, table.set_axis(periods))
    advice = "Label the rows by whole years or periods."
    raise InputError(f"The dates of {argument} are not evenly spaced. {advice}")


def later_years(years: pd.Index, count: int) -> pd.Index:
    """Labels for ``count`` rows after these."""
    ahead = np.arange(1, count + 1)
    if isinstance(years, pd.DatetimeIndex):
        return pd.date_range(years[-1], periods=count + 1, freq=years.freq, name=years.name)[1:]
    if isinstance(years, pd.PeriodIndex) or years.dtype.kind in "iu":
        return pd.Index(years[-1] + ahead, name=years.name)
    if years.dtype.kind == "f" and len(years) > 1:
        return pd.Index(years[-1] + ahead * (years[-1] - years[0]) / (len(years) - 1), name=years.name)
    return pd.Index([f"+{step}" for step in ahead], name=years.name)


def on_years(argument: str, given: object, years: pd.Index, rows: pd.Index, stem: str) -> pd.DataFrame:
    """A table with a row for each of ``years``, which are the data's ``rows`` sorted and filled in.

    Rows labelled by year match by label. Any others match the data's rows as they were given.
    """
    table = as_table(argument, given, stem)
    if _is_positional(table.index) or _is_positional(rows):
        if len(table) != len(rows) and not (len(table) == len(years) and rows.is_monotonic_increasing):
            wanted = f"one row for each of the {len(years)} years"
            raise InputError(f"{argument} needs {wanted}; got {len(table)} rows.")
        table = table.set_axis(rows if len(table) == len(rows) else years)
    if isinstance(years, pd.PeriodIndex) and isinstance(table.index, pd.DatetimeIndex):
        table = as_table(argument, table.tz_localize(None).to_period(years.freqstr), stem)
    return table.reindex(years)


def covariate_table(
    argument: str, given: TableLike, years: pd.Index, rows: pd.Index, stem: str
) -> pd.DataFrame:
    """``on_years``, without gaps."""
    table = on_years(argument, given, years, rows, stem)
    advice = f"A covariate needs a value in every year from {years[0]} to {years[-1]}."
    refuse_cells(argument, table, table.isna(), advice)
    return table


def _is_positional(index: pd.Index) -> bool:
    return index.dtype.kind in "iu" and bool((index == np.arange(len(index))).all())
