"""Named curves in units of the data's own size, where the search works, and the limits and grids used there.

With s = S/S̄ and r = R/R̄ for the geometric means S̄ and R̄, a change of the user's units changes nothing.
"""

import math
from typing import Any

import numpy as np

from stocktss.arrays import Array

FAR = 1e6  # b this many times beyond the observed S stands for infinity, and its inverse for zero
_STEEPEST = 300.0  # of b·S in an exponent

# The power of S in the units of b.
B_POWER = {"ricker": -1, "saila_lorda": -1, "deriso_schnute": -1, "power": 0}
G_GRID = {
    "shepherd": (0.15, 0.4, 0.7, 1, 1.4, 2, 2.8, 4, 5.5, 7.5, 10),
    "sigmoid_beverton_holt": (0.05, 0.2, 0.5, 1, 1.4, 2, 2.8, 4, 5.5, 7.5, 10),
    "saila_lorda": (0, 0.25, 0.6, 1, 1.5, 2.2, 3.2, 4.6, 7, 10),
    "deriso_schnute": (-10, -5, -2.5, -1.5, -1, -0.7, -0.45, -0.2, 0, 0.3, 0.6, 1),
}


def units_of_b_and_g(name: str, ssb_unit: float) -> tuple[float, float]:
    return ssb_unit ** B_POWER.get(name, 1), ssb_unit if name == "smooth_hockey_stick" else 1.0


def power_in_a(name: str, b: Any, g: Any) -> Any:
    """a has the units of R over S to this power."""
    return {"beverton_holt": 0.0, "sigmoid_beverton_holt": 0.0, "power": b, "saila_lorda": g}.get(name, 1.0)


def limits_of_b(name: str, low: float, high: float) -> tuple[float, float, float]:
    """The lowest and highest b, and the offset of its logarithm, for s from ``low`` to ``high``."""
    if name == "hockey_stick":
        return low, high, math.nan
    if name == "power":
        return 0.0, 10.0, 0.5
    if name == "beverton_holt":
        return 0.0, FAR * high, 0.03 * low
    if name in B_POWER:
        return 0.0, FAR / low if name == "deriso_schnute" else _STEEPEST / high, 0.03 / high
    return low / FAR, FAR * high, 0.0


def grid_of_b(name: str, s: Array, least: float, most: float) -> Array:
    """Values of b from one limit to the other, close enough that every peak has one on its slope."""
    lowest, highest, _ = limits_of_b(name, least, most)
    low, high = math.log(least), math.log(most)
    if name == "hockey_stick":
        return np.unique(s)
    if name == "power":
        return np.array([0, 0.1, 0.25, 0.5, 0.75, 1, 1.5, 2.5, 4, 6.5, 10])
    if name == "beverton_holt":
        logs = np.linspace(low - 4, high + 4, 20)
    elif name == "deriso_schnute":
        inside = np.linspace(1 - high, 3 - low, 12)
        logs = np.concatenate([np.arange(-3, 1, 0.4) - high, inside, [5 - low, 8 - low]])
    elif name in B_POWER:
        logs = np.arange(-3, 5.01, 8 / (13 if name == "ricker" else 23)) - high
    else:
        beyond = np.array([0.1, 0.25, 0.5, 1, 2, 4, 8])
        inside = np.linspace(low, high, 24)
        if name == "smooth_hockey_stick":  # nearly kinked, at the observed S
            inside = np.union1d(inside, np.log(np.quantile(s, np.linspace(0.02, 0.98, 25))))
        logs = np.concatenate([low - beyond[::-1], inside, high + beyond])
    return np.concatenate([[lowest], np.exp(logs), [highest]])
