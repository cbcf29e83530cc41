"""Simulated assessments whose recruitment is known, over the life histories and fisheries of temperate stocks.

Steepness has a mean of 0.74 and an SD of 0.16, and recruitment's scatter and autocorrelation centre on 0.6 and
0.45. In half of them recruitment also shifts once, by a factor of 1.5 to 3, about the true curve. The
assessment errs by cohort and by year.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

import stocktss as st
from stocktss.arrays import Array
from stocktss.datasets.make_refpoints import LEAD_IN, numbers_at_age
from stocktss.population.step import draw_series

CURVES = ("beverton_holt", "ricker", "hockey_stick")
R0 = 1e5
# F over its peak, at even steps through the years.
FISHERIES = {
    "rising": [0.2, 0.5, 0.8, 1],
    "rebuilt": [0.3, 1, 1, 0.35],
    "eased": [0.8, 1, 0.7, 0.4],
    "steady": [0.7] * 4,
}


class Assessed(NamedTuple):
    stock: st.Stock
    truth: st.Ensemble


def assessed(seed: int) -> Assessed:
    rng = np.random.default_rng(seed)
    years = pd.RangeIndex(2020 - rng.integers(25, 61), 2020)
    unit = _life_history(rng, years)
    h, sigma = 0.2 + 0.8 * rng.beta(3.0, 1.45), 0.6 * rng.lognormal(0, 0.35)
    curve = _curve(CURVES[seed % 3], h, unit.spr0())
    rho = float(np.clip(rng.normal(0.45, 0.28), -0.2, 0.9))
    f = _fishery(rng, years, st.reference_points(unit, curve)["f"])
    fished = st.Stock(unit.table.assign(harvest=unit["harvest"].mul(f, axis=0).stack().array), unit.fbar)
    deviates = sigma * _series(rng, LEAD_IN + years.size, rho)
    if seed % 2:
        after = np.arange(deviates.size) >= LEAD_IN + years.size * rng.uniform(0.25, 0.75)
        deviates += (after - 0.5) * rng.choice([-1, 1]) * np.log(rng.uniform(1.5, 3))
    numbers = numbers_at_age(fished, curve, np.exp(deviates)[:, None])
    seen = fished.table.assign(stock_n=(numbers * _errors(rng, *numbers.shape)).ravel())
    return Assessed(st.Stock(seen, unit.fbar), st.Ensemble.of(curve, sigma=sigma, rho=rho))


def _life_history(rng: np.random.Generator, years: pd.Index) -> st.Stock:
    """A stock with an Fbar of 1 in every year."""
    m = np.exp(rng.uniform(np.log(0.08), np.log(0.5)))
    k, ages = m / 1.5 * rng.lognormal(0, 0.25), np.arange(1, max(8, min(25, round(2.5 / m))) + 1)
    mature = np.clip(-np.log(1 - rng.uniform(0.45, 0.65)) / k - 0.5, 1.5, ages.size / 2)
    caught = mature * rng.uniform(0.6, 1.3)
    maturity, selected = (1 / (1 + np.exp(-5 * (ages / half - 1))) for half in (mature, caught))
    first = int(np.ceil(caught))
    fbar = (first, min(first + 4, ages.size))
    weights = np.outer(np.exp(0.06 * _series(rng, years.size, 0.6)), (1 - np.exp(-k * (ages + 0.5))) ** 3)
    weights = pd.DataFrame(weights, years, ages)
    harvest = pd.DataFrame([selected / selected[fbar[0] - 1 : fbar[1]].mean()] * years.size, years, ages)
    return st.Stock.from_tables(
        fbar=fbar, harvest=harvest, m=m, maturity=maturity, stock_wt=weights, catch_wt=weights
    )


def _curve(name: str, h: float, spr0: float) -> st.Curve:
    """A hockey stick starts as steeply as the Ricker curve of steepness ``h``."""
    if name != "hockey_stick":
        return st.Curve(name, h=h, r0=R0, spr0=spr0)
    slope = _curve("ricker", h, spr0).a
    return st.Curve(name, a=slope, b=R0 / slope)


def _fishery(rng: np.random.Generator, years: pd.Index, points: pd.Series) -> Array:
    """F by year. Its peak is 0.8 to 3 times Fmsy, but little more than would end the stock."""
    peak = np.nanmin(
        [points["msy"] * np.exp(rng.uniform(np.log(0.8), np.log(3))), 1.2 * points["crash"], 1.2]
    )
    shape = np.interp(np.linspace(0, 3, years.size), range(4), FISHERIES[rng.choice(list(FISHERIES))])
    f = peak * shape * np.exp(0.15 * _series(rng, years.size, 0.6))
    f[0] = np.fmin(f[0], 0.8 * points["crash"])  # the stock starts in balance with it
    return f


def _errors(rng: np.random.Generator, n_years: int, n_ages: int) -> Array:
    """Factors on the numbers at age."""
    cohorts = np.arange(n_years)[:, None] - np.arange(n_ages)
    by_cohort, by_year = rng.standard_normal(n_years + n_ages)[cohorts], _series(rng, n_years, 0.7)[:, None]
    return np.exp(0.15 * by_cohort + 0.1 * by_year)


def _series(rng: np.random.Generator, size: int, rho: float) -> Array:
    return draw_series(rng, (size, 1), rho)[:, 0]
