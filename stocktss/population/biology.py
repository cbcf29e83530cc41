"""Takes from a stock the years that stand for the future, checked and free of gaps.

Biological years give M, maturity, weights and the timing of spawning. Selection years give selectivity
and the landed share. A zero weight takes that age's mean, and so does a landed share that is unknown,
as when nothing of that age was caught. A closed year, with no F, has no selectivity and needs no catch
weights. Any other gap in the years used is an error.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.population import rates
from stocktss.population.age_tables import TIMING, AgeTables
from stocktss.population.codes import BIOLOGY_FILLED, SUSPECT_ZERO
from stocktss.population.years import Period, Years, as_period, choose_years, span_text
from stocktss.recruitment.data.pairs import list_years
from stocktss.results.cautions import Caution, Cautions
from stocktss.text import counted

Mask = NDArray[np.bool_]

MEAN_YEARS = 3  # the latest years whose mean is the biology of an equilibrium, by default
WEIGHTS = ("stock_wt", "catch_wt", "landings_wt")
_BIOLOGICAL = ("m", "maturity", *TIMING, *WEIGHTS)
_SELECTION = ("selectivity", "landed_share")
_MOST_MORTALITY = 300.0  # over a life; beyond it, survivors per recruit near the least float
_MOST_LANDED = 1.05  # landings may pass the catch by this much through rounding


@dataclass(frozen=True, eq=False)
class Biology:
    """Each quantity of ``values`` is an array of years by ages; a mean has one row."""

    values: dict[str, Array]
    bio_years: Period
    sel_years: Period
    lag: int  # the age of recruits
    flags: Cautions

    @property
    def fished_first(self) -> bool:
        """Whether any fishing precedes spawning."""
        return bool(self.values["f_before_spawning"].any())

    @property
    def spans(self) -> dict[str, Period]:
        return {"bio_years": self.bio_years, "sel_years": self.sel_years}

    def averaged(self, *, bio: bool = True, sel: bool = True) -> "Biology":
        """The same, with the biological years, the selection years or both replaced by their mean."""
        names = [*(_BIOLOGICAL if bio else ()), *(_SELECTION if sel else ())]
        means = {name: self.values[name].mean(axis=0, keepdims=True) for name in names}
        return replace(self, values=self.values | means)

    def factors(self) -> tuple[Array, Array]:
        """``life`` and ``fishery``, each years × rates × ages. A year's rates are life[i] · fishery[j]."""
        values, ages = self.values, self.values["m"].shape[1]
        life, fishery = (np.ones((len(values[name]), rates.N_RATES, ages)) for name in ("m", "selectivity"))
        alive = np.exp(-values["m_before_spawning"] * values["m"])
        life[:, rates.MORTALITY] = values["m"]
        life[:, rates.SPAWNER_WT] = values["maturity"] * values["stock_wt"] * alive
        life[:, rates.EARLY_F] = values["f_before_spawning"]
        life[:, rates.CATCH_WT] = values["catch_wt"]
        life[:, rates.LANDED_WT] = values["landings_wt"]
        fishery[:, rates.SELECTIVITY] = fishery[:, rates.EARLY_F] = values["selectivity"]
        fishery[:, rates.LANDED_WT] = values["landed_share"]
        return life, fishery

    def mean_rates(self) -> Array:
        """Rates by ages for the mean of the years."""
        life, fishery = self.averaged().factors()
        return life[0] * fishery[0]


def prepare_biology(
    stock: AgeTables,
    bio_years: Years,
    sel_years: Years,
    *,
    default: int = 10,
    arguments: tuple[str, str] = ("bio_years", "sel_years"),
) -> Biology:
    """Check and fill the chosen years.

    Each choice is (first, last), a list, a count of the latest years, or None for up to ``default`` of them.
    ``arguments`` are the caller's names for the two choices, for its error messages.
    """
    bio = choose_years(stock, arguments[0], bio_years, default)
    sel = choose_years(stock, arguments[1], sel_years, default)
    values = {name: _take(stock, name, bio, arguments[0]) for name in ("m", "maturity", *TIMING)}
    _take(stock, "harvest", sel, arguments[1])
    fished, flags = _fished_years(stock, sel, arguments[1])
    values["selectivity"] = _rows(stock, "selectivity", fished)
    values["landed_share"], cautions = _landed_share(stock, fished)
    flags += cautions
    needed = (values["maturity"], values["selectivity"], values["selectivity"] * values["landed_share"])
    for name, use in zip(WEIGHTS, needed, strict=True):
        values[name], cautions = _weights(stock, name, bio, arguments[0], np.asarray(use.any(axis=0)))
        flags += cautions
    _check_life(stock, values, bio)
    return Biology(values, as_period(bio), as_period(sel), int(stock.ages[0]), (*stock.flags, *flags))


def mean_biology(stock: AgeTables, bio_years: Years, sel_years: Years) -> Biology:
    """The years of an equilibrium calculation, in which selectivity follows ``bio_years`` unless it is given."""
    selection, name = (bio_years, "bio_years") if sel_years is None else (sel_years, "sel_years")
    return prepare_biology(stock, bio_years, selection, default=MEAN_YEARS, arguments=("bio_years", name))


def _rows(stock: AgeTables, name: str, years: list[int]) -> Array:
    return stock._array(name)[np.subtract(years, stock.years[0])]


