"""A covariate by year, from an annual table, or from one of months or seasons.

NOAA's monthly indices come in three layouts, none with a header: year, month and value on each line;
a year and its twelve values on each line; and PSL's, which puts the first and last year above those
lines, and the code for a gap and some notes below. Seasonal indices, such as the ONI, have a header.
"""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from stocktss.errors import InputError
from stocktss.io import seasons
from stocktss.io.seasons import NAMES, Months, to_month, to_season
from stocktss.io.tables import annual
from stocktss.io.tables.annual import Years
from stocktss.io.tables.cells import Cell, is_gap, is_number, to_date, to_value, to_year, word
from stocktss.io.tables.gaps import block_values, values
from stocktss.io.tables.grid import Grid, Row, open_file, read_grid
from stocktss.io.tables.kinds import naming_the_kind
from stocktss.io.tables.messages import described, extent, option, quoted, quoted_list, tell
from stocktss.io.tables.source import FilePath, as_path
from stocktss.io.tables.table import Format, Missing, Table, to_table
from stocktss.text import counted, listed

_MONTH_HEADINGS = frozenset(["month", "mon", "mo", "mes", "maned", "mnd", "mm"])
_SEASON_HEADINGS = frozenset(["seas", "season", "period", "months", "estacion"])


@naming_the_kind
def read_covariate(
    path: FilePath,
    *,
    months: Months = None,
    min_months: int | None = None,
    value_column: str | None = None,
    year_column: str | None = None,
    first_year: int | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    missing: Missing = None,
) -> pd.Series:
    """Read a covariate: a Series with a value for every year, NaN for gaps, named by its column or file.

    Monthly values are averaged. A year that lacks some of the months is reported, and is a gap.

    Args:
        path: A table in any format, by year, month or season, or a NOAA index as downloaded.
        months: The season to average, such as ``[12, 1, 2, 3]``, ``"12-3"``, ``"Dec-Mar"`` or ``"DJFM"``;
            by default, the whole year. A season that crosses New Year belongs to the year in which it ends.
            From a file of seasons, those that lie within these months are averaged.
        min_months: Average a part year too, if it has at least this many of the months.
        value_column: The heading of the covariate, if the table has several.
        year_column: The heading of the years, if it is not a usual one.
        first_year: The year of the first row, for a file that has no years.
        sheet, encoding, decimal, missing: As in ``read_indices``.

    Returns:
        The covariate by year.

    Examples:
        >>> import stocktss as st
        >>> nao = st.read_covariate(st.example_path("structure/nao.csv"))
        >>> nao.name
        'nao'
    """
    season = seasons.parse_months(months)
    if min_months is not None and min_months not in range(1, len(season) + 1):
        raise InputError(f"{option('min_months')} must be from 1 to {len(season)}; got {min_months!r}.")
    grid = read_grid(open_file(path, encoding), sheet, encoding)
    table = _table(grid, year_column, Format(sheet, encoding, decimal, missing))
    table, years, others = annual.by_year(table, year_column, first_year)
    monthly, name, labels = _seasonal(table, years, others, value_column)
    if monthly is None:
        monthly, name = _monthly(table, years, others, value_column)
    if monthly is None:
        if months is not None:
            tell(table.source, f"the values are annual, so {option('months')} does not apply.")
        column = annual.value_column_of(table, others, value_column)
        series = annual.wide_frame(table, years, {"": values(table, column)})[""]
        name, detail = table.names[column], ""
    else:
        used = seasons.seasons_within(labels, season, table.source) if labels else season
        least = min(min_months or 12, len(used))
        series = seasons.season_means(monthly, used, season[-1], least, table.source)
        named = listed((labels[month] for month in used), 12) if labels else seasons.season_name(season)
        detail = f"mean of {named}"
    if series.isna().all():
        raise InputError(f"{table.source} has no values, only gaps.")
    series = series.rename(name if word(name) not in ("", "value", "index") else as_path(path).stem)
    return described(series, table.source, quoted(series.name), extent(series), detail)


