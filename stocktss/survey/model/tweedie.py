"""The Tweedie distribution for 1 < p < 2: a Poisson number of shoals, each of gamma-distributed weight.

With mean μ = exp(η), variance φ μ^p and α = (2−p)/(p−1) (Dunn and Smyth 2005),

    −log f(y) = a/(2−p) + b/(p−1) − log(W/y)       a = μ^(2−p)/φ,   b = y μ^(1−p)/φ
    W = Σ_j exp(j z) / (j! Γ(jα)),  j = 1, 2, …    z = α log(y/(p−1)) − (1+α) log φ − log(2−p)

The term in W is absent for y = 0, and does not depend on μ.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from stocktss.arrays import Array

_DEPTH = 36.0  # terms below exp(−36) of the largest are left out


def loss(y: Array, eta: Array, phi: float, p: float) -> tuple[Array, Array, Array, Array]:
    """The part of −log f that depends on η, and its first three derivatives in η."""
    up, down = 2 - p, p - 1
    a, b = np.exp(up * eta) / phi, y * np.exp(-down * eta) / phi
    return a / up + b / down, a - b, up * a + down * b, up**2 * a - down**2 * b


def series(y: Array, phi: float, p: float) -> tuple[Array, Array, Array]:
    """log(W/y) for positive ``y``, and its derivatives in log φ and in p."""
    alpha = (2 - p) / (p - 1)
    log_ratio = np.log(y / ((p - 1) * phi))
    z = alpha * log_ratio - np.log(phi * (2 - p))
    terms = _Terms.around(y ** (2 - p) / (phi * (2 - p)), _DEPTH / (1 + alpha), alpha)
    log_gammas, digammas = _gamma_functions(terms.j, alpha)
    logs = terms.j * z[terms.owner] - log_gammas
    top = np.maximum.reduceat(logs, terms.first)
    shares = np.exp(logs - top[terms.owner])
    total = terms.add(shares)
    shares *= terms.j
    mean_j, mean_digamma = terms.add(shares) / total, terms.add(shares * digammas) / total
    by_alpha = mean_j * log_ratio - mean_digamma
    by_power = mean_j * (1 / (2 - p) - alpha / (p - 1)) - by_alpha / (p - 1) ** 2
    return top + np.log(total * terms.stride / y), -(1 + alpha) * mean_j, by_power


def _gamma_functions(j: Array, alpha: float) -> tuple[Array, Array]:
    """log(j! Γ(jα)) and ψ(jα), from a table when the hauls share most of their j."""
    if j.max() < j.size / 2:
        log_gammas, digammas = _gamma_functions(np.arange(1.0, j.max() + 1), alpha)
        place = j.astype(np.intp) - 1
        return log_gammas[place], digammas[place]
    return special.gammaln(j + 1) + special.gammaln(j * alpha), special.digamma(j * alpha)


def quantile_residuals(y: Array, mu: Array, phi: float, p: float, rng: np.random.Generator) -> Array:
    """Normal scores of P(Y ≤ y). An empty haul takes a uniform share of P(Y = 0)."""
    shoals, alpha, scale = _compound(mu, phi, p)
    terms = _Terms.around(shoals, _DEPTH, alpha)
    rate = shoals[terms.owner]
    chance = np.exp(special.xlogy(terms.j, rate) - rate - special.gammaln(terms.j + 1))
    above = terms.stride * terms.add(chance * special.gammaincc(terms.j * alpha, (y / scale)[terms.owner]))
    scores = -special.ndtri(above.clip(0, 1))
    empty = special.ndtri_exp(np.log1p(-rng.random(y.size)) - shoals)
    return np.where(y > 0, scores, empty).clip(-8, 8)  # beyond this the tail is lost in rounding


def draw(mu: Array, phi: float, p: float, rng: np.random.Generator) -> Array:
    """One random catch for each mean."""
    shoals, alpha, scale = _compound(mu, phi, p)
    return rng.gamma(alpha * rng.poisson(shoals), scale)


def _compound(mu: Array, phi: float, p: float) -> tuple[Array, float, Array]:
    """The mean number of shoals, and the shape and scale of a shoal's weight."""
    return mu ** (2 - p) / (phi * (2 - p)), (2 - p) / (p - 1), phi * (p - 1) * mu ** (p - 1)


class _Terms(NamedTuple):
    """The j that matter in each haul's sum, laid end to end.

    A wide, smooth peak is sampled at every ``stride``-th j. The trapezoid rule makes that exact to rounding,
    so a huge catch costs no more than a small one.
    """

    j: Array
    owner: NDArray[np.intp]
    first: NDArray[np.intp]
    stride: Array

    @classmethod
    def around(cls, peak: Array, depth: float, alpha: float) -> "_Terms":
        """Every j whose Poisson deviance j log(j/peak) − j + peak is below ``depth``."""
        reach = np.sqrt(2 * depth * peak) + 1
        low = np.maximum(np.floor(peak - reach), 1)
        stride = np.where(low > 1, np.maximum(np.floor(np.sqrt(peak / (1 + alpha)) / 2), 1), 1)
        counts = ((peak + reach + 2 * depth / 3 - low) / stride).astype(np.intp) + 2
        first = np.cumsum(counts) - counts
        owner = np.repeat(np.arange(peak.size), counts)
        return cls(low[owner] + stride[owner] * (np.arange(owner.size) - first[owner]), owner, first, stride)

    def add(self, values: Array) -> Array:
        return np.add.reduceat(values, self.first)
