"""Equilibrium reference points, for many draws of biology and curve at once.

    virgin    F = 0                               f0.1    the slope of YPR is a tenth of that at F = 0
    msy       the peak of landings                fmax    the peak of YPR
    crash     1/SPR equals the largest R(S)/S     spr30   SPR is 30% of SPR(0), and so on
    mey       the peak of Σ price·landings − cost·F

YPR is of landings. Each point is bracketed on a grid of F up to ``F_LIMIT``, then refined. A point that does
not exist is NaN, with a reason.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.population.per_recruit import per_recruit, unfished_spr
from stocktss.population.rates import LANDED_WT
from stocktss.population.replacement import NOT_VIABLE, UNLIMITED, Replacement
from stocktss.population.roots import first_failure, peak_between

Reasons = NDArray[np.str_]
# By column, a value for each draw; the last, ``reason``, is mostly empty.
SolvedPoint = dict[str, NDArray[Any]]

F_LIMIT = 20.0
COLUMNS = ("f", "catch", "landings", "recruits", "ssb", "spr")

COLLAPSED = "the stock collapses at this F"
ON_CLIFF = "on the edge of collapse: any higher F crashes the stock"
LOCAL_PEAK = f"a local peak: the yield is higher still at F = {F_LIMIT:g}"

_GRID = np.append(0.0, np.geomspace(1e-3, F_LIMIT, 128))
_NEAR = 1e-6  # the relative step of a numerical slope


class Economics(NamedTuple):
    price: Array  # by age, for a unit of landed weight
    cost: float  # of a unit of F


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A stock at equilibrium. Its methods take F as draws (or one row for all) by values."""

    rates: Array  # (draws or 1, rates, ages)
    replacement: Replacement
    economics: Economics | None = None

    def at(self, f: Array) -> dict[str, Array]:
        """``COLUMNS``, and ``profit`` if there are prices. NaN where nothing limits the stock."""
        each = per_recruit(self.rates, f)
        ssb = self.replacement.ssb(each.ssb)
        ssb = np.where(np.isinf(ssb), np.nan, ssb)
        born = ssb / np.maximum(each.ssb, 1e-300)
        values = [f, born * each.catch, born * each.landings, born, ssb, each.ssb / self.spr0]
        columns = dict(zip(COLUMNS, np.broadcast_arrays(*values), strict=True))
        if self.economics is not None:
            priced = self.rates.copy()
            priced[:, LANDED_WT] *= self.economics.price
            columns["profit"] = born * per_recruit(priced, f).landings - self.economics.cost * f
        return columns

    @property
    def spr0(self) -> Array:
        return unfished_spr(self.rates)

    def points(self, spr: Iterable[float]) -> dict[str, SolvedPoint]:
        """Every point, with one for each percentage in ``spr``."""
        unfished = self.replacement.ssb(self.spr0)
        trouble = np.select([unfished == 0, ~np.isfinite(unfished)], [NOT_VIABLE, UNLIMITED], "")
        crash = first_failure(lambda f: self._spr(f) * self.replacement.best_rate >= 1, _GRID)
        found = {
            "virgin": (np.zeros((1, 1)), np.array("")),
            "msy": self._best("landings", crash, trouble),
            "crash": _explain(crash, f"the stock persists at every F up to {F_LIMIT:g}"),
            "f0.1": _explain(self._f_tenth(), f"yield per recruit is still steep at F = {F_LIMIT:g}"),
            "fmax": _highest_peak(self._ypr, np.full((1, 1), np.nan), "yield per recruit"),
            **{f"spr{percent:g}": self._f_at_spr(percent) for percent in spr},
        }
        if self.economics is not None:
            found["mey"] = self._best("profit", crash, trouble)
        return {name: self._describe(name, f, reason, trouble) for name, (f, reason) in found.items()}

    def _describe(self, name: str, f: Array, reason: Reasons, trouble: Reasons) -> SolvedPoint:
        # The crash is described from just beyond it, where nothing is left.
        columns = self.at(f * (1 + 1e-9) if name == "crash" else f)
        columns["f"] = np.broadcast_to(f, columns["f"].shape)
        collapsed = (columns["ssb"] == 0) & (name != "crash")
        reason = np.where(trouble != "", trouble, np.where(collapsed, COLLAPSED, reason))
        return {key: values[:, 0] for key, values in {**columns, "reason": reason}.items()}

    def _spr(self, f: Array) -> Array:
        return per_recruit(self.rates, f).ssb

    def _ypr(self, f: Array) -> Array:
        return per_recruit(self.rates, f).landings

    def _slope(self, f: Array) -> Array:
        low, high = f * (1 - _NEAR), f * (1 + _NEAR) + 1e-10
        return (self._ypr(high) - self._ypr(low)) / (high - low)

    def _f_tenth(self) -> Array:
        tenth = self._slope(np.zeros((1, 1))) / 10
        return first_failure(lambda f: self._slope(f) > tenth, _GRID)

    def _f_at_spr(self, percent: float) -> tuple[Array, Reasons]:
        wanted = self.spr0 * percent / 100
        f = first_failure(lambda f: self._spr(f) >= wanted, _GRID)
        return _explain(f, f"SPR stays above {percent:g}% at every F up to {F_LIMIT:g}")

    def _best(self, column: str, crash: Array, trouble: Reasons) -> tuple[Array, Reasons]:
        f, reason = _highest_peak(lambda f: self.at(f)[column], crash, column)
        if column == "profit":
            loss = self.at(np.where(np.isnan(f), F_LIMIT, f))[column] <= 0
            f, reason = np.where(loss, 0.0, f), np.where(loss, "no F makes a profit", reason)
        return np.where(trouble == "", f, np.nan), reason


def sentence(text: str) -> str:
    """``text`` with a full stop, unless it ends in a reason that is a question."""
    return text if text.endswith("?") else f"{text}."


def _explain(f: Array, reason: str) -> tuple[Array, Reasons]:
    return f, np.where(np.isnan(f), reason, "")


def _highest_peak(function: Callable[[Array], Array], crash: Array, what: str) -> tuple[Array, Reasons]:
    """The highest peak up to the crash, which counts as one. The end of the grid does not."""
    end = np.where(np.isnan(crash), F_LIMIT, crash)
    grid = _GRID * (end / F_LIMIT)
    grid[:, -1:] = end
    values = function(grid)
    grid = np.broadcast_to(grid, values.shape)
    # A plateau is no peak, so what follows must be lower by more than rounding.
    later_low = np.minimum.accumulate(values[:, ::-1], axis=1)[:, ::-1]
    rises = values[:, 1:] >= values[:, :-1]
    falls_later = later_low < values - 1e-9 * abs(values)
    turns = rises[:, :-1] & ~rises[:, 1:] & falls_later[:, 1:-1]
    peaks = np.hstack([turns, rises[:, -1:] & ~np.isnan(crash)])
    place = np.where(peaks, values[:, 1:], -np.inf).argmax(axis=1)[:, None] + 1
    low, high = (np.take_along_axis(grid, np.minimum(place + k, _GRID.size - 1), 1) for k in (-1, 1))
    f = peak_between(function, low, high)
    cliff, none = f > crash * (1 - 1e-7), ~peaks.any(axis=1, keepdims=True)
    local = np.isnan(crash) & (values[:, -1:] > function(f))
    no_peak = f"no peak in {what} up to F = {F_LIMIT:g}"
    reason = np.select([none, cliff, local], [no_peak, ON_CLIFF, LOCAL_PEAK], "")
    return np.select([none, cliff], [np.nan, crash], f), reason
