"""One stock's evidence: its likelihood, summed over the nodes of its process and of each survey.

The sum is estimated without bias by importance sampling. Each member's node is drawn on its own, from the mean
of its exact conditionals over a few sweeps of a Gibbs sampler. Such a sampler stays on one peak, so a model with
several gives several starts, and the draws come from a mixture of their proposals.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.parallel import generator
from stocktss.structure.data.groupings import members
from stocktss.structure.evidence.integrals import Nodes, logliks
from stocktss.structure.evidence.model import EvidenceModel, SurveyGroup

FEWEST_DRAWS = 128
_NEGLIGIBLE_LOG_SHARE = 12.0  # later sweeps skip the nodes that the first finds this far below the best
_DEFENSIVE_SHARE = 0.2  # the share of draws in which some member takes a node from a broad law
_SHARE_FOR_ALL = 0.3  # of the draws, spread over the starts whatever their mass


class StockEvidence(NamedTuple):
    log_evidence: Array  # under each variant of the priors
    variance: float  # of the first, by Monte Carlo
    draws: int
    nodes: NDArray[np.int32]  # resampled from the posterior, in random order


class _Proposal(NamedTuple):
    laws: list[Array]  # of each member's node
    log_mass: float  # roughly, the part of the evidence that lies about it


def stock_evidence(model: EvidenceModel, seed: int, task: tuple[SurveyGroup, int]) -> StockEvidence:
    """``task`` is a stock and a number of draws."""
    stock, draws = task
    rng, count = generator(seed, 0, stock.surveys, draws), len(model.errors.nodes)
    firsts = np.array([0, *(count * i for i in members(stock.surveys))])
    sweeps = max(2, min(draws // (40 * len(firsts)), 30))
    starts = list(itertools.islice(model.starts(stock), None if draws > FEWEST_DRAWS else 1))
    proposals = [_proposal(model, stock, start, max(2, sweeps // len(starts)), rng) for start in starts]
    nodes, log_weights = _draw(proposals, draws, rng)
    nodes += firsts
    own, *others = model.priors.variants
    weights = model.log_joint(stock, nodes, own) + log_weights
    found, few = [np.logaddexp.reduce(weights) - math.log(draws)], slice(max(draws // 8, FEWEST_DRAWS))
    for priors in others:
        reweighted = weights + model.log_prior(nodes, priors) - model.log_prior(nodes, own)
        exact = reweighted
        if not model.ONLY_WEIGHTS:
            exact = model.log_joint(stock, nodes[few], priors) + log_weights[few]
        found.append(corrected_sum(reweighted, exact) - math.log(draws))
    weights = np.exp(weights - found[0])
    kept = nodes[resample(weights, draws, rng)].astype(np.int32)
    return StockEvidence(np.array(found), relative_variance(weights), draws, kept)


def corrected_sum(rough: Array, exact: Array) -> Array:
    """The log of a sum over the last axis, from rough logs of all its terms and exact ones of the first few.

    Other priors give the nodes new weights, which cost nothing, and change the integrals over growth a little.
    """
    total = functools.partial(np.logaddexp.reduce, axis=-1)
    return total(rough) + total(exact) - total(rough[..., : exact.shape[-1]])


def relative_variance(values: Array) -> float:
    """Of the mean of independent values; for a small one, that is the variance of the mean's logarithm."""
    return float(values.var(ddof=1) / values.mean() ** 2 / values.size) if values.size > 1 else 1.0


def resample(weights: Array, count: int, rng: np.random.Generator) -> Nodes:
    """Systematic draws in proportion to the weights, shuffled."""
    sums = np.cumsum(weights)
    return rng.permutation(np.searchsorted(sums, (np.arange(count) + rng.random()) * (sums[-1] / count)))


def _draw(proposals: list[_Proposal], draws: int, rng: np.random.Generator) -> tuple[Nodes, Array]:
    """Draws from a mixture that favours the proposals with most mass, and minus the log of its density at each."""
    masses = np.exp([each.log_mass - max(x.log_mass for x in proposals) for each in proposals])
    shares = np.maximum(masses / masses.sum(), _SHARE_FOR_ALL / len(proposals))
    counts = np.diff(np.round(np.cumsum(shares) / shares.sum() * draws).astype(int), prepend=0)
    parts = [
        [resample(law, count, rng) for law in each.laws]
        for each, count in zip(proposals, counts, strict=True)
    ]
    nodes = np.hstack(parts).T.copy()
    densities = [
        sum(np.log(law[own]) for law, own in zip(each.laws, nodes.T, strict=True)) for each in proposals
    ]
    return nodes, -np.logaddexp.reduce(np.array(densities) + np.log(counts / draws)[:, None])


def _proposal(
    model: EvidenceModel, stock: SurveyGroup, start: list[int], sweeps: int, rng: np.random.Generator
) -> _Proposal:
    tables = [model.process(stock, model.priors), *map(model.terms_of, members(stock.surveys))]
    priors = [model.processes.log_weights] + [model.errors.log_weights] * (len(tables) - 1)
    total = np.sum([table[node] for table, node in zip(tables, start, strict=True)], axis=0)
    alive = [np.arange(len(prior)) for prior in priors]
    sums = [np.zeros(len(prior)) for prior in priors]
    for sweep in range(sweeps):
        for k in [*range(1, len(tables)), 0]:
            others, pairs = total - tables[k][start[k]], np.zeros((len(alive[k]), 2), np.int64)
            pairs[:, 1] = alive[k]
            log_shares = priors[k][alive[k]] + logliks(others[None], tables[k], pairs)
            log_shares -= (log_total := np.logaddexp.reduce(log_shares))
            sums[k][alive[k]] += np.exp(log_shares) * (1 if sweep else 0.3)
            start[k] = alive[k][np.argmax(log_shares + rng.gumbel(size=log_shares.size))]
            total = others + tables[k][start[k]]
            if sweep == 0:
                alive[k] = alive[k][log_shares > log_shares.max() - _NEGLIGIBLE_LOG_SHARE]
    laws = [_defended(x, prior, _DEFENSIVE_SHARE / len(sums)) for x, prior in zip(sums, priors, strict=True)]
    # The last conditional summed over the process, and each survey's node stands for the others that its law has.
    rest = sum(priors[k][start[k]] - math.log(laws[k][start[k]]) for k in range(1, len(laws)))
    return _Proposal(laws, log_total + rest)


def _defended(shares: Array, log_prior: Array, share: float) -> Array:
    """A proposal with heavier tails than ``shares``, and with every node possible."""
    parts = [shares, shares**0.4, np.exp(log_prior / 2)]
    weights = [1 - 3 * share, 2 * share, share]
    return np.sum([weight * part / part.sum() for weight, part in zip(weights, parts, strict=True)], axis=0)
