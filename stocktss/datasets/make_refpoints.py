"""Simulates the assessment of a stock like horse mackerel: long-lived, early to mature, and variable.

Numbers are in thousands and weights in kilograms, so biomass is in tonnes. Recruitment follows a
Beverton-Holt curve of steepness 0.75, with autocorrelated lognormal error. Fishing rises, depletes the stock
and is then reduced, while it moves towards younger fish.

Run ``python -m stocktss.datasets.make_refpoints`` to write the file again.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.population import step
from stocktss.population.biology import prepare_biology
from stocktss.population.start import equilibrium_start
from stocktss.population.stock import Stock
from stocktss.recruitment.curves.curve import Curve

FBAR = (2, 8)
STEEPNESS, R0, SIGMA, RHO = 0.75, 5e6, 0.5, 0.3

_YEARS, _AGES = np.arange(1980, 2025), np.arange(12)
LEAD_IN = 40  # years simulated before the first, with its rates


def make() -> pd.DataFrame:
    """The stock's long table."""
    rng = np.random.default_rng(23)
    stock = _rates(rng)
    curve = Curve("beverton_holt", h=STEEPNESS, r0=R0, spr0=stock.spr0(bio_years=_YEARS.size))
    z = step.draw_series(rng, (LEAD_IN + _YEARS.size, 1), RHO)
    table = stock.table.assign(stock_n=numbers_at_age(stock, curve, np.exp(SIGMA * z)).ravel())
    total = table["harvest"] + table["m"]
    table["catch_n"] = table["stock_n"] * table["harvest"] / total * -np.expm1(-total)
    table["landings_n"] = table["catch_n"] * table.pop("landed_share")
    table.insert(2, "stock_n", table.pop("stock_n"))
    return table.round({"stock_n": 0, "catch_n": 1, "landings_n": 1})


def _rates(rng: np.random.Generator) -> Stock:
    def table(values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, index=_YEARS, columns=_AGES).round(4)

    def noise(sd: float) -> Array:
        return np.exp(sd * rng.standard_normal((_YEARS.size, 1)))

    f = np.interp(_YEARS, [1980, 1988, 1997, 2007, 2013, 2024], [0.04, 0.1, 0.3, 0.28, 0.12, 0.1])
    half_selected = np.linspace(2.4, 1.8, _YEARS.size)[:, None] * noise(0.1)
    selected = 1 / (1 + np.exp(-1.3 * (_AGES - half_selected)))
    selected /= selected[:, FBAR[0] : FBAR[1] + 1].mean(axis=1, keepdims=True)
    growth = noise(0.04)
    stock_wt, catch_wt = (0.38 * (1 - np.exp(-0.2 * (_AGES + 2 + t))) ** 3 * growth for t in (0.25, 0.6))
    return Stock.from_tables(
        fbar=FBAR,
        harvest=table(f[:, None] * noise(0.1) * selected),
        m=0.15,
        maturity=[0, 0.05, 0.25, 0.7, 0.95, *[1] * 7],
        stock_wt=table(stock_wt),
        catch_wt=table(catch_wt),
        f_before_spawning=0.45,
        m_before_spawning=0.45,
        landed_share=[0.5, 0.8, 0.95, *[1] * 9],
    )


def numbers_at_age(stock: Stock, curve: Curve, multipliers: Array) -> Array:
    """Years by ages, under the stock's rates. ``multipliers`` of recruitment are a column, from the lead-in on."""
    f = stock.history["f"].to_numpy()
    biology = prepare_biology(stock, f.size, f.size)
    curves = step.Curves(np.array([curve.code], np.int64), *np.array([[curve.a], [curve.b], [curve.g]]))
    state = equilibrium_start(biology, curves, f[0])
    rates = np.multiply(*biology.factors())[..., None]
    numbers = np.empty((f.size, len(stock.ages)))
    for year, multiplier in enumerate(multipliers):
        row = max(year - LEAD_IN, 0)
        step.begin_year(state, rates[row], curves, multiplier, year, True)
        state.f[0] = f[row]
        step.spawn(state, rates[row], curves, multiplier, year, True)
        numbers[row] = state.numbers[:, 0]
        step.survive(state.numbers, rates[row], state.f)
    return numbers


if __name__ == "__main__":
    folder = Path(__file__).parent / "simulated" / "refpoints"
    folder.mkdir(parents=True, exist_ok=True)
    make().to_csv(folder / "stock.csv", index=False, float_format="%.10g", lineterminator="\n")
