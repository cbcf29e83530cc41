"""Gaussian integrals over a stock's steps d, given a node for each variance.

A *term* is a symmetric matrix M that stands for the density exp(−v′Mv/2), with v = (1, d). Only its lower
triangle is kept, row after row. Densities multiply by adding their terms. Integrating over the last variable
is one step of Gaussian elimination, which leaves the term of the others at the front of the same array.

Stocks that share shocks or covariate effects z have terms in (1, z, d). Each stock's d is integrated out, the
terms in (1, z) are added, and z is integrated out.

The matrices are small, so several are eliminated side by side, as the columns of a block (cells, lanes).
"""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.jit import inline, kernel, loop
from stocktss.linalg import copy_vector

Nodes = NDArray[np.int64]  # (draws, members): the node of a stock's process, then those of its surveys

triangle = functools.lru_cache(maxsize=8)(np.tril_indices)  # the row and column of each cell of a term

_LANES = 32
_LOG_TWO_PI = math.log(2 * math.pi)


@inline
def _start(row: int) -> int:
    return row * (row + 1) // 2


@inline
def _size(cells: int) -> int:
    return int(math.sqrt(2.0 * cells))


@inline
def _subtract(target: Array, factors: Array, source: Array) -> None:
    for lane in range(target.size):
        target[lane] -= factors[lane] * source[lane]


@loop
def _integrate(block: Array, kept: int, scratch: Array) -> None:
    """Integrate over all but the first ``kept`` variables. The later rows keep their conditionals."""
    inverses, factors = scratch[0], scratch[1]
    for last in range(_size(len(block)) - 1, kept - 1, -1):
        row = _start(last)
        for lane in range(block.shape[1]):
            inverses[lane] = 1.0 / block[row + last, lane]
            block[0, lane] += math.log(block[row + last, lane]) - _LOG_TWO_PI
        for i in range(last):
            for lane in range(block.shape[1]):
                factors[lane] = block[row + i, lane] * inverses[lane]
            for j in range(i + 1):
                _subtract(block[_start(i) + j], factors, block[row + j])


@loop
def _gather(process: Array, surveys: Array, nodes: Nodes, places: Nodes, total: Array, seen: Array) -> None:
    """total = the process's term, plus the surveys' terms at their ``places``."""
    copy_vector(process[nodes[0]], total)
    copy_vector(surveys[nodes[1]], seen)
    for k in range(2, nodes.size):
        term = surveys[nodes[k]]
        for cell in range(seen.size):
            seen[cell] += term[cell]
    for cell in range(seen.size):
        total[np.uint64(places[cell])] += seen[cell]


@kernel
def integrate_steps(process: Array, surveys: Array, nodes: Nodes, places: Nodes, cells: int) -> Array:
    """Add the terms that each row of nodes picks, integrate over d, and return the first ``cells`` of each sum.

    ``places`` says where each cell of a survey's term lies in a term of the process.
    """
    lanes, kept = min(_LANES, len(nodes)), _size(process.shape[1]) - _size(surveys.shape[1]) + 1
    block, scratch = np.empty((process.shape[1], lanes)), np.empty((2, lanes))
    total, seen, terms = np.empty(len(block)), np.empty(surveys.shape[1]), np.empty((len(nodes), cells))
    for first in range(0, len(nodes), lanes):
        used = min(lanes, len(nodes) - first)
        for lane in range(used):
            _gather(process, surveys, nodes[first + lane], places, total, seen)
            copy_vector(total, block[:, lane])
        _integrate(block, kept, scratch)
        for lane in range(used):
            copy_vector(block[:cells, lane], terms[first + lane])
    return terms


def logliks(process: Array, surveys: Array, nodes: Nodes) -> Array:
    """The log of the integral over all variables, of terms that have the same ones."""
    return -0.5 * integrate_steps(process, surveys, nodes, np.arange(process.shape[1]), 1)[:, 0]


def logliks_with(terms: Array, other: Array) -> Array:
    """The log of the integral of each of ``terms``, with one other added to it."""
    return logliks(terms, other[None], paired_with_first(np.arange(len(terms))))


def paired_with_first(rows: Nodes) -> Nodes:
    """Nodes that add the first term of a second table to these rows of a first."""
    nodes = np.zeros((len(rows), 2), np.int64)
    nodes[:, 0] = rows
    return nodes


def log_densities(terms: Array, values: Array) -> Array:
    """Of each term (rows) at each of the ``values`` of (1, variables)."""
    rows, columns = triangle(values.shape[1])
    return terms @ (values[:, rows] * values[:, columns] * np.where(rows == columns, -0.5, -1.0)).T


def draw_all(process: Array, surveys: Array, nodes: Nodes, rng: np.random.Generator | None) -> Array:
    """(1, variables) drawn from each sum of terms that have the same ones; without ``rng``, their mean."""
    terms = integrate_steps(process, surveys, nodes, np.arange(process.shape[1]), process.shape[1])
    return draw_rest(terms, np.ones((len(nodes), 1)), rng)


def places_after(skipped: int, size: int) -> Nodes:
    """Where each cell of a term in (1, d) lies in a term in (1, z, d), for ``size`` of d and ``skipped`` of z."""
    rows, columns = (np.where(each, each + skipped, 0) for each in triangle(1 + size))
    return (start_of(rows) + columns).astype(np.int64)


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


def draw_rest(terms: Array, known: Array, rng: np.random.Generator | None) -> Array:
    """Extend each row of ``known``, the first variables of an integrated term, by a draw of the rest, or their mean."""
    values = np.zeros((len(terms), math.isqrt(2 * terms.shape[1])))
    values[:, : known.shape[1]] = known
    for i in range(known.shape[1], values.shape[1]):
        row = terms[:, i * (i + 1) // 2 :][:, : i + 1]
        mean = -(row[:, :i] * values[:, :i]).sum(axis=1) / row[:, i]
        values[:, i] = mean if rng is None else mean + rng.standard_normal(len(terms)) / np.sqrt(row[:, i])
    return values
