"""The probabilities of all groupings, sampled by four chains where the subsets are too many to sum over.

The chains take the stocks as independent, and each draw is then weighted for what they share. The draws of the
commonest groupings are shared out among those by their evidence, which is far more precise than their counts.
"""

import functools
import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from stocktss.arrays import Array
from stocktss.parallel import generator, parallel_map
from stocktss.stats.chains import convergence
from stocktss.structure.data.groupings import (
    Neighbours,
    connected_parts,
    log_counts_of_groupings,
    members,
    random_grouping,
)
from stocktss.structure.evidence.chains import ChainState, GroupingChain, start_at
from stocktss.structure.evidence.codes import IMPRECISE
from stocktss.structure.evidence.model import EvidenceModel, Partition, SurveyGroup
from stocktss.structure.evidence.posterior import NAMED, Evidence, GroupingOdds, weigh_listed
from stocktss.structure.evidence.sharing import log_joints
from stocktss.structure.evidence.totals.model import TotalsModel
from stocktss.structure.evidence.totals.priors import TotalsPriors

MORE_STOCKS = 3  # than the winner has, that an unlisted grouping may have
_CHAINS = 4
_SWEEPS = 60  # to a task
_ROUNDS = (6, 12, 24, 48)  # of tasks, after which the chains are checked; the first third are a warm-up
_SPLITS_PER_SWEEP = 4
_MOST_R_HAT = 1.05
_ERROR_ALLOWANCE = (
    4  # times the tolerance, for the largest error among all pairs of surveys and numbers of stocks
)


class SampledGrouping(NamedTuple):
    stocks: Partition
    log_posterior: float  # were the stocks independent
    log_weights: Array  # for what they share, under each variant of the priors


