"""Forward selection for many small regressions at once, by sweeping their matrices of cross-products.

A model starts with the intercept alone. At each step, the candidate that lowers the residual sum of squares
most enters if the two-sided t test of its coefficient has p below ``p_enter``. Nothing leaves.
"""

import numpy as np

from stocktss.arrays import Array
from stocktss.population.step import Codes

_EXPLAINED = 1e-12  # a sum of squares that has fallen to this share is rounding error


def forward_select(x: Array, y: Array, p_enter: float, intercept: bool) -> tuple[Array, Array]:
    """Intercepts (runs) and slopes (runs, candidates) for ``x`` (years, runs, candidates) and ``y``.

    A candidate that did not enter has a slope of zero.
    """
    from scipy.special import stdtrit

    (years, size, count), runs = x.shape, np.arange(x.shape[1])
    data = np.dstack([x, y]).transpose(1, 0, 2)
    means = data.mean(axis=1) * intercept
    data = data - means[:, None]
    products = data.transpose(0, 2, 1) @ data
    floor = _EXPLAINED * products.diagonal(axis1=1, axis2=2)
    entered, going = np.zeros((size, count), bool), np.ones(size, bool)
    for freedom in range(years - intercept - 1, 0, -1)[:count]:
        left = products.diagonal(axis1=1, axis2=2)
        free = ~entered & (left > floor)[:, :-1]
        gains = products[:, :-1, -1] ** 2 / np.where(free, left[:, :-1], np.inf)
        best, gain = gains.argmax(axis=1), gains.max(axis=1)
        # t² = freedom · gain / (RSS − gain), so the test is one of the share of RSS that is gained.
        needed = 1 - freedom / (freedom + stdtrit(freedom, p_enter / 2) ** 2) if p_enter else np.inf
        going &= (left[:, -1] > floor[:, -1]) & (gain > needed * np.maximum(left[:, -1], 1e-300))
        products[going] = _eliminate(products[going], best[going])
        entered[runs[going], best[going]] = True
    slopes = np.where(entered, products[:, :-1, -1], 0.0)
    return means[:, -1] - (slopes * means[:, :-1]).sum(axis=1), slopes


def _eliminate(products: Array, pivot: Codes) -> Array:
    """One step of Gauss-Jordan elimination in each matrix, on its own pivot."""
    runs = np.arange(len(products))
    row = products[runs, pivot] / products[runs, pivot, pivot][:, None]
    swept = products - products[runs, :, pivot][:, :, None] * row[:, None, :]
    swept[runs, pivot] = row
    return swept
