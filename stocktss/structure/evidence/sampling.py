"""The probabilities of all groupings, sampled by four chains where the subsets are too many to sum over.

The chains take the stocks as independent, and each draw is then weighted for their links. The draws of the
commonest groupings are shared out among those by their evidence, which is far more precise than their counts.

Likely groupings may have only very unlikely ones between them, above all where stocks must be connected. So short
chains first scout for peaks, half of them at first with no regard to neighbours. The four start from the best, and
whenever one is on a peak it draws a peak anew, by their evidence.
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
    stock_bits,
)
from stocktss.structure.data.study import STOCK_LETTERS
from stocktss.structure.data.subsets import find_subsets
from stocktss.structure.evidence.chains import ChainState, GroupingChain, connected, start_at, state_at
from stocktss.structure.evidence.importance import draw_links, log_sums
from stocktss.structure.evidence.integrals import Nodes
from stocktss.structure.evidence.joint import Joint
from stocktss.structure.evidence.model import EvidenceModel, Partition
from stocktss.structure.evidence.outside import RULE
from stocktss.structure.evidence.posterior import (
    NAMED,
    Evidence,
    GroupingOdds,
    GroupingPrior,
    Posterior,
    alone,
    weigh_listed,
)
from stocktss.structure.evidence.totals.model import TotalsModel
from stocktss.structure.evidence.totals.priors import TotalsPriors

MORE_STOCKS = 3  # than the winner has, that an unlisted grouping may have
_CHAINS = 4
_SWEEPS = 60  # to a task
_ROUNDS = (6, 12, 24, 48)  # of tasks, after which the chains are checked; the first third are a warm-up
_SCOUTS, _SCOUT_SWEEPS, _PEAK_DRAWS = 16, 15, 512
_SPLITS_PER_SWEEP = 4
_MOST_R_HAT = 1.05
_ERROR_ALLOWANCE = 4  # times the tolerance, for the largest error among all pairs and numbers of stocks
_LINK_DRAWS = 4  # for each sweep
_COUNTED_SUBSETS = 2047  # up to which a look for unlisted groupings counts the connected ones


class SampledGrouping(NamedTuple):
    stocks: Partition
    nodes: Nodes
    log_posterior: float  # were the stocks independent
    log_weights: Array  # for their links, under each variant of the priors


class _Peak(NamedTuple):
    log_mass: float  # were the stocks independent
    states: list[ChainState]  # drawn from its posterior


def sample_all(evidence: Evidence, prior: GroupingPrior, most: int, tolerance: float) -> GroupingOdds:
    model, seed, links = evidence.model, evidence.seed, prior.links
    count = functools.partial(count_connected, links, most)
    streams = [generator(seed, 3, k) for k in range(_CHAINS)]
    counts = np.array(parallel_map(count, streams, label="Counting groupings", **evidence.workers))
    log_counts = counts.mean(axis=0)
    peaks = _find_peaks(evidence, prior, log_counts)
    best = sorted(peaks, key=lambda stocks: -peaks[stocks].log_mass)
    states = [peaks[best[k % len(best)]].states[k] for k in range(_CHAINS)]
    draws: list[list[SampledGrouping]] = [[] for _ in states]
    for done in range(1, _ROUNDS[-1] + 1):
        run = functools.partial(_run, model, prior, log_counts, peaks, seed, done)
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
            features = _features(groupings, len(links), most)
            errors = _errors(features, weights[:, 0])
            if converged := r_hat < _MOST_R_HAT and errors.max() < _ERROR_ALLOWANCE * tolerance:
                break
    odds = _name_the_commonest(evidence, kept, weights, prior, log_counts, tolerance)
    misses = counts[:, 1:] - log_counts[1:]
    by_draw = _count_errors(features, weights[:, 0], misses[:, [len(each) - 1 for each in groupings]])
    named = np.eye(len(odds.groupings), len(odds.se))
    by_name = _count_errors(
        named, odds.probabilities[:, 0], misses[:, [len(each) - 1 for each in odds.groupings]]
    )
    error = float(np.hypot(errors, by_draw).max())
    doubt = (
        f"the chains have not converged (R-hat {r_hat:.2f}; errors up to {error:.2f} in a probability): "
        "use neighbours, a lower max_stocks, or listed hypotheses"
    )
    settings = {"sweeps": done * _SWEEPS, "r_hat": round(r_hat, 3), "largest_error": round(error, 3)}
    return odds._replace(se=np.hypot(odds.se, by_name), settings=settings, doubt="" if converged else doubt)


def _find_peaks(evidence: Evidence, prior: GroupingPrior, log_counts: Array) -> dict[Partition, _Peak]:
    scout = functools.partial(_scout, evidence.model, prior, log_counts, evidence.seed)
    found = dict.fromkeys(parallel_map(scout, range(_SCOUTS), label="Scouting", **evidence.workers))
    evidence.improve({alone(stock): _PEAK_DRAWS for grouping in found for stock in grouping})
    peaks = {}
    for grouping in found:
        own = [evidence.found[alone(stock)] for stock in grouping]
        joint = Joint(evidence.model, grouping, apart=True)
        log_mass = sum(x.log_evidence[0] for x in own) + prior.of_all(grouping) - log_counts[len(grouping)]
        rows = np.hstack([each.nodes[:32] for each in own])
        peaks[grouping] = _Peak(log_mass, [state_at(joint, row) for row in rows])
    return peaks


def _scout(
    model: EvidenceModel, prior: GroupingPrior, log_counts: Array, seed: int, number: int
) -> Partition:
    rng, most, n = generator(seed, 4, number), len(log_counts) - 1, len(prior.links)
    state = start_at(model, stock_bits(random_grouping(prior.links, most, rng)))
    anywhere = prior._replace(links=((1 << n) - 1,) * n), log_counts_of_groupings(n, most)
    for own, counts in [anywhere] * (number % 2) + [(prior, log_counts)]:
        chain = GroupingChain(model, own, counts, connected(state, own.links, most), rng)
        state = [chain.sweep(_SPLITS_PER_SWEEP) for _ in range(_SCOUT_SWEEPS)][-1]
    return state.grouping


def _count_errors(features: Array, weights: Array, misses: Array) -> Array:
    """What the error in the counts of groupings does to weighted means, given each count's ``misses`` by row."""
    moved = weights * np.exp(-misses)
    return (moved @ features / moved.sum(axis=1, keepdims=True)).std(axis=0, ddof=1) / math.sqrt(len(misses))


