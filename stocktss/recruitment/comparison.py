"""One ranking of static, autocorrelated and time-varying curves, by AICc on the same pairs."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from concurrent.futures import Executor

import pandas as pd

from stocktss.errors import InputError, check_choice, check_count
from stocktss.parallel import Workers, parallel_map
from stocktss.recruitment.codes import CHOSEN_FROM_DATA, DOUBTFUL_DRIFT, INFLUENTIAL_YEAR, NO_SCATTER
from stocktss.recruitment.curves.curve import CurveFunction
from stocktss.recruitment.curves.formulas import CURVES
from stocktss.recruitment.curves.properties import PARAMETERS
from stocktss.recruitment.data.covariates import Covariates, prepare_pairs
from stocktss.recruitment.data.pairs import Exclude, TooFewPairs, assumed_recruits, list_years
from stocktss.recruitment.likelihood.model import CurveModel
from stocktss.recruitment.ranking import BEST, CLEAR, LABELS, Fit, RecruitmentRanking
from stocktss.recruitment.static import candidates
from stocktss.recruitment.static.bootstrap import MAX_REPLICATES
from stocktss.recruitment.static.candidates import FixedByCurve, Orders, as_choices
from stocktss.recruitment.static.flags import own_flags, warn_of
from stocktss.recruitment.time_varying.drift_test import VariationTest
from stocktss.recruitment.time_varying.fit import VARIANCES, solve_either, solve_walk
from stocktss.recruitment.time_varying.model import WALK_CURVES, Vary, WalkModel, new_walk_model
from stocktss.recruitment.time_varying.result import TimeVaryingFit
from stocktss.recruitment.validation.leave_future_out import leave_future_out
from stocktss.results.cautions import Caution
from stocktss.stats import criteria

_OUTLYING = 0.01


def compare_recruitment(
    data: pd.DataFrame,
    curves: Sequence[str | CurveFunction] | str = CURVES,
    *,
    errors: Sequence[str] | str = ("lognormal",),
    ar1: Sequence[bool] | bool = False,
    arma: Orders | None = None,
    time_varying: Sequence[Vary] | Vary | bool | None = False,
    fixed: FixedByCurve | None = None,
    covariates: Covariates | None = None,
    spr0: float | None = None,
    exclude: Exclude | None = None,
    variances: str = "integrated",
    test_size: int = 199,
    cross_validate: int | bool = False,
    seed: int | None = 1,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> RecruitmentRanking:
    """Fit every combination of curve, errors and process to the same pairs, and rank them by AICc.

    Args:
        data: Columns ``ssb`` and ``recruits``, indexed by year of spawning.
        curves: Names of curves, by default all nine, or your own functions with defaults to start from.
        errors: Any of "lognormal", "normal" and "gamma".
        ar1: False, True or both. AR(1) and ARMA go with lognormal errors only; other pairings are skipped.
        arma: Orders (p, q) to try as well.
        time_varying: True adds walks in a, in b and in both, for Ricker and Beverton-Holt where they are
            among the curves. A list gives the walks to add, each as ``vary`` in ``fit_time_varying``.
        fixed: Values to hold, by curve, such as ``{"hockey_stick": {"b": 2e5}}``. Walks are fitted without
            them.
        covariates: As in ``fit_recruitment``. Each model is fitted with and without them.
        spr0: Unfished SSB per recruit. Adds steepness h and unfished recruitment r0 to the static fits.
        exclude: Years to leave out, as in ``fit_recruitment``.
        variances: How the best walk's path treats them: "integrated", "ml" or "reml". The ranking is by
            maximum likelihood in any case.
        test_size: The number of series simulated for the test of the best walk.
        cross_validate: True also scores every model, and a Ricker curve with two regimes, by its forecasts
            of the later half of the years, each from the years before. A number gives how many years.
        seed: For the test. Equal seeds give equal verdicts.
        n_jobs: Threads to use; by default all cores.
        executor: A ``concurrent.futures.Executor`` to use in their place.
        progress: Whether to show a bar.

    Returns:
        The ranking, with every fit, and a verdict on autocorrelation and drift.

    Examples:
        >>> import stocktss as st
        >>> data = st.read_recruitment(st.example_path("recruitment/sr.csv"))
        >>> ranking = st.compare_recruitment(data, ["ricker", "hockey_stick"], ar1=[False, True], time_varying="a")
        >>> ranking.best.description
        'Ricker with time-varying a (multiplicative)'
    """
    pairs, orders = prepare_pairs(data, exclude, covariates), candidates.check_orders(ar1, arma)
    plain = pairs[["ssb", "recruits"]]
    tables = [plain, pairs] if pairs.shape[1] > 2 else [plain]
    static, left_out = candidates.candidate_models(tables, curves, errors, orders, fixed, spr0)
    walks, too_long = _walk_models(tables, as_choices("curves", curves), time_varying)
    check_choice("variances", variances, VARIANCES)
    check_count("test_size", test_size, 19, MAX_REPLICATES)
    workers = Workers(n_jobs=n_jobs, executor=executor, progress=progress)
    models: list[CurveModel | WalkModel] = [*static, *walks]
    data_flags = assumed_recruits(pairs)
    solve = functools.partial(solve_either, data_flags=data_flags)
    fits = parallel_map(solve, models, label="Curves", **workers)
    fits.sort(key=lambda fit: (round(fit.aicc, 6), fit.n_params))
    table, validation, test = _table(fits, pairs.shape[1] > 2), None, None
    if cross_validate:
        ranked = [fit._model for fit in fits]
        validation = leave_future_out(ranked, table.filter(LABELS), tables, cross_validate, workers)
    if walk := next((fit for fit in fits if isinstance(fit, TimeVaryingFit)), None):
        test = walk.test(test_size, seed=seed, **workers)
        if variances == "integrated":
            walk = walk.integrated()
        elif variances == "reml":
            walk = solve_walk(walk._model, data_flags, diffuse=True)
    best = walk if walk and isinstance(fits[0], TimeVaryingFit) else fits[0]
    own = [flag.about(BEST) for flag in own_flags(best.flags)]
    own += _outlier_flags(next(fit for fit in fits if not isinstance(fit, TimeVaryingFit)))
    if walk and test and test.finds_drift:
        own += _doubts_of_drift(walk, test, fits)
    flags = (*own, *candidates.left_out_flag(left_out + too_long, len(pairs)), *data_flags)
    warn_of("The ranking", flags)
    return RecruitmentRanking(table, tuple(fits), flags, walk, test, validation)


def _outlier_flags(fit: Fit) -> list[Caution]:
    """A caution on the year furthest from the curve, if chance gives such a year in under 1% of series."""
    scores = fit.residuals()["standardised"].dropna()
    if scores.empty or NO_SCATTER.among(fit.flags):
        return []
    place = int(scores.abs().argmax())
    year, score = scores.index[place], scores.iloc[place]
    if not len(scores) * math.erfc(abs(score) / math.sqrt(2)) < _OUTLYING:
        return []
    side = "above" if score > 0 else "below"
    partial = ", as an incomplete year class would" if side == "below" and year == scores.index[-1] else ""
    flag = INFLUENTIAL_YEAR(
        f"The recruits spawned in {year} lie {abs(score):.1f} SDs {side} the best constant curve{partial}. "
        f"One such year can decide the ranking or pass for drift: check it, and compare with --exclude {year}."
    )
    return [flag]


def _doubts_of_drift(walk: TimeVaryingFit, test: VariationTest, fits: list[Fit]) -> list[Caution]:
    doubts, tried = [], sum(isinstance(fit, TimeVaryingFit) for fit in fits)
    if test.p_value * tried > 0.05:
        text = f"The test is of the best of {tried} walks, so its p-value is somewhat too small."
        doubts.append(CHOSEN_FROM_DATA(text))
    plain = next((fit for fit in fits if fit.process == "independent"), walk)
    if plain.aicc < min(walk.aicc, walk.static.aicc - CLEAR):
        text = f"A constant {plain.name} fits better: what passes for drift may be a poor curve."
        doubts.append(DOUBTFUL_DRIFT(text))
    return doubts


def _walk_models(
    tables: list[pd.DataFrame], curves: list[object], walks: object
) -> tuple[list[WalkModel], int]:
    """The time-varying models, and the number left out for want of pairs."""
    if walks is None or walks is False:
        return [], 0
    names = [str(curve) for curve in curves if curve in WALK_CURVES]
    if not names:
        raise InputError("time_varying needs 'ricker' or 'beverton_holt' among the curves.")
    models, too_long = {}, 0
    choices = ["a", "b", ("a", "b")] if walks is True else as_choices("time_varying", walks)
    for pairs, name, vary in itertools.product(tables, names, choices):
        try:
            model = new_walk_model(pairs, name, vary)
            models[name, model.process, pairs.shape] = model
        except TooFewPairs:
            too_long += 1
    return list(models.values()), too_long


def _table(fits: list[Fit], has_covariates: bool) -> pd.DataFrame:
    members = ["errors", "process", "n_params", "loglik", "aicc", "aic", "bic", "rmse", "r2", "converged"]
    table = pd.DataFrame([{"curve": fit.name} | {m: getattr(fit, m) for m in members} for fit in fits])
    table.insert(6, "delta_aicc", criteria.deltas(table["aicc"]))
    table.insert(7, "weight", criteria.weights(table["aicc"]))
    if has_covariates:
        table.insert(3, "covariates", ["+".join(fit.data.columns[2:]) or "none" for fit in fits])
    table["flags"] = ["; ".join(own_flags(fit.flags)) for fit in fits]
    if fits[0].data.attrs:
        table["excluded"] = list_years(fits[0].excluded.index)
    params = pd.DataFrame([fit.params.to_dict() for fit in fits])
    first = [name for name in PARAMETERS if name in params]
    params = params[first + [name for name in params if name not in first]]
    return table.join(params.rename(columns=lambda name: f"{name}_estimate" if name in table else name))
