"""A long table of indices at age, checked and cut into each survey's log values.

Plus groups mix year classes, and are left out. So are ages that are mostly zero. Elsewhere a zero is news of a weak
year class: it counts as a share of the least value above zero at that age, and is given extra error.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.errors import InputError, InputWarning, warn
from stocktss.structure.data.inputs import by_key, is_at_age
from stocktss.text import counted, listed

FEWEST_AGES, FEWEST_YEARS, OLDEST = 2, 4, 40
_MOST_ZEROS = 0.5  # as a share of an age's values
_ZERO = 1 / 8  # of the least value above zero; the usual half leaves weak year classes too strong
_CELL = ["survey", "year", "age"]
_MARKS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}


class AgedSurvey(NamedTuple):
    """Arrays are years by ages, from the survey's first to its last of each. NaN is a gap."""

    first_year: int
    first_age: int
    y: Array  # log indices, less the mean of their age and gear
    zero: NDArray[np.bool_]
    scarcity: Array  # about one over the number of fish that were counted, at an age that has zeros; else 0
    gear: NDArray[np.intp]  # for each year, the number of declared changes so far

    @property
    def year_classes(self) -> NDArray[np.intp]:
        """That of each cell."""
        return np.subtract.outer(*map(np.arange, self.y.shape)) + self.first_year - self.first_age

    @property
    def seen(self) -> set[int]:
        """The year classes that have a value."""
        return set(self.year_classes[~np.isnan(self.y)].tolist())

    def at_years(self, years: pd.Index, first_year: int) -> "AgedSurvey":
        """A survey from ``first_year`` on, whose rows copy these years of this one."""
        rows = (years.to_numpy() - self.first_year).clip(-1, len(self.y))
        padded = ((self.y, np.nan), (self.zero, False), (self.scarcity, 0.0))
        y, zero, scarcity = (np.vstack([x, np.full_like(x[:1], gap)])[rows] for x, gap in padded)
        return AgedSurvey(first_year, self.first_age, y, zero, scarcity, np.zeros(rows.size, np.intp))

    @property
    def table(self) -> pd.DataFrame:
        """A row for each cell that has a value."""
        rows, columns = cells = np.nonzero(~np.isnan(self.y))
        labels = {
            "year": self.first_year + rows,
            "age": self.first_age + columns,
            "year_class": self.year_classes[cells],
        }
        return pd.DataFrame(labels | {"anomaly": self.y[cells], "zero": self.zero[cells]})


def read_cells(given: object, zeros_are_gaps: bool = False) -> dict[str, pd.DataFrame]:
    """Each survey's usable indices, as years by ages."""
    cells = _checked(given)
    index = cells["index"].mask(zeros_are_gaps & (cells["index"] == 0)).to_numpy()
    years, ages = cells[["year", "age"]].to_numpy().T
    kept, tables = ~cells["plus_group"].to_numpy() & (ages <= OLDEST), {}
    for name in cells["survey"].cat.categories:
        own = kept & (cells["survey"] == name).to_numpy()
        tables[name] = _usable(name, years[own], ages[own], index[own])
    by_key("indices", tables)
    return tables


def _checked(given: object) -> pd.DataFrame:
    """With whole years and ages, and no row twice."""
    if not is_at_age(given):
        raise InputError(
            "indices must be a long table with the columns survey, year, age and index, as read_indices_at_age gives."
        )
    table = given.reset_index(drop=not any(given.index.names), allow_duplicates=True)
    table = table.set_axis([re.sub("plus.?group", "plus_group", x) for x in by_key("indices", table)], axis=1)
    for name in {"year", "index"} - set(table):
        raise InputError(f"indices has ages, but no column {name!r}. Its columns are {listed(table, None)}.")
    if table["index"].isna().all():
        raise InputError("indices has no values.")
    cells = pd.DataFrame({"survey": table.get("survey", "survey")}, table.index)
    _refuse(table, cells["survey"].isna().to_numpy(), "survey", "Every row needs one.")
    if len(ageless := cells["survey"][table["age"].isna() & table["index"].notna()].unique()):
        raise InputError(
            f"Some indices of {listed(ageless)} have no age. A total cannot be weighed beside year classes: leave "
            "those rows out, or sum every survey over its ages."
        )
    plus = np.array([str(age).strip().endswith("+") for age in table["age"].tolist()])
    if plus.any():
        table["age"] = table["age"].astype(str).str.strip().str.removesuffix("+")
    valued = table["index"].notna().to_numpy()
    for name, most in (("year", 9999), ("age", 200), ("index", 1e50)):
        numbers = pd.to_numeric(table[name].astype(object), errors="coerce")
        cells[name] = x = numbers.to_numpy(float, na_value=np.nan)
        right = (x >= 0) & (x <= most) & ((name == "index") | (x == np.floor(x)))
        advice = (
            f"Give {'NaN for a gap, and otherwise' if name == 'index' else 'a whole number,'} zero or more."
        )
        _refuse(table, valued & ~right, name, advice)
    if "plus_group" in table:
        marks = [
            False if pd.isna(mark) else _MARKS.get(str(mark).strip().lower())
            for mark in table["plus_group"].tolist()
        ]
        _refuse(table, np.array([mark is None for mark in marks]), "plus_group", "Give True or False.")
        plus |= np.array(marks)
    surveys = pd.Categorical(names := cells["survey"].astype(str), names.unique())  # even one with no value
    cells = cells.assign(survey=surveys, plus_group=plus)[valued].astype({"year": int, "age": int})
    _refuse_repeats(table, cells[~cells["plus_group"]])
    return cells


