"""Refit each model to the years before t, and score it by the log density that it gives year t's recruits.

Every model forecasts from its maximum-likelihood estimates, at year t's SSB and covariates. The density is the
likelihood of the years up to t, over that of the years before, with those estimates held.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stocktss.errors import InputError, check_count
from stocktss.parallel import Workers, parallel_map
from stocktss.recruitment.data.pairs import exclusion_lines, list_years
from stocktss.recruitment.likelihood.model import CurveModel
from stocktss.recruitment.static.result import solve_model
from stocktss.recruitment.time_varying.fit import solve_walk
from stocktss.recruitment.time_varying.model import WalkModel
from stocktss.results import Result, Summary, caution_lines, wrap
from stocktss.results.cautions import Cautions
from stocktss.results.codes import FAILED_REFITS
from stocktss.text import counted

REGIMES = "two regimes"
_LEAST_PAST, _LEAST_SCORED, _SHOWN = 12, 3, 8


@dataclass(frozen=True, eq=False, repr=False)
class RecruitmentCrossValidation(Result):
    """``table`` has a row for each model, best first: its summed log ``score``, how far that is ``behind`` the
    best, and the standard error ``se`` of that gap. ``scores`` is years by those rows. ``regimes`` is the
    two-regime Ricker curve fitted to all the pairs: by year, ``a_low``, ``a_high`` and ``p_high``.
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
        best, others = self.table.iloc[0], self.best_by_process.iloc[1:]
        close = others["process"][others["behind"] < 2 * others["se"]]
        rest = (
            f"Within two standard errors of it: {', '.join(close)}."
            if len(close)
            else "No other process is close."
        )
        return f"The best forecasts one year ahead are those of {best['curve']}, {best['process']}. {rest}"

    def summary(self) -> Summary:
        top = self.best_by_process.head(_SHOWN)
        shown = (
            top[["curve", "process"]].apply(lambda names: names.str[:22]).join(top[["score", "behind", "se"]])
        )
        lines = [
            wrap(f"Leave-future-out over {list_years(self.scores.index)}; the best model of each process")
        ]
        lines += [
            *exclusion_lines(self.data),
            "",
            shown.to_string(index=False, float_format="{:.1f}".format),
            "",
        ]
        return Summary("\n".join([*lines, wrap(self.verdict), *caution_lines(self.flags)]))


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
    count = (
        min(len(pairs) // 2, most)
        if years is True
        else check_count("cross_validate", years, _LEAST_SCORED, most)
    )
    ends = range(len(pairs) - count + 1, len(pairs) + 1)
    found = parallel_map(functools.partial(_scores, [*models, *tables]), ends, label="Forecasts", **workers)
    scores = pd.DataFrame(found, pairs.index[-count:]).sub(np.log(pairs["recruits"].iloc[-count:]), axis=0)
    regimes = [("ricker", "lognormal", REGIMES, "+".join(table.columns[2:]) or "none") for table in tables]
    table = pd.concat(
        [labels, pd.DataFrame(regimes).iloc[:, : labels.shape[1]].set_axis(labels.columns, axis=1)]
    )
    table = (
        table.reset_index(drop=True)
        .assign(score=scores.sum())
        .sort_values("score", ascending=False, kind="stable")
    )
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
        fit = solve_model(past) if isinstance(model, CurveModel) else solve_walk(replace(model, static=past))
        # The effects are taken out of the recruits, since a longer series would centre its covariates anew.
        params, names = fit.params, list(past.effect_names)
        effects = (pairs[names] - past.pairs[names].mean()) @ params[names]
        plain = pairs[["ssb"]].assign(recruits=pairs["recruits"] * np.exp(-effects.astype(float)))
        held = replace(
            past, pairs=plain, spr0=None, fixed={n: params[n] for n in past.names if n not in names}
        )
        if isinstance(model, CurveModel):
            loglik = solve_model(held).loglik
        else:
            loglik = solve_walk(
                WalkModel(held, model.vary, {n: params[f"sigma_{n}"] for n in model.vary}, {})
            ).loglik
    except (
        InputError
    ):  # the fit makes the next year's recruits impossible, or the years before cannot be fitted
        return -math.inf
    return loglik + np.log(plain["recruits"]).sum() - fit.loglik - past.log_recruits.sum()
