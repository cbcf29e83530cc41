"""The fit of a curve whose parameters drift."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import InputError, check_choice
from stocktss.recruitment.codes import CURVE_AT_LIMIT, FILTERS_DISAGREE, NO_SCATTER, ZERO_DRIFT
from stocktss.recruitment.data.covariates import Covariates, prepare_pairs
from stocktss.recruitment.data.pairs import Exclude, assumed_recruits
from stocktss.recruitment.likelihood.model import CurveModel
from stocktss.recruitment.likelihood.priors import Prior
from stocktss.recruitment.static.flags import STOPPED, limit_flag, warn_of
from stocktss.recruitment.static.result import RecruitmentFit, solve_model
from stocktss.recruitment.time_varying.likelihood import EFFECTS, STEP_A, Walk, walk_loglik
from stocktss.recruitment.time_varying.model import Vary, WalkModel, new_walk_model
from stocktss.recruitment.time_varying.result import TimeVaryingFit
from stocktss.recruitment.time_varying.solver import WalkSolver
from stocktss.recruitment.time_varying.unscented import refine, unscented_loglik
from stocktss.results.cautions import Caution, Cautions

VARIANCES = ("integrated", "ml", "reml")


def fit_time_varying(
    data: pd.DataFrame,
    curve: str = "ricker",
    *,
    vary: Vary = "a",
    method: str = "laplace",
    variances: str | None = None,
    priors: Mapping[str, Prior] | None = None,
    diffuse: bool = False,
    fixed: Mapping[str, float] | None = None,
    signal_to_noise: Mapping[str, float] | float | None = None,
    covariates: Covariates | None = None,
    exclude: Exclude | None = None,
) -> TimeVaryingFit:
    """Fit a stock-recruitment curve whose parameters follow random walks, with lognormal errors.

    Args:
        data: Columns ``ssb`` and ``recruits``, indexed by year of spawning. A missing year is a longer step.
        curve: "ricker" or "beverton_holt".
        vary: Which of a and b walk, each "multiplicative" (on the log scale) or "additive". Names alone make
            Ricker's b additive and the others multiplicative.
        method: For walks that are not linear: "laplace" (the iterated smoother) or "unscented" (filterpy's
            filter, which is much slower). Linear walks are exact either way.
        variances: "integrated" averages the path over the unknown variances, and has the honest bands. "ml"
            (the default) and "reml" take the variances as known, at their estimates.
        priors: For "integrated", scipy.stats distributions for any of ``sigma``, ``sigma_a`` and ``sigma_b``.
            By default sigma is exponential with mean 1, and a step SD gamma with shape 0.6: of scale 0.5 for
            log a, and otherwise 0.2 times the parameter's size.
        diffuse: True is the same as ``variances="reml"``: the start is diffuse, and a step variance is zero
            less often.
        fixed: Values to hold: ``sigma``, the step SDs ``sigma_a`` and ``sigma_b``, the starting ``a`` or
            ``b``, or a covariate's effect.
        signal_to_noise: Fixes each step's variance at this multiple of sigma²: a number, or a dict by
            parameter. An additive a's step is taken relative to its start, and an additive b's in units of
            mean SSB.
        covariates: As in ``fit_recruitment``. Their effects are constant.
        exclude: Years to leave out, as in ``fit_recruitment``.

    Returns:
        The path of a and b by year, with its bands, and each year's curve.

    Examples:
        >>> import stocktss as st
        >>> data = st.read_recruitment(st.example_path("recruitment/sr.csv"))
        >>> walk = st.fit_time_varying(data, "ricker", variances="integrated")
        >>> print(walk.p_drift > 0.99, walk.curve_in(2022).a < walk.curve_in(1990).a)
        True True
    """
    if not isinstance(diffuse, bool | np.bool_):
        raise InputError(f"diffuse must be True or False; got {diffuse!r}.")
    unscented = check_choice("method", method, ("laplace", "unscented")) == "unscented"
    variances = check_choice("variances", variances or ("reml" if diffuse else "ml"), VARIANCES)
    if diffuse and variances == "ml":
        raise InputError("diffuse=True asks for variances='reml'; got variances='ml'.")
    if unscented and variances == "integrated":
        raise InputError("variances='integrated' goes with method='laplace' only.")
    if priors is not None and variances != "integrated":
        raise InputError(f"priors go with variances='integrated'; got variances={variances!r}.")
    model = new_walk_model(prepare_pairs(data, exclude, covariates), curve, vary, fixed, signal_to_noise)
    data_flags = assumed_recruits(model.static.pairs)
    fit = solve_walk(model, data_flags, variances == "reml", unscented)
    if variances == "integrated":
        fit = fit.integrated(priors)
    warn_of(fit.description, fit.flags)
    return fit


def solve_walk(
    model: WalkModel, data_flags: Cautions = (), diffuse: bool = False, unscented: bool = False
) -> TimeVaryingFit:
    """Fit a checked model, without warning."""
    solver = WalkSolver(model)
    static, y = solve_model(model.static, data_flags, solver.static), model.static.log_recruits

    def search(held: Array, start_variances: Array) -> tuple[float, bool, Array]:
        found = solver.solve(y[None], static._values[None], held, start_variances)
        if not math.isfinite(found.loglik[0]):
            raise InputError(
                f"No {model.description} can give the observed recruits, with these fixed values."
            )
        if unscented:
            return refine(solver.new_walk(start_variances), solver.box(held), found.values[0], y.sum())
        return float(found.loglik[0]), bool(found.converged[0]), found.values[0]

    held, start_variances = solver.held, np.zeros(solver.n_states)
    loglik, converged, values = search(held, start_variances)
    if diffuse:
        held, start_variances = solver.diffuse_start(values)
        _, converged, values = search(held, start_variances)
        at_variances = solver.held.copy()
        at_variances[STEP_A:EFFECTS] = values[STEP_A:EFFECTS]
        loglik = search(at_variances, np.zeros(solver.n_states))[0]
    sides = solver.sides(values, held)
    method = "unscented" if unscented else "exact" if model.is_linear else "laplace"
    flags = tuple(_limit_flag(model, name, side) for name, side in sides.items())
    if not converged:
        flags += (STOPPED,)
    if unscented:
        flags += _disagreement(solver.new_walk(start_variances), values)
    fit = TimeVaryingFit(
        model.static.pairs, loglik, model.n_params, converged, flags, tuple(sides), model, values, static,
        dict(model.vary), method, diffuse, solver, start_variances,
    )  # fmt: skip
    return fit._flagged(flags)


def solve_either(model: CurveModel | WalkModel, data_flags: Cautions = ()) -> RecruitmentFit | TimeVaryingFit:
    return solve_model(model, data_flags) if isinstance(model, CurveModel) else solve_walk(model, data_flags)


def _limit_flag(model: WalkModel, name: str, side: int) -> Caution:
    if name == "b" and "b" in model.vary:
        return CURVE_AT_LIMIT(f"b starts at its {'lower' if side < 0 else 'upper'} limit.")
    if name == "b" or side > 0:
        return limit_flag(model.static.name, name, side)
    if name == "sigma":
        return NO_SCATTER(
            "sigma is at its lower limit: the path runs through every pair. Fix sigma or signal_to_noise."
        )
    return ZERO_DRIFT(
        f"The step variance of {name[-1]} is estimated as zero, as it often is where {name[-1]} does drift. For "
        "the path, use variances='integrated'."
    )


def _disagreement(walk: Walk, values: Array) -> Cautions:
    """The unscented filter fails where the steps are large. Laplace's likelihood shows when."""
    gap = abs(unscented_loglik(walk, values) - walk_loglik(walk, values, False))
    text = f"The unscented and Laplace log-likelihoods differ by {gap:.1f} here: prefer method='laplace'."
    return () if gap <= 1 else (FILTERS_DISAGREE(text),)
