"""The user's hauls, checked and ready to fit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.errors import InputError, InputWarning, warn
from stocktss.survey.data.columns import Mask, Rows
from stocktss.survey.data.design import HaulDesign, Term, at_levels, for_presence, make_term, read_shapes

_DENSITIES = ("density", "kg_km2")
_CATCHES = ("catch_weight", "catch", "catch_kg", "catch_number", "count")
_EFFORTS = ("area_swept", "area_swept_km2", "swept_area", "swept_area_km2", "effort")
_PER_EFFORT = re.compile(r"dens|cpu[ea]|km2|km²|/|(^|[\W_])per[\W_]", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Hauls:
    """Arrays by haul. ``active`` hauls are those whose year and factor levels caught something."""

    rows: Rows
    response: str
    effort_name: str | None
    catch: Array
    effort: Array
    year: NDArray[np.int64]
    active: Mask
    designs: tuple[HaulDesign, ...]  # that of presence first, if there are two
    counts: bool
    dropped: int  # for lack of a covariate

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.designs[-1].terms

    @property
    def years(self) -> NDArray[np.int64]:
        """Those that have an index: the surveyed years, or without year effects all in their span."""
        surveyed = np.unique(self.year)
        return surveyed if self.designs[-1].years else np.arange(surveyed[0], surveyed[-1] + 1)

    @property
    def fitted_years(self) -> NDArray[np.int64]:
        """Those whose index is not zero."""
        return np.array(self.designs[-1].years or self.years)

    @property
    def active_rows(self) -> Rows:
        return Rows(self.rows.table[self.active], self.rows.argument, self.rows.noun)

    @property
    def unused_effort(self) -> str | None:
        """A column of effort that a response which may be a catch was not divided by."""
        return None if self.effort_name or _PER_EFFORT.search(self.response) else self.rows.find(*_EFFORTS)

    @property
    def units(self) -> tuple[float, float]:
        """A typical positive catch and effort. The fit works in these, so the user's do not matter."""
        catch = 1.0 if self.counts else np.sqrt(self.catch[self.catch > 0]).mean() ** 2
        return catch, np.exp(np.log(self.effort).mean())


def check_hauls(
    table: pd.DataFrame,
    response: str | None,
    effort: str | None,
    covariates: Sequence[str] | Mapping[str, str] | None,
    *,
    year_effects: bool,
    delta: bool,
    counts: bool,
) -> Hauls:
    rows = Rows(table, "hauls", "haul")
    (response, effort), shapes = _columns(rows, response, effort), read_shapes(rows, covariates)
    if response in shapes:
        raise InputError(f"covariates: {response!r} is the response, and cannot explain itself.")
    rows = complete(rows, list(shapes))
    catch, efforts, year = _catches(rows, response), _efforts(rows, effort), rows.years()
    if counts:
        advice = "The negative binomial is for whole counts: give those, and the effort apart."
        rows.refuse(catch % 1 != 0, [response], advice)
    caught = catch > 0
    terms = tuple(make_term(rows, name, shape, caught) for name, shape in shapes.items())
    active = ~at_levels(rows, {term: term.empty for term in terms})
    if year_effects:
        active &= np.isin(year, year[caught])
    presence = [_presence(terms, rows, active, active & ~caught, year_effects)] if delta else []
    designs = (*presence, HaulDesign.of(terms, rows, caught if delta else active, year_effects))
    dropped = len(table) - len(year)
    return Hauls(rows, response, effort, catch, efforts, year, active, designs, counts, dropped)


def _presence(
    terms: tuple[Term, ...], rows: Rows, active: Mask, missed: Mask, year_effects: bool
) -> HaulDesign:
    """The design of presence, for which only the years and levels that have an empty haul hold information."""
    if not missed.any():
        raise InputError(
            "hauls: no haul is empty in the years that had a catch, so a delta model has no presence to fit. "
            "Add the empty hauls, or use the Tweedie family."
        )
    terms, year = tuple(for_presence(term, rows, missed) for term in terms), rows.years()
    full = np.setdiff1d(year[active], year[missed]).tolist() if year_effects else []
    certain = np.isin(year, full) | at_levels(rows, {term: term.full for term in terms})
    return HaulDesign.of(terms, rows, active & ~certain, year_effects, tuple(full))


def _columns(rows: Rows, name: str | None, effort: str | None) -> tuple[str, str | None]:
    """The columns of catch and effort. The reader renames kg_km2 to density, so either name finds the other."""
    if name is None:
        catches = _CATCHES if effort is not None or rows.find(*_EFFORTS) else ()
        name = rows.find(*(_DENSITIES + catches if effort is None else catches + _DENSITIES))
        advice = " Name the column of catches as the response, and any column of effort."
        rows.column(name or "density", advice)
    elif isinstance(name, str) and name in _DENSITIES:
        name = rows.find(name, *_DENSITIES) or name
    name = str(rows.column(name).name)
    if effort is not None and name in _DENSITIES:
        advice = "If it is already per unit effort, leave the effort out."
        warn(f"{name} is taken as a catch, and divided by {effort}. {advice}", InputWarning)
    if effort is None and name.casefold() in _CATCHES and (effort := rows.find(*_EFFORTS)):
        warn(f"{effort} is taken as the effort, so densities are {name} per {effort}.", InputWarning)
    return name, effort


def complete(rows: Rows, covariates: list[str]) -> Rows:
    """A copy of the hauls that have every covariate."""
    missing = rows.table[covariates].isna()
    lacking = missing.any(axis=1).to_numpy()
    names = " or ".join(missing.columns[missing.any()])
    if lacking.all():
        raise InputError(f"hauls: every haul lacks {names}. Leave that out of the covariates.")
    if lacking.any():
        first = f"the first is at {rows.place(int(lacking.argmax()))}"
        warn(f"{lacking.sum():,} of the hauls lack {names} and are left out; {first}.", InputWarning)
    return Rows(rows.table[~lacking].copy(), rows.argument, rows.noun)


def _catches(rows: Rows, response: str) -> Array:
    catch = rows.numbers(response, " Write 0 for an empty haul, and drop a haul that was not measured.")
    advice = "A catch cannot be negative. If this marks a missing value, drop the haul."
    rows.refuse(catch < 0, [response], advice)
    caught = catch[catch > 0]
    if np.unique(caught).size < 2 or caught.size < 5:
        raise InputError(
            f"hauls: {response} is above zero in {caught.size} hauls, with {np.unique(caught).size} "
            "different values. The model needs at least 5 catches, as amounts rather than presence."
        )
    absurd = catch > 1e12 * np.quantile(caught, 0.75)
    rows.refuse(absurd, [response], "That is over a trillion times the usual catch; correct it.")
    return catch


def _efforts(rows: Rows, name: str | None) -> Array:
    if name is None:
        return np.ones(len(rows.table))
    effort = rows.numbers(name)
    advice = "Effort must be above zero, and not logged. Drop a haul that did not fish."
    rows.refuse(effort <= 0, [name], advice)
    return effort
