"""Weighted sums of normal laws, as the states have when the variances are averaged over."""

from dataclasses import dataclass

import numpy as np

from stocktss.arrays import Array

DRAWS = 4000  # a probability from this many has a standard error below 0.008
_QUANTILE_TOLERANCE = 1e-4  # in standard deviations, before one last step of Newton's method


@dataclass(frozen=True, eq=False)
class Mixture:
    """The law of the states in each row. With one component, it is normal."""

    weights: Array  # (components,)
    mean: Array  # (components, rows, states)
    cov: Array  # (components, rows, states, states)

    def rows(self, rows: np.ndarray) -> "Mixture":
        return Mixture(self.weights, self.mean[:, rows], self.cov[:, rows])

    def quantile(self, z: float) -> Array:
        """Each state's quantile Φ(z), by row. A state that is the same in every row is solved once."""
        columns = []
        for i in range(self.mean.shape[2]):
            mean, sd = self.mean[:, :, i], np.sqrt(np.maximum(self.cov[:, :, i, i], 0))
            constant = len(mean) > 1 and np.ptp(self.weights @ mean) + np.ptp(self.weights @ sd) < 1e-6
            rows = slice(-1, None) if constant else slice(None)
            columns.append(np.resize(quantile(self.weights, mean[:, rows], sd[:, rows], z), mean.shape[1]))
        return np.column_stack(columns)

    def draw_rows(self, count: int, rng: np.random.Generator) -> Array:
        """(count, rows, states). Every row gets the same deviates, so that what follows from them is smooth."""
        chosen, z = self._choose(count), rng.standard_normal((count, 1, self.mean.shape[2], 1))
        return self.mean[chosen] + (_root(self.cov)[chosen] @ z)[..., 0]

    def draw_paths(self, lag: Array, count: int, rng: np.random.Generator) -> Array:
        """Whole paths, drawn backwards from the last row. ``lag`` is Cov(row t + 1, row t)."""
        _, rows, states = self.mean.shape
        chosen, z = self._choose(count), rng.standard_normal((rows, count, states, 1))
        gain = lag.swapaxes(2, 3) @ np.linalg.pinv(self.cov[:, 1:], rcond=1e-10, hermitian=True)
        roots = _root(np.concatenate([self.cov[:, :-1] - gain @ lag, self.cov[:, -1:]], axis=1))
        away = roots[chosen].swapaxes(0, 1) @ z
        for row in range(len(away) - 2, -1, -1):
            away[row] += gain[chosen, row] @ away[row + 1]
        return self.mean[chosen] + away[..., 0].swapaxes(0, 1)

    def _choose(self, count: int) -> np.ndarray:
        """Components, each as often as its weight says."""
        return np.searchsorted(np.cumsum(self.weights), (np.arange(count) + 0.5) / count)


def quantile(weights: Array, mean: Array, sd: Array, z: float) -> Array:
    """The quantile Φ(z) for each column of (components, columns), by Newton's method on the normal scale."""
    from scipy.special import ndtr, ndtri

    ends = mean + z * sd
    if len(weights) == 1:
        return ends[0]
    low, high, centre, sd = ends.min(axis=0), ends.max(axis=0), weights @ mean, np.maximum(sd, 1e-12)
    x = np.clip(centre + z * np.sqrt(weights @ (sd**2 + (mean - centre) ** 2)), low, high)
    for _ in range(60):
        u = (x - mean) / sd
        with np.errstate(all="ignore"):
            reached = ndtri(np.minimum(weights @ ndtr(u), 1))
            moved = x + (z - reached) * np.exp(-(reached**2) / 2) / (weights @ (np.exp(-(u**2) / 2) / sd))
        low, high = np.where(reached < z, x, low), np.where(reached > z, x, high)
        x = np.where((low <= moved) & (moved <= high), moved, (low + high) / 2)
        if not ((np.abs(reached - z) > _QUANTILE_TOLERANCE) & (high - low > 1e-10)).any():
            break
    return x


def _root(cov: Array) -> Array:
    """Symmetric square roots, which exist for singular matrices too, and change smoothly with them."""
    variances, axes = np.linalg.eigh(cov)
    return axes * np.sqrt(np.maximum(variances, 0))[..., None, :] @ axes.swapaxes(-1, -2)
