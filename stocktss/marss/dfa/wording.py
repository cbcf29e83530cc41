"""The answer of a factor analysis, and its doubts, in plain sentences."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stocktss.marss.codes import CRITERIA_DISAGREE, EMPTY_TREND, MOST_TRENDS, OFF_CENTRE
from stocktss.results.cautions import Caution
from stocktss.results.codes import FAILED, WEAK_LEAD
from stocktss.text import counted, listed

_CLOSE = 2.0  # AICc units within which the data do not choose between two models
_PARTIAL = 0.1  # the share of gaps above which a series covers only part of the time
_OFF_CENTRE = 0.25  # a trend's mean over those years, in its standard deviations, that matters
_EMPTY = 1e-3  # the least singular value of the loadings, as a share of the greatest, that is still a trend


def name(n_trends: int, R: str) -> str:
    return f"{counted(n_trends, 'trend')} with R {R}"


def partial_series(y: pd.DataFrame) -> pd.Index:
    return y.columns[y.isna().mean() > _PARTIAL]


def off_centre(y: pd.DataFrame, trends: pd.DataFrame) -> list[Caution]:
    """A series that is centred on years in which a trend is not can only follow that trend with an offset."""
    shifts = {name: trends[y[name].notna()].mean().abs() for name in partial_series(y)}
    names = [name for name, shift in shifts.items() if (shift > _OFF_CENTRE * trends.std()).any()]
    fault = "are not typical of the trends, so centring on those years biases the loadings"
    advice = "give each series its own level with offsets=True (--offsets)"
    return [OFF_CENTRE(f"the years of {listed(names)} {fault}: {advice}")] if names else []


def answer(table: pd.DataFrame, row: int, explained: pd.Series) -> str:
    names, behind = list(map(name, table["n_trends"], table["R"])), table["delta_aicc"]
    opening = f"The model for these {len(explained)} series has {names[row]}."
    if row:
        opening += f" It is {behind[row]:.1f} AICc units behind the best, {names[0]}."
    elif np.isfinite(behind[1:]).any():
        opening = (
            f"Of {len(table)} models for these {len(explained)} series, AICc prefers {names[0]}, "
            f"by {behind[1]:.1f} units over {names[1]}."
        )
    sentences = [opening, f"It explains {explained.mean():.0%} of a series' variance, on average."]
    if "aicb" in table and table["aicb"].count() > 1:
        first, second = table["aicb"].nsmallest(2).index
        sentences.append(
            f"Bootstrap AIC prefers {names[first]}, by {table['delta_aicb'][second]:.1f} units "
            f"(Monte Carlo error up to {table['aicb_se'][[first, second]].sum():.1f})."
        )
    return " ".join(sentences)


def doubts(table: pd.DataFrame, row: int, loadings: pd.DataFrame) -> Iterator[Caution]:
    """About the choice of model. Those about its fit are the fit's own flags."""
    counts, weights = table["n_trends"], np.linalg.svd(loadings, compute_uv=False)
    if (rank := int((weights > _EMPTY * max(weights[0], 1e-300)).sum())) < counts[row]:
        trends = counted(rank, "trend")
        yield EMPTY_TREND(f"the loadings amount to only {trends}, so their rotation means nothing")
    if row == 0 and counts.min() < counts[0] == counts.max() < len(loadings) - 1:
        yield MOST_TRENDS("the best model has the most trends that were tried, so try more")
    if len(close := sorted(set(counts[table["delta_aicc"] < _CLOSE]))) > 1:
        yield WEAK_LEAD(f"the data do not choose between {listed(close, last=' and ')} trends")
    if "aicb" in table and table["aicb"].count() > 1 and counts.iloc[table["aicb"].argmin()] != counts[0]:
        yield CRITERIA_DISAGREE("AICc and bootstrap AIC prefer different numbers of trends")
    if failed := int(table["loglik"].isna().sum()):
        yield FAILED(f"{failed} of {len(table)} models have no finite peak, and are not ranked")
