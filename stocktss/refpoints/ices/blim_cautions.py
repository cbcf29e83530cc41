"""Cautions on a Blim."""

from collections.abc import Iterator

import pandas as pd

from stocktss.population.codes import UNIT_MISMATCH
from stocktss.population.stock import Stock, known_ssb
from stocktss.refpoints.codes import BLIM_FEW_YEARS, BLIM_HIGH, BLIM_NOT_SHOWN, BLIM_RULES_DISAGREE
from stocktss.refpoints.ices.blim_rules import AS_BPA, AT_EDGE, BREAKPOINTS, WIDE
from stocktss.results.cautions import Caution
from stocktss.text import readable

_NEAR_HIGHEST = 0.7  # of the highest SSB: beyond it, the usual Bpa is about the highest ever seen, or more
_FEW_PAIRS = 15
_JUDGEMENTS = {
    3: "Recruitment is not shown to level off, so it may be impaired above this Blim too. ICES leaves Blim "
    "to judgement for such a stock.",
    4: "Recruitment falls as SSB rises, so these data show no Blim. The lowest SSB stands in for it.",
}


def default_flags(stock: Stock, pairs: pd.DataFrame, stock_type: int, rule: str) -> Iterator[Caution]:
    """Cautions on what the type and its rule rest on."""
    if stock_type in _JUDGEMENTS:
        yield BLIM_NOT_SHOWN(_JUDGEMENTS[stock_type])
    if len(pairs) < _FEW_PAIRS:
        yield BLIM_FEW_YEARS(f"The stock's type and Blim rest on only {len(pairs)} years.")
    if rule in ("lowest", AS_BPA) and (year := known_ssb(stock).idxmin()) not in pairs.index:
        yield BLIM_NOT_SHOWN(
            f"The lowest SSB is that of {year}, whose recruits are unknown or left out, so nothing shows "
            "that it is safe."
        )


def edge_flags(blim: float, ssb: pd.Series, narrow: bool) -> Iterator[Caution]:
    """A caution if a breakpoint is at either end of the ``ssb`` that it was fitted to."""
    if blim < ssb.min() * AT_EDGE:
        advice = " SSB has varied little, so consider taking that SSB as Bpa." if narrow else ""
        yield BLIM_NOT_SHOWN(
            "The breakpoint is at the lowest SSB: recruitment was never seen impaired, so the data do not "
            f"show where Blim lies.{advice}"
        )
    elif blim > ssb.max() / AT_EDGE:
        yield BLIM_NOT_SHOWN(
            "The breakpoint is at the highest SSB: recruitment rises over the whole record, so this Blim is "
            "not estimated. Consider another rule, or giving Blim as a number."
        )


def disagreement_flags(table: pd.DataFrame, ssb: pd.Series, rule: str) -> Iterator[Caution]:
    """A caution if ``rule`` and the other rules of ``table`` that could apply are far apart."""
    rivals = [rule, *BREAKPOINTS, "empirical"]
    # The lowest SSB is no rival once both breakpoints lie clearly above it.
    if not (table["lower"].loc[list(BREAKPOINTS)] > ssb.min()).all():
        rivals.append("lowest")
    values = table["estimate"][table.index.isin(rivals)]
    if values.max() > WIDE * values.min():
        yield BLIM_RULES_DISAGREE(
            f"The rules for Blim disagree widely, from {readable(values.min())} ({values.idxmin()}) to "
            f"{readable(values.max())} ({values.idxmax()}). Judge from the figure of recruits against SSB "
            "(stocktss refpoints --out)."
        )


def level_flags(stock: Stock, blim: float) -> Iterator[Caution]:
    """Cautions on where any Blim stands among the stock's SSB."""
    ssb = known_ssb(stock)
    if blim < ssb.min() / 30 or blim > ssb.max() * 30:
        yield UNIT_MISMATCH("Blim is far outside the stock's SSB: are they in the same unit?")
        return
    if (below := (ssb < blim).sum()) > ssb.size / 2:
        yield BLIM_HIGH(f"SSB was below Blim in most years: {below} of {ssb.size}.")
    if blim > _NEAR_HIGHEST * ssb.max():
        where = "above" if blim > ssb.max() else "near"
        yield BLIM_HIGH(f"Blim is {where} the highest SSB, at {blim / ssb.max():.0%} of it.")
