"""A Matérn field (ν = 1) of unit SD on a triangle mesh (Lindgren et al. 2011), with κ = √8 / range:

    Q = K D⁻¹ K / (4π κ²),    K = κ² C + G

C is the lumped mass matrix and G the stiffness matrix. Without land D = C, which gives the usual
κ⁴C + 2κ²G + G C⁻¹ G. A triangle on land has a tenth of the range, so it enters G and D with a hundredth of
its weight (Bakka et al. 2019). Vertices are renumbered here to make the band of Q narrow.

With anisotropy, G integrates ∇ᵀH∇, where H = [[exp(a), b], [b, (1 + b²) exp(−a)]] has determinant 1. The range
along an eigenvector of H is then the range above times the square root of its eigenvalue.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from stocktss.arrays import Array
from stocktss.survey.model.banded import Band, BandFactor, block_cuts

LAND_RANGE = 0.1
_ENTRIES = np.array([[[1, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [0, 1]]])  # where H's three entries lie


class Precision(NamedTuple):
    """A matrix's values on its pattern and its log determinant, with their derivatives in its parameters."""

    values: Array
    slopes: Array
    logdet: float
    logdet_slopes: Array


class Matern:
    """The precision of the field, as values on ``band``. ``rank[v]`` is the new number of vertex v."""

    def __init__(
        self, vertices: Array, triangles: NDArray[np.intp], land: NDArray[np.bool_], anisotropy: bool = False
    ) -> None:
        self.shape_limits = [("anisotropy_ratio", 4.0), ("anisotropy_angle", 20.0)] if anisotropy else []
        order = _narrow_order(_assemble(triangles, np.ones((len(triangles), 3, 3))))
        self.rank = np.argsort(order)
        corners, triangles = vertices[triangles], self.rank[triangles]
        sides = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)  # each opposite its corner
        areas = np.abs(np.linalg.det(sides[:, :2])) / 2
        weights = np.where(land, LAND_RANGE**2, 1.0)
        self._noise = np.bincount(triangles.ravel(), np.repeat(weights * areas / 3, 3))
        neighbours = _assemble(triangles, np.ones((len(triangles), 3, 3)))
        self.band = Band(neighbours @ neighbours)
        # K is a weighted sum of these: C, and G or the parts of it that H's three entries multiply.
        turned = sides[..., ::-1] * [1, -1] * np.sqrt(weights / (4 * areas))[:, None, None]
        forms = _ENTRIES if anisotropy else [np.eye(2)]
        local = [np.eye(3) * areas[:, None, None] / 3, *(turned @ form @ turned.mT for form in forms)]
        terms, D_inv = [_assemble(triangles, each) for each in local], sparse.diags_array(1 / self._noise)
        entries = self.band.rows, self.band.cols
        self._terms = np.array([term[entries] for term in terms])
        products = np.array([[(left @ D_inv @ right)[entries] for right in terms] for left in terms])
        self._products = (products + products.swapaxes(0, 1)) / 2

    def precision(self, log_range: float, a: float = 0.0, b: float = 0.0) -> Precision:
        """Q, with derivatives in log range and in any anisotropy."""
        kappa2, east, north = 8 * np.exp(-2 * log_range), np.exp(a), (1 + b**2) * np.exp(-a)
        weights = np.array([kappa2, east, b, north])[: len(self._terms)]
        changes = np.array([[-2 * kappa2, 0, 0, 0], [0, east, 0, -north], [0, 0, 1, 2 * b / east]])
        changes, scale = changes[: weights.size - 1, : weights.size], 4 * np.pi * kappa2
        half, K = weights @ self._products / scale, BandFactor(self.band, (weights @ self._terms)[None])
        q, slopes = weights @ half, 2 * changes @ half
        logdet_slopes = 2 * changes @ (self._terms @ K.inverse()[0])
        slopes[0] += 2 * q
        logdet_slopes[0] += 2 * self.band.size
        return Precision(q, slopes, 2 * K.logdet - np.log(scale * self._noise).sum(), logdet_slopes)


def ellipse(shape: Array) -> Array:
    """From a and b: the log of the longest range over the shortest, and the bearing of the longest."""
    east, north = np.exp(shape[0]), (1 + shape[1] ** 2) * np.exp(-shape[0])
    bearing = 90 - np.degrees(np.arctan2(2 * shape[1], east - north)) / 2
    return np.array([np.arccosh(max((east + north) / 2, 1)), bearing])


def _assemble(triangles: NDArray[np.intp], local: Array) -> sparse.csr_array:
    """Add up each triangle's 3 × 3 matrix."""
    rows, cols = np.repeat(triangles, 3, axis=1), np.tile(triangles, 3)
    rows, cols = rows.astype(np.int32), cols.astype(np.int32)  # scipy 1.14's graph routines take no other
    return sparse.csr_array((local.ravel(), (rows.ravel(), cols.ravel())))


def _narrow_order(neighbours: sparse.csr_array) -> NDArray[np.intp]:
    """The cheaper of two orders: Cuthill-McKee, and a sweep along the graph's longest axis."""
    pattern = neighbours @ neighbours
    orders = [csgraph.reverse_cuthill_mckee(neighbours, symmetric_mode=True)[::-1]]
    steps = csgraph.shortest_path(neighbours, unweighted=True, indices=orders[0][-1]).clip(max=1e9)
    back = csgraph.shortest_path(neighbours, unweighted=True, indices=steps.argmax()).clip(max=1e9)
    along = steps - back
    for _ in range(20):
        along = neighbours @ along / neighbours.sum(axis=1)
    orders.append(np.argsort(along, kind="stable"))
    return min(orders, key=lambda order: (np.diff(block_cuts(pattern[order][:, order])) ** 2).sum())
