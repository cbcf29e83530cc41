"""Simulate surveys at age: ``python -m stocktss.datasets.make_ages`` writes the bundled study again.

Each stock is age-structured, with a Beverton-Holt curve, autocorrelated recruitment and an F that wanders. A survey
sees only the part of its stock that lies on its ground. That share shifts over the years, and differs among year
classes. Its catchability depends on density, and has year effects and errors by age. Some fish are given the wrong age,
and few are counted, so that rare ages are often zero. Little of this is in the form that the analysis assumes.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.datasets.make_refpoints import LEAD_IN, numbers_at_age
from stocktss.population.step import draw_series
from stocktss.population.stock import Stock
from stocktss.recruitment.curves.curve import Curve

SEED = 0  # of the bundled study: the first for which the totals cannot tell, and the ages can
_AGES, _M = np.arange(16), 0.2
_SURVEYS = {"Bank_spring": 0, "Bank_autumn": 0, "Sound": 1, "Coast_spring": 1, "Coast_autumn": 1}


class SimulatedAges(NamedTuple):
    cells: pd.DataFrame  # survey, year, age, index and plus_group
    recruits: pd.DataFrame  # the true log recruitment, year classes by stocks


def simulate(
    stock_of: Sequence[int],
    seed: int,
    *,
    n_years: int = 25,
    n_ages: int = 8,
    correlation: float = 0.3,
    fish: tuple[float, float] = (100, 3000),
) -> SimulatedAges:
    """Surveys s0, s1, ... of these stocks, whose recruitment has this correlation.

    Each survey has ``n_ages`` true ages and a plus group, and ages a number of fish a year in the range ``fish``.
    """
    rng, years = np.random.default_rng(seed), np.arange(2025 - n_years - len(_AGES), 2025)
    shocks = draw_series(rng, (LEAD_IN + years.size, max(stock_of) + 2), rng.uniform(0, 0.6))
    deviations = np.sqrt(correlation) * shocks[:, :1] + np.sqrt(1 - correlation) * shocks[:, 1:]
    stocks = [_population(rng, years, own[:, None]) for own in deviations.T]
    tables = {}
    for i, (numbers, mortality) in enumerate(stocks[stock] for stock in stock_of):
        table = _survey(rng, numbers[-n_years:], mortality[-n_years:], n_ages, fish)
        tables[f"s{i}"] = table.set_axis(years[-n_years:])
    cells = (
        pd.concat(tables, names=["survey", "year"]).melt(value_name="index", ignore_index=False).reset_index()
    )
    cells = cells.dropna().astype({"age": int})
    cells["plus_group"] = cells["age"] == cells.groupby("survey")["age"].transform("max")
    recruits = pd.DataFrame(
        np.log([numbers[:, 0] for numbers, _ in stocks]).T, pd.Index(years, name="year_class")
    )
    return SimulatedAges(cells.sort_values(["survey", "year", "age"], ignore_index=True), recruits)


def _population(rng: np.random.Generator, years: NDArray[np.intp], deviations: Array) -> tuple[Array, Array]:
    """Numbers and total mortality, as years by ages."""
    f = rng.uniform(0.15, 0.5) * np.exp(0.35 * draw_series(rng, (years.size, 1), 0.9))
    harvest = f / (1 + np.exp(-1.5 * (_AGES - rng.uniform(1.5, 3.5))))
    weight = (1 - np.exp(-0.3 * (_AGES + 1))) ** 3
    stock = Stock.from_tables(
        fbar=(4, 8),
        harvest=pd.DataFrame(harvest, years, _AGES),
        m=_M,
        maturity=1.0 * (_AGES > 1),
        stock_wt=weight,
        catch_wt=weight,
    )
    curve = Curve("beverton_holt", h=0.9, r0=1e6, spr0=stock.spr0())
    return numbers_at_age(stock, curve, np.exp(rng.uniform(0.35, 1.0) * deviations)), harvest + _M


def _survey(
    rng: np.random.Generator, numbers: Array, mortality: Array, n_ages: int, fish: tuple[float, float]
) -> pd.DataFrame:
    n_years, first = len(numbers), int(rng.integers(3))
    year_class = np.arange(n_years)[:, None] + _AGES[::-1]
    shift = rng.uniform(0, 0.6) * draw_series(rng, (n_years, 1), 0.85)
    settled = rng.uniform(0, 0.5) * rng.standard_normal(n_years + _AGES.size)[year_class]
    on_ground = 1 / (1 + np.exp(-(rng.normal(0, 0.7) + shift + settled)))
    selected = 1 / (1 + np.exp(-2 * (_AGES - first - rng.uniform(-0.5, 1.5))))
    errors = rng.uniform(0.1, 0.4) * rng.standard_normal((n_years, 1))
    errors = errors + rng.uniform(0.15, 0.6) * draw_series(rng, numbers.T.shape, rng.uniform(0, 0.7)).T
    present, usual = numbers * np.exp(-rng.random() * mortality) * on_ground, numbers.mean(axis=0)
    caught = usual * (present / usual) ** rng.uniform(0.8, 1.2) * np.exp(errors) * selected
    misread = np.minimum(rng.uniform(0, 0.04) * _AGES, 0.25)[:, None] * (np.abs(_AGES[:, None] - _AGES) == 1)
    aged = caught @ (misread + np.diag(1 - misread.sum(axis=1)))
    last = min(first + n_ages, _AGES.size - 1)
    aged = np.column_stack([aged[:, first:last], aged[:, last:].sum(axis=1)])
    counts = rng.poisson(aged * np.exp(rng.uniform(*np.log(fish))) / aged.sum(axis=1).mean())
    return pd.DataFrame(counts * np.exp(rng.normal(0, 2)), columns=pd.RangeIndex(first, last + 1, name="age"))


def make(seed: int = SEED) -> dict[str, pd.DataFrame]:
    """The bundled study's tables, by file name. Two neighbouring stocks have a sound between them."""
    cells = simulate(list(_SURVEYS.values()), seed, n_years=20, n_ages=6, correlation=0.4).cells
    cells["survey"] = cells["survey"].map({f"s{i}": name for i, name in enumerate(_SURVEYS)})
    banks = {"one_stock": 5, "Sound_with_Bank": 3, "Sound_with_Coast": 2}
    hypotheses = {name: ["Bank"] * count + ["Coast"] * (5 - count) for name, count in banks.items()}
    return {
        "at_age": cells.set_index("survey"),
        "at_age_hypotheses": pd.DataFrame(
            hypotheses | {"one_stock": "All"}, pd.Index(_SURVEYS, name="survey")
        ),
    }


if __name__ == "__main__":
    for stem, table in make().items():
        path = Path(__file__).parent / "simulated" / "structure" / f"{stem}.csv"
        table.to_csv(path, float_format="%.4g", lineterminator="\n")
