"""What stocks share: shocks, and the effects of covariates.

Taken alone, a stock has the same prior whatever it shares. So a grouping's evidence is the product of its stocks'
evidence, times the mean of the ratio (likelihood together) / (likelihoods apart) over the stocks' own posteriors.
The same draws, weighted anew, give the evidence under wider and narrower priors.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stocktss.arrays import Array
from stocktss.structure.evidence.integrals import Nodes, integrate_steps, logliks_with
from stocktss.structure.evidence.model import EvidenceModel, SurveyGroup
from stocktss.structure.evidence.priors import EvidencePriors
from stocktss.structure.evidence.stocks import corrected_sum, relative_variance

_BATCH = 128  # draws whose terms are held at once; the first batch is also integrated under other priors


class Sharing(NamedTuple):
    log_ratio: Array  # under each variant of the priors
    variance: float  # of the first, by Monte Carlo
    draws: int


class LogJoints(NamedTuple):
    """Prior × likelihood at each draw of the nodes."""

    together: Array  # with what the stocks share, and the weight of the draw's correlation
    apart: Array


def sharing(model: EvidenceModel, task: tuple[Sequence[SurveyGroup], Sequence[Nodes]]) -> Sharing:
    """``task`` is the stocks, and as many draws of each one's nodes. They take the correlation's nodes in turn."""
    (stocks, nodes), (own, *others) = task, model.priors.variants
    draws, log_weights = len(nodes[0]), model.correlation.log_weights
    if len(stocks) == 1:
        return Sharing(np.zeros(1 + len(others)), 0.0, draws)
    batches = [[each[first : first + _BATCH] for each in nodes] for first in range(0, draws, _BATCH)]
    together, apart = np.hstack([log_joints(model, stocks, batch, own) for batch in batches])
    turns = np.logaddexp.reduce((together - apart).reshape(-1, log_weights.size), axis=1)
    found = [np.logaddexp.reduce(turns) - math.log(turns.size)]
    for priors in others:
        moved = sum(model.log_prior(each, priors) - model.log_prior(each, own) for each in nodes)
        exact = rough = np.array([together, apart]) - apart + moved
        if not model.ONLY_WEIGHTS:
            exact = np.array(log_joints(model, stocks, batches[0], priors)) - apart[:_BATCH]
        found.append(np.subtract(*corrected_sum(rough, exact)) + math.log(log_weights.size))
    # Resampled nodes repeat, which about doubles the variance that their spread shows.
    return Sharing(np.array(found), 2 * relative_variance(np.exp(turns - found[0])), draws)


def log_joints(
    model: EvidenceModel, stocks: Sequence[SurveyGroup], nodes: Sequence[Nodes], priors: EvidencePriors
) -> LogJoints:
    pairs, cells = list(zip(stocks, nodes, strict=True)), model.shared_prior.size
    shared = np.sum([given_shared(model, stock, own, priors, cells) for stock, own in pairs], axis=0)
    together = logliks_with(shared, model.shared_prior)
    together += np.resize(model.correlation.log_weights, len(shared))
    together += sum(model.log_prior(own, priors) for own in nodes)
    return LogJoints(together, np.sum([model.log_joint(stock, own, priors) for stock, own in pairs], axis=0))


def given_shared(
    model: EvidenceModel, stock: SurveyGroup, nodes: Nodes, priors: EvidencePriors, cells: int | None = None
) -> Array:
    """The first ``cells`` of a stock's term in (1, z, d) at each draw, with d integrated out."""
    process, count, nodes = model.shared_process(stock, priors), model.correlation.nodes.size, nodes.copy()
    nodes[:, 0] = nodes[:, 0] * count + np.arange(len(nodes)) % count
    return integrate_steps(process, model.surveys, nodes, model.places, cells or process.shape[1])
