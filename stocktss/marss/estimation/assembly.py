"""From a specification to the flat arrays that the kernels work on.

In the patterns that are made here, ``parameter`` numbers the free values through the whole model.
"""

import functools
import itertools
import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.kalman import States, System, Workspace, new_states, new_workspace, with_correlated_errors
from stocktss.kalman.diffuse import KNOWN_START, DiffuseStart, new_diffuse_start
from stocktss.kalman.system import Indices
from stocktss.marss.estimation.memo import Memo
from stocktss.marss.estimation.objective import PENALTY, Design, Problem
from stocktss.marss.estimation.starts import measure_spread
from stocktss.marss.specification.arguments import Specification
from stocktss.marss.specification.covariance import split_covariance
from stocktss.marss.specification.notation import COVARIANCES, Pattern

_PLAIN = ("B", "Q", "Z", "R", "x0", "V0")  # the matrices that covariates do not join


def build_problem(spec: Specification, memo: Memo, *, pooled: bool = True) -> Problem:
    """Without pools, the filter's innovations come one cell at a time, in the order of the series."""
    parts, R = _system_terms(spec, memo), spec.patterns["R"]
    shapes = [part.fixed.shape for part in parts]
    whole, offsets = _join(parts), _offsets(shapes)
    if spec.floors is not None:
        np.add.at(whole.fixed, whole.entry, whole.coefficient * spec.floors[whole.parameter])
    own_offsets, places = offsets, np.arange(offsets[-1])
    if R.linked_rows.size:
        whole, shapes, source = _carry_errors(whole, shapes, R.linked_rows, spec.tinitx)
        offsets, moved = _offsets(shapes), np.flatnonzero(source >= 0)[::-1]
        places[source[moved]] = moved
    products, rooted, largest = _rooted(R, spec.patterns["Q"], spec.patterns["V0"], spec.slices["R"].start)
    design = Design(
        entry=whole.entry.astype(np.uint32),
        parameter=whole.parameter.astype(np.uint32),
        coefficient=whole.coefficient,
        constant=whole.fixed[whole.entry],
        offsets=np.array(offsets, dtype=np.int64),
        products=products,
        rooted=rooted,
        guarded=_guarded(spec, own_offsets, places),
        n_means=spec.n_means,
        n_linear=spec.slices["R"].start,
        n_persistent=len(spec.series) if spec.persists else 0,
    )
    values, entry_score = whole.fixed, np.zeros(whole.fixed.size)
    system, score = _views(values, shapes, spec.tinitx), _views(entry_score, shapes, spec.tinitx)
    key = "workspace", spec.patterns["Z"], R.linked_rows.tobytes(), pooled
    y, work, states = memo.get(key, _workspace, spec, system, pooled)
    scratch = np.zeros(spec.n_params), np.zeros(spec.n_params), np.zeros((3, largest, largest))
    start, penalty = _start(spec, memo, system), np.zeros(1, PENALTY)[0]
    return Problem(design, y, system, score, values, entry_score, work, states, start, *scratch, penalty)


def _start(spec: Specification, memo: Memo, system: System) -> DiffuseStart:
    if not spec.diffuse and not spec.patterns["V0"].support.any():
        return KNOWN_START
    errors = (0, system.x0.size - len(spec.states))
    spread = np.pad(measure_spread(spec, memo).spread, errors, constant_values=np.inf)
    return new_diffuse_start(system, np.pad(np.isin(spec.states, spec.diffuse), errors), spread)


def _workspace(spec: Specification, system: System, pooled: bool) -> tuple[Array, Workspace, States]:
    work = new_workspace(system, spec.y, _pools(spec) if pooled else None)
    return spec.y.copy(), work, new_states(system, spec.y)


def _offsets(shapes: list[tuple[int, ...]]) -> list[int]:
    return list(itertools.accumulate(map(math.prod, shapes), initial=0))


def _system_terms(spec: Specification, memo: Memo) -> list[Pattern]:
    """B, u, Q, Z, a, R, x0, V0 and any ρ. Covariates join u and a; an R without correlations is its diagonal."""
    B, Q, Z, R, x0, V0 = (_terms(name, spec.patterns[name], spec.slices[name].start) for name in _PLAIN)
    joined = []
    for intercept, effects, covariates in (("u", "C", spec.c), ("a", "D", spec.d)):
        pair = [(matrix, spec.patterns[matrix], spec.slices[matrix].start) for matrix in (intercept, effects)]
        key = *pair, covariates.tobytes()
        joined.append(memo.get(key, _add_effects, _terms(*pair[0]), _terms(*pair[1]), covariates))
    rho = [_terms("rho", spec.patterns["rho"], spec.slices["rho"].start)] if spec.persists else []
    return [B, joined[0], Q, Z, joined[1], R, x0, V0, *rho]


@functools.lru_cache(maxsize=1024)
def _terms(matrix: str, pattern: Pattern, first: int) -> Pattern:
    fixed, entry = pattern.fixed, pattern.entry
    if matrix == "R" and not pattern.linked_rows.size:
        fixed, entry = np.diagonal(fixed, axis1=1, axis2=2).copy(), entry // fixed.shape[1]
    elif matrix in ("x0", "V0"):
        fixed = fixed[0, :, 0] if matrix == "x0" else fixed[0]
    return Pattern(fixed, (), entry, pattern.parameter + first, pattern.coefficient)


