"""The search for the highest of a likelihood's peaks.

Peaks differ mostly in which variances are zero. Each start gets a few EM steps and a rough climb. Then come
restarts from the best peak so far: each sets a few variances to new values, and lifts the others off zero.
Where that takes noise from the states, the means are solved anew, or their misfit would bring the noise back.
Last, the best peak is climbed exactly, and its measured curvature shows that it is no saddle.
"""

import math
from typing import NamedTuple

import numpy as np

from stocktss.arrays import Array
from stocktss.jit import bundle, inner, loop
from stocktss.linalg import ZERO, copy_matrix, copy_vector
from stocktss.marss.estimation.climb import (
    DROPPED,
    RIVAL,
    SPIKE,
    Climber,
    Ends,
    climb,
    invert_information,
    measure,
    new_ends,
)
from stocktss.marss.estimation.em import run_em
from stocktss.marss.estimation.objective import Problem, evaluate, evaluate_root, square, take_root
from stocktss.optimise import BAD_START, STEP_LIMIT

_EXPLORING_TOLERANCE = 1e-3  # expected rise at which an exploring climb ends
_FEW_LOADINGS = 50  # up to this many, their curvature is measured before a climb, not learnt during it
LIFT = 0.1  # share of its usual φ to which a restart lifts a variance
_NEAR_ZERO = 1.5  # times its lifted φ, below which a restart has put a variance near zero
_LEAST_MOVE = 0.5  # standard errors: a restart that moves no value further is the best peak itself
_RESTART_STEP_SHARE = 0.05  # the share of its usual step that such a variance takes at first
SAME_PEAK = 5e-3  # log-likelihoods closer than this are taken for one peak


@bundle
class Plan(NamedTuple):
    """Where a search looks, and when its climbs end."""

    starts: Array  # (starts, p), as θ
    restarts: Array  # (restarts, 2, p): φ is multiplied by the first row, and gains the second
    n_near: int  # the first restarts, which keep the means and the curvature of the best peak
    lifted: Array  # (p,), the least φ of a variance that a restart leaves alone; zero for other values
    tolerance: float
    max_steps: int
    checked: bool  # whether to confirm the rival peaks, and measure the curvature at the end
    em_steps: int  # taken before a climb from a start
    by_em: bool  # whether the climbs are by EM, or by quasi-Newton steps


@bundle
class Peaks(NamedTuple):
    """What a search has found."""

    ends: Ends  # row 0 is the answer, and each climb has a row after it
    root: Array  # (p,), the φ at which the best climb ended
    inverse: Array  # (p, p), the curvature that it learnt
    trace: Array  # room for the likelihood of each EM step


def new_peaks(plan: Plan) -> Peaks:
    rows, size = 1 + len(plan.starts) + 2 * len(plan.restarts), plan.lifted.size
    trace = np.zeros(1 + (plan.max_steps if plan.by_em else plan.em_steps))
    return Peaks(new_ends(rows, size), np.zeros(size), np.zeros((size, size)), trace)


@loop
def fit_each(
    problem: Problem, climber: Climber, plan: Plan, peaks: Peaks, data: Array, best: Ends, original: Array
) -> None:
    """Search each of ``data`` (sets, T, n). ``peaks`` and ``climber.information`` are left at the last.

    ``best`` gets each one's highest peak, and ``original`` the log-likelihood of the problem's own data there.
    """
    for k in range(data.shape[0]):
        _swap(problem.y, data[k])
        _find_peaks(problem, climber, plan, peaks)
        _swap(problem.y, data[k])
        best.loglik[k], best.status[k] = peaks.ends.loglik[0], peaks.ends.status[0]
        copy_vector(peaks.ends.theta[0], best.theta[k])
        copy_vector(best.theta[k], problem.theta)
        original[k] = evaluate(problem)


@inner
def _swap(one: Array, other: Array) -> None:
    for t in range(one.shape[0]):
        for i in range(one.shape[1]):
            one[t, i], other[t, i] = other[t, i], one[t, i]


@inner
def _find_peaks(problem: Problem, climber: Climber, plan: Plan, peaks: Peaks) -> None:
    for row in range(peaks.ends.loglik.size):
        peaks.ends.loglik[row], peaks.ends.status[row], peaks.ends.steps[row] = -math.inf, DROPPED, 0
    for k in range(plan.starts.shape[0]):
        _from_start(problem, climber, plan, peaks, k)
    count = untried = plan.restarts.shape[0]
    for k in range(2 * count):  # a higher peak gives every other restart a second turn
        best = peaks.ends.loglik[0]
        if untried == 0 or best == -math.inf:
            break
        _restart(problem, climber, plan, peaks, k)
        untried = count - 1 if peaks.ends.loglik[0] > best + SAME_PEAK else untried - 1
    if peaks.ends.loglik[0] > -math.inf:
        if plan.checked:
            _confirm_rivals(problem, climber, plan, peaks)
        _polish(problem, climber, plan, peaks)


@inner
def _from_start(problem: Problem, climber: Climber, plan: Plan, peaks: Peaks, k: int) -> None:
    take_root(problem.design.rooted, plan.starts[k], climber.search.point, problem.squares)
    _settle_and_explore(problem, climber, plan, peaks, k + 1, peaks.trace[: plan.em_steps + 1])