def _refuse(table: pd.DataFrame, wrong: NDArray[np.bool_], column: str, advice: str) -> None:
    if wrong.any():
        row = table.astype(object).iloc[wrong.argmax()]
        place = ", ".join(f"{name} {row[name]}" for name in _CELL if name in row and name != column)
        raise InputError(f"indices has the {column} {str(row[column])!r} for {place}. {advice}")


def _refuse_repeats(table: pd.DataFrame, cells: pd.DataFrame) -> None:
    if (repeated := cells.duplicated(_CELL)).any():
        survey, year, age = first = cells[_CELL][repeated].iloc[0]
        rows = cells[(cells[_CELL] == first).all(axis=1)]
        others = table.loc[rows.index].drop(columns="index").nunique()
        apart = listed(others.index[others > 1])
        advice = f"Those rows differ in {apart}: keep one, or put it in the surveys' names." if apart else ""
        raise InputError(
            f"indices repeats age {age} in {year} for {survey!r}. {advice or 'Give each cell once.'}"
        )


def _usable(name: str, years: NDArray[np.intp], ages: NDArray[np.intp], index: Array) -> pd.DataFrame:
    (years, rows), (ages, columns) = (np.unique(labels, return_inverse=True) for labels in (years, ages))
    values = np.full((years.size, ages.size), np.nan)
    values[rows, columns] = index
    if (empty := (values == 0).any(axis=1) & ~(values > 0).any(axis=1)).any():
        warn(
            f"{name} is zero at every age in {listed(years[empty])}, which is taken as no survey.",
            InputWarning,
        )
    values[empty] = np.nan
    counts = (values >= 0).sum(axis=0)
    usable = ((values == 0).sum(axis=0) <= _MOST_ZEROS * counts) & (counts > 1)
    surveyed = (values[:, usable] >= 0).any(axis=1)
    table = pd.DataFrame(values[np.ix_(surveyed, usable)], years[surveyed], ages[usable])
    if table.shape[1] < FEWEST_AGES or len(table) < FEWEST_YEARS:
        raise InputError(
            f"{name!r} has {counted(table.shape[1], 'usable age')} in {counted(len(table), 'year')}, and following "
            f"year classes needs at least {FEWEST_AGES} ages in {FEWEST_YEARS} years. Plus groups, and ages that are "
            "mostly zero, do not count. Leave this survey out."
        )
    return table


def aged_survey(table: pd.DataFrame, new_gears: list[int]) -> AgedSurvey:
    """From one of the tables of ``read_cells``, and the first year of each new gear."""
    years, ages = (range(int(labels.min()), int(labels.max()) + 1) for labels in (table.index, table.columns))
    values = table.reindex(index=years, columns=ages).to_numpy()
    gear = np.searchsorted(new_gears, years, "right")
    y, scarcity = np.full(values.shape, np.nan), np.zeros(values.shape)
    for own, age in ((gear == k, age) for k in set(gear) for age in range(len(ages))):
        if (index := values[own, age])[index > 0].size:
            least = index[index > 0].min()
            logs = np.log(np.maximum(index, least * _ZERO))
            y[own, age] = logs - np.nanmean(logs)
            scarcity[own, age] = (index == 0).any() * np.nan_to_num(1 / (0.5 + index / least))
    return AgedSurvey(years[0], ages[0], y, values == 0, scarcity, gear)
