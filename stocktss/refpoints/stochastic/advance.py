"""EqSim's compiled loop: one block of populations, fished at each of a few target values of F.

    F = advised_f(target, SSB · ssb_error) · f_error

The targets share the block's random numbers, so each year's rates are looked up once for all of them.
"""

from typing import NamedTuple

import numpy as np

from stocktss.arrays import Array
from stocktss.jit import kernel, loop
from stocktss.linalg import copy_vector
from stocktss.population import step
from stocktss.population.rates import CATCH_WT, EARLY_F, N_RATES
from stocktss.population.step import Codes, Curves, StockState, load_rates

QUANTITIES = ("ssb", "catch", "landings", "recruits", "realised_f")
SSB, CATCH, LANDINGS, RECRUITS, REALISED_F = range(5)


class Noise(NamedTuple):
    """A block's random numbers, each years by populations. The last three are multipliers."""

    bio_year: Codes
    sel_year: Codes
    recruitment: Array
    f_error: Array
    ssb_error: Array


class AdviceRule(NamedTuple):
    """The last arguments of ``advised_f``."""

    btrigger: float
    ramp_start: float
    f_bycatch: float


class Fishery(NamedTuple):
    """What all populations share."""

    life: Array
    fishery: Array
    fished_first: bool
    rule: AdviceRule


@kernel
def advance(
    out: Array, first: int, targets: Array, states: StockState, curves: Curves, noise: Noise, shared: Fishery
) -> None:
    """Run all the years. Each array of ``states`` has one more leading axis, for the target.

    The last years go to ``out`` (targets, QUANTITIES, years kept, populations), from population ``first``.
    """
    years, size = noise.recruitment.shape
    rates = np.empty((N_RATES, shared.life.shape[2], size))
    varies = len(shared.life) > 1 or len(shared.fishery) > 1
    for year in range(years):
        kept = year - (years - out.shape[2])
        if varies or year == 0:
            count = N_RATES if kept >= 0 or not varies else CATCH_WT if shared.fished_first else EARLY_F
            load_rates(rates, count, shared.life, shared.fishery, noise.bio_year[year], noise.sel_year[year])
        for k in range(targets.size):
            state = step.case_of(states, k)
            _advise_and_spawn(state, rates, targets[k], curves, noise, shared, year)
            if kept >= 0:
                _record(out[k], kept, first, state, rates)
            step.survive(state.numbers, rates, state.f)


@loop
def _advise_and_spawn(
    state: StockState, rates: Array, target: float, curves: Curves, noise: Noise, shared: Fishery, year: int
) -> None:
    btrigger, ramp_start, f_bycatch = shared.rule
    multiplier, f_error, ssb_error = noise.recruitment[year], noise.f_error[year], noise.ssb_error[year]
    # With no rule nothing looks at SSB before spawning, so it need not be discounted.
    step.begin_year(state, rates, curves, multiplier, year, shared.fished_first and btrigger > 0.0)
    f, ssb = state.f, state.ssb
    for j in range(f.size):
        f[j] = step.advised_f(target, ssb[j] * ssb_error[j], btrigger, ramp_start, f_bycatch) * f_error[j]
    step.spawn(state, rates, curves, multiplier, year, shared.fished_first)


@loop
def _record(out: Array, kept: int, first: int, state: StockState, rates: Array) -> None:
    last = first + state.f.size
    copy_vector(state.ssb, out[SSB, kept, first:last])
    copy_vector(state.numbers[0], out[RECRUITS, kept, first:last])
    copy_vector(state.f, out[REALISED_F, kept, first:last])
    catch, landings = out[CATCH, kept, first:last], out[LANDINGS, kept, first:last]
    step.catch_in_weight(catch, landings, state.numbers, rates, state.f)
