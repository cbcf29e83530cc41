"""log(R(S)/a) for the nine curves of ``formulas``, with its derivatives in b and g."""

import math

from stocktss.arrays import Array
from stocktss.jit import loop, paste
from stocktss.recruitment.curves import formulas


@loop
def fill_shape(code: int, b: float, g: float, ssb: Array, log_ssb: Array, out: Array) -> None:
    """Rows 0, 1 and 2 of ``out`` get the log curve and its two derivatives, at each SSB."""
    log_b = math.log(b)
    for t in range(ssb.size):
        out[0, t], out[1, t], out[2, t] = _shape(code, b, log_b, g, ssb[t], log_ssb[t])


@paste
def _shape(code: int, b: float, log_b: float, g: float, s: float, log_s: float) -> tuple[float, float, float]:
    if code == formulas.BEVERTON_HOLT:
        return log_s - math.log(b + s), -1.0 / (b + s), 0.0
    if code == formulas.RICKER:
        return log_s - b * s, -s, 0.0
    if code == formulas.HOCKEY_STICK:  # at a kink, the derivative as b rises
        return (log_b, 1.0 / b, 0.0) if s > b else (log_s, 0.0, 0.0)
    if code == formulas.SMOOTH_HOCKEY_STICK:
        left, right = math.sqrt(b * b + g * g / 4), math.sqrt((s - b) ** 2 + g * g / 4) + 1e-300
        twice = s * (1.0 + (2.0 * b - s) / (left + right))
        return math.log(twice / 2.0), (b / left + (s - b) / right) / twice, 0.0
    if code == formulas.POWER:
        return b * log_s, log_s, 0.0
    if code == formulas.SAILA_LORDA:
        return g * log_s - b * s, -s, log_s
    if code == formulas.SHEPHERD:
        value, share = _soft_plus(g * (log_s - log_b))
        return log_s - value, share * g / b, share * (log_b - log_s)
    if code == formulas.SIGMOID_BEVERTON_HOLT:
        value, share = _soft_plus(g * (log_b - log_s))
        return -value, -share * g / b, share * (log_s - log_b)
    x = g * b * s
    if abs(x) < 1e-5:
        series = 1.0 + x / 2.0 + x * x / 3.0  # of −log(1 − x) / x
        return log_s - b * s * series, -s / (1.0 - x), -((b * s) ** 2) * (0.5 + x / 1.5)
    log_rest = math.log1p(-x)
    return log_s + log_rest / g, -s / (1.0 - x), -(log_rest + x / (1.0 - x)) / (g * g)


@paste
def _soft_plus(x: float) -> tuple[float, float]:
    """log(1 + eˣ) and its derivative."""
    small = math.exp(-abs(x))
    return max(x, 0.0) + math.log(1.0 + small), (1.0 if x > 0.0 else small) / (1.0 + small)
