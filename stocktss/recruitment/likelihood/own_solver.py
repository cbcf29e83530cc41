"""The fit of a user's own curve. It cannot be compiled, so scipy searches from the user's start."""

import math

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.recruitment.likelihood.model import CurveModel
from stocktss.recruitment.likelihood.solver import Answers, Solver

_RESTARTS = 8


class OwnSolver:
    chunk = 5  # fits that take well under a second

    def __init__(self, model: CurveModel, start: Array | None = None) -> None:
        given = model.start | model.fixed
        self.model = model
        self.start = np.array([given.get(name, 0.0) for name in model.names]) if start is None else start
        self.free = np.array([name not in model.fixed and name != "sigma" for name in model.names])
        self.scale = np.where(self.start == 0, 1.0, np.abs(self.start))
        self.scale[len(model.curve_names) : model.sigma_place] = 1 / model.covariates.std(axis=1)
        self.scale[model.sigma_place :] = 1.0
        if (bad := ~np.isfinite(model.log_means(self.start[None])[0])).any():
            raise InputError(
                "At its starting values your curve gives no positive recruitment for "
                f"{model.pairs.index[bad][0]} (ssb {model.ssb[bad][0]:g}). Give other values in start=."
            )

    def solve(self, log_recruits: Array) -> Answers:
        params, loglik, converged = zip(*map(self._solve_one, log_recruits), strict=True)
        return Answers(np.array(params), np.array(loglik), np.array(converged))

    def at_limits(self, params: Array) -> dict[str, NDArray[np.int64]]:
        return {}

    def _solve_one(self, y: Array) -> tuple[Array, float, bool]:
        from scipy.optimize import minimize

        model, params = self.model, self.start.copy()
        likelihood, place = model.residual_likelihood(), model.sigma_place

        def loss(x: Array) -> float:
            params[self.free] = x * self.scale[self.free]
            e = y - model.log_means(params[None])[0]
            loglik, params[place] = likelihood(e, model.fixed.get("sigma", math.nan), params[place + 1 :])
            return -loglik if math.isfinite(loglik) else 1e300

        x = (params / self.scale)[self.free]
        least, settled = loss(x), not x.size
        # A simplex can collapse early: go on until a new one agrees.
        for _ in range(_RESTARTS if x.size else 0):
            simplex = np.vstack([x, x + np.diag(0.2 * np.maximum(np.abs(x), 0.5))])
            options = {"initial_simplex": simplex, "xatol": 1e-7, "fatol": 1e-10, "maxfev": 1000 * x.size}
            found = minimize(loss, x, method="Nelder-Mead", options=options)
            x, least, settled = found.x, found.fun, least - found.fun < 1e-6
            if settled:
                break
        return params, -loss(x) - y.sum(), settled


def new_solver(model: CurveModel, near: Array | None = None) -> Solver | OwnSolver:
    """The solver for a model. Refits of resampled data give ``near``, the estimates from the real data."""
    if callable(model.curve):
        return OwnSolver(model, near)
    return Solver(model) if near is None else Solver(model, peaks=5)
