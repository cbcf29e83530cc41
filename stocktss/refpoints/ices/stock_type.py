"""ICES's six types of stock, told apart by tests of the pairs of SSB and recruits.

    1   spasmodic                           the first line that holds gives the type
    3   (bend or rising), and no plateau
    2   bend or rising
    4   falling
    6   narrow
    5   none of these

The tests take the years as independent. That finds impairment more readily than AR(1) errors
would, which is the cautious side on which to err. Each type calls for a rule for Blim:

    type 1        the spasmodic rule
    type 2        the breakpoint if the data determine it, else the empirical rule
    type 3        the empirical rule
    type 4        the lowest SSB
    type 5        the lowest SSB if the hockey stick is level down to it, else the empirical rule
    type 6        the lowest SSB as Bpa, so that Blim is that over exp(1.645σ)
"""

import numpy as np
import pandas as pd

from stocktss.recruitment.static.result import RecruitmentFit
from stocktss.refpoints.ices.blim_rules import AS_BPA, AT_EDGE, WIDE, Interval

TYPES = {
    1: "recruitment is spasmodic",
    2: "recruitment is impaired at low SSB, and levels off",
    3: "recruitment rises with SSB, and is not shown to level off",
    4: "recruitment falls as SSB rises",
    5: "no impairment is seen, over a wide range of SSB",
    6: "no impairment is seen, over a narrow range of SSB",
}
_BY_TYPE = {
    1: ("spasmodic", "a few large year classes sustain the stock"),
    3: ("empirical", "the data do not bound the breakpoint"),
    4: ("lowest", "the data show no limit"),
    6: (AS_BPA, "the stock has never been low"),
}
_SPASMODIC = 0.4  # about the share of the top tenth in a lognormal whose SD is 1
_NARROW = 2.5  # little more than the 95% range of an SSB whose log has ICES's usual SD, 0.2
_SIGNIFICANT = 0.05


def run_tests(fit: RecruitmentFit, interval: Interval) -> pd.DataFrame:
    """Each test's ``value``, ``threshold``, whether it ``holds``, and its ``meaning``.

    ``fit`` is a hockey stick, and ``interval`` the 95% interval of its breakpoint.
    """
    from scipy.stats import spearmanr

    ssb, recruits = fit.data["ssb"], fit.data["recruits"]
    _, lower, upper = interval
    rising, falling = (spearmanr(ssb, recruits, alternative=side).pvalue for side in ("greater", "less"))
    tests = {
        "spasmodic": (_top_tenth(recruits / fit.fitted), ">", _SPASMODIC, "top tenth's share of recruits"),
        "bend": (lower / ssb.min(), ">", 1.0, "breakpoint's lower end / lowest SSB"),
        "plateau": (upper / ssb.max(), "<", 1.0, "breakpoint's upper end / highest SSB"),
        "rising": (rising, "<", _SIGNIFICANT, "p of a positive rank correlation"),
        "falling": (falling, "<", _SIGNIFICANT, "p of a negative rank correlation"),
        "narrow": (ssb.max() / ssb.min(), "<", _NARROW, "highest SSB / lowest SSB"),
    }
    rows = [
        (value, limit, value > limit if sign == ">" else value < limit, f"{meaning} {sign} {limit:g}")
        for value, sign, limit, meaning in tests.values()
    ]
    return pd.DataFrame(rows, pd.Index(list(tests), name="test"), ["value", "threshold", "holds", "meaning"])


def type_of(holds: pd.Series) -> int:
    """The type, from the column ``holds`` of the tests."""
    if holds["spasmodic"]:
        return 1
    if holds["bend"] or holds["rising"]:
        return 2 if holds["plateau"] else 3
    if holds["falling"]:
        return 4
    return 6 if holds["narrow"] else 5


def default_rule(stock_type: int, breakpoints: dict[str, Interval], lowest: float) -> tuple[str, str]:
    """The default rule, and why. ``breakpoints`` have 95% intervals."""
    if stock_type == 2:
        if np.ptp(np.log(list(breakpoints.values()))) < np.log(WIDE):
            return "breakpoint", "the data fix it within a factor of 2, with or without autocorrelation"
        return "empirical", "the data do not fix the breakpoint within a factor of 2"
    if stock_type == 5:
        if breakpoints["breakpoint"].estimate < lowest * AT_EDGE:
            return "lowest", "the hockey stick is level all the way down to it"
        return "empirical", "the hockey stick bends above the lowest SSB, which is then not shown to be safe"
    return _BY_TYPE[stock_type]


def _top_tenth(strengths: pd.Series) -> float:
    """The share of the sum that the largest tenth supply, with a part of a year if a tenth is not whole."""
    sums = np.append(0, np.sort(strengths)[::-1].cumsum())
    return float(np.interp(strengths.size / 10, np.arange(sums.size), sums) / sums[-1])
