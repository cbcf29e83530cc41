"""The smoother and the simulator at given free values, for the questions asked after a fit.

A vague first state is the regression effect δ of ``kalman.diffuse``. Every mean that the passes leave is linear
in δ, and a pass on zero data from each column of L gives its slope A. So a mean gains A δ̂, and a covariance
A Var(δ) A′, where δ is fitted to the innovations so far: all of them, for what is smoothed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stocktss import kalman
from stocktss.arrays import Array
from stocktss.kalman.diffuse import split_start
from stocktss.kalman.persistence import start_stationary
from stocktss.marss.estimation.assembly import build_problem
from stocktss.marss.estimation.memo import Memo
from stocktss.marss.specification.arguments import Specification

KINDS = ("smoothed", "filtered", "predicted")
_SAFE_TO_SMOOTH = 10.0  # the V0, in units of a state's spread, up to which P − P N P keeps its digits
_FLAT = 1e10  # the prior SD of δ, in units of the data's, that stands for infinity
_CANCELLED = 1e-10  # what is left of a variance, as a share, when δ takes all of it


class Moments(NamedTuple):
    """Of the System's states, or of series, at each step. Their covariance is ``cov + root·root′``."""

    mean: Array  # (T, m)
    cov: Array  # (T, m, m)
    root: Array  # (T, m, k), the part that is owed to δ; kept apart, since it may dwarf the rest
    unknown: Array  # (T, m, k), the part of that which is owed to a flat prior, and so is infinite
    ceiling: Array  # (m,), halfway in digits from an ordinary variance to that of a flat prior

    @property
    def infinite(self) -> NDArray[np.bool_]:
        return np.asarray((self.unknown**2).sum(axis=2) > self.ceiling)

    def covariance(self) -> Array:
        """NaN in the rows and columns of what the data have not yet revealed, with an infinite variance."""
        whole = self.cov + self.root @ self.root.transpose(0, 2, 1)
        t, i = np.nonzero(self.infinite)
        whole[t, i, :] = whole[t, :, i] = np.nan
        whole[t, i, i] = np.inf
        return whole