def _table(grid: Grid, year_column: str | None, form: Format) -> Table:
    """The table, with headings supplied for the layouts that have none."""
    rows = [Row(row.number, _unglued(row.cells)) for row in grid.rows] if grid.separator == " " else grid.rows
    dated = [i for i, row in enumerate(rows) if _is_year_line(row.cells)]
    wide = [i for i in dated if len(rows[i].cells) == 13]
    above = [cell for cell in rows[wide[0] - 1].cells if cell != ""] if wide and wide[0] else []
    is_psl = len(above) == 2 and all(map(to_year, above))
    named = [to_month(cell) for cell in above] == list(range(1, 13)) and not any(map(is_number, above))
    if wide and (is_psl or named or len(above) < 12) and 2 * len(wide) >= len(dated) - 1:
        return _twelve_across(replace(grid, rows=rows), wide[0], is_psl, form)
    table = to_table(grid, form, annual.TIME_NAMES | {word(year_column or "year")})
    if not any(table.names) and len(table.names) == 3 and all(map(to_month, table.columns[1][:12])):
        return replace(table, names=["year", "month", ""])
    return table


def _unglued(cells: list[Cell]) -> list[Cell]:
    """Fixed-width columns run together where a code fills its width: ``0.52-99.90-99.90``."""
    glued = re.compile(r"-?[\d.]+(-\d+\.\d+)+")
    return [p for c in cells for p in (re.findall(r"-?[\d.]+", str(c)) if glued.fullmatch(str(c)) else [c])]


def _is_year_line(cells: list[Cell]) -> bool:
    return len(cells) > 1 and to_year(cells[0]) is not None and (is_number(cells[1]) or is_gap(cells[1]))


def _twelve_across(grid: Grid, start: int, is_psl: bool, form: Format) -> Table:
    """Lines of a year and twelve values. Only the last may stop short, as the current year does."""
    stop = start + 1
    for i in range(start, len(grid.rows)):
        if _is_year_line(grid.rows[i].cells) or sum(map(is_number, grid.rows[i].cells)) > 6:
            stop = i + 1
        elif is_psl:
            break
    body = grid.rows[start:stop]
    if start and not is_psl and _is_year_line(grid.rows[start - 1].cells):
        body.insert(0, grid.rows[start - 1])
    for row in body:
        if len(row.cells) > 13 or (len(row.cells) < 13 and row is not body[-1]):
            raise InputError(
                f"{grid.source}, row {row.number}: {counted(len(row.cells) - 1, 'value')} after "
                f"{quoted(row.cells[0])}, where twelve months are expected. Write NA for a gap."
            )
        row.cells.extend([""] * (13 - len(row.cells)))
    table = to_table(replace(grid, rows=body), form, header=["year", *NAMES])
    if is_psl and stop < len(grid.rows) and is_number(code := grid.rows[stop].cells[0]):
        value = to_value(code)
        if count := sum(to_value(cell) == value for row in body for cell in row.cells[1:]):
            tell(grid.source, f"{value:g} marks a gap, as the file says ({counted(count, 'month')}).")
        return replace(table, missing=(*(table.missing or ()), str(value)))
    return table


