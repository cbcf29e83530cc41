"""Ensembles by the bootstrap (Buckland et al. 1997): resample, fit every model, and keep one.

Pairs are resampled when all errors are independent. That would destroy autocorrelation, so when any model is
AR(1), each series is built from the innovations of one fit, chosen by its Akaike weight.
"""

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.parallel import Workers, seeded_map
from stocktss.recruitment.codes import CURVE_AT_LIMIT
from stocktss.recruitment.curves.properties import PARAMETERS
from stocktss.recruitment.likelihood.model import CurveModel
from stocktss.recruitment.likelihood.solver import Solver
from stocktss.recruitment.static.innovations import Resampler
from stocktss.recruitment.static.result import RecruitmentFit
from stocktss.results.cautions import Cautions
from stocktss.stats import criteria


def as_rows(model: CurveModel, params: Array) -> Array:
    """Rows of a model's parameters under ``PARAMETERS``, with NaN for those that it lacks."""
    rows = np.full((len(params), len(PARAMETERS)), np.nan)
    rows[:, [PARAMETERS.index(name) for name in model.names]] = params
    return rows


def as_table(models: list[CurveModel], chosen: np.ndarray, rows: Array) -> pd.DataFrame:
    """An ensemble's table, from each row's parameters and its place in ``models``."""
    labels = pd.DataFrame([(model.name, model.errors) for model in models], columns=["curve", "errors"])
    return labels.iloc[chosen].reset_index(drop=True).assign(**dict(zip(PARAMETERS, rows.T, strict=True)))


def bootstrap_rows(
    fits: list[RecruitmentFit], size: int, smooth: bool, seed: int, workers: Workers
) -> tuple[pd.DataFrame, Array, Cautions]:
    """The ensemble's table, each model's share of it, and any caution."""
    select = _Selector(fits, smooth)
    chunk = max(1, int(1 / sum(1 / solver.chunk for solver in select.solvers)))
    parts = seeded_map(select, size, chunk=chunk, seed=seed, label="Ensemble", **workers)
    chosen, rows, limited = map(np.concatenate, zip(*parts, strict=True))
    flag = CURVE_AT_LIMIT(
        f"b is at a limit in {limited.mean():.0%} of the bootstrapped recruitment curves, which then have either no "
        "fall in recruitment at low SSB or no ceiling."
    )
    shares = np.bincount(chosen, minlength=len(fits)) / size
    return as_table(select.models, chosen, rows), shares, (flag,) if limited.mean() >= 0.1 else ()


class _Selector:
    def __init__(self, fits: list[RecruitmentFit], smooth: bool) -> None:
        self.models, self.noise = [fit._model for fit in fits], 1.0 if smooth else 1e-4
        self.solvers = [Solver(model, peaks=5) for model in self.models]
        serial = any(fit.process == "ar1" for fit in fits)
        self.resamplers = [Resampler(fit._model, fit._values) for fit in fits] if serial else []
        self.shares = criteria.weights([fit.aicc for fit in fits])

    def __call__(self, chunk: range, rng: np.random.Generator) -> tuple[np.ndarray, Array, np.ndarray]:
        """For each resample: the model kept, its row, and whether its b is at a limit."""
        solvers, models, count = self.solvers, self.models, len(chunk)
        if self.resamplers:
            counts = rng.multinomial(count, self.shares)
            drawn = [one.draw(n, rng) for one, n in zip(self.resamplers, counts, strict=True)]
            series, weights = rng.permutation(np.vstack(drawn)), None
        else:
            series = np.tile(models[0].log_recruits, (count, 1))
            weights = _resample_pairs(models[0].ssb, max(model.n_params for model in models), count, rng)
        answers = [solver.solve(series, weights) for solver in solvers]
        rows = np.array([as_rows(model, found.params) for model, found in zip(models, answers, strict=True)])
        support = np.array([found.loglik - m.n_params for m, found in zip(models, answers, strict=True)])
        support[~np.isfinite(support) | ~np.isfinite(rows[:, :, 0]) | (rows[:, :, 0] == 0)] = -np.inf
        if not np.isfinite(support.max(axis=0)).all():
            raise InputError(
                "No curve could be fitted to one of the resamples: add a simpler curve, such as 'ricker'."
            )
        # Gumbel noise on −AIC/2 picks each model with its Akaike weight. Curves at their limits can coincide:
        # a trace of the same noise shares such ties out, which rounding would otherwise decide.
        chosen = (support + rng.gumbel(size=support.shape) * self.noise).argmax(axis=0)
        limited = [_b_at_limit(s, found.params, weights) for s, found in zip(solvers, answers, strict=True)]
        return chosen, rows[chosen, np.arange(count)], np.array(limited)[chosen, np.arange(count)]


def _b_at_limit(solver: Solver, params: Array, weights: Array | None) -> np.ndarray:
    sides = solver.at_limits(params)
    if "b" in sides and solver.model.name == "hockey_stick" and weights is not None:
        # The limits are each resample's own range of SSB.
        drawn = np.where(weights > 0, solver.model.ssb, np.nan) / params[:, 1:2]
        return (np.nanmin(drawn, axis=1) > 1 - 1e-9) | (np.nanmax(drawn, axis=1) < 1 + 1e-9)
    return sides.get("b", np.zeros(len(params))) != 0


def _resample_pairs(ssb: Array, n_params: int, count: int, rng: np.random.Generator) -> Array:
    """How often each pair is drawn. A resample that a curve could pass through exactly is drawn again."""
    weights, even = np.zeros((count, ssb.size)), np.full(ssb.size, 1 / ssb.size)
    again = np.ones(count, dtype=bool)
    while again.any():
        weights[again] = rng.multinomial(ssb.size, even, size=again.sum())
        drawn = np.where(weights > 0, ssb, np.nan)
        constant = np.nanmin(drawn, axis=1) == np.nanmax(drawn, axis=1)
        again = constant | ((weights > 0).sum(axis=1) < n_params)
    return weights
