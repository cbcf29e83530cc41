"""The backward pass, and the smoothed states. No covariance is inverted, so any may be singular.

    update:      e = v/F − K′r,    D = 1/F + K′N K        r ← r + z e,    N ← N − z K′N − N K z′ + D z z′
    transition:  r ← B′r,    N ← B′N B

With x and P filtered at step t, and r, N and the predicted P⁺ of the next step:

    E(x[t] | y) = x + P B′r        Var = P − P B′N B P        Cov(x[t+1], x[t] | y) = (I − P⁺N) B P
"""

from stocktss.arrays import Array
from stocktss.jit import loop, paste
from stocktss.kalman.pooling import unpool_cells
from stocktss.kalman.system import States, System, Workspace, at, is_identity, moves
from stocktss.linalg import (
    ONE,
    THREE,
    TWO,
    apply,
    clear_matrix,
    clear_vector,
    copy_matrix,
    copy_vector,
    multiply,
    sandwich,
    transpose,
)


@loop
def run_backward(system: System, work: Workspace) -> None:
    """Fill r, N, e and D, after ``run_filter``."""
    m = system.x0.size
    if m == 1:
        _backward(system, work, ONE)
    elif m == 2:
        _backward(system, work, TWO)
    elif m == 3:
        _backward(system, work, THREE)
    else:
        _backward(system, work, m)
    unpool_cells(work)


@paste
def _backward(system: System, work: Workspace, m: int) -> None:
    steps, random_walk = work.e.shape[0], is_identity(system.B)
    clear_vector(work.r[steps])
    clear_matrix(work.N[steps])
    for t in range(steps - 1, -1, -1):
        r, N, Z = work.r[t + 1], work.N[t + 1], at(system.Z, t)
        for update in range(work.first_update[t + 1] - 1, work.first_update[t] - 1, -1):
            i = work.series[work.first_cell[update]]
            v, precision = work.innovation[t, i], work.precision[t, i]
            e, D = _update(r, N, Z[i], v, precision, work.gain[update], work.N_gain[update], m)
            work.pooled_errors[update, 0], work.pooled_errors[update, 1] = e, D
        if random_walk or not moves(system, t):
            for i in range(m):
                work.r[t, i] = r[i]
                for j in range(m):
                    work.N[t, i, j] = N[i, j]
        else:
            transpose(at(system.B, t), work.matrices[1])
            apply(work.matrices[1], r, work.r[t])
            sandwich(work.matrices[1], N, work.N[t], work.matrices[0])


@paste
def _update(
    r: Array, N: Array, z: Array, v: float, precision: float, K: Array, NK: Array, m: int
) -> tuple[float, float]:
    e, D = v * precision, precision
    for i in range(m):
        total = 0.0
        for j in range(m):
            total += N[i, j] * K[j]
        NK[i] = total
        e, D = e - K[i] * r[i], D + K[i] * total
    for i in range(m):
        z_i, rest = z[i], NK[i] - D * z[i]
        r[i] += z_i * e
        for j in range(m):
            N[i, j] -= z_i * NK[j] + rest * z[j]
    return e, D


@paste
def carried_cov(system: System, work: Workspace, t: int, out: Array) -> None:
    """out = B·P: the covariance of step t with the state before it, given the steps before t."""
    if moves(system, t):
        multiply(at(system.B, t), work.filtered_cov[t], out)
    else:
        copy_matrix(work.filtered_cov[t], out)


@loop
def run_smoother(system: System, work: Workspace, states: States) -> None:
    """Fill ``states``, after ``run_backward``."""
    if system.x0.size == 2:
        _smooth(system, work, states, TWO)
    else:
        _smooth(system, work, states, system.x0.size)


@paste
def product(left: Array, right: Array, out: Array, m: int) -> None:
    """``multiply`` for m by m matrices, written out for m = 2, where a call costs more than the work."""
    if m == 2:
        for i in range(2):
            for j in range(2):
                out[i, j] = left[i, 0] * right[0, j] + left[i, 1] * right[1, j]
    else:
        multiply(left, right, out)


@paste
def _smooth(system: System, work: Workspace, states: States, m: int) -> None:
    steps = work.e.shape[0]
    BP, NBP, PB = work.matrices[0], work.matrices[1], work.matrices[2]
    for t in range(steps):
        carried_cov(system, work, t, BP)
        transpose(BP, PB)
        product(work.N[t + 1], BP, NBP, m)
        apply(PB, work.r[t + 1], states.mean[t])
        product(PB, NBP, states.cov[t], m)
        product(work.predicted_cov[t], NBP, states.lag[t], m)
        for i in range(m):
            states.mean[t, i] += work.filtered_mean[t, i]
            for j in range(m):
                states.cov[t, i, j] = work.filtered_cov[t, i, j] - states.cov[t, i, j]
                states.lag[t, i, j] = BP[i, j] - states.lag[t, i, j]
    copy_vector(work.filtered_mean[steps], states.mean[steps])
    copy_matrix(work.filtered_cov[steps], states.cov[steps])
