"""Finds the F that takes any TAC, for many populations side by side.

C(F) is the catch of the age-structured step. Where fishing precedes spawning and recruits are of age 0, this
year's F changes this year's recruits, and C(F) includes that. The equation C(F) = TAC is solved as

    F = TAC · y(F),    y = F/C(F)

since y is nearly a line at every F. A parabola through the last three trials stands for y, within a bracket.
The first trial treats the stock as one age, for which y ∝ Z/(1 − exp(−Z)) ≈ 1 + Z/2 + Z²/12.
"""

import math
from typing import NamedTuple

import numpy as np

from stocktss.arrays import Array
from stocktss.jit import inner
from stocktss.linalg import copy_vector
from stocktss.population.rates import CATCH_WT, MORTALITY, SELECTIVITY
from stocktss.population.step import Curves, StockState, catch_in_weight, spawn

_TOLERANCE = 5e-11  # of the catch, as a share of the TAC
LANES = 32  # the vector loops are quickest on a multiple of this many populations

_TRUSTED_TRIALS, _MOST_TRIALS = 20, 100  # after the trusted ones, only bisection is used


class Conditions(NamedTuple):
    """What nature does in one year: the arguments that the age-structured step takes after the state."""

    rates: Array
    curves: Curves
    multiplier: Array
    year: int
    fished_first: bool


class FSearch(NamedTuple):
    """Work space, with a value for each population."""

    next_f: Array
    low: Array  # the bracket
    high: Array
    last_f: Array  # the two earlier trials
    older_f: Array
    last_y: Array
    slope: Array  # y's first and second divided differences at those trials
    bend: Array
    landings: Array
    exploitable: Array  # the exploitable biomass, and its sums of M and of selectivity
    sum_m: Array
    sum_s: Array


def new_search(populations: int) -> FSearch:
    return FSearch(*np.zeros((len(FSearch._fields), populations)))


@inner
def take_tac(
    state: StockState, now: Conditions, tac: Array, f_max: float, catch: Array, search: FSearch
) -> None:
    """Set ``state.f`` to take ``tac`` into ``catch``, or to ``f_max``, then spawn."""
    _sum_exploitable(search, state.numbers, now.rates)
    _first_guess(search, tac, f_max)
    for trial in range(_MOST_TRIALS):
        copy_vector(search.next_f, state.f)
        try_f(state, now, catch, search.landings)
        _interpolate(search, state.f, catch, tac, trial)
        if _keep_in_bracket(search, state.f, catch, tac, f_max, trial < _TRUSTED_TRIALS) == 0:
            break
    spawn(state, now.rates, now.curves, now.multiplier, now.year, now.fished_first)


@inner
def try_f(state: StockState, now: Conditions, catch: Array, landings: Array) -> None:
    """C(F) at ``state.f``."""
    if now.fished_first and state.spawned.shape[0] == 1:  # recruits of age 0 follow this year's F
        spawn(state, now.rates, now.curves, now.multiplier, now.year, now.fished_first)
    catch_in_weight(catch, landings, state.numbers, now.rates, state.f)


@inner
def _sum_exploitable(search: FSearch, numbers: Array, rates: Array) -> None:
    total, sum_m, sum_s = search.exploitable, search.sum_m, search.sum_s
    for j in range(total.size):
        total[j] = sum_m[j] = sum_s[j] = 0.0
    for age in range(numbers.shape[0]):
        alive, weight = numbers[age], rates[CATCH_WT, age]
        m, s = rates[MORTALITY, age], rates[SELECTIVITY, age]
        for j in range(total.size):
            exploitable = alive[j] * s[j] * weight[j]
            total[j] += exploitable
            sum_m[j] += exploitable * m[j]
            sum_s[j] += exploitable * s[j]


@inner
def _first_guess(search: FSearch, tacs: Array, f_max: float) -> None:
    """Solve for one age that has the exploitable biomass's mean M and selectivity."""
    for j in range(tacs.size):
        tac, scale = tacs[j], 1.0 / max(search.exploitable[j], 1e-300)
        mean_m, mean_s = search.sum_m[j] * scale, search.sum_s[j] * scale
        level = scale * (1.0 + mean_m * (0.5 + mean_m * (1 / 12)))
        slope, bend = scale * mean_s * (0.5 + mean_m * (1 / 6)), scale * mean_s * mean_s * (1 / 12)
        room = max(1.0 - tac * slope, 0.1)
        f = 2.0 * tac * level / (room + math.sqrt(max(room * room - 4.0 * (tac * level) * (tac * bend), 0.0)))
        f = f if f < 4.0 else 4.0 if tac > 0.0 else 0.0
        search.next_f[j], search.slope[j], search.bend[j] = min(f, f_max), slope, bend
    for j in range(tacs.size):
        search.low[j], search.high[j], search.last_f[j], search.older_f[j] = 0.0, math.inf, 0.0, 0.0


@inner
def _interpolate(search: FSearch, tried: Array, catch: Array, tac: Array, trial: int) -> None:
    """Plan the F at which the parabola solves the equation. Early trials borrow the one-age model's shape."""
    planned, last_f, older_f = search.next_f, search.last_f, search.older_f
    last_y, slopes, bends = search.last_y, search.slope, search.bend
    for j in range(tried.size):
        f, before, bend = tried[j], last_f[j], bends[j]
        y = f / catch[j]
        slope = (y - last_y[j]) / (f - before) if trial > 0 else slopes[j] + bend * f
        bend = (slope - slopes[j]) / (f - older_f[j]) if trial > 1 else bend
        gap, room = tac[j] * y - f, 1.0 - tac[j] * (slope + bend * (f - before))
        step = gap * room / (room * room - tac[j] * bend * gap)
        planned[j] = f + step
        older_f[j], last_f[j], last_y[j], slopes[j], bends[j] = before, f, y, slope, bend


@inner
def _keep_in_bracket(
    search: FSearch, tried: Array, catch: Array, tac: Array, f_max: float, trusted: bool
) -> int:
    """Narrow each bracket and keep the plan inside it. A finished population plans the F that it has."""
    planned, lows, highs, left = search.next_f, search.low, search.high, 0
    for j in range(tried.size):
        f, plan, short = tried[j], planned[j], catch[j] < tac[j]
        low, high = (f if short else lows[j]), (highs[j] if short else f)
        plan = plan if trusted & (low < plan) & (plan < high) else 0.5 * (low + high)
        plan = min(plan, min(3.0 * f if trusted else math.inf, f_max))
        plan = f if abs(catch[j] - tac[j]) <= _TOLERANCE * tac[j] else plan
        lows[j], highs[j], planned[j] = low, high, plan
        left += plan != f
    return left
