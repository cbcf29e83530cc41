"""FLR's FLStock. Each slot is an array by age, year, unit, season, area and iteration."""

import numpy as np
import pandas as pd

from stocktss.errors import InputError
from stocktss.io.assessments.lowestoft import complete_catch, long_table
from stocktss.io.tables import limits
from stocktss.io.tables.messages import quoted, quoted_list
from stocktss.io.tables.r_objects import RValue
from stocktss.population.age_tables import REQUIRED
from stocktss.population.codes import APPROXIMATED
from stocktss.results.cautions import Caution

_SLOTS = {
    "stock_n": "stock.n", "harvest": "harvest", "m": "m", "maturity": "mat", "stock_wt": "stock.wt",
    "catch_n": "catch.n", "catch_wt": "catch.wt", "landings_n": "landings.n", "landings_wt": "landings.wt",
    "discards_n": "discards.n", "discards_wt": "discards.wt",
    "f_before_spawning": "harvest.spwn", "m_before_spawning": "m.spwn",
}  # fmt: skip
_DIVISIONS = {"units": "nounit()", "seasons": "noseason()", "areas": "noarea()", "iterations": "iter()"}


def read_flstock(stock: RValue) -> tuple[pd.DataFrame, list[Caution], tuple[int, int] | None]:
    """The long table, flags, and the ages of Fbar if its range has them."""
    slots = {quantity: slot for quantity, name in _SLOTS.items() if (slot := stock.attribute(name))}
    units = "".join(slots["harvest"].texts("units"))
    if units.lower() not in ("f", "na", ""):
        raise InputError(f"{stock.source}: harvest is in units of {quoted(units)}. It must be F, in 'f'.")
    tables = {quantity: by_year_and_age(slot, _SLOTS[quantity]) for quantity, slot in slots.items()}
    cells = tables["harvest"].index, tables["harvest"].columns
    tables = {q: t.reindex(cells[0], columns=cells[1]) for q, t in tables.items() if t.notna().any(axis=None)}
    if "discards_n" in tables and not (tables["discards_n"] > 0).any(axis=None):
        del tables["discards_n"]
    complete_catch(tables, stock.source)
    if empty := [_SLOTS[quantity] for quantity in REQUIRED if quantity not in tables]:
        raise InputError(f"{stock.source}: the FLStock has only NA in {quoted_list(empty)}. Is it assessed?")
    extent = stock.attribute("range")
    ends = dict(zip(extent.texts("names"), extent.numbers(), strict=False)) if extent else {}
    timed = {"f_before_spawning", "m_before_spawning"} <= set(tables)
    flags = [] if timed else ["Spawning is taken to open the year."]
    if np.isnan(ends.get("plusgroup", 0)):
        flags.append("The FLStock has no plus group, but its last age is taken as one.")
    first, last = ends.get("minfbar", np.nan), ends.get("maxfbar", np.nan)
    fbar = (int(first), int(last)) if 0 <= first <= last <= limits.MAX_AGE else None
    return long_table(tables, *cells), list(map(APPROXIMATED, flags)), fbar


def by_year_and_age(slot: RValue, name: str) -> pd.DataFrame:
    shape, numbers, dimnames = slot.numbers("dim"), slot.numbers(), slot.attribute("dimnames")
    for size, (what, remedy) in zip(shape[2:], _DIVISIONS.items(), strict=False):
        if size > 1:
            raise InputError(
                f"{slot.source}: {name} has {size:g} {what}, and only one can be read. Reduce them with {remedy}."
            )
    ages, years, *_ = [item.texts() for item in (dimnames.items() if dimnames else [])] + [[], []]
    whole = all(label.isdecimal() and len(label) < 5 for label in ages + years)
    fits = (
        0 < numbers.size == len(ages) * len(years)
        and len(ages) <= limits.MAX_AGE
        and len(years) <= limits.MAX_SPAN
    )
    if not (whole and fits and all(len({*map(int, labels)}) == len(labels) for labels in (ages, years))):
        raise InputError(
            f"{slot.source}: {name} is not by age and year, with at most {limits.MAX_AGE} and "
            f"{limits.MAX_SPAN:,} of them. Its rows are {quoted_list(ages, 4) or 'not named'}."
        )
    return pd.DataFrame(numbers.reshape(len(years), len(ages)), [*map(int, years)], [*map(int, ages)])
