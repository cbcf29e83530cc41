"""The evidence: the likelihood of a ``Joint``, summed over the nodes of all its members by importance sampling.

The posterior has a peak for each set of surveys that a stock could follow, and some lie far in the priors' tails.
So short chains first climb from starts that the data suggest. Each chain leaves a law for each member's node, and a
stock's nodes are drawn from a mixture of those, which a few rounds of weighted draws improve.
The estimate comes from fresh draws alone, and so has no bias.
"""

import math
from typing import NamedTuple

import numpy as np

from stocktss.arrays import Array
from stocktss.structure.evidence.integrals import Nodes
from stocktss.structure.evidence.joint import Joint

FEWEST_DRAWS = 128
_ROUGH_CLIMB, _CLIMB = (4, 8), (8, 16)  # sweeps, and the fewest chains
_KEPT_CHAINS = 4  # that start where an earlier run ended
_DEFENSIVE_SHARE = 0.2  # of the draws, in which some member takes a node from a broad law
_SHARE_FOR_ALL = 0.15  # of the draws, spread over the chains whatever their mass
_MOST_ROUNDS = 8  # of improvement
_GOOD_SHARE = 0.2  # of a round's draws; if so many are effective, it is the last
_TILT, _MOST_TILT = 0.5, 4.0  # towards the wider priors, which the same draws must serve
_BATCH, _POOL = 1024, 4096
_HEAVY_TAIL = 0.7  # the Pareto shape beyond which the weights' variance understates their error


class Estimate(NamedTuple):
    log_evidence: Array  # under each variant of the priors
    variance: float  # of the first, by Monte Carlo
    draws: int
    nodes: Nodes  # resampled from the posterior, in random order
    unexplained: float = 0.0  # the part of the variance that stands for a gap from an earlier run


class _Proposal:
    """Each stock takes its nodes from one chain's laws, and so does each link. They choose independently."""

    def __init__(self, joint: Joint, laws: Array, masses: Array | None = None) -> None:
        self.joint, self.laws, self._counts = joint, laws, np.diff(joint.offsets)
        self._firsts = [*joint.firsts[:-1], *range(joint.firsts[-1], self._counts.size)]
        self._part_of = np.searchsorted(self._firsts, np.arange(self._counts.size), "right") - 1
        spread = _SHARE_FOR_ALL / len(joint.stocks) if masses is not None else 1.0
        self._shares = np.full((len(self._firsts), len(laws)), spread / len(laws))
        self._shares += 0 if masses is None else (1 - spread) * masses / masses.sum(axis=1, keepdims=True)
        own, wider = (np.concatenate(joint.log_priors(each)) for each in joint.model.priors.variants[:2])
        tilted = self._normalised(laws * np.exp((wider - own).clip(max=_MOST_TILT) * _TILT))
        share, broad = _DEFENSIVE_SHARE / self._counts.size, np.exp(own / 2)[None] + 1e-9
        self._defended = (1 - 3 * share) * tilted + 2 * share * self._normalised(np.sqrt(laws))
        self._defended += share * self._normalised(broad)
        self._logs = np.ascontiguousarray(np.log(self._defended).T)

    def _normalised(self, laws: Array) -> Array:
        return laws / np.add.reduceat(laws, self.joint.offsets[:-1], axis=1).repeat(self._counts, axis=1)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Nodes, Array]:
        """Nodes, and the log of their importance weights."""
        chains = np.column_stack([resample(shares, count, rng) for shares in self._shares])
        nodes = _draw_nodes(self.joint, self._defended, chains[:, self._part_of], rng)
        batches = [self._by_chain(nodes[first : first + _BATCH])[1] for first in range(0, count, _BATCH)]
        priors = self.joint.model.priors
        return nodes, self.joint.log_prior(nodes, priors) - np.concatenate(batches)

    def _by_chain(self, nodes: Nodes) -> tuple[Array, Array]:
        """Each chain's share in each part of each draw, as (draws, parts, chains); and the draws' log density."""
        logs = np.add.reduceat(self._logs[nodes + self.joint.offsets[:-1]], self._firsts, axis=1)
        highest = logs.max(axis=2, keepdims=True)
        parts = np.exp(logs - highest) * self._shares
        totals = parts.sum(axis=2, keepdims=True)
        return parts / totals, (np.log(totals) + highest).sum(axis=(1, 2))

    def improved(self, nodes: Nodes, rng: np.random.Generator) -> "_Proposal":
        """By one step of EM towards these draws from the posterior. A chain's present laws count as two draws."""
        shares, found = self._by_chain(nodes)[0], self.joint.conditionals(nodes, rng)
        laws, ends = 2 * self.laws, self.joint.offsets[[*self._firsts, -1]]
        for part, own in enumerate(map(slice, ends, ends[1:])):
            laws[:, own] += shares[:, part].T @ found[:, own]
        return _Proposal(self.joint, self._normalised(laws), shares.sum(axis=0))


