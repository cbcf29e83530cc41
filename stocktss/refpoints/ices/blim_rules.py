"""The rules that read a Blim from pairs of SSB and recruits, each with its interval.

    breakpoint        where a hockey stick with independent lognormal errors bends
    breakpoint_ar1    the same with AR(1) errors
    empirical         the mean of the three lowest SSBs whose recruitment was above the median
    spasmodic         the lowest SSB whose recruitment was in the top quarter
    lowest            the lowest SSB

A breakpoint has a profile-likelihood interval. The others have percentile intervals from resampling the years,
which show how much each rests on a few of them. None includes the error of the assessment.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.errors import FitWarning, check_number, held_warnings
from stocktss.parallel import generator
from stocktss.recruitment.data.pairs import TooFewPairs
from stocktss.recruitment.likelihood.model import new_model
from stocktss.recruitment.static.result import RecruitmentFit, solve_model
from stocktss.stats.intervals import tail_of

RULES = {
    "breakpoint": "breakpoint of the hockey stick",
    "breakpoint_ar1": "breakpoint of the hockey stick with AR(1) errors",
    "empirical": "mean of the 3 lowest SSBs with recruits above the median",
    "spasmodic": "lowest SSB with recruits in the top quarter",
    "lowest": "lowest SSB",
}
BREAKPOINTS = ("breakpoint", "breakpoint_ar1")
AS_BPA = "lowest_as_bpa"  # a further rule, for a stock whose SSB has varied little
WIDE = 2.0  # the ratio beyond which values of Blim are far apart
AT_EDGE = 1.001  # a breakpoint within this ratio of an end of the data is at that end
_Z95 = 1.645  # as ICES rounds it
_RESAMPLES = 2000
_PROFILE_POINTS = 25


class Interval(NamedTuple):
    estimate: float
    lower: float
    upper: float


def bpa_margin(sigma: float) -> float:
    """Bpa over Blim."""
    return math.exp(_Z95 * check_number("sigma", sigma, 0, 2))


def hockey_sticks(pairs: pd.DataFrame) -> dict[str, RecruitmentFit]:
    """The fit behind each breakpoint. That with AR(1) errors is left out if the pairs are too few for it."""
    fits = {"breakpoint": solve_model(new_model(pairs, "hockey_stick"))}
    with contextlib.suppress(TooFewPairs):
        fits["breakpoint_ar1"] = solve_model(new_model(pairs, "hockey_stick", order=(1, 0)))
    return fits


def breakpoint_intervals(fits: dict[str, RecruitmentFit], level: float) -> dict[str, Interval]:
    """An end that the data do not bound is their lowest or highest SSB."""
    unknown = Interval(math.nan, math.nan, math.nan)
    return {name: _profiled(fits[name], level) if name in fits else unknown for name in BREAKPOINTS}


def _profiled(fit: RecruitmentFit, level: float) -> Interval:
    ssb = fit.data["ssb"]
    with held_warnings(FitWarning):  # several peaks are usual, and the interval spans them
        profile = fit.profile("b", np.geomspace(ssb.min(), ssb.max(), _PROFILE_POINTS), level=level)
    ends = np.nan_to_num(profile.lower, nan=ssb.min()), np.nan_to_num(profile.upper, nan=ssb.max())
    return Interval(fit.curve.b, *map(float, ends))


def resampled_intervals(
    pairs: pd.DataFrame, history: pd.Series, level: float, seed: int
) -> dict[str, Interval]:
    """The rules that fit no curve. ``history`` is the SSB of all years."""

    def lowest(ssb: pd.Series, count: int, above: float | None) -> Interval:
        """The mean of the ``count`` lowest SSBs whose recruits pass their quantile ``above``, if that is given."""
        picks = generator(seed).integers(ssb.size, size=(_RESAMPLES + 1, ssb.size))
        picks[0] = np.arange(ssb.size)
        passed = ssb.to_numpy()[picks]
        if above is not None:
            passed = np.where(_above(pairs["recruits"].to_numpy()[picks], above), passed, np.nan)
        values = np.nanmean(np.sort(passed)[:, :count], axis=1)
        lower, upper = np.quantile(values[1:], [tail_of(level), 1 - tail_of(level)])
        return Interval(values[0], min(lower, values[0]), max(upper, values[0]))

    with_recruits = {"empirical": lowest(pairs["ssb"], 3, 0.5), "spasmodic": lowest(pairs["ssb"], 1, 0.75)}
    return with_recruits | {"lowest": lowest(history, 1, None)}


def _above(recruits: Array, share: float) -> NDArray[np.bool_]:
    """Which values pass their row's quantile. The highest always do, even if they tie with it."""
    highest = recruits == recruits.max(axis=1, keepdims=True)
    return highest | (recruits > np.quantile(recruits, share, axis=1, keepdims=True))
