"""Checks of the most probable grouping, survey by survey.

Each survey is set against the path that the rest of its stock gives. Its own terms then give the odds that it
follows no path at all, and the odds of a step in its level.
"""

import math

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.parallel import generator
from stocktss.structure.data.study import Hypothesis
from stocktss.structure.evidence.integrals import Values
from stocktss.structure.evidence.joint import Joint
from stocktss.structure.evidence.posterior import Posterior
from stocktss.structure.evidence.question import Question
from stocktss.structure.evidence.totals.model import TotalsModel
from stocktss.structure.evidence.wording import OUTLIER_SIZE

_DRAWS, _MOST_VALUES = 32, 20_000  # the second, of the paths that are tried at once
_STEPS = np.outer([-1, 1], [0.4, 0.7, 1.1, 1.6, 2.3, 3.2, 4.6, 6.9]).ravel()  # from 1.5-fold to 1,000-fold
_STEP_PRIOR = 1 / (1 + _STEPS**2) / np.sum(1 / (1 + _STEPS**2))
_FEWEST_YEARS = 6  # years in which a survey and the rest of its stock can be compared
_COLUMNS = ["stock", "sd", "persistence", "p_drifting", "residual_lag1", "outlier_year", "outlier"]
_COLUMNS += ["correlation", "odds_apart", "step_year", "step", "odds_of_step"]


def survey_table(
    question: Question, model: TotalsModel, posterior: Posterior, hypothesis: Hypothesis, seed: int
) -> pd.DataFrame:
    (joint, nodes), study, rows = posterior, question.study, []
    drawn = joint.draw(nodes[:_DRAWS], generator(seed, 8))
    for column, label in enumerate(hypothesis.labels):
        survey = question.place(column)
        errors = model.errors.nodes[nodes[:, joint.columns[survey]]]
        paths = model.levels(joint.seen(survey, nodes[:_DRAWS], drawn), model.timing[survey])
        rows.append(
            {
                "stock": label,
                "sd": np.median(errors["sd"]),
                "persistence": errors["persistence"].mean(),
                "p_drifting": np.mean(errors["drift_sd"] > 0),
                "residual_lag1": _lag_one(model, survey, paths),
                **_outlier(model, survey, paths, study.years),
                **_against_the_rest(model, posterior, survey, study.years),
            }
        )
    table = pd.DataFrame(rows, study.surveys.rename("survey"), _COLUMNS, object)
    return table.astype({name: float for name in _COLUMNS[1:] if not name.endswith("_year")})


def _lag_one(model: TotalsModel, survey: int, paths: Array) -> float:
    """The correlation of a survey's residuals with those of the year before, over draws of its stock's path."""
    contrast, seen = model.contrast(survey)
    residuals = np.zeros(paths.shape)
    residuals[:, seen] = (model.y[seen, survey] - paths[:, seen]) @ np.linalg.pinv(contrast) @ contrast
    pairs = np.count_nonzero(np.diff(seen) == 1)
    if pairs < _FEWEST_YEARS:
        return math.nan
    correlations = (residuals[:, 1:] * residuals[:, :-1]).sum(axis=1) / (residuals**2).sum(axis=1)
    return float(correlations.mean() * seen.size / (pairs + 1))


def _outlier(model: TotalsModel, survey: int, paths: Array, years: pd.Index) -> dict[str, object]:
    """The year and the residual of a value that lies far beyond the survey's others, if one does."""
    residuals = pd.Series(model.y[:, survey] - paths.mean(axis=0), years)
    residuals -= residuals.groupby(model.gear[:, survey]).transform("median")
    sizes = residuals.abs().dropna().sort_values()
    if len(sizes) < _FEWEST_YEARS or sizes.iloc[-1] < max(OUTLIER_SIZE, 2 * sizes.iloc[-2]):
        return {}
    return {"outlier_year": sizes.index[-1], "outlier": residuals[sizes.index[-1]]}


def _against_the_rest(
    model: TotalsModel, posterior: Posterior, survey: int, years: pd.Index
) -> dict[str, object]:
    """A mixed survey has no rest, and is no part of another's."""
    (joint, nodes), y, timing = posterior, model.y[:, survey], model.timing[survey]
    k = joint.holder(1 << survey)
    rest = [i for i in joint.surveys[k] if i != survey and i not in joint.blends]
    both = np.flatnonzero(~np.isnan(y) & ~np.isnan(model.y[:, rest]).all(axis=1))
    if both.size < _FEWEST_YEARS or survey in joint.blends:
        return {}
    others = Joint(model, (joint.stocks[k]._replace(surveys=sum(1 << i for i in rest)),), apart=True)
    steps = others.draw(nodes[:_DRAWS, [joint.firsts[k], *(joint.columns[i] for i in rest)]], None)[0].mean(
        axis=0
    )
    # The steps that would move this survey's values from each year on, with two years or more on each side.
    moves = np.linalg.lstsq(np.diff(model.levels(np.eye(steps.size), timing)).T, np.eye(len(y) - 1))[0].T
    jumps = moves[both[2:-1] - 1, None] * _STEPS[:, None]
    paths = np.vstack([steps, np.zeros(steps.size), (steps + jumps).reshape(-1, steps.size)])
    parts = np.array_split(paths, math.ceil(paths.size / _MOST_VALUES))
    fits = (
        model.survey_densities(survey, Values(part)) + model.errors.log_weights[:, None] for part in parts
    )
    following, apart, *stepping = np.hstack([np.logaddexp.reduce(part) for part in fits])
    log_odds = np.reshape(stepping, jumps.shape[:2]) - following + np.log(_STEP_PRIOR / len(jumps))
    by_year, path = np.logaddexp.reduce(log_odds, axis=1), model.levels(steps, timing)[both]
    correlation = np.corrcoef(y[both], path)[0, 1] if np.ptp(y[both]) * np.ptp(path) else math.nan
    when = 2 + by_year.argmax()
    before, after = np.split(y[both] - path, [when])
    step = {"step_year": years[both[when]], "step": after.mean() - before.mean()}
    odds = {"odds_apart": apart - following, "odds_of_step": np.logaddexp.reduce(by_year)}
    return {"correlation": correlation, **step, **{name: math.exp(min(x, 700)) for name, x in odds.items()}}
