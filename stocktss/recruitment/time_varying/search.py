"""The compiled search for a time-varying curve's best fit, from several starts.

A linear model's gradient is the Kalman score. Laplace's likelihood also depends on the values through the
path, so its gradient is found by central differences.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.jit import bundle, loop, paste
from stocktss.kalman.system import System
from stocktss.linalg import copy_vector
from stocktss.optimise import RUNNING, STALLED, STEP_LIMIT, Search, advance, begin, set_scales
from stocktss.recruitment.likelihood.parameter_limits import Box, near_limit, to_angles, to_values
from stocktss.recruitment.time_varying.likelihood import (
    EFFECTS,
    NOISE,
    STEP_A,
    B,
    Walk,
    linear_score,
    walk_loglik,
)

_MAX_STEPS = 200
_DIFFERENCE_STEP = 1e-3  # in angles


class WalkOptima(NamedTuple):
    """The best fit to each data set."""

    loglik: Array  # −inf where no fit exists
    converged: NDArray[np.bool_]
    values: Array  # (data sets, values)


@bundle
class WalkScratch(NamedTuple):
    score: System
    values: Array
    angles: Array  # this and the next two have an entry for each free value
    rates: Array
    scales: Array  # a first guess at each angle's standard error


@loop
def solve_walks(
    walk: Walk, box: Box, search: Search, work: WalkScratch, y: Array, starts: Array, best: WalkOptima
) -> None:
    """Fit each row of log recruits ``y`` from its (starts, values). The first start is tried as it stands."""
    values, tolerance = work.values, 1e-8 if walk.linear else 1e-6
    for row in range(y.shape[0]):
        for t in range(y.shape[1]):
            walk.y[walk.step[t], 0] = y[row, t]
        best.loglik[row] = -math.inf
        for attempt in range(starts.shape[1]):
            copy_vector(starts[row, attempt], values)
            converged = attempt == 0 or _climb(walk, box, search, work, tolerance)
            loglik = walk_loglik(walk, values, False)
            if loglik > best.loglik[row] + 10 * tolerance:
                best.loglik[row], best.converged[row] = loglik, converged
                copy_vector(values, best.values[row])


@paste
def _climb(walk: Walk, box: Box, search: Search, work: WalkScratch, tolerance: float) -> bool:
    score, values, rates = work.score, work.values, work.rates
    to_angles(box, values, work.angles)
    set_scales(search, work.scales)
    begin(search, work.angles)
    status, first = RUNNING, True
    while status == RUNNING:
        to_values(box, search.trial, values, rates)
        loglik = linear_score(walk, values, score) if walk.linear else walk_loglik(walk, values, False)
        if first and math.isfinite(loglik):
            _guess_start_curvature(walk, box, search, values, rates)
        first = False
        if walk.linear:
            _fill_gradient(walk, score, box, rates, search.trial_gradient)
        elif loglik >= search.now.value:  # a step that loses height is refused, whatever its gradient
            _fill_differences(walk, box, search.trial, work, search.trial_gradient)
        else:
            copy_vector(search.gradient, search.trial_gradient)
        status = advance(search, loglik, tolerance, _MAX_STEPS)
    to_values(box, search.point, values, rates)
    for i in range(box.free.size):
        place, limit = box.free[i], near_limit(box, i, search.point[i])
        if not math.isnan(limit):
            inside, values[place] = values[place], limit
            if not walk_loglik(walk, values, False) >= search.now.value - 10 * tolerance:
                values[place] = inside
    return status != STEP_LIMIT and not (status == STALLED and search.now.slope > 0.01)


@paste
def _guess_start_curvature(walk: Walk, box: Box, search: Search, values: Array, rates: Array) -> None:
    """The two starts trade off strongly: give the optimiser their information, from the backward pass."""
    information = walk.work.N[0]
    if box.free.size < 2 or box.free[1] != B or not information[0, 0] > 1e-3:
        return
    rate = rates[1] / max(values[B], 1e-100) if walk.logged_b else rates[1]
    slope = -rate * information[0, 1] / information[0, 0]
    variance = 1.0 / (max(rate * (rate * information[1, 1] + slope * information[0, 1]), 0.0) + 25.0)
    search.inverse[0, 0] = 1.0 / information[0, 0] + slope * slope * variance
    search.inverse[0, 1] = search.inverse[1, 0] = slope * variance
    search.inverse[1, 1] = variance


@paste
def _fill_gradient(walk: Walk, score: System, box: Box, rates: Array, gradient: Array) -> None:
    for i in range(box.free.size):
        place = box.free[i]
        if place == NOISE:
            slope = score.R[0, 0]
            for j in range(2):
                slope += 0.0 if math.isnan(walk.ratios[j]) else walk.ratios[j] * score.Q[0, j, j]
        elif place >= EFFECTS:
            slope = score.x0[place - EFFECTS + 2]
        else:
            slope = score.x0[place] if place < STEP_A else score.Q[0, place - STEP_A, place - STEP_A]
        gradient[i] = slope * rates[i]


@paste
def _fill_differences(walk: Walk, box: Box, angles: Array, work: WalkScratch, gradient: Array) -> None:
    for i in range(angles.size):
        angle, gradient[i] = angles[i], 0.0
        for side in (-1.0, 1.0):
            angles[i] = angle + side * _DIFFERENCE_STEP
            to_values(box, angles, work.values, work.rates)
            gradient[i] += side * walk_loglik(walk, work.values, True) / (2 * _DIFFERENCE_STEP)
        angles[i] = angle
