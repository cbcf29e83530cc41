"""Restarts: the moves that lead from one peak of the likelihood to another, in the coordinates φ.

- A series is seen almost without error, and its state follows it.
- A state has almost no noise, or a good deal.
- The states' noises are perfectly correlated, with some pattern of signs, or they sum to zero.
- A state's effect on itself is negative, weak or strong. With x0 free, no climb takes it through zero.
"""

import functools
from typing import TypeVar

import numpy as np

from stocktss.arrays import Array
from stocktss.marss.estimation.starts import Guide
from stocktss.marss.specification.arguments import Specification
from stocktss.marss.specification.covariance import split_covariance
from stocktss.marss.specification.notation import Pattern

Item = TypeVar("Item")
Values = tuple[int, ...]
Move = dict[int, tuple[float, float]]  # by free value: a factor, and a multiple of its usual size to add

_MOST_OF_A_KIND = 16  # so that the time for a fit stays linear in the series
_PERSISTENCE = (-0.7, 0.3, 1.0)


def build_restarts(spec: Specification, guide: Guide, per_state: int) -> tuple[Array, Array, int]:
    """``Plan``'s factors, shifts and n_near, with the ``per_state`` least noisy series of each state; none for zero."""
    if not per_state:
        return np.ones((0, spec.n_params)), np.zeros((0, spec.n_params)), 0
    Q, first = spec.patterns["Q"], spec.slices["Q"].start
    near = _exact_series(spec, guide, per_state)
    near += [_set(own, 0.5) for own in _distinct([own for own in _rows("Q", Q, first)[0] if own])]
    moves = near + _state_moves(Q, first, per_state > 2)
    moves += _persistence_moves(spec.patterns["B"], spec.slices["B"].start)
    factors, levels = np.ones((len(moves), spec.n_params)), np.zeros((len(moves), spec.n_params))
    for row, move in enumerate(moves):
        for k, (factor, level) in move.items():
            factors[row, k], levels[row, k] = factor, level
    sizes = guide.typical.copy()
    sizes[spec.slices["B"]] = 1.0
    if Q.linked_rows.size:
        sizes[spec.slices["Q"]] = np.abs(Q.nearest(np.outer(guide.spread, guide.spread) ** 0.5)) ** 0.5
    return factors, levels * sizes, len(near)


def _exact_series(spec: Specification, guide: Guide, per_state: int) -> list[Move]:
    errors, steps = (_rows(matrix, spec.patterns[matrix], spec.slices[matrix].start)[0] for matrix in "RQ")
    state, taken, pairs = guide.state.tolist(), [0] * len(steps), []
    for i in np.argsort(guide.noise / guide.spread[guide.state], kind="stable").tolist():
        taken[state[i]] += 1
        if errors[i] and taken[state[i]] <= per_state:
            pairs.append((errors[i], steps[state[i]]))
    return [_set(own, 0.1) | _set(followed, 1.0) for own, followed in _distinct(pairs)]


@functools.lru_cache(maxsize=512)
def _state_moves(Q: Pattern, first: int, thorough: bool) -> list[Move]:
    steps, links = _rows("Q", Q, first)
    rows = _distinct([pair for pair in zip(steps, links, strict=True) if pair[0]])
    moves = [_set(own, 0.03) | dict.fromkeys(linked, (0.1, 0.0)) for own, linked in rows]
    if not any(links):
        return moves
    m, rooted = len(steps), sorted({k for row in steps + links for k in row})
    signs = [np.ones(m), *(1 - 2 * np.eye(m))]
    shapes = [np.outer(sign, sign) / m + 0.05 * np.eye(m) for sign in signs] + [1.05 * np.eye(m) - 1 / m]
    for root in _distinct([tuple(Q.nearest(shape).round(9)) for shape in shapes]):
        for level in (0.3, 1.2) if thorough else (0.5,):
            moves.append({k: (0.0, level * root[k - first]) for k in rooted})
    if thorough:
        moves += [dict.fromkeys(linked, (-1.0, 0.0)) for linked in _distinct([row for row in links if row])]
    return moves


def _persistence_moves(B: Pattern, first: int) -> list[Move]:
    m = B.fixed.shape[1]
    own = B.parameter[(B.entry // m % m == B.entry % m) & (B.coefficient == 1)].tolist()
    return [_set((k + first,), level) for k in _distinct(own) for level in _PERSISTENCE]


def _set(values: Values, level: float) -> Move:
    return dict.fromkeys(values, (0.0, level))


def _distinct(items: list[Item]) -> list[Item]:
    return list(dict.fromkeys(items))[:_MOST_OF_A_KIND]


@functools.lru_cache(maxsize=512)
def _rows(matrix: str, pattern: Pattern, first: int) -> tuple[list[Values], list[Values]]:
    """For each row of a covariance, its rooted variances and rooted covariances, numbered from ``first``."""
    pieces, size = split_covariance(matrix, pattern), pattern.fixed.shape[1]
    variances, rooted = set(pieces.variances.tolist()), set(pieces.products[:, 0].tolist())
    rows: list[set[int]] = [set() for _ in range(size)]
    for entry, k in zip(pattern.entry.tolist(), pattern.parameter.tolist(), strict=True):
        rows[entry // size % size].add(k)
    own = [tuple(k + first for k in sorted(row & variances)) for row in rows]
    links = [tuple(k + first for k in sorted(row & rooted - variances)) for row in rows]
    return own, links