def _place(stock: AgeTables, years: list[int], bad: Mask) -> str:
    year, age = np.argwhere(bad)[0]
    return f"age {stock.ages[age]}" + (f" in {years[year]}" if stock.years.any() else "")


def _take(stock: AgeTables, name: str, years: list[int], argument: str, needed: Mask | bool = True) -> Array:
    cells = _rows(stock, name, years)
    if (gaps := np.isnan(cells) & needed).any():
        place, user = _place(stock, years, gaps), f"{argument} ({span_text(as_period(years))})"
        raise InputError(f"{name} has a gap at {place}, which {user} uses. Fill it, or choose other years.")
    return cells


def _fished_years(stock: AgeTables, years: list[int], argument: str) -> tuple[list[int], list[Caution]]:
    """The years that have a selectivity, and a caution if that is not all of them."""
    closed = np.array(years)[np.isnan(_rows(stock, "selectivity", years)).any(axis=1)].tolist()
    fact = f"F is zero at ages {span_text(stock.fbar)} in {list_years(closed)}"
    if closed == years:
        raise InputError(f"{fact}, so there is no selectivity. Choose other {argument}, or other fbar ages.")
    flags = [BIOLOGY_FILLED(f"{fact}: selectivity is taken from the other years.")] if closed else []
    return [year for year in years if year not in closed], flags


def _fill(stock: AgeTables, name: str, years: list[int], zero_is_gap: bool) -> Array:
    """Fill each gap with its age's mean in these years, or else in all years. NaN if there is none."""
    cells = _rows(stock, name, years)
    if not (np.isnan(cells) | (zero_is_gap & (cells == 0))).any():
        return np.asfortranarray(cells)  # laid out as by pandas, so that means round alike
    whole = stock[name].mask(stock[name] == 0) if zero_is_gap else stock[name]
    used = whole.loc[years]
    return used.fillna(used.mean().fillna(whole.mean())).to_numpy()


def _landed_share(stock: AgeTables, years: list[int]) -> tuple[Array, list[Caution]]:
    cells = _rows(stock, "landed_share", years)
    if (excess := cells > _MOST_LANDED).any():
        raise InputError(
            f"landings_n is {cells[excess][0]:.3g} times catch_n at {_place(stock, years, excess)}; "
            "landings are part of the catch, and need the same unit."
        )
    filled = np.minimum(np.nan_to_num(_fill(stock, "landed_share", years, False), nan=1.0), 1.0)
    if not (filled * _rows(stock, "selectivity", years)).any():
        span = span_text(as_period(years))
        raise InputError(f"Nothing is landed in {span}: landings_n or landed_share is all zero.")
    if not (guessed := np.isnan(cells) & (filled < 1)).any():
        return filled, []
    places = _places(stock, years, guessed)
    return filled, [BIOLOGY_FILLED(f"The landed share is unknown at {places}: that age's mean is used.")]


def _weights(
    stock: AgeTables, name: str, years: list[int], argument: str, needed: Mask
) -> tuple[Array, list[Caution]]:
    # What was not caught or landed was not weighed, so a gap there is like a zero.
    caught = (_rows(stock, "harvest", years) != 0) & (_rows(stock, "catch_n", years) != 0)
    weighed = {"stock_wt": True, "catch_wt": caught, "landings_wt": False}[name]
    cells = _take(stock, name, years, argument, needed & weighed)
    filled = _fill(stock, name, years, True)
    if name == "landings_wt":
        filled = np.where(np.isnan(filled), _fill(stock, "catch_wt", years, True), filled)
    if (unknown := np.isnan(filled).any(axis=0) & needed).any() and name == "stock_wt":
        raise InputError(f"stock_wt is always zero at age {stock.ages[unknown][0]}, which has mature fish.")
    given, flags = name in stock._values, []
    if given and unknown.any():
        age = stock.ages[unknown][0]
        flags.append(SUSPECT_ZERO(f"{name} is always zero at age {age}, so its catch weighs nothing."))
    if given and (zero := ~(cells > 0) & needed & ~unknown).any():
        places = _places(stock, years, zero)
        flags.append(BIOLOGY_FILLED(f"{name} is zero at {places}: that age's mean is used."))
    return np.nan_to_num(filled), flags


def _places(stock: AgeTables, years: list[int], bad: Mask) -> str:
    more = f" and in {counted(bad.sum() - 1, 'more cell')}" if bad.sum() > 1 else ""
    return _place(stock, years, bad) + more


def _check_life(stock: AgeTables, values: dict[str, Array], years: list[int]) -> None:
    if (immortal := (values["m"] == 0) & (stock.ages == stock.ages[-1])).any():
        raise InputError(f"m is 0 at {_place(stock, years, immortal)}; the plus group needs m above 0.")
    if (lethal := values["m"].cumsum(axis=1) > _MOST_MORTALITY).any():
        raise InputError(
            f"m is {values['m'][lethal][0]:g} at {_place(stock, years, lethal)}, which leaves no fish; "
            "it must be a rate per year, such as 0.2."
        )
    if (barren := ~values["maturity"].any(axis=1)).any():
        when = f" in {years[barren.argmax()]}" if stock.years.any() else ""
        raise InputError(f"maturity is zero at every age{when}, so nothing spawns.")
