"""The log-likelihood and its score as functions of the free values θ, and of the search's coordinates φ.

φ is θ, except in the rooted pieces of a covariance, where θ holds S² and φ holds S (see ``covariance``).
The entries of the whole System lie in one flat array, which is ``fixed + design · θ``.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.jit import bundle, inner, loop, paste
from stocktss.kalman.diffuse import DiffuseStart, run_diffuse_score
from stocktss.kalman.persistence import pass_on_stationary_score, start_stationary
from stocktss.kalman.shifts import run_shifts
from stocktss.kalman.system import Indices, States, System, Workspace
from stocktss.linalg import cholesky, clear_matrix, clear_vector, copy_vector, invert, symmetric_root

# The objective gains `barrier` times the guarded pieces' log-determinants, and loses
# weight · (θ[pulled] − target)²/2, which traces a profile likelihood.
PENALTY = np.dtype((np.record, [("barrier", "f8"), ("pulled", "i8"), ("target", "f8"), ("weight", "f8")]))


@bundle
class Design(NamedTuple):
    """What a model's structure fixes. Threads may share it."""

    # Term k adds coefficient[k] · θ[parameter[k]] to entry[k], whose fixed part is constant[k].
    entry: Indices  # rising
    parameter: Indices
    coefficient: Array
    constant: Array
    offsets: NDArray[np.int64]  # (9,), of the System's matrices in the flat array
    products: Indices  # rows (k, i, j): θ[k] gains φ[i] · φ[j]
    rooted: NDArray[np.int64]  # square tables of free values, each after its size; −1 is a zero
    guarded: NDArray[np.int64]  # square tables of entries, each after its size
    n_means: int  # the first free values: those of a, D, u, C and x0
    n_linear: int  # those and the loadings, Z and B; the covariances follow
    n_persistent: int  # the last states, if they are errors that persist


@bundle
class Problem(NamedTuple):
    """A design with data, and one thread's room to work on it."""

    design: Design
    y: Array
    system: System  # views of `values`
    score: System  # views of `entry_score`
    values: Array
    entry_score: Array
    work: Workspace
    states: States
    start: DiffuseStart
    theta: Array
    theta_score: Array
    squares: Array  # (3, k, k), scratch for the largest piece of a covariance
    penalty: np.record  # the fields of PENALTY


@paste
def evaluate(problem: Problem) -> float:
    """The objective at ``problem.theta``. Its derivatives go to ``theta_score``."""
    design, theta, score, penalty = problem.design, problem.theta, problem.theta_score, problem.penalty
    for k in range(design.entry.size):
        problem.values[design.entry[k]] = design.constant[k]
    for k in range(design.entry.size):
        problem.values[design.entry[k]] += design.coefficient[k] * theta[design.parameter[k]]
    if design.n_persistent > 0 and not start_stationary(problem.system, design.n_persistent):
        return -math.inf
    loadings = design.n_linear > design.n_means
    value = run_diffuse_score(
        problem.system, problem.y, problem.work, problem.start, problem.score, problem.states, loadings
    )
    if value == -math.inf:
        return value
    if design.n_persistent > 0:
        pass_on_stationary_score(problem.system, problem.score, design.n_persistent)
    if design.guarded.size > 0:
        value += _guard(design.guarded, problem.values, problem.entry_score, penalty.barrier, problem.squares)
    clear_vector(score)
    for k in range(design.entry.size):
        score[design.parameter[k]] += design.coefficient[k] * problem.entry_score[design.entry[k]]
    if penalty.weight > 0.0:
        miss = theta[penalty.pulled] - penalty.target
        value -= 0.5 * penalty.weight * miss * miss
        score[penalty.pulled] -= penalty.weight * miss
    return value


@inner
def evaluate_root(problem: Problem, phi: Array, gradient: Array) -> float:
    """The objective at φ, and its gradient there."""
    products, score = problem.design.products, problem.theta_score
    square(products, phi, problem.theta)
    value = evaluate(problem)
    copy_vector(score, gradient)
    for row in range(products.shape[0]):
        gradient[products[row, 0]] = 0.0
    for row in range(products.shape[0]):
        k, i, j = products[row, 0], products[row, 1], products[row, 2]
        gradient[i] += score[k] * phi[j]
        gradient[j] += score[k] * phi[i]
    return value