def _run(
    model: EvidenceModel,
    prior: GroupingPrior,
    log_counts: Array,
    peaks: dict[Partition, _Peak],
    seed: int,
    done: int,
    task: tuple[int, ChainState],
) -> tuple[ChainState, list[SampledGrouping]]:
    chain, draws = GroupingChain(model, prior, log_counts, task[1], generator(seed, 5, task[0], done)), []
    for _ in range(_SWEEPS):
        if chain.state.grouping in peaks:
            peak = list(peaks.values())[chain.choose(np.array([each.log_mass for each in peaks.values()]))]
            if peak is not peaks[chain.state.grouping]:
                chain.state = peak.states[chain.rng.integers(len(peak.states))]
        stocks = (state := chain.sweep(_SPLITS_PER_SWEEP)).grouping
        own = np.hstack([[state.stocks[x.surveys], *state.nodes[members(x.surveys)]] for x in stocks])[None]
        joint, apart = Joint(model, stocks), Joint(model, stocks, apart=True)
        links, log_weights = draw_links(joint, _LINK_DRAWS, chain.rng)
        loglik = apart.loglik(own, model.priors)
        nodes, odds = np.hstack([own.repeat(_LINK_DRAWS, axis=0), links]), prior.of_all(stocks)
        sums, terms = log_sums(joint, nodes, log_weights - loglik, chain.rng)
        log_posterior = (loglik + apart.log_prior(own, model.priors)).item() + odds - log_counts[len(stocks)]
        draws.append(
            SampledGrouping(stocks, nodes[terms.argmax()], log_posterior, sums - RULE * (odds < -RULE / 2))
        )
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
    evidence: Evidence,
    draws: list[SampledGrouping],
    weights: Array,
    prior: GroupingPrior,
    log_counts: Array,
    tolerance: float,
) -> GroupingOdds:
    rows: dict[Partition, list[int]] = {}
    for row, draw in enumerate(draws):
        rows.setdefault(draw.stocks, []).append(row)
    masses = {grouping: weights[own].sum(axis=0) for grouping, own in rows.items()}
    named = sorted(masses, key=lambda grouping: -masses[grouping][0])[:NAMED]
    log_priors = np.array([prior.of_all(grouping) - log_counts[len(grouping)] for grouping in named])
    among = weigh_listed(evidence, named, log_priors, 2 * tolerance)
    share = np.sum([masses.pop(grouping) for grouping in named], axis=0)
    error = _errors(np.array([[draw.stocks not in masses] for draw in draws]), weights[:, 0])
    return among._replace(
        groupings=[*named, *masses],
        probabilities=np.vstack([share * among.probabilities, *masses.values()]),
        nodes=among.nodes + [np.array([draws[row].nodes for row in rows[grouping]]) for grouping in masses],
        se=np.hypot(share[0] * among.se, error * among.probabilities[:, 0]),
    )


