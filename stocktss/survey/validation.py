"""Cross-validation: how well a model predicts hauls that it was not fitted to.

Each year's hauls are dealt at random into the folds. The model is fitted again without each fold, and a haul's score
is the log of its predictive density, averaged over the uncertain random effects by adaptive Gauss-Hermite quadrature.
One catch and one empty haul of each year and factor level stay in every fit, so that no effect becomes infinite.
"""

import dataclasses
import itertools
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from stocktss.arrays import Array
from stocktss.errors import InputError, check_count
from stocktss.parallel import generator, resolve_seed
from stocktss.survey.data.hauls import Hauls
from stocktss.survey.model.estimate import climb
from stocktss.survey.model.families import Loss
from stocktss.survey.model.laplace import Laplace, LaplaceState
from stocktss.survey.model.surface import Surface
from stocktss.survey.model.threads import small_matrices

_NODES = 11  # of the quadrature, for each part


def deal(hauls: pd.DataFrame, models: Iterable[Hauls], folds: int, seed: int | None) -> NDArray[np.intp]:
    """Each haul's fold, from 1, or 0 if it is never left out. ``hauls`` is a fit's; their order does not matter."""
    folds, rng = check_count("folds", folds, 2, 100), generator(resolve_seed(seed))
    year, caught = hauls["year"].to_numpy(), hauls["observed"].to_numpy() > 0
    order = rng.permutation(np.lexsort(hauls[["observed", "X", "Y", "year"]].to_numpy().T))
    kept = np.zeros(year.size, dtype=bool)
    for data in models:
        kept |= ~data.active
        for labels in [year, *(t.values(data.rows).to_numpy() for t in data.terms if t.shape == "factor")]:
            kinds = pd.DataFrame({"label": labels, "caught": caught})
            kept[order] |= ~kinds.iloc[order].duplicated().to_numpy()
    order = order[~kept[order]]
    if order.size < folds:
        raise InputError(f"{order.size} hauls can be left out, which is too few for {folds} folds.")
    fold = np.zeros(year.size, dtype=np.intp)
    fold[order[np.argsort(year[order], kind="stable")]] = 1 + np.arange(order.size) % folds
    return fold


def log_scores(surface: Surface, fold: NDArray[np.intp]) -> Array:
    """By haul, in the user's units. Those that are never left out have none."""
    scores, data, peak = np.full(fold.size, np.nan), surface.hauls, surface.estimate.state
    for number in range(1, fold.max() + 1):
        hidden = fold[data.active] == number
        model = dataclasses.replace(surface.model, hidden=hidden)
        with small_matrices():
            state = climb(model, model.evaluate(peak.theta, peak), 2e-2)
        scores[fold == number] = _predictive(model, state, hidden)
    return scores - (data.catch > 0) * np.log(data.units[0])


def _predictive(model: Laplace, state: LaplaceState, hidden: NDArray[np.bool_]) -> Array:
    """With η = mean + root · z and z standard normal, the nodes are placed around each haul's own peak in z."""
    y, dispersion, parts = model.y[hidden], model.unpack(state.theta)[1], model.family.parts
    mean = (state.eta + model.at_hauls(state.shift))[:, hidden]
    root = np.linalg.cholesky(state.spread[..., hidden].T + 1e-12 * np.eye(parts))
    z = np.zeros((y.size, parts, 1))

    def loss_at(z: Array) -> Loss:
        return model.family.loss(y, mean + (root @ z)[..., 0].T, dispersion)

    for _ in range(40):
        loss = loss_at(z)
        bends, axes = np.linalg.eigh(root.mT @ loss.weight.T @ root)
        scale = axes / np.sqrt(1 + bends.clip(0))[:, None]
        step = scale @ scale.mT @ (z + root.mT @ loss.slope.T[..., None])
        z -= step / np.abs(root @ step).max(axis=1, keepdims=True).clip(1)
    (nodes, weights), logs = special.roots_hermitenorm(_NODES), []
    for k in map(list, itertools.product(range(_NODES), repeat=parts)):
        at = z + scale @ nodes[k, None]
        ratio = (nodes[k] @ nodes[k] - (at**2).sum(axis=(1, 2))) / 2
        logs.append(np.log(weights[k] / weights.sum()).sum() + ratio - loss_at(at).value)
    log_integral = special.logsumexp(logs, axis=0) + np.linalg.slogdet(scale)[1]
    return log_integral - model.family.constant(y, dispersion)[0]
