"""Series by year from a table whose years run down or across, wide or long."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.errors import InputError, check_count, suggest
from stocktss.io.tables import limits
from stocktss.io.tables.cells import YEAR_NAMES, is_gap, is_number, to_name, to_year, word, words
from stocktss.io.tables.messages import one_spelling, option, quoted, quoted_list, tell
from stocktss.io.tables.table import Table
from stocktss.names import name_key
from stocktss.text import counted

Years = NDArray[np.int64]
Names = str | Sequence[str] | None  # the headings that the user chose

DATE_NAMES = frozenset(["date", "fecha", "data", "dato", "time"])
TIME_NAMES = YEAR_NAMES | DATE_NAMES
STOCK_NAMES = (
    ("stockid", "stockkeylabel", "fishstock"),
    ("stock", "stockname", "stockcode"),
    ("assessmentkey",),
)
_NOT_SERIES = words(
    "quarter trimestre month season seas iter unit units id code key type category fleet stratum species sex "
    "aphiaid speciescode surveycode areacode effort nhauls hauls ntows tows nsamples samplesize nstations"
)


def by_year(table: Table, year_column: str | None, first_year: int | None) -> tuple[Table, Years, list[int]]:
    """The table with years running down, its rows' years, and its other columns."""
    if years_run_across(table, year_column):
        table, year_column = _turned(without_empty_rows(table, 0)), None
        column: int | None = 0
    else:
        column = _year_column(table, year_column, guess=first_year is None)
    others = [j for j in range(len(table.names)) if j != column and not table.is_row_names(j)]
    if column is not None:
        table = without_empty_rows(table, column)
        years = _steps(table, column) if year_column is not None else None
        years = table.years(column) if years is None else years
        check_span(table, years, column)
        return table, years, others
    if first_year is None:
        raise InputError(
            f"{table.source} has no years: its columns are {quoted_list(table.names)}. Name their column with "
            f"{option('year_column')} or, if each row is a year, give the first with {option('first_year')}."
        )
    first = check_count(option("first_year"), first_year, 0, limits.LAST_YEAR)
    skipped = np.flatnonzero(np.diff(table.row_numbers) > 1)
    if skipped.size:
        raise InputError(
            f"{table.source}, row {table.row_numbers[skipped[0]] + 1}: with {option('first_year')} an empty "
            "row may or may not be a year. Remove it, or write NA in it."
        )
    if len(table) > limits.MAX_SPAN:
        raise InputError(f"{table.source} has {len(table):,} rows; the limit is {limits.MAX_SPAN:,} years.")
    return table, first + np.arange(len(table)), others


def without_empty_rows(table: Table, column: int) -> Table:
    """R writes a spreadsheet's empty rows as NA throughout. ``column`` is one that other rows fill."""
    data = [cells for j, cells in enumerate(table.columns) if not table.is_row_names(j)]
    rows = enumerate(table.columns[column])
    kept = [i for i, cell in rows if not (is_gap(cell) and all(is_gap(cells[i]) for cells in data))]
    return table.take(kept) if 0 < len(kept) < len(table) else table


def years_run_across(table: Table, year_column: str | None) -> bool:
    count = sum(to_year(name) is not None for name in table.names)
    named = table.matching(YEAR_NAMES | {word(year_column or "year")})
    return count >= 2 and not any(all(map(to_year, table.columns[j])) for j in named)


def _turned(table: Table) -> Table:
    """Years across become years down. Every heading from the first year to the last must be a year."""
    at = [j for j, name in enumerate(table.names) if to_year(name) or is_number(name.lstrip("Xx"))]
    rest = [j for j in range(len(table.names)) if not at[0] <= j <= at[-1] and not table.is_row_names(j)]
    for j in rest:
        if not table.is_text(j) and to_year(table.names[j][:4]):
            at.append(j)  # such as 2019*, which is then refused by name
    rest = [j for j in rest if not min(at) <= j <= max(at)]
    labels = [j for j in rest if len(set(table.columns[j])) == len(table)]
    labels = [j for j in labels if table.is_text(j)] or [j for j in labels if j < at[0]]
    if not rest and table.is_row_names(0):
        labels = [0]
    if not labels:
        if rest:
            distinct(table.turn(rest[0], at, "year"), range(1, len(table) + 1))
        raise InputError(f"{table.source}: the years run across, so a first column must name each row.")
    if left := [j for j in rest if j != labels[0]]:
        tell(
            table.source, f"rows are named by {table.headings(labels[:1])}; left out: {table.headings(left)}."
        )
    return table.turn(labels[0], range(min(at), max(at) + 1), "year")