def sample_all(evidence: Evidence, links: Neighbours, most: int, tolerance: float) -> GroupingOdds:
    model, seed = evidence.model, evidence.seed
    log_counts = count_connected(links, most, generator(seed, 3))
    starts = [len(connected_parts(links)), most] * (_CHAINS // 2)
    states = [_random_start(model, links, k, generator(seed, 4, chain)) for chain, k in enumerate(starts)]
    draws: list[list[SampledGrouping]] = [[] for _ in states]
    for done in range(1, _ROUNDS[-1] + 1):
        run = functools.partial(_run, model, links, log_counts, seed, done)
        label = f"Sampling groupings, round {done} of at most {_ROUNDS[-1]}"
        found = parallel_map(run, list(enumerate(states)), label=label, **evidence.workers)
        states = [state for state, _ in found]
        draws = [old + new for old, (_, new) in zip(draws, found, strict=True)]
        if done in _ROUNDS:
            kept = [draw for own in draws for draw in own[len(own) // 3 :]]
            groupings, log_weights = [draw.stocks for draw in kept], [draw.log_weights for draw in kept]
            weights = np.exp(log_weights - np.logaddexp.reduce(log_weights))
            traces = [(draw.log_posterior, len(draw.stocks)) for draw in kept]
            r_hat = convergence(np.reshape(traces, (_CHAINS, -1, 2)))[0]
            error = _errors(_features(groupings, len(links), most), weights[:, 0]).max()
            if converged := r_hat < _MOST_R_HAT and error < _ERROR_ALLOWANCE * tolerance:
                break
    settings = {"sweeps": done * _SWEEPS, "r_hat": round(r_hat, 3), "largest_error": round(float(error), 3)}
    posterior = _name_the_commonest(evidence, groupings, weights, log_counts, tolerance)
    caution = IMPRECISE(
        f"the chains have not converged (R-hat {r_hat:.2f}; errors up to {error:.2f} in a probability): "
        "use neighbours, a lower max_stocks, or listed hypotheses"
    )
    return posterior._replace(settings=settings, cautions=() if converged else (caution,))


def _random_start(model: EvidenceModel, links: Neighbours, most: int, rng: np.random.Generator) -> ChainState:
    grouping = random_grouping(links, most, rng)
    return start_at(model, [sum(1 << i for i, own in enumerate(grouping) if own == k) for k in set(grouping)])


def _run(
    model: EvidenceModel,
    links: Neighbours,
    log_counts: Array,
    seed: int,
    done: int,
    task: tuple[int, ChainState],
) -> tuple[ChainState, list[SampledGrouping]]:
    chain, draws = GroupingChain(model, links, log_counts, task[1], generator(seed, 5, task[0], done)), []
    for _ in range(_SWEEPS):
        state = chain.sweep(_SPLITS_PER_SWEEP)
        stocks, turn = tuple(map(SurveyGroup, sorted(state.stocks))), (model.correlation.nodes.size, 1)
        nodes = [np.tile([state.stocks[s.surveys], *state.nodes[members(s.surveys)]], turn) for s in stocks]
        joints = [log_joints(model, stocks, nodes, priors) for priors in model.priors.variants]
        apart = joints[0].apart[0]
        log_weights = np.logaddexp.reduce([joint.together for joint in joints], axis=1) - apart
        draws.append(SampledGrouping(stocks, apart - log_counts[len(stocks)], log_weights))
    return state, draws


def _features(groupings: list[Partition], n: int, most: int) -> Array:
    """For each draw: whether each pair of surveys shares a stock, and whether it has each number of stocks."""
    homes = np.zeros((len(groupings), n), int)
    for row, grouping in zip(homes, groupings, strict=True):
        for k, stock in enumerate(grouping):
            row[members(stock.surveys)] = k
    first, second = np.tril_indices(n, -1)
    return np.hstack([homes[:, first] == homes[:, second], homes.max(axis=1)[:, None] == np.arange(most)])


def _errors(features: Array, weights: Array) -> Array:
    """Of the features' weighted means, from how the halves of the chains differ."""
    halves = 2 * _CHAINS
    weights = weights.reshape(halves, -1)
    sums = np.einsum("hd,hdf->hf", weights, features.reshape(*weights.shape, -1))
    misses = sums - np.outer(weights.sum(axis=1), sums.sum(axis=0))
    return np.sqrt((misses**2).sum(axis=0) * halves / (halves - 1))


def _name_the_commonest(
    evidence: Evidence, groupings: list[Partition], weights: Array, log_counts: Array, tolerance: float
) -> GroupingOdds:
    masses: dict[Partition, Array] = {}
    for grouping, weight in zip(groupings, weights, strict=True):
        masses[grouping] = masses.get(grouping, 0) + weight
    named = sorted(masses, key=lambda grouping: -masses[grouping][0])[:NAMED]
    log_priors = -log_counts[[len(grouping) for grouping in named]]
    among = weigh_listed(evidence, named, log_priors, 2 * tolerance)
    share = np.sum([masses.pop(grouping) for grouping in named], axis=0)
    error = _errors(np.array([[grouping not in masses] for grouping in groupings]), weights[:, 0])
    return among._replace(
        groupings=[*named, *masses],
        probabilities=np.vstack([share * among.probabilities, *masses.values()]),
        se=np.hypot(share[0] * among.se, error * among.probabilities[:, 0]),
    )


def count_connected(links: Neighbours, most: int, rng: np.random.Generator) -> Array:
    """The log of the number of groupings into 0, 1, ..., ``most`` connected stocks, but for a constant.

    Unless all are neighbours, a chain with no data finds the counts at which it stays equally long at each
    number of stocks (Wang and Landau 2001).
    """
    if all(link.bit_count() == len(links) for link in links):
        return log_counts_of_groupings(len(links), most)
    nothing, zeros = np.tile([[0.0], [np.nan]], len(links)), np.zeros((2, len(links)), int)
    blind = TotalsModel(TotalsPriors(), nothing, 1.0 * zeros, zeros, np.zeros((1, 0)))
    chain = GroupingChain(blind, links, np.zeros(most + 1), start_at(blind, connected_parts(links)), rng)
    steps, late = 2000 * most, np.zeros(most + 1)
    for step in range(steps):
        if step % 8:
            chain.split_or_merge()
        else:
            chain.sweep(0)
        chain.log_counts[len(chain.stocks)] += min(1.0, 10 * most / (step + 1))
        late += chain.log_counts * (step >= steps // 2)
    return late / math.ceil(steps / 2)


def _likely_groupings(
    evidence: Evidence, links: Neighbours, start: Partition, most: int, count: int
) -> list[Partition]:
    """The commonest groupings of a short chain from ``start``."""
    model, stocks = evidence.model, [stock.surveys for stock in start]
    state = start_at(model, stocks)
    for stock in start:
        state.stocks[stock.surveys], *nodes = evidence.stocks[stock].nodes[0].tolist()
        state.nodes[members(stock.surveys)] = nodes
    chain = GroupingChain(
        model, links, log_counts_of_groupings(len(links), most), state, generator(evidence.seed, 6)
    )
    visits = Counter(tuple(map(SurveyGroup, sorted(chain.sweep(3).stocks))) for _ in range(30))
    return [grouping for grouping, _ in visits.most_common(count)]


def best_unlisted(evidence: Evidence, links: Neighbours, listed: list[Partition]) -> tuple[Partition, float]:
    """The best grouping that a short search from the first of ``listed`` finds, and its odds against that one.

    Areas belong to no stock of an unlisted grouping, so both go without covariates by area. A grouping with more
    stocks is one of many more, and has that much less prior weight.
    """
    leader, *others = (tuple(SurveyGroup(stock.surveys) for stock in grouping) for grouping in listed)
    most = min(len(links), len(leader) + MORE_STOCKS)
    found = [g for g in _likely_groupings(evidence, links, listed[0], most, 3) if g not in [leader, *others]]
    if not found:
        return leader, 1.0
    sizes = [len(grouping) for grouping in [leader, *found]]
    log_counts = log_counts_of_groupings(len(links), most)[sizes]
    log_priors = -np.maximum(log_counts, log_counts[0])
    masses = weigh_listed(evidence, [leader, *found], log_priors, None).log_evidence + log_priors
    return found[masses[1:].argmax()], math.exp(min(masses[1:].max() - masses[0], 700))
