"""Cross-validation: refit without some cells, and score the predictive density of each.

A prediction takes the refit's estimates as known, and has the variance of a new observation.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.errors import InputError, check_choice, check_count, warn
from stocktss.marss.codes import UNSCORED_CELLS
from stocktss.marss.estimation.estimator import Estimator, FittedModel
from stocktss.marss.estimation.fitting import Method, maximise
from stocktss.marss.estimation.flags import NO_INFORMATION, Mask
from stocktss.marss.estimation.memo import Memo
from stocktss.marss.estimation.starts import build_guide
from stocktss.marss.inference.smoothing import Smoother
from stocktss.marss.specification.arguments import Specification
from stocktss.marss.specification.diffuse import check_diffuse
from stocktss.optimise import CONVERGED
from stocktss.parallel import Workers, generator, parallel_map, resolve_seed
from stocktss.results import Result, Summary, Tables, caution_lines, wrap
from stocktss.results.cautions import Cautions
from stocktss.results.codes import FAILED_REFITS
from stocktss.stats.intervals import normal_reach
from stocktss.text import counted, table_text

_FOLDS = 10


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation(Result):
    """What ``fit.cross_validate`` returns. Compare models by ``log_score``, on the same cells: higher is better.

    Attributes:
        table: By year and series: fold, observed, estimate, se, z and log_density; NaN if not scored.
        method: ``"cells"`` or ``"future"``.
        steps: How far ahead the future was predicted.
        seed: The one that dealt the cells into folds.
        flags: The same as ``cautions``.
        fit_method: How the refits were made: ``"em"`` or ``"reml"`` if the original fit was, or else ``"auto"``.
    """

    table: pd.DataFrame
    method: str
    steps: int
    seed: int | None
    flags: Cautions
    fit_method: str

    @property
    def log_score(self) -> float:
        """The mean log predictive density of a left-out cell."""
        return float(self.table["log_density"].mean())

    @property
    def rmse(self) -> float:
        """The root mean square error of the predictions."""
        return float(np.sqrt(((self.table["observed"] - self.table["estimate"]) ** 2).mean()))

    @property
    def coverage(self) -> float:
        """The share of the left-out cells within their 95% prediction intervals."""
        return float((self.table["z"].dropna().abs() < normal_reach(0.95)).mean())

    @property
    def scores(self) -> pd.DataFrame:
        """By series: the cells scored, ``n``, and their ``log_score``, ``rmse`` and ``coverage``."""
        parts = {name: replace(self, table=rows) for name, rows in self.table.groupby("series", sort=False)}
        rows = [(x.table["z"].count(), x.log_score, x.rmse, x.coverage) for x in parts.values()]
        series = pd.Index(list(parts), name="series")
        return pd.DataFrame(rows, series, ["n", "log_score", "rmse", "coverage"])

    @property
    def answer(self) -> str:
        """How the cells were left out, and how well they were predicted."""
        folds = self.table["fold"].nunique()
        design = f"Cells were left out in {counted(folds, 'fold')} (seed {self.seed})"
        if self.method == "future":
            design = f"Each of the last {counted(folds, 'step')} was forecast from {self.steps} before"
        return (
            f"{design}. Over {counted(int(self.table['z'].count()), 'cell')}, the mean log predictive density is "
            f"{self.log_score:.3f} and the root mean square error {self.rmse:.4g}; {self.coverage:.0%} lie within "
            "their 95% prediction intervals."
        )

    def _tables(self) -> Tables:
        return {"validation_scores": self.scores, "validation_cells": self.table}

    def summary(self) -> Summary:
        lines = [wrap(self.answer), "", table_text(self.scores)]
        return Summary("\n".join(lines + caution_lines(self.flags)))


def cross_validate(
    fit: FittedModel, method: str, folds: int | None, steps: int, seed: int | None, workers: Workers
) -> CrossValidation:
    spec, seen = fit.spec, ~np.isnan(fit.spec.y)
    if check_choice("method", method, ["cells", "future"]) == "future":
        fold, seed = _future_folds(seen, folds, steps), None
    else:
        if steps != 1:
            raise InputError("steps goes with method='future'.")
        count, seed = min(_FOLDS, spec.n_obs) if folds is None else folds, resolve_seed(seed)
        fold = np.zeros(seen.shape, np.intp)
        fold[seen] = generator(seed).permutation(spec.n_obs) % check_count("folds", count, 2, spec.n_obs) + 1
    task = functools.partial(_predict, fit, fold, steps if method == "future" else 0)
    found = parallel_map(task, range(1, fold.max() + 1), label="Cross-validation", **workers)
    mean, variance = np.full((2, *fold.shape), np.nan)
    for k, (moments, _) in enumerate(found, 1):
        mean[fold == k], variance[fold == k] = moments
    t, i = np.nonzero(fold)
    se = np.sqrt(variance[t, i])
    z = (spec.y - mean)[t, i] / se
    columns = {"fold": fold[t, i], "observed": spec.y[t, i], "estimate": mean[t, i], "se": se, "z": z}
    index = pd.MultiIndex.from_arrays([spec.years[t], spec.series[i]], names=["year", "series"])
    table = pd.DataFrame(columns | {"log_density": -(z**2 + np.log(2 * math.pi * se**2)) / 2}, index)
    flags = []
    if unscored := np.isnan(z).sum():
        fault = "are not scored, since the other data give no finite peak or say nothing of them"
        advice = "compare models on the cells that all of them score"
        flags.append(UNSCORED_CELLS(f"{unscored} of {z.size} cells {fault}: {advice}"))
    if unconverged := sum(not converged for _, converged in found):
        flags.append(FAILED_REFITS(f"{unconverged} of {len(found)} refits did not converge"))
    if flags:
        warn(f"The cross-validation is doubtful: {'; '.join(flags)}.")
    return CrossValidation(table, method, steps, seed, tuple(flags), fit.method)


def _future_folds(seen: Mask, folds: int | None, steps: int) -> NDArray[np.intp]:
    """Each of the last steps that have data is a fold: by default ten, or a third of them if that is fewer."""
    rows = np.flatnonzero(seen.any(axis=1))
    possible = rows[rows - check_count("steps", steps) > rows[0]]
    if not possible.size:
        raise InputError(f"steps={steps} leaves fewer than two steps to fit to. Forecast less far ahead.")
    count = min(_FOLDS, max(rows.size // 3, 1), possible.size) if folds is None else folds
    fold = np.zeros(len(seen), np.intp)
    fold[possible[-check_count("folds", count, 1, possible.size) :]] = np.arange(1, count + 1)
    return fold[:, None] * seen


def _has_maximum(spec: Specification, hidden: Mask) -> bool:
    """With Z or B free, the other cells must still reveal each diffuse state."""
    Z, B, flat = spec.patterns["Z"], spec.patterns["B"], np.isin(spec.states, spec.diffuse)
    try:
        if flat.any() and (Z.names or B.names):
            check_diffuse(np.where(hidden, np.nan, spec.y), Z, B, spec.tinitx, flat, spec.states)
    except InputError:
        return False
    return True


def _predict(fit: FittedModel, fold: NDArray[np.intp], steps: int, k: int) -> tuple[Array, bool]:
    """Mean and variance of fold k's cells, and whether the refit converged. With ``steps``, the future goes too."""
    spec, hidden, memo = fit.spec, fold == k, Memo()
    if steps:
        hidden[hidden.any(axis=1).argmax() - steps + 1 :] = True
    while not _has_maximum(spec, hidden):
        if steps:
            return np.full((2, 1), np.nan), True
        hidden[hidden.any(axis=1).argmax()] = False  # these first cells stay in, and are not scored
    rest = replace(spec, y=np.where(hidden, np.nan, spec.y))
    shows_sizes = (~np.isnan(rest.y)).sum(axis=0).min() >= 3  # a series needs values to show its size
    guide = build_guide(rest if shows_sizes else spec, memo)  # first, so that the memo takes those sizes
    estimator = Estimator(rest, memo, "em" if fit.method == "em" else "auto")
    estimator.guide = guide
    estimate = maximise(estimator, Method(reml=fit.method == "reml"))
    if math.isnan(estimate.loglik):
        return np.full((2, 1), np.nan), True
    thetas, scales = [estimate.theta], guide.scales
    # A prediction that moves with a value that the data leave open is none.
    if estimate.information is not None:
        open_values = np.abs(estimate.information.diagonal()) * scales**2 < NO_INFORMATION
        thetas.append(estimator.square(estimator.root(estimate.theta)[0] + scales * open_values))
    moments = []
    for theta in thetas:
        smoother = Smoother(rest, theta, memo)
        smoother.run()
        moments.append(np.array(smoother.series("smoothed", with_errors=True))[:, fold == k])
    (mean, variance), (other_mean, other_variance) = moments[0], moments[-1]
    with np.errstate(invalid="ignore"):
        firm = (mean - other_mean) ** 2 + np.abs(variance - other_variance) < 1e-6 * variance
    return np.where(firm & hidden[fold == k], moments[0], np.nan), estimate.status == CONVERGED
