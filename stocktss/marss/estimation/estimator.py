"""Python's side of the compiled fit: it sets the kernels up, and reads what they found."""

import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stocktss.arrays import Array
from stocktss.linalg import invert
from stocktss.marss.estimation.assembly import build_problem
from stocktss.marss.estimation.climb import DROPPED, RIVAL, SPIKE, Climber, measure, new_climber
from stocktss.marss.estimation.em import run_em
from stocktss.marss.estimation.memo import Memo
from stocktss.marss.estimation.objective import evaluate_each, square, take_root
from stocktss.marss.estimation.peaks import LIFT, SAME_PEAK, Plan, Replicates, fit_each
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
_EM_SHORTFALL = 0.005  # EM has not converged if a Newton step would still gain this much
_LONG_CALL = 2e6  # cells × states × free values × data sets, above which Ctrl-C must be able to end a call


class Effort(NamedTuple):
    """How hard to look for other peaks."""

    series_per_state: int  # how many of each state's series get a restart with almost no error
    patience: float  # as in Climber
    em_steps: int  # taken before a climb from a start


THOROUGH = Effort(16, 3.0, 3)
QUICK = Effort(2, 1.0, 1)
REFIT = Effort(1, 1.0, 1)
ONE_CLIMB = Effort(0, 1.0, 0)


@dataclass(frozen=True, eq=False)
class Estimate:
    theta: Array
    loglik: float  # NaN if no finite peak was found
    status: int
    steps: int = 0
    rivals: tuple["Estimate", ...] = ()  # lower peaks within RIVAL of this one, best first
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


class FittedModel(NamedTuple):
    """What inference starts from."""

    spec: Specification
    estimate: Estimate
    method: str  # by which it is fitted again: "auto", "em" or "reml"


