"""Reads reference points off EqSim's curves against F.

    f05, f50       where P(SSB < Blim) first reaches 5% and 50%, by linear interpolation
    fmsy           the peak of a cubic spline through median landings, beside the grid's highest point
    its range      the nearest F on each side at which that spline falls to 95% of the peak
    own Fmsy       the same peak, for one population's mean landings
    own Fcrash     the F above it at which those landings fall to 5% of their peak

Until it is reported, a point beyond the grid is +inf and a point short of it −inf, so that they can be
ranked and compared. Monte Carlo errors come from resampling the populations.
"""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.parallel import generator
from stocktss.population.step import Codes
from stocktss.refpoints.stochastic.scan import Scan

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

POINTS = ("f05", "f50", "fmsy", "fmsy_lower", "fmsy_upper", "fcrash")
RANGE_SHARE, CRASH_SHARE = 0.95, 0.05

_RESAMPLES = 200
_BETWEEN = 40  # steps along the spline from one F of the grid to the next
_ROWS_AT_ONCE = 1000


def read_points(scan: Scan, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """``estimate`` and ``se`` of each point, and each population's own ``fmsy`` and ``fcrash``."""
    grid, size = scan.table.index.to_numpy(), scan.risk.shape[1]
    own = own_points(grid, scan.mean_landings.T)
    picks = generator(seed).integers(size, size=(_RESAMPLES, size), dtype=np.int32)
    weights = np.array([np.ones(size), *(np.bincount(pick, minlength=size) for pick in picks)]) / size
    risk, landings = weights @ scan.risk.T, weights @ scan.median_landings.T
    risk[0], landings[0] = scan.table["p_below_blim"], scan.table["landings_p50"]
    crash = own["fcrash"].to_numpy()
    crashes = np.sort(np.vstack([crash, crash[picks]]), axis=1)[:, (size - 1) // 2]
    f05, f50 = crossing(grid, risk, 0.05), crossing(grid, risk, 0.5)
    values = np.array([f05, f50, *msy_range(grid, landings), crashes])
    errors = [_spread(row[1:]) if np.isfinite(row[0]) and size > 1 else np.nan for row in values]
    return pd.DataFrame({"estimate": values[:, 0], "se": errors}, index=pd.Index(POINTS, name="point")), own


def crossing(grid: Array, curves: Array, level: Array | float, after: Codes | int = 0) -> Array:
    """For each row of ``curves``, the F at which it first reaches ``level``, looking from place ``after``."""
    level = np.broadcast_to(level, len(curves))
    reached = (curves >= level[:, None]) & (np.arange(grid.size) >= np.reshape(after, (-1, 1)))
    high, rows = reached.argmax(axis=1), np.arange(len(curves))
    low = np.maximum(high - 1, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = (level - curves[rows, low]) / (curves[rows, high] - curves[rows, low])
        between = grid[low] + share * (grid[high] - grid[low])
    unknown, never = np.isnan(curves[:, 0]), ~reached.any(axis=1)
    return np.select([unknown, never, high == 0], [np.nan, np.inf, -np.inf], between)


def msy_range(grid: Array, landings: Array) -> tuple[Array, Array, Array]:
    """Fmsy and the ends of its range, for each row of ``landings``."""
    fine, splines, top, fmsy = _peaks(grid, landings)
    smooth = splines(fine).T
    level = -RANGE_SHARE * smooth[np.arange(top.size), top]
    upper = crossing(fine, -smooth, level, top)
    lower = -crossing(-fine[::-1], -smooth[:, ::-1], level, fine.size - 1 - top)
    # Without the peak, the level that defines the range is unknown.
    unknown = ~np.isfinite(fmsy)
    upper = np.where(unknown, np.where(fmsy > 0, np.inf, np.nan), upper)
    return fmsy, np.where(unknown, np.nan, lower), upper


def lower_end(grid: Array, landings: Array, caps: Array) -> Array:
    """For each F of ``caps``, the lowest F at which the spline through ``landings`` has 95% of its value there."""
    fine, splines = _peaks(grid, landings[None])[:2]
    smooth = splines(fine).T
    levels = RANGE_SHARE * np.interp(caps, fine, smooth[0])
    return crossing(fine, smooth.repeat(caps.size, axis=0), levels)


def own_points(grid: Array, landings: Array) -> pd.DataFrame:
    """``fmsy`` and ``fcrash`` for each row of ``landings``."""
    parts = np.array_split(landings, -(-len(landings) // _ROWS_AT_ONCE))
    fmsy = np.concatenate([_peaks(grid, part)[3] for part in parts])
    fcrash = crossing(grid, -landings, -CRASH_SHARE * landings.max(axis=1), landings.argmax(axis=1))
    return pd.DataFrame({"fmsy": fmsy, "fcrash": fcrash}).rename_axis("population")


def _peaks(grid: Array, landings: Array) -> tuple[Array, "PPoly", Codes, Array]:
    """A finer grid, the splines, the place of each one's peak on that grid, and its F."""
    from scipy.interpolate import CubicSpline, PPoly

    steps = max(min(_BETWEEN, 2000 // grid.size), 1)
    fine = np.interp(np.arange((grid.size - 1) * steps + 1) / steps, np.arange(grid.size), grid)
    splines = CubicSpline(grid, landings.T) if grid.size > 1 else PPoly(landings.T[None], [0.0, 1.0])
    best, top = landings.argmax(axis=1), np.empty(len(landings), np.int64)
    for place in np.unique(best):
        rows, near = best == place, np.clip(place * steps + np.arange(-steps, steps + 1), 0, fine.size - 1)
        own = PPoly.construct_fast(splines.c[..., rows].copy(), splines.x)
        top[rows] = near[own(fine[near]).argmax(axis=0)]
    return fine, splines, top, np.select([best == grid.size - 1, best == 0], [np.inf, -np.inf], fine[top])


def _spread(resampled: Array) -> float:
    """The standard deviation of the resamples; unknown if many leave the grid."""
    inside = resampled[np.isfinite(resampled)]
    return inside.std(ddof=1) if inside.size >= 0.9 * resampled.size else np.nan
