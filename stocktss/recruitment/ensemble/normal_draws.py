"""Draws of a fit's parameters from the normal law of its estimates, cut to their limits.

a is not drawn by itself. It is set so that each curve's mean log height over the data is the one drawn, which
keeps the draws on the likelihood's curved ridge. σ is drawn on the log scale.
"""

import numpy as np

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.recruitment.ensemble.model_weights import HARMONIC_DRAWS, Sample
from stocktss.recruitment.likelihood.information import slopes
from stocktss.recruitment.likelihood.solver import Solver
from stocktss.recruitment.static.result import RecruitmentFit

_ROUNDS = 200


def sample_normal(fit: RecruitmentFit, size: int, rng: np.random.Generator) -> Sample:
    if np.isnan(fit._root).any():
        raise InputError(
            f"The data do not determine the parameters of {fit.description}, so they have no covariance: "
            "leave that curve out, or use method='bootstrap' or 'mcmc'."
        )
    model, place, rows = fit._model, fit._model.sigma_place, _draw(fit, max(size, HARMONIC_DRAWS), rng)
    likelihood, first = model.residual_likelihood(), rows[:HARMONIC_DRAWS]
    residuals = model.log_recruits - model.log_means(first)
    found = [likelihood(e, r[place], r[place + 1 :].copy())[0] for e, r in zip(residuals, first, strict=True)]
    return Sample(model, rows, np.array(found) - model.log_recruits.sum(), {})


def _draw(fit: RecruitmentFit, count: int, rng: np.random.Generator) -> Array:
    solver, kept = Solver(fit._model), np.empty((0, fit._values.size))
    for _ in range(_ROUNDS):
        rows = _propose(fit, count, rng)
        kept = np.vstack([kept, rows[solver.allows(rows) & np.isfinite(rows).all(axis=1) & (rows[:, 0] > 0)]])
        if len(kept) >= count:
            return kept[:count]
    raise InputError(
        f"The estimates of {fit.description} are too uncertain for normal draws: leave that curve out, "
        "or use method='bootstrap' or 'mcmc'."
    )


def _propose(fit: RecruitmentFit, count: int, rng: np.random.Generator) -> Array:
    model, values, place = fit._model, fit._values, fit._model.sigma_place
    moves = rng.standard_normal((count, fit._root.shape[1])) @ fit._root.T
    height = model.log_means(values[None]).mean() + moves @ slopes(model, values, model.ssb).mean(axis=0)
    rows = values + moves
    rows[:, 0], rows[:, place] = 1.0, values[place] * np.exp(moves[:, place] / values[place])
    with np.errstate(all="ignore"):
        rows[:, 0] = np.exp(height - model.log_means(rows).mean(axis=1))
    return rows
