"""The age-structured year, for many populations side by side. Every simulation is built on it.

    Z = M + F·s
    SSB      = Σ N · SPAWNER_WT · exp(−F · EARLY_F)                 (the rates are defined in ``rates``)
    recruits = curve(SSB of ``lag`` years before) · multiplier
    catch    = Σ N · (F·s/Z)(1 − exp(−Z)) · CATCH_WT,               landings the same with LANDED_WT
    N[a+1] next year = N[a] · exp(−Z[a]),                           and the plus group keeps its survivors

Populations are the last axis of every array, so that the inner loops vectorise. A year is:

    load_rates     unless biology is constant
    begin_year     recruits enter; ``state.ssb`` is what advice sees, discounted with last year's F
    (set ``state.f``, for example by ``advised_f``; ``catch_in_weight`` may be tried at any F)
    spawn          ``state.ssb`` becomes the SSB that spawns, with this year's F
    catch_in_weight, if wanted
    survive

Recruits of age 0 come from the same year's SSB. Should any of that age be mature, last year's recruits
stand in for them in that SSB, which is exact at equilibrium.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.jit import inline, loop, view
from stocktss.linalg import copy_vector
from stocktss.population.rates import CATCH_WT, EARLY_F, LANDED_WT, MORTALITY, SELECTIVITY, SPAWNER_WT, decay
from stocktss.recruitment.curves.formulas import recruits

Codes = NDArray[np.signedinteger]
_EXTINCT = 1e-150  # fewer recruits count as none, since subnormal numbers are slow
_BOUNDLESS = 1e150  # keeps a population finite when its curve has no density dependence


class Curves(NamedTuple):
    """Each population's recruitment curve."""

    code: Codes
    a: Array
    b: Array
    g: Array


class StockState(NamedTuple):
    """The populations between two years. ``start`` makes the first."""

    numbers: Array  # (ages, populations), at the start of the year
    spawned: Array  # (lag + 1, populations): year y's SSB in row y % (lag + 1); at lag 0, the stand-ins
    ssb: Array  # (populations,)
    f: Array  # (populations,): Fbar; last year's until it is set


@view
def case_of(states: StockState, k: int) -> StockState:
    """Case ``k`` of a state whose arrays have one more leading axis."""
    return StockState(states.numbers[k], states.spawned[k], states.ssb[k], states.f[k])


@loop
def load_rates(rates: Array, count: int, life: Array, fishery: Array, bio: Codes, sel: Codes) -> None:
    """Fill the first ``count`` of ``rates`` (rates, ages, populations) from ``Biology.factors()``.

    Population j has biological year ``bio[j]`` and selection year ``sel[j]``, both counted from 0.
    """
    for rate in range(count):
        for age in range(rates.shape[1]):
            out, of_life, of_fishery = rates[rate, age], life[:, rate, age], fishery[:, rate, age]
            for j in range(out.size):
                out[j] = of_life[np.uint64(bio[j])] * of_fishery[np.uint64(sel[j])]


@loop
def begin_year(
    state: StockState, rates: Array, curves: Curves, multiplier: Array, year: int, fished_first: bool
) -> None:
    """Let the recruits enter, and set ``state.ssb`` to the SSB that last year's F would leave."""
    lag = state.spawned.shape[0] - 1
    if lag > 0:
        recruit(state.numbers[0], curves, state.spawned[(year + 1) % (lag + 1)], multiplier)
    spawning_biomass(state.ssb, state.numbers, rates, state.f, fished_first)
    if lag == 0:
        copy_vector(state.numbers[0], state.spawned[0])
        recruit(state.numbers[0], curves, state.ssb, multiplier)


@loop
def spawn(
    state: StockState, rates: Array, curves: Curves, multiplier: Array, year: int, fished_first: bool
) -> None:
    """Record the SSB that spawns under this year's F. Where that changes it, recruits of age 0 follow."""
    lag = state.spawned.shape[0] - 1
    if fished_first:
        if lag == 0:
            copy_vector(state.spawned[0], state.numbers[0])
        spawning_biomass(state.ssb, state.numbers, rates, state.f, fished_first)
        if lag == 0:
            recruit(state.numbers[0], curves, state.ssb, multiplier)
    if lag > 0:
        copy_vector(state.ssb, state.spawned[year % (lag + 1)])


