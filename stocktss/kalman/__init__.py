"""The one Kalman filter, with its smoother, score and simulation.

    x[t] = B[t] x[t-1] + u[t] + w[t],    w ~ N(0, Q[t])
    y[t] = Z[t] x[t]   + a[t] + v[t],    v ~ N(0, diag R[t])
    x[tinitx] ~ N(x0, V0)                tinitx = 0: one step before the first row; 1: at the first row

NaN in y is a gap. Q, R and V0 may be singular. ``with_correlated_errors`` brings a full R into this form.
Nothing here allocates once the arrays exist, so another kernel can change a system in place and call again::

    system = new_system(B=..., u=..., Q=..., Z=..., a=..., R=..., x0=..., V0=...)    # in Python
    work, score, states = new_workspace(system, y), zeros_like(system), new_states(system, y)

    loglik = run_filter(system, y, work)     # in Python or in a kernel
    run_backward(system, work)               # needed by each of the three below
    run_smoother(system, work, states)
    run_score(system, work, score)           # for u, Q, a, R, x0 and V0
    run_loading_score(system, work, states, score)    # for B and Z; needs run_smoother

With ``diffuse`` and ``moments``, some states may start with a flat prior, and V0 may be of any size::

    start = new_diffuse_start(system, [True, False])

    loglik = run_diffuse_filter(system, y, work, start)
    run_diffuse_smoother(system, work, start, states)       # needs run_diffuse_filter
    loglik = run_diffuse_score(system, y, work, start, score, states, False)    # True adds B and Z

    estimator = StateEstimator(system, y, work, start, states)      # in Python only
    estimator.run()
    estimator.moments("filtered")
"""

# ruff: noqa: F401
from stocktss.kalman.filter import run_filter
from stocktss.kalman.score import run_loading_score, run_score
from stocktss.kalman.simulate import rebuild, simulate, simulate_each
from stocktss.kalman.smoother import run_backward, run_smoother
from stocktss.kalman.system import (
    States,
    System,
    Workspace,
    new_states,
    new_system,
    new_workspace,
    with_correlated_errors,
    zeros_like,
)

__all__ = [name for name in dir() if callable(globals()[name])]  # all that is imported above
