"""Checks an assessment's tables, and lays each quantity out as an array of years by ages.

A year, or a year and age, that is left out becomes NaN. So does a code such as -1 among the numbers caught.
Gaps are refused only where they are used.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from stocktss.arrays import Array
from stocktss.errors import InputError, InputWarning, check_choice, suggest, warn
from stocktss.population.codes import CATCH_GAPS, SUSPECT_ZERO
from stocktss.recruitment.data.pairs import list_years
from stocktss.results.cautions import Caution, Cautions
from stocktss.text import listed

REQUIRED = ("harvest", "m", "maturity", "stock_wt", "catch_wt")
TIMING = ("f_before_spawning", "m_before_spawning")
COLUMNS = ("stock_n", *REQUIRED, *TIMING, "catch_n", "landings_n", "landed_share", "landings_wt")
_SHARES = ("maturity", "landed_share", *TIMING)
CATCHES = ("catch_n", "landings_n")
_ROUNDING = 0.01  # a share that another program smoothed or rounded may pass 1 by this much
_MOST_YEARS = 2000
_OLDEST = 300


@dataclass(frozen=True, eq=False, repr=False)
class AgeTables:
    """The part of a ``Stock`` that its biology is taken from: each quantity by year and age."""

    years: pd.Index
    ages: pd.Index
    fbar: tuple[int, int]
    name: str
    flags: Cautions
    _values: dict[str, Array]

    def __getitem__(self, quantity: str) -> pd.DataFrame:
        known = dict.fromkeys([*self._values, "selectivity", "landed_share", "landings_wt"])
        check_choice("The quantity", quantity, known)
        return pd.DataFrame(self._array(quantity), index=self.years, columns=self.ages, copy=True)

    def _mean_f(self) -> Array:
        first, last = (age - self.ages[0] for age in self.fbar)
        return self._values["harvest"][:, first : last + 1].mean(axis=1)

    def _array(self, quantity: str) -> Array:
        """A quantity by year and age, derived if it was not given, and NaN if it cannot be."""
        values = self._values
        if quantity in values:
            return values[quantity]
        if quantity == "selectivity":
            return _ratio(values["harvest"], self._mean_f()[:, None])
        if quantity == "landed_share":
            given = "landings_n" in values
            return _ratio(values["landings_n"], values["catch_n"]) if given else np.ones_like(values["m"])
        return values["catch_wt"] if quantity == "landings_wt" else np.full_like(values["m"], np.nan)


def lay_out(table: pd.DataFrame) -> tuple[pd.Index, pd.Index, dict[str, Array], list[Caution]]:
    """The years, ages, quantities and cautions of a table that has a row for each year and age."""
    table = _check_columns(table)
    year, age = _whole_numbers(table["year"], "year"), _whole_numbers(table["age"], "age")
    years, ages = _span_years(year), _span_ages(age)
    if (repeated := pd.MultiIndex.from_arrays([year, age]).duplicated()).any():
        place = f"age {age[repeated][0]} in {year[repeated][0]}"
        raise InputError(f"The stock has two rows for {place}; give one, with sexes and fleets combined.")
    table, flags = _without_codes(table, year)
    values = {name: np.zeros((years.size, ages.size)) for name in TIMING}
    for name in COLUMNS:
        if name in table and (name in REQUIRED or table[name].notna().any()):
            values[name] = np.full((years.size, ages.size), np.nan)
            values[name][year - years[0], age - ages[0]] = _check_values(table[name], name, year, age)
    if "landings_n" in values and "catch_n" not in values and "landed_share" not in values:
        raise InputError("landings_n needs catch_n, to give the share that is landed; or give landed_share.")
    flags += _plus_group_flags(years, ages, values)
    return years, ages, {name: values[name] for name in COLUMNS if name in values}, flags


def stack(tables: Mapping[str, pd.DataFrame | ArrayLike | None]) -> pd.DataFrame:
    """The long table for quantities that are each a table of years by ages, a vector by age or a number."""
    for name in tables:
        if name not in COLUMNS:
            raise InputError(f"A stock has no {name!r}; it has {', '.join(COLUMNS)}.{suggest(name, COLUMNS)}")
    frames = {name: _label(table, name) for name, table in tables.items() if isinstance(table, pd.DataFrame)}
    if "harvest" not in frames:
        raise InputError(
            "harvest must be a DataFrame with years down the rows and ages across. "
            "For one year's values, use Stock.from_vectors."
        )
    ages = frames["harvest"].columns.sort_values()
    years = pd.Index(sorted({year for frame in frames.values() for year in frame.index}))
    columns = {"year": np.repeat(years, ages.size), "age": np.tile(ages, years.size)}
    for name, table in tables.items():
        if name in frames:
            _check_same_ages(name, frames[name].columns, ages)
            columns[name] = frames[name].reindex(index=years, columns=ages).to_numpy().ravel()
        elif table is not None:
            columns[name] = np.tile(by_age(name, table, ages), years.size)
    return pd.DataFrame(columns)


def by_age(name: str, value: ArrayLike, ages: pd.Index) -> Array:
    """A number, a sequence in order of age, or a Series indexed by age, as one value for each age."""
    if isinstance(value, pd.Series) and not value.index.equals(pd.RangeIndex(ages.size)):
        labels = pd.Index(_whole_numbers(value.index, f"An age of {name}"))
        _check_same_ages(name, labels, ages)
        value = value.set_axis(labels).reindex(ages)
    try:
        vector = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, or one number for each age; got {value!r}.") from None
    if vector.shape not in ((), (ages.size,)):
        raise InputError(
            f"{name} must be a number, or {ages.size} numbers for ages {ages[0]} to {ages[-1]}; "
            f"got shape {vector.shape}."
        )
    return np.full(ages.size, vector)


def check_span(argument: str, span: Any, labels: pd.Index, what: str) -> tuple[int, int]:
    """Return ``span`` as (first, last) if both are among the stock's ``what``: its ages or years."""
    if isinstance(span, range) and span.step == 1 and len(span):
        span = span[0], span[-1]
    known = f"the stock's {what} are {labels[0]} to {labels[-1]}"
    try:
        first, last = span
        whole = not isinstance(span, str) and first == int(first) and last == int(last)
    except (TypeError, ValueError, OverflowError):
        whole = False
    if not whole or first > last:
        raise InputError(f"{argument} must be two {what}, (first, last); got {span!r}, and {known}.")
    if first < labels[0] or last > labels[-1]:
        raise InputError(f"{argument} is {int(first)} to {int(last)}, but {known}.")
    return int(first), int(last)