def _year_column(table: Table, chosen: str | None, guess: bool) -> int | None:
    column = table.find("year_column", chosen, YEAR_NAMES)
    if column is not None:
        return column
    dated = [j for j in table.matching(DATE_NAMES) if to_year(table.columns[j][0])]
    if dated:
        return table.find("year_column", None, {word(table.names[j]) for j in dated})
    # With no usual name, the first column will do if its years are in order and close together.
    first = int(table.is_row_names(0) and len(table.names) > 1)
    years = [to_year(cell) or 0 for cell in table.columns[first]]
    steps = np.diff(years)
    in_order = steps.size > 0 and ((steps >= 0).all() or (steps <= 0).all()) and np.median(np.abs(steps)) <= 2
    certain = not table.names[first] or (steps.size > 1 and (np.abs(steps) == 1).all())
    return first if all(years) and (certain or (guess and in_order)) else None


def _steps(table: Table, column: int) -> Years | None:
    """Time steps such as 1, 2, 3, which are taken only from a column that the user named."""
    texts = [to_name(cell) for cell in table.columns[column]]
    return np.array([int(t) for t in texts]) if all(t.isdecimal() and len(t) < 4 for t in texts) else None


def check_span(table: Table, years: Years, column: int) -> None:
    """Refuse too many years, and report one that lies far from the rest."""
    odd = int(np.argmax(np.abs(years - np.median(years))))
    if np.ptp(years) >= limits.MAX_SPAN:
        raise table.error(odd, column, f"makes the years span more than the limit of {limits.MAX_SPAN:,}.")
    if (step := np.diff(np.unique(years)).max(initial=0)) > 50:
        tell(table.place(odd, column), f"is the year {years[odd]} a slip? The years jump by {step}.")


def distinct(table: Table, columns: Collection[int]) -> list[str]:
    """The names of series, if each has one of its own."""
    check_series(len(columns), table.source)
    seen: dict[str, int] = {}
    what = "row" if table.turned else "column"
    for j in columns:
        number, key = table.column_numbers[j], name_key(table.names[j])
        if not key:
            raise InputError(f"{table.source}: {what} {number} has values but no name. Give it one.")
        if seen.setdefault(key, number) != number:
            raise InputError(
                f"{table.source}: {what}s {seen[key]} and {number} are both named "
                f"{quoted(table.names[j])}. Rename or remove one."
            )
    return [table.names[j] for j in columns]


def check_series(count: int, source: str) -> None:
    if count > limits.MAX_SERIES:
        raise InputError(f"{source} has {count:,} series; the limit is {limits.MAX_SERIES:,}.")


def numeric_columns(table: Table, others: Sequence[int], chosen: Names) -> list[int]:
    """The columns that the user chose, or else all but those of words, such as comments."""
    if chosen is not None:
        return table.require_all("columns", chosen)
    # A column such as "12 t", "13 t" is kept, so that it is refused and not passed over.
    left = {j for j in others if table.is_text(j) and not _is_mostly_digits(table, j)}
    identifiers = {j for j in others if is_identifier(table.names[j])}
    if len(left | identifiers) < len(others):
        left |= identifiers
    if len(left) == len(others):
        raise InputError(
            f"{table.source} has no column of numbers beside the years: {quoted_list(table.names)}."
        )
    if left:
        tell(table.source, f"left out, as words or otherwise not series: {table.headings(sorted(left))}.")
    return [j for j in others if j not in left]


def is_identifier(heading: str) -> bool:
    """Whether a heading names units, codes or sampling, such as ``Unit``, ``survey_id`` or ``StockKey``."""
    return word(heading) in _NOT_SERIES or bool(
        re.search(r"[ _.](?i:id|code)$|_key$|[a-z](ID|Id|Code|Key)$", heading)
    )


def _is_mostly_digits(table: Table, column: int) -> bool:
    cells = [str(cell) for cell in table.columns[column] if not is_gap(cell)]
    digits = all(cell.lstrip("<>~+-")[:1].isdigit() or cell[0] == "=" for cell in cells)
    return digits and not to_year(cells[0])


def groups(table: Table, columns: Sequence[int]) -> tuple[NDArray[np.int64], list[str]]:
    """Each row's group, and the groups' names as first spelt. Several columns are joined by a space."""
    parts = [table.labels(j) for j in columns]
    for j, labels in zip(columns, parts, strict=True):
        table.refuse((not label for label in labels), j, "leaves this row without a name. Fill it in.")
    labels = one_spelling(map(" ".join, zip(*parts, strict=True)), table.source, "name")
    codes = {name: code for code, name in enumerate(dict.fromkeys(labels))}
    return np.array([codes[label] for label in labels]), list(codes)


