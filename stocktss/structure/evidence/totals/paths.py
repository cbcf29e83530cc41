"""Each stock's path under one grouping, averaged over the variances, growth rates and effects."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.structure.data.groupings import members
from stocktss.structure.data.study import Hypothesis
from stocktss.structure.evidence.draws import draw_variables, limits
from stocktss.structure.evidence.question import Question
from stocktss.structure.evidence.totals.model import TotalsModel


class StockPath(NamedTuple):
    """A stock's log abundance from its first surveyed year to its last, less its mean over those years."""

    years: pd.Index
    draws: Array  # (draws, years)
    indices: pd.DataFrame  # its surveys' log indices, each moved onto the path


def draw_paths(
    question: Question, model: TotalsModel, hypothesis: Hypothesis, seed: int
) -> dict[str, StockPath]:
    steps, stocks = draw_variables(model, question.grouping(hypothesis), seed), question.stocks(hypothesis)
    return {
        x: _centred(question, model, members(own.surveys), levels(steps[own])) for x, own in stocks.items()
    }


def levels(steps: Array) -> Array:
    """Paths that start at zero."""
    return np.cumsum(np.insert(steps, 0, 0.0, axis=-1), axis=-1)


def _centred(question: Question, model: TotalsModel, surveys: list[int], draws: Array) -> StockPath:
    study = question.study
    seen = np.flatnonzero(~np.isnan(model.y[:, surveys]).all(axis=1))
    span, indices = slice(seen[0], seen[-1] + 1), {}
    draws = draws[:, span] - draws[:, span].mean(axis=1, keepdims=True)
    for i in sorted(surveys, key=question.order.__getitem__):
        y = pd.Series(model.y[span, i], study.years[span])
        offsets = (y - draws.mean(axis=0)).groupby(model.gear[span, i]).transform("mean")
        indices[study.surveys[question.order[i]]] = y - offsets
    return StockPath(study.years[span], draws, pd.DataFrame(indices))


def path_table(paths: dict[str, StockPath], level: float) -> pd.DataFrame:
    tables = {
        label: pd.DataFrame(np.exp(limits(own.draws, level)), own.years) for label, own in paths.items()
    }
    return pd.concat(tables, names=["stock", "year"]).set_axis(["estimate", "lower", "upper"], axis=1)


def growth_table(paths: dict[str, StockPath], level: float) -> pd.DataFrame:
    rows = []
    for years, draws, _ in paths.values():
        change = draws[:, -1] - draws[:, 0] if len(years) > 1 else np.full(1, np.nan)
        rates = limits(change / max(len(years) - 1, 1), level)
        rose = np.mean(np.heaviside(change, 0.5))
        rows.append([years[0], years[-1], *rates, np.exp(np.median(change)), rose])
    columns = ["first_year", "last_year", "estimate", "lower", "upper", "change", "p_increase"]
    return pd.DataFrame(rows, pd.Index(paths, name="stock"), columns)
