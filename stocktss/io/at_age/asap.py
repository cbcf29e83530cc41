"""The indices in an input file of ASAP 3.

The file is a run of numbers in a fixed order, among comments. Each index has a row for each year: the year,
the index I, its CV, the proportions p at every age of the model, and their effective sample size.
I and p are each in numbers or in biomass. With weights w, and sums over the ages that the index spans,

    share[age]  = p[age], or p[age] / w[age] if p is in biomass
    number[age] = I · share[age] / Σ share, or I · share[age] / Σ w · share if I is in biomass

ASAP passes over a year whose I is 0 or less, and proportions whose sample size is 0. It takes month m to be
(m - 1) / 12 of the year, and month -1 to be the mean over the year. Its last age is a plus group.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.io.assessments.lowestoft_file import split_rows
from stocktss.io.at_age.survey import Survey, from_matrix
from stocktss.io.tables import limits
from stocktss.io.tables.annual import Years
from stocktss.io.tables.cells import to_name, to_number
from stocktss.io.tables.grid import Row
from stocktss.io.tables.messages import quoted, quoted_list, tell
from stocktss.io.tables.table import Format
from stocktss.names import name_key

_BIOMASS, _NUMBERS = 1, 2
_SELECTIVITY_ROWS = 6  # beyond one for each age, each of four numbers


class _Settings(NamedTuple):
    """An index's settings, in the file's order."""

    index_units: float
    proportion_units: float
    weight_matrix: float
    month: float
    linked_fleet: float
    selectivity_option: float
    first_age: float
    last_age: float
    fits_proportions: float
    used: float


class _Entries:
    """The file's numbers, taken in order."""

    def __init__(self, rows: list[Row], source: str) -> None:
        self.source, self.at = source, 0
        self.cells = [(row.number, cell) for row in rows for cell in row.cells]

    def error(self, at: int, problem: str) -> InputError:
        row = self.cells[min(at, len(self.cells) - 1)][0]
        return InputError(
            f"{self.source}, row {row}: {problem}. The file must be laid out as ASAP 3 reads it."
        )

    def skip(self, count: int) -> None:
        self.at += count
        if self.at > len(self.cells):
            raise self.error(self.at, "the file ends before its indices do")

    def take(self, count: int) -> Array:
        first = self.at
        self.skip(count)
        numbers = [to_number(cell, ".") for _, cell in self.cells[first : self.at]]
        for at, number in enumerate(numbers, first):
            if number is None or abs(number) > limits.MAX_NUMBER:
                raise self.error(at, f"{quoted(self.cells[at][1])} is not a number")
        return np.array(numbers, dtype=np.float64)

    def count(self, what: str, most: int, least: int = 1) -> int:
        number = self.take(1)[0]
        if number % 1 or not least <= number <= most:
            raise self.error(self.at - 1, f"{number:g} cannot be the {what}")
        return int(number)

    def row(self, year: int, width: int) -> Array:
        """A year of an index. That it fills one row, and opens with its year, shows that no entry was lost."""
        first, numbers = self.at, self.take(width)
        rows = [row for row, _ in self.cells[first - 1 : self.at + 1]]
        misdated = numbers[0] != year and numbers[1] > 0  # ASAP does not read the year of a gap
        if rows.count(rows[1]) != width or rows[0] == rows[1] or misdated:
            raise self.error(first, f"an index's row of {width} numbers for {year} should start here")
        return numbers


