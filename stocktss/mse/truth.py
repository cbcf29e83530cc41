"""The true stock: EqSim's populations and random numbers, with rare huge year classes.

    recruits = mean curve(SSB) · exp(σζ − σ²/2),    ζ a unit AR(1) series
             = huge_size                            with chance ``huge_chance``, whatever the SSB above 0

A bare ``Curve`` is the mean curve. A lognormal fit or ensemble holds the median, so its mean curve is
exp(σ²/2) times higher, as in EqSim. Normal and gamma rows hold the mean, and keep their own error law.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stocktss.errors import InputError, check_number
from stocktss.mse.baranov import LANES, Conditions
from stocktss.parallel import generator
from stocktss.population.biology import Biology
from stocktss.population.rates import N_RATES
from stocktss.population.recruitment import Recruitment, as_ensemble, choose_rows, simulated_rows
from stocktss.population.step import Curves, load_rates
from stocktss.population.stock import Stock
from stocktss.recruitment.curves.curve import Curve
from stocktss.recruitment.curves.error_laws import LOGNORMAL
from stocktss.recruitment.curves.formulas import POWER
from stocktss.recruitment.curves.sample import Ensemble, EnsembleArrays
from stocktss.refpoints.stochastic.advance import Fishery
from stocktss.refpoints.stochastic.projection import BLOCK, PopulationBlock, prepare_projection
from stocktss.refpoints.stochastic.settings import EqSimSettings
from stocktss.results.cautions import Cautions

_STREAM = 3
_MOST_CURVES = 1000  # fitted to bootstrap samples, when curves are given by name


@dataclass(frozen=True, eq=False)
class TrueStock:
    """One block of runs. Populations beyond those of ``runs`` only fill the vector loops."""

    runs: range
    block: PopulationBlock
    shared: Fishery
    huge: NDArray[np.bool_]  # (years, populations)
    huge_size: float

    def conditions(self, year: int) -> Conditions:
        (code, a, b, g), noise, huge = self.block.curves, self.block.noise, self.huge[year]
        life, fishery = self.shared.life, self.shared.fishery
        rates = np.empty((N_RATES, life.shape[2], code.size))
        load_rates(rates, N_RATES, life, fishery, noise.bio_year[year], noise.sel_year[year])
        # A huge year class comes from the flat curve a·S⁰.
        curves = Curves(
            np.where(huge, POWER, code), np.where(huge, self.huge_size, a), np.where(huge, 0.0, b), g
        )
        multiplier = np.where(huge, 1.0, noise.recruitment[year])
        return Conditions(rates, curves, multiplier, year, self.shared.fished_first)


def true_recruitment(
    stock: Stock, source: Recruitment, sigma: float | None, settings: EqSimSettings, runs: int, **workers: Any
) -> tuple[Ensemble, EnsembleArrays, Cautions]:
    """The ensemble, each run's row with ``sigma`` in place of its scatter but the same mean, and any cautions."""
    if isinstance(source, Curve):
        if sigma is None:
            raise InputError("A Curve has no scatter: give recruitment_sigma, such as 0.5, or pass a fit.")
        source = Ensemble.of(source, sigma=0.0)
    given = as_ensemble(stock, source, settings.blim, min(runs, _MOST_CURVES), settings.seed, **workers)
    sigma = None if sigma is None else check_number("recruitment_sigma", sigma, 0, 3)
    ensemble = given if sigma is None else Ensemble.of(given, sigma=sigma)
    rows, flags = simulated_rows(stock, ensemble, settings.recruitment_ar1, runs)
    own_sigma = given.arrays().sigma[choose_rows(given, runs)]
    keep_mean = np.where(rows.law == LOGNORMAL, np.exp((own_sigma**2 - rows.sigma**2) / 2), 1.0)
    return ensemble, rows._replace(rescale=rows.rescale * keep_mean), flags


def check_huge(stock: Stock, chance: float, size: float | None) -> tuple[float, float]:
    """The chance of a huge year class and its size, which is by default the largest on record."""
    chance = check_number("huge_chance", chance, 0, 1)
    if size is not None:
        size = check_number("huge_size", size, 0, strict=True)
        if chance == 0:
            raise InputError("huge_size needs huge_chance, the yearly chance of such a class, such as 0.05.")
    elif chance > 0:
        size = float(stock.history["recruits"].max())
        if not size > 0:
            raise InputError("huge_chance needs huge_size, since the stock has no history of recruits.")
    return chance, size or 0.0


def padded(runs: int) -> int:
    """How many populations are simulated for this many runs."""
    return -(-runs // LANES) * LANES


def prepare_truth(
    stock: Stock, biology: Biology, rows: EnsembleArrays, settings: EqSimSettings, huge: tuple[float, float]
) -> list[TrueStock]:
    """A run for each of ``rows``, in blocks. ``huge`` is from ``check_huge``."""
    huge_chance, huge_size = huge
    runs, size = rows.code.size, padded(rows.code.size)
    rows = EnsembleArrays._make(np.resize(part, size) for part in rows)
    projection = prepare_projection(stock, biology, rows, settings)
    blocks = []
    for first, block in zip(range(0, size, BLOCK), projection.blocks, strict=True):
        is_huge = generator(settings.seed, _STREAM, first).random(block.noise.recruitment.shape) < huge_chance
        own = range(first, min(first + BLOCK, runs))
        blocks.append(TrueStock(own, block, projection.shared, is_huge, huge_size))
    return blocks


def typical_change(stock: Stock) -> float:
    """The root mean square of the yearly change in log SSB on record, or 0.15 with under five changes."""
    ssb = stock.history["ssb"]
    changes = ssb.where(ssb > 0).transform(np.log).diff().dropna().to_numpy()
    return max(float(np.sqrt(np.mean(changes**2))), 0.01) if changes.size >= 5 else 0.15
