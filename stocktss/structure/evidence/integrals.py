"""Gaussian integrals over a stock's steps d, given a node for each variance.

A *term* is a symmetric matrix M that stands for the density exp(−v′Mv/2), with v = (1, d). Only its lower
triangle is kept, row after row. Densities multiply by adding their terms. Integrating over the last variable
is one step of Gaussian elimination, which leaves the term of the others at the front of the same array.
"""

import functools
import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.jit import inline, inner, kernel, loop
from stocktss.linalg import copy_vector

Nodes = NDArray[
    np.int64
]  # (draws, members): for each member of a ``Joint``, which of its rule's nodes it has

triangle = functools.lru_cache(maxsize=8)(np.tril_indices)  # the row and column of each cell of a term

_LOG_TWO_PI = math.log(2 * math.pi)


@inline
def _start(row: int) -> int:
    return row * (row + 1) // 2


@inline
def _size(cells: int) -> int:
    return int(math.sqrt(2.0 * cells))


@inner
def _eliminate(term: Array, last: int, both: bool) -> None:
    """Integrate over the variable ``last``; with ``both``, over the one before too, in the same pass over the rest."""
    one, other = term[_start(last) : _start(last + 1)], term[_start(last - 1) : _start(last)]
    term[0] += math.log(one[last]) - _LOG_TWO_PI
    if both:
        factor = one[last - 1] / one[last]
        for j in range(last):
            other[j] -= factor * one[j]
        term[0] += math.log(other[last - 1]) - _LOG_TWO_PI
    for i in range(last - both):
        row = term[_start(i) : _start(i + 1)]
        first, second = one[i] / one[last], other[i] / other[last - 1] if both else 0.0
        for j in range(row.size):
            row[j] -= first * one[j] + second * other[j]


@loop
def integrate(terms: Array, kept: int) -> None:
    """Integrate each term over all but its first ``kept`` variables. The later rows keep their conditionals."""
    for k in range(len(terms)):
        for last in range(_size(terms.shape[1]) - 1, kept - 1, -2):
            _eliminate(terms[k], last, last > kept)


@kernel
def _add_terms(totals: Array, terms: Array, rows: Nodes, places: Nodes) -> None:
    summed = np.empty(places.size)
    for draw in range(len(totals)):
        copy_vector(terms[rows[draw, 0], : places.size], summed)
        for k in range(1, rows.shape[1]):
            term = terms[rows[draw, k]]
            for cell in range(places.size):
                summed[cell] += term[cell]
        total = totals[draw]
        for cell in range(places.size):
            total[np.uint64(places[cell])] += summed[cell]


def add_terms(totals: Array, terms: Array, rows: Nodes, *variables: range) -> None:
    """Add to each total the terms that its row of ``rows`` picks. ``variables`` says which of its own theirs are."""
    rows = np.ascontiguousarray(rows, np.int64).reshape(len(totals), -1)
    _add_terms(totals, np.ascontiguousarray(terms), rows, _places(variables))


@functools.lru_cache(maxsize=32)
def _places(variables: tuple[range, ...]) -> Nodes:
    """Where each cell of a term in these variables lies."""
    every = np.array([each for run in variables for each in run], np.int64)
    ends = [every[each] for each in triangle(every.size)]
    return start_of(np.maximum(*ends)) + np.minimum(*ends)


def runs(*sizes: int) -> list[range]:
    """Variables that follow the 1 of a term, in runs of these sizes."""
    return list(itertools.starmap(range, itertools.pairwise(itertools.accumulate(sizes, initial=1))))


def log_integrals(totals: Array) -> Array:
    """Over all the variables of each term, which is overwritten."""
    integrate(totals, 1)
    return -0.5 * totals[:, 0]


@inline
def _source(variable: int, whole: int, size: int, first: float, second: float) -> tuple[int, float]:
    """The old variable of which a new one is a part, and its factor there."""
    if variable >= whole:
        return variable - size, second
    return variable, first if variable >= whole - size else 1.0