def one_stock(table: Table, stock: str | None, stock_column: str | None) -> Table:
    """The rows of the stock that the user chose, or of the only one."""
    column = table.find("stock_column", stock_column, *STOCK_NAMES)
    if column is None and stock is not None:
        raise InputError(f"{table.source} has no column of stocks. Name it with {option('stock_column')}.")
    unasked = stock is None and stock_column is None
    if column is None or (unasked and word(table.names[column]) == "stock" and not table.is_text(column)):
        return table
    table = without_empty_rows(table, column)
    group, names = groups(table, [column])
    keys = [name_key(name) for name in names]
    if stock is None and len(names) == 1:
        return table
    if stock is None or name_key(stock) not in keys:
        absent = "" if stock is None else f", but not {quoted(stock)}"
        raise InputError(
            f"{table.source} has {counted(len(names), 'stock')} ({quoted_list(names, 5)}){absent}. "
            f"Choose one with {option('stock')}.{suggest(stock, names) if stock else ''}"
        )
    return table.take(np.flatnonzero(group == keys.index(name_key(stock))))


def check_once(table: Table, keys: NDArray[np.int64], what: str, advice: str) -> None:
    """Refuse two rows with one key."""
    repeated = np.flatnonzero(pd.Index(keys).duplicated())
    if repeated.size:
        first, again = (table.row_numbers[i] for i in np.flatnonzero(keys == keys[repeated[0]])[:2])
        shown = quoted_list((cells[repeated[0]] for cells in table.columns), 4)
        rows = "columns" if table.turned else "rows"
        raise InputError(
            f"{table.source}: {rows} {first} and {again} ({shown}) have the same {what}. {advice}"
        )


def year_index(first: int, last: int) -> pd.Index:
    return pd.Index(np.arange(first, last + 1, dtype=np.int64), name="year")


def spread(years: Years, group: NDArray[np.int64], numbers: Array, names: Sequence[str]) -> pd.DataFrame:
    """Long to wide, with a row for every year from first to last. Values that share a cell are summed."""
    index, seen = year_index(years.min(), years.max()), ~np.isnan(numbers)
    cells = (years[seen] - years.min(), group[seen])
    wide = np.full((len(index), len(names)), np.nan)
    wide[cells] = 0.0
    np.add.at(wide, cells, numbers[seen])
    return pd.DataFrame(wide, index=index, columns=list(names))


def wide_frame(table: Table, years: Years, series: dict[str, Array], advice: str = "") -> pd.DataFrame:
    """Columns with one row a year, in order, with a row for every year from first to last."""
    check_once(table, years, "year", advice or "Keep one.")
    return pd.DataFrame(series, index=years).reindex(year_index(years.min(), years.max()))


def series_columns(
    table: Table, years: Years, others: Sequence[int], chosen: Names, *usual: Collection[str]
) -> list[int]:
    """The columns that name each row's series in a long table; none if the table is wide."""
    if chosen is not None:
        return table.require_all("series_column", chosen)
    repeats = len(np.unique(years)) < len(years)
    tiers = [
        [j for j in table.matching(names) if j in others and (repeats or _could_be_labels(table, j))]
        for names in usual
    ]
    if repeats:  # first a usual name whose labels vary, then any usual name, then any text that varies
        texts = [j for j in others if table.is_text(j)]
        varied = [[j for j in tier if len(set(table.columns[j])) > 1] for tier in [*tiers, texts]]
        tiers = varied[:-1] + tiers + varied[-1:]
    found = next((tier for tier in tiers if tier), [])
    if len(found) > 1:
        raise InputError(
            f"{table.source}: any of {table.headings(found)} could name the series. "
            f"Choose with {option('series_column')}."
        )
    return found


def _could_be_labels(table: Table, column: int) -> bool:
    """Whether a column has no numbers, or repeats one code such as the 7 of area 7."""
    cells = table.columns[column]
    return len(set(cells)) == 1 < len(cells) if table.has_numbers(column) else set(cells) != {""}


def value_column_of(table: Table, others: list[int], chosen: str | None, usual: Collection[str] = ()) -> int:
    """The column of values in a long table: chosen, usually named, or the only one of numbers."""
    numeric = [j for j in others if not table.is_text(j)]
    found = table.find("value_column", chosen, {word(table.names[j]) for j in numeric} & set(usual))
    if found is None and not others:
        raise InputError(f"{table.source} has no column of values, only {quoted_list(table.names)}.")
    if found is None and len(numeric) != 1:
        raise InputError(
            f"{table.source}: which of {table.headings(numeric or others)} holds the values? "
            f"Choose with {option('value_column')}."
        )
    return numeric[0] if found is None else found
