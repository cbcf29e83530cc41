"""The predicted, filtered and smoothed states from any start, for use from Python.

A vague first state is the regression effect δ of ``diffuse``. Every mean that the passes leave is linear in δ, and a
pass on zero data from each column of L gives its slope A. So a mean gains A δ̂, and a covariance A Var(δ) A′, where δ
is fitted to the innovations so far: all of them, for what is smoothed. The fit is by QR, since the first steps reveal
only part of δ.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.kalman.diffuse import SAFE_TO_SMOOTH, DiffuseStart, split_start
from stocktss.kalman.filter import run_filter
from stocktss.kalman.smoother import run_backward, run_smoother
from stocktss.kalman.system import States, System, Workspace

FLAT = 1e10  # the prior SD of δ, in units of the data's, whose precision is lost in rounding beside any data
_CANCELLED = 1e-10  # what is left of a variance, as a share, when δ takes all of it


class StateMoments(NamedTuple):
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


class StateEstimator:
    """``run``, and then ask for ``moments``. After any change to the System, call ``reset``."""

    def __init__(
        self, system: System, y: Array, work: Workspace, start: DiffuseStart, states: States,
        limit: float = SAFE_TO_SMOOTH,
    ) -> None:  # fmt: skip
        self.system, self.y, self.work, self.start, self.states = system, y, work, start, states
        self._limit = limit
        self.reset()

    def reset(self) -> None:
        self._slopes: list[Array] = []
        self.is_vague = split_start(self.start, self.system, self._limit)

    def run(self, y: Array | None = None) -> None:
        """Filter and smooth ``y``, or other data with its gaps.

        With a vague start, ``work`` holds the filter given δ = 0: ask ``moments`` instead.
        """
        y = self.y if y is None else y
        if not self.is_vague:
            self._pass(self.system, y)
            return
        known = self.system._replace(V0=self.start.kept)
        if not self._slopes:
            self._measure_slopes(known._replace(u=0 * known.u, a=0 * known.a), 0 * y)
        self._pass(known, y)
        self._smooth_start()

    def _measure_slopes(self, still: System, zeros: Array) -> None:
        """Each column of L gets the size of a step, or of its standard error if more; δ's prior makes up for that."""
        start = self.start
        used = start.loading.any(axis=0)
        columns = start.loading[:, used]
        passes = [self._pass(still._replace(x0=column.copy()), zeros) for column in columns.T]
        slopes = [np.stack(each, axis=-1) for each in zip(*passes, strict=True)]
        sizes = np.sqrt((columns**2 / start.spread[:, None]).max(axis=0))
        seen = np.sqrt((slopes[0] ** 2 * self.work.precision[..., None]).sum(axis=(0, 1)))
        sizes = np.where(seen > 0, np.minimum(sizes, seen), sizes)
        self._slopes, self._loading = [slope / sizes for slope in slopes], columns / sizes
        self._prior_sd = np.where(start.diffuse[used], FLAT, np.minimum(sizes, FLAT))

    def _pass(self, system: System, y: Array) -> list[Array]:
        work = self.work
        run_filter(system, y, work)
        run_backward(system, work)
        run_smoother(system, work, self.states)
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

    def moments(self, kind: str) -> StateMoments:
        """The states given all the data, those up to each step, or those before it. After ``run``."""
        work, states = self.work, self.states
        mean, cov = {
            "smoothed": (states.mean[1:], (self._given_start if self.is_vague else states.cov)[1:]),
            "filtered": (work.filtered_mean[1:], work.filtered_cov[1:]),
            "predicted": (work.predicted_mean, work.predicted_cov),
        }[kind]
        if not self.is_vague:
            nothing = np.zeros((*mean.shape, 0))
            return StateMoments(mean.copy(), cov.copy(), nothing, nothing, np.zeros(mean.shape[1]))
        if kind == "smoothed":
            slope, roots = self._slopes[3][1:], self._root[None]
        else:
            steps = slice(1, None) if kind == "filtered" else slice(-1)
            slope = self._slopes[1][1:] if kind == "filtered" else self._slopes[2]
            shifts, roots = (each[steps] for each in self._fit_start(True))
            mean = mean + (slope @ shifts[..., None])[..., 0]
        root, own = slope @ roots, self.start.spread
        unknown = root @ roots.transpose(0, 2, 1) * (self._prior_sd == FLAT) / FLAT
        spread = np.where(np.isfinite(own), own, own[np.isfinite(own)].max()) + (self._loading**2).sum(axis=1)
        return StateMoments(mean.copy(), cov.copy(), root, unknown, FLAT * spread)
