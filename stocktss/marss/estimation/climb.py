"""One climb by quasi-Newton steps on the score, and the curvature that starts it off well.

The score is linear in the means (a, D, u, C, x0), so their curvature is exact, and one Newton step is their
generalised least-squares estimate. That of the other values comes from differences of the score.

A climb ends on a spike when a one-step prediction variance falls below a tiny share of its series' noise.
There the likelihood grows without bound, and says nothing about the model. A tiny variance in V0 makes such a spike
finite, with a height that the tiny number sets; it is still a spike.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.jit import bundle, inner, loop
from stocktss.kalman.shifts import new_shifts
from stocktss.linalg import copy_vector, invert
from stocktss.marss.estimation.em_steps import Moments, Update, new_steps
from stocktss.marss.estimation.objective import Problem, evaluate_root, measure_means
from stocktss.optimise import CONVERGED, RUNNING, Search, advance, begin, new_search

SPIKE, DROPPED = 5, 6  # further ways for a climb to end, after those of the optimiser

RIVAL = 2.0  # a peak this close to the best, in log-likelihood, is worth knowing of
_RISE_PER_SLOPE = 5.0  # a climb seldom rises by more than this many times its slope
_BASIN_RADIUS = 0.7  # a peak's radius of attraction, in standard errors
COLLAPSED = 1e-10  # share of a series' noise below which a prediction variance has collapsed
_NEAR_SPIKE = 1e-6  # the same share, for a climb that ended without converging


@bundle
class Peaks(NamedTuple):
    """Where the climbs of one search ended. Row 0 is the highest, and each climb has a row after it."""

    theta: Array  # (1 + climbs, p)
    loglik: Array  # (1 + climbs,), −inf unless the climb ended on a peak
    status: NDArray[np.int64]
    steps: NDArray[np.int64]
    root: Array  # (p,), the φ at which the best climb ended
    inverse: Array  # (p, p), the curvature that it learnt


@bundle
class Climber(NamedTuple):
    search: Search  # its `point` and `gradient` are the current φ and the gradient there
    scales: Array  # (p,), a guess at each standard error
    noise: Array  # (n,), a guess at each series' variance from step to step; zero if it cannot collapse
    first_floor: Array  # (n,) or empty: a prediction variance in the first row that only a tiny V0 holds up
    information: Array  # (p, p), minus the Hessian, as last measured
    covariance: Array  # (p, p), the guess at its inverse that a climb starts with
    scratch: Array  # (p, p)
    uphill: Array  # (p,), 1 for a value along which the last measured curvature was not a peak's
    shifts: Array  # room for run_shifts
    peaks: Peaks
    moments: Moments
    update: Update
    path: Array  # (3, p), the φ before each of EM's last three iterations
    path_gradients: Array
    patience: float  # 1 or more; it scales how long and how far behind a climb may go on before it is dropped
    stop: NDArray[np.uint8]  # (1,), set from outside to end the work early


def new_climber(
    problem: Problem, sizes: tuple[Array, ...], climbs: int, patience: float, stop: NDArray[np.uint8]
) -> Climber:
    """``sizes`` are its ``scales``, ``noise`` and ``first_floor``."""
    size, rows = problem.theta.size, 1 + climbs
    *matrices, inverse = np.zeros((4, size, size))
    status, steps = np.zeros((2, rows), np.int64)
    peaks = Peaks(np.zeros((rows, size)), np.zeros(rows), status, steps, np.zeros(size), inverse)
    shifts = new_shifts(problem.system, problem.work, problem.design.n_means)
    room = *matrices, np.zeros(size), shifts, peaks, *new_steps(problem), *np.zeros((2, 3, size))
    return Climber._make([new_search(size), *sizes, *room, patience, stop])


@loop
def measure(problem: Problem, climber: Climber, count: int, out: Array) -> bool:
    """Fill ``out`` with a guess at the covariance: measured for ``count`` values, and from the scales beyond.

    The problem must have been evaluated last at ``search.point``. Minus the Hessian is left in ``information``.
    Returns False if it shows a way up, whose rows ``climber.uphill`` marks.
    """
    _measure_information(problem, climber, count)
    size, root = out.shape[0], climber.scratch
    for i in range(size):
        for j in range(size):
            root[i, j], out[i, j] = climber.information[i, j], 0.0
        root[i, i] += 1e-10 * abs(root[i, i])  # so that a flat ridge stays finite
    rank = invert(root, out, count)
    for i in range(size):
        climber.uphill[i] = 1.0 if i < count and root[i, i] == 0.0 else 0.0
        if out[i, i] == 0.0:
            out[i, i] = climber.scales[i] * climber.scales[i]
    return rank >= 0


@inner
def _measure_information(problem: Problem, climber: Climber, count: int) -> None:
    search, information, known = climber.search, climber.information, 0
    if problem.start.spread.size == 0:  # a vague start is no single pass of the filter
        known = problem.design.n_means
        for first in range(0, known, climber.shifts.shape[1]):
            measure_means(problem, climber.shifts, first, information)
    for k in range(known, count):
        step = climber.scales[k] * (1.0 if k < problem.design.n_means else 1e-6)
        copy_vector(search.point, search.trial)
        search.trial[k] += step
        step = search.trial[k] - search.point[k]
        if climber.stop[0] or evaluate_root(problem, search.trial, search.trial_gradient) == -math.inf:
            copy_vector(search.gradient, search.trial_gradient)
        for j in range(k + 1):  # the score of later values is not linear in a mean
            information[k, j] = information[j, k] = (search.gradient[j] - search.trial_gradient[j]) / step


@inner
def climb(problem: Problem, climber: Climber, tolerance: float, max_steps: int, n_known: int) -> int:
    """Climb from ``search.point`` with the curvature in ``search.inverse``, and say how it ended.

    The first ``n_known`` rows of ``climber.peaks`` are filled. A climb that can add nothing to them is dropped.
    """
    search, now = climber.search, climber.search.now
    barrier = 1e-2 if problem.design.guarded.size > 0 else 0.0
    while True:
        problem.penalty.barrier = barrier
        begin(search, search.point)
        status = RUNNING
        while status == RUNNING:
            value = evaluate_root(problem, search.trial, search.trial_gradient)
            higher = value > now.value
            if higher and collapsed(problem, climber, COLLAPSED):
                status = SPIKE
            else:
                status = advance(search, value, tolerance, max_steps)
            watched = status == RUNNING and higher and barrier == 0.0 and n_known > 0
            if climber.stop[0] or (watched and futile(problem, climber, n_known)):
                status = DROPPED
        problem.penalty.barrier = 0.0
        if status in (SPIKE, DROPPED) or (status == CONVERGED and barrier == 0.0):
            return status
        if barrier <= 1e-7:
            now.value = evaluate_root(problem, search.point, search.gradient)
            return SPIKE if status != CONVERGED and collapsed(problem, climber, _NEAR_SPIKE) else status
        barrier *= 0.01


@inner
def futile(problem: Problem, climber: Climber, n_known: int) -> bool:
    """Whether the climb will plainly end far below the best peak, or is in the basin of a known one."""
    design, now, peaks, patience = problem.design, climber.search.now, climber.peaks, climber.patience
    # The margin is the most that the climb may still rise, and the gap within which it would be a rival.
    margin = _RISE_PER_SLOPE * now.slope + RIVAL
    if now.steps >= 2 * patience and now.value + patience * margin < peaks.loglik[0]:
        return True
    for row in range(n_known):
        near, k = now.value < peaks.loglik[row], design.n_means
        while near and k < problem.theta.size:
            here, there = problem.theta[k], peaks.theta[row, k]
            size = math.sqrt(abs(here)) + math.sqrt(abs(there)) if k >= design.n_linear else 1.0
            near = abs(here - there) * patience <= _BASIN_RADIUS * climber.scales[k] * size
            k += 1
        if near:
            return True
    return False


@inner
def collapsed(problem: Problem, climber: Climber, share: float) -> bool:
    """Whether the last filter pass met a prediction variance below ``share`` of a series' noise, or a floor."""
    precision, noise, found = problem.work.precision, climber.noise, False
    for i in range(climber.first_floor.size):
        found |= precision[0, i] * climber.first_floor[i] > 1.0
    for t in range(precision.shape[0]):
        for i in range(noise.size):
            found |= precision[t, i] * noise[i] * share > 1.0
    return found
