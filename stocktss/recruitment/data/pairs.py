"""Checks of a table of spawning biomass and recruits, and the pairs that it holds."""

import numbers
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from stocktss.errors import InputError, InputWarning, warn
from stocktss.recruitment.codes import ASSUMED_RECRUITS
from stocktss.results.cautions import Cautions
from stocktss.text import listed

# Years and ranges: 1982, range(1967, 1991), "1982, 1967-1990" or [1982, (1967, 1990)].
Exclude = Iterable[int | str | range | tuple[int, int]] | int | str

_EXCLUDED = "excluded"  # the key, in the pairs' attrs, of each (year, SSB, recruits) that was left out
_COLUMNS = pd.Index(["ssb", "recruits"])
MAX_SPAN = 2000  # years; a filter steps through every one


class TooFewPairs(InputError):
    """A comparison leaves such a model out, and goes on."""


def check_pairs(data: pd.DataFrame, exclude: Exclude | None = None) -> pd.DataFrame:
    """The years that have both SSB and recruits and are not excluded, in order."""
    years, values = _as_columns(data)
    if data.attrs.get("recruitment_age"):
        raise InputError(
            "A stock's history lists recruits in the year they were counted, not beside their parents' SSB. "
            "Use stock.recruitment()."
        )
    in_order = len(years) > 0 and (years[1:] > years[:-1]).all()
    whole = exclude is None and in_order and values.min() > 0 and values.max() < np.inf
    left_out = data.attrs.get(_EXCLUDED, ())
    if not whole:
        out = np.isin(years, [] if exclude is None else excluded_years(exclude, years))
        left_out = (*left_out, *zip(years[out].tolist(), *values[out].T.tolist(), strict=True))
        years, values = _usable(years[~out], values[~out])
    first, last = int(years[0]), int(years[-1])
    if last - first > MAX_SPAN:
        raise InputError(
            f"The years run from {first} to {last}, more than {MAX_SPAN:,} apart. Is one mistyped?"
        )
    index = data.index.view() if whole and _is_year_index(data) else pd.Index(years, name="year", copy=True)
    pairs = pd.DataFrame(values, index, _COLUMNS.view(), copy=False)
    if left_out:  # they travel with the pairs, so that every result can mark them
        pairs.attrs[_EXCLUDED] = tuple(sorted(left_out))
    return pairs


def _is_year_index(data: pd.DataFrame) -> bool:
    """Whether the index can serve as it is. Building another takes a good share of a fit's time."""
    index = data.index
    plain = type(index) is pd.Index and index.name == "year" and index.dtype == np.int64
    return plain and "year" not in data.columns.tolist()


