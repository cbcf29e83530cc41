"""Python's side of the compiled fit: it sets the kernels up, and reads what they found."""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.marss.estimation.assembly import build_problem
from stocktss.marss.estimation.climb import DROPPED, RIVAL, SPIKE, Climber, Ends, new_climber, new_ends
from stocktss.marss.estimation.em import iterate_em
from stocktss.marss.estimation.memo import Memo
from stocktss.marss.estimation.objective import evaluate_each, square, take_root
from stocktss.marss.estimation.peaks import LIFT, SAME_PEAK, Plan, fit_each, new_peaks
from stocktss.marss.estimation.progress import Stage
from stocktss.marss.estimation.restarts import build_restarts
from stocktss.marss.estimation.starts import Guide, build_guide
from stocktss.marss.specification.arguments import Specification
from stocktss.optimise import BAD_START, CONVERGED, STALLED, STEP_LIMIT
from stocktss.parallel import interruptible

REASONS = {
    CONVERGED: "no further rise of the likelihood is expected",
    STEP_LIMIT: "it reached max_iter",
    STALLED: "no step raised the likelihood, though the score is not zero",
    BAD_START: "the data are impossible at every start",
    SPIKE: "every climb ran up a spike of the likelihood",
}
METHODS = ("auto", "em", "bfgs")
TOLERANCE, MAX_STEPS = 1e-10, 5000
_REFIT_TOLERANCE = 1e-6
_LONG_CALL = 2e6  # cells × states × free values × data sets, above which a call may outlast Ctrl-C's patience


class Effort(NamedTuple):
    """How hard to look for other peaks."""

    series_per_state: int  # that get a restart
    patience: float  # as in Climber
    em_steps: int


THOROUGH = Effort(16, 3.0, 3)
QUICK = Effort(2, 1.0, 1)
REFIT = Effort(1, 1.0, 1)
ONE_CLIMB = Effort(0, 1.0, 0)


class Rival(NamedTuple):
    """A lower peak, within RIVAL of the best."""

    theta: Array
    loglik: float


def best_first(rivals: Iterable[Rival]) -> tuple[Rival, ...]:
    return tuple(sorted(rivals, key=lambda rival: -rival.loglik))


@dataclass(frozen=True, eq=False)
class Estimate:
    theta: Array
    loglik: float  # NaN if no finite peak was found
    status: int
    steps: int = 0
    rivals: tuple[Rival, ...] = ()  # best first
    has_spike: bool = False
    information: Array | None = None  # minus the Hessian in φ
    trace: Array | None = None
    # Where the information seems singular, a closer look gives the directions, and the values not identified.
    known_directions: Array | None = None
    flat: NDArray[np.intp] | None = None

    def directions(self) -> Array:
        """Columns d with Σ d·d′ the covariance of φ. Directions in which the likelihood is flat are left out."""
        if self.known_directions is not None:
            return self.known_directions
        if self.information is None or not np.isfinite(self.information).all():
            return np.zeros((self.theta.size, 0))
        own = self.information.diagonal()
        scales = np.divide(1.0, np.sqrt(np.abs(own)), out=np.zeros(own.size), where=own > 0)
        curvatures, axes = np.linalg.eigh(self.information * scales * scales[:, None])
        kept = curvatures > 1e-9
        return scales[:, None] * axes[:, kept] / np.sqrt(curvatures[kept])


class Replicates(NamedTuple):
    theta: Array  # (sets, p)
    loglik: Array  # (sets,), NaN where no finite peak was found
    converged: NDArray[np.bool_]
    original_loglik: Array  # of the specification's own data, at each θ


