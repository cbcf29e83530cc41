"""Surveys at age in one table: a row for each cell, or ages across, or ages down and years across."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stocktss.errors import InputError
from stocktss.io.at_age.survey import NO_AGE, Survey, no_ages
from stocktss.io.index_table import AREA_NAMES, SURVEY_NAMES, VALUE_NAMES
from stocktss.io.tables import annual, limits
from stocktss.io.tables.cells import (
    AGE_NAMES,
    GAPS,
    YEAR_NAMES,
    Cell,
    is_gap,
    to_age,
    to_name,
    to_value,
    to_year,
    word,
    words,
)
from stocktss.io.tables.gaps import block_values
from stocktss.io.tables.grid import Grid, Row
from stocktss.io.tables.layout import TOTALS
from stocktss.io.tables.messages import option, quoted, quoted_list, tell
from stocktss.io.tables.table import Format, Table, to_table

_CORNERS = {name for y in YEAR_NAMES for a in AGE_NAMES for name in (y + a, a + y)}  # such as year/age
_COHORTS = words("cohort cohorts cohorte yearclass yearclasses yc birthyear broodyear arsklasse")
_COHORTS |= {name for c in _COHORTS for a in AGE_NAMES for name in (c + a, a + c)}
_SURVEYS = SURVEY_NAMES | {"qname", "cname"}  # the last two are FLR's
_VALUES = VALUE_NAMES | words("number numbers data")
_PLUS_GROUPS = words("plusgroup plus plusgrp plusgp isplusgroup")
_TIMINGS = words("timing yearfraction fractionofyear")
_TRUTHS = dict.fromkeys(words("true t yes y verdadero verdadeiro sann wahr vrai"), 1.0)
_TRUTHS |= dict.fromkeys(GAPS | words("false f no n falso usann falsch faux"), 0.0)
_AGE_WORD = re.compile(rf"^(?:{'|'.join(sorted(AGE_NAMES, key=len, reverse=True))})[ ._-]*")
_PLUS = re.compile(r"[ ._]*\(?(?:\+|plus)[ ._]?(?:gp|group)?\)?$|^(?:>=|≥|\+) ?")


class Columns(NamedTuple):
    """The user's choices among a table's columns and rows. The fields are as in ``read_indices_at_age``."""

    year_column: str | None = None
    age_column: str | None = None
    series_column: annual.Names = None
    value_column: str | None = None
    stock: str | None = None
    stock_column: str | None = None


class _Layout(NamedTuple):
    """Where the indices are. The arrays broadcast to the table's rows by its columns of ``values``."""

    table: Table
    values: list[int]
    others: list[int]  # the columns that give neither years, ages nor indices
    year: NDArray[np.int64]
    age: NDArray[np.int64]
    plus_group: NDArray[np.bool_]


def read_surveys(grid: Grid, form: Format, chosen: Columns) -> dict[str, Survey]:
    """A table's surveys by name. The name is empty if no column gives it."""
    table = _headed(grid, form, chosen)
    if chosen.stock is not None or chosen.stock_column is not None:
        table = annual.one_stock(table, chosen.stock, chosen.stock_column)
    across = annual.years_run_across(table, chosen.year_column)
    layout = _years_across(table, chosen) if across else _years_down(table, chosen)
    if layout is None:
        return {"": no_ages()}
    table, series = layout.table, _series_columns(layout, chosen)
    group, names = annual.groups(table, series) if series else (np.zeros(len(table), np.int64), [""])
    annual.check_series(len(names), table.source)
    timings = [j for j in table.matching(_TIMINGS) if j in layout.others and not table.is_text(j)][:1]
    others = [j for j in layout.others if j not in series + timings]
    if unused := [j for j in others if not _labels_the_file(table, j)]:
        tell(table.source, f"these columns are not used: {table.headings(unused)}.")
    rows, columns = np.indices((len(table), len(layout.values)))
    found = {
        "year": layout.year,
        "age": layout.age,
        "index": block_values(table, layout.values, kind="count").T,
        "plus_group": layout.plus_group,
        "timing": table.numbers(timings[0])[rows] if timings else np.nan,
        "row": rows,
        "column": np.array(layout.values)[columns],
    }
    cells = pd.DataFrame({name: np.broadcast_to(each, rows.shape).ravel() for name, each in found.items()})
    parts = (part for _, part in cells.groupby(group[rows].ravel()))
    return {name: _survey(name, part, table, series, others) for name, part in zip(names, parts, strict=True)}


