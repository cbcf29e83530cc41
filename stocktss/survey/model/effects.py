"""The random effects u and their precision Q. Each part of a model has its own blocks of effects.

A block has precision K ⊗ q. For a field, q is the Matérn precision; for vessels or a smooth, the identity.
K is 1/σ² times the precision over the years of

    ε[t] = ρ ε[t−1] + √s · a new field        iid: ρ = 0, s = 1      rw: ρ = s = 1      ar1: s = 1 − ρ²

where the first year's ε is itself a new field. u holds the layers ε[t] first, by year, vertex and part, and then
the effects that all years share. A spatial field on its own is a single layer.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from stocktss.arrays import Array
from stocktss.survey.model.matern import Matern, Precision

COLLAPSED = 0.03  # an effect with a smaller SD changes density by a few percent at most
SPATIAL, YEARLY = "sigma_spatial", "sigma_spatiotemporal"
_LOG_SIGMA = (0.2, np.log(1e-3), np.log(30))
Indices = NDArray[np.intp]
Counts = Mapping[str, int]  # by the name of an effect's SD
Ranges = tuple[float, float, float]  # in km: the start, the least and the most


class Hyper(NamedTuple):
    """A parameter that is not a fixed effect, on the scale of the fit: a log, a logit, or atanh ρ."""

    name: str
    part: int
    start: float
    least: float
    most: float


class EffectBlock(NamedTuple):
    name: str  # of its SD
    part: int
    place: Indices  # in u, as (layers, size)
    years: tuple[Indices, Indices]  # the entries of K
    entries: tuple[Indices, Indices]  # those of q
    by_year: list[int]  # its places among the hyperparameters: log σ, then perhaps atanh ρ
    by_space: list[int]  # likewise log range, then perhaps the anisotropy; empty unless it is a field


class Effects:
    """The blocks of a model. ``sizes`` counts the effects that are not fields, by the name of their SD."""

    def __init__(
        self, field: Matern, parts: int, layers: Counts, steps: str, sizes: Counts, ranges: Ranges
    ) -> None:
        """``layers`` counts those of each field, the yearly first."""
        self.field, self.parts, self.steps = field, parts, steps
        self.layers, self.width = next(iter(layers.values()), 0), parts * field.band.size
        self.chained = steps in ("rw", "ar1")
        self.hypers: list[Hyper] = []
        self.blocks: list[EffectBlock] = []
        self.size = 0
        shape = [self._add(name, parts - 1, 0, -most, most) for name, most in field.shape_limits if layers]
        reach = [self._add("range", part, *np.log(ranges)) for part in range(parts) if layers]
        for name, count in layers.items():
            for part, place in enumerate(self._take(count, field.band.size)):
                by_year = [self._add(name, part, *_LOG_SIGMA)]
                if name == YEARLY and steps == "ar1":
                    by_year.append(self._add("rho", part, 0.5, -4, 4))
                rows, cols = np.nonzero(np.abs(np.subtract.outer(range(count), range(count))) <= self.chained)
                years, entries = (rows, cols), (field.band.rows, field.band.cols)
                by_space = [reach[part], *shape]
                self.blocks.append(EffectBlock(name, part, place, years, entries, by_year, by_space))
        for name, count in sizes.items():
            for part, place in enumerate(self._take(1, count)):
                one, each = np.arange(1), np.arange(count)
                by_year = [self._add(name, part, -1, *_LOG_SIGMA[1:])]
                self.blocks.append(EffectBlock(name, part, place, (one, one), (each, each), by_year, []))
        # The entries of Q, block by block, and the order that makes them a sparse matrix.
        places = [[b.place[b.years[k]][:, b.entries[k]].ravel() for b in self.blocks] for k in (0, 1)]
        self.rows, self.cols = (np.concatenate([np.arange(0), *own]) for own in places)
        self.order = np.lexsort([self.cols, self.rows])
        self.pattern = self.cols[self.order], np.searchsorted(self.rows[self.order], np.arange(self.size + 1))

    def _add(self, name: str, part: int, start: float, least: float, most: float) -> int:
        self.hypers.append(Hyper(name, part, start, least, most))
        return len(self.hypers) - 1

    def _take(self, layers: int, size: int) -> Indices:
        """The next places in u, as (parts, layers, size)."""
        places = self.size + np.arange(layers * size * self.parts).reshape(layers, size, self.parts)
        self.size += places.size
        return np.moveaxis(places, -1, 0)

    def idle(self, hypers: Array) -> NDArray[np.bool_]:
        """Which hyperparameters belong only to effects that have collapsed."""
        idle = np.ones(hypers.size, dtype=bool)
        for block in self.blocks:
            idle[block.by_year + block.by_space] &= hypers[block.by_year[0]] < np.log(COLLAPSED)
        return idle


class EffectsPrior:
    """Q at one value of the hyperparameters."""

    def __init__(self, effects: Effects, hypers: Array) -> None:
        self._effects, self._count = effects, hypers.size
        spaces = {block.part: block.by_space for block in effects.blocks if block.by_space}
        fields = {part: effects.field.precision(*hypers[own]) for part, own in spaces.items()}
        self._factors = []
        for block in effects.blocks:
            K = _over_years(block, effects.steps, *hypers[block.by_year])
            self._factors.append((block, K, fields[block.part] if block.by_space else _identity(block)))
        products = [np.outer(K.values, q.values).ravel() for _, K, q in self._factors]
        self.values = np.concatenate([[], *products])  # at the effects' rows and cols
        self.matrix = sparse.csr_array((self.values[effects.order], *effects.pattern), (effects.size,) * 2)
        self.logdet = sum(np.dot(b.place.shape, [q.logdet, K.logdet]) for b, K, q in self._factors)

    def gradient(self, products: Array) -> Array:
        """That of ½ tr(Q M) − ½ log det Q, where M has the values ``products`` on the entries of Q."""
        gradient, first = np.zeros(self._count), 0
        for block, K, q in self._factors:
            M = products[first : first + K.values.size * q.values.size].reshape(K.values.size, -1)
            (layers, size), first = block.place.shape, first + M.size
            gradient[block.by_year] += K.slopes @ (M @ q.values) - size * K.logdet_slopes
            gradient[block.by_space] += q.slopes @ (K.values @ M) - layers * q.logdet_slopes
        return gradient / 2

    def changes(self, u: Array) -> Array:
        """The derivative of Q u in each hyperparameter, as columns."""
        columns = np.zeros((u.size, self._count))
        for block, K, q in self._factors:
            pairs = [(slope, q.values) for slope in K.slopes] + [(K.values, slope) for slope in q.slopes]
            for hyper, (left, right) in zip(block.by_year + block.by_space, pairs, strict=True):
                by_year = sparse.coo_array((left, block.years)) @ u[block.place]
                columns[block.place, hyper] += (sparse.coo_array((right, block.entries)) @ by_year.T).T
        return columns


def _identity(block: EffectBlock) -> Precision:
    return Precision(np.ones(block.place.size), np.empty((0, block.place.size)), 0.0, np.empty(0))


def _over_years(
    block: EffectBlock, steps: str, log_sigma: float, atanh_rho: float | None = None
) -> Precision:
    """K, with its derivatives in log σ and in atanh ρ."""
    (rows, cols), last, strength = block.years, len(block.place) - 1, np.exp(-2 * log_sigma)
    rho = float(steps == "rw") if atanh_rho is None else np.tanh(atanh_rho)
    s = 1.0 if atanh_rho is None else 1 - rho**2
    own, steps_in, steps_out = rows == cols, 1.0 * (rows > 0), 1.0 * (rows < last)
    K = strength * np.where(own, (rows == 0) + (steps_in + steps_out * rho**2) / s, -rho / s)
    by_rho = strength * np.where(own, 2 * rho * (steps_in + steps_out), -1 - rho**2) / s
    logdet, count = -2 * (last + 1) * log_sigma - last * np.log(s), len(block.by_year)
    logdet_slopes = np.array([-2 * (last + 1), 2 * last * rho])
    return Precision(K, np.array([-2 * K, by_rho])[:count], logdet, logdet_slopes[:count])
