"""Performance statistics and their Monte Carlo errors.

Years within a run are correlated, but runs are independent. So each statistic is written as a mean over runs
of one value a run, whose standard error is the statistic's. Differences between scenarios are paired.

    risk               the run's share of years below the limit
    catch variation    the run's Σ|ΔC| / ΣC, or 0 if nothing is caught
    median catch       m + (½ − the run's share of catches below m) / the density of catches at m

``read_at`` reads one statistic where another has a given value: risk at a catch, or catch at a risk.
Both are monotone cubics in α, and the lowest α that gives the value is taken. Only the rising limb of the
catch is used, since fishing harder for the same catch is never chosen. The Monte Carlo error allows for the
α found being uncertain too: a run's value is its ``wanted`` less d(wanted)/d(fixed) times its ``fixed``.
"""

import numpy as np

from stocktss.arrays import Array
from stocktss.population.roots import last_true

COUNTS = ("p_below_bpa", "p_below_blim", "p_capped")
STATISTICS = ("catch_p50", "catch_variation", *COUNTS)
_WINDOW = 0.05  # the density is measured between the quantiles this far to each side of the median
_NEAR_PEAK = 0.9  # the catch is flat at its peak, where risk at a given catch is poorly defined


def by_run(catch: Array, counts: Array) -> Array:
    """α by ``STATISTICS`` by runs, from ``catch`` (α, years, runs) and ``counts`` (α, COUNTS, runs) of years."""
    total = catch.sum(axis=1)
    variation = np.abs(np.diff(catch, axis=1)).sum(axis=1) / np.where(total > 0, total, 1.0)
    return np.hstack([median_by_run(catch)[:, None], variation[:, None], counts / catch.shape[1]])


def median_by_run(catch: Array) -> Array:
    """Values (α, runs) whose mean is the median of ``catch`` (α, years, runs), and whose spread is its error."""
    size = catch[0].size
    low = int((0.5 - _WINDOW) * (size - 1))
    ranked = np.partition(catch.reshape(-1, size), [low, (size - 1) // 2, size // 2, size - 1 - low])
    median = (ranked[:, (size - 1) // 2] + ranked[:, size // 2]) / 2
    sparsity = (ranked[:, size - 1 - low] - ranked[:, low]) * size / max(size - 1 - 2 * low, 1)
    below = (catch < median[:, None, None]).sum(axis=1, dtype=np.int16) / catch.shape[1]
    return median[:, None] + (below.mean(axis=1, keepdims=True) - below) * sparsity[:, None]


def common_catch(catches: Array) -> float:
    """90% of the highest catch that all scenarios reach, or the least they all reach if that is more.

    ``catches`` is scenarios by α. The answer is NaN if they have no catch in common.
    """
    least, most = catches[:, 0].max(), catches.max(axis=1).min()
    if not least < most:
        return np.nan
    return max(float(f"{_NEAR_PEAK * most:.3g}"), float(least))


def read_at(alpha: Array, fixed: Array, wanted: Array, value: float) -> tuple[float, Array]:
    """The α at which ``fixed`` first rises to ``value``, and each run's ``wanted`` there; NaN if it does not.

    Both are α by runs. The mean over the runs is the estimate.
    """
    from scipy.interpolate import PchipInterpolator

    levels, estimates = fixed.mean(axis=1), wanted.mean(axis=1)
    reached = np.flatnonzero(levels >= value)
    if alpha.size < 2 or reached.size == 0 or levels[0] > value:
        return np.nan, np.full(fixed.shape[1], np.nan)
    above = max(int(reached[0]), 1)
    pair = slice(above - 1, above + 1)
    of_fixed, of_wanted = PchipInterpolator(alpha, levels), PchipInterpolator(alpha, estimates)
    low, high = alpha[pair]
    if levels[0] == value or of_fixed(high) <= value:
        found = low if levels[0] == value else high
    else:
        c3, c2, c1, c0 = of_fixed.c[:, above - 1]  # in α − low; calling the interpolator is far slower
        found = low + last_true(lambda x: ((c3 * x + c2) * x + c1) * x + c0 < value, 0 * low, high - low)
    weights = np.array([high - found, found - low]) / (high - low)
    rise = float(of_fixed(found, 1))
    if rise <= 0:  # the cubic is flat at a peak
        slope = float(np.diff(estimates[pair])[0] / (np.diff(levels[pair])[0] or np.inf))
    else:
        slope = float(of_wanted(found, 1)) / rise
    noise = weights @ (wanted[pair] - slope * fixed[pair])
    return float(found), float(of_wanted(found)) + noise - noise.mean()
