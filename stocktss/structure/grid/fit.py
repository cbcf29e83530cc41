"""Fitting a grid of candidates: to the study's data, or to many simulated data sets.

Every model gets a quick search. Those that could decide the answer then get a thorough one. Last, a model
whose likelihood is below that of one nested in it climbs again from that one's answer, until none is.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.marss.estimation.estimator import ONE_CLIMB, QUICK, REFIT, THOROUGH, Effort, Estimate, Estimator
from stocktss.marss.estimation.flags import fit_flags
from stocktss.marss.estimation.memo import Memo
from stocktss.marss.inference.bootstrap import chunk_size
from stocktss.marss.specification.notation import Pattern
from stocktss.optimise import BAD_START
from stocktss.parallel import Workers, parallel_map
from stocktss.results.cautions import Cautions
from stocktss.results.codes import FAILED
from stocktss.stats import criteria
from stocktss.structure.codes import SHARE_AT_LIMIT
from stocktss.structure.data.study import Candidate, Study
from stocktss.structure.grid.nesting import carry_over, shortfalls
from stocktss.structure.grid.persistence import Truth
from stocktss.text import listed

TIE = 1e-4  # AICc values this close differ only by where their climbs stopped
_BATCH = 48  # models to a task
_CONTENDING = 6.0  # AICc units behind the best within which a model is searched thoroughly
_MOST_CONTENDERS = 12  # of those, and of the hypotheses' best models


class Outcome(NamedTuple):
    """A fitted candidate, small enough to keep thousands."""

    candidate: Candidate
    estimate: Estimate
    n_params: int
    aicc: float
    flags: Cautions

    def as_truth(self, study: Study) -> Truth:
        return Truth(study.specification(self.candidate), self.estimate.theta)


class _Job(NamedTuple):
    candidate: Candidate
    effort: Effort
    earlier: Outcome | None = None  # of the same model, to improve on
    nested: Outcome | None = None  # of a model inside it, to start from
    start: Array | None = None  # the only one, if the peak is already known


class Census(NamedTuple):
    """What all the groupings of a search come to, when its tables list only the best."""

    listed_share: float  # of the support
    same_stock: Array  # (n, n)


class GroupingSearch(NamedTuple):
    """A search that can be repeated on other data."""

    lowest_aicc: Callable[[Study, Array, Workers], Array]  # on each data set, with 1, 2, ... stocks
    fits: int  # for each data set
    census: Census | None = None


def fit_grid(study: Study, candidates: Sequence[Candidate], workers: Workers) -> list[Outcome]:
    return refine(study, fit_quickly(study, candidates, workers), workers)


def fit_quickly(study: Study, candidates: Sequence[Candidate], workers: Workers) -> list[Outcome]:
    """A free B has many more peaks, so it is always searched thoroughly."""
    jobs = [_Job(candidate, QUICK if candidate.B == "identity" else THOROUGH) for candidate in candidates]
    return _run(study, jobs, workers, "Fitting")


def fit_from(
    study: Study, candidates: Sequence[Candidate], starts: Sequence[Array], workers: Workers
) -> list[Outcome]:
    jobs = [_Job(each, ONE_CLIMB, start=start) for each, start in zip(candidates, starts, strict=True)]
    return _run(study, jobs, workers, "Fitting")


def refine(study: Study, outcomes: list[Outcome], workers: Workers) -> list[Outcome]:
    outcomes, candidates = list(outcomes), [outcome.candidate for outcome in outcomes]
    jobs = {k: _Job(candidates[k], THOROUGH, outcomes[k]) for k in _contenders(outcomes)}
    tried: set[tuple[int, int, float]] = set()
    while jobs:
        for k, outcome in zip(jobs, _run(study, list(jobs.values()), workers, "Refining"), strict=True):
            outcomes[k] = outcome
        logliks = np.array([outcome.estimate.loglik for outcome in outcomes])
        short = {(large, small, logliks[small]) for large, small in shortfalls(study, candidates, logliks)}
        fresh = sorted(short - tried)
        jobs = {k: _Job(candidates[k], QUICK, outcomes[k], outcomes[small]) for k, small, _ in fresh}
        tried |= short
    return outcomes


def _contenders(outcomes: list[Outcome]) -> list[int]:
    """The models near the top, the best of the leading hypotheses, and those without a finite peak."""
    aicc = np.array([outcome.aicc for outcome in outcomes])
    order = np.argsort(aicc, kind="stable").tolist()
    near = [k for k in order if not aicc[k] > aicc[order[0]] + _CONTENDING]
    leaders: dict[str, int] = {}
    for k in order:
        leaders.setdefault(outcomes[k].candidate.hypothesis.name, k)
    failed = np.flatnonzero(np.isnan(aicc)).tolist()
    return sorted({*near[:_MOST_CONTENDERS], *list(leaders.values())[:_MOST_CONTENDERS], *failed})


def _run(study: Study, jobs: list[_Job], workers: Workers, label: str) -> list[Outcome]:
    size = min(_BATCH, chunk_size(study.y), max(1, len(jobs) // 7))
    batches = [jobs[first : first + size] for first in range(0, len(jobs), size)]
    done = parallel_map(functools.partial(_fit_batch, study), batches, label=label, **workers)
    return [outcome for batch in done for outcome in batch]


def _fit_batch(study: Study, jobs: list[_Job]) -> list[Outcome]:
    memo = Memo()
    return [_fit(study, job, memo) for job in jobs]


def _fit(study: Study, job: _Job, memo: Memo) -> Outcome:
    spec = study.specification(job.candidate)
    try:
        estimator = Estimator(spec, memo, study.method)
        estimate, held = _within_limits(estimator, job.effort, _starts(study, job, estimator))
        if job.earlier is not None:
            before = job.earlier.estimate
            latest = -math.inf if math.isnan(estimate.loglik) else estimate.loglik
            if before.loglik > latest + 1e-6:
                return job.earlier
            estimate = replace(estimate, has_spike=estimate.has_spike or before.has_spike)
        flags = held or fit_flags(spec, estimator.guide, estimate)
    except (ArithmeticError, ValueError) as error:  # one model must not take the grid down
        estimate = Estimate(np.full(spec.n_params, np.nan), math.nan, BAD_START)
        flags = (FAILED(f"failed: {error}"),)
    failed = math.isnan(estimate.loglik)
    aicc = math.nan if failed else criteria.aicc(estimate.loglik, spec.n_params, spec.n_obs)
    return Outcome(job.candidate, replace(estimate, information=None), spec.n_params, aicc, flags)


def _within_limits(estimator: Estimator, effort: Effort, starts: list[Array]) -> tuple[Estimate, Cautions]:
    """The best fit whose mixtures have shares from 0 to 1; and its flags, if it holds one at a limit."""
    spec, estimate = estimator.spec, estimator.search(effort, starts)
    Z, shares = spec.patterns["Z"], estimate.theta[spec.slices["Z"]]
    if not (held := np.abs(shares - 0.5) > 0.5).any():
        return estimate, ()
    limits, kept, names = shares.clip(0, 1) * held, ~held[Z.parameter], np.array(Z.names)
    free = (
        tuple(names[~held].tolist()),
        Z.entry[kept],
        np.cumsum(~held)[Z.parameter[kept]] - 1,
        Z.coefficient[kept],
    )
    inner = Estimator(
        replace(spec, patterns=spec.patterns | {"Z": Pattern(Z.value(limits), *free)}),
        method=estimator.method,
    )
    found, flags = _within_limits(inner, effort, list(inner.guide.starts))
    theta = np.insert(found.theta, spec.slices["Z"].start + np.cumsum(~held)[held], limits[held])
    flag = SHARE_AT_LIMIT(
        f"the share of {listed(names[held])} is at a limit, so that the survey sees one stock"
    )
    whole = replace(estimate, theta=theta, loglik=found.loglik, status=found.status, rivals=())
    return whole, (flag, *(flags or fit_flags(inner.spec, inner.guide, found)))


def _starts(study: Study, job: _Job, estimator: Estimator) -> list[Array]:
    if job.start is not None and np.isfinite(job.start).all():
        return [job.start]
    starts = list(estimator.guide.starts)
    if job.effort == QUICK and job.candidate.B == "identity":
        starts = starts[::-2]  # much process noise, and then little: the restarts cover what lies between
    if job.earlier is not None and not math.isnan(job.earlier.aicc):
        starts.insert(0, job.earlier.estimate.theta)
    if job.nested is not None:
        inner = study.specification(job.nested.candidate)
        starts.insert(0, carry_over(inner, job.nested.estimate.theta, estimator.spec))
    return starts


def simulated_aicc(
    study: Study, candidates: Sequence[Candidate], data: Array, workers: Workers, label: str
) -> Array:
    """AICc (sets, candidates) on each of ``data`` (sets, T, n); infinite where a fit failed."""
    size = chunk_size(study.y)
    chunks = [data[first : first + size] for first in range(0, len(data), size)]
    group = max(1, size // len(chunks[0]))
    tasks = [(candidates[k : k + group], chunk) for chunk in chunks for k in range(0, len(candidates), group)]
    done = parallel_map(functools.partial(_aicc_of_chunk, study), tasks, label=label, **workers)
    per_chunk = len(tasks) // len(chunks)
    aicc = np.vstack([np.hstack(done[first : first + per_chunk]) for first in range(0, len(done), per_chunk)])
    return np.nan_to_num(aicc, nan=np.inf, posinf=np.inf)


def _aicc_of_chunk(study: Study, task: tuple[Sequence[Candidate], Array]) -> Array:
    candidates, data = task
    columns, memo = [], Memo()
    for candidate in candidates:
        spec = replace(study.specification(candidate), y=np.ascontiguousarray(data[0]))
        estimator = Estimator(spec, memo, study.method)
        loglik = estimator.refit(data, REFIT, estimator.guide.starts).loglik
        columns.append(criteria.aicc(0.0, spec.n_params, spec.n_obs) - 2 * loglik)
    return np.array(columns).T


def lowest_by_stocks(aicc: Array, candidates: Sequence[Candidate], most: int) -> Array:
    """From AICc (sets, candidates), the lowest with 1, 2, ..., ``most`` stocks."""
    lowest = np.full((most, len(aicc)), np.inf)
    np.fmin.at(lowest, [candidate.hypothesis.n_stocks - 1 for candidate in candidates], aicc.T)
    return lowest.T


def win_shares(aicc: Array, candidates: Sequence[Candidate], names: pd.Index) -> pd.Series:
    """How often each named hypothesis holds the lowest AICc. A tie is shared by those with the fewest stocks."""
    tied = (aicc <= aicc.min(axis=1, keepdims=True) + TIE) & np.isfinite(aicc)
    stocks = np.where(tied, [candidate.hypothesis.n_stocks for candidate in candidates], np.inf)
    won, position = np.zeros((len(names), len(aicc))), {name: k for k, name in enumerate(names)}
    rows = [position[candidate.hypothesis.name] for candidate in candidates]
    np.maximum.at(won, rows, (tied & (stocks == stocks.min(axis=1, keepdims=True))).T)
    return pd.Series((won / np.maximum(won.sum(axis=0), 1)).mean(axis=1), names)