def _check_columns(table: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"table must be a DataFrame with a row for each year and age; got {type(table).__name__}. "
            "For a file, use read_stock."
        )
    levels = [name for name in ("year", "age") if name in table.index.names and name not in table]
    table = table.reset_index(levels)
    known = ("year", "age", *COLUMNS)
    unknown = [name for name in table.columns if name not in known]
    for name in ("year", "age", *REQUIRED):
        if name not in table:
            raise InputError(
                f"The stock has no column {name!r}; it needs year, age, {', '.join(REQUIRED)}."
                + suggest(name, unknown).replace("Did you mean", "Is it")
            )
    if table.columns.duplicated().any():
        raise InputError(f"The stock has two columns {table.columns[table.columns.duplicated()][0]!r}.")
    if table.empty:
        raise InputError("The stock has no rows; it needs one for each year and age.")
    for name in unknown:
        hint = suggest(name, [column for column in known if column not in table])
        warn(f"The stock's column {name!r} is not used.{hint}", InputWarning)
    return table


def _whole_numbers(labels: pd.Index | pd.Series, what: str) -> NDArray[np.int64]:
    given = pd.Series(np.asarray(labels, dtype=object))
    numbers = pd.to_numeric(given.astype(str).str.removesuffix("+"), errors="coerce").to_numpy(np.float64)
    if (bad := ~(np.abs(numbers) < 1e9) | (numbers != np.round(numbers))).any():
        raise InputError(f"{what} must be a whole number; got {given[bad].iloc[0]!r}.")
    return numbers.astype(np.int64)


def _span_years(year: NDArray[np.int64]) -> pd.Index:
    if year.max() - year.min() >= _MOST_YEARS:
        raise InputError(f"The stock's years run from {year.min()} to {year.max()}; one must be mistyped.")
    return pd.Index(np.arange(year.min(), year.max() + 1), name="year")


