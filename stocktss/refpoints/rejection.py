"""Cautions on an Fmsy that holds SSB far above the data, and the rejection of one that is meaningless."""

from collections.abc import Iterable

import pandas as pd

from stocktss.population.stock import Stock, known_ssb
from stocktss.refpoints.codes import FMSY_EXTRAPOLATED, FMSY_REJECTED
from stocktss.results import Summary, caution_lines, wrap
from stocktss.results.cautions import Caution, Cautions
from stocktss.text import readable

REJECTED_MARK = "do not use"
REJECTED_ROW = FMSY_REJECTED("Do not use: the data show no ceiling to recruitment.")
_FAR, _RUNAWAY = 3.0, 100.0  # times the highest assessed SSB


def extrapolation_flags(stock: Stock, ssb_at_msy: float) -> list[Caution]:
    """A caution if MSY holds the stock far above any SSB that it has had."""
    ratio = ssb_at_msy / known_ssb(stock).max()
    fact = f"SSB at the highest landings is {readable(ratio)} times the highest assessed SSB"
    if ratio > _RUNAWAY:
        remedy = "The data show no ceiling to recruitment; try a hockey stick."
        return [FMSY_REJECTED(f"Do not use this Fmsy: {fact}. {remedy}")]
    if ratio > _FAR:
        doubt = "Fmsy rests on recruitment and growth that were never observed"
        return [FMSY_EXTRAPOLATED(f"{fact}, so {doubt}.")]
    return []


def rejection(flags: Iterable[Caution]) -> str:
    """What an answer must open with if one of these cautions rejects its Fmsy; else empty."""
    found = FMSY_REJECTED.among(flags)
    return FMSY_REJECTED(found[0].replace("this Fmsy", "these reference points")) if found else ""


def rejection_of(cases: str) -> str:
    """The same for several cases side by side, of which these are rejected; empty if none is."""
    text = f"Do not use the points of {cases}: the data show no ceiling to recruitment."
    return FMSY_REJECTED(text) if cases else ""


def is_rejection(cell: str) -> bool:
    """Whether a table's cell is the mark of a rejected row."""
    return getattr(cell, "code", "") == FMSY_REJECTED.name


def marked(table: pd.DataFrame, column: str, rows: pd.Series, flags: Iterable[Caution]) -> pd.DataFrame:
    """``table``, with ``REJECTED_ROW`` in these ``rows`` of ``column`` if one of the cautions is a rejection."""
    if not rejection(flags):
        return table
    cells = [REJECTED_ROW if hit else cell for cell, hit in zip(table[column], rows, strict=True)]
    return table.assign(**{column: pd.Series(cells, table.index, dtype=object)})  # a str column drops codes


def framed(lines: list[str], flags: Cautions) -> Summary:
    """A summary: any rejection, then ``lines``, then the other cautions."""
    opening = [wrap(rejection(flags)), ""] if rejection(flags) else []
    others = [flag for flag in flags if not rejection([flag])]
    return Summary("\n".join([*opening, *lines, *caution_lines(others)]))
