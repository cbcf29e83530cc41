"""The likelihood of a Ricker or Beverton-Holt curve whose a and b follow random walks, by the Kalman filter.

    log R[t] = log a[t] + shape(S[t]; b[t]) + Σ c·covariate[t] + v[t]        x[t] = x[t−1] + w[t]

The state x holds log a, or a over its starting value if additive; b, or log b if multiplicative; and then the
effects c. It starts one year before the first pair, and steps every year. A parameter that does not vary has
no step variance. Where log R is linear in the states that move, the filter is exact. Otherwise the model is
made linear about the most probable path, which the smoother finds by iteration, and its likelihood is
Laplace's approximation. A start that enters linearly may be diffuse.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.jit import bundle, inner, loop, paste
from stocktss.kalman.diffuse import (
    DiffuseStart,
    first_moments,
    run_diffuse_filter,
    run_diffuse_score,
    run_diffuse_smoother,
    shift_to_estimate,
)
from stocktss.kalman.system import States, System, Workspace
from stocktss.linalg import copy_matrix

LOG_A, B, STEP_A, STEP_B, NOISE, EFFECTS = range(6)  # the values: two starts, three variances, any effects

_PATH_TOLERANCE = 1e-8  # of the path's largest change in log R
_MAX_PASSES = 300


@bundle
class Walk(NamedTuple):
    """A time-varying curve with its pairs, and room for the filter."""

    ricker: bool
    additive_a: bool
    logged_b: bool
    linear: bool
    absolute_step: bool  # whether an additive a's step variance is given as it is, not over a² at the start
    ratios: Array  # (2,): each step variance over the noise's, where that is fixed; else NaN
    ssb: Array
    log_ssb: Array
    step: NDArray[np.int64]  # of each pair, in years since the first
    y: Array  # (years, 1)
    path: Array  # (years + 1, states), about which the model is linear; row 0 is the start
    system: System
    work: Workspace
    start: DiffuseStart
    smoothed: States  # the path moves towards their mean


class Nodes(NamedTuple):
    """What ``fill_nodes`` finds, with a first axis for the rows of values."""

    loglik: Array
    b_mean: Array  # this and the next are of b's start, if it is diffuse
    b_variance: Array
    mean: Array  # this and the next two are the smoothed ``States``, or empty
    cov: Array
    lag: Array


@loop
def log_mean(
    ricker: bool, additive_a: bool, logged_b: bool, log_a0: float, x_a: float, x_b: float, s: float,
    log_s: float,
) -> tuple[float, float, float]:  # fmt: skip
    """log R without its error, and its derivatives in the two states."""
    log_a, per_a = (log_a0 + math.log(x_a), 1.0 / x_a) if additive_a else (x_a, 1.0)
    b = math.exp(x_b) if logged_b else x_b
    shape, per_b = (log_s - b * s, -s) if ricker else (log_s - math.log(b + s), -1.0 / (b + s))
    return log_a + shape, per_a, per_b * b if logged_b else per_b


@loop
def fill_log_means(
    ricker: bool, additive_a: bool, logged_b: bool, log_a0: float, states: Array, ssb: Array, out: Array
) -> None:
    """``out[k, i]`` is ``log_mean`` for ``states[k, i]`` at ``ssb[i]``."""
    for i in range(ssb.size):
        log_s = math.log(ssb[i])
        for k in range(states.shape[0]):
            x_a, x_b = states[k, i, 0], states[k, i, 1]
            found = log_mean(ricker, additive_a, logged_b, log_a0, x_a, x_b, ssb[i], log_s)
            out[k, i, 0], out[k, i, 1], out[k, i, 2] = found


@paste
def _at(walk: Walk, log_a0: float, path: Array, t: int) -> tuple[float, float, float]:
    x_a, x_b = path[walk.step[t] + 1, 0], path[walk.step[t] + 1, 1]
    s, log_s = walk.ssb[t], walk.log_ssb[t]
    return log_mean(walk.ricker, walk.additive_a, walk.logged_b, log_a0, x_a, x_b, s, log_s)


@loop
def walk_loglik(walk: Walk, values: Array, warm: bool) -> float:
    """ℓ of log R, after the filter and the backward pass. ``warm`` starts from the last path found."""
    _set_values(walk, values, warm)
    height = 0.0 if walk.linear else _joint_density(walk, values[LOG_A], walk.path)
    for _ in range(_MAX_PASSES):
        _linearise(walk, values[LOG_A])
        loglik = run_diffuse_filter(walk.system, walk.y, walk.work, walk.start)
        if not math.isfinite(loglik):
            break
        if walk.linear or _set_target(walk) < _PATH_TOLERANCE:
            return loglik
        height = _move_path(walk, values[LOG_A], height)
        if math.isnan(height):
            break
    return -math.inf


@paste
def linear_score(walk: Walk, values: Array, score: System) -> float:
    """``walk_loglik`` for a linear walk, which also fills the ``score`` of its System."""
    _set_values(walk, values, False)
    _linearise(walk, values[LOG_A])
    return run_diffuse_score(walk.system, walk.y, walk.work, walk.start, score, walk.smoothed, False)


@loop
def fill_nodes(walk: Walk, values: Array, b_start_variance: Array, nodes: Nodes) -> None:
    """Run the walk at each row of ``values``, with that variance of b's start unless it is diffuse."""
    b_is_diffuse = _is_diffuse(walk, B)
    for k in range(values.shape[0]):
        walk.system.V0[B, B] = 0.0 if b_is_diffuse else b_start_variance[k]
        nodes.loglik[k] = walk_loglik(walk, values[k], False)
        if b_is_diffuse:
            nodes.b_mean[k], nodes.b_variance[k] = first_moments(walk.start, B)
        if nodes.mean.shape[0]:
            states = States(nodes.mean[k], nodes.cov[k], nodes.lag[k])
            run_diffuse_smoother(walk.system, walk.work, walk.start, states)


