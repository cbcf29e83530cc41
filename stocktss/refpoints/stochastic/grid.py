"""Finds a grid of F for EqSim, from a pilot run of a few populations over a wide range.

The grid is even and fine up to the end of the Fmsy range or f50, whichever is lower. From there its steps
may grow, until it has passed both, and the crash of most populations.
"""

from typing import Any

import numpy as np

from stocktss.arrays import Array
from stocktss.refpoints.stochastic.projection import Projection
from stocktss.refpoints.stochastic.readout import crossing, msy_range, own_points
from stocktss.refpoints.stochastic.scan import scan
from stocktss.refpoints.stochastic.settings import EqSimSettings

_HIGHEST = 5.0
_PILOT = np.append(0.0, np.geomspace(0.002, _HIGHEST, 35))
_PILOT_SIZE = 128
_MARGIN = 1.25  # for the pilot's own error
_FINE_STEPS, _SLOW_GROWTH, _FAST_GROWTH = 30, 0.05, 0.1
_SLOW_STEPS, _FAST_STEPS = 45, 20  # about the most of each: the steps grow faster if the points lie far apart


def find_grid(projection: Projection, settings: EqSimSettings, **workers: Any) -> Array:
    """Values of F from 0 that hold every reference point below ``_HIGHEST``."""
    pilot = scan(projection.first(_PILOT_SIZE), _PILOT, settings, **workers)
    risk, landings = (pilot.table[name].to_numpy()[None] for name in ("p_below_blim", "landings_p50"))
    fmsy, _, upper = (values.item() for values in msy_range(_PILOT, landings))
    f05, f50, nearly_f50 = (crossing(_PILOT, risk, level).item() for level in (0.05, 0.5, 0.6))
    crash = np.sort(own_points(_PILOT, pilot.mean_landings.T)["fcrash"].to_numpy())
    crashes = [crash[int(share * (crash.size - 1))] for share in (0.5, 0.9)]
    # The fine part must resolve the lowest point, even if the others lie far above it.
    fine = _found([upper, f50, 3 * fmsy, 3 * f05])
    if not fine.size:
        return _steps(1.0, 1.0, _HIGHEST)
    last = _MARGIN * _found([fmsy, upper, f05, f50, nearly_f50]).max()
    top = _HIGHEST if np.isposinf([fmsy, f05]).any() else _MARGIN * _found([last / _MARGIN, *crashes]).max()
    return _steps(max(min(fine.min(), top), _PILOT[1]), last, min(top, _HIGHEST))


def _found(values: list[float]) -> Array:
    return np.array([value for value in values if 0 < value < np.inf])


def _steps(fine_end: float, last: float, top: float) -> Array:
    """Round, even steps to ``fine_end``; then, to ``top``, steps that grow, slowly until ``last``."""
    wanted = fine_end / _FINE_STEPS
    round_steps = 10.0 ** np.floor(np.log10(wanted)) * np.array([1, 2, 2.5, 5, 10])
    step = round_steps[np.abs(np.log(round_steps / wanted)).argmin()]
    slow = max(_SLOW_GROWTH, (last / fine_end) ** (1 / _SLOW_STEPS) - 1)
    fast = max(_FAST_GROWTH, (top / last) ** (1 / _FAST_STEPS) - 1)
    counts = [0]
    while (f := counts[-1] * step) < top:
        growth = 0.0 if f < fine_end else slow if f < last else fast
        counts.append(counts[-1] + max(int(counts[-1] * growth), 1))
    return np.round(step * np.array(counts), 10)
