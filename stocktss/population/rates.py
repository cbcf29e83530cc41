"""The rates at age that the compiled code works with, and its exponential.

One year's rates are an array of ``N_RATES`` rows by ages. With s the selectivity:

    MORTALITY     M
    SELECTIVITY   s
    SPAWNER_WT    maturity · stock_wt · exp(−m_before_spawning·M)
    EARLY_F       f_before_spawning · s
    CATCH_WT      catch_wt
    LANDED_WT     landed_share · landings_wt
"""

import math

import numpy as np

from stocktss.jit import inline

MORTALITY, SELECTIVITY, SPAWNER_WT, EARLY_F, CATCH_WT, LANDED_WT = range(6)
N_RATES = 6

_LN2 = math.log(2)
_TAYLOR = tuple((1 / math.factorial(power), 1 / math.factorial(power + 1)) for power in range(10, -1, -2))
_EXPONENT_BIAS = 2.0**52 + 1023  # adding it leaves a float's exponent field in the lowest bits


@inline
def decay(z: float) -> float:
    """exp(−z) for z ≥ 0, to a relative 1e-14·max(1, z/10), in a form that the compiler can vectorise.

    It writes −z as k·log 2 + r with |r| ≤ (log 2)/2, sums the series of exp(r), and builds 2^k from bits.
    """
    x = -z if z < 700.0 else -700.0
    k = np.floor(x * (1 / _LN2) + 0.5)
    r = x - k * _LN2
    even, odd = _TAYLOR[0]  # two short chains of products run faster than one long one
    for next_even, next_odd in _TAYLOR[1:]:
        even, odd = even * (r * r) + next_even, odd * (r * r) + next_odd
    return (even + odd * r) * np.int64(np.float64(k + _EXPONENT_BIAS).view(np.int64) << 52).view(np.float64)
