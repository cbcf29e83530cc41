"""What the summaries of all analyses of pairs share."""

import pandas as pd

from stocktss.recruitment.data.pairs import excluded_pairs, list_years
from stocktss.results import Summary, caution_lines, wrap
from stocktss.results.cautions import Cautions


def pairs_in_words(pairs: pd.DataFrame) -> str:
    return f"{len(pairs)} pairs, {pairs.index[0]}-{pairs.index[-1]}"


def exclusion_lines(pairs: pd.DataFrame | None) -> list[str]:
    """A summary's line on the years left out, or nothing."""
    years = () if pairs is None else excluded_pairs(pairs).index
    return [f"Years excluded: {list_years(years)}"] if len(years) else []


def summary_of(heading: str, pairs: pd.DataFrame | None, flags: Cautions, *lines: str) -> Summary:
    """The summary of an analysis of ``pairs``: its heading, the years left out, ``lines`` and the cautions."""
    opening = [*map(wrap, heading.splitlines()), *exclusion_lines(pairs)]
    return Summary("\n".join([*opening, *lines, *caution_lines(flags)]))
