"""The covariance of a fit's estimates.

The curve is made linear about the estimates, as in Gauss-Newton, and the likelihood's curvature is then found
by differences. That stays sound at a kink of the hockey stick, and along the ridges of three-parameter
curves. For a named curve the first coordinate is log a. Parameters that are fixed or at a limit do not move.
"""

import math
from collections.abc import Collection

import numpy as np

from stocktss.arrays import Array
from stocktss.recruitment.curves.formulas import CURVES
from stocktss.recruitment.curves.log_curves import fill_shape
from stocktss.recruitment.likelihood.model import CurveModel

_SINGULAR = 1e-9


def slopes(model: CurveModel, params: Array, ssb: Array, covariates: Array | None = None) -> Array:
    """∂ log curve / ∂ each parameter, at each SSB: an array of SSB by parameters."""
    out, count = np.zeros((ssb.size, params.size)), len(model.curve_names)
    if callable(model.curve):
        steps = 1e-6 * np.where(params == 0, 1.0, np.abs(params))[:count]
        moves = np.eye(count, params.size) * steps[:, None]
        with np.errstate(invalid="ignore"):
            change = model.log_means(params + moves, ssb) - model.log_means(params - moves, ssb)
        out[:, :count] = change.reshape(count, ssb.size).T / (2 * steps)
    else:
        shape = np.empty((3, ssb.size))
        with np.errstate(divide="ignore"):
            fill_shape(CURVES.index(model.curve), params[1], params[2], np.array(ssb), np.log(ssb), shape)
        shape[0] = 1.0
        out[:, :count] = shape[:count].T
    if covariates is not None:
        out[:, count : model.sigma_place] = covariates.T
    return np.where(np.isfinite(out), out, 0.0)


def mean_directions(model: CurveModel, params: Array, held: Collection[str]) -> Array:
    """The ways in which the curve's parameters and the effects can move: parameters by directions."""
    moves = dict(zip(model.names[: model.sigma_place], np.eye(params.size), strict=False))
    if model.spr0 is not None and isinstance(model.curve, str) and (steep := {"h", "r0"} & set(model.fixed)):
        (a, b), is_ricker = params[:2], model.curve == "ricker"
        if steep == {"r0"}:
            log_a_per_b = model.fixed["r0"] * model.spr0 if is_ricker else 1 / (a * model.spr0)
            moves["b"] += moves.pop("a") * log_a_per_b
        elif steep == {"h"} and is_ricker:
            del moves["a"]
        elif steep == {"h"}:
            moves["a"] += moves.pop("b") * b
        else:
            del moves["a"], moves["b"]
    kept = [move for name, move in moves.items() if name not in model.fixed and name not in held]
    return np.array(kept).reshape(len(kept), params.size).T


def covariance_root(model: CurveModel, params: Array, held: Collection[str]) -> Array:
    """L, with L·L′ the covariance; NaN if the data do not determine the parameters."""
    from statsmodels.tools.numdiff import approx_hess3

    place, directions = model.sigma_place, mean_directions(model, params, held)
    design = slopes(model, params, model.ssb, model.covariates) @ directions
    sizes = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    basis, spread, turn = np.linalg.svd(design / sizes, full_matrices=False)
    others = [i for i in range(place, params.size) if model.names[i] not in {*model.fixed, *held}]
    failed = np.full((params.size, spread.size + len(others)), np.nan)
    if (spread < _SINGULAR).any() or not failed.size:
        return failed
    # Each column of ``moves`` changes the parameters by roughly one standard error.
    scatter = np.eye(params.size)[:, others] / math.sqrt(len(basis))
    scatter[place] *= params[place]
    moves = np.hstack([directions / sizes @ turn.T / spread * params[place], scatter])
    residuals, likelihood = model.residuals(params), model.residual_likelihood()

    def loglik(x: Array) -> float:
        moved = params + scatter @ x[spread.size :]
        shifted = residuals - params[place] * (basis @ x[: spread.size])
        return likelihood(shifted, moved[place], moved[place + 1 :])[0]

    with np.errstate(invalid="ignore"):
        curvature = -approx_hess3(np.zeros(moves.shape[1]), loglik, epsilon=1e-3)
    if not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature)[0] < 1e-6:
        return failed
    return moves @ np.linalg.inv(np.linalg.cholesky(curvature)).T
