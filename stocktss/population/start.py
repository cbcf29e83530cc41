"""Where a simulation starts: the assessment's last complete year, or else the unfished equilibrium.

In a starting state, row 0 of ``spawned`` is not read, and rows 1 to lag hold the SSB of the years −lag to −1.
"""

import numpy as np

from stocktss.errors import InputError
from stocktss.population.biology import Biology
from stocktss.population.per_recruit import per_recruit, survivors
from stocktss.population.replacement import NOT_VIABLE, UNLIMITED, NamedCurves
from stocktss.population.step import Curves, StockState, survive
from stocktss.population.stock import Stock

_NEEDED = ("stock_n", "m", "harvest")


def repeated(start: StockState, cases: int) -> StockState:
    """A state with one more leading axis, which holds a copy for each case."""
    return StockState._make(np.repeat(part[None], cases, axis=0) for part in start)


def starting_year(stock: Stock) -> int | None:
    """The place of the last year that has no gap, if there is one."""
    cells = np.array([stock._array(name) for name in _NEEDED])
    known = stock.history["ssb"].gt(0) & ~np.isnan(cells).any(axis=(0, 2))
    return int(np.flatnonzero(known)[-1]) if known.any() else None


def starting_point(stock: Stock, biology: Biology, curves: Curves) -> StockState:
    """The survivors of the last year that has no gap; with no such year, each curve's unfished state."""
    history, year = stock.history, starting_year(stock)
    if year is None:
        return equilibrium_start(biology, curves, 0.0)
    numbers, m, f = np.array([stock._array(name)[year, :, None] for name in _NEEDED])
    survive(numbers, np.array([m, f]), np.ones(1))
    past = history["ssb"].bfill().to_numpy()[np.maximum(np.arange(year - biology.lag, year + 1), 0)]
    one = numbers, past[:, None], past[-1], history["f"].iloc[year]
    return StockState._make(part * np.ones(curves.code.size) for part in one)


def equilibrium_start(biology: Biology, curves: Curves, f: float) -> StockState:
    """Each curve's equilibrium at ``f``, for the mean biology. One with none starts at the others' median."""
    rates = biology.mean_rates()
    spr = per_recruit(rates[None], np.array([[f]])).ssb
    ssb = NamedCurves(curves).ssb(spr)[:, 0]
    exists = np.isfinite(ssb) & (ssb > 0)
    if not exists.any():
        reason = UNLIMITED if ssb.any() else NOT_VIABLE if f == 0 else f"the stock collapses at F = {f:g}"
        raise InputError(f"The simulation has no equilibrium to start from: {reason}")
    ssb = np.where(exists, ssb, np.median(ssb[exists]))
    numbers = survivors(rates, f)[:, None] * (ssb / spr.item())
    return StockState(numbers, np.tile(ssb, (biology.lag + 1, 1)), ssb, np.full(ssb.size, float(f)))