@inner
def _settle_and_explore(
    problem: Problem, climber: Climber, plan: Plan, peaks: Peaks, row: int, trace: Array
) -> None:
    """Solve for the means and take EM steps until ``trace`` is full, then climb with fresh curvature."""
    design = problem.design
    if run_em(problem, climber, 0.0, trace, False) == SPIKE:
        peaks.ends.status[row] = SPIKE
        return
    if 0 < design.n_linear - design.n_means <= _FEW_LOADINGS:
        measure(problem, climber, design.n_linear)
        invert_information(climber, design.n_linear, climber.covariance)
    copy_matrix(climber.covariance, climber.search.inverse)
    for i in range(design.n_linear, plan.lifted.size):
        if plan.lifted[i] > 0.0:  # the error of a variance that is larger than usual grows with it
            climber.search.inverse[i, i] *= max(1.0, LIFT * climber.search.point[i] / plan.lifted[i]) ** 2
    _explore(problem, climber, plan, peaks, row, _EXPLORING_TOLERANCE)


@inner
def _restart(problem: Problem, climber: Climber, plan: Plan, peaks: Peaks, k: int) -> None:
    search, restart = climber.search, plan.restarts[k % plan.restarts.shape[0]]
    take_root(problem.design.rooted, peaks.ends.theta[0], search.point, problem.squares)
    moved = False
    for i in range(search.point.size):
        before, search.point[i] = search.point[i], restart[0, i] * search.point[i] + restart[1, i]
        moved |= abs(search.point[i] - before) * climber.patience > _LEAST_MOVE * climber.scales[i]
        if restart[0, i] == 1.0 and plan.lifted[i] > 0.0:
            search.point[i] = max(search.point[i], plan.lifted[i])
    if not moved:
        return
    row = 1 + plan.starts.shape[0] + k
    if k % plan.restarts.shape[0] >= plan.n_near:
        _settle_and_explore(problem, climber, plan, peaks, row, peaks.trace[:1])
        return
    copy_matrix(peaks.inverse, search.inverse)
    for i in range(search.point.size):
        if restart[0, i] != 1.0 and search.point[i] < _NEAR_ZERO * plan.lifted[i]:
            for j in range(search.point.size):  # or the first step would go straight back
                search.inverse[i, j] = search.inverse[j, i] = (
                    _RESTART_STEP_SHARE * search.inverse[i, i] if i == j else 0.0
                )
    _explore(problem, climber, plan, peaks, row, _EXPLORING_TOLERANCE)


@inner
def _confirm_rivals(problem: Problem, climber: Climber, plan: Plan, peaks: Peaks) -> None:
    """Climb exactly from each rival, since a rough climb can also end on a shoulder or a saddle."""
    search = climber.search
    for row in range(1, peaks.ends.loglik.size):
        if SAME_PEAK < peaks.ends.loglik[0] - peaks.ends.loglik[row] < RIVAL + 0.1:
            take_root(problem.design.rooted, peaks.ends.theta[row], search.point, problem.squares)
            for i in range(search.point.size):
                search.point[i] += 0.1 * plan.lifted[i]
            copy_matrix(climber.covariance, search.inverse)
            _explore(problem, climber, plan, peaks, row, 1e-7)


@inner
def _explore(
    problem: Problem, climber: Climber, plan: Plan, peaks: Peaks, row: int, tolerance: float
) -> None:
    status = _climb(problem, climber, plan, peaks, row, max(tolerance, plan.tolerance))
    _record(problem, climber, peaks.ends, row, status)
    if peaks.ends.loglik[row] > peaks.ends.loglik[0]:
        _record(problem, climber, peaks.ends, ZERO, status)
        copy_matrix(climber.search.inverse, peaks.inverse)
        copy_vector(climber.search.point, peaks.root)


@inner
def _climb(problem: Problem, climber: Climber, plan: Plan, peaks: Peaks, known: int, tolerance: float) -> int:
    if plan.by_em:
        return run_em(problem, climber, max(1e-3 * tolerance, 1e-10), peaks.trace, True)
    return climb(problem, climber, tolerance, plan.max_steps, peaks.ends, known)


@inner
def _record(problem: Problem, climber: Climber, ends: Ends, row: int, status: int) -> None:
    now, failed = climber.search.now, status in (SPIKE, DROPPED, BAD_START)
    square(problem.design.products, climber.search.point, ends.theta[row])
    ends.loglik[row] = -math.inf if failed else now.value
    ends.status[row], ends.steps[row] = status, max(now.steps, 0)


@inner
def _polish(problem: Problem, climber: Climber, plan: Plan, peaks: Peaks) -> None:
    search, ends = climber.search, peaks.ends
    copy_vector(peaks.root, search.point)
    copy_matrix(peaks.inverse, search.inverse)
    for attempt in range(5):
        best, steps = ends.loglik[0], ends.steps[0]
        status = _climb(problem, climber, plan, peaks, ZERO, plan.tolerance)
        if status not in (SPIKE, DROPPED, BAD_START) and search.now.value > best - 1e-9:
            _record(problem, climber, ends, ZERO, status)
            ends.steps[0] += steps
        if not plan.checked or (attempt > 0 and ends.loglik[0] < best + 1e-6):
            return
        take_root(problem.design.rooted, ends.theta[0], search.point, problem.squares)
        evaluate_root(problem, search.point, search.gradient)
        measure(problem, climber, search.point.size)
        if status == STEP_LIMIT:
            return
        if not invert_information(climber, search.point.size, search.inverse):
            for i in range(search.point.size):
                search.point[i] += 0.1 * climber.scales[i] * climber.uphill[i]
