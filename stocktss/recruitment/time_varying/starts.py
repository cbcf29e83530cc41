"""Where the search for a time-varying curve begins: at the static fit, and at ways of sharing its variance."""

import functools
import math
from typing import cast

import numpy as np

from stocktss.arrays import Array
from stocktss.jit import loop, paste
from stocktss.recruitment.time_varying.likelihood import LOG_A, NOISE, STEP_A, STEP_B, B, log_mean

_FALSE = cast(bool, np.False_)  # a literal would compile log_mean a second time
_EARLY_PAIRS = 8  # pairs that set the first guess at the starting level
_HIGHEST_START_SHARE = 0.2  # share of a step variance's upper limit at which a search may start


@loop
def fill_starts(
    ricker: bool, logged_b: bool, table: Array, static: Array, held: Array, high: Array, ssb: Array,
    log_ssb: Array, y: Array, out: Array,
) -> None:  # fmt: skip
    """Fill ``out`` (rows of y, rows of table, values), given each row's ``static`` a, b and σ, scaled."""
    for row in range(y.shape[0]):
        for attempt in range(table.shape[0]):
            start = out[row, attempt]
            b = table[attempt, B] if math.isnan(held[B]) else held[B]
            start[B] = b = static[row, 1] if math.isnan(b) else b
            level, leverage = _level_and_leverage(ricker, b, ssb, log_ssb, y[row])
            start[LOG_A] = level if attempt else math.log(static[row, 0])
            for place in range(STEP_A, NOISE + 1):
                start[place] = table[attempt, place] * static[row, 2] ** 2
            start[STEP_B] /= leverage * (b * b if logged_b else 1.0) + 1e-12
            for place in range(STEP_A, NOISE):
                start[place] = min(start[place], _HIGHEST_START_SHARE * high[place])
            for place in range(start.size):
                start[place] = start[place] if math.isnan(held[place]) else held[place]


@paste
def _level_and_leverage(ricker: bool, b: float, ssb: Array, log_ssb: Array, y: Array) -> tuple[float, float]:
    """log a in the early years, and the mean square of ∂log R/∂b."""
    level = leverage = 0.0
    for t in range(y.size):
        shape, _, per_b = log_mean(ricker, _FALSE, _FALSE, 0.0, 0.0, b, ssb[t], log_ssb[t])
        level += y[t] - shape if t < _EARLY_PAIRS else 0.0
        leverage += per_b * per_b
    return level / min(y.size, _EARLY_PAIRS), leverage / y.size


@functools.cache
def start_table(ricker: bool, logged_b: bool, walks: int) -> Array:
    """A row of values for each start: b, or NaN for the static fit's, and shares of the static variance."""
    shares = [(0.02, 0.02, 0.8), (0.5, 0.5, 0.2)]
    if walks == 2:
        shares = [(0.02, 0.0, 0.8), (0.0, 0.02, 0.8), (0.5, 0.0, 0.2), (0.0, 0.5, 0.2), (0.1, 0.1, 0.3)]
    # Where b does not enter linearly, a walk can move the peak far from the static b.
    others = [] if ricker and not logged_b else [0.15, 1.0]
    rows = [(np.nan, 0, 0, 1), *((b, *share) for b in (np.nan, *others) for share in shares)]
    if logged_b and not ricker:  # a large b leaves a high enough for b's walk alone to follow the pairs
        rows += [(5.0, 0.0, 0.3, 0.3), (5.0, 0.0, 0.3, 0.01)]
    return np.array([(0.0, *row) for row in rows])