class Estimator:
    """Fits one specification. It holds scratch arrays, so each thread needs its own.

    ``method`` says how ``search`` and ``refit`` climb from their starts and restarts: by EM alone (``"em"``), by
    quasi-Newton steps alone (``"bfgs"``), or by a few EM steps and then quasi-Newton steps (``"auto"``).
    """

    stage: Stage = "Fitting", lambda: 0.0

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
        steps = np.pad(basis.T, ((1, 0), (0, phi.size - count)))
        gradients = self.evaluate(phi + steps)[1][:, :count] @ basis
        information = gradients[0] - gradients[1:]
        return gradients[0], (information + information.T) / 2

    def curvature(self, phi: Array, basis: Array, step: float) -> Array:
        """Minus the Hessian in φ times each column of ``basis``, by central differences of the score."""
        down, up = (self.evaluate(phi + side * step * basis.T)[1] for side in (-1, 1))
        return (down - up).T / (2 * step)

    def information(self, theta: Array) -> Array:
        """Minus the Hessian in φ."""
        scales = self.guide.scales
        information = self.curvature(self.root(theta)[0], np.diag(scales), 1e-4) / scales
        return (information + information.T) / 2

    def search(
        self,
        effort: Effort,
        starts: ArrayLike | None = None,
        tolerance: float = TOLERANCE,
        max_steps: int = MAX_STEPS,
        measured: bool = True,
    ) -> Estimate:
        """The highest peak from these starts, or by default from the guide's.

        Unless ``measured``, the rivals are not confirmed, and the information means nothing.
        """
        starts = self.guide.starts if starts is None else starts
        plan = self._plan(effort, starts, tolerance, max_steps, measured)
        climber = self._run(self.spec.y[None], effort, plan)[0]
        peaks, logliks = climber.peaks, climber.peaks.loglik.tolist()
        has_spike = bool((peaks.status[1:] == SPIKE).any())
        if peaks.status[0] == DROPPED:
            status = SPIKE if has_spike else BAD_START
            return Estimate(self.guide.starts[0], math.nan, status, has_spike=has_spike)
        rows = [row for row, loglik in enumerate(logliks) if SAME_PEAK < logliks[0] - loglik < RIVAL]
        best, *rivals = (
            Estimate(peaks.theta[row].copy(), logliks[row], int(peaks.status[row]), int(peaks.steps[row]))
            for row in [0, *sorted(rows, key=lambda row: -logliks[row])]
        )
        if measured and self.method == "em":
            best = self._judge_em(best, climber.information)
            judged = (self._judge_em(rival, self.information(rival.theta)) for rival in rivals)
            rivals = [replace(rival, information=None) for rival in judged if rival.status == CONVERGED]
        return replace(best, rivals=tuple(rivals), has_spike=has_spike, information=climber.information)

    def refit(self, data: Array, effort: Effort, starts: ArrayLike) -> Replicates:
        """Fit each of ``data`` (sets, T, n), which have the gaps of the specification's own."""
        return self._run(data, effort, self._plan(effort, starts, _REFIT_TOLERANCE, MAX_STEPS, False))[1]

    def em(self, start: Array, tolerance: float, max_steps: int) -> Estimate:
        """One climb by EM alone, with its trace."""
        trace = np.zeros(max_steps + 1)
        self.stage = "EM, towards max_iter", lambda: np.count_nonzero(trace) / trace.size

        def work(stop: NDArray[np.uint8]) -> Estimate:
            climber = self._climber(0, 1.0, stop)
            climber.search.point[:] = self.root(start)[0]
            status = run_em(self.problem, climber, tolerance, trace, 0)
            theta, steps = self.square(climber.search.point), int(climber.search.now.steps)
            if status in (SPIKE, BAD_START):
                return Estimate(theta, math.nan, status, has_spike=status == SPIKE)
            measure(self.problem, climber, theta.size, climber.covariance)
            found = Estimate(theta, float(trace[steps]), status, steps, trace=trace[: steps + 1].copy())
            return self._judge_em(found, climber.information)

        return interruptible(work)

    def _judge_em(self, found: Estimate, information: Array) -> Estimate:
        """With its information, and STALLED if that shows a rise ahead: EM's steps can vanish far from a peak."""
        gradient, covariance = self.evaluate(self.root(found.theta)[0])[1][0], np.zeros_like(information)
        invert(information * (1 + 1e-6 * np.eye(gradient.size)), covariance, gradient.size)
        stalled = found.status == CONVERGED and not gradient @ covariance @ gradient / 2 < _EM_SHORTFALL
        return replace(found, status=STALLED if stalled else found.status, information=information)

    def _climber(self, climbs: int, patience: float, stop: NDArray[np.uint8]) -> Climber:
        sizes = self.guide.scales, self.guide.collapsible, self.guide.first_floor
        return new_climber(self.problem, sizes, climbs, patience, stop)

    def _plan(
        self, effort: Effort, starts: ArrayLike, tolerance: float, max_steps: int, measured: bool
    ) -> Plan:
        spec, guide, breadth = self.spec, self.guide, effort.series_per_state
        patterns = [spec.patterns[matrix] for matrix in "ZBQR"]
        key = "restarts", *patterns, spec.n_means, spec.n_params, breadth
        restarts = self._memo.get(key, build_restarts, spec, guide, breadth)
        by_em = self.method == "em"
        em = effort.em_steps * (self.method != "bfgs"), by_em, np.zeros(1 + max_steps * by_em)
        lifted = LIFT * guide.typical
        return Plan(np.array(starts, float), *restarts, lifted, tolerance, max_steps, measured, *em)

    def _run(self, data: Array, effort: Effort, plan: Plan) -> tuple[Climber, Replicates]:
        sets, starts, restarts = len(data), len(plan.starts), len(plan.factors)
        theta, (loglik, original) = np.full((sets, self.spec.n_params), np.nan), np.full((2, sets), np.nan)
        found = Replicates(theta, loglik, np.zeros(sets, bool), original)

        def work(stop: NDArray[np.uint8]) -> tuple[Climber, Replicates]:
            climber = self._climber(starts + 2 * restarts, effort.patience, stop)
            ends = climber.peaks.theta[1:]
            self.stage = "Fitting", lambda: ends.any(axis=1).sum() / (starts + restarts + 1)
            fit_each(self.problem, climber, plan, np.array(data, order="C"), found)
            return climber, found

        cost = data.size * self.problem.system.x0.size * self.spec.n_params
        return interruptible(work) if cost > _LONG_CALL else work(np.zeros(1, np.uint8))
