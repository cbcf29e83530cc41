"""The search for the highest of a likelihood's peaks.

Peaks differ mostly in which variances are zero. Each start gets a few EM steps and a rough climb. Then come
restarts from the best peak so far: each sets a few variances to new values, and lifts the others off zero.
A restart that lowers Q also solves for the means anew, since the climb would otherwise raise Q to absorb their misfit.
Last, the best peak is climbed exactly, and its measured curvature shows that it is no saddle.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.jit import bundle, inner, loop
from stocktss.linalg import ZERO, copy_matrix, copy_vector
from stocktss.marss.estimation.climb import DROPPED, RIVAL, SPIKE, Climber, climb, measure
from stocktss.marss.estimation.em import run_em, warm_up
from stocktss.marss.estimation.objective import Problem, evaluate, evaluate_root, square, take_root
from stocktss.optimise import BAD_START, CONVERGED, STEP_LIMIT

_EXPLORING_TOLERANCE = 1e-3  # expected rise at which an exploring climb ends
_FEW_LOADINGS = 50  # up to this many, their curvature is measured before a climb, not learnt during it
LIFT = 0.1  # share of its usual φ to which a restart lifts a variance
_NEAR_ZERO = 1.5  # times its lifted φ, below which a restart has put a variance near zero
_LEAST_MOVE = 0.5  # standard errors: a restart that moves no value further is the best peak itself
_RESTART_STEP_SHARE = 0.05  # the share of its usual step that such a variance takes at first
EM_TOLERANCE = 1e-8  # the gain below which EM has converged
_EM_GAIN_SHARE = 0.01  # EM's steps are short, so it ends at this share of a quasi-Newton climb's tolerance
SAME_PEAK = 5e-3  # log-likelihoods closer than this are taken for one peak


@bundle
class Plan(NamedTuple):
    """Where a search looks, and when its climbs end."""

    starts: Array  # (starts, p), as θ
    factors: Array  # (restarts, p): a restart multiplies φ by these,
    shifts: Array  # and adds these
    n_near: int  # the first restarts, which keep the means and the curvature of the best peak
    lifted: Array  # (p,), the least φ of a variance that a restart leaves alone; zero for other values
    tolerance: float
    max_steps: int
    measured: bool  # whether to confirm the rival peaks, and measure the curvature at the end
    em_steps: int  # taken before a climb from a start
    by_em: bool  # whether the climbs are by EM, or by quasi-Newton steps
    trace: Array  # room for the log-likelihood of each iteration of EM


@bundle
class Replicates(NamedTuple):
    """The highest peak of each of some data sets."""

    theta: Array  # (sets, p)
    loglik: Array  # (sets,), NaN where no finite peak was found
    converged: NDArray[np.bool_]
    original_loglik: Array  # of the problem's own data, at each θ


@loop
def fit_each(problem: Problem, climber: Climber, plan: Plan, data: Array, found: Replicates) -> None:
    """Search each of ``data`` (sets, T, n). ``found`` comes full of NaN; ``climber`` is left at the last set."""
    peaks = climber.peaks
    for k in range(data.shape[0]):
        _swap(problem.y, data[k])
        _find_peaks(problem, climber, plan)
        _swap(problem.y, data[k])
        if peaks.loglik[0] > -math.inf:
            copy_vector(peaks.theta[0], found.theta[k])
            copy_vector(peaks.theta[0], problem.theta)
            found.loglik[k], found.converged[k] = peaks.loglik[0], peaks.status[0] == CONVERGED
            found.original_loglik[k] = evaluate(problem)


@inner
def _swap(one: Array, other: Array) -> None:
    for t in range(one.shape[0]):
        for i in range(one.shape[1]):
            one[t, i], other[t, i] = other[t, i], one[t, i]


@inner
def _find_peaks(problem: Problem, climber: Climber, plan: Plan) -> None:
    peaks = climber.peaks
    for row in range(peaks.loglik.size):
        peaks.loglik[row], peaks.status[row], peaks.steps[row] = -math.inf, DROPPED, 0
    for k in range(plan.starts.shape[0]):
        take_root(problem.design.rooted, plan.starts[k], climber.search.point, problem.squares)
        _settle_and_explore(problem, climber, plan, k + 1, plan.em_steps)
    count = untried = plan.factors.shape[0]
    for k in range(2 * count):  # a higher peak gives every other restart a second turn
        best = peaks.loglik[0]
        if untried == 0 or best == -math.inf:
            break
        _restart(problem, climber, plan, k)
        untried = count - 1 if peaks.loglik[0] > best + SAME_PEAK else untried - 1
    if peaks.loglik[0] > -math.inf:
        if plan.measured:
            _confirm_rivals(problem, climber, plan)
        _polish(problem, climber, plan)


@inner
def _settle_and_explore(problem: Problem, climber: Climber, plan: Plan, row: int, em_steps: int) -> None:
    """Solve for the means and take some EM steps, then climb with fresh curvature."""
    design = problem.design
    if not warm_up(problem, climber, em_steps):
        climber.peaks.status[row] = SPIKE
        return
    if 0 < design.n_linear - design.n_means <= _FEW_LOADINGS:
        measure(problem, climber, design.n_linear, climber.covariance)
    copy_matrix(climber.covariance, climber.search.inverse)
    for i in range(design.n_linear, plan.lifted.size):
        if plan.lifted[i] > 0.0:  # the error of a variance that is larger than usual grows with it
            climber.search.inverse[i, i] *= max(1.0, LIFT * climber.search.point[i] / plan.lifted[i]) ** 2
    _explore(problem, climber, plan, row, _EXPLORING_TOLERANCE)


@inner
def _restart(problem: Problem, climber: Climber, plan: Plan, k: int) -> None:
    search, peaks, restart = climber.search, climber.peaks, k % plan.factors.shape[0]
    factors, shifts, inverse = plan.factors[restart], plan.shifts[restart], search.inverse
    take_root(problem.design.rooted, peaks.theta[0], search.point, problem.squares)
    moved = False
    for i in range(search.point.size):
        before, search.point[i] = search.point[i], factors[i] * search.point[i] + shifts[i]
        moved |= abs(search.point[i] - before) * climber.patience > _LEAST_MOVE * climber.scales[i]
        if factors[i] == 1.0 and plan.lifted[i] > 0.0:
            search.point[i] = max(search.point[i], plan.lifted[i])
    if not moved:
        return
    row = 1 + plan.starts.shape[0] + k
    if restart >= plan.n_near:
        _settle_and_explore(problem, climber, plan, row, ZERO)
        return
    copy_matrix(peaks.inverse, inverse)
    for i in range(search.point.size):
        if factors[i] != 1.0 and search.point[i] < _NEAR_ZERO * plan.lifted[i]:
            for j in range(search.point.size):  # a full first step would return to the best peak
                inverse[i, j] = inverse[j, i] = _RESTART_STEP_SHARE * inverse[i, i] if i == j else 0.0
    _explore(problem, climber, plan, row, _EXPLORING_TOLERANCE)


@inner
def _confirm_rivals(problem: Problem, climber: Climber, plan: Plan) -> None:
    """Climb exactly from each rival, since a rough climb can also end on a shoulder or a saddle."""
    search, peaks = climber.search, climber.peaks
    for row in range(1, peaks.loglik.size):
        if SAME_PEAK < peaks.loglik[0] - peaks.loglik[row] < RIVAL + 0.1:
            take_root(problem.design.rooted, peaks.theta[row], search.point, problem.squares)
            for i in range(search.point.size):
                search.point[i] += 0.1 * plan.lifted[i]
            copy_matrix(climber.covariance, search.inverse)
            _explore(problem, climber, plan, row, 1e-7)


@inner
def _explore(problem: Problem, climber: Climber, plan: Plan, row: int, tolerance: float) -> None:
    peaks, status = climber.peaks, _climb(problem, climber, plan, row, max(tolerance, plan.tolerance))
    _record(problem, climber, row, status)
    if peaks.loglik[row] > peaks.loglik[0]:
        _record(problem, climber, ZERO, status)
        copy_matrix(climber.search.inverse, peaks.inverse)
        copy_vector(climber.search.point, peaks.root)


@inner
def _climb(problem: Problem, climber: Climber, plan: Plan, n_known: int, tolerance: float) -> int:
    if plan.by_em:
        return run_em(problem, climber, max(_EM_GAIN_SHARE * tolerance, EM_TOLERANCE), plan.trace, n_known)
    return climb(problem, climber, tolerance, plan.max_steps, n_known)


@inner
def _record(problem: Problem, climber: Climber, row: int, status: int) -> None:
    now, peaks, failed = climber.search.now, climber.peaks, status in (SPIKE, DROPPED, BAD_START)
    square(problem.design.products, climber.search.point, peaks.theta[row])
    peaks.loglik[row] = -math.inf if failed else now.value
    peaks.status[row], peaks.steps[row] = status, max(now.steps, 0)


@inner
def _polish(problem: Problem, climber: Climber, plan: Plan) -> None:
    search, peaks = climber.search, climber.peaks
    copy_vector(peaks.root, search.point)
    copy_matrix(peaks.inverse, search.inverse)
    for attempt in range(5):
        best, steps = peaks.loglik[0], peaks.steps[0]
        status = _climb(problem, climber, plan, ZERO, plan.tolerance)
        if status not in (SPIKE, DROPPED, BAD_START) and search.now.value > best - 1e-9:
            _record(problem, climber, ZERO, status)
            peaks.steps[0] += steps
        if not plan.measured or (attempt > 0 and peaks.loglik[0] < best + 1e-6):
            return
        take_root(problem.design.rooted, peaks.theta[0], search.point, problem.squares)
        evaluate_root(problem, search.point, search.gradient)
        is_peak = measure(problem, climber, search.point.size, search.inverse)
        if status == STEP_LIMIT:
            return
        for i in range(0 if is_peak else search.point.size):
            search.point[i] += 0.1 * climber.scales[i] * climber.uphill[i]
