"""The smoother and the simulator at given free values, for the questions asked after a fit."""

import numpy as np

from stocktss import kalman
from stocktss.arrays import Array
from stocktss.kalman.diffuse import SAFE_TO_SMOOTH
from stocktss.kalman.moments import FLAT, StateEstimator
from stocktss.kalman.persistence import start_stationary
from stocktss.marss.estimation.assembly import build_problem
from stocktss.marss.estimation.memo import Memo
from stocktss.marss.specification.arguments import Specification

KINDS = ("smoothed", "filtered", "predicted")


class Smoother(StateEstimator):
    """A specification's System, which may hold correlated errors as further states. Cells are not pooled."""

    def __init__(
        self, spec: Specification, theta: Array, memo: Memo | None = None, limit: float = SAFE_TO_SMOOTH
    ) -> None:
        self.spec = spec
        self._problem = problem = build_problem(spec, memo or Memo(), pooled=False)
        super().__init__(problem.system, problem.y, problem.work, problem.start, problem.states, limit)
        self.set(theta)

    def set(self, theta: Array) -> None:
        design, values = self._problem.design, self._problem.values
        values[design.entry] = design.constant
        np.add.at(values, design.entry, design.coefficient * theta[design.parameter])
        if design.n_persistent:
            start_stationary(self.system, design.n_persistent)
        self.reset()

    def signal(self, mean: Array, cov: Array, *, with_errors: bool = False) -> tuple[Array, Array]:
        """Mean and variance of Z·x + a, or of y itself, each (T, n), from the states' moments at each step."""
        m = mean.shape[1] if with_errors else len(self.spec.states)
        Z = self.system.Z[..., :m]
        variance = ((Z @ cov[:, :m, :m]) * Z).sum(axis=2)
        variance += self.system.R if with_errors else 0.0
        return (Z @ mean[:, :m, None])[..., 0] + self.system.a, np.maximum(variance, 0.0)

    def series(self, kind: str, *, with_errors: bool = False) -> tuple[Array, Array]:
        """``signal`` for these ``moments``. What the data have not revealed is NaN, with an infinite variance."""
        states = self.moments(kind)
        mean, variance = self.signal(states.mean, states.cov, with_errors=with_errors)
        m = states.mean.shape[1] if with_errors else len(self.spec.states)
        Z = self.system.Z[..., :m]
        owed, unknown = (((Z @ part[:, :m]) ** 2).sum(axis=2) for part in (states.root, states.unknown))
        infinite = unknown > Z**2 @ states.ceiling[:m]
        return np.where(infinite, np.nan, mean), np.where(infinite, np.inf, variance + owed)

    def carried_errors(self) -> Array:
        """The covariance, (1 or T, k, k), of the errors that the System holds as states."""
        m = len(self.spec.states)
        return self.system.Q[:, m:, m:] / (1 - self.system.B[0].diagonal()[m:] ** 2)

    def error_variance(self) -> Array:
        """The errors' variances, (1 or T, n), wherever the System holds them."""
        carried = self.carried_errors().diagonal(0, 1, 2)
        return self.system.R + carried @ self.system.Z[0, :, len(self.spec.states) :].T

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """States (count, T + 1, m) and data without gaps (count, T, n). A diffuse state starts at its estimate.

        The data's noise is drawn first, so that models of the same data can share it.
        """
        y = rng.standard_normal((count, *self.spec.y.shape))
        x = rng.standard_normal((count, *self.states.mean.shape))
        system, start = self.system, self.start
        if self.is_vague:
            self.run()
            huge = system.V0.diagonal() > FLAT**2 * (start.spread + (self._loading**2).sum(axis=1))
            flat = start.diffuse | huge
            x0, V0 = np.where(flat, self.states.mean[0], system.x0), system.V0 * np.outer(~flat, ~flat)
            system = system._replace(x0=x0, V0=V0)
        kalman.simulate_each(system, self.work, x, y)
        return x, y

    def resample(self, count: int, rng: np.random.Generator) -> Array:
        """Data sets rebuilt from the centred, standardised one-at-a-time innovations, drawn with replacement."""
        self.run()
        work, x0 = self.work, np.tile(self.system.x0, (count, 1))
        innovations, used = work.innovation, work.precision > 0
        if self.is_vague:  # the innovations at δ̂, scaled up for the degrees of freedom that it took
            scale = np.sqrt(used.sum() / max(used.sum() - self._shift.size, 1))
            innovations = (innovations + self._slopes[0] @ self._shift) * scale
            shifts = rng.standard_normal((count, self._shift.size)) * self._prior_sd
            x0 += np.where(self._prior_sd == FLAT, self._shift, shifts) @ self._loading.T
        pool = (innovations * np.sqrt(work.precision))[used]
        data = rng.choice(pool - pool.mean(), (count, *self.spec.y.shape)) + 0 * self.spec.y
        for first, y in zip(x0, data, strict=True):
            kalman.rebuild(self.system._replace(x0=first), work, y)
        return data
