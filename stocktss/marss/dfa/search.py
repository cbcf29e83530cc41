"""The fit of one factor model, whatever the order of the series.

The series are first sorted by their values. The search then leaves every loading free, so that no series is
special. Only its answer is turned to the lower-triangular form that identifies the model, and the series that lead
that form are those whose loadings are the most distinct: a weak one there would leave the rotation ill-defined.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.marss.estimation.curvature import sharpen
from stocktss.marss.estimation.estimator import ONE_CLIMB, Effort, Estimator
from stocktss.marss.estimation.fitting import confirm_rivals
from stocktss.marss.estimation.progress import watched
from stocktss.marss.result import MARSSFit, make_fit
from stocktss.marss.specification.arguments import Specification, specify
from stocktss.marss.specification.notation import Pattern

_SEARCH = Effort(2, 1.5, 3)  # enough, with the starts that a smaller model gives
_SMALL = 45  # free values up to which a model is quick enough to get the random starts as well
_FIRST_VARIANCE = 5.0  # of each trend, one step before the first row
# Starts for one more trend: on patterns that the residuals share, and on single series.
_PATTERNS, _LONERS = 2, 3


class Data(NamedTuple):
    y: pd.DataFrame  # centred, and perhaps scaled
    d: pd.DataFrame  # centred; it may have no columns
    offsets: tuple[object, ...]  # the series that have a free offset


class Job(NamedTuple):
    n_trends: int
    R: str
    fewer: MARSSFit | None  # the same model with fewer trends, to start from


def fit_factors(data: Data, method: str, progress: bool | None, job: Job) -> MARSSFit | None:
    """None if the likelihood has no finite peak."""
    from scipy.linalg import qr

    names = data.y.columns[np.lexsort(data.y.fillna(np.inf).to_numpy().round(9))]
    free = Estimator(_specify(data, names, job, triangular=False), method=method)
    with watched(lambda: free.stage, progress):
        starts, usual = _one_more_trend(free, job.fewer), free.guide.starts
        starts += list(usual[1:3] if starts and free.spec.n_params > _SMALL else usual)
        found = free.search(_SEARCH, starts, 1e-4, measured=False)
        if math.isnan(found.loglik):
            return None
        loadings = free.spec.value("Z", found.theta)[0] / np.sqrt(free.guide.noise)[:, None]
        leaders = qr(loadings.T, mode="r", pivoting=True)[1][: job.n_trends]
        ordered = names[leaders].append(names.delete(leaders))
        spec = _specify(data, ordered, job, triangular=True)
        estimator = Estimator(spec, method=method)
        estimate = estimator.search(ONE_CLIMB, [_carried(free.spec, found.theta, spec)])
        if math.isnan(estimate.loglik):
            return None
        rivals = [replace(peak, theta=_carried(free.spec, peak.theta, spec)) for peak in found.rivals]
        estimate = replace(estimate, rivals=tuple(rivals), has_spike=found.has_spike)
        return make_fit(estimator, sharpen(estimator, confirm_rivals(estimator, estimate)), method)


def _specify(data: Data, names: pd.Index, job: Job, triangular: bool) -> Specification:
    m, states = job.n_trends, [f"factor_{j + 1}" for j in range(job.n_trends)]
    y, d = data.y[names].reset_index(drop=True), None if data.d.empty else data.d.reset_index(drop=True)
    fixed = dict.fromkeys(("a", "u", "x0"), "zero") | dict.fromkeys(("B", "Q", "G", "H"), "identity")
    Z, V0 = pd.DataFrame(0.0, names, states), _FIRST_VARIANCE * np.eye(m)
    spec = specify(y, None, d, 0, False, Z=Z, R=job.R, V0=V0, C=None, D=None, **fixed)
    cells = [
        (i * m + j, {f"({name},{state})": 1.0})
        for i, name in enumerate(names)
        for j, state in enumerate(states[: i + 1] if triangular else states)
    ]
    offsets = [(i, {str(name): 1.0}) for i, name in enumerate(names) if name in data.offsets]
    free = {"Z": Pattern.from_cells((1, *Z.shape), cells)}
    free["a"] = Pattern.from_cells((1, len(names), 1), offsets)
    return replace(spec, patterns=spec.patterns | free, years=data.y.index)


def _carried(source: Specification, theta: Array, target: Specification, added: Array | None = None) -> Array:
    """θ in the terms of a model with the series in another order, and with the ``added`` columns of loadings."""
    rows = source.series.get_indexer(target.series)
    Z, a, D, R = (source.value(matrix, theta)[0, rows] for matrix in "ZaDR")
    Z = Z if added is None else np.hstack([Z, added])
    Z = Z @ np.linalg.qr(Z[: Z.shape[1]].T)[0]
    Z = Z * np.where(Z.diagonal() < 0, -1, 1)
    return target.nearest({"Z": Z, "a": a, "D": D, "R": R[:, rows]})


def _one_more_trend(free: Estimator, fewer: MARSSFit | None) -> list[Array]:
    """Starts from the smaller model's peak, with new loadings where its residuals last from step to step."""
    if fewer is None:
        return []
    residuals = fewer.residuals("model", standardize=False)[free.spec.series].fillna(0.0).to_numpy()
    sizes = residuals.std(axis=0) + 1e-3 * np.sqrt(free.guide.noise)
    lasting = (residuals[1:] / sizes).T @ (residuals[:-1] / sizes)
    shared = np.linalg.eigh(lasting + lasting.T)[1].T[::-1]
    alone = np.eye(sizes.size)[np.argsort(-lasting.diagonal(), kind="stable")]
    count, starts = len(free.spec.states) - len(fewer._spec.states), []
    for directions, tries in ((shared, _PATTERNS), (alone, _LONERS)):
        for first in range(min(tries, sizes.size - count + 1)):
            added = 0.3 * sizes[:, None] * directions[first : first + count].T
            starts.append(free.lifted(_carried(fewer._spec, fewer.params.to_numpy(), free.spec, added)))
    return starts
