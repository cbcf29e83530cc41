"""Which columns of one table are survey indices, which their errors, and which only labels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from stocktss.errors import InputError
from stocktss.io.precision import (
    SE_OR_PLACE,
    errors_among,
    is_error,
    measure_of,
    measures_among,
    paired_measures,
    to_cv,
)
from stocktss.io.tables import annual
from stocktss.io.tables.annual import Years
from stocktss.io.tables.cells import AGE_NAMES, word, words
from stocktss.io.tables.gaps import values
from stocktss.io.tables.layout import UNIT
from stocktss.io.tables.messages import BY_AGE, option, quoted_list, tell
from stocktss.io.tables.table import Table

SURVEY_NAMES = words(
    "survey surveys surveyname series fleet campana campanha crucero tokt name indexname variable"
)
AREA_NAMES = words("area areas region division subarea subdivision zona zone omrade stratum unit")
VALUE_NAMES = words(
    "estimate est value index indice indeks obs biomass biomasa biomassa abundance cpue valor verdi mean"
)
_VAST = re.compile(r"estimate[\W_]+metric|std\W+error\Wfor\Westimate", re.IGNORECASE)


@dataclass(frozen=True)
class Choices:
    columns: str | Sequence[str] | None
    series: str | Sequence[str] | None
    value: str | None
    errors: dict[str, str | None]
    level: float | None  # None if no CV is wanted


class Part(NamedTuple):
    indices: pd.DataFrame
    cv: pd.DataFrame | None
    labelled: bool = False  # the series are named by labels in a column, not by headings

    @property
    def is_unnamed(self) -> bool:
        """Whether it is one series under a heading such as ``estimate``."""
        return (
            self.indices.shape[1] == 1 and not self.labelled and word(self.indices.columns[0]) in VALUE_NAMES
        )


def read_part(table: Table, year_column: str | None, first_year: int | None, choices: Choices) -> Part:
    """A table's series. A column of ages that the user did not name is not one of them."""
    named = {
        word(name)
        for given in (choices.columns, choices.series, choices.value)
        for name in np.ravel(given or [])
    }
    ages = AGE_NAMES - named
    advice = f"A table of indices at age is for {BY_AGE}."
    try:
        by_year, years, others = annual.by_year(table, year_column, first_year)
        left = [j for j in by_year.matching(ages) if not by_year.is_text(j)]  # words may name the series
        part = _read_series(by_year, years, [j for j in others if j not in left], choices)
    except InputError as error:
        if table.matching(ages):
            raise InputError(f"{error} {advice}") from None
        raise
    if table.matching(ages):
        tell(table.source, f"{table.headings(table.matching(ages))} is not read as ages. {advice}")
    return part


def _read_series(table: Table, years: Years, others: list[int], choices: Choices) -> Part:
    vast = _vast_series(table, others, choices)
    others = [j for j in others if not _gives_the_unit(table, j)]
    series = vast or []
    if vast is None:
        series = annual.series_columns(table, years, others, choices.series, SURVEY_NAMES, AREA_NAMES)
    others = [j for j in others if j not in series]
    chosen = {m: table.require(f"{m}_column", name) for m, name in choices.errors.items() if name is not None}
    rest = [j for j in others if j not in chosen.values() and not measure_of(table.names[j])]
    if vast is None and not choices.value:
        if not (series or chosen or (choices.columns is None and _is_one_series(table, others))):
            return _read_wide(table, years, others, choices)
        if series and _only_labels_the_file(table, series, rest):
            return _read_wide(table, years, others, choices)
    rest = [j for j in rest if not annual.is_identifier(table.names[j])] or rest
    value = annual.value_column_of(table, rest, choices.value, VALUE_NAMES)
    measures = chosen or measures_among(table, [j for j in others if j != value], value)
    lone = table.names[value] if vast is None else "estimate"
    group, names = annual.groups(table, series) if series else (years * 0, [lone])
    annual.check_series(len(names), table.source)
    advice = f"Keep one, or name the columns that tell them apart with {option('series_column')}."
    annual.check_once(table, years * len(names) + group, "year and series", advice)
    estimate = values(table, value, kind="index")
    cv = None if choices.level is None else to_cv(table, estimate, measures, choices.level, bool(chosen))
    wide_cv = None if cv is None else annual.spread(years, group, cv, names)
    return Part(annual.spread(years, group, estimate, names), wide_cv, labelled=bool(series))


