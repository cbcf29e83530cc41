"""The bootstrap of one fit (Cavanaugh and Shumway 1997; Stoffer and Wall 1991).

    AICb = −2ℓ(θ̂) + mean penalty,        penalty = 4·[ℓ(θ̂) − ℓ(θ*)]

Both likelihoods are of the original data; θ* is refitted to a resampled data set with the same gaps. The
penalty is heavy-tailed when refits put a variance at zero, so the median form is given beside the mean.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import InputError, check_choice, check_count, warn
from stocktss.kalman.diffuse import SAFE_TO_FILTER
from stocktss.marss.codes import HEAVY_PENALTY, HIGHER_PEAK
from stocktss.marss.estimation.estimator import ONE_CLIMB, REFIT, THOROUGH, Effort, Estimator, FittedModel
from stocktss.marss.estimation.flags import has_zero_variance
from stocktss.marss.estimation.memo import Memo
from stocktss.marss.estimation.peaks import Replicates
from stocktss.marss.estimation.starts import build_guide
from stocktss.marss.inference.simulation import with_gaps
from stocktss.marss.inference.smoothing import Smoother
from stocktss.marss.inference.symmetry import align
from stocktss.marss.specification.notation import COVARIANCES
from stocktss.parallel import Workers, refuse_too_many, resolve_seed, seeded_map
from stocktss.results import Result, Summary, Tables, caution_lines
from stocktss.results.cautions import Cautions
from stocktss.results.codes import FAILED_REFITS
from stocktss.stats.intervals import bootstrap_bias, percentile_intervals

_MOST_VALUES = 2 * 10**8  # of the draws kept in memory
_CHUNK_COST = 4.3e5  # cells × series × data sets in one task: about a tenth of a second
_HEAVY = 0.25  # share of the mean penalty that the top 1% of replicates may carry without a flag


class Penalty(NamedTuple):
    """What a set of replicates' penalties comes to. Failed ones (NaN) are counted, and left out."""

    mean: float
    se: float
    median: float
    median_se: float
    n_failed: int
    flags: Cautions


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Result):
    """What ``fit.bootstrap`` returns.

    Attributes:
        aic, aic_se: Bootstrap AIC, or AICb, and its Monte Carlo error.
        aic_median, aic_median_se: The same, with the median penalty in place of the mean.
        penalties: By replicate; NaN where the refit failed.
        params: Replicates by free values; NaN likewise. Of mirror images, the one nearest the estimate.
        estimates: Those of the original fit.
        n: The number of replicates.
        n_failed: The refits that found no finite peak, which are left out.
        n_unconverged, n_degenerate: Those that did not converge, or put a variance at zero. Both are kept.
        method: ``"parametric"`` or ``"innovations"``.
        seed: That of the replicates.
        flags: The same as ``cautions``.
        fit_method: How the refits climbed: ``"em"`` if the original fit did, and otherwise ``"auto"``.
    """

    aic: float
    aic_se: float
    aic_median: float
    aic_median_se: float
    penalties: pd.Series
    params: pd.DataFrame
    estimates: pd.Series
    n: int
    n_failed: int
    n_unconverged: int
    n_degenerate: int
    method: str
    seed: int
    flags: Cautions
    fit_method: str

    @property
    def answer(self) -> str:
        """Bootstrap AIC in both forms, and how the refits fared."""
        return (
            f"From {self.n:,} replicates, bootstrap AIC is {self.aic:.1f} (Monte Carlo error {self.aic_se:.1f}), "
            f"and its median form is {self.aic_median:.1f} ({self.aic_median_se:.1f}). Of the refits, "
            f"{self.n_failed:,} failed, {self.n_unconverged:,} did not converge, and {self.n_degenerate:,} put a "
            "variance at zero."
        )

    def _tables(self) -> Tables:
        return {"bootstrap": bias_table(self), "replicates": self.params.join(self.penalties)}

    @property
    def bias(self) -> pd.Series:
        """The mean of the draws, less the estimate."""
        return bootstrap_bias(self.estimates, self.params)

    @property
    def bias_corrected(self) -> pd.Series:
        """The estimate less its bias. Near a boundary this need not be a valid variance."""
        return (self.estimates - self.bias).rename("bias_corrected")

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Percentile intervals: columns estimate, se, lower, upper and method."""
        return percentile_intervals(self.estimates, self.params, level).assign(method="bootstrap")

    def penalty_summary(self) -> pd.Series:
        """The mean and quantiles of the penalties, beside plain AIC's penalty."""
        spread = describe_penalties(self.penalties.to_frame())
        return spread.assign(aic_penalty=2.0 * len(self.estimates)).iloc[0]

    def summary(self) -> Summary:
        table = bias_table(self).drop(columns="bias_corrected").rename_axis(None)
        lines = [
            f"{self.method.capitalize()} bootstrap: {self.n} replicates, seed {self.seed}",
            f"AICb {self.aic:.2f} (Monte Carlo error {self.aic_se:.2f}); "
            f"median form {self.aic_median:.2f} ({self.aic_median_se:.2f})",
            f"{self.n_failed} failed, {self.n_unconverged} did not converge, "
            f"{self.n_degenerate} put a variance at zero",
            *(["", table.to_string(float_format="{:.4g}".format, max_rows=80)] if len(table) else []),
        ]
        return Summary("\n".join(lines + caution_lines(self.flags)))


