"""The one optimiser: unconstrained maximisation by BFGS, with backtracking and Powell's damping.

It works by reverse communication, so the caller owns the loop and the objective, and both compile and cache::

    search = new_search(size)                      # in Python; reusable
    set_scales(search, standard_errors)            # or fill search.inverse, or keep the last run's
    begin(search, start)
    status = RUNNING
    while status == RUNNING:
        value = objective(search.trial, search.trial_gradient)    # −inf or NaN where undefined
        status = advance(search, value, tolerance, max_steps)
    search.point, search.now.value

``search.inverse`` estimates the inverse of minus the Hessian: for a log-likelihood, the covariance of the
estimates. A good first guess saves most of the steps, and makes the search independent of units.
"""

import math
from typing import NamedTuple

import numpy as np

from stocktss.arrays import Array
from stocktss.jit import bundle, inline, loop, paste
from stocktss.linalg import apply, clear_matrix, copy_vector, dot

RUNNING, CONVERGED, STEP_LIMIT, STALLED, BAD_START = range(5)

_SUFFICIENT_RISE = 1e-4
_LEAST_CURVATURE = 0.2  # an update keeps at least this share of the curvature along its step
_SHORTEST = 1e-14
# The objective at `point`; its slope along `direction`, which is twice the rise still expected; the length of the
# trial step; the steps taken; and how many of them in a row expected a rise below the tolerance.
_NOW = np.dtype(
    (np.record, [("value", "f8"), ("slope", "f8"), ("length", "f8"), ("steps", "i8"), ("quiet", "i8")])
)


@bundle
class Search(NamedTuple):
    point: Array  # the best so far
    gradient: Array
    trial: Array  # where the objective is wanted next
    trial_gradient: Array
    direction: Array
    step: Array  # the last one taken
    inverse: Array
    scratch: Array
    now: np.record  # the fields of _NOW


def new_search(size: int) -> Search:
    point, gradient, trial, trial_gradient, direction, step, scratch = np.zeros((7, size))
    now = np.zeros(1, _NOW)[0]
    return Search(point, gradient, trial, trial_gradient, direction, step, np.eye(size), scratch, now)


@loop
def set_scales(search: Search, scales: Array) -> None:
    """Guess the curvature from the change in each parameter that costs about half a unit."""
    clear_matrix(search.inverse)
    for i in range(scales.size):
        search.inverse[i, i] = scales[i] * scales[i]


@inline
def begin(search: Search, start: Array) -> None:
    copy_vector(start, search.point)
    copy_vector(start, search.trial)
    search.now.value, search.now.steps, search.now.quiet = -math.inf, -1, 0


@loop
def advance(search: Search, value: float, tolerance: float, max_steps: int) -> int:
    """Take in the objective at ``trial``, and set the next trial.

    CONVERGED means that two steps in a row expected a rise below ``tolerance``. STALLED means that a
    larger rise was expected and none was found, as at a kink or at the edge of the objective's domain.
    """
    now = search.now
    usable = math.isfinite(value) and math.isfinite(dot(search.trial_gradient, search.trial_gradient))
    if now.steps < 0:
        if not usable:
            return BAD_START
        apply(search.inverse, search.trial_gradient, search.direction)
    elif usable and value >= now.value + _SUFFICIENT_RISE * now.length * now.slope:
        _learn_curvature(search)
    else:
        return _shorten(search, value if usable else -math.inf, tolerance)
    copy_vector(search.trial, search.point)
    copy_vector(search.trial_gradient, search.gradient)
    now.value, now.slope = value, dot(search.gradient, search.direction)
    now.steps += 1
    now.quiet = now.quiet + 1 if abs(now.slope) < 2 * tolerance else 0
    if now.quiet >= 2 or (now.quiet > 0 and now.slope <= 0.0):
        return CONVERGED
    if not 0.0 < now.slope < math.inf:
        return STALLED
    if now.steps >= max_steps:
        return STEP_LIMIT
    _propose(search, 1.0)
    return RUNNING


@paste
def _propose(search: Search, length: float) -> None:
    search.now.length = length
    for i in range(search.point.size):
        search.trial[i] = search.point[i] + length * search.direction[i]


@paste
def _shorten(search: Search, value: float, tolerance: float) -> int:
    """Step back to the top of the parabola through the two values and the first slope."""
    length, slope, best = search.now.length, search.now.slope, search.now.value
    rounding = 1e-14 * (1.0 + abs(best))
    if not (length >= _SHORTEST and length * slope >= rounding):  # NaN ends the search too
        return CONVERGED if slope < max(2 * tolerance, 1e4 * rounding) else STALLED
    share = 0.5 * length * slope / (length * slope + best - value)
    _propose(search, length * min(max(share, 0.1), 0.5))
    return RUNNING


@paste
def _learn_curvature(search: Search) -> None:
    """Update ``inverse`` (H) for the step s just taken, and set the next direction H·g.

    With y the fall in the gradient, H += s·w′ + w·s′, where w = ((1 + y′Hy/s′y)·s/2 − Hy)/s′y.
    """
    d, s, new, w = search.direction, search.step, search.trial_gradient, search.scratch
    length, slope = search.now.length, search.now.slope
    apply(search.inverse, new, w)
    new_slope = dot(new, d)
    kept = (slope - new_slope) / (length * slope)
    mix = 1.0 if kept >= _LEAST_CURVATURE else (1.0 - _LEAST_CURVATURE) / (1.0 - kept)
    old_share = mix + (1.0 - mix) * length  # y = old_share·old gradient − mix·new gradient
    sy = length * (old_share * slope - mix * new_slope)
    new_gain = dot(new, w)
    yHy = old_share * old_share * slope - 2.0 * old_share * mix * new_slope + mix * mix * new_gain
    along, across = (0.5 * (1.0 + yHy / sy) * length - old_share) / sy, mix / sy
    w_new = along * new_slope + across * new_gain
    for i in range(d.size):  # w comes in as H·g, and leaves as the w above
        s[i] = step = length * d[i]
        d[i], w[i] = w[i] + step * w_new, along * d[i] + across * w[i]
        d[i] += w[i] * length * new_slope
    inverse = search.inverse
    for i in range(d.size):
        s_i, w_i = s[i], w[i]
        for j in range(d.size):
            inverse[i, j] += s_i * w[j] + w_i * s[j]
