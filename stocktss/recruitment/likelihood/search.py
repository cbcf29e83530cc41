"""The compiled search for a named curve's best fit.

    log R[t] = log a + shape(S[t]; b, g) + Σ c·x[t] + e[t]

The values searched are b, g, the effects c and the ARMA coefficients, in that order. σ is profiled out, and
so is log a, unless a fixed a, steepness or R0 ties it to b and g. A smooth
curve is scanned on a grid of b and g, and climbed from the grid's best peaks. The hockey stick is searched
between every two observed S. Pairs have weights, so that a resample of them needs no new grid.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.jit import bundle, inner, loop, paste
from stocktss.linalg import copy_vector, dot
from stocktss.optimise import RUNNING, STEP_LIMIT, Search, advance, begin, set_scales
from stocktss.recruitment.curves.error_laws import LOGNORMAL
from stocktss.recruitment.curves.log_curves import fill_shape
from stocktss.recruitment.likelihood.ar1 import has_gaps, is_ar1, profile_ar1, scan_ar1
from stocktss.recruitment.likelihood.arma import Arma, arma_loglik, profile_arma
from stocktss.recruitment.likelihood.independent import profile_independent
from stocktss.recruitment.likelihood.parameter_limits import Box, near_limit, to_angles, to_values

FIT_FIELDS = np.dtype([("loglik", "f8"), ("converged", "?"), ("log_a", "f8"), ("sigma", "f8")], align=True)

_TOLERANCE = 1e-9
_WIDEST_STEP = 0.2
_MAX_STEPS = 400
_LARGEST_LOG_A = 450.0  # leaves room for a change of units
_SKIPPED_DEPTH = 6.0  # a peak of the grid this far below the best fit is not climbed


class Tie(NamedTuple):
    """a = (constant + per_b·b) · exp(log_per_b·b + log_per_g·g). The constant is NaN when a is free."""

    constant: float
    per_b: float = 0.0
    log_per_b: float = 0.0
    log_per_g: float = 0.0


class _Best(NamedTuple):
    """The best fit so far to one data set."""

    fit: np.record  # the FIT_FIELDS
    values: Array


@bundle
class CurveProblem(NamedTuple):
    code: int
    law: int
    ssb: Array
    log_ssb: Array
    covariates: Array  # (effects, pairs)
    tie: Tie
    sigma: float  # NaN when free
    # b and g of a start come from the grid, and a NaN first AR coefficient from the data.
    starts: Array  # (starts, values)
    grid_b: Array
    grid_g: Array
    grid: Array  # (b × g, pairs): the shape at each node; empty for a hockey stick with b free
    peaks: int  # the most climbs from one scan


@bundle
class CurveScratch(NamedTuple):
    shape: Array  # (3, pairs)
    residual: Array
    slope: Array
    values: Array
    gradient: Array
    angles: Array
    rates: Array
    scales: Array
    heights: Array  # of the grid's nodes
    is_peak: Array


@loop
def fill_grid(
    code: int, grid_b: Array, grid_g: Array, ssb: Array, log_ssb: Array, shape: Array, out: Array
) -> None:
    for node in range(out.shape[0]):
        fill_shape(code, grid_b[node // grid_g.size], grid_g[node % grid_g.size], ssb, log_ssb, shape)
        copy_vector(shape[0], out[node])


@loop
def solve(
    problem: CurveProblem, arma: Arma, box: Box, search: Search, work: CurveScratch, y: Array, weight: Array,
    fits: NDArray[np.void], values: Array,
) -> None:  # fmt: skip
    """Fit each row of log recruits ``y`` with that row of ``weight``, and fill that row of ``fits`` and ``values``."""
    for row in range(y.shape[0]):
        best = _Best(fits[row], values[row])
        # With covariates, a last pass starts from the effects found so far.
        for attempt in range(problem.starts.shape[0] + (problem.covariates.shape[0] > 0)):
            start = problem.starts[attempt] if attempt < problem.starts.shape[0] else best.values
            if problem.grid.shape[0] == 0:
                _search_intervals(problem, arma, box, search, work, y[row], weight[row], start, best)
            else:
                _search_grid(problem, arma, box, search, work, y[row], weight[row], start, best)


@paste
def _search_grid(
    problem: CurveProblem, arma: Arma, box: Box, search: Search, work: CurveScratch, y: Array, weight: Array,
    start: Array, best: _Best,
) -> None:  # fmt: skip
    both_free = math.isnan(problem.tie.constant) and math.isnan(problem.sigma)  # a and σ
    plain = problem.law == LOGNORMAL and start.size == 2 and both_free
    for node in range(work.heights.size):
        if plain:
            height = _least_squares_height(y, weight, problem.grid[node])
        else:
            height = _height_at_node(problem, arma, work, y, weight, start, node)
        work.heights[node] = height if math.isfinite(height) else -math.inf
    _mark_peaks(work.heights, problem.grid_g.size, work.is_peak)
    for climbs in range(problem.peaks):
        top = -1
        for node in range(work.heights.size):
            if work.is_peak[node] and (top < 0 or work.heights[node] > work.heights[top]):
                top = node
        if top < 0 or (climbs > 0 and work.heights[top] < best.fit.loglik - _SKIPPED_DEPTH - 0.1 * y.size):
            return
        work.is_peak[top] = 0.0
        _height_at_node(problem, arma, work, y, weight, start, top)
        _climb(problem, arma, box, search, work, y, weight, best)


@paste
def _height_at_node(
    problem: CurveProblem, arma: Arma, work: CurveScratch, y: Array, weight: Array, start: Array, node: int
) -> float:
    """Move the values to a node of the grid, and return a quick ℓ there."""
    values, e, free_level = work.values, work.residual, math.isnan(problem.tie.constant)
    copy_vector(start, values)
    values[0] = problem.grid_b[node // problem.grid_g.size]
    values[1] = problem.grid_g[node % problem.grid_g.size]
    _fill_residuals(problem, values, y, problem.grid[node], e)
    loglik, level, _ = profile_independent(problem.law, e, weight, free_level, problem.sigma, work.slope)
    if arma.p + arma.q == 0:
        return loglik
    coefficients = values[2 + problem.covariates.shape[0] :]
    if math.isnan(coefficients[0]):
        lagged = dot(work.slope[1:], work.slope[:-1]) / (dot(work.slope, work.slope) + 1e-300)
        coefficients[0] = min(max(lagged, -0.95), 0.95)
    if not is_ar1(arma):
        return arma_loglik(arma, coefficients, e, level, problem.sigma)[0]
    if has_gaps(arma):
        return profile_ar1(arma, coefficients[0], e, free_level, problem.sigma, work.slope)[0]
    return scan_ar1(coefficients[0], e, level, problem.sigma)


@paste
def _least_squares_height(y: Array, weight: Array, shape: Array) -> float:
    """ℓ in the commonest case, where only the level and σ are left, in one pass."""
    n = total = squares = 0.0
    centre = y[0] - shape[0]
    for t in range(y.size):
        e = y[t] - shape[t] - centre
        n, total, squares = n + weight[t], total + weight[t] * e, squares + weight[t] * e * e
    return -0.5 * n * math.log(2 * math.pi * math.e * (abs(squares - total * total / n) / n + 1e-12))


@inner
def _mark_peaks(heights: Array, width: int, is_peak: Array) -> None:
    """Mark the nodes with no higher neighbour. Of several with one height, mark only the first."""
    for row in range(heights.size // width):
        for column in range(width):
            node = row * width + column
            here = heights[node]
            is_peak[node] = (
                here > -math.inf
                and (row == 0 or here > heights[node - width] + 1e-11)
                and (column == 0 or here > heights[node - 1] + 1e-11)
                and (node + width >= heights.size or here >= heights[node + width] - 1e-11)
                and (column == width - 1 or here >= heights[node + 1] - 1e-11)
            )


@paste
def _search_intervals(
    problem: CurveProblem, arma: Arma, box: Box, search: Search, work: CurveScratch, y: Array, weight: Array,
    start: Array, best: _Best,
) -> None:  # fmt: skip
    """Try every kink, and climb each interval that ℓ rises into from both ends: no other holds a peak."""
    lowest, highest = math.inf, 0.0
    for t in range(y.size):
        if weight[t] > 0.0:
            lowest, highest = min(lowest, problem.ssb[t]), max(highest, problem.ssb[t])
    for i in range(start.size):
        work.values[i] = 0.3 if math.isnan(start[i]) else start[i]
    previous, rising = lowest, False
    for kink in problem.grid_b:
        if not lowest <= kink <= highest:
            continue
        if box.free.size > 1:  # the other values start from their best at the last kink
            box.low[0] = box.high[0] = work.values[0] = kink
            _climb(problem, arma, box, search, work, y, weight, best)
        work.values[0] = kink * (1.0 - 1e-14)
        _evaluate(problem, arma, work, y, weight)
        peaked, work.values[0] = rising and work.gradient[0] < 0.0, kink
        loglik, log_a, sigma = _evaluate(problem, arma, work, y, weight)
        _keep(loglik, True, log_a, sigma, work.values, best)
        rising = work.gradient[0] > 0.0
        if peaked:
            box.low[0], box.high[0], work.values[0] = previous, kink, (previous + kink) / 2
            _climb(problem, arma, box, search, work, y, weight, best)
        previous = kink


@inner
def _climb(
    problem: CurveProblem, arma: Arma, box: Box, search: Search, work: CurveScratch, y: Array, weight: Array,
    best: _Best,
) -> None:  # fmt: skip
    """Climb from the present values, step onto any limit that is as good, and keep the best so far."""
    to_angles(box, work.values, work.angles)
    begin(search, work.angles)
    status, first = RUNNING, True
    while status == RUNNING:
        to_values(box, search.trial, work.values, work.rates)
        loglik, _, sigma = _evaluate(problem, arma, work, y, weight)
        if first:
            _guess_scales(problem, box, work, sigma)
            set_scales(search, work.scales)
            first = False
        for i in range(box.free.size):
            search.trial_gradient[i] = work.gradient[box.free[i]] * work.rates[i]
        status = advance(search, loglik, _TOLERANCE, _MAX_STEPS)
    to_values(box, search.point, work.values, work.rates)
    for i in range(box.free.size):
        place, limit = box.free[i], near_limit(box, i, search.point[i])
        if not math.isnan(limit):
            inside, work.values[place] = work.values[place], limit
            if not _evaluate(problem, arma, work, y, weight)[0] >= search.now.value - 1e-8:
                work.values[place] = inside
    loglik, log_a, sigma = _evaluate(problem, arma, work, y, weight)
    _keep(loglik, status != STEP_LIMIT, log_a, sigma, work.values, best)


@paste
def _guess_scales(problem: CurveProblem, box: Box, work: CurveScratch, sigma: float) -> None:
    """Each angle's standard error if it moved alone, after ``_evaluate``."""
    n = problem.ssb.size
    for i in range(box.free.size):
        place, scale = box.free[i], 1.0 / math.sqrt(n)
        if place < 2:
            slopes, total = work.shape[1 + place], 0.0
            for t in range(n):
                total += slopes[t]
            scale = sigma / (abs(work.rates[i]) * math.sqrt(max(dot(slopes, slopes) - total**2 / n, 0.0)))
        elif place < 2 + problem.covariates.shape[0]:
            scale *= sigma
        # Near a limit the angle's own curvature counts, and a tie to a makes any such guess too wide.
        widest = _WIDEST_STEP if math.isnan(problem.tie.constant) else 0.1 * _WIDEST_STEP
        work.scales[i] = scale if scale < widest else widest