def bias_table(boot: Bootstrap) -> pd.DataFrame:
    return boot.conf_int().drop(columns="method").assign(bias=boot.bias, bias_corrected=boot.bias_corrected)


def chunk_size(y: Array) -> int:
    """Data sets to a task. It depends on the data alone, so that all models of them share random numbers."""
    return int(np.clip(_CHUNK_COST / (y.size * y.shape[1]), 1, 100))


def check_resampling(method: str) -> None:
    if method == "em":
        raise InputError(
            "A bootstrap's method is 'parametric' or 'innovations'. It refits by EM if the fit did: give method='em' "
            "to fit(), compare_structures, search_structures or fit_dfa, and bootstrap that result."
        )
    check_choice("method", method, ["parametric", "innovations"])


def replicate(
    fit: FittedModel, method: str, refit: str, memo: Memo, chunk: range, rng: np.random.Generator
) -> Replicates:
    """Refit to a chunk of resampled data sets, from the estimate, its rivals and any of the usual starts."""
    spec, estimate, estimator = fit.spec, fit.estimate, Estimator(fit.spec, memo, fit.method)
    if method == "parametric":
        data = with_gaps(spec, estimate.theta, len(chunk), rng, memo)
    else:
        data = Smoother(spec, estimate.theta, memo, SAFE_TO_FILTER).resample(len(chunk), rng)
    near = [estimator.lifted(peak.theta) for peak in (estimate, *estimate.rivals[:2])]
    if refit == "nearest":
        return estimator.refit(data, ONE_CLIMB, near[:1])
    effort, usual = _plan_refits(estimator)
    found = estimator.refit(data, effort, [*near, *usual])
    for k in np.flatnonzero(np.isnan(found.loglik)):
        again = estimator.refit(data[k : k + 1], THOROUGH, estimator.guide.starts)
        for column, values in zip(found, again, strict=True):
            column[k] = values[0]
    # Of peaks that are equally high, as a moving average's two are, keep the nearest.
    if spec.patterns["Z"].names:
        nearest = estimator.refit(data, ONE_CLIMB, near[:1])
        tied = nearest.loglik > found.loglik - 1e-4
        for column, values in zip(found, nearest, strict=True):
            column[tied] = values[tied]
    return found


def _plan_refits(estimator: Estimator) -> tuple[Effort, Array]:
    """How hard a refit looks for other peaks, and from which of the usual starts."""
    spec, starts, wary = estimator.spec, estimator.guide.starts, REFIT._replace(patience=1.5)
    R, Q, V0 = (spec.patterns[matrix] for matrix in COVARIANCES)
    if spec.n_means < spec.slices["R"].start:  # free loadings have many more peaks
        return wary, starts[:5]
    if R.linked_rows.size or len(Q.fixed) > 1 or V0.names or estimator.problem.design.guarded.size:
        return wary, starts[::2]  # no restart leads to some of their peaks
    if spec.floors is not None:  # they leave none of the peaks at zero variances that restarts look for
        return REFIT._replace(series_per_state=0), starts[::2]
    return REFIT, starts[:0]