def _draw_nodes(joint: Joint, laws: Array, rows: Nodes, rng: np.random.Generator) -> Nodes:
    """A node for each member, from the row of ``laws`` that ``rows`` gives it."""
    count = len(joint.offsets) - 1
    places = rows * count + np.arange(count)
    found = np.searchsorted(laws.cumsum(), places + rng.random(places.shape)) - rows * laws.shape[1]
    return (found - joint.offsets[:-1]).clip(0, np.diff(joint.offsets) - 1)


def draw_links(joint: Joint, count: int, rng: np.random.Generator) -> tuple[Nodes, Array]:
    """The links' nodes from laws that are broader than their priors, and the log of their importance weights."""
    nodes, log_weights = np.zeros((count, len(joint.links)), np.int64), np.zeros(count)
    for own, rule in zip(nodes.T, joint.links.values(), strict=True):
        law = rule.log_weights / 2 - np.logaddexp.reduce(rule.log_weights / 2)
        own[:] = resample(np.exp(law), count, rng)
        log_weights += (rule.log_weights - law)[own]
    return nodes, log_weights


def _climb(joint: Joint, earlier: Nodes | None, rough: bool, rng: np.random.Generator) -> Array:
    """Each chain's laws, averaged over its later sweeps. Its links stay as they start."""
    starts = [np.array(list(joint.model.starts(own))) for own in joint.surveys]
    sweeps, chains = _ROUGH_CLIMB if rough else _CLIMB
    count = max(chains - (0 if earlier is None else _KEPT_CHAINS), *map(len, starts))
    links = draw_links(joint, count, rng)[0]
    nodes = np.hstack([*(own[np.arange(count) % len(own)] for own in starts), links])
    nodes = nodes if earlier is None else np.vstack([nodes, earlier[:_KEPT_CHAINS]])
    own, rows, sums = slice(joint.firsts[-1]), np.arange(len(nodes))[:, None], np.zeros(1)
    for sweep in range(sweeps):
        laws = joint.conditionals(nodes, rng)
        nodes[:, own] = _draw_nodes(joint, laws, rows, rng)[:, own]
        sums = sums + laws * (sweep >= sweeps // 2)
    return sums / (sweeps - sweeps // 2)


def estimate(joint: Joint, draws: int, rng: np.random.Generator, earlier: Nodes | None = None) -> Estimate:
    """With no links, the fewest draws make a rough pass. ``earlier`` draws keep the peaks that they found."""
    rough, priors = draws <= FEWEST_DRAWS and not joint.links, joint.model.priors
    proposal = _Proposal(joint, _climb(joint, earlier, rough, rng))
    size = min(max(draws // 6, FEWEST_DRAWS), _BATCH)
    for done in range(1 if rough else _MOST_ROUNDS):
        nodes, log_weights = proposal.draw(size, rng)
        log_weights += joint.loglik(nodes, priors)
        kept = resample(_flattened(log_weights, size / 12), min(size // 4, 192), rng)
        proposal = proposal.improved(nodes[kept], rng)
        if effective_count(log_weights) > size * _GOOD_SHARE / (1 + done / 2) or done * size > draws:
            break
    nodes, log_weights = proposal.draw(draws, rng)
    return _summary(*log_sums(joint, nodes, log_weights, rng), nodes, rng)


def estimate_ratio(joint: Joint, nodes: Nodes, rng: np.random.Generator) -> Estimate:
    """The evidence over that of the stocks apart, from ``nodes`` that are drawn from their own posteriors.

    Taken alone, a stock has the same prior whatever its links. So this is the mean ratio of the two likelihoods.
    """
    apart = Joint(joint.model, joint.stocks, apart=True)
    links, log_weights = draw_links(joint, len(nodes), rng)
    logliks, linked = apart.loglik(nodes, joint.model.priors), np.hstack([nodes, links])
    together, log_weights = log_sums(joint, linked, log_weights - logliks, rng)
    found = _summary(together - log_sums(apart, nodes, -logliks, rng, logliks)[0], log_weights, linked, rng)
    return found._replace(variance=2 * found.variance)  # resampled nodes repeat, which about doubles it


def log_sums(
    joint: Joint, nodes: Nodes, log_weights: Array, rng: np.random.Generator, logliks: Array | None = None
) -> tuple[Array, Array]:
    """The log mean of weight × likelihood under each variant of the priors, and each draw's term under the first.

    Other priors give the nodes new weights, which cost nothing, and change the integrals over growth a little.
    A sample of the draws measures that.
    """
    (own, *others), total = joint.model.priors.variants, np.logaddexp.reduce
    logliks = joint.loglik(nodes, own) if logliks is None else logliks
    terms, count = log_weights + logliks, min(max(len(nodes) // 8, 16), 256)
    found, bare = [total(terms)], terms - joint.log_prior(nodes, own)
    for priors in others:
        found.append(total(moved := bare + joint.log_prior(nodes, priors)))
        if not joint.model.ONLY_WEIGHTS:
            few, times = np.unique(resample(np.exp(moved - found[-1]), count, rng), return_counts=True)
            found[-1] += total(joint.loglik(nodes[few], priors) - logliks[few] + np.log(times / count))
    return np.array(found) - math.log(len(nodes)), terms


def _summary(log_evidence: Array, log_weights: Array, nodes: Nodes, rng: np.random.Generator) -> Estimate:
    draws, weights = len(nodes), np.exp(log_weights - log_weights.max())
    variance = max(draws / effective_count(log_weights) - 1, 0) / max(draws - 1, 1)
    if (shape := tail_shape(log_weights)) > _HEAVY_TAIL:
        variance *= min(shape / _HEAVY_TAIL, 2) ** 2
    pool = nodes[resample(weights, min(draws, _POOL), rng)]
    return Estimate(log_evidence, variance, draws, pool)


def tail_shape(log_weights: Array) -> float:
    """Hill's estimate of the Pareto shape k of the largest weights. Their variance is finite only under 0.5."""
    count = int(min(len(log_weights) / 5, 3 * math.sqrt(len(log_weights))))
    largest = np.sort(log_weights)[-count - 1 :]
    return float((largest - largest[0]).sum() / max(count, 1))


def effective_count(log_weights: Array) -> float:
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights @ weights))


def _flattened(log_weights: Array, count: float) -> Array:
    """The weights, raised to a power that leaves at least this effective count."""
    while effective_count(log_weights) < count:
        log_weights = 0.7 * log_weights
    return np.exp(log_weights - log_weights.max())


def resample(weights: Array, count: int, rng: np.random.Generator) -> Nodes:
    """Systematic draws in proportion to the weights, shuffled."""
    sums = np.cumsum(weights)
    return rng.permutation(np.searchsorted(sums, (np.arange(count) + rng.random()) * (sums[-1] / count)))
