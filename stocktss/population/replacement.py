"""The equilibrium S = SPR · R(S), for many curves at once.

A stock persists while SPR times the largest R(S)/S is at least 1. Beyond the S at which that ratio peaks it
only falls, so the root there is the upper, stable equilibrium; a depensatory curve has a lower one too.
S is 0 where the stock cannot replace itself, and infinite where nothing limits it.
"""

import math

import numpy as np

from stocktss.arrays import Array
from stocktss.jit import loop
from stocktss.population.roots import last_true, peak_between
from stocktss.population.step import Curves
from stocktss.recruitment.curves import formulas
from stocktss.recruitment.curves.curve import OWN, Curve

NOT_VIABLE = "the stock cannot replace itself even unfished: are the curve and the stock in the same units?"
UNLIMITED = "the curve has no density dependence, so there is no equilibrium"

_LEAST, _MOST = 1e-100, 1e100  # SSB that stands for none, and for no limit


class NamedCurves:
    """One of the nine curves for each draw. A ``stretch`` of k makes it k·R(S/k), which keeps its steepness."""

    def __init__(self, curves: Curves, stretch: float = 1.0) -> None:
        self._curves, self._stretch = curves, stretch
        self.best_rate = np.empty((curves.code.size, 1))
        _fill_best_rate(self.best_rate, curves)

    def ssb(self, spr: Array) -> Array:
        out = np.array(np.broadcast_to(spr, (self.best_rate.size, spr.shape[1])), order="C")
        _fill_ssb(out, self._curves, self.best_rate)
        return self._stretch * out


class OwnCurve:
    """A user's function, whose R(S)/S is tabulated to bracket the highest root."""

    def __init__(self, curve: Curve) -> None:
        self._curve = curve
        grid = np.linspace(math.log(1e-9), math.log(1e24), 3301)
        top = int(self._rate(grid).argmax())
        peak = peak_between(self._rate, grid[[max(top - 1, 0)]], grid[[min(top + 1, grid.size - 1)]])
        self._grid = np.union1d(grid, peak)
        self._best_beyond = np.maximum.accumulate(self._rate(self._grid)[::-1])[::-1]
        self.best_rate = self._best_beyond[None, :1]

    def ssb(self, spr: Array) -> Array:
        count = (spr[..., None] * self._best_beyond >= 1).sum(axis=-1)
        high = np.clip(count, 1, self._grid.size - 1)
        root = last_true(lambda x: spr * self._rate(x) >= 1, self._grid[high - 1], self._grid[high])
        return np.select([np.isnan(spr), count == 0, count > high], [np.nan, 0.0, np.inf], np.exp(root))

    def _rate(self, log_ssb: Array) -> Array:
        return np.nan_to_num(self._curve(np.exp(log_ssb)) / np.exp(log_ssb), posinf=_MOST)


class OneRecruit:
    """Recruitment of one whatever the SSB, which makes every result a value per recruit."""

    best_rate = np.array([[np.inf]])

    def ssb(self, spr: Array) -> Array:
        return spr


# Each has ``best_rate`` (draws, 1), the largest R(S)/S, and ``ssb(spr)`` for SPR as draws (or one row) by values.
Replacement = NamedCurves | OwnCurve | OneRecruit


def replacement_of(curve: Curve | None) -> Replacement:
    if curve is None:
        return OneRecruit()
    if curve.code == OWN:
        return OwnCurve(curve)
    return NamedCurves(Curves(np.array([curve.code], np.int64), *np.array([[curve.a], [curve.b], [curve.g]])))


@loop
def _fill_best_rate(out: Array, curves: Curves) -> None:
    code, a, b, g = curves
    for i in range(code.size):
        ssb = _most_productive_ssb(code[i], b[i], g[i])
        out[i, 0] = formulas.recruits(code[i], a[i], b[i], g[i], ssb) / ssb


@loop
def _fill_ssb(spr: Array, curves: Curves, best_rate: Array) -> None:
    """Overwrite each SPR with its equilibrium SSB."""
    code, a, b, g = curves
    for i in range(code.size):
        for k in range(spr.shape[1]):
            if spr[i, k] * best_rate[i, 0] < 1.0:
                spr[i, k] = 0.0
            elif not math.isnan(spr[i, k]):
                spr[i, k] = _upper_root(code[i], a[i], b[i], g[i], spr[i, k])


@loop
def _most_productive_ssb(code: int, b: float, g: float) -> float:
    """Where R(S)/S peaks."""
    peak = _LEAST
    if code == formulas.POWER and b > 1.0:
        peak = _MOST
    elif code == formulas.SAILA_LORDA and g > 1.0:
        peak = (g - 1.0) / b
    elif code == formulas.SIGMOID_BEVERTON_HOLT and g > 1.0:
        peak = b * (g - 1.0) ** (1.0 / g)
    return min(max(peak, _LEAST), _MOST)


@loop
def _upper_root(code: int, a: float, b: float, g: float, spr: float) -> float:
    if code == formulas.BEVERTON_HOLT:
        return max(a * spr - b, 0.0)
    if code == formulas.RICKER:
        return max(math.log(a * spr), 0.0) / b
    if code == formulas.HOCKEY_STICK:
        return a * spr * b
    if spr * formulas.recruits(code, a, b, g, _MOST) >= _MOST:
        return math.inf
    low, high = _most_productive_ssb(code, b, g), _MOST
    for _ in range(62):
        middle = math.sqrt(low * high)
        if spr * formulas.recruits(code, a, b, g, middle) >= middle:
            low = middle
        else:
            high = middle
    return low
