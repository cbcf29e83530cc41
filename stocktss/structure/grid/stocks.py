"""Fitting thousands of subsets of the surveys, each as one stock.

Setting such a fit up from nothing takes twice as long as the fit. So stocks of one size share their arrays, and each
takes its starting values from those of the stock that holds every survey.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.kalman import new_workspace
from stocktss.marss.estimation.assembly import build_problem
from stocktss.marss.estimation.estimator import QUICK, THOROUGH, Estimator
from stocktss.marss.estimation.flags import Mask
from stocktss.marss.estimation.memo import Memo
from stocktss.marss.estimation.objective import Problem
from stocktss.marss.estimation.starts import Guide, build_guide
from stocktss.marss.specification.arguments import Specification
from stocktss.structure.data.forms import KNOWN
from stocktss.structure.data.groupings import members
from stocktss.structure.data.study import Candidate, Hypothesis, Study


class _StockEstimator(Estimator):
    """Fits ``y`` in the arrays of another stock's model. All its surveys are one pool."""

    def __init__(self, spec: Specification, problem: Problem, y: Array, guide: Guide, method: str) -> None:
        work = new_workspace(problem.system, y, np.zeros(y.shape[1], np.intp))
        self.spec, self.guide, self.method, self._memo = spec, guide, method, Memo()
        self.problem = problem._replace(y=y, work=work)


def fit_stocks(study: Study, model: Candidate, data: Array, stocks: list[int]) -> tuple[Array, Array]:
    """Each stock's log-likelihood on each of ``data`` (sets, T, n), or −inf; and its θ on the first.

    ``model`` has one stock with every survey. θ is in its terms, with zeros for the surveys that a stock lacks.
    """
    whole, memo = study.specification(model), Memo()
    guide, (owners, offsets) = build_guide(whole, Memo()), _owners(whole)
    logliks, thetas = np.zeros((len(stocks), len(data))), np.zeros((len(stocks), whole.n_params))
    for k, bits in enumerate(stocks):
        columns = members(bits)
        kept = (owners < 0) | (bits >> np.maximum(owners, 0) & 1 > 0)
        kept &= ~(offsets & (owners == columns[0]))
        changes = tuple((columns.index(i), row) for i, row, _ in study.gear_steps if i in columns)
        shape = bits if model.R in KNOWN else (len(columns), changes)
        spec, problem = memo.get(shape, _set_up, study, model, columns, changes)
        own = _part_of(guide, columns, kept, owners[kept] < 0, spec)
        y = np.ascontiguousarray(data[0][:, columns])
        estimator = _StockEstimator(spec, problem, y, own, study.method)
        effort, starts = (QUICK, own.starts[::2]) if model.B == "identity" else (THOROUGH, own.starts)
        found = estimator.refit(data[:, :, columns], effort, starts)
        logliks[k], thetas[k, kept] = found.loglik, found.theta[0]
    return np.nan_to_num(logliks, nan=-np.inf), thetas


def _owners(spec: Specification) -> tuple[NDArray[np.intp], Mask]:
    """Each free value's survey (−1 for the stock's own), and whether it is an offset that a first survey lacks."""
    owners, offsets, n = np.full(spec.n_params, -1), np.zeros(spec.n_params, bool), len(spec.series)
    a, R = spec.patterns["a"], spec.patterns["R"]
    owners[spec.slices["a"]][a.parameter] = a.entry % n
    owners[spec.slices["R"]][R.parameter] = R.entry % n
    offsets[spec.slices["a"]][a.parameter[a.entry < n]] = True
    return owners, offsets


def _set_up(
    study: Study, model: Candidate, columns: list[int], changes: tuple[tuple[int, int], ...]
) -> tuple[Specification, Problem]:
    """The surveys are numbered, not named, so that stocks of one size have the same patterns."""
    stock, _ = study.with_surveys(np.bincount(columns, minlength=len(study.surveys)) > 0, [])
    numbered = tuple((str(i), row) for i, row in changes)
    stock = replace(stock, surveys=pd.RangeIndex(len(columns)), gear_changes=numbered)
    spec = stock.specification(model._replace(hypothesis=Hypothesis.of((0,) * len(columns))))
    return spec, build_problem(spec, Memo())


def _part_of(guide: Guide, columns: list[int], kept: Mask, of_stock: Mask, spec: Specification) -> Guide:
    """The guide for some surveys. The stock's own values scale with the harmonic mean of their noise."""
    noise = guide.noise[columns]
    spread = noise.size / (1 / noise).sum(keepdims=True)
    roots = np.where(of_stock, np.sqrt(spread / guide.spread), 1.0)
    roots[spec.slices["B"]] = 1.0
    starts = guide.starts.compress(kept, 1) * roots**2
    scales, typical = guide.scales[kept] * roots, guide.typical[kept] * roots
    collapsible, state = guide.collapsible[columns], guide.state[columns]
    return Guide(starts, scales, noise, collapsible, spread, typical, state)
