"""Cautions on where a harvest evaluation starts, and on how its runs turned out."""

from collections.abc import Iterator

import numpy as np

from stocktss.arrays import Array
from stocktss.mse.codes import F_CAPPED, NO_COMMON_CATCH, NO_LAST_TAC, STARTS_LOW
from stocktss.mse.rules import HarvestRule
from stocktss.mse.statistics import STATISTICS, common_catch
from stocktss.population.start import starting_year
from stocktss.population.stock import Stock
from stocktss.refpoints.codes import COARSE_GRID
from stocktss.refpoints.stochastic.settings import EqSimSettings
from stocktss.results.cautions import Caution
from stocktss.results.codes import FEW_SIMULATIONS
from stocktss.text import readable

_FEW_RUNS, _OFTEN_CAPPED = 100, 0.05
_STEEP = 0.35  # a larger step in risk is too coarse to interpolate


def start_flags(stock: Stock, settings: EqSimSettings) -> Iterator[Caution]:
    """A caution if the runs start below Blim or Bpa, so that the risks count the years of rebuilding."""
    if (year := starting_year(stock)) is None:
        return
    ssb = stock.history["ssb"].iloc[year]
    limits = {"Blim": settings.blim, "Bpa": settings.bpa}
    below = [f"{name} ({readable(limit)})" for name, limit in limits.items() if limit and ssb < limit]
    if not below:
        return
    advice = (
        "The risks count the years of rebuilding, so they can be high at any alpha, even with no fishing. To "
        "judge the rule in the long term, summarise only the last years with kept_years (--kept-years), and "
        "raise n_years (--n-years) if rebuilding is slow."
    )
    if skipped := settings.n_years - settings.kept_years:
        advice = f"kept_years (--kept-years) leaves out the first {skipped} of {settings.n_years} years; "
        advice += "any rebuilding after that still counts as risk."
    yield STARTS_LOW(f"SSB starts below {below[0]}: it was {readable(ssb)} in {stock.years[year]}. {advice}")


def outcome_flags(by_run: Array, rule: HarvestRule) -> Iterator[Caution]:
    """Cautions on the runs themselves. ``by_run`` is scenarios by alpha by ``STATISTICS`` by runs."""
    means = dict(zip(STATISTICS, np.moveaxis(by_run.mean(axis=-1), -1, 0), strict=True))
    catch = means["catch_p50"]
    if by_run.shape[-1] < _FEW_RUNS:
        yield FEW_SIMULATIONS(
            f"With under {_FEW_RUNS} runs, the risks and their Monte Carlo errors are rough."
        )
    if (np.diff(means["p_below_bpa"]) > _STEEP).any() or (np.diff(means["p_below_blim"]) > _STEEP).any():
        yield COARSE_GRID(
            f"A risk jumps by over {100 * _STEEP:.0f} points from one alpha to the next, so values read "
            "between them are rough: give more values of alpha."
        )
    rising = np.arange(rule.alpha.size) <= catch.argmax(axis=1)[:, None]
    if (often := (rising & (means["p_capped"] > _OFTEN_CAPPED)).any(axis=0)).any():
        yield F_CAPPED(
            f"From alpha = {rule.alpha[often][0]:g}, the TAC cannot be taken in over {_OFTEN_CAPPED:.0%} of years "
            f"in some scenario: F stops at {rule.f_max:g}, which then shapes the result."
        )
    if len(catch) > 1 and rule.alpha.size > 1 and np.isnan(common_catch(catch)):
        yield NO_COMMON_CATCH(
            "The scenarios have no rising catch in common to compare them at: give lower values of alpha."
        )
    if rule.max_change is not None and np.isnan(rule.last_tac):
        yield NO_LAST_TAC(
            "The stock has no last catch, so max_change does not bind the first TAC; give last_tac."
        )
