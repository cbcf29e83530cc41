"""One survey at age, as every format gives it."""

import math
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from stocktss.io.indices import distinct_names
from stocktss.io.tables.source import FilePath

NO_AGE = -1  # as SAM marks an index of biomass


class Survey(NamedTuple):
    """A survey's cells, and what to tell the user if it is among those that they keep."""

    cells: pd.DataFrame  # year, age, index, plus_group, timing; with no gaps, and empty if it has no ages
    notes: Sequence[str] = ()
    fault: str = ""  # the message with which it is refused
    unused: bool = False  # its file switches it off
    from_one: bool = False  # its file numbers the ages from 1, whatever they are


def from_matrix(numbers: pd.DataFrame, timing: float = math.nan, plus_group: float = math.nan) -> Survey:
    """The survey in a table of years by ages, where NaN and negative numbers are gaps."""
    rows, columns = np.nonzero((numbers.to_numpy() >= 0) & (numbers.columns != NO_AGE))
    ages = numbers.columns.to_numpy(np.int64)[columns]
    cells = {"year": numbers.index[rows], "age": ages, "index": numbers.to_numpy()[rows, columns]}
    return Survey(pd.DataFrame(cells | {"plus_group": ages >= plus_group, "timing": timing}))


def middle(period: Sequence[float | None]) -> float:
    """The middle of a start and an end: NaN if either is unknown, and infinite if they are no part of a year."""
    known = [end for end in period if end is not None and not math.isnan(end)]
    if len(known) != 2:
        return math.nan
    return sum(known) / 2 if 0 <= known[0] <= known[1] <= 1 else math.inf


def no_ages() -> Survey:
    return from_matrix(pd.DataFrame(dtype=float))


def joined(found: list[dict[str, Survey]], files: Sequence[tuple[str | None, FilePath]]) -> dict[str, Survey]:
    """The surveys of several files, or items of a list, each under a name of its own."""
    names = distinct_names([list(each) for each in found], list(files))
    return dict(zip(chain(*names), chain(*(each.values() for each in found)), strict=True))
