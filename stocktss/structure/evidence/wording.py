"""The probabilities in plain words, and what is doubtful about them."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from stocktss import terms
from stocktss.results.cautions import Caution
from stocktss.structure.data.groupings import pieces
from stocktss.structure.data.study import Hypothesis, Study
from stocktss.structure.evidence import codes
from stocktss.structure.evidence.priors import WIDTHS
from stocktss.structure.grid.fit import TIE
from stocktss.structure.grid.tabulation import FAIR, STRONG
from stocktss.text import counted, listed, percent, readable

_UNLISTED_ODDS = 100.0  # at which an unlisted grouping, which is the best of many, is worth a caution
MOST_ERROR = 3  # times the tolerance
UNTRUSTED = (
    "The integration did not settle, so these probabilities cannot be trusted, and they favour nothing."
)
OUTLIER_SIZE = math.log(30)  # a residual, as a slipped digit or unit gives


def answer(table: pd.DataFrame, n_stocks: pd.Series, searched: bool, with_odds: bool = False) -> str:
    """``with_odds`` says that the user's own prior odds have a part in it."""
    who = "These surveys and your prior odds" if with_odds else "These surveys"
    if searched:
        return f"{_how_many(n_stocks)} {_which(table, 'grouping', who)}"
    if len(table) == 1:
        return f"{_named(table, 0)} is the only hypothesis, so its probability says nothing."
    which = _which(table, "hypothesis", who)
    unsaid = 1 in n_stocks.index and "(1 stock)" not in which
    return f"{which} A single stock has {percent(n_stocks[1])}." if unsaid else which


def _named(table: pd.DataFrame, row: int) -> str:
    return f"{table.index[row]} ({counted(table['n_stocks'].iloc[row], 'stock')})"


def _which(table: pd.DataFrame, noun: str, who: str) -> str:
    chances, leader = table["probability"].to_numpy(), _named(table, 0)
    low, high = (percent(end) for end in table[["probability", *WIDTHS]].iloc[0].agg(["min", "max"]))
    lead = percent(chances[0]) + ("" if low == high else f" ({low} to {high} with wider or narrower priors)")
    shown = range(1, min(2 if chances[:2].sum() >= FAIR else 3, len(table)))
    rivals = listed([f"{_named(table, row)} at {percent(chances[row])}" for row in shown], last=" and ")
    after = f" Next {'come' if len(shown) > 1 else 'comes'} {rivals}." if shown else ""
    if chances[0] < FAIR:
        return f"{who} cannot tell which {noun} holds. The most probable is {leader}, at {lead}.{after}"
    verb = "strongly favour" if chances[0] >= STRONG else "favour"
    return f"{who} {verb} {leader}, with a probability of {lead}.{after}"


def _how_many(n_stocks: pd.Series) -> str:
    most, chance = n_stocks.index[int(n_stocks.argmax())], n_stocks.max()
    single = f"; a single stock has {percent(n_stocks[1])}" if most > 1 and 1 in n_stocks.index else ""
    limit = ", the most that were tried" if 1 < most == n_stocks.index.max() else ""
    return f"The most probable number of stocks is {most}{limit}, at {percent(chance)}{single}."


def doubts(table: pd.DataFrame, known: str, tolerance: float) -> list[Caution]:
    """Why the integration cannot be trusted, if it cannot. The sampler may have a ``known`` reason."""
    if not known and not table["se"].max() <= MOST_ERROR * tolerance:
        known = f"the probabilities have Monte Carlo errors of up to {table['se'].max():.2f}: try other seeds"
    return [codes.IMPRECISE(known)] if known else []