@loop
def _substitute(terms: Array, size: int, first: Array, second: Array, found: Array) -> None:
    whole = _size(terms.shape[1])
    for k in range(len(terms)):
        for i in range(whole + size):
            row, outer = _source(i, whole, size, first[k], second[k])
            for j in range(i + 1):
                column, scale = _source(j, whole, size, first[k], second[k])
                found[k, _start(i) + j] = (
                    outer * scale * terms[k, _start(max(row, column)) + min(row, column)]
                )


def substituted(terms: Array, size: int, first: Array, second: Array) -> Array:
    """Terms whose last ``size`` variables are first · x₁ + second · x₂, as terms that end in x₁ and x₂."""
    found = np.empty((len(terms), start_of(math.isqrt(2 * terms.shape[1]) + size)))
    _substitute(terms, size, first, second, found)
    return found


class Values:
    """Rows of values of some variables, as columns of (1, those variables)."""

    def __init__(self, values: Array) -> None:
        self.columns = np.vstack([np.ones(len(values)), values.T])
        # What a term multiplies to give its log density at each.
        rows, columns = triangle(len(self.columns))
        self.products = (
            self.columns[rows] * self.columns[columns] * np.where(rows == columns, -0.5, -1.0)[:, None]
        )


@loop
def fill_posteriors(logliks: Array, log_prior: Array, laws: Array, first: int) -> None:
    """Turn each column of ``logliks`` into a row of ``laws``, from its column ``first`` on. Most nodes stay at zero."""
    for row in range(len(laws)):
        law, highest, total = laws[row, first : first + log_prior.size], -math.inf, 0.0
        for node in range(law.size):
            highest = max(highest, logliks[node, row] + log_prior[node])
        for node in range(law.size):
            gap = logliks[node, row] + log_prior[node] - highest
            if gap > -16:
                law[node] = math.exp(gap)
                total += law[node]
        for node in range(law.size):
            law[node] /= total


def normal_terms(variances: Array, slopes: Array | None = None) -> Array:
    """For each row, the term in (1, z, x) of independent x ~ N(slopes · z, variances); with no slopes, in (1, x)."""
    z = 1 + np.arange(variances.shape[1])
    x = z if slopes is None else z + z.size
    terms = np.zeros((len(variances), start_of(1 + z.size * (1 if slopes is None else 2))))
    terms[:, 0], terms[:, start_of(x) + x] = np.log(2 * math.pi * variances).sum(axis=1), 1 / variances
    if slopes is not None:
        terms[:, start_of(x) + z], terms[:, start_of(z) + z] = -slopes / variances, slopes**2 / variances
    return terms


def start_of(rows: Any) -> Any:
    """The place of each row's first cell."""
    return rows * (rows + 1) // 2


def pack(matrices: Array) -> Array:
    rows, columns = triangle(matrices.shape[-1])
    return np.ascontiguousarray(matrices[..., rows, columns])


def unpack(terms: Array) -> Array:
    size = math.isqrt(2 * terms.shape[-1])
    (rows, columns), matrices = triangle(size), np.empty((*terms.shape[:-1], size, size))
    matrices[..., rows, columns] = matrices[..., columns, rows] = terms
    return matrices


@loop
def _solve_rest(terms: Array, values: Array, known: int) -> None:
    """Turn the standard normal values after the first ``known`` into draws. Rows take the terms in turn."""
    for draw in range(len(values)):
        term, own = terms[draw % len(terms)], values[draw]
        for i in range(known, own.size):
            row, pull = term[_start(i) : _start(i + 1)], 0.0
            for j in range(i):
                pull += row[j] * own[j]
            own[i] = own[i] / math.sqrt(row[i]) - pull / row[i]


def draw_rest(terms: Array, known: Array, rng: np.random.Generator | None) -> Array:
    """Extend each row of ``known``, the first variables of an integrated term, by a draw of the rest, or their mean."""
    shape = len(known), math.isqrt(2 * terms.shape[1]) - known.shape[1]
    values = np.hstack([known, np.zeros(shape) if rng is None else rng.standard_normal(shape)])
    _solve_rest(terms, values, known.shape[1])
    return values
