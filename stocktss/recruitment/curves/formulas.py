"""The nine curves R(S), compiled, for any kernel to call. A curve's code is its place in ``CURVES``.

    beverton_holt            aS/(b+S)
    ricker                   aS·exp(−bS)
    hockey_stick             a·min(S, b)
    smooth_hockey_stick      a(S + √(b²+g²/4) − √((S−b)²+g²/4))/2
    power                    aS^b
    shepherd                 aS/(1+(S/b)^g)
    saila_lorda              aS^g·exp(−bS)
    sigmoid_beverton_holt    aS^g/(b^g+S^g)
    deriso_schnute           aS(1−gbS)^(1/g), zero where gbS ≥ 1, and Ricker at g = 0

No spawners give no recruits, whatever the curve. Curves with two parameters ignore g.
"""

import math

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.jit import inline, loop
from stocktss.recruitment.curves.properties import FORMS

CURVES = tuple(FORMS)  # a curve's code is its place here
BEVERTON_HOLT, RICKER, HOCKEY_STICK, SMOOTH_HOCKEY_STICK, POWER = range(5)
SHEPHERD, SAILA_LORDA, SIGMOID_BEVERTON_HOLT, DERISO_SCHNUTE = range(5, 9)


@inline
def recruits(code: int, a: float, b: float, g: float, ssb: float) -> float:
    """R(S) for the curve with this code."""
    if ssb <= 0.0:
        return 0.0
    if code == BEVERTON_HOLT:
        return a * ssb / (b + ssb)
    if code == RICKER:
        return a * ssb * math.exp(-b * ssb)
    if code == HOCKEY_STICK:
        return a * (b if ssb > b else ssb)
    return _rarer_recruits(code, a, b, g, ssb)


@loop
def _rarer_recruits(code: int, a: float, b: float, g: float, ssb: float) -> float:
    if code == SMOOTH_HOCKEY_STICK:
        # The difference of the two roots, written so that it does not cancel when S is small.
        roots = math.hypot(b, g / 2) + math.hypot(ssb - b, g / 2)
        return a * ssb * (1.0 + (2.0 * b - ssb) / roots) / 2.0
    if code == POWER:
        return a * ssb**b
    if code == SHEPHERD:
        return a * ssb / (1.0 + (ssb / b) ** g)
    if code == SAILA_LORDA:
        return a * math.exp(g * math.log(ssb) - b * ssb)
    if code == SIGMOID_BEVERTON_HOLT:
        return a / (1.0 + (b / ssb) ** g)
    if g * b * ssb >= 1.0:
        return 0.0
    return a * ssb * math.exp(-b * ssb if g == 0.0 else math.log1p(-g * b * ssb) / g)


@loop
def fill_recruits(code: NDArray[np.int64], a: Array, b: Array, g: Array, ssb: Array, out: Array) -> None:
    """``out[i, j]`` is curve i at ``ssb[j]``."""
    for i in range(code.size):
        for j in range(ssb.size):
            out[i, j] = recruits(code[i], a[i], b[i], g[i], ssb[j])