@inner
def measure_means(problem: Problem, shifts: Array, first: int, information: Array) -> None:
    """Minus the Hessian among the means, after an evaluation: the columns from ``first`` that ``shifts`` can hold."""
    design, penalty = problem.design, problem.penalty
    last = min(first + shifts.shape[1], design.n_means)
    clear_matrix(shifts)
    for k in range(design.entry.size):
        if first <= design.parameter[k] < last:
            shifts[_shift_row(problem, k), design.parameter[k] - first] += design.coefficient[k]
    run_shifts(problem.system, problem.work, shifts)
    for i in range(design.n_means):
        clear_vector(information[i, first:last])
    for k in range(design.entry.size):
        if design.parameter[k] < design.n_means:
            row, changes = information[design.parameter[k], first:last], shifts[_shift_row(problem, k)]
            for j in range(row.size):
                row[j] -= design.coefficient[k] * changes[j]
    if first <= penalty.pulled < last:
        information[penalty.pulled, penalty.pulled] += penalty.weight


@paste
def _shift_row(problem: Problem, term: int) -> int:
    """Where a mean's entry stands among those of u, a and x0."""
    entry, system = int(problem.design.entry[term]) - problem.system.B.size, problem.system
    if entry >= system.u.size:
        entry -= system.Q.size + system.Z.size
    return entry if entry < system.u.size + system.a.size else entry - system.R.size


@loop
def evaluate_each(problem: Problem, phis: Array, values: Array, gradients: Array) -> None:
    """``evaluate_root`` at each row of ``phis``. The problem is left at the last."""
    for k in range(values.size):
        values[k] = evaluate_root(problem, phis[k], gradients[k])


@loop
def square(products: Indices, phi: Array, theta: Array) -> None:
    """θ from φ."""
    copy_vector(phi, theta)
    for row in range(products.shape[0]):
        theta[products[row, 0]] = 0.0
    for row in range(products.shape[0]):
        theta[products[row, 0]] += phi[products[row, 1]] * phi[products[row, 2]]


@loop
def take_root(rooted: NDArray[np.int64], theta: Array, phi: Array, squares: Array) -> bool:
    """φ from θ, with every root positive semi-definite. False if θ is no covariance; φ is then the nearest."""
    copy_vector(theta, phi)
    place, valid = 0, True
    while place < rooted.size:
        size, table = rooted[place], rooted[place + 1 :]
        place += 1 + size * size
        if size == 1:
            valid &= theta[table[0]] >= 0.0
            phi[table[0]] = math.sqrt(max(theta[table[0]], 0.0))
            continue
        for cell in range(size * size):
            squares[0, cell // size, cell % size] = theta[table[cell]] if table[cell] >= 0 else 0.0
        valid &= cholesky(squares[0], squares[1], size) >= 0
        symmetric_root(squares[0], squares[1], squares[2], size)
        for cell in range(size * size):
            if table[cell] >= 0:
                phi[table[cell]] = squares[1, cell // size, cell % size]
    return valid


@inner
def _guard(guarded: NDArray[np.int64], values: Array, score: Array, weight: float, squares: Array) -> float:
    """The barrier, whose derivatives join ``score``; −inf if a guarded piece is not positive definite."""
    place, total = 0, 0.0
    while place < guarded.size:
        size, table = guarded[place], guarded[place + 1 :]
        for cell in range(size * size):
            squares[0, cell // size, cell % size] = values[table[cell]]
        if invert(squares[0], squares[1], size) < size:
            return -math.inf
        for i in range(size):
            total += 2.0 * weight * math.log(squares[0, i, i])
        for cell in range(size * size):
            score[table[cell]] += weight * squares[1, cell // size, cell % size]
        place += 1 + size * size
    return total
