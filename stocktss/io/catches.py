"""Catches by year and area, from a wide table or a long one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stocktss.io.index_table import AREA_NAMES
from stocktss.io.tables import annual
from stocktss.io.tables.annual import Years
from stocktss.io.tables.cells import word, words
from stocktss.io.tables.gaps import values
from stocktss.io.tables.kinds import naming_the_kind
from stocktss.io.tables.layout import TOTALS
from stocktss.io.tables.messages import described, extent, option, quoted, quoted_list, tell
from stocktss.io.tables.source import FilePath
from stocktss.io.tables.table import Format, Missing, Table, open_table
from stocktss.text import counted

_CATCHES = words("catch catches caton landings tonnes tons value weight captura capturas desembarque fangst")


@naming_the_kind
def read_catches(
    path: FilePath,
    *,
    columns: str | Sequence[str] | None = None,
    year_column: str | None = None,
    first_year: int | None = None,
    series_column: str | Sequence[str] | None = None,
    value_column: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    missing: Missing = None,
) -> pd.DataFrame:
    """Read catches: a DataFrame with a row for every year and a column per area.

    The rows of a long table are summed by year and area. A year and area with no value is NaN, not zero.

    Args:
        path: A text file, a workbook or a file of R.
        columns: In a wide table, the areas to keep; by default, all.
        year_column: The heading of the years, if it is not a usual one.
        first_year: The year of the first row, for a file that has no years.
        series_column: In a long table, the heading of the areas' names, or several headings to join.
        value_column: In a long table, the heading of the catch.
        sheet, encoding, decimal, missing: As in ``read_indices``.

    Returns:
        The catches, by year and area.

    Examples:
        >>> import stocktss as st
        >>> st.read_catches(st.example_path("structure/catches.csv")).index.name
        'year'
    """
    keys = annual.TIME_NAMES | AREA_NAMES | {word(year_column or "year")}
    table = open_table(path, Format(sheet, encoding, decimal, missing), keys)
    table, years, others = annual.by_year(table, year_column, first_year)
    areas = [] if columns else _area_columns(table, years, others, series_column)
    if areas:
        catches, summed = _summed(table, years, [j for j in others if j not in areas], areas, value_column)
    else:
        kept = annual.numeric_columns(table, others, columns or value_column)
        annual.distinct(table, kept)
        series = {table.names[j]: values(table, j, kind="amount") for j in kept}
        advice = f"Keep one; if the table is long, name its column of areas with {option('series_column')}."
        catches, summed = annual.wide_frame(table, years, series, advice), ""
    totals = [name for name in catches.columns if word(name) in TOTALS]
    if totals and len(totals) < catches.shape[1] and not columns:
        tell(table.source, f"{quoted_list(totals)} is taken as the sum of the areas, and left out.")
        catches = catches.drop(columns=totals)
    return described(catches, table.source, counted(catches.shape[1], "area"), extent(catches), summed)


def _area_columns(table: Table, years: Years, others: list[int], chosen: annual.Names) -> list[int]:
    """None in a wide table. Beside a column of catch, one called area is labels even if numeric."""
    usual = AREA_NAMES | {"icesarea"}
    found = annual.series_columns(table, years, others, chosen, usual)
    return found or (table.matching(usual) if table.matching(_CATCHES) else [])


def _summed(
    table: Table, years: Years, others: list[int], areas: list[int], value_column: str | None
) -> tuple[pd.DataFrame, str]:
    group, names = annual.groups(table, areas)
    annual.check_series(len(names), table.source)
    value = annual.value_column_of(table, others, value_column, _CATCHES)
    for j in others:
        if j != value and table.is_text(j):
            _check_summable(table, j)
        elif j != value and not value_column and word(table.names[j]) in ("discards", "descartes", "utkast"):
            tell(table.source, f"{quoted(table.names[j])} is not added to {quoted(table.names[value])}.")
    catch = values(table, value, kind="amount")
    cells = years * len(names) + group
    partial = np.flatnonzero(np.isnan(catch) & np.isin(cells, cells[~np.isnan(catch)]))
    if partial.size:
        rows = quoted_list(table.row_numbers[i] for i in partial)
        tell(table.source, f"no {quoted(table.names[value])} in row {rows}; the sums are of the other rows.")
    summed = f"summed from {len(table):,} rows" if len(np.unique(cells)) < len(cells) else ""
    return annual.spread(years, group, catch, names), summed


def _check_summable(table: Table, column: int) -> None:
    """Refuse to add subtotals to their parts, or tonnes to kilograms."""
    labels = table.labels(column)
    kinds = {word(label): label for label in dict.fromkeys(labels)}
    if len(kinds) < 2:
        return
    if total := next((label for key, label in kinds.items() if key in TOTALS), None):
        raise table.error(labels.index(total), column, "would be added to its own parts. Remove such rows.")
    if word(table.names[column]) in ("unit", "units", "unitcaton", "catonunit"):
        other_unit = (word(label) != word(labels[0]) for label in labels)
        table.refuse(other_unit, column, f"cannot be added to {quoted(labels[0])}. Use one unit.")
    if word(table.names[column]) in ("species", "stock", "especie", "art"):
        tell(table.source, f"catches are summed over {quoted_list(kinds.values())}.")
