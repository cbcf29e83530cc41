"""Refit each model to the years before t, and score it by the log density that it gives year t's recruits.

Every model forecasts from its maximum-likelihood estimates, at year t's SSB and covariates. The density is the
likelihood of the years up to t, over that of the years before, with those estimates held.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stocktss.errors import InputError, check_count
from stocktss.parallel import Workers, parallel_map
from stocktss.recruitment.data.pairs import list_years
from stocktss.recruitment.data.summaries import summary_of
from stocktss.recruitment.likelihood.model import CurveModel
from stocktss.recruitment.time_varying.fit import solve_either
from stocktss.recruitment.time_varying.model import WalkModel
from stocktss.results import Result, Summary, Tables, wrap
from stocktss.results.cautions import Cautions
from stocktss.results.codes import FAILED_REFITS
from stocktss.text import counted

REGIMES = "two regimes"
_LEAST_PAST, _LEAST_SCORED, _SHOWN = 12, 3, 8


@dataclass(frozen=True, eq=False, repr=False)
class RecruitmentCrossValidation(Result):
    """How well each model forecasts recruitment one year ahead.

    Attributes:
        data: The pairs, and any covariates.
        table: A row for each model, best first: its summed log ``score``, how far that is ``behind`` the best,
            and the standard error ``se`` of that gap.
        scores: Years by those rows.
        regimes: The two-regime Ricker curve fitted to all the pairs: by year, ``a_low``, ``a_high`` and ``p_high``.
        flags: The cautions that ``summary()`` lists.
    """

    data: pd.DataFrame
    table: pd.DataFrame
    scores: pd.DataFrame
    regimes: pd.DataFrame
    flags: Cautions

    @property
    def best_by_process(self) -> pd.DataFrame:
        """The rows of ``table`` that are best for their process."""
        return self.table.drop_duplicates("process")

    @property
    def verdict(self) -> str:
        """The model that forecasts best, and the processes that come close."""
        best, others = self.table.iloc[0], self.best_by_process.iloc[1:]
        close = ", ".join(others["process"][others["behind"] < 2 * others["se"]])
        rest = f"Within two standard errors of it: {close}." if close else "No other process is close."
        return f"The best forecasts one year ahead are those of {best['curve']}, {best['process']}. {rest}"

    answer = verdict

    def summary(self) -> Summary:
        heading = f"Leave-future-out over {list_years(self.scores.index)}; the best model of each process"
        top = self.best_by_process.head(_SHOWN)
        shown = top[["curve", "process"]].apply(lambda x: x.str[:22]).join(top[["score", "behind", "se"]])
        table = shown.to_string(index=False, float_format="{:.1f}".format)
        return summary_of(heading, self.data, self.flags, "", table, "", wrap(self.verdict))

    def _tables(self) -> Tables:
        return {"cross_validation": self.table, "regimes": self.regimes}


def leave_future_out(
    models: list[CurveModel | WalkModel],
    labels: pd.DataFrame,
    tables: list[pd.DataFrame],
    years: int | bool,
    workers: Workers,
) -> RecruitmentCrossValidation:
    """``labels`` has a row for each model. A two-regime model is added for each of the ``tables`` of pairs."""
    from stocktss.recruitment.validation.two_regimes import regime_path

    pairs = tables[-1]
    least = max(_LEAST_PAST, max(model.n_params for model in models) + 2, pairs.shape[1] + 6)
    if (most := len(pairs) - least) < _LEAST_SCORED:
        raise InputError(
            f"Too few pairs: cross-validation needs at least {least + _LEAST_SCORED}; there are {len(pairs)} "
            f"({list_years(pairs.index)})."
        )
    asked = min(len(pairs) // 2, most) if years is True else years
    count = check_count("cross_validate", asked, _LEAST_SCORED, most)
    ends = range(len(pairs) - count + 1, len(pairs) + 1)
    found = parallel_map(functools.partial(_scores, [*models, *tables]), ends, label="Forecasts", **workers)
    scores = pd.DataFrame(found, pairs.index[-count:]).sub(np.log(pairs["recruits"].iloc[-count:]), axis=0)
    regimes = [("ricker", "lognormal", REGIMES, "+".join(table.columns[2:]) or "none") for table in tables]
    rows = [*labels.to_numpy(), *(row[: labels.shape[1]] for row in regimes)]
    table = pd.DataFrame(rows, columns=labels.columns)
    table = table.assign(score=scores.sum()).sort_values("score", ascending=False, kind="stable")
    scores, table = scores[table.index].set_axis(range(len(table)), axis=1), table.reset_index(drop=True)
    with np.errstate(invalid="ignore"):
        gaps = scores.rsub(scores[0], axis=0)
        table = table.assign(behind=gaps.sum(), se=gaps.std() * math.sqrt(count))
    failed = int(np.isinf(table["score"]).sum())
    flag = FAILED_REFITS(f"{counted(failed, 'model')} could not forecast some year, and came last.")
    return RecruitmentCrossValidation(pairs, table, scores, regime_path(tables[0]), (flag,) if failed else ())


def _scores(models: list[CurveModel | WalkModel | pd.DataFrame], end: int) -> list[float]:
    """Each model's score for the last of the first ``end`` pairs. A table of pairs stands for two regimes."""
    from stocktss.recruitment.validation.two_regimes import score_last

    scores = [score_last(m.iloc[:end]) if isinstance(m, pd.DataFrame) else _score(m, end) for m in models]
    return [-math.inf if math.isnan(score) else score for score in scores]


def _score(model: CurveModel | WalkModel, end: int) -> float:
    static = model if isinstance(model, CurveModel) else model.static
    pairs, past = static.pairs.iloc[:end], replace(static, pairs=static.pairs.iloc[: end - 1])
    try:
        fit = solve_either(past if isinstance(model, CurveModel) else replace(model, static=past))
        # The effects are taken out of the recruits, since a longer series would centre its covariates anew.
        params, names = fit.params, list(past.effect_names)
        effects = (pairs[names] - past.pairs[names].mean()) @ params[names]
        plain = pairs[["ssb"]].assign(recruits=pairs["recruits"] * np.exp(-effects.astype(float)))
        fixed = {name: params[name] for name in past.names if name not in names}
        held = replace(past, pairs=plain, spr0=None, fixed=fixed)
        vary = model.vary if isinstance(model, WalkModel) else {}
        steps = {name: params[f"sigma_{name}"] for name in vary}
        loglik = solve_either(WalkModel(held, vary, steps, {}) if vary else held).loglik
    except InputError:  # the years before cannot be fitted, or their fit makes this year impossible
        return -math.inf
    return loglik + np.log(plain["recruits"]).sum() - fit.loglik - past.log_recruits.sum()