def _labels_the_file(table: Table, column: int) -> bool:
    """Whether a column only says one thing throughout, such as the species or the quarter."""
    odd_age_or_year = re.search(r"^$|\d|\+|plus", table.names[column].lower())
    return len(set(table.columns[column])) == 1 and not odd_age_or_year


def _headed(grid: Grid, form: Format, chosen: Columns) -> Table:
    """The table, whose header may be no more than a run of ages above the first row with a year."""
    named = {word(name) for name in (chosen.year_column, chosen.age_column) if name}
    first = next((i for i, row in enumerate(grid.rows[:100]) if _is_ages(row) or _has_year(row, 2)), 0)
    if _is_ages(grid.rows[first]) and any(_has_year(row, 1) for row in grid.rows[first + 1 : first + 3]):
        grid = replace(grid, rows=grid.rows[first:], headed=True)
    return to_table(grid, form, annual.TIME_NAMES | AGE_NAMES | _CORNERS | _SURVEYS | named)


def _is_ages(row: Row) -> bool:
    ages = [age for age, _ in map(_age, row.cells) if age is not None]
    numbers = [cell for cell in row.cells if to_value(cell) is not None and _age(cell)[0] is None]
    return len(ages) > 1 and not numbers and set(np.diff(ages)) in ({1}, {-1})


def _has_year(row: Row, numbers: int) -> bool:
    """Whether a row has a year among at least so many numbers, counting years such as X1996."""
    count = sum(bool(to_year(cell)) or to_value(cell) is not None for cell in row.cells)
    return count >= numbers and any(map(to_year, row.cells))


def _age(cell: Cell) -> tuple[int | None, bool]:
    """The age that a label gives, if any, and whether it is that of a plus group."""
    text = re.sub(r"^([a-z].*\d)\.$", r"\1+", to_name(cell).lower())  # R makes X7. of 7+
    text, marks = _PLUS.subn("", _AGE_WORD.sub("", text))
    text = re.sub(r" ?\([^\d+]*\)$", "", text)  # a unit
    number = to_value(text)
    age = NO_AGE if number == NO_AGE else to_age(text if number is None else number)
    return (None if age is None or age > limits.MAX_AGE else age), marks > 0


def _years_across(table: Table, chosen: Columns) -> _Layout | None:
    values = [j for j, name in enumerate(table.names) if to_year(name)]
    column = table.find("age_column", chosen.age_column, AGE_NAMES, _CORNERS)
    unheaded = word(table.names[0]) in {"", "x", "unnamed0", *YEAR_NAMES}
    if column is None and unheaded and _age(table.columns[0][0])[0] is not None:
        column = 0
        if table.is_row_names(0):
            tell(table.source, "the first column is taken as ages, not row numbers. Head it 'age' to say so.")
    if column is None:
        return None
    table = annual.without_empty_rows(table, column)
    others = [j for j in range(len(table.names)) if j not in (column, *values) and not table.is_row_names(j)]
    return _ages_down(table, column, values, others, np.array([to_year(table.names[j]) for j in values]))


def _years_down(table: Table, chosen: Columns) -> _Layout | None:
    corner = next((table.names[j] for j in table.matching(_CORNERS)), None)
    table, years, others = annual.by_year(table, chosen.year_column or corner, None)
    if cohorts := [j for j in table.matching(_COHORTS) if j not in others]:
        raise InputError(
            f"{table.source}: {table.headings(cohorts)} gives year classes. Give the surveys' years instead."
        )
    column = table.find("age_column", chosen.age_column, AGE_NAMES)
    if column in others:
        others = [j for j in others if j != column]
        series = table.require_all("series_column", chosen.series_column or [])
        labels = series + table.matching(_SURVEYS | _PLUS_GROUPS | _TIMINGS | _COHORTS)
        rest = [j for j in others if j not in labels and not annual.is_identifier(table.names[j])]
        value = annual.value_column_of(table, rest, chosen.value_column, _VALUES)
        if chosen.value_column is None and re.match(r"log|ln(?![a-z])", table.names[value].lower()):
            raise InputError(
                f"{table.source}: {table.headings([value])} seems to hold logarithms. Undo them."
            )
        return _ages_down(table, column, [value], [j for j in others if j != value], years[:, None])
    values = [j for j in others if _age(table.names[j])[0] is not None]
    if not values:
        return None
    ages, marked = map(np.array, zip(*(_age(table.names[j]) for j in values), strict=True))
    return _Layout(table, values, [j for j in others if j not in values], years[:, None], ages, marked)