def _span_ages(age: NDArray[np.int64]) -> pd.Index:
    ages = np.unique(age)
    if ages[0] < 0 or ages[-1] > _OLDEST:
        raise InputError(f"Ages must lie from 0 to {_OLDEST}; the stock's run from {ages[0]} to {ages[-1]}.")
    if ages.size < 2:
        raise InputError(f"The stock has only age {ages[0]}; it needs two ages or more.")
    if (skips := np.diff(ages) > 1).any():
        absent = ages[:-1][skips][0] + 1
        raise InputError(f"The stock has no age {absent}; it needs all from {ages[0]} to {ages[-1]}.")
    return pd.Index(ages, name="age")


def _without_codes(table: pd.DataFrame, year: NDArray[np.int64]) -> tuple[pd.DataFrame, list[Caution]]:
    """Assessments write -1 or the like for an unknown catch, and a plus group then holds the sum of several."""
    catches = table.filter(CATCHES).apply(pd.to_numeric, errors="coerce")
    coded = ((catches <= -1) & (catches > -np.inf)).fillna(False).astype(bool)
    names = coded.columns[coded.any()].tolist()
    if not names:
        return table, []
    columns, years = listed(names, last=" and "), list_years(set(year[coded.any(axis=1)]))
    flag = CATCH_GAPS(f"A code such as -1 is taken for a gap in {columns}, in {years}.")
    return table.assign(**{name: table[name].mask(coded[name]) for name in names}), [flag]


def _plus_group_flags(years: pd.Index, ages: pd.Index, values: dict[str, Array]) -> Iterator[Caution]:
    """Cautions where the plus group has fish but no maturity or no F, unlike the age before it."""
    has_fish = values["stock_n"][:, -1] != 0 if "stock_n" in values else True
    effects = {"maturity": "adds nothing to SSB", "harvest": "is a refuge from fishing"}
    for name, effect in effects.items():
        if (alone := has_fish & (values[name][:, -1] == 0) & (values[name][:, -2] > 0)).any():
            when = f" in {list_years(years[alone])}" if years.any() else ""
            yield SUSPECT_ZERO(
                f"{name} is zero in the plus group{when}, but not at age {ages[-2]}, so the plus group "
                f"{effect}. If the zero stands for a gap, fill it."
            )


def _check_values(column: pd.Series, name: str, year: NDArray[np.int64], age: NDArray[np.int64]) -> Array:
    values = pd.to_numeric(column, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    share = name in _SHARES
    bad = column.notna().to_numpy() & ~(np.isfinite(values) & (values >= 0))
    if share:
        bad |= values > 1 + _ROUNDING
    if bad.any():
        row = int(bad.argmax())
        given = repr(column.iloc[row]) if np.isnan(values[row]) else f"{values[row]:g}"
        wanted = "a proportion from 0 to 1" if share else "a finite number, 0 or more"
        when = f" in {year[row]}" if year.any() else ""
        raise InputError(f"{name} is {given} at age {age[row]}{when}; it must be {wanted}.")
    return np.minimum(values, 1.0) if share else values


def _label(table: pd.DataFrame, name: str) -> pd.DataFrame:
    years = pd.Index(_whole_numbers(table.index, f"A year (row label) of {name}"))
    ages = pd.Index(_whole_numbers(table.columns, f"An age (column label) of {name}"))
    if table.empty:
        raise InputError(f"{name} is empty; it needs years down the rows and ages across.")
    if years.has_duplicates:
        raise InputError(f"{name} has two rows for {years[years.duplicated()][0]}.")
    if ages.min() > _OLDEST:
        raise InputError(f"{name} has years across; it needs years down the rows and ages across (use .T).")
    return table.set_axis(years, axis=0).set_axis(ages, axis=1)


def _check_same_ages(name: str, labels: pd.Index, ages: pd.Index) -> None:
    if labels.has_duplicates:
        raise InputError(f"{name} has age {labels[labels.duplicated()][0]} twice.")
    if not labels.sort_values().equals(ages):
        raise InputError(
            f"{name} has {labels.size} ages from {labels.min()} to {labels.max()}, but the stock has "
            f"{ages.size} from {ages[0]} to {ages[-1]}; all must end in the same plus group."
        )


def _ratio(top: Array, bottom: Array) -> Array:
    return top / np.where(bottom > 0, bottom, np.nan)
