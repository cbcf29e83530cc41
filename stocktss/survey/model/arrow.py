"""The Hessian H = Q + Aᵀ W A of the random effects, which has the shape of an arrow.

A takes u to the hauls' η, and W has a small block for each haul. The layers come first in u, and are banded
among themselves. Independent years make a stack of narrow bands; years that follow on from each other make
one band with a dense block for each. Eliminating the layers leaves one dense matrix for the shared effects:

    H = ⎡ D   B ⎤      (G − Bᵀ D⁻¹ B)⁻¹ = R Rᵀ      H⁻¹ = ⎡ D⁻¹  0 ⎤ + ⎡ Z ⎤ ⎡ Z ⎤ᵀ      Z = −D⁻¹ B R
        ⎣ Bᵀ  G ⎦                                         ⎣ 0    0 ⎦   ⎣ R ⎦ ⎣ R ⎦

So the work is linear in the years.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stocktss.arrays import Array
from stocktss.survey.geometry.mesh import Points
from stocktss.survey.model.banded import Band, BandFactor, inverse_root
from stocktss.survey.model.effects import Effects, Indices

_CHUNK = 130_000  # numbers in the dense right-hand sides of one batch of layers: about a core's cache


def by_rows(columns: Indices, values: Array, width: int) -> sparse.csr_array:
    """A sparse matrix with the same number of entries in each row."""
    pointers = np.arange(0, columns.size + 1, columns.shape[1])
    return sparse.csr_array((values.ravel(), columns.ravel(), pointers), shape=(len(columns), width))


class Batch(NamedTuple):
    """Some matrices of the stack, their places in u, and the hauls that see them."""

    matrices: slice
    places: slice
    hauls: Indices
    A: sparse.csr_array  # from those places and the shared ones to those hauls


class Layout:
    """Which effects each haul sees, and where the entries of H are stored."""

    def __init__(
        self, effects: Effects, points: Points, layer: Indices, columns: Mapping[str, sparse.csr_array]
    ) -> None:
        """``columns`` takes each block that is not a field to the hauls."""
        self.effects, self.split = effects, effects.layers * effects.width
        self.band, parts, count = _band(effects), effects.parts, len(layer)
        self.stack = self.split // self.band.size
        corners = effects.field.rank[points.corners]
        pieces = [sparse.csr_array((count, effects.size))] * parts
        layered = np.zeros((parts, count, 3), dtype=np.intp)
        for block in effects.blocks:
            if block.by_space:
                seen = block.place[layer.clip(max=len(block.place) - 1)[:, None], corners]
                piece = by_rows(seen, points.weights, effects.size)
                if block.place[0, 0] < self.split:
                    layered[block.part] = seen
            else:
                piece = columns[block.name] @ by_rows(block.place.T, np.ones(block.place.size), effects.size)
            pieces[block.part] = pieces[block.part] + piece
        self.A = sparse.vstack(pieces, format="csr")
        self.At, self.shared = self.A.T.tocsr(), self.A[:, self.split :]
        # From a covariance on the band to that of each haul's η. Its transpose takes W to the band.
        slots = self._slots(layered[:, None, :, :, None], layered[None, :, :, None, :]).reshape(-1, 9)
        products = np.tile(points.weights[:, :, None] * points.weights[:, None], (parts**2, 1, 1))
        self.pairs = by_rows(slots, products, max(self.stack, 1) * self.band.rows.size)
        self.pairs = self.pairs if self.stack else self.pairs[:, :0]
        cut = np.searchsorted(effects.rows >= self.split, True)  # the layers' blocks come first
        self.prior_slots = self._slots(effects.rows[:cut], effects.cols[:cut])
        self.prior_shared = effects.rows[cut:] - self.split, effects.cols[cut:] - self.split
        self.batches = list(self._batches(layered[0, :, 0]))

    def _slots(self, rows: Indices, cols: Indices) -> Indices:
        size = self.band.size
        return rows // size * self.band.rows.size + self.band.find(rows % size, cols % size)

    def _batches(self, seen: Indices) -> Iterator[Batch]:
        size, shared = self.band.size, np.arange(self.split, self.effects.size)
        step = max(_CHUNK // (size * max(shared.size, 1)), 1)
        for first in range(0, max(self.stack, 1), step) if shared.size else ():
            last = min(first + step, self.stack)
            hauls = np.flatnonzero(seen // (size * step) == first // step)
            rows = (hauls + seen.size * np.arange(self.effects.parts)[:, None]).ravel()
            A = self.A[rows][:, np.concatenate([np.arange(first * size, last * size), shared])]
            yield Batch(slice(first, last), slice(first * size, last * size), hauls, A)

    def weighted(self, weights: Array) -> sparse.csr_array:
        """W, from (parts, parts, hauls)."""
        parts, _, count = weights.shape
        columns = np.tile(np.arange(parts * count).reshape(parts, count).T, (parts, 1))
        return by_rows(columns, np.moveaxis(weights, 1, 2), parts * count)


def _band(effects: Effects) -> Band:
    field = effects.field.band
    layer = sparse.kron(field.matrix(np.ones(field.rows.size)), np.ones((effects.parts,) * 2), format="csr")
    if not effects.chained:
        return Band(layer)
    years = sparse.diags_array([1.0] * 3, offsets=[-1, 0, 1], shape=(effects.layers,) * 2)
    return Band(sparse.kron(years, layer, format="csr"), effects.width * np.arange(effects.layers + 1))


class EffectMoments(NamedTuple):
    """Parts of H⁻¹."""

    spread: Array  # Cov(η) as (parts, parts, hauls)
    on_prior: Array  # at the entries of Q


class Arrow:
    """The factors of H, for Q's values ``prior`` and the hauls' ``weights``."""

    def __init__(self, layout: Layout, prior: Array, weights: Array) -> None:
        self._layout, band, cut = layout, layout.band, layout.prior_slots.size
        values = weights.ravel() @ layout.pairs
        values[layout.prior_slots] += prior[:cut]
        self._D = BandFactor(band, values.reshape(layout.stack, band.rows.size))
        self.logdet, self.R = self._D.logdet, np.empty((0, 0))
        if layout.batches:
            coupled = layout.At @ (layout.weighted(weights) @ layout.shared)
            self._B, schur = coupled[: layout.split], coupled[layout.split :].toarray()
            self._Bt, self._pieces = self._B.T, [self._B[batch.places] for batch in layout.batches]
            schur[layout.prior_shared] += prior[cut:]
            for batch, B in zip(layout.batches, self._pieces, strict=True):
                schur -= B.T @ self._solve_layers(B.toarray(), batch.matrices)
            self.R = inverse_root(schur)
            self.logdet -= 2 * float(np.log(self.R.diagonal()).sum())

    def _solve_layers(self, rhs: Array, matrices: slice = slice(None)) -> Array:
        """D⁻¹ rhs, which is overwritten."""
        size = self._layout.band.size
        return self._D.solve(rhs.reshape(len(rhs) // size, size, rhs.shape[1]), matrices).reshape(rhs.shape)

    def solve(self, rhs: Array) -> Array:
        """H⁻¹ rhs, for a vector or for columns."""
        x = (rhs[:, None] if rhs.ndim == 1 else rhs).copy()
        layers, shared = self._solve_layers(x[: self._layout.split]), x[self._layout.split :]
        if len(shared):
            shared[:] = self.R @ (self.R.T @ (shared - self._Bt @ layers))
            layers -= self._solve_layers(self._B @ shared)
        return x.reshape(rhs.shape)

    def draw(self, rng: np.random.Generator) -> Array:
        """One draw from N(0, H⁻¹)."""
        layers, shared = self._D.draw(rng).ravel(), self.R @ rng.standard_normal(len(self.R))
        if shared.size:
            layers -= self._solve_layers(self._B @ shared[:, None])[:, 0]
        return np.concatenate([layers, shared])

    def _loadings(self) -> Iterator[tuple[Batch, Array]]:
        """Z, a batch at a time."""
        for number, batch in enumerate(self._layout.batches):
            yield batch, self._solve_layers(self._pieces[number] @ -self.R, batch.matrices)

    def moments(self) -> EffectMoments:
        layout, band, parts = self._layout, self._layout.band, self._layout.effects.parts
        layers = self._D.inverse()
        spread = (layout.pairs @ layers.ravel()).reshape(parts, parts, -1)
        for batch, Z in self._loadings():
            at_hauls = (batch.A @ np.concatenate([Z, self.R])).reshape(parts, batch.hauls.size, len(self.R))
            spread[:, :, batch.hauls] += np.vecdot(at_hauls[:, None], at_hauls)
            stacked = Z.reshape(-1, band.size, len(self.R))
            layers[batch.matrices] += band.outer(stacked)
        shared = (self.R @ self.R.T)[layout.prior_shared]
        return EffectMoments(spread, np.concatenate([layers.ravel()[layout.prior_slots], shared]))

    def by_layer(self) -> Iterator[tuple[Array, Array]]:
        """Each layer's own block of D⁻¹, in full, and its rows of Z."""
        effects, width = self._layout.effects, self._layout.effects.width
        loadings = (rows for _, Z in self._loadings() for rows in Z.reshape(-1, width, len(self.R)))
        blocks = self._D.diagonal_blocks() if effects.chained else []
        for t in range(effects.layers):
            own = blocks[t][0] if blocks else self._solve_layers(np.eye(width), slice(t, t + 1))
            yield own, next(loadings, np.empty((width, 0)))
