"""Which models of a grid lie inside which, and how a smaller one's answer carries over to a larger one.

Splitting a stock copies its state: x′ = P·x + δ, where P has one 1 in each row, and δ moves each new state to
the level of its first survey. So u′ = P·u + (I − B′)·δ, Q′ = P·Q·P′ and C′ = P·C, with R as it was. The smaller
model is nested if the larger one's patterns can take those values, whatever the smaller one's are.
"""

import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stocktss.arrays import Array
from stocktss.marss.estimation.flags import Mask
from stocktss.marss.specification.arguments import Specification
from stocktss.marss.specification.notation import Labels, Pattern
from stocktss.structure.data.forms import AR1, state_pattern
from stocktss.structure.data.study import Candidate, Hypothesis, Study

Parents = tuple[int, ...]  # for each of the larger model's stocks, the smaller one's that holds it
_LOWER = 1e-6  # a shortfall below this is rounding


def shortfalls(study: Study, candidates: Sequence[Candidate], logliks: Array) -> Iterator[tuple[int, int]]:
    """Pairs (larger, smaller): each model with a lower likelihood than one nested in it, and the best such."""
    members: dict[Hypothesis, list[int]] = defaultdict(list)
    for k, candidate in enumerate(candidates):
        members[candidate.hypothesis].append(k)
    hypotheses, logliks = list(members), np.nan_to_num(logliks, nan=-np.inf)
    codes = np.array([hypothesis.grouping for hypothesis in hypotheses])
    counts, plain = codes.max(axis=1), np.array([not hypothesis.mixtures for hypothesis in hypotheses])
    fewer = {count: np.flatnonzero((counts < count) & plain) for count in {0, *counts.tolist()}}
    for hypothesis, own in zip(hypotheses, codes, strict=True):
        firsts = np.unique(own, return_index=True)[1]
        others = fewer[0 if hypothesis.mixtures else own.max()]  # a mixture nests only its own models
        coarser = others[(codes[others][:, firsts[own]] == codes[others]).all(axis=1)]
        firsts, large = firsts.tolist(), members[hypothesis]
        inside = [(members[hypotheses[h]], tuple(codes[h, firsts].tolist())) for h in coarser]
        best: dict[int, int] = {}
        for small, parents in [*inside, (large, tuple(range(hypothesis.n_stocks)))]:
            higher = logliks[small][:, None] > logliks[large] + _LOWER
            if higher.any():
                inner, outer = ([candidates[k] for k in rows] for rows in (small, large))
                higher &= _nested(study, inner, outer, parents)
            for i, j in zip(*np.nonzero(higher), strict=True):
                best[large[j]] = max(best.get(large[j], small[i]), small[i], key=logliks.__getitem__)
        yield from best.items()


def _nested(study: Study, small: list[Candidate], large: list[Candidate], parents: Parents) -> Mask:
    """Whether each of one hypothesis's models (rows) lies inside each of another's, or of its own."""
    few, many = small[0].hypothesis, large[0].hypothesis

    def fits(axis: str, own: Any, other: Any) -> bool:
        if axis == "covariates":
            return all(name in other and (few == many or name in study.shared) for name in own)
        if axis == "R":
            return own == other or (own != AR1 and _fits("R", study.errors[own], study.errors[other], ()))
        return _form_fits(axis, own, other, few.stocks, many.stocks, parents)

    nested = np.ones((len(small), len(large)), dtype=bool)
    for axis in ("Q", "u", "B", "R", "covariates"):
        rows, columns = ([getattr(model, axis) for model in models] for models in (small, large))
        answers = {own: {other: fits(axis, own, other) for other in set(columns)} for own in set(rows)}
        lines = {own: [answer[other] for other in columns] for own, answer in answers.items()}
        nested &= np.array([lines[own] for own in rows])
        if not nested.any():
            break
    return nested


@functools.lru_cache(maxsize=8192)
def _form_fits(matrix: str, small: str, large: str, few: Labels, many: Labels, parents: Parents) -> bool:
    return _fits(matrix, state_pattern(matrix, small, few), state_pattern(matrix, large, many), parents)


@functools.lru_cache(maxsize=64)
def _fits(matrix: str, small: Pattern, large: Pattern, parents: Parents) -> bool:
    target = _copied(matrix, small.value(np.random.default_rng(0).uniform(1, 2, len(small.names))), parents)
    if len(target) > len(large.fixed):
        return False
    return bool(np.allclose(large.value(large.nearest(target)), target, rtol=1e-9, atol=0))


def _copied(matrix: str, value: Array, parents: Parents) -> Array:
    """A matrix of the smaller model, for the larger one's states."""
    if matrix == "R":
        return value
    rows = value[:, parents]
    if matrix == "Q":
        return rows[:, :, parents]
    if matrix == "B":  # a stock's effect on itself stays with each part; that on another is shared out
        index = np.array(parents)
        same = index[:, None] == index
        return rows[:, :, index] * np.where(same, np.eye(index.size), 1 / same.sum(axis=0))
    return rows


def carry_over(small: Specification, theta: Array, large: Specification) -> Array:
    """The larger model's θ that gives the same likelihood."""
    state, own = (spec.patterns["Z"].fixed[0].argmax(axis=1) for spec in (small, large))
    firsts = ((large.patterns["Z"].fixed[0] == 1) & ~large.patterns["Z"].is_free[0]).argmax(axis=0)
    parents, a = tuple(state[firsts].tolist()), small.value("a", theta)
    targets = {name: _copied(name, small.value(name, theta), parents) for name in ("R", "Q", "B", "u", "x0")}
    shift = a[:1, firsts]  # before any change of gear
    targets["u"] = targets["u"] + shift - targets["B"] @ shift
    targets["x0"], targets["a"] = targets["x0"] + shift, a - shift[:, own]
    targets["C"] = np.zeros(large.patterns["C"].fixed.shape)
    columns = [large.c_names.index(name) for name in small.c_names]
    targets["C"][:, :, columns] = small.value("C", theta)[:, parents]
    if small.persists:
        targets["rho"] = small.value("rho", theta)
    if small.patterns["Z"].names:
        targets["Z"] = small.value("Z", theta)
    return large.nearest(targets)
