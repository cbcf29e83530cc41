"""Survey indices from a Lowestoft tuning file, such as FLEET.txt or SAM's survey.dat.

    index[year] = Σ weight[age] · number[year, age] / effort[year]        over the chosen ages

The file has a title, and 100 plus the number of fleets. Each fleet has its name; its first and last year;
codes, and its timing; its first and last age; then a row for each year, of effort and numbers at age.
A negative number is a gap. SAM gives an index of biomass the age -1.
"""

import os
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from stocktss.errors import InputError, check_choice, suggest
from stocktss.io.assessments.lowestoft_file import read_quantity, span, split_rows
from stocktss.io.tables import annual, limits
from stocktss.io.tables.cells import is_gap, is_number, to_name, to_value, to_year
from stocktss.io.tables.grid import SPACES, Grid, Row
from stocktss.io.tables.messages import option, quoted, quoted_list, tell
from stocktss.io.tables.source import FilePath, as_path
from stocktss.io.tables.table import Format, to_table
from stocktss.names import name_key
from stocktss.text import counted

AgeSpan = int | tuple[int, int] | range
Ages = AgeSpan | Mapping[str, AgeSpan] | None
AgeWeights = Mapping[int, float] | Sequence[float] | pd.Series | pd.DataFrame | FilePath | None

_COMMA_IN_A_NUMBER = re.compile(r"\d,\d+[ \t;]+\d|\d[ \t;]+\d+,\d")


class Summing(NamedTuple):
    """How numbers at age become one index. The fields are as in ``read_indices``."""

    ages: Ages
    age_weights: AgeWeights
    age_gaps: str


class Fleet(NamedTuple):
    numbers: pd.DataFrame  # per unit of effort, as years by ages
    period: list[float | None]  # its start and end, as fractions of the year; None for what is no number


def read_fleets(text: str, source: str, form: Format) -> dict[str, Fleet]:
    """The fleets by name."""
    rows = split_rows(text, source, form)
    starts = [i for i, pair in enumerate(pairwise(rows)) if i and _opens_fleet(*pair)]
    if not starts:
        raise InputError(f"{source} has no fleet: a name, then a row with its first and last year.")
    annual.check_series(len(starts), source)
    stated = str(rows[starts[0] - 1].cells[0])
    if stated != str(100 + len(starts)):
        tell(source, f"{counted(len(starts), 'fleet')} found, though its heading says {quoted(stated)}.")
    fleets: dict[str, Fleet] = {}
    lines, taken = [line.partition("#")[0] for line in text.split("\n")], set[str]()
    for row in rows if form.decimal is None else ():
        if _is_numbers(row) and _COMMA_IN_A_NUMBER.search(lines[row.number - 1]):
            raise InputError(
                f"{source}, row {row.number}: a comma may be decimal, or may part two numbers. "
                f"Give the decimal mark with {option('decimal')}."
            )
    for start, stop in pairwise([*starts, len(rows)]):
        name = to_name(lines[rows[start].number - 1].strip(" \t,;\"'"))
        if name_key(name) in taken:
            tell(source, f"two fleets are named {quoted(name)}, so the later has its row added to its name.")
            name += f" (row {rows[start].number})"
        taken.add(name_key(name))
        numbers = _fleet(rows[start:stop], f"{source} (fleet {quoted(name)})", form)
        fleets[name] = Fleet(numbers, [*map(to_value, rows[start + 2].cells[2:4])])
    return fleets


def _is_numbers(row: Row) -> bool:
    return all(is_number(cell) or is_gap(cell) for cell in row.cells[:2])


def _opens_fleet(row: Row, below: Row) -> bool:
    years = [cell for cell in below.cells[:2] if to_year(cell) and len(str(cell)) == 4]
    return len(years) == 2 and not (_is_numbers(row) and len(row.cells) > 1)


def _fleet(rows: list[Row], source: str, form: Format) -> pd.DataFrame:
    if len(rows) < 5:
        raise InputError(f"{source} is too short: a fleet has four rows of heading, then numbers.")
    years = span(source, rows[1], "year", limits.FIRST_YEAR, limits.LAST_YEAR)
    ages = range(-1, 0) if rows[3].cells[0] == "-1" else span(source, rows[3], "age", 0, limits.MAX_AGE)
    body, rest, width = rows[4 : 4 + len(years)], rows[4 + len(years) :], len(ages) + 1
    if len(body) < len(years):
        found = counted(len(body), "row")
        raise InputError(f"{source} has {found}, where {years[0]} to {years[-1]} calls for {len(years)}.")
    if short := next((row for row in body if len(row.cells) < width), None):
        raise InputError(
            f"{source}, row {short.number}: {counted(len(short.cells), 'number')} where the heading calls "
            f"for the effort and {counted(len(ages), 'age')}. Write NA or -1 for a gap."
        )
    if all(to_year(row.cells[0]) == year for row, year in zip(body, years, strict=True)):
        raise InputError(f"{source}, row {body[0].number}: the rows open with years, where effort belongs.")
    if extra := [row.number for row in rest if _is_numbers(row)]:
        tell(source, f"row {quoted_list(extra)} is after its last year, {years[-1]}, and is left out.")
    if any(is_number(cell) and not to_year(cell) for row in body for cell in row.cells[width : width + 1]):
        tell(source, f"there are numbers after its last age, {ages[-1]}, which are left out.")
    grid = Grid(source, SPACES, [Row(row.number, row.cells[:width]) for row in body])
    header = ["effort", *(f"age {age}" for age in ages)]
    table = to_table(grid, form._replace(decimal=form.decimal or "."), header=header)
    effort, *numbers = (table.numbers(j) for j in range(width))
    caught = pd.DataFrame(np.transpose(numbers), years, ages)
    return caught.where(caught >= 0).div(np.where(effort > 1e-100, effort, np.nan), axis=0)


