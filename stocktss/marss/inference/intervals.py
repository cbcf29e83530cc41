"""Intervals for the free values, from the observed information or from the profile likelihood.

A profile is traced by pulling one value towards a target with a quadratic penalty. Wherever the penalised
maximum lies, it is the best point with that value, so it lies on the profile exactly. No constraint is needed,
and a covariance stays a covariance.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import InputError, suggest, warn
from stocktss.marss.estimation.estimator import Effort, Estimate, Estimator, FittedModel
from stocktss.marss.estimation.flags import boundary_values, loose_values
from stocktss.marss.estimation.reml import climb_restricted, restricted
from stocktss.marss.inference.symmetry import mirrors
from stocktss.marss.specification.arguments import Specification
from stocktss.stats.intervals import normal_reach
from stocktss.text import listed

_PROFILE = Effort(1, 1.0, 0)
_DOUBLINGS = 16  # of the distance, after which an interval is taken to have no end


def positions(spec: Specification, names: str | Sequence[str] | None) -> list[int]:
    wanted = spec.names if names is None else np.atleast_1d(names).tolist()
    index = {name: k for k, name in enumerate(spec.names)}
    for name in wanted:
        if name not in index:
            raise InputError(f"params names {name!r}, which is no free value.{suggest(name, spec.names)}")
    return [index[name] for name in wanted]


def standard_errors(spec: Specification, estimate: Estimate) -> pd.DataFrame:
    """Estimates and errors. A value at a boundary has none (NaN), and one not identified an infinite one."""
    estimator = Estimator(spec)
    se = _delta_errors(estimator, estimate)
    se[boundary_values(spec, estimator.guide, estimate.theta)] = np.nan
    se[loose_values(spec, estimator.guide, estimate)] = np.inf
    return pd.DataFrame({"estimate": estimate.theta, "se": se}, pd.Index(spec.names, name="parameter"))


def _delta_errors(estimator: Estimator, estimate: Estimate) -> Array:
    phi, directions = estimator.root(estimate.theta)[0], estimate.directions()
    k, i, j = estimator.problem.design.products.T
    moved = directions.copy()
    moved[k] = 0.0
    np.add.at(moved, k, phi[i, None] * directions[j] + phi[j, None] * directions[i])
    return np.sqrt((moved**2).sum(axis=1))


def conf_int(fit: FittedModel, level: float, method: str, wanted: list[int]) -> pd.DataFrame:
    spec, estimate, reml = fit.spec, fit.estimate, fit.method == "reml"
    reach, table, estimator = normal_reach(level), standard_errors(spec, estimate), Estimator(spec)
    theta, se = estimate.theta, table["se"].to_numpy()
    with np.errstate(all="ignore"):
        factor, logged = np.exp(reach * se / theta), estimator.guide.typical > 0
        ends = np.where(logged, [theta / factor, theta * factor], [theta - reach * se, theta + reach * se])
    profiled = np.isnan(se) | (method == "profile")
    profiled[: spec.n_means] &= not reml  # REML has no likelihood for the means
    for k in np.intersect1d(wanted, np.flatnonzero(profiled)):
        profile = _Profile(estimator, estimate, int(k), se[k], reml)
        ends[:, k] = [profile.end(side, reach**2 / 2) for side in (-1, 1)]
    table = table.assign(lower=ends[0], upper=ends[1], method=np.where(profiled, "profile", "information"))
    if loose := [spec.names[k] for k in wanted if np.isinf(ends[:, k]).any()]:
        warn(f"The data set no limit on {listed(loose)}.")
    return table.iloc[wanted]


class _Profile:
    """The profile likelihood of free value ``k``."""

    def __init__(self, estimator: Estimator, estimate: Estimate, k: int, se: float, reml: bool) -> None:
        self.estimator, self.estimate, self.k, self.reml = estimator, estimate, k, reml
        scale, value = estimator.guide.scales[k], abs(estimate.theta[k])
        rooted = k in estimator.problem.design.products[:, 0]
        guess = scale * (scale + 2 * math.sqrt(value)) if rooted else scale
        self.step = se if 0 < se < math.inf else guess
        self.latest = estimate.theta
        # A fresh start could reach a mirror image, and so stretch the interval to cover both.
        self.fresh = [] if mirrors(estimator.spec) else [estimator.guide.starts[1]]

    def end(self, side: int, fall: float) -> float:
        """The value below (−1) or above (1) the estimate at which the log-likelihood has fallen by ``fall``."""
        from scipy.optimize import brentq

        centre, inside, reached = self.estimate.theta[self.k], 0.0, self.estimate.theta[self.k]
        self.latest = self.estimate.theta
        at: Callable[[float], tuple[float, float]] = functools.cache(
            lambda distance: self._pull(centre + side * distance * self.step) if distance else (centre, 0.0)
        )
        goal = math.sqrt(fall)
        for distance in 2.0 ** np.arange(1, _DOUBLINGS):
            value, fallen = at(distance)
            if fallen >= fall:
                root = brentq(lambda d: math.sqrt(at(d)[1]) - goal, inside, distance, rtol=1e-4, xtol=1e-5)
                return at(root)[0]
            if abs(value - reached) < 1e-6 * self.step:  # it is held by the edge of the covariances
                return 0.0 if abs(value) < 1e-6 * self.step else value
            inside, reached = distance, value
        return side * math.inf

    def _pull(self, target: float) -> tuple[float, float]:
        """The value reached under a pull to ``target``, and how far the likelihood has fallen there."""
        estimator, penalty = self.estimator, self.estimator.problem.penalty
        penalty.pulled, penalty.target, penalty.weight = self.k, target, 30 / self.step**2
        start = estimator.lifted(self.latest)
        if self.reml:
            found = climb_restricted(estimator, start, 1e-8)
        else:
            found = estimator.search(_PROFILE, [start, *self.fresh], 1e-8)
        penalty.weight = 0.0
        if math.isnan(found.loglik):
            return target, 0.0
        self.latest = found.theta
        phi = estimator.root(found.theta)[0]
        loglik = restricted(estimator, phi)[0] if self.reml else estimator.loglik(found.theta)
        return float(found.theta[self.k]), min(max(self.estimate.loglik - loglik, 0.0), 1e6)
