"""A static fit's residuals seen as innovations, and series rebuilt from new ones."""

from collections.abc import Callable
from typing import Any

import numpy as np

from stocktss.arrays import Array
from stocktss.kalman.simulate import rebuild
from stocktss.recruitment.curves.error_laws import ERRORS
from stocktss.recruitment.curves.truncation import law_multipliers, multiplier_cdf
from stocktss.recruitment.likelihood.arma import Arma, arma_loglik
from stocktss.recruitment.likelihood.model import CurveModel

_LEAST_MULTIPLIER = 1e-3  # stands in for a normal draw below zero


def _filtered(model: CurveModel, params: Array, steps: int = 0) -> Arma:
    """The filter's state after the fit's residuals, at unit marginal variance."""
    arma = model.new_arma(steps)
    arma_loglik(arma, params[model.sigma_place + 1 :].copy(), model.residuals(params), 0.0, 1.0)
    return arma


def standardised_residuals(model: CurveModel, params: Array) -> Array:
    """Innovations for ARMA errors; otherwise the unit normal deviate at each residual's quantile."""
    from scipy.special import ndtri

    sigma = params[model.sigma_place]
    if model.arma_names:
        arma = _filtered(model, params)
        return (arma.work.innovation * np.sqrt(arma.work.precision))[arma.step, 0] / sigma
    e = model.residuals(params)
    if model.errors != "gamma":
        return (e if model.errors == "lognormal" else np.expm1(e)) / sigma
    below = multiplier_cdf(np.array([ERRORS.index("gamma")]), np.array([sigma]), np.exp(e)[None])[0]
    return ndtri(np.clip(below, 1e-300, 1 - 1e-16))


def ahead(model: CurveModel, params: Array, steps: int) -> tuple[Array, Array]:
    """The expected log residual in each of the next years, and its SD as a share of σ."""
    if not model.arma_names:
        return np.zeros(steps), np.ones(steps)
    work = _filtered(model, params, steps).work
    return work.predicted_mean[-steps:, 0], np.sqrt(work.predicted_cov[-steps:, 0, 0])


class Resampler:
    """Draws series of log recruits about a fit, from its own residuals or from its error law."""

    def __init__(self, model: CurveModel, params: Array, parametric: bool = False) -> None:
        self.errors, self.sigma, self.parametric = model.errors, params[model.sigma_place], parametric
        self.mean, self.pool = model.log_means(params[None])[0], model.residuals(params)
        if model.arma_names:
            self.pool = self.sigma * standardised_residuals(model, params)
        if model.errors == "lognormal":
            self.pool -= self.pool.mean()
        else:
            self.pool -= np.log(np.exp(self.pool).mean())
        self.colouring = _colouring(_filtered(model, params)) if model.arma_names else None

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        shape = (count, self.pool.size)
        if not self.parametric:
            noise = self.pool[rng.integers(self.pool.size, size=shape)]
        elif self.errors == "lognormal":
            noise = self.sigma * rng.standard_normal(shape)
        else:
            ratios = law_multipliers(self.errors, np.full(count, self.sigma), rng.standard_normal(shape))
            noise = np.log(np.where(ratios > 0, ratios, _LEAST_MULTIPLIER))
        return self.mean + (noise if self.colouring is None else noise @ self.colouring)

    def refit(self, solve: Callable[[Array], Any], chunk: range, rng: np.random.Generator) -> Any:
        """What ``solve`` makes of a chunk of new series: a task for ``seeded_map``."""
        return solve(self.draw(len(chunk), rng))


def _colouring(arma: Arma) -> Array:
    """The errors that follow from each unit innovation. Rebuilding is linear, so this serves any series."""
    rows = np.zeros((arma.step.size, *arma.y.shape))
    rows[np.arange(arma.step.size), arma.step] = 1.0
    for row in rows:
        rebuild(arma.system, arma.work, row)
    return rows[:, arma.step, 0]