def _ages_down(
    table: Table, column: int, values: list[int], others: list[int], years: annual.Years
) -> _Layout:
    """The layout, given a column of ages. A sum over ages, or an index of biomass, has ``NO_AGE``."""
    sums = TOTALS | {"all", "biomass", "ssb"}
    known = {
        c: (NO_AGE, False) if is_gap(c) or word(c) in sums else _age(c) for c in set(table.columns[column])
    }
    ages, marked = map(np.array, zip(*(known[cell] for cell in table.columns[column]), strict=True))
    table.refuse(pd.isna(ages), column, "is not an age, such as 3 or 10+.")
    flags = table.matching(_PLUS_GROUPS)
    for j in flags:
        said = np.array([_TRUTHS.get(text.lower(), to_value(text)) for text in table.labels(j)], dtype=float)
        table.refuse(~np.isin(said, range(limits.MAX_AGE)), j, "is not true, false or a plus group's age.")
        marked = marked | np.where(said > 1, ages >= said, said == 1)
    return _Layout(
        table, values, [j for j in others if j not in flags], years, ages[:, None], marked[:, None]
    )


def _series_columns(layout: _Layout, chosen: Columns) -> list[int]:
    table = layout.table
    if chosen.series_column is not None:
        return table.require_all("series_column", chosen.series_column)
    named = {word(table.names[j]) for j in layout.others}
    varied = {word(table.names[j]) for j in layout.others if len(set(table.columns[j])) > 1}
    worded = {word(table.names[j]) for j in layout.others if table.is_text(j)}
    column = table.find("series_column", None, _SURVEYS & named, {"index"} & worded, AREA_NAMES & varied)
    return [] if column is None else [column]


def _survey(name: str, cells: pd.DataFrame, table: Table, series: list[int], others: list[int]) -> Survey:
    aged, seen = cells["age"] != NO_AGE, cells["index"].notna()
    rows = [table.row_numbers[row] for row in cells["row"][seen & ~aged].unique()]
    notes = [f"row {quoted_list(rows)} has no age, and is left out."] if rows and aged.any() else []
    # An age may be a plus group in some years or surveys, and plain in others.
    repeated = cells.duplicated(["year", "age", "plus_group"], keep=False)
    fault = _fault(name, cells[aged & (seen | repeated)], table, series, others)
    return Survey(cells[aged & seen].drop(columns=["row", "column"]), notes, fault)


def _fault(name: str, cells: pd.DataFrame, table: Table, series: list[int], others: list[int]) -> str:
    """Why a survey cannot be read: it has a cell twice, or it is of two stocks."""
    stocks = [j for j in others if any(word(table.names[j]) in usual for usual in annual.STOCK_NAMES)]
    of = f" of {quoted(name)}" if name else ""
    if not (again := cells[cells.duplicated(["year", "age"])]).empty:
        year, age = again["year"].iloc[0], again["age"].iloc[0]
        twins = cells[(cells["year"] == year) & (cells["age"] == age)]
        rows = twins["row"].unique()
        places = f"rows {quoted_list(table.row_numbers[i] for i in rows)}"
        if len(rows) == 1:
            places = f"columns {quoted_list(table.column_numbers[j] for j in twins['column'])}"
        problem = f"age {age} in {year}{of} is repeated, in {places}."
        apart = [j for j in stocks + others if _tells_apart(table, j, rows)]
    elif apart := [j for j in stocks if _tells_apart(table, j, cells["row"].unique())]:
        problem = f"the rows{of} are of several stocks."
    else:
        return ""
    if not apart:
        return f"{table.source}: {problem} Keep one."
    column = table.names[apart[0]]
    joined = [column, *(table.names[j] for j in series)]
    which = "" if apart[0] in stocks else f" and {option('stock_column')} {column!r}"
    return (
        f"{table.source}: {problem} The column {quoted(column)} tells them apart. Keep them all by setting "
        f"{option('series_column')} to {joined}, or choose one with {option('stock')}{which}."
    )


def _tells_apart(table: Table, column: int, rows: NDArray[np.int64]) -> bool:
    """Whether a column differs among these rows, in words or codes rather than in measurements."""
    cells = {table.columns[column][row] for row in rows}
    return len(cells) > 1 and (table.is_text(column) or not any((to_value(cell) or 0) % 1 for cell in cells))