def _add_effects(intercept: Pattern, effects: Pattern, covariates: Array) -> Pattern:
    """The vector ``intercept + effects · covariates``, which varies in time if there are any."""
    if not covariates.size:
        return replace(intercept, fixed=intercept.fixed[..., 0])
    steps, count = covariates.shape
    intercept, effects = intercept.repeated(steps), effects.repeated(steps)
    row, column = np.divmod(effects.entry, count)
    loaded = effects.coefficient * covariates[row // intercept.fixed.shape[1], column]
    fixed = (intercept.fixed + effects.fixed @ covariates[:, :, None])[..., 0]
    entry, parameter = np.append(intercept.entry, row), np.append(intercept.parameter, effects.parameter)
    return Pattern(fixed, (), entry, parameter, np.append(intercept.coefficient, loaded))


def _join(parts: list[Pattern]) -> Pattern:
    offsets = np.array(_offsets([part.fixed.shape for part in parts])[:-1])
    terms = [(part.entry, part.parameter, part.coefficient) for part in parts]
    entry, parameter, coefficient = map(np.concatenate, zip(*terms, strict=True))
    entry += offsets.repeat([part.entry.size for part in parts])
    flat, order = np.concatenate([part.fixed for part in parts], axis=None), entry.argsort(kind="stable")
    return Pattern(flat, (), entry[order], parameter[order], coefficient[order])


def _views(flat: Array, shapes: list[tuple[int, ...]], tinitx: int) -> System:
    places = zip(itertools.pairwise(_offsets(shapes)), shapes, strict=True)
    return System._make([*(flat[first:last].reshape(shape) for (first, last), shape in places), tinitx])


def _carry_errors(
    whole: Pattern, shapes: list[tuple[int, ...]], carried: NDArray[np.intp], tinitx: int
) -> tuple[Pattern, list[tuple[int, ...]], NDArray[np.intp]]:
    """Move correlated errors into the state. Also returns the old place of each new entry, or −1 or −2."""
    numbered = _views(np.arange(2.0, whole.fixed.size + 2), shapes[:8], tinitx)  # 0 and 1 are themselves
    moved = with_correlated_errors(numbered, numbered.R, carried)[:8]
    if len(shapes) > 8:  # ρ, the last entry, joins the errors' diagonal of B
        moved[0][:, -1 - carried, -1 - carried] = whole.fixed.size + 1
    source = np.concatenate([matrix.ravel() for matrix in moved]).astype(np.intp) - 2
    first = np.searchsorted(whole.entry, source)
    counts = np.searchsorted(whole.entry, source, side="right") - first
    terms = np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
    fixed, entry = np.append(whole.fixed, [0.0, 1.0])[source], np.repeat(np.arange(source.size), counts)
    shapes = [matrix.shape for matrix in moved]
    return whole.with_terms(fixed, entry, terms), shapes, source


@functools.lru_cache(maxsize=512)
def _rooted(R: Pattern, Q: Pattern, V0: Pattern, first: int) -> tuple[Indices, NDArray[np.int64], int]:
    """The design's ``products`` and ``rooted``, and the size of the largest piece of a covariance."""
    products, rooted, largest = [], [], 1
    for matrix, pattern in zip(COVARIANCES, (R, Q, V0), strict=True):
        pieces = split_covariance(matrix, pattern)
        products.append(pieces.products + first)
        for table in pieces.rooted:
            rooted += [len(table), *(k + first if k >= 0 else -1 for k in table.ravel().tolist())]
        largest = max(largest, 0, *map(len, pieces.rooted + pieces.guarded))
        first += len(pattern.names)
    return np.concatenate(products).astype(np.uint32), np.array(rooted, dtype=np.int64), largest


def _guarded(spec: Specification, offsets: list[int], places: NDArray[np.intp]) -> NDArray[np.int64]:
    """The design's ``guarded``. ``places`` says where each entry went when correlated errors joined the state."""
    guarded = []
    for matrix in COVARIANCES:
        pattern = spec.patterns[matrix]
        stride = pattern.fixed.shape[1] if matrix == "R" and not pattern.linked_rows.size else 1
        for entries in split_covariance(matrix, pattern).guarded:
            offset = offsets[System._fields.index(matrix)]
            guarded += [len(entries), *places[offset + entries.ravel() // stride]]
    return np.array(guarded, dtype=np.int64)


def _pools(spec: Specification) -> NDArray[np.intp]:
    """One label for the series that share a fixed row of Z and have independent errors."""
    Z, first = spec.patterns["Z"], dict[bytes, int]()
    alone = np.array(Z.is_free.any(axis=(0, 2)))
    alone[spec.patterns["R"].linked_rows] = True
    rows = enumerate(Z.fixed.transpose(1, 0, 2))
    return np.array([i if alone[i] else first.setdefault(row.tobytes(), i) for i, row in rows])