def _seasonal(
    table: Table, years: Years, others: list[int], chosen: str | None
) -> tuple[pd.DataFrame | None, str, dict[int, str]]:
    """As ``_monthly``, with each season under its middle month; and the seasons' labels, by those months."""
    across = [j for j in others if to_season(table.names[j])]
    headed = [j for j in table.matching(_SEASON_HEADINGS) if j in others]
    down = [j for j in headed if not any(map(to_month, table.columns[j]))]
    if down and len(np.unique(years)) < len(years):
        labels = [label.upper() for label in table.labels(down[0])]
        problem = "is not a season. Write its months' initials, such as DJF."
        table.refuse((not to_season(label) for label in labels), down[0], problem)
        value, name = _value(table, [j for j in others if j != down[0]], chosen)
        numbers, rows = values(table, value), np.arange(len(table))
    elif chosen is None and len(across) > 1 and len({len(table.names[j]) for j in across}) == 1:
        annual.check_once(table, years, "year", "Keep one.")
        labels, name = [table.names[j].upper() for j in across for _ in years], ""
        numbers, rows = block_values(table, across).ravel(), np.tile(np.arange(len(table)), len(across))
    else:
        return None, "", {}
    middles = {label: seasons.middle(to_season(label)) for label in dict.fromkeys(labels)}
    if len(set(middles.values())) < len(middles):
        shown = quoted_list(middles, 14)
        raise InputError(f"{table.source}: two of the seasons {shown} have one middle month.")
    month = np.array([middles[label] for label in labels])
    annual.check_once(table.take(rows), years[rows] * 12 + month, "year and season", "Keep one.")
    frame = annual.spread(years[rows], month - 1, numbers, NAMES).set_axis(range(1, 13), axis=1)
    return frame, name, {month: label for label, month in middles.items()}


def _value(table: Table, others: list[int], chosen: str | None) -> tuple[int, str]:
    """The column of values, and its name. NOAA lists the temperature beside its anomaly, which is the index."""
    anomalies = table.matching(["anom"])
    if chosen is None and len(anomalies) == 1 and table.matching(["total"]):
        return anomalies[0], ""
    column = annual.value_column_of(table, others, chosen)
    return column, table.names[column]


def _monthly(
    table: Table, years: Years, others: list[int], chosen: str | None
) -> tuple[pd.DataFrame | None, str]:
    """Years by months 1 to 12, and the covariate's name; or None if the table is annual."""
    across = {j: to_month(table.names[j]) for j in others if to_month(table.names[j])}
    named = sum(not is_number(table.names[j]) for j in across)
    if chosen is None and (named > 1 or len(across) == 12):
        if len(set(across.values())) < len(across):
            raise InputError(f"{table.source}: a month is named twice among {quoted_list(table.names, 14)}.")
        if all((b - a) % 12 == 1 for a, b in pairwise(across.values())) and 1 in [*across.values()][1:]:
            raise InputError(
                f"{table.source}: the months of a row cross New Year, so their year is unclear. "
                "Give each row one calendar year, starting with January."
            )
        numbers = block_values(table, list(across))
        frame = annual.wide_frame(table, years, {table.names[j]: numbers[k] for k, j in enumerate(across)})
        return frame.set_axis(list(across.values()), axis=1).reindex(columns=range(1, 13)), ""
    column = next((j for j in table.matching(_MONTH_HEADINGS) if j in others), None)
    month = _months_down(table, years, others, column)
    if month is None:
        return None, ""
    value, name = _value(table, [j for j in others if j != column], chosen)
    annual.check_once(table, years * 12 + month - 1, "year and month", "Keep one value a month.")
    frame = annual.spread(years, month - 1, values(table, value), NAMES)
    return frame.set_axis(range(1, 13), axis=1), name


def _months_down(table: Table, years: Years, others: list[int], column: int | None) -> Years | None:
    """Each row's month, from a column of months or, where years repeat, from the dates."""
    if column is not None:
        month = np.array([to_month(cell) for cell in table.columns[column]])
        table.refuse(month == 0, column, "is not a month: write 1 to 12, or its name.")
        return month
    dated = [j for j in range(len(table.names)) if j not in others and all(map(to_date, table.columns[j]))]
    if not dated or len(np.unique(years)) == len(years):
        return None
    months = [date[1] or 0 for date in map(to_date, table.columns[dated[0]]) if date]
    problem = "does not show which part is the month. Write dates as 1996-03-01."
    table.refuse((not 1 <= month <= 12 for month in months), dated[0], problem)
    return np.array(months)