def answer_flags(table: pd.DataFrame, n_stocks: pd.Series, limit: int | None) -> Iterator[Caution]:
    """``limit`` is the most stocks of a search, if there could be more."""
    leader = table.iloc[0]
    for width in WIDTHS:
        if leader["probability"] >= FAIR and leader[width] < 0.5:
            yield codes.HANGS_ON_PRIORS(
                f"the answer hangs on the priors: with {width} ones, {leader.name} has {percent(leader[width])}"
            )
    if limit is not None and limit > 1 and n_stocks[limit] >= max(n_stocks.max(), 0.4):
        yield codes.AT_MAX_STOCKS(
            f"the most stocks allowed, {limit}, is also the most probable number: raise max_stocks (--max-stocks)"
        )


def unlisted_flags(stocks: pd.Series, odds: float, leader: str) -> Iterator[Caution]:
    if odds > _UNLISTED_ODDS:
        times = "over a million" if odds > 1e6 else f"about {readable(float(f'{odds:.1g}'))}"
        yield codes.UNLISTED(
            f"a grouping that is not listed is {times} times as probable as {leader}, so the truth may not be "
            f"among the hypotheses: {listed(stocks_in_words(stocks), 9, last=' and ')}. Search all groupings "
            "(--search), or give neighbours if these cannot be stocks"
        )


def unconnected_flags(study: Study, leader: Hypothesis) -> Iterator[Caution]:
    """A mixed survey may link either of its stocks."""
    for stock in leader.stocks:
        own = [i for i, x in enumerate(leader.labels) if x == stock or stock in leader.mixtures.get(i, ())]
        if len(pieces(sum(1 << i for i in own), study.neighbours)) > 1:
            yield codes.UNCONNECTED(
                f"under {leader.name}, no chain of neighbours joins the surveys of {stock}"
            )


def terms_of(groupings: pd.DataFrame) -> terms.Terms:
    """The terms of stock structure, and how to read the names of groupings if a search spelt them out."""
    name, stocks = groupings.columns[0], groupings.iloc[:, 0]
    if len(stocks) < 2 or name != "".join(map(str, stocks)):
        return terms.STRUCTURE
    order = f"A name's letters are the stocks of {listed(groupings.index, 20, last=' and ')}, in that order."
    return {rf"\b[A-Z]{{{len(name)}}}\b": order, **terms.STRUCTURE}


def gear_in_words(study: Study) -> str:
    """The changes of gear that were declared; empty if there are none."""
    changes = [f"{survey} from {study.years[row]}" for survey, row in study.gear_changes]
    return f"A change of gear gives a new level to {listed(changes, last=' and ')}." if changes else ""


def design_in_words(study: Study) -> str:
    """What is taken for granted of the surveys' timing; empty if nothing is."""
    if study.timing and study.at_age:
        return "Timing is not used, since it does not change which year class a survey sees."
    untimed = listed((x for x in study.surveys if study.timing and x not in study.timing), last=" and ")
    return untimed and f"With no timing given, the start of the year is taken for {untimed}."


def mixture_in_words(survey: str, row: pd.Series) -> str:
    """From a row of the table of mixtures."""
    ends = "" if row["lower"] == row["upper"] else f" (95% interval {row['lower']:.0%} to {row['upper']:.0%})"
    return f"{survey} sees {row['estimate']:.0%} of {row['stock']}{ends}, and the rest of {row['other']}"


def disagreement(most_probable: str, by_aicc: pd.DataFrame) -> str:
    """A sentence if AICc puts another hypothesis ahead of the most probable one; else empty."""
    if not by_aicc["delta_aicc"].get(most_probable, np.inf) > TIE:
        return ""
    return f"AICc's leader is not the most probable hypothesis, {most_probable}: quote the probabilities."


def stocks_in_words(stocks: pd.Series, most: int = 9) -> list[str]:
    """Each stock with its surveys, from each survey's stock."""
    return [f"{stock} ({listed(own.index, most)})" for stock, own in stocks.groupby(stocks, sort=False)]


def fold(log_ratio: float) -> str:
    return f"about {readable(float(f'{np.exp(min(abs(log_ratio), 700)):.2g}'), '.2g', (10, 1e9))}-fold"