def read_asap(text: str, source: str, form: Format) -> dict[str, Survey]:
    """Every index in the file, by name."""
    entries = _Entries(split_rows(text, source, form._replace(decimal=",")), source)  # commas part nothing
    n_years = entries.count("number of years", limits.MAX_SPAN)
    first_year = entries.count("first year", limits.LAST_YEAR, limits.FIRST_YEAR)
    n_ages = entries.count("number of ages", limits.MAX_AGE)
    n_fleets, n_blocks, n_indices = (
        entries.count(f"number of {what}", limits.MAX_SERIES) for what in ("fleets", "blocks", "indices")
    )
    selectivity = 4 * (n_ages + _SELECTIVITY_ROWS)
    entries.skip(2 * n_years * n_ages + 2)  # M, fecundity, the time of spawning, maturity
    n_matrices = entries.count("number of matrices of weights", limits.MAX_SERIES)
    weights = entries.take(n_matrices * n_years * n_ages).reshape(n_matrices, n_years, n_ages)
    entries.skip(2 * n_fleets + 4)  # which weights the catches and the stock use
    entries.skip(n_fleets * n_years + n_blocks * (1 + selectivity) + 2 * n_fleets)  # the fleets' selectivity
    entries.skip(4 + n_fleets)  # how F is reported, the likelihood's constants, release mortality
    entries.skip(n_fleets * n_years * (3 * n_ages + 2))  # catches, discards, shares released
    settings = entries.take(len(_Settings._fields) * n_indices).reshape(-1, n_indices).T.tolist()
    entries.skip(n_indices * selectivity)
    years = first_year + np.arange(n_years)
    blocks = [np.array([entries.row(year, n_ages + 4) for year in years.tolist()]) for _ in settings]
    return {
        name: _index(years, block, _Settings(*given), weights, f"{source} (index {quoted(name)})")
        for name, block, given in zip(_names(text, n_indices, source), blocks, settings, strict=True)
    }


def _names(text: str, count: int, source: str) -> list[str]:
    """The names that close the file, which ASAP's own editor writes after ``#$``."""
    found = re.search(r"^[ \t]*#[ \t]*(?:survey|index) names.*", text, re.IGNORECASE | re.MULTILINE)
    lines = [line.strip().removeprefix("#$") for line in text[found.end() :].split("\n")] if found else []
    names = [to_name(line) for line in lines if line and not line.startswith("#")]
    if len(names) != count:
        tell(source, f"it does not end with the names of its {count} indices, so they are numbered.")
        return [f"index {k}" for k in range(1, count + 1)]
    keys = [*map(name_key, names)]
    return [
        f"{name} (index {k})" if keys.count(name_key(name)) > 1 else name for k, name in enumerate(names, 1)
    ]


def _index(years: Years, block: Array, given: _Settings, weights: Array, where: str) -> Survey:
    index, sample_size = block[:, 1], block[:, -1]
    model_ages = np.arange(1, weights.shape[2] + 1)
    ages = model_ages[(given.first_age <= model_ages) & (model_ages <= given.last_age)]
    # An index of one age needs no proportions.
    proportions = block[:, 3:-1][:, ages - 1] if len(ages) > 1 else np.ones((len(years), len(ages)))
    aged = (proportions >= 0).all(axis=1) & proportions.any(axis=1)
    if len(ages) > 1 and (sample_size > 0).any():
        aged &= sample_size > 0
    units, notes, fault = {given.index_units, given.proportion_units}, [], ""
    weight = np.ones_like(proportions)
    if not units <= {_BIOMASS, _NUMBERS}:
        fault = f"{where}: its units must be 1, for biomass, or 2, for numbers."
    elif _BIOMASS in units and given.weight_matrix not in range(1, len(weights) + 1):
        fault = f"{where}: it is in biomass, but there is no matrix of weights {given.weight_matrix:g}."
    elif _BIOMASS in units:
        weight = weights[int(given.weight_matrix) - 1][:, ages - 1]
        aged &= ((weight > 0) | (proportions == 0)).all(axis=1)
        notes.append(f"biomass is turned into numbers by the weights of matrix {given.weight_matrix:g}.")
    if (lost := (index == 0) | ((index > 0) & ~aged)).any():
        notes.append(
            f"{quoted_list(years[lost].tolist())} are gaps, for an index of 0 or for want of proportions, "
            "a sample size or weights."
        )
    kept = aged & (index > 0)
    numbers = _numbers(index[kept], proportions[kept], weight[kept], given)
    timing = 0.5 if given.month == -1 else (given.month - 1) / 12
    cells = from_matrix(pd.DataFrame(numbers, years[kept], ages), timing, model_ages[-1]).cells
    unused = given.used != 1 or (len(ages) > 1 and given.fits_proportions != 1)
    return Survey(cells, notes, fault, unused, from_one=True)


def _numbers(index: Array, proportions: Array, weight: Array, given: _Settings) -> Array:
    with np.errstate(all="ignore"):  # a weight of 0 is left only where no fish were seen
        shares = proportions / weight if given.proportion_units == _BIOMASS else proportions
        shares = np.where(proportions > 0, shares, 0)
        total = (shares * weight if given.index_units == _BIOMASS else shares).sum(axis=1)
        return shares * (index / total)[:, None]