@paste
def _keep(loglik: float, converged: bool, log_a: float, sigma: float, values: Array, best: _Best) -> None:
    if loglik > best.fit.loglik + _TOLERANCE:
        best.fit.loglik, best.fit.converged, best.fit.log_a, best.fit.sigma = loglik, converged, log_a, sigma
        copy_vector(values, best.values)


@inner
def _evaluate(
    problem: CurveProblem, arma: Arma, work: CurveScratch, y: Array, weight: Array
) -> tuple[float, float, float]:
    """ℓ, log a and σ at the present values. Fills the gradient."""
    values, gradient, e, slope = work.values, work.gradient, work.residual, work.slope
    effects, free_level, tie = problem.covariates.shape[0], math.isnan(problem.tie.constant), problem.tie
    fill_shape(problem.code, values[0], values[1], problem.ssb, problem.log_ssb, work.shape)
    tied = _fill_residuals(problem, values, y, work.shape[0], e)
    if arma.p + arma.q == 0:
        loglik, level, sigma = profile_independent(problem.law, e, weight, free_level, problem.sigma, slope)
    elif is_ar1(arma):
        loglik, level, sigma, per_rho = profile_ar1(arma, values[-1], e, free_level, problem.sigma, slope)
        gradient[-1] = per_rho
    else:
        coefficients, out = values[2 + effects :], gradient[2 + effects :]
        loglik, level, sigma = profile_arma(arma, coefficients, e, free_level, problem.sigma, slope, out)
    gradient[0], gradient[1] = dot(slope, work.shape[1]), dot(slope, work.shape[2])
    for t in range(0 if free_level else y.size):
        gradient[0] += slope[t] * (tie.per_b / (tie.constant + tie.per_b * values[0]) + tie.log_per_b)
        gradient[1] += slope[t] * tie.log_per_g
    for i in range(effects):
        gradient[2 + i] = dot(slope, problem.covariates[i])
    return loglik if abs(tied + level) < _LARGEST_LOG_A else -math.inf, tied + level, sigma


@paste
def _fill_residuals(problem: CurveProblem, values: Array, y: Array, shape: Array, e: Array) -> float:
    """Residuals before any free level is taken out. Returns the tied log a, or zero."""
    tie, b, g, tied = problem.tie, values[0], values[1], 0.0
    if not math.isnan(tie.constant):
        tied = math.log(tie.constant + tie.per_b * b) + tie.log_per_b * b + tie.log_per_g * g
    for t in range(y.size):
        e[t] = y[t] - shape[t] - tied
    for i in range(problem.covariates.shape[0]):
        for t in range(y.size):
            e[t] -= values[2 + i] * problem.covariates[i, t]
    return tied
