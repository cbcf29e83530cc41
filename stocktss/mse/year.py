"""The parts of a year, for cases that share one block of populations and its random numbers.

A case is a scenario at one α. Each array of ``states`` has the case as one more leading axis. A year is
``begin``, then the survey and the rule (which may call ``forecast``), then ``fish``.
"""

import numpy as np

from stocktss.arrays import Array
from stocktss.jit import kernel
from stocktss.mse.baranov import Conditions, FSearch, take_tac, try_f
from stocktss.population.step import StockState, advised_f, begin_year, case_of, survive


@kernel
def begin(states: StockState, last_rates: Array, now: Conditions) -> None:
    """End last year, let the recruits enter, and leave in ``states.ssb`` what a survey would measure."""
    for k in range(len(states.f)):
        state = case_of(states, k)
        if now.year > 0:
            survive(state.numbers, last_rates, state.f)
        begin_year(state, now.rates, now.curves, now.multiplier, now.year, now.fished_first)


@kernel
def forecast(states: StockState, now: Conditions, targets: Array, perceived: Array, btrigger: float) -> Array:
    """The ICES rule's TAC: the catch at the advised F, from a stock of the true ages and the perceived size."""
    tac = np.empty(perceived.shape)
    catch, landings = np.empty(perceived.shape[1]), np.empty(perceived.shape[1])
    for k in range(targets.size):
        state = case_of(states, k)
        for j in range(catch.size):
            tac[k, j] = perceived[k, j] / state.ssb[j] if state.ssb[j] > 0.0 else 0.0
            state.f[j] = advised_f(targets[k], perceived[k, j], btrigger, 0.0, 0.0)
        try_f(state, now, catch, landings)
        for j in range(catch.size):
            tac[k, j] *= catch[j]
    return tac


@kernel
def fish(
    states: StockState, now: Conditions, tac: Array, f_max: float, catch: Array, search: FSearch
) -> None:
    """Take ``tac`` into ``catch``, and spawn."""
    for k in range(len(tac)):
        take_tac(case_of(states, k), now, tac[k], f_max, catch[k], search)
