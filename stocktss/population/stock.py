"""An age-structured assessment: numbers N, mortality F and M, maturity and weights, by year and age.

    SSB   = Σ N · maturity · stock_wt · exp(−f_before_spawning·F − m_before_spawning·M)
    catch = Σ C · catch_wt,    C = catch_n where it is known, else N · (F/Z)(1 − exp(−Z)),    Z = F + M
    Fbar  = the mean of F over the ages ``fbar``;    selectivity = F / Fbar

N is counted at the start of the year. The first age is that of recruits, and the last is a plus group.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stocktss.aliases import also_called
from stocktss.arrays import Array
from stocktss.errors import InputError, InputWarning, warn
from stocktss.population.age_tables import AgeTables, by_age, check_span, lay_out, stack
from stocktss.population.biology import mean_biology
from stocktss.population.per_recruit import unfished_spr
from stocktss.population.years import Years
from stocktss.results import Result, Summary, caution_lines, wrap
from stocktss.results.cautions import Caution
from stocktss.text import readable


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Stock(AgeTables, Result):
    """An assessed stock. ``stock["maturity"]`` gives any quantity as a table of years by ages.

    Args:
        table: A row for each year and age. It needs ``year``, ``age``, ``harvest`` (F), ``m``,
            ``maturity``, ``stock_wt`` and ``catch_wt``. It may have ``stock_n`` (needed for the stock's
            history), ``f_before_spawning`` and ``m_before_spawning`` (0 if absent), ``catch_n``,
            ``landings_n`` or ``landed_share`` (all is landed if absent), and ``landings_wt``
            (``catch_wt`` if absent). NaN is a gap. Numbers times weights give the unit of biomass.
        fbar: The first and last age over which F is averaged.
        name: A label for figures and reports.
        flags: Cautions about these data, which go on into every result that uses them. Plain text gets
            the code ``uncoded``.

    Attributes:
        years: Every year from the first to the last.
        ages: Every age, from that of recruits to the plus group.
        fbar: The first and last age over which F is averaged.
        name: Its label, which may be empty.
        flags: The same as ``cautions``: those that were given, then those that the table gave rise to.

    Examples:
        >>> import stocktss as st
        >>> import pandas as pd
        >>> stock = st.Stock(pd.read_csv(st.example_path("refpoints/stock.csv")), fbar=(2, 8))
        >>> list(stock.history)
        ['ssb', 'f', 'recruits', 'catch', 'landings']
    """

    def __init__(
        self, table: pd.DataFrame, fbar: tuple[int, int], *, name: str = "", flags: Iterable[str] = ()
    ) -> None:
        years, ages, values, found = lay_out(table)
        fbar = check_span("fbar", fbar, ages, "ages")
        given = [flags] if isinstance(flags, str) else flags
        flags = tuple(flag if isinstance(flag, Caution) else Caution(flag) for flag in given)
        if new := [flag for flag in found if flag not in flags]:
            warn(" ".join(new), InputWarning)
            flags += tuple(new)
        vars(self).update(years=years, ages=ages, fbar=fbar, name=str(name), flags=flags, _values=values)

    @classmethod
    def from_tables(
        cls,
        *,
        fbar: tuple[int, int],
        name: str = "",
        flags: Iterable[str] = (),
        **tables: pd.DataFrame | ArrayLike | None,
    ) -> Stock:
        """Build a stock from one table for each quantity.

        Args:
            fbar: The first and last age over which F is averaged.
            name: A label for figures and reports.
            flags: Cautions about these data.
            **tables: The quantities, named as the columns of ``Stock``. Each is a DataFrame with years
                down and ages across, a vector by age, or one number; ``harvest`` must be a DataFrame.
                Their ages must agree. A year that one of them lacks is a gap in it.

        Returns:
            The stock.
        """
        return cls(stack(tables), fbar, name=name, flags=flags)

    @classmethod
    def from_vectors(
        cls,
        *,
        ages: ArrayLike,
        selectivity: ArrayLike,
        m: ArrayLike,
        maturity: ArrayLike,
        stock_wt: ArrayLike,
        fbar: tuple[int, int] | None = None,
        year: int = 0,
        name: str = "",
        **others: ArrayLike,
    ) -> Stock:
        """Build a stock from one year's values, each a vector by age or one number.

        Args:
            ages: Every age, from that of recruits to the plus group.
            selectivity: F at age, on any scale.
            m: Natural mortality.
            maturity: The proportion mature.
            stock_wt: Weight in the stock.
            fbar: The ages over which F is averaged. By default F is that of the most selected age.
            year: A label for the year.
            name: A label for figures and reports.
            **others: Any other column of ``Stock``. ``catch_wt`` is ``stock_wt`` unless given.

        Returns:
            A stock of one year.
        """
        labels = np.asarray(ages)
        is_vector = labels.ndim == 1 and labels.dtype.kind in "iuf"
        if not is_vector or labels.size < 2 or (np.diff(labels) != 1).any():
            raise InputError(f"ages must be two or more ages in a row, such as range(1, 11); got {ages!r}.")
        if "harvest" in others:
            raise InputError("Give F at age as selectivity, not as harvest.")
        harvest = by_age("selectivity", selectivity, pd.Index(labels))
        if (bad := ~(harvest >= 0)).any():
            raise InputError(
                f"selectivity is {harvest[bad][0]:g} at age {labels[bad][0]}; it must be 0 or more."
            )
        peak = labels[harvest.argmax()]
        tables = {"m": m, "maturity": maturity, "stock_wt": stock_wt, "catch_wt": stock_wt, **others}
        table = stack({"harvest": pd.DataFrame([harvest], index=[year], columns=labels), **tables})
        return cls(table, (peak, peak) if fbar is None else fbar, name=name)

    @property
    def table(self) -> pd.DataFrame:
        """The long table, with a row for each year and age. ``Stock(table, fbar)`` is the way back."""
        index = pd.MultiIndex.from_product([self.years, self.ages])
        columns = {name: cells.ravel() for name, cells in self._values.items()}
        return pd.DataFrame(columns, index).reset_index()

    @cached_property
    def history(self) -> pd.DataFrame:
        """By year: ``ssb``, ``f`` (Fbar), ``recruits``, ``catch`` and ``landings``. NaN where unknown."""
        numbers, f, m = self._array("stock_n"), self._array("harvest"), self._array("m")
        lost = self._array("f_before_spawning") * f + self._array("m_before_spawning") * m
        caught = numbers * f * -np.expm1(-(f + m)) / np.maximum(f + m, 1e-300)
        caught = np.where(np.isnan(self._array("catch_n")), caught, self._array("catch_n"))
        share = self._array("landed_share")
        share = np.ones_like(share) if np.nanmin(share, initial=1.0) == 1 else share
        columns = {
            "ssb": _total(numbers, self._array("maturity"), self._array("stock_wt"), np.exp(-lost)),
            "f": self._mean_f(),
            "recruits": numbers[:, 0],
            "catch": _total(caught, self._array("catch_wt")),
            "landings": _total(caught, share, self._array("landings_wt")),
        }
        history = pd.DataFrame(columns, index=self.years)
        history.attrs["recruitment_age"] = int(self.ages[0])  # so that no fit takes its rows for pairs
        return history

    def recruitment(self) -> pd.DataFrame:
        """The pairs that ``fit_recruitment`` takes: by year of spawning, ``ssb`` and its ``recruits``."""
        if "stock_n" not in self._values:
            raise InputError("The stock has no stock_n, so it has no history of SSB and recruits.")
        history, lag = self.history, int(self.ages[0])
        pairs = history[["ssb"]].assign(recruits=history["recruits"].shift(-lag))
        pairs.attrs = {}
        known = pairs.dropna().index
        if known.empty:
            raise InputError(
                f"The stock has no year whose SSB is known along with its recruits at age {lag}."
            )
        return pairs.loc[known[0] : known[-1]]

    @also_called(years="bio_years")
    def spr0(self, *, bio_years: Years = None) -> float:
        """Unfished SSB per recruit, which steepness needs. ``bio_years`` is as in ``reference_points``."""
        return unfished_spr(mean_biology(self, bio_years, None).mean_rates()[None]).item()

    @property
    def answer(self) -> str:
        """The latest SSB and F, and the range of SSB."""
        history = self.history.dropna(subset=["ssb", "f"])
        if history.empty:
            return f"The stock has rates for ages {self.ages[0]} to {self.ages[-1]}+, and no history of SSB."
        ssb, f = history["ssb"], history["f"]
        now = f"In {history.index[-1]} SSB was {readable(ssb.iloc[-1])} and F was {readable(f.iloc[-1])}."
        low, high = f"{readable(ssb.min())} ({ssb.idxmin()})", f"{readable(ssb.max())} ({ssb.idxmax()})"
        return f"{now} Since {history.index[0]} SSB has been between {low} and {high}."

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"history": self.history.assign(recruitment_age=self.ages[0]), "stock": self.table}

    def summary(self) -> Summary:
        """The stock's years and ages, and the last five years of its history."""
        span = f"{self.years[0]} to {self.years[-1]}" if self.years.size > 1 else "one year"
        first, last = self.fbar
        ages = f"ages {self.ages[0]} to {self.ages[-1]}+, F averaged over ages {first} to {last}"
        lines = [wrap(f"{self.name or 'Stock'}: {span}, {ages}")]
        if "stock_n" in self._values:
            lines += ["", self.history.dropna(how="all").tail(5).to_string(float_format=readable)]
        return Summary("\n".join([*lines, *caution_lines(self.flags)]))


def check_stock(stock: object) -> Stock:
    """Return ``stock`` if it is one."""
    if not isinstance(stock, Stock):
        raise InputError(
            f"stock must be a Stock, from read_stock(path, fbar=...) or Stock(table, fbar); "
            f"got {type(stock).__name__}."
        )
    return stock


def known_ssb(stock: Stock) -> pd.Series:
    """SSB in the years that have one."""
    ssb = stock.history["ssb"]
    return ssb[ssb > 0]


def _total(*factors: Array) -> Array:
    """Sum a product over ages. Where one factor is zero, a gap in another does not matter."""
    cells = np.array(factors)
    return np.where((cells == 0).any(axis=0), 0.0, cells.prod(axis=0)).sum(axis=1)