def _gives_the_unit(table: Table, column: int) -> bool:
    """A column headed Unit may name areas, but not if it says kg throughout."""
    cells = set(map(str, table.columns[column]))
    return word(table.names[column]) == "unit" and len(cells) == 1 and bool(UNIT.fullmatch(cells.pop()))


def _vast_series(table: Table, others: list[int], choices: Choices) -> list[int] | None:
    """In VAST's output, the columns that name each row's series. None for other tables, or if the user chose."""
    listed = [choices.columns] if isinstance(choices.columns, str) else choices.columns or []
    chose = choices.series or choices.value or set(listed) & set(table.names)
    if chose or not any(map(_VAST.match, table.names)):
        return None
    labels = [j for j in table.matching(["category", "stratum", "fleet"]) if j in others]
    varied = [j for j in labels if len(set(table.columns[j])) > 1]
    return varied or [j for j in labels if table.is_text(j)][-1:]


def _only_labels_the_file(table: Table, series: list[int], rest: list[int]) -> bool:
    """Whether a column such as ``region`` says one thing throughout a table that is otherwise wide."""
    numeric = [j for j in rest if not table.is_text(j) and not annual.is_identifier(table.names[j])]
    usual = any(word(table.names[j]) in VALUE_NAMES for j in numeric)
    return len(numeric) > 1 and not usual and all(len(set(table.columns[j])) == 1 for j in series)


def _is_one_series(table: Table, others: list[int]) -> bool:
    """Whether the columns are one index and its errors, rather than several indices."""
    numeric = [j for j in others if not table.is_text(j) and not annual.is_identifier(table.names[j])]
    pairs = paired_measures(table, numeric, strict=False)
    paired = {j for measures in pairs.values() for j in measures.values()}
    names = [table.names[j] for j in numeric if j not in paired]
    errors = errors_among(names)
    rest = [name for name in names if name not in errors]
    if not errors or (not rest and len(errors) == 1):
        return False
    certain = any(word(name) not in SE_OR_PLACE for name in errors) or len(errors) > 1
    if any(word(name) in VALUE_NAMES for name in rest) or (certain and len(rest) == 1):
        return True
    if certain or len(rest) == 1:
        raise InputError(
            f"{table.source}: {quoted_list(errors)} could be series, or the errors of one. List the series with "
            f"{option('columns')}, or name the one index with {option('value_column')}."
        )
    return False


def _read_wide(table: Table, years: Years, others: list[int], choices: Choices) -> Part:
    columns = annual.numeric_columns(table, others, choices.columns)
    annual.distinct(table, columns)
    paired = paired_measures(table, columns) if choices.columns is None else _pairs_of(table, others, columns)
    errors = {j for measures in paired.values() for j in measures.values()}
    stray = [j for j in columns if j not in errors and _is_stray(table, j)]
    if choices.columns is None and stray and len(stray) + len(errors) < len(columns):
        shown = table.headings(stray)
        tell(table.source, f"left out, as errors or sample sizes: {shown}. See {option('columns')}.")
        errors.update(stray)
    series = {table.names[j]: values(table, j, kind="index") for j in columns if j not in errors}
    advice = f"Keep one; if the table is long, name its column of surveys with {option('series_column')}."
    indices = annual.wide_frame(table, years, series, advice)
    cvs = {
        table.names[j]: cv
        for j, measures in paired.items()
        if choices.level and table.names[j] in series
        if (cv := to_cv(table, series[table.names[j]], measures, choices.level)) is not None
    }
    return Part(indices, annual.wide_frame(table, years, cvs).reindex_like(indices) if cvs else None)


def _is_stray(table: Table, column: int) -> bool:
    """Whether a column is an error that belongs to no one series, or the n beside an estimate."""
    return is_error(table.names[column]) or (table.names[column] == "n" and bool(table.matching(VALUE_NAMES)))


def _pairs_of(table: Table, others: list[int], series: list[int]) -> dict[int, dict[str, int]]:
    """The errors of series that the user listed, among the columns that they did not."""
    found = paired_measures(table, others, strict=False)
    return {j: {m: k for m, k in found[j].items() if k not in series} for j in series if j in found}
