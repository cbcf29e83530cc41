"""Bounds on an ensemble's deviates, after Simmonds et al. (2011).

The limits on recruitment lie half a step beyond the lowest and highest observed values, a step being the
distance to the next value. Each row's bounds on the unit normal deviate z cut off the share of that row's
recruitments that would pass those limits over the observed SSB:

    Φ(lower) = mean over S of P(R < low limit | S)        1 − Φ(upper) = mean over S of P(R > high limit | S)

The bounds then hold at every SSB, so a stock can still collapse.
"""

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.recruitment.curves.error_laws import ERRORS, GAMMA, LOGNORMAL, NORMAL, fill_multipliers

_FAR = 8.0  # standard deviations, beyond which a bound cuts off nothing
_LEAST_KEPT = 0.5  # standard deviations on each side of the curve, however poorly a row fits


def law_multipliers(law: str | NDArray[np.int64], sigma: Array, z: Array) -> Array:
    """Untruncated multipliers for a row of unit deviates to each sigma, by one law's name or each row's code."""
    codes = np.full(len(z), ERRORS.index(law)) if isinstance(law, str) else law
    out, far = np.array(z, order="C"), np.full(len(z), np.inf)
    fill_multipliers(codes, np.array(sigma), -far, far, np.ones(len(z)), out, out)
    return out


def multiplier_cdf(law: NDArray[np.int64], sigma: Array, ratio: Array) -> Array:
    """P(multiplier ≤ ratio), with one row of ``ratio`` for each law and sigma."""
    from scipy.special import gammainc, ndtr

    law, sigma = law[:, None], np.maximum(sigma, 1e-9)[:, None]
    normal = ndtr(np.where(law == LOGNORMAL, np.log(ratio), ratio - 1) / sigma)
    return np.where(law == GAMMA, gammainc(sigma**-2, ratio / sigma**2), normal)


def deviate_bounds(law: NDArray[np.int64], sigma: Array, fitted: Array, seen: Array) -> tuple[Array, Array]:
    """Bounds for each row, given its curve at the observed SSB in a row of ``fitted``, and the recruits ``seen``."""
    from scipy.special import ndtri

    r = np.sort(seen)
    limits = max(r[0] - (r[1] - r[0]) / 2, r[0] / 2), r[-1] + (r[-1] - r[-2]) / 2
    with np.errstate(divide="ignore"):
        lower, upper = (ndtri(multiplier_cdf(law, sigma, limit / fitted).mean(axis=1)) for limit in limits)
    return np.minimum(lower, -_LEAST_KEPT), np.maximum(upper, _LEAST_KEPT)


def mean_keeping_factor(law: NDArray[np.int64], sigma: Array, lower: Array, upper: Array) -> Array:
    """The mean multiplier without truncation, over its mean with it."""
    free = np.full(law.size, np.inf)
    return _mean_multiplier(law, sigma, -free, free) / _mean_multiplier(law, sigma, lower, upper)


def _mean_multiplier(law: NDArray[np.int64], sigma: Array, lower: Array, upper: Array) -> Array:
    from scipy.special import ndtr

    nodes, weights = np.polynomial.legendre.leggauss(48)
    zero = np.where(law == NORMAL, -1 / np.maximum(sigma, 1 / _FAR), -_FAR)  # no recruits below this deviate
    start, end = np.maximum(lower, zero)[:, None], np.minimum(upper, _FAR + sigma)[:, None]
    z = start + (end - start) * (nodes + 1) / 2
    mass = weights * (end - start) / 2 * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return (mass * law_multipliers(law, sigma, z)).sum(axis=1) / (ndtr(upper) - ndtr(lower))