def summed(fleets: dict[str, pd.DataFrame], source: str, how: Summing, form: Format) -> pd.DataFrame:
    """The indices: a column for each fleet that has some of the chosen ages."""
    check_choice(option("age_gaps"), how.age_gaps, ["gap", "zero"])
    weights, series = _weights(how, form), {}
    for name, numbers in fleets.items():
        where, given = f"{source} (fleet {quoted(name)})", how.ages
        if isinstance(given, Mapping):
            given = {name_key(key): value for key, value in given.items()}.get(name_key(name))
        if -1 in numbers:
            series[name] = numbers[-1]
            continue
        numbers = numbers.dropna(axis=1, how="all")
        wanted = list(numbers.columns) if given is None else list(_age_range(given))
        ages = [age for age in wanted if age in numbers]
        if ages != wanted or not ages:
            fate = f"its index is of ages {quoted_list(ages)}" if ages else "it is left out"
            lacking = [age for age in wanted if age not in ages]
            tell(
                where, f"it has no numbers{f' at age {quoted_list(lacking)}' if lacking else ''}, so {fate}."
            )
        if ages:
            series[name] = _sum(numbers[ages], weights, how.age_gaps, where)
    if not series:
        raise InputError(f"{source} has no fleet with numbers at the {option('ages')} chosen.")
    indices = pd.DataFrame(series)
    return indices.reindex(annual.year_index(indices.index.min(), indices.index.max()))


def check_names(ages: Ages, fleets: list[str], source: str) -> None:
    for name in ages if isinstance(ages, Mapping) else ():
        if name_key(name) not in map(name_key, fleets):
            raise InputError(
                f"{source} has no fleet {quoted(name)} for {option('ages')}: only {quoted_list(fleets)}."
                + suggest(name, fleets)
            )


def _age_range(given: object) -> range:
    ends = (
        [given[0], given[-1]] if isinstance(given, range) and given and given.step == 1 else np.ravel([given])
    )
    whole = len(ends) in (1, 2) and all(re.fullmatch("[0-9]{1,3}", str(end)) for end in ends)
    if not whole or int(ends[0]) > int(ends[-1]):
        raise InputError(f"{option('ages')} must be an age, or the first and last; got {given!r}.")
    return range(int(ends[0]), int(ends[-1]) + 1)


def _weights(how: Summing, form: Format) -> pd.Series | pd.DataFrame | None:
    """By age, or as years by ages."""
    given = how.age_weights
    if given is None:
        return None
    if isinstance(given, str | os.PathLike):
        return read_quantity(as_path(given), form)
    try:
        weights: pd.Series | pd.DataFrame
        if isinstance(given, pd.DataFrame):
            weights = given.astype(float).rename(index=int, columns=int)
        elif isinstance(given, Mapping | pd.Series):
            weights = pd.Series(given, dtype=float).rename(int)
        else:
            weights = pd.Series(given, _age_range(how.ages), dtype=float)
        values = weights.to_numpy()
        unique = weights.index.is_unique and weights.T.index.is_unique
        if unique and not ((values < 0) | (values > limits.MAX_NUMBER)).any():
            return weights
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"{option('age_weights')} must be weights of 0 or more: by age, as in {{1: 0.2, 2: 0.5}}; one for each "
        f"of {option('ages')}; or a table or file of years by ages."
    )


def _sum(numbers: pd.DataFrame, weights: pd.Series | pd.DataFrame | None, gaps: str, where: str) -> pd.Series:
    """A sum that lacks an age would look like a fall in the stock, so by default its year is a gap."""
    partial = numbers.isna().any(axis=1) & numbers.notna().any(axis=1)
    if gaps == "zero":
        numbers.loc[partial] = numbers.loc[partial].fillna(0)
    elif partial.any():
        tell(
            where,
            f"some ages are gaps in {quoted_list(numbers.index[partial].tolist())}, so the index is too. "
            f"Choose other {option('ages')}, or if none were caught, set {option('age_gaps')} to 'zero'.",
        )
    if weights is None:
        return numbers.sum(axis=1, skipna=False)
    if absent := [age for age in numbers.columns.tolist() if age not in weights]:
        raise InputError(
            f"{where}: {option('age_weights')} has no weight for age {quoted_list(absent)}. "
            f"Give one, or choose other {option('ages')}."
        )
    index = (numbers * weights[numbers.columns]).reindex(numbers.index).sum(axis=1, skipna=False)
    if (lost := index.isna() & numbers.notna().all(axis=1)).any():
        tell(where, f"there are no weights for {quoted_list(index.index[lost].tolist())}, which are gaps.")
    return index
