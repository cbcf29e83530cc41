"""Draws of each stock's variables under one grouping, averaged over the variances and over what stocks share."""

import numpy as np

from stocktss.arrays import Array
from stocktss.parallel import Workers, generator
from stocktss.stats.intervals import tail_of
from stocktss.structure.evidence.integrals import draw_all, draw_rest, paired_with_first
from stocktss.structure.evidence.model import EvidenceModel, Partition, SurveyGroup
from stocktss.structure.evidence.posterior import Evidence
from stocktss.structure.evidence.sharing import given_shared, log_joints
from stocktss.structure.evidence.stocks import resample

_NODES, _DRAWS, _BATCH = 1024, 4096, 128


def draw_variables(model: EvidenceModel, grouping: Partition, seed: int) -> dict[SurveyGroup, Array]:
    """For each stock, draws by variables."""
    evidence, rng = Evidence(model, seed, Workers(n_jobs=1, progress=False)), generator(seed, 7)
    evidence.estimate(dict.fromkeys(grouping, 2 * _NODES))
    nodes = evidence.nodes(grouping, _NODES)
    batches = [[own[first : first + _BATCH] for own in nodes] for first in range(0, _NODES, _BATCH)]
    ratios = np.subtract(*np.hstack([log_joints(model, grouping, batch, model.priors) for batch in batches]))
    times = np.bincount(resample(np.exp(ratios - ratios.max()), _DRAWS, rng), minlength=_NODES)
    drawn = []
    for batch, counts in zip(batches, times.reshape(len(batches), -1), strict=True):
        terms = [given_shared(model, *pair, model.priors) for pair in zip(grouping, batch, strict=True)]
        shared = np.sum(terms, axis=0)[:, : model.shared_prior.size].copy()
        rows = np.repeat(np.arange(_BATCH), counts)
        if rows.size:
            z = draw_all(shared, model.shared_prior[None], paired_with_first(rows), rng)
            drawn.append([draw_rest(own[rows], z, rng)[:, z.shape[1] :] for own in terms])
    return dict(zip(grouping, np.hstack(drawn), strict=True))


def limits(draws: Array, level: float) -> Array:
    """The median and the ends of a central interval, along a last axis."""
    return np.quantile(draws, [0.5, tail_of(level), 1 - tail_of(level)], axis=0).T
