"""The filtered and smoothed states of a fitted walk, and the parameters and curves that they stand for.

A start that was estimated is uncertain too. With C the inverse of its information and A[t] the effect of the
start on the state's mean, A·C·A′ is added to each covariance. In a linear model the smoothed covariances are
then those of a diffuse start. The variances are taken as known, unless a posterior averages over them.

Where log a and b both start diffuse, the first few pairs may hardly tell them apart. So the filtered states and the
forecast errors, which rest on those pairs alone, start from a wide normal prior about the fit instead.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.kalman.moments import StateEstimator
from stocktss.recruitment.static.bands import WIDEST
from stocktss.recruitment.time_varying import likelihood
from stocktss.recruitment.time_varying.integration import WalkPosterior
from stocktss.recruitment.time_varying.likelihood import EFFECTS, LOG_A, NOISE, B, Walk
from stocktss.recruitment.time_varying.mixture import Mixture, quantile
from stocktss.recruitment.time_varying.scaled import ScaledWalk
from stocktss.recruitment.time_varying.unscented import unscented_filter, unscented_smoother

_FILTER_PRIOR, _AVERAGED_FILTER_PRIOR = 1e4, 100.0  # that prior's variance; the states are near 1 in size


def _start_uncertainty(estimator: StateEstimator, estimated: list[int], means: Callable[[], Array]) -> Array:
    """A·C·A′ for the states whose ``means`` are given. Leaves the estimator run, at the starts that it had."""
    x0, moved = estimator.system.x0, []
    for state in estimated:
        start, x0[state] = x0[state], x0[state] + 1.0
        estimator.run()
        moved.append(means())
        x0[state] = start
    estimator.run()
    base, information = means(), estimator.work.N[0][np.ix_(estimated, estimated)]
    effect = np.moveaxis(np.reshape(moved, (-1, *base.shape)) - base, 0, -1)
    sizes = np.sqrt(np.maximum(np.diag(information), 1e-300))
    cov = np.linalg.pinv(information / np.outer(sizes, sizes), rcond=1e-12) / np.outer(sizes, sizes)
    return effect @ cov @ effect.transpose(0, 2, 1)


class WalkStates:
    """Everything that follows from a walk's values: its states as mixtures, with each component's variances."""

    def __init__(
        self, scaled: ScaledWalk, values: Array, start_variances: Array, known: Sequence[str], unscented: bool
    ) -> None:
        """The starts of the parameters in ``known`` have no uncertainty."""
        self.scaled, self.log_a0, self._unscented = scaled, values[LOG_A], unscented
        self._values, self._start_variances = values.copy(), start_variances
        self._filter_prior = _FILTER_PRIOR
        walk = self._new_estimator()[0]
        self.steps, self.noise = walk.system.Q.diagonal(0, 1, 2), walk.system.R[0]
        self.rows, self.sigma = walk.step + 1, math.sqrt(values[NOISE])
        self.step_sd = np.sqrt(self.steps[0, :2]) * scaled.step_units(self.log_a0)
        names = scaled.model.static.names[:-1]
        self._estimated = [i for i, name in enumerate(names) if name not in known and not start_variances[i]]

    def _new_estimator(self, filtering: bool = False) -> tuple[Walk, StateEstimator]:
        """The walk, made linear about its most probable path, and its estimator."""
        variances = self._start_variances
        if filtering and np.isinf(variances[:2]).all():
            variances = np.minimum(variances, self._filter_prior)
        walk = self.scaled.new_walk(variances)
        likelihood.walk_loglik(walk, self._values, False)
        return walk, StateEstimator(walk.system, walk.y, walk.work, walk.start, walk.smoothed)

    @cached_property
    def smoothed(self) -> Mixture:
        walk, estimator = self._new_estimator()
        added = _start_uncertainty(estimator, self._estimated, walk.smoothed.mean.copy)
        mean, cov = unscented_smoother(walk, self.log_a0) if self._unscented else walk.smoothed[:2]
        return Mixture(np.ones(1), mean[None], (cov + added)[None])

    @cached_property
    def median(self) -> Array:
        return self.smoothed.mean[0]

    @cached_property
    def filtered(self) -> Mixture:
        """Row 0, the start, repeats row 1."""
        walk, estimator = self._new_estimator(filtering=True)
        added = _start_uncertainty(estimator, self._estimated, lambda: estimator.moments("filtered").mean)
        if self._unscented:
            mean, cov = (each[1:] for each in unscented_filter(walk, self.log_a0)[1:])
        else:
            states = estimator.moments("filtered")
            mean, cov = states.mean, states.covariance()
        return Mixture(np.ones(1), mean[None], (cov + added)[None]).rows(np.append(0, np.arange(len(mean))))

    @cached_property
    def forecast_errors(self) -> tuple[Array, Array]:
        """Each pair's error from its forecast a year ahead, and the SD of that."""
        walk, estimator = self._new_estimator(filtering=True)
        estimator.run()
        states, Z = estimator.moments("predicted"), walk.system.Z
        errors = walk.y - walk.system.a - (Z @ states.mean[..., None])[..., 0]
        variances = walk.system.R + ((Z @ states.cov) * Z).sum(axis=2) + ((Z @ states.root) ** 2).sum(axis=2)
        return errors[walk.step, 0], np.sqrt(variances[walk.step, 0])

    @classmethod
    def averaged(cls, posterior: WalkPosterior) -> "WalkStates":
        """The posterior's paths. Filtered states and innovations are those at its medians."""
        scaled, median = posterior.solver, posterior.paths.quantile(0.0)
        values, start_variances = posterior.values.copy(), posterior.start_variances.copy()
        values[EFFECTS:], start_variances[2:] = median[-1, 2:], 0.0
        values[B] = math.exp(median[0, 1]) if scaled.logged_b else median[0, 1]
        if not posterior.steps[:, 1].any():
            start_variances[1] = 0.0
        states = cls(scaled, values, start_variances, list(scaled.model.static.fixed), False)
        states.smoothed, states.median = posterior.paths, median
        states._filter_prior = _AVERAGED_FILTER_PRIOR
        states.steps, states.noise = posterior.steps, posterior.noise
        return states

    def ahead(self, steps: int) -> Mixture:
        """The states in each of the next years."""
        last = self.smoothed.rows(np.full(steps, -1))
        step_cov = self.steps[:, None, :, None] * np.eye(self.scaled.n_states)
        return replace(last, cov=last.cov + np.arange(1, steps + 1)[:, None, None] * step_cov)

    def natural(self, states: Array) -> Array:
        """a and b in the user's units, along the last axis."""
        scaled, x_a, x_b = self.scaled, states[..., 0], states[..., 1]
        with np.errstate(over="ignore"):
            a = x_a * np.exp(self.log_a0) if scaled.additive_a else np.exp(x_a)
            b = np.where(x_b > -200, np.exp(x_b), 0.0) if scaled.logged_b else x_b
        return np.stack([a * scaled.a_unit, b * scaled.b_unit], axis=-1)

    def table(self, law: Mixture, critical: float) -> pd.DataFrame:
        """a and b with their intervals, a row for each row of ``law``."""
        estimate = self.natural(self.median if law is self.smoothed else law.quantile(0.0))
        lower, upper = (self.natural(law.quantile(z)) for z in (-critical, critical))
        lower[:, 0] = np.maximum(lower[:, 0], 0)
        if "b" not in self.scaled.model.vary:
            lower[:, 1] = np.maximum(lower[:, 1], 0)
        ends = {"": estimate, "_lower": lower, "_upper": upper}
        return pd.DataFrame({name + end: v[:, i] for i, name in enumerate("ab") for end, v in ends.items()})

    def log_curve(self, states: Array, ssb: Array, covariates: Array) -> tuple[Array, Array]:
        """log R for ``states[k, i]`` at ``ssb[i]`` and the centred ``covariates[:, i]``, and its gradient."""
        scaled, found = self.scaled, np.empty((*states.shape[:2], 3))
        kind, s = (scaled.ricker, scaled.additive_a, scaled.logged_b), ssb / scaled.static.ssb_unit
        likelihood.fill_log_means(*kind, self.log_a0, np.ascontiguousarray(states), s, found)
        effects = np.broadcast_to(covariates.T * scaled.effect_units, states[..., 2:].shape)
        log_r = found[..., 0] + (effects * states[..., 2:]).sum(axis=2) + scaled.static.log_r_unit
        return log_r, np.concatenate([found[..., 1:], effects], axis=2)

    def bands(self, law: Mixture, ssb: Array, covariates: Array, critical: float) -> Array:
        """The five ``BAND_COLUMNS``, for each row of ``law`` at the same place in ``ssb``."""
        spawning = np.where(ssb > 0, ssb, 1.0)
        log_r, slopes = self.log_curve(law.mean, spawning, covariates)
        variance = np.maximum(np.einsum("kti,ktij,ktj->kt", slopes, law.cov, slopes), 0)
        estimate = self.log_curve(law.quantile(0.0)[None], spawning, covariates)[0][0]
        ends = [
            quantile(law.weights, log_r, np.sqrt(variance + scatter), z)
            for scatter in (0.0, self.noise[:, None])
            for z in (-critical, critical)
        ]
        logs = np.column_stack([estimate, *np.minimum(ends, estimate + WIDEST)])
        return np.where(ssb[:, None] > 0, np.exp(logs), ssb[:, None])