@loop
def recruit(out: Array, curves: Curves, ssb: Array, multiplier: Array) -> None:
    """Each population's recruits from ``ssb``."""
    code, a, b, g = curves
    for j in range(out.size):
        born = recruits(code[j], a[j], b[j], g[j], ssb[j]) * multiplier[j]
        out[j] = min(born, _BOUNDLESS) if born >= _EXTINCT else 0.0


@loop
def spawning_biomass(out: Array, numbers: Array, rates: Array, f: Array, fished_first: bool) -> None:
    """SSB at spawning time. Without ``fished_first``, EARLY_F is taken as zero and is not read."""
    for j in range(out.size):
        out[j] = 0.0
    for age in range(numbers.shape[0]):
        alive, weight, early = numbers[age], rates[SPAWNER_WT, age], rates[EARLY_F, age]
        if fished_first:
            for j in range(out.size):
                out[j] += alive[j] * weight[j] * decay(f[j] * early[j])
        else:
            for j in range(out.size):
                out[j] += alive[j] * weight[j]


@loop
def catch_in_weight(catch: Array, landings: Array, numbers: Array, rates: Array, f: Array) -> None:
    """Baranov's catch and landings over the year, at Fbar ``f``."""
    for j in range(f.size):
        catch[j] = landings[j] = 0.0
    for age in range(numbers.shape[0]):
        alive, m, selectivity = numbers[age], rates[MORTALITY, age], rates[SELECTIVITY, age]
        catch_wt, landed_wt = rates[CATCH_WT, age], rates[LANDED_WT, age]
        for j in range(f.size):
            fishing = f[j] * selectivity[j]
            total = fishing + m[j]
            caught = alive[j] * (1.0 - decay(total)) * (fishing / max(total, 1e-100))
            catch[j] += caught * catch_wt[j]
            landings[j] += caught * landed_wt[j]


@loop
def survive(numbers: Array, rates: Array, f: Array) -> None:
    """Move the survivors up one age. The first age keeps its value until the next recruits enter."""
    last = numbers.shape[0] - 1
    for age in range(last, -1, -1):
        alive, older = numbers[age], numbers[min(age + 1, last)]
        m, selectivity = rates[MORTALITY, age], rates[SELECTIVITY, age]
        if age == last:
            for j in range(f.size):
                alive[j] *= decay(m[j] + f[j] * selectivity[j])
        elif age == last - 1:
            for j in range(f.size):
                older[j] += alive[j] * decay(m[j] + f[j] * selectivity[j])
        else:
            for j in range(f.size):
                older[j] = alive[j] * decay(m[j] + f[j] * selectivity[j])


@inline
def advised_f(target: float, ssb: float, btrigger: float, ramp_start: float, f_bycatch: float) -> float:
    """The advice rule: ``target`` from ``btrigger`` up, falling in a line to ``f_bycatch`` at ``ramp_start``.

    The ICES rule has ``ramp_start`` and ``f_bycatch`` zero. A ``btrigger`` of zero means no rule.
    """
    if ssb >= btrigger:
        return target
    least = min(f_bycatch, target)
    return least + (target - least) * max(ssb - ramp_start, 0.0) / (btrigger - ramp_start)


def draw_series(rng: np.random.Generator, shape: tuple[int, int], rho: Array | float) -> Array:
    """Stationary AR(1) series of unit variance: years by populations, with one ``rho`` for all or for each."""
    z = rng.standard_normal(shape)
    _autocorrelate(z, np.full(shape[1], rho))
    return z


@loop
def _autocorrelate(z: Array, rho: Array) -> None:
    for year in range(1, z.shape[0]):
        for j in range(z.shape[1]):
            z[year, j] = rho[j] * z[year - 1, j] + np.sqrt(1.0 - rho[j] ** 2) * z[year, j]