def describe_penalties(penalties: pd.DataFrame) -> pd.DataFrame:
    """A row for each column of penalties: mean, min, quantiles such as ``50%``, and max."""
    with np.errstate(invalid="ignore"):  # a penalty may be infinite
        return penalties.describe([0.025, 0.25, 0.5, 0.75, 0.975]).T.drop(columns=["count", "std"])


def summarise_penalties(penalties: Array) -> Penalty:
    kept = np.sort(penalties[~np.isnan(penalties)])
    failed, count = penalties.size - kept.size, kept.size
    lost = f"{failed} of {penalties.size} bootstrap refits found no finite peak, and are left out"
    flags = [FAILED_REFITS(lost)] if failed else []
    if count < 2:
        return Penalty(math.nan, math.nan, math.nan, math.nan, failed, tuple(flags))
    with np.errstate(invalid="ignore"):
        mean, se = float(kept.mean()), float(kept.std(ddof=1)) / math.sqrt(count)
        low, median, high = np.quantile(kept, np.clip(0.5 + np.array([-1, 0, 1]) / math.sqrt(count), 0, 1))
    top = max(1, count // 100)
    share = kept[-top:].sum() / kept.sum() if 0 < mean < math.inf else float(mean > 0)
    if share > max(_HEAVY, 8 * top / count) or mean > 2 * median > 0:
        tail = f"the top {top} of {count} carry {share:.0%} of its penalty"
        flags.append(HEAVY_PENALTY(f"AICb rests on few replicates ({tail}): read the median form beside it"))
    return Penalty(mean, se, float(median), float(high - low) / 4, failed, tuple(flags))


def bootstrap(
    fit: FittedModel, n: int, method: str, refit: str, seed: int | None, max_fits: int, workers: Workers
) -> Bootstrap:
    spec, estimate, fit_method = fit
    check_resampling(method)
    check_choice("refit", refit, ["highest", "nearest"])
    refuse_too_many("This bootstrap", check_count("n", n, 2), max_fits, "fewer replicates")
    check_count("n", n, 2, _MOST_VALUES // max(spec.n_params, 1))
    seed, memo = resolve_seed(seed), Memo()
    task = functools.partial(replicate, fit, method, refit, memo)
    chunks = seeded_map(task, n, chunk=chunk_size(spec.y), seed=seed, label="Bootstrap", **workers)
    found = Replicates._make(np.concatenate(column) for column in zip(*chunks, strict=True))
    guide = build_guide(spec, memo)
    draws = align(spec, guide, estimate.theta, found.theta)
    penalties = 4 * (estimate.loglik - found.original_loglik)
    penalty, deviance = summarise_penalties(penalties), -2 * estimate.loglik
    unconverged = int((~found.converged).sum()) - penalty.n_failed
    flags = penalty.flags
    if unconverged > 0:
        flags += (FAILED_REFITS(f"{unconverged} of {n} bootstrap refits did not converge"),)
    if (penalties < -0.04).any():
        fault = "a refit explains the original data better than the estimate does"
        flags += (HIGHER_PEAK(f"{fault}: fit with method='auto'"),)
    if flags:
        warn(f"The bootstrap is doubtful: {'; '.join(flags)}.")
    index, names = pd.RangeIndex(1, n + 1, name="replicate"), pd.Index(spec.names, name="parameter")
    return Bootstrap(
        aic=deviance + penalty.mean,
        aic_se=penalty.se,
        aic_median=deviance + penalty.median,
        aic_median_se=penalty.median_se,
        penalties=pd.Series(penalties, index, name="penalty"),
        params=pd.DataFrame(draws, index, names),
        estimates=pd.Series(estimate.theta, names, name="estimate", copy=True),
        n=n,
        n_failed=penalty.n_failed,
        n_unconverged=unconverged,
        n_degenerate=int(has_zero_variance(guide, draws).sum()),
        method=method,
        seed=seed,
        flags=flags,
        fit_method=fit_method,
    )