class Smoother:
    """A specification's System, which may hold correlated errors as further states. Cells are not pooled."""

    def __init__(
        self, spec: Specification, theta: Array, memo: Memo | None = None, limit: float = _SAFE_TO_SMOOTH
    ) -> None:
        self.spec, self._limit = spec, limit
        self._problem = problem = build_problem(spec, memo or Memo(), pooled=False)
        self.system, self.work, self.states = problem.system, problem.work, problem.states
        self.set(theta)

    def set(self, theta: Array) -> None:
        design, values, start = self._problem.design, self._problem.values, self._problem.start
        values[design.entry] = design.constant
        np.add.at(values, design.entry, design.coefficient * theta[design.parameter])
        if design.n_persistent:
            start_stationary(self.system, design.n_persistent)
        self._slopes: list[Array] = []
        self.is_vague = split_start(start, self.system, self._limit)

    def run(self, y: Array | None = None) -> None:
        """Filter and smooth the specification's data, or others with its gaps.

        With a vague start, ``work`` holds the filter given δ = 0: ask ``moments`` instead.
        """
        y = self._problem.y if y is None else y
        if not self.is_vague:
            self._pass(self.system, y)
            return
        known = self.system._replace(V0=self._problem.start.kept)
        if not self._slopes:
            self._measure_slopes(known._replace(u=0 * known.u, a=0 * known.a), 0 * y)
        self._pass(known, y)
        self._smooth_start()

    def _measure_slopes(self, still: kalman.System, zeros: Array) -> None:
        """Each column of L gets the size of a step, or of its standard error if more; δ's prior makes up for that."""
        start = self._problem.start
        used = start.loading.any(axis=0)
        columns = start.loading[:, used]
        passes = [self._pass(still._replace(x0=column.copy()), zeros) for column in columns.T]
        slopes = [np.stack(each, axis=-1) for each in zip(*passes, strict=True)]
        sizes = np.sqrt((columns**2 / start.spread[:, None]).max(axis=0))
        seen = np.sqrt((slopes[0] ** 2 * self.work.precision[..., None]).sum(axis=(0, 1)))
        sizes = np.where(seen > 0, np.minimum(sizes, seen), sizes)
        self._slopes, self._loading = [slope / sizes for slope in slopes], columns / sizes
        self._prior_sd = np.where(start.diffuse[used], _FLAT, np.minimum(sizes, _FLAT))

    def _pass(self, system: kalman.System, y: Array) -> list[Array]:
        work = self.work
        kalman.run_filter(system, y, work)
        kalman.run_backward(system, work)
        kalman.run_smoother(system, work, self.states)
        means = work.innovation, work.filtered_mean, work.predicted_mean, self.states.mean, work.r, work.e
        return [mean.copy() for mean in means]

    def _fit_start(self, by_step: bool) -> tuple[Array, Array]:
        """δ̂ and a root of its covariance, by QR: given no data, and then each further step or all at once."""
        count, weights = self._prior_sd.size, np.sqrt(self.work.precision)[..., None]
        rows = np.concatenate([self._slopes[0], -self.work.innovation[..., None]], axis=2) * weights
        triangles = [np.eye(count, count + 1) / self._prior_sd[:, None]]
        for block in rows if by_step else [rows.reshape(-1, count + 1)]:
            triangles.append(np.linalg.qr(np.vstack([block, triangles[-1]])).R[:count])
        stack = np.array(triangles)
        roots = np.linalg.inv(stack[..., :count]).astype(np.float64)
        return (roots @ stack[..., count:])[..., 0], roots

    def _smooth_start(self) -> None:
        work, states, (*_, mean, r, e) = self.work, self.states, self._slopes
        self._shift, self._root = (each[-1] for each in self._fit_start(False))
        for values, slope in ((states.mean, mean), (work.r, r), (work.e, e)):
            values += slope @ self._shift
        self._given_start, root = states.cov.copy(), mean @ self._root
        states.cov[:] += root @ root.transpose(0, 2, 1)
        states.lag[:] += root[1:] @ root[:-1].transpose(0, 2, 1)
        D = work.D - ((e @ self._root) ** 2).sum(axis=2)
        work.D[:] = D * (D > _CANCELLED * work.D)
        N = work.N - r @ self._root @ (r @ self._root).transpose(0, 2, 1)
        left = N.diagonal(0, 1, 2) > _CANCELLED * work.N.diagonal(0, 1, 2)
        work.N[:] = N * left[:, None] * left[:, :, None]

    def moments(self, kind: str) -> Moments:
        """The states given all the data, those up to each step, or those before it. After ``run``."""
        work, states = self.work, self.states
        mean, cov = {
            "smoothed": (states.mean[1:], (self._given_start if self.is_vague else states.cov)[1:]),
            "filtered": (work.filtered_mean[1:], work.filtered_cov[1:]),
            "predicted": (work.predicted_mean, work.predicted_cov),
        }[kind]
        if not self.is_vague:
            nothing = np.zeros((*mean.shape, 0))
            return Moments(mean.copy(), cov.copy(), nothing, nothing, np.zeros(mean.shape[1]))
        if kind == "smoothed":
            slope, roots = self._slopes[3][1:], self._root[None]
        else:
            steps = slice(1, None) if kind == "filtered" else slice(-1)
            slope = self._slopes[1][1:] if kind == "filtered" else self._slopes[2]
            shifts, roots = (each[steps] for each in self._fit_start(True))
            mean = mean + (slope @ shifts[..., None])[..., 0]
        root, own = slope @ roots, self._problem.start.spread[: len(self.spec.states)]
        unknown = root @ roots.transpose(0, 2, 1) * (self._prior_sd == _FLAT) / _FLAT
        spread = np.pad(own, (0, mean.shape[1] - own.size), "maximum") + (self._loading**2).sum(axis=1)
        return Moments(mean.copy(), cov.copy(), root, unknown, _FLAT * spread)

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
        system, start = self.system, self._problem.start
        if self.is_vague:
            self.run()
            huge = system.V0.diagonal() > _FLAT**2 * (start.spread + (self._loading**2).sum(axis=1))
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
            x0 += np.where(self._prior_sd == _FLAT, self._shift, shifts) @ self._loading.T
        pool = (innovations * np.sqrt(work.precision))[used]
        data = rng.choice(pool - pool.mean(), (count, *self.spec.y.shape)) + 0 * self.spec.y
        for first, y in zip(x0, data, strict=True):
            kalman.rebuild(self.system._replace(x0=first), work, y)
        return data
