"""The fitted density surface: its value at points, and its sums with their errors.

In one year, η at any place is linear in a short vector v: the sum of the fields at each vertex, then for each
part the year's intercept, the covariates' effects and the smooths'. Vessel effects are left at zero. With
J = dv/dθ, which includes the movement of the fields' mode, v is close to normal:

    mean = its mode + δ        Cov(v) = Cov(v | θ) + J Cov(θ) Jᵀ

A sum I = Σ area · μ over cells is too low at the mode. The epsilon method (Thorson and Kristensen 2016) adds εI to
the joint log density, and differentiates the Laplace approximation at ε = 0. That derivative has a closed form,
which is E(I | θ) to second order in v.

The delta method gives Var(I) = gᵀ Cov(v) g, with g = ∂I/∂v. For patchy fish that is too small, because a sum of
exponentials is far from linear. Draws of v give its error without that assumption. They come in mirrored pairs from
a fixed stream, and belong to the vertices, so neither a seed nor the order of hauls or cells can change them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from stocktss.arrays import Array
from stocktss.survey.data.columns import Rows
from stocktss.survey.data.hauls import Hauls
from stocktss.survey.geometry.mesh import Points
from stocktss.survey.model.arrow import by_rows
from stocktss.survey.model.effects import COLLAPSED, YEARLY
from stocktss.survey.model.estimate import LaplaceEstimate
from stocktss.survey.model.families import Family
from stocktss.survey.model.laplace import Laplace

_PAIRS = 250  # of draws
_CHUNK = 500  # cells at a time
_WIDEST = 25.0  # the most variance that a direction of θ is drawn with; beyond it the fit is flagged


class Cells(NamedTuple):
    """Places to predict at."""

    parts: list[sparse.csr_array]  # from v to each η
    possible: NDArray[np.bool_]  # false at a level of a factor that never caught anything
    certain: NDArray[np.bool_]  # true at one that always did

    def take(self, rows: NDArray[np.intp] | slice) -> "Cells":
        return Cells([part[rows] for part in self.parts], self.possible[rows], self.certain[rows])

    def covariances(self, covariance: Array) -> Array:
        """Cov(η) as (parts, parts, cells), from that of v."""
        count = self.possible.size
        rows = [(part.indices.reshape(count, -1), part.data.reshape(count, -1)) for part in self.parts]
        spread = np.zeros((len(rows), len(rows), count))
        for p, q in np.ndindex(len(rows), len(rows)):
            for places, weights in zip(rows[p][0].T, rows[p][1].T, strict=True):
                spread[p, q] += weights * np.vecdot(covariance[places[:, None], rows[q][0]], rows[q][1])
        return spread


@dataclass(frozen=True, eq=False)
class YearSurface:
    """The distribution of v in one year."""

    family: Family
    log_unit: float  # from the fit's densities to the user's
    certain: bool  # whether every haul of the year had a catch, in a model of presence
    mode: Array
    shift: Array
    given_theta: Array
    covariance: Array

    def _eta(self, cells: Cells, v: Array) -> Array:
        """As (parts, cells), and then any columns that ``v`` has."""
        eta, certain = np.array([part @ v for part in cells.parts]), cells.certain | self.certain
        if certain.any():
            eta[:, certain] += np.reshape(self.family.certain, (-1, *[1] * v.ndim))
        return eta

    def density(self, cells: Cells, v: Array | None = None) -> Array:
        """At the mode, or at each column of ``v``."""
        logs = self.family.log_mean(self._eta(cells, self.mode if v is None else v))
        logs += self.log_unit
        density = np.exp(logs.clip(max=300, out=logs), out=logs)
        density[~cells.possible] = 0
        return density

    def log_se(self, cells: Cells) -> Array:
        """The standard error of log density in each cell."""
        slopes = self.family.log_mean_slopes(self._eta(cells, self.mode))[0]
        variance = (slopes * slopes[:, None] * cells.covariances(self.covariance)).sum(axis=(0, 1))
        return np.where(cells.possible, np.sqrt(variance), np.nan)

    def plain_sums(self, cells: Cells, areas: sparse.csr_array) -> tuple[Array, Array]:
        """Density summed with each row of ``areas``, which is (groups, cells), and the error of its log."""
        sums, gradients = self._linearised(cells, areas)
        return sums, np.where(sums > 0, np.sqrt(np.vecdot(gradients @ self.covariance, gradients)), np.nan)

    def _linearised(self, cells: Cells, areas: sparse.csr_array) -> tuple[Array, Array]:
        """The sums at the mode, and the gradients of their logs in v."""
        density, slopes = self.density(cells), self.family.log_mean_slopes(self._eta(cells, self.mode))[0]
        sums, weights = areas @ density, (areas @ sparse.diags_array(density * slope) for slope in slopes)
        gradients = sum((own @ part).toarray() for own, part in zip(weights, cells.parts, strict=True))
        return sums, gradients / np.where(sums > 0, sums, 1)[:, None]

    def epsilon_sums(self, cells: Cells, areas: sparse.csr_array) -> Array:
        slopes, bends = self.family.log_mean_slopes(self._eta(cells, self.mode))
        moved, spread = [part @ self.shift for part in cells.parts], cells.covariances(self.given_theta)
        second = (slopes * slopes[:, None] * spread).sum(axis=(0, 1))
        second += (bends * spread.diagonal().T).sum(axis=0)
        return areas @ (self.density(cells) * (1 + (slopes * moved).sum(axis=0) + second / 2))

    def drawn_log_se(self, cells: Cells, areas: sparse.csr_array, estimate: Array) -> Array:
        """The root mean square of log(drawn sum / estimate).

        The draws' chance error in the linear part, whose variance is known, is divided out.
        """
        (sums, gradients), departures = self._linearised(cells, areas), self.departures()
        drawn = sum(areas[:, chunk] @ density for chunk, density in self.densities(cells, departures))
        with np.errstate(divide="ignore", invalid="ignore"):
            variance = np.vecdot(gradients @ self.covariance, gradients)
            drawn_share = ((gradients @ departures) ** 2).mean(axis=1) / variance
            squares = (np.log(drawn / estimate[:, None]) ** 2).mean(axis=1)
            return np.where(sums > 0, np.sqrt(squares / drawn_share), np.nan)

    def departures(self) -> Array:
        """Draws of v less its mean, as columns."""
        size = self.mode.size
        root = linalg.cholesky(self.covariance + 1e-10 * np.eye(size), lower=True)
        half = root @ np.random.default_rng(0).standard_normal((size, _PAIRS))
        return np.hstack([half, -half])

    def densities(self, cells: Cells, departures: Array) -> Iterator[tuple[slice, Array]]:
        """Some of the cells at a time, and their density in each draw."""
        v = (self.mode + self.shift)[:, None] + departures
        for first in range(0, cells.possible.size, _CHUNK):
            chunk = slice(first, first + _CHUNK)
            yield chunk, self.density(cells.take(chunk), v)

    def distribution(self, cells: Cells, areas: Array, xy: Array) -> list[float]:
        """The centre of gravity's X and Y and their errors, then the area (Σ aμ)² / Σ aμ² and its log's error."""
        weights, sums = areas * np.vstack([xy.T, np.ones(areas.size)]), np.zeros((4, 2 * _PAIRS))
        for chunk, density in self.densities(cells, self.departures()):
            sums += np.vstack([weights[:, chunk] @ density, areas[chunk] @ density**2])
        with np.errstate(divide="ignore", invalid="ignore"):
            drawn = np.vstack([sums[:2] / sums[2], 2 * np.log(sums[2]) - np.log(sums[3])])
        (X, Y, log_area), (X_se, Y_se, log_se) = drawn.mean(axis=1), drawn.std(axis=1)
        return [X, Y, X_se, Y_se, np.exp(log_area), log_se]


@dataclass(frozen=True, eq=False)
class Surface:
    model: Laplace
    estimate: LaplaceEstimate
    hauls: Hauls
    layer_years: NDArray[np.int64]  # the year of each yearly field, if there are any

    def sigmas(self, *names: str) -> Array:
        """The SDs with these names, in all parts."""
        logs = zip(self.model.hypers, self.estimate.state.theta[self.model.n_beta :], strict=True)
        return np.exp([value for hyper, value in logs if hyper.name in names])

    @property
    def changes_shape(self) -> bool:
        """Whether there are yearly fields that have not collapsed."""
        return bool((self.sigmas(YEARLY) > COLLAPSED).any())

    def cells(self, points: Points, rows: Rows) -> Cells:
        effects, designs, parts = self.model.layout.effects, self.hauls.designs, []
        columns = [np.column_stack([np.ones(len(rows.table)), *own.for_cells(rows)]) for own in designs]
        ends = effects.width + np.cumsum([own.shape[1] for own in columns])
        for part, own in enumerate(columns):
            corners = effects.field.rank[points.corners] * effects.parts + part
            rest = np.broadcast_to(np.arange(ends[part] - own.shape[1], ends[part]), own.shape)
            parts.append(by_rows(np.hstack([corners, rest]), np.hstack([points.weights, own]), ends[-1]))
        return Cells(parts, designs[0].possible(rows), designs[0].certain(rows))

    def years(self, years: list[int]) -> Iterator[YearSurface]:
        """For years that were fitted, in order."""
        state, layout, width = self.estimate.state, self.model.layout, self.model.layout.effects.width
        values, vectors = linalg.eigh(self.estimate.covariance)
        theta_root = vectors * np.sqrt(values.clip(0, _WIDEST))
        layers, reached = state.hessian.by_layer(), -1
        full_years, log_unit = self.hauls.designs[0].full_years, np.log(np.divide(*self.hauls.units))
        own, Z = np.zeros((width, width)), np.zeros((width, len(state.hessian.R)))
        for year in years:
            layer = min(int(np.searchsorted(self.layer_years, year)), layout.effects.layers - 1)
            for _ in range(layer - reached):
                own, Z = next(layers)
            (by_u, by_theta), reached = self._selectors(year, layer), layer
            loadings = by_u[:, layout.split :] @ state.hessian.R
            loadings[:width] += Z
            given_theta = loadings @ loadings.T
            given_theta[:width, :width] += own
            J = (by_u @ self.estimate.moves + by_theta) @ theta_root
            mode = by_u @ state.mode + by_theta @ state.theta
            moments = mode, by_u @ state.shift, given_theta, given_theta + J @ J.T
            yield YearSurface(self.model.family, log_unit, year in full_years, *moments)

    def _selectors(self, year: int, layer: int) -> tuple[sparse.csr_array, Array]:
        """The matrices by which v is made from u and from θ."""
        effects, fixed, rows, places = self.model.layout.effects, [], [np.arange(0)], [np.arange(0)]
        first = effects.width
        for part, design in enumerate(self.hauls.designs):
            fixed.append(np.vstack([design.intercept(np.array([year])).toarray(), design.selector]))
            first += 1 + design.centre.size
            for block in effects.blocks:
                if block.part == part and block.by_space:
                    rows.append(np.arange(part, effects.width, effects.parts))
                    places.append(block.place[min(layer, len(block.place) - 1)])
                elif block.part == part and block.name in design.smooths:
                    rows.append(first + np.arange(block.place.size))
                    places.append(block.place[0])
                    first += block.place.size
        entries = np.concatenate(rows), np.concatenate(places)
        by_u = sparse.csr_array((np.ones(entries[0].size), entries), shape=(first, effects.size))
        others = np.zeros((effects.width, 0)), *fixed, np.zeros((0, len(self.model.hypers)))
        return by_u, linalg.block_diag(*others)