@paste
def _is_diffuse(walk: Walk, state: int) -> bool:
    return walk.start.diffuse.size > 0 and bool(walk.start.diffuse[state])


@paste
def _set_values(walk: Walk, values: Array, warm: bool) -> None:
    system = walk.system
    system.R[0, 0] = values[NOISE]
    for i in range(system.x0.size):
        start, variance = values[i if i < 2 else EFFECTS + i - 2], 0.0
        if i < 2:
            variance = values[STEP_A + i] if math.isnan(walk.ratios[i]) else walk.ratios[i] * values[NOISE]
        if i == 0 and walk.additive_a:
            start, variance = 1.0, variance * math.exp(-2.0 * start) if walk.absolute_step else variance
        elif i == 1 and walk.logged_b:
            start = math.log(max(start, 1e-100))
        for row in range(walk.path.shape[0]):
            moves = variance > 0.0 and (row > 0 or system.V0[i, i] > 0.0 or _is_diffuse(walk, i))
            walk.path[row, i] = walk.path[row, i] if warm and moves else start
        system.x0[i], system.Q[0, i, i] = start, variance


@paste
def _linearise(walk: Walk, log_a0: float) -> None:
    for t in range(walk.step.size):
        year, (mean, per_a, per_b) = walk.step[t], _at(walk, log_a0, walk.path, t)
        walk.system.Z[year, 0, 0], walk.system.Z[year, 0, 1] = per_a, per_b
        walk.system.a[year, 0] = mean - per_a * walk.path[year + 1, 0] - per_b * walk.path[year + 1, 1]


@paste
def _set_target(walk: Walk) -> float:
    """Find the smoothed means from their disturbances. Return the largest change from the path, in log R."""
    system, work, target, change = walk.system, walk.work, walk.smoothed.mean, 0.0
    shift_to_estimate(system, work, walk.start)
    for i in range(system.x0.size):
        target[0, i] = work.filtered_mean[0, i] + work.filtered_cov[0, i, i] * work.r[0, i]
        for row in range(1, target.shape[0]):
            target[row, i] = target[row - 1, i] + system.Q[0, i, i] * work.r[row, i]
            change = max(change, abs(system.Z[row - 1, 0, i] * (target[row, i] - walk.path[row, i])))
    return change


@paste
def _move_path(walk: Walk, log_a0: float, height: float) -> float:
    """Move the path towards the smoothed means, halving the step until the density does not fall.

    Return the density reached, or NaN if every step lowers it.
    """
    target = walk.smoothed.mean
    for _ in range(30):
        reached = _joint_density(walk, log_a0, target)
        if reached >= height - 1e-13 * (1.0 + abs(height)):
            copy_matrix(target, walk.path)
            return reached
        for row in range(walk.path.shape[0]):
            for i in range(walk.path.shape[1]):
                target[row, i] = (target[row, i] + walk.path[row, i]) / 2
    return math.nan


@inner
def _joint_density(walk: Walk, log_a0: float, path: Array) -> float:
    """log p(data, path), less a constant."""
    system, total = walk.system, 0.0
    for t in range(walk.step.size):
        year = walk.step[t]
        error = walk.y[year, 0] - _at(walk, log_a0, path, t)[0]
        for i in range(2, system.x0.size):
            error -= system.Z[year, 0, i] * path[year + 1, i]
        total += error**2 / system.R[0, 0]
    for i in range(system.x0.size):
        if system.V0[i, i] > 0.0:
            total += (path[0, i] - system.x0[i]) ** 2 / system.V0[i, i]
        for row in range(path.shape[0] - 1 if system.Q[0, i, i] > 0.0 else 0):
            total += (path[row + 1, i] - path[row, i]) ** 2 / system.Q[0, i, i]
    return -0.5 * total
