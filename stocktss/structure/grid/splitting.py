"""Models that split by stock: no free value belongs to two stocks, and the stocks' noises are independent.

A grouping's log-likelihood is then the sum of its stocks', and AICc's penalty depends on their number alone.
So each possible stock is fitted once, on its own, and ``Subsets`` ranks and weighs every grouping.
"""

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.marss.specification.arguments import Specification
from stocktss.parallel import Workers, parallel_map
from stocktss.stats import criteria
from stocktss.structure.data.groupings import as_grouping
from stocktss.structure.data.study import Candidate, Hypothesis, Study
from stocktss.structure.data.subsets import Places, Subsets
from stocktss.structure.grid.fit import Census, Outcome, fit_from
from stocktss.structure.grid.stocks import fit_stocks

_LISTED = 100  # the best groupings, which become rows of the tables
_FITS_PER_TASK, _FEWEST_STOCKS = 256, 16


class _Form(NamedTuple):
    """One form of model, fitted to every possible stock."""

    spec: Specification  # of one stock with every survey
    logliks: Array  # (data sets, stocks); −inf where no finite peak was found
    thetas: Array  # (stocks, p), for the first data set
    penalties: Array  # of AICc, for 0, 1, 2, ... stocks

    def aicc(self, row: Places, data_set: int = 0) -> float:
        return float(self.penalties[len(row)] - 2 * self.logliks[data_set, row].sum())


def splits_by_stock(study: Study) -> bool:
    return all(
        model.u in ("unequal", "zero")
        and model.Q in ("diagonal and unequal", "zero")
        and model.R in ("diagonal and unequal", "known", "known + unequal", "zero")
        and model.B in ("identity", "diagonal and unequal")
        and not model.covariates
        for model in study.candidates([Hypothesis.of((0, 1))])
    ) and not any("=" in form or "->" in form for form in study.axes.u + study.axes.B)


def search_exactly(study: Study, subsets: Subsets, workers: Workers) -> tuple[list[Outcome], Census]:
    """The models of the best groupings, and of the best with each number of stocks."""
    forms, n = _fit_forms(study, subsets, study.y[None], workers), len(study.surveys)
    rows = _leading_rows(subsets, list(forms.values()))
    if not rows:
        raise InputError(
            "No grouping can be ranked: each has a stock whose likelihood has no finite peak. "
            "More years, or another form of R, may help."
        )
    candidates, starts = [], []
    for row in rows:
        hypothesis = Hypothesis.of(as_grouping([subsets.stocks[place] for place in row], n))
        for candidate in study.candidates([hypothesis]):
            form = forms[_kind(candidate)]
            candidates.append(candidate)
            starts.append(_joined(form.spec, form.thetas[row], study.specification(candidate)))
    return fit_from(study, candidates, starts, workers), _census(subsets, list(forms.values()), rows, n)


def lowest_aicc(subsets: Subsets, study: Study, data: Array, workers: Workers) -> Array:
    """On each of ``data`` (sets, T, n), with 1, 2, ... stocks."""
    lowest = np.full((len(data), subsets.most), np.inf)
    for form in _fit_forms(study, subsets, data, workers).values():
        for k, logliks in enumerate(form.logliks):
            found = [form.aicc(best[0], k) if len(best) else np.inf for best in subsets.best(logliks, 1)[1:]]
            lowest[k] = np.minimum(lowest[k], found)
    return lowest


def _kind(model: Candidate) -> tuple[object, ...]:
    """What a form keeps whatever the number of stocks: with one stock, "unequal" is called "equal"."""
    return model.u == "zero", model.Q == "zero", model.R, model.B == "identity"


def _fit_forms(study: Study, subsets: Subsets, data: Array, workers: Workers) -> dict[object, _Form]:
    study, n = replace(study, y=np.ascontiguousarray(data[0])), len(study.surveys)
    size = max(_FITS_PER_TASK // len(data), _FEWEST_STOCKS)
    tasks = [subsets.stocks[first : first + size] for first in range(0, len(subsets.stocks), size)]
    examples = [Hypothesis.of(tuple(min(i, k) for i in range(n))) for k in range(subsets.most)]
    models, forms = study.candidates(examples), dict[object, _Form]()
    for model in study.candidates(examples[:1]):
        work = functools.partial(fit_stocks, study, model, data)
        done = parallel_map(work, tasks, label="Stocks", **workers)
        logliks, thetas = (np.concatenate(parts) for parts in zip(*done, strict=True))
        specs = [study.specification(each) for each in models if _kind(each) == _kind(model)]
        penalties = np.array([np.inf, *(criteria.aicc(0.0, spec.n_params, spec.n_obs) for spec in specs)])
        forms[_kind(model)] = _Form(specs[0], logliks.T, thetas, penalties)
    return forms


def _leading_rows(subsets: Subsets, forms: list[_Form]) -> list[Places]:
    pairs = [(form, row) for form in forms for best in subsets.best(form.logliks[0], _LISTED) for row in best]
    scored = [(tuple(row), len(row), form.aicc(row)) for form, row in pairs]
    found = pd.DataFrame(scored, columns=["row", "n_stocks", "aicc"])
    found = found.sort_values("aicc", kind="stable").drop_duplicates("row").reset_index(drop=True)
    return [np.array(row) for row in found["row"][(found.index < _LISTED) | ~found.duplicated("n_stocks")]]


def _joined(one: Specification, thetas: Array, spec: Specification) -> Array:
    """A grouping's θ from its stocks', which ``fit_stocks`` gives as those of the model ``one``."""
    theta = spec.nearest({matrix: one.value(matrix, thetas.sum(axis=0)) for matrix in "aR"})
    for matrix in ("u", "x0", "B", "Q"):
        theta[spec.slices[matrix]] = thetas[:, one.slices[matrix]].ravel()
    return theta


def _census(subsets: Subsets, forms: list[_Form], rows: list[Places], n: int) -> Census:
    """Every model of every grouping has its Akaike weight."""
    log_weights = np.array([subsets.totals(form.logliks[0]) - form.penalties / 2 for form in forms])
    total = np.logaddexp.reduce(log_weights, axis=None)
    if total == -math.inf:
        return Census(1.0, np.eye(n))
    pairs = zip(forms, np.exp(log_weights - total), strict=True)
    shares = sum(subsets.shares(form.logliks[0], weights) for form, weights in pairs)
    inside = np.array(subsets.stocks)[:, None] >> np.arange(n) & 1
    listed = sum(math.exp(-form.aicc(row) / 2 - total) for form in forms for row in rows)
    return Census(min(listed, 1.0), np.minimum(inside.T * shares @ inside, 1.0))