class Estimator:
    """Fits one specification. It holds scratch arrays, so each thread needs its own.

    ``method`` says how ``search`` and ``refit`` climb from their starts and restarts: by EM alone (``"em"``), by
    quasi-Newton steps alone (``"bfgs"``), or by a few EM steps and then quasi-Newton steps (``"auto"``).
    """

    stage: Stage = "Fitting", lambda: 0.0
    method = "auto"

    def __init__(self, spec: Specification, memo: Memo | None = None, method: str = "auto") -> None:
        self.spec, self._memo, self.method = spec, memo or Memo(), method
        self.problem = build_problem(spec, self._memo)

    @functools.cached_property
    def guide(self) -> Guide:
        return build_guide(self.spec, self._memo)

    @functools.cached_property
    def mean_basis(self) -> Array:
        """Columns of about one standard error of the means. ``sharpen`` turns them to lie along any ridge."""
        return np.diag(self.guide.scales[: self.spec.n_means])

    def root(self, theta: Array) -> tuple[Array, bool]:
        """φ, and whether θ keeps the rooted pieces covariances."""
        phi = np.zeros(theta.size)
        valid = take_root(self.problem.design.rooted, np.array(theta, float), phi, self.problem.squares)
        return phi, valid

    def square(self, phi: Array) -> Array:
        theta = np.zeros(phi.size)
        square(self.problem.design.products, np.array(phi), theta)
        return theta

    def lifted(self, theta: Array) -> Array:
        """θ with its variances raised a little, since a climb cannot leave a variance that is exactly zero."""
        return theta + (0.05 * self.guide.typical) ** 2

    def evaluate(self, phis: Array) -> tuple[Array, Array]:
        """The objective and its gradient at each row of φ."""
        phis = np.array(phis, dtype=np.float64, order="C", ndmin=2)
        values, gradients = np.zeros(len(phis)), np.zeros(phis.shape)
        batch = max(1, int(50 * _LONG_CALL / self.problem.work.gain.size))
        for rows in (slice(first, first + batch) for first in range(0, len(phis), batch)):
            evaluate_each(self.problem, phis[rows], values[rows], gradients[rows])
        return values, gradients

    def loglik(self, theta: Array) -> float:
        return float(self.evaluate(self.root(theta)[0])[0][0])

    def solve_means(self, theta: Array) -> Array:
        """θ with its means at their generalised least-squares values."""
        phi, count = self.root(theta)[0], self.spec.n_means
        gradient, information = self.mean_curvature(phi)
        if np.isfinite(information).all() and np.isfinite(gradient).all():
            phi[:count] += self.mean_basis @ np.linalg.lstsq(information, gradient, rcond=1e-11)[0]
        return self.square(phi)

    def mean_curvature(self, phi: Array) -> tuple[Array, Array]:
        """The means' score and information along ``mean_basis``. The score is linear in them, so both are exact."""
        count, basis = self.spec.n_means, self.mean_basis
        gradients = (
            self.evaluate(phi + np.pad(basis.T, ((1, 0), (0, phi.size - count))))[1][:, :count] @ basis
        )
        information = gradients[0] - gradients[1:]
        return gradients[0], (information + information.T) / 2

    def information(self, theta: Array) -> Array:
        """Minus the Hessian in φ, by central differences of the score."""
        phi, steps = self.root(theta)[0], 1e-4 * self.guide.scales
        down, up = (self.evaluate(phi + side * np.diag(steps))[1] for side in (-1, 1))
        information = (down - up) / (2 * steps[:, None])
        return (information + information.T) / 2

    def search(
        self,
        effort: Effort,
        starts: Sequence[Array] | Array | None = None,
        tolerance: float = TOLERANCE,
        max_steps: int = MAX_STEPS,
        measured: bool = True,
    ) -> Estimate:
        """The highest peak from these starts, or by default from the guide's.

        Unless ``measured``, the rivals are not confirmed, and the information means nothing.
        """
        plan = self._plan(
            effort, self.guide.starts if starts is None else starts, tolerance, max_steps, measured
        )
        ends, information, _ = self._run(plan, effort, self.spec.y[None])
        has_spike = bool((ends.status[1:] == SPIKE).any())
        if ends.status[0] == DROPPED:
            status = SPIKE if has_spike else BAD_START
            return Estimate(self.guide.starts[0], math.nan, status, has_spike=has_spike)
        logliks = ends.loglik.tolist()
        rows = [row for row, loglik in enumerate(logliks) if SAME_PEAK < logliks[0] - loglik < RIVAL]
        rivals = best_first(Rival(ends.theta[row].copy(), logliks[row]) for row in rows)
        facts = logliks[0], int(ends.status[0]), int(ends.steps[0])
        return Estimate(ends.theta[0].copy(), *facts, rivals, has_spike, information)

    def refit(self, data: Array, effort: Effort, starts: Sequence[Array] | Array) -> Replicates:
        """Fit each of ``data`` (sets, T, n), which have the gaps of the specification's own."""
        plan = self._plan(effort, starts, _REFIT_TOLERANCE, MAX_STEPS, False)
        best, original = self._run(plan, effort, data)[2]
        lost = ~(best.loglik > -np.inf)
        best.theta[lost] = best.loglik[lost] = original[lost] = np.nan
        return Replicates(best.theta, best.loglik, best.status == CONVERGED, original)

    def em(self, start: Array, tolerance: float, max_steps: int) -> Estimate:
        """EM alone."""
        trace = np.zeros(max_steps + 1)
        self.stage = "EM, towards max_iter", lambda: np.count_nonzero(trace) / trace.size

        def work(stop: NDArray[np.uint8]) -> tuple[Climber, int]:
            climber = self._climber(1.0, stop)
            climber.search.point[:] = self.root(start)[0]
            return climber, iterate_em(self.problem, climber, tolerance, trace)

        climber, status = interruptible(work)
        steps, value = int(climber.search.now.steps), climber.search.now.value
        loglik = math.nan if status in (SPIKE, BAD_START) else float(value)
        found = Estimate(self.square(climber.search.point), loglik, status, steps, has_spike=status == SPIKE)
        return replace(found, information=climber.information, trace=trace[: steps + 1].copy())

    def _climber(self, patience: float, stop: NDArray[np.uint8]) -> Climber:
        guide = self.guide
        return new_climber(self.problem, guide.scales, guide.collapsible, guide.first_floor, patience, stop)

    def _plan(
        self, effort: Effort, starts: Sequence[Array] | Array, tolerance: float, max_steps: int, checked: bool
    ) -> Plan:
        spec, guide, breadth = self.spec, self.guide, effort.series_per_state
        patterns = [spec.patterns[matrix] for matrix in "ZBQR"]
        key = "restarts", *patterns, spec.n_means, spec.n_params, breadth
        restarts = self._memo.get(key, build_restarts, spec, guide, breadth)
        climbs = tolerance, max_steps, checked, effort.em_steps * (self.method != "bfgs"), self.method == "em"
        return Plan(np.array(starts, float), *restarts, LIFT * guide.typical, *climbs)

    def _run(self, plan: Plan, effort: Effort, data: Array) -> tuple[Ends, Array, tuple[Ends, Array]]:
        """The last data set's climbs and information; and what ``fit_each`` gives for every set."""
        peaks, answers = new_peaks(plan), (new_ends(len(data), self.spec.n_params), np.zeros(len(data)))
        climbs = len(plan.starts) + len(plan.restarts) + 1
        self.stage = "Fitting", lambda: peaks.ends.theta[1:].any(axis=1).sum() / climbs

        def work(stop: NDArray[np.uint8]) -> Climber:
            climber = self._climber(effort.patience, stop)
            fit_each(self.problem, climber, plan, peaks, np.array(data, order="C"), *answers)
            return climber

        cost = data.size * self.problem.system.x0.size * self.spec.n_params
        climber = interruptible(work) if cost > _LONG_CALL else work(np.zeros(1, np.uint8))
        return peaks.ends, climber.information, answers