def count_connected(links: Neighbours, most: int, rng: np.random.Generator) -> Array:
    """The log of the number of groupings into 0, 1, ..., ``most`` connected stocks, but for a constant.

    Unless all are neighbours, a chain with no data finds the counts at which it stays equally long at each
    number of stocks (Wang and Landau 2001). They are then held, and corrected by how long it does stay.
    """
    if all(link.bit_count() == len(links) for link in links):
        return log_counts_of_groupings(len(links), most)
    nothing, zeros = np.tile([[0.0], [np.nan]], len(links)), np.zeros((2, len(links)), int)
    blind = TotalsModel(TotalsPriors(), nothing, 1.0 * zeros, zeros, np.zeros(len(links)), np.zeros((1, 0)))
    start = start_at(blind, connected_parts(links))
    chain = GroupingChain(blind, GroupingPrior(links), np.zeros(most + 1), start, rng)
    steps, visits = 2000 * most, np.ones(most + 1)
    for step in range(steps):
        if step % 8:
            chain.split_or_merge()
        else:
            chain.sweep(0)
        if step < steps // 4:
            chain.log_counts[len(chain.stocks)] += min(1.0, 4 * most / (step + 1))
        else:
            visits[len(chain.stocks)] += 1
    return chain.log_counts + np.log(visits)


def best_unlisted(
    evidence: Evidence, prior: GroupingPrior, leader: Posterior, listed: list[Partition]
) -> tuple[Partition, float]:
    """The best grouping that a short chain from the leader finds, and its odds against that one.

    Areas belong to no stock of an unlisted grouping, so both go without covariates by area. A grouping with more
    stocks is one of many more, and has that much less prior weight.
    """
    (joint, nodes), links = leader, prior.links
    start, *known = (
        tuple(stock._replace(covariates=()) for stock in each) for each in [joint.stocks, *listed]
    )
    most = min(len(links), max(len(start) + MORE_STOCKS, len(connected_parts(links))))
    state = connected(state_at(joint, nodes[0]), links, most)
    log_counts = log_counts_of_groupings(len(links), most)
    limited = any(link.bit_count() < len(links) for link in links)
    if limited and (subsets := find_subsets(links, most, _COUNTED_SUBSETS)):
        log_counts = subsets.totals(np.zeros(len(subsets.stocks))).clip(0)
    chain = GroupingChain(evidence.model, prior, log_counts, state, generator(evidence.seed, 6))
    visits = Counter(chain.sweep(2).grouping for _ in range(30))
    found = [x for x, _ in visits.most_common(3) if x not in known and len(x) <= len(STOCK_LETTERS)]
    if not found:
        return start, 1.0
    sizes = log_counts[[len(grouping) for grouping in [start, *found]]]
    log_priors = list(map(prior.of_all, [start, *found])) - np.maximum(sizes, sizes[0])
    evidence.weigh([start, *found])
    masses = log_priors + [evidence.overall(grouping).log_evidence[0] for grouping in [start, *found]]
    return found[masses[1:].argmax()], math.exp(min(masses[1:].max() - masses[0], 700))
