"""EqSim's populations and their random numbers, ready to be fished at any target F.

    recruitment   a unit AR(1) series z, clamped, then sent through the row's error law
    f_error       exp(e), with e[t] = f_phi·e[t−1] + f_cv·N(0, 1), started stationary
    ssb_error     exp(ssb_cv·N(0, 1))

Each source of noise has its own stream, so switching one on leaves the others as they were.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stocktss.arrays import Array
from stocktss.parallel import generator, parallel_map
from stocktss.population.biology import Biology
from stocktss.population.recruitment import curves_of
from stocktss.population.start import repeated, starting_point
from stocktss.population.step import Curves, StockState, draw_series
from stocktss.population.stock import Stock
from stocktss.recruitment.curves.error_laws import fill_multipliers
from stocktss.recruitment.curves.sample import EnsembleArrays
from stocktss.refpoints.stochastic.advance import QUANTITIES, Fishery, Noise, advance
from stocktss.refpoints.stochastic.settings import EqSimSettings

BLOCK = 256  # populations side by side: enough to fill the vector loops, few enough to stay in the cache


class PopulationBlock(NamedTuple):
    curves: Curves
    start: StockState
    noise: Noise


@dataclass(frozen=True, eq=False)
class Projection:
    blocks: list[PopulationBlock]
    shared: Fishery

    @property
    def size(self) -> int:
        return sum(block.curves.code.size for block in self.blocks)

    def first(self, count: int) -> "Projection":
        """The whole blocks that hold the first ``count`` populations."""
        return replace(self, blocks=self.blocks[: -(-count // BLOCK)])

    def run(self, targets: Array, kept: int) -> Array:
        """The last ``kept`` years: targets by ``QUANTITIES`` by years by populations."""
        out = np.empty((targets.size, len(QUANTITIES), kept, self.size))
        for place, (curves, start, noise) in enumerate(self.blocks):
            states = repeated(start, targets.size)
            advance(out, place * BLOCK, np.array(targets), states, curves, noise, self.shared)
        return out


def prepare_projection(
    stock: Stock, biology: Biology, rows: EnsembleArrays, settings: EqSimSettings, n_jobs: int | None = 1
) -> Projection:
    """One population for each of ``rows``, whose ``rho`` has no gaps. ``n_jobs`` threads draw the noise."""
    shared = Fishery(*biology.factors(), biology.fished_first, settings.rule)
    start = starting_point(stock, biology, curves_of(rows))

    def block(first: int) -> PopulationBlock:
        own = EnsembleArrays._make(column[first : first + BLOCK] for column in rows)
        own_start = StockState._make(part[..., first : first + BLOCK] for part in start)
        return PopulationBlock(curves_of(own), own_start, _draw_noise(own, shared, settings, first))

    firsts = range(0, rows.code.size, BLOCK)
    return Projection(parallel_map(block, firsts, n_jobs=n_jobs, progress=False), shared)


def _draw_noise(rows: EnsembleArrays, shared: Fishery, settings: EqSimSettings, first: int) -> Noise:
    shape = (settings.n_years, rows.code.size)
    bio, sel, recruitment, advice, survey = (generator(settings.seed, first, source) for source in range(5))

    def lognormal(rng: np.random.Generator, innovation_sd: float, rho: float) -> Array:
        if not innovation_sd:
            return np.ones(shape)
        return np.exp(innovation_sd / np.sqrt(1 - rho**2) * draw_series(rng, shape, rho))

    clamp = settings.clamp or np.inf
    z = np.ascontiguousarray(draw_series(recruitment, shape, rows.rho).clip(-clamp, clamp).T)
    fill_multipliers(rows.law, rows.sigma, rows.lower, rows.upper, rows.rescale, z, z)
    return Noise(
        bio.integers(len(shared.life), size=shape, dtype=np.int16),
        sel.integers(len(shared.fishery), size=shape, dtype=np.int16),
        np.ascontiguousarray(z.T),
        lognormal(advice, settings.f_cv, settings.f_phi),
        lognormal(survey, settings.ssb_cv, 0.0),
    )
