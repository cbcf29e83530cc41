"""Benchmarks from a curve alone, as for salmon, whose recruits are either caught or spawn.

With R(S) in the units of spawners, that is, times the spawners per recruit φ0 (``spr0``):

    seq     the highest S at which R(S) = S            smsy    the S with the largest surplus R(S) − S
    umsy    1 − smsy/R(smsy), the harvest rate there   sgen    the lowest S whose recruits are smsy

Ricker's follow from Lambert's W (Scheuerell 2016), Beverton-Holt's from a square root, and the rest from a
search. A curve below replacement has none. All four shrink to zero as a curve sinks to replacement, so in an
interval such a curve counts as zero. A curve that never meets replacement again has infinite spawners.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import check_number
from stocktss.recruitment.curves.steepness import SSB_SCAN, solve_steepness
from stocktss.stats.intervals import tail_of

BENCHMARKS = ("smsy", "umsy", "sgen", "seq")


def check_spr0(spr0: float | None) -> float:
    return 1.0 if spr0 is None else check_number("spr0", spr0, 0, strict=True)


def exact_benchmarks(name: str, a: Array, b: Array, spr0: float) -> Array:
    """``BENCHMARKS`` along a new first axis, for Ricker or Beverton-Holt curves; NaN below replacement."""
    from scipy.special import lambertw, wrightomega

    a, b = a * spr0, np.maximum(b, 0.0)
    with np.errstate(all="ignore"):
        if name == "ricker":
            umsy, replaces = 1 - wrightomega(1 - np.log(a)), a > 1
            found = [umsy / b, umsy, -lambertw(-umsy / a).real / b, np.log(a) / b]
        else:
            smsy, replaces = np.sqrt(a * b) - b, a > b
            found = [smsy, 1 - np.sqrt(b / a), b * smsy / (a - smsy), a - b]
    return np.where(replaces, found, np.nan)


def searched_benchmarks(curve: Callable[[Any], Any], spr0: float) -> Array:
    """``BENCHMARKS`` of any curve."""
    from scipy.optimize import brentq, minimize_scalar

    seq = solve_steepness(curve, spr0)[1] * spr0
    if math.isnan(seq):
        endless = curve(SSB_SCAN[-1]) * spr0 > SSB_SCAN[-1]
        return np.array([math.inf, math.nan, math.inf, math.inf]) if endless else np.full(4, math.nan)
    ssb = np.concatenate([[0.0], SSB_SCAN[SSB_SCAN < seq], [seq]])
    top = int(np.nanargmax(curve(ssb[1:-1]) * spr0 - ssb[1:-1])) + 1
    options = {"xatol": 1e-12 * ssb[top]}
    smsy = minimize_scalar(lambda s: s - curve(s) * spr0, bounds=ssb[[top - 1, top + 1]], options=options).x
    ssb = np.append(ssb[ssb < smsy], smsy)
    first = int(np.argmax(curve(ssb[1:]) * spr0 >= smsy))
    bracket = ssb[first : first + 2]
    sgen = brentq(lambda s: curve(s) * spr0 - smsy, *bracket, xtol=1e-14 * smsy) if first else 0.0
    return np.array([smsy, 1 - smsy / (curve(smsy) * spr0), sgen, seq])


def benchmark_table(estimates: Array, draws: Array, level: float) -> pd.DataFrame:
    """A row for each column of ``estimates`` (4, curves), with intervals from ``draws`` (4, draws, curves)."""
    below, none = np.isnan(draws[0]), np.isnan(estimates[0])
    ends = np.nanquantile if np.isnan(draws[1][~below]).any() else np.quantile  # the first is far slower
    limits = ends(np.where(below, 0.0, draws), [tail_of(level), 1 - tail_of(level)], axis=1, method="nearest")
    parts = {"": estimates, "_lower": limits[0], "_upper": limits[1]}
    table = pd.DataFrame({name + end: v[i] for i, name in enumerate(BENCHMARKS) for end, v in parts.items()})
    table[none] = np.nan
    return table.assign(p_below_replacement=below.mean(axis=0), note=np.where(none, "below replacement", ""))