def _usable(years: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    kept = ~np.isnan(values).any(axis=1)
    order = np.flatnonzero(kept)[np.argsort(years[kept])]
    years, values = years[order], values[order]
    if (bad := np.isinf(values) | (values <= 0)).any():
        place = int(bad.any(axis=0).argmax())
        raise InputError(
            f"{_COLUMNS[place]} must be positive and finite, but is {values[bad[:, place], place][0]:g} in "
            f"{list_years(years[bad[:, place]])}. Leave such a value blank (NaN), or exclude the year."
        )
    if not len(years):
        raise InputError("No year has both ssb and recruits.")
    return years, values


def require_pairs(pairs: pd.DataFrame, n_params: int, model: str) -> None:
    """Refuse a series too short for the model's AICc to exist."""
    if len(pairs) < n_params + 2:
        raise TooFewPairs(
            f"Too few pairs: {model} estimates {n_params} values and needs at least {n_params + 2} years "
            f"with both ssb and recruits; there are {len(pairs)} ({list_years(pairs.index)})."
        )


def assumed_recruits(pairs: pd.DataFrame) -> Cautions:
    """A flag, with a warning, if the last recruitments are identical."""
    recruits = pairs.to_numpy()[:, 1]
    if len(recruits) < 2 or recruits[-1] != recruits[-2]:
        return ()
    run = int(np.cumprod(recruits[::-1] == recruits[-1]).sum())
    flag = ASSUMED_RECRUITS(
        f"Recruits are identical in the last {run} years ({list_years(pairs.index[-run:])}), as values "
        "assumed in an assessment often are; if so, exclude those years."
    )
    warn(flag, InputWarning)
    return (flag,)


def list_years(years: Iterable[int]) -> str:
    """Years as short text, such as ``1990-1993, 1997``."""
    ordered = np.array(sorted(years))
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    words = [f"{run[0]}" if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs if len(run)]
    return ", ".join(words[:6]) + (", ..." if len(words) > 6 else "")


def yearly(series: pd.Series) -> pd.Series:
    """The series with NaN in its missing years."""
    return series.reindex(range(series.index[0], series.index[-1] + 1))


def as_years(values: Any, where: str) -> pd.Index:
    """Whole, distinct years."""
    return pd.Index(whole_years(values, where), name="year")


def whole_years(values: Any, where: str) -> np.ndarray:
    if isinstance(values, pd.Index) and values.dtype == np.int64 and values.is_unique:
        return values.values
    if isinstance(values, pd.DatetimeIndex | pd.PeriodIndex):
        values = values.year
    if isinstance(values, pd.MultiIndex):
        raise InputError(f"{where} must be indexed by year alone: select one stock first.")
    years = np.asarray(values if isinstance(values, pd.Index | pd.Series) else None)
    if years.dtype.kind not in "iuf" or years.ndim != 1:
        years = pd.to_numeric(pd.Series(list(values), dtype=object), errors="coerce").to_numpy(np.float64)
    if (bad := ~(np.abs(years) < 1e9) | (years != np.round(years))).any():
        raise InputError(f"{where} must have whole years; got {list(values)[int(bad.argmax())]!r}.")
    ordered = np.sort(years := years.astype(np.int64))
    if (repeats := ordered[1:][ordered[1:] == ordered[:-1]]).size:
        raise InputError(f"{where} repeats {list_years(set(repeats))}. Give one row a year, for one stock.")
    return years


def as_numbers(values: pd.Series, years: pd.Index | np.ndarray, where: str) -> np.ndarray:
    """A column as floats, with NaN for its gaps."""
    if values.dtype.kind in "fiu":
        return values.to_numpy(dtype=np.float64, na_value=np.nan)
    parsed = pd.to_numeric(values.astype(object), errors="coerce")
    if (bad := (parsed.isna() & values.notna()).to_numpy()).any():
        raise InputError(f"{where} is not a number in {years[bad][0]}: {values[bad].iloc[0]!r}.")
    return parsed.to_numpy(dtype=np.float64, na_value=np.nan)


def _as_columns(data: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            "data must be a DataFrame indexed by year, with columns ssb and recruits; got "
            f"{type(data).__name__}. st.read_recruitment(path) and stock.recruitment() give one."
        )
    names = data.columns.tolist()
    if names.count("ssb") != 1 or names.count("recruits") != 1:
        present = listed(names, None)
        raise InputError(f"data needs one column named ssb and one named recruits; it has {present}.")
    years, cells = whole_years(data["year"] if "year" in names else data.index, "data"), data.to_numpy()
    if cells.dtype == np.float64:  # taking columns one by one would cost more than a fit
        return years, cells.take([names.index("ssb"), names.index("recruits")], axis=1)
    return years, np.column_stack([as_numbers(data[column], years, column) for column in _COLUMNS])


def excluded_years(exclude: Exclude, years: np.ndarray) -> list[int]:
    """Those of ``years`` that ``exclude`` names. A range may run over gaps, but a single year must be there."""
    if isinstance(exclude, str):
        exclude = exclude.split(",")
    items = [exclude] if isinstance(exclude, range) or not isinstance(exclude, Iterable) else list(exclude)
    chosen: set[int] = set()
    for item in items:
        named = _named_years(item)
        found = [year for year in years.tolist() if year in named]
        if named and not found:
            shown = f"{named[0]}-{named[-1]}" if len(named) > 1 else named[0]
            raise InputError(f"exclude names {shown}, but the data cover {list_years(years)}.")
        chosen.update(found)
    if isinstance(exclude, tuple) and len(items) == 2 and all(isinstance(x, numbers.Real) for x in items):
        first, last = min(chosen), max(chosen)
        if last > first + 1:
            warn(
                f"exclude=({first}, {last}) leaves out those two years only. For all the years between, write "
                f"exclude='{first}-{last}'; for just the two, write [{first}, {last}].",
                InputWarning,
            )
    return sorted(chosen)


def _named_years(item: object) -> range:
    if isinstance(item, range):
        return item
    if isinstance(item, str) and (span := re.fullmatch(r"\s*(\d+)\s*[-–:]\s*(\d+)\s*", item)):
        item = span.groups()
    ends = item if isinstance(item, tuple) and len(item) == 2 else (item, item)
    first, last = (int(as_years([end], "exclude")[0]) for end in ends)
    if last < first:
        raise InputError(f"exclude has the range {first}-{last}, which runs backwards.")
    return range(first, last + 1)


def excluded_pairs(pairs: pd.DataFrame) -> pd.DataFrame:
    """The ``ssb`` and ``recruits`` of the years that were left out of ``pairs``."""
    rows = [row for row in pairs.attrs.get(_EXCLUDED, ()) if row[0] not in pairs.index]
    return pd.DataFrame(rows, columns=["year", "ssb", "recruits"]).set_index("year").astype(float)
