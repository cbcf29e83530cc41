"""How each free covariance is kept positive semi-definite.

A covariance falls into independent pieces, and each piece is of one of two kinds.

Rooted: the piece is S², where S has the same pattern of names. That holds for every shortcut and for blocks of
them. A lone variance, also one added to a known part, is a square. The search runs over S without
constraints, so a zero variance or a correlation of ±1 is an ordinary point, and no row comes first.

Guarded: any other pattern, such as a band or a fixed covariance. The search runs over the free values
themselves, and a vanishing multiple of the piece's log-determinant keeps it inside.
"""

import functools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.marss.specification.notation import Loaded, Pattern
from stocktss.text import listed

Table = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Pieces:
    rooted: list[Table]  # square tables of free values; −1 is a zero
    guarded: list[Table]  # square tables of flat entries
    interior: Array  # free values at which the guarded pieces are positive definite
    products: Table  # rows (k, i, j): free value k gains root[i] · root[j]

    @functools.cached_property
    def variances(self) -> Table:
        """The rooted free values that stand on the diagonal."""
        return np.unique([k for table in self.rooted for k in np.diagonal(table)]).astype(np.intp)


@functools.lru_cache(maxsize=512)
def split_covariance(matrix: str, pattern: Pattern) -> Pieces:
    """Check that a pattern can be a covariance, and sort its pieces."""
    if pattern.loaded is not None:
        return split_covariance(matrix, pattern.loaded.covariance)
    count = len(pattern.names)
    generic = np.random.default_rng(0).uniform(1, 2, count)
    _check_symmetry(matrix, pattern, generic)
    labels = _labels(pattern)
    lone: dict[int, list[Table]] = {}
    others = []
    for entries in _distinct_pieces(pattern, pattern.value(generic)):
        free = _free_values(pattern, entries)
        if not free.size:
            _check_fixed(matrix, pattern, entries)
        elif free.size == 1 and _is_variance(pattern, entries):
            lone.setdefault(int(free[0]), []).append(entries)
        else:
            others.append(entries)
    tables = [labels[entries] for entries in others] + [np.array([[k]]) for k in lone]
    if not _closed_under_squaring(tables, generic):
        shared = {int(k) for entries in others if len(entries) > 1 for k in _free_values(pattern, entries)}
        guarded = others + [entries for k in lone if k in shared for entries in lone[k]]
        rooted = [np.array([[k]]) for k in lone if k not in shared]
        return Pieces(rooted, guarded, _interior(matrix, pattern, guarded), _products(rooted))
    return Pieces(tables, [], np.zeros(count), _products(tables))


def load_covariance(matrix: str, loaded: Loaded) -> Pattern:
    """The pattern of G Q G′. The search runs over the root of Q, so every piece of Q must have one."""
    if split_covariance(matrix, loaded.covariance).guarded:
        raise InputError(
            f"With noise loadings, {matrix} must be a shortcut, numbers, or blocks of those. "
            "Bands, sums of names and fixed covariances beside free variances need the default loadings."
        )
    pattern = loaded.covariance.loaded_by(loaded.loading)
    for k in np.setdiff1d(np.arange(len(pattern.names)), pattern.parameter):
        raise InputError(f"With these noise loadings, {matrix}.{pattern.names[k]} has no effect. Fix it.")
    return replace(pattern, loaded=loaded)


def _check_symmetry(matrix: str, pattern: Pattern, generic: Array) -> None:
    for part in (pattern.fixed, pattern.free_part(generic)):
        mirror = part.transpose(0, 2, 1)
        for _, i, j in np.argwhere(np.abs(part - mirror) > 1e-10 * (np.abs(part) + np.abs(mirror))) + 1:
            fault = f"row {i}, column {j} differs from row {j}, column {i}"
            raise InputError(f"{matrix} cannot be a covariance: {fault}.")


def _distinct_pieces(pattern: Pattern, generic: Array) -> list[Table]:
    """The flat entries of each block that is independent of the rest, once however often it recurs."""
    size, pieces = pattern.fixed.shape[1], dict[bytes, Table]()
    for t, support in enumerate(pattern.support):
        left = set(range(size))
        while left:
            rows = [min(left)]
            left.remove(rows[0])
            for row in rows:
                linked = left.intersection(np.flatnonzero(support[row]).tolist())
                left -= linked
                rows.extend(sorted(linked))
            index = np.sort(rows)
            entries = (t * size + index[:, None]) * size + index
            pieces.setdefault(generic.ravel()[entries].tobytes(), entries)
    return list(pieces.values())


def _free_values(pattern: Pattern, entries: Table) -> Table:
    inside = pattern.entry == entries[0, 0] if entries.size == 1 else np.isin(pattern.entry, entries)
    return np.unique(pattern.parameter[inside])


def _labels(pattern: Pattern) -> Table:
    """By flat entry: the free value that it equals, −1 for zero, or −2 for anything else."""
    labels = np.where(pattern.support.ravel(), -2, -1)
    terms = np.bincount(pattern.entry, minlength=labels.size)[pattern.entry]
    plain = (terms == 1) & (pattern.coefficient == 1) & (pattern.fixed.ravel()[pattern.entry] == 0)
    labels[pattern.entry[plain]] = pattern.parameter[plain]
    return labels


def _least_eigenvalue(block: Array) -> float:
    """Of the correlation matrix, so that units do not matter."""
    spread = np.sqrt(np.abs(np.diagonal(block)))
    if block[spread == 0].any():
        return -1.0
    spread[spread == 0] = 1.0
    return float(np.linalg.eigvalsh(block / spread / spread[:, None])[0])


def _is_variance(pattern: Pattern, entries: Table) -> bool:
    """Whether a piece with one free value is a covariance, or a known variance, plus a multiple of one."""
    fixed = pattern.fixed.ravel()[entries]
    design = pattern.free_part(np.ones(len(pattern.names))).ravel()[entries]
    if entries.size == 1:
        return bool(fixed[0, 0] >= 0 and design[0, 0] > 0)
    return not fixed.any() and _least_eigenvalue(design) > -1e-10


def _check_fixed(matrix: str, pattern: Pattern, entries: Table) -> None:
    block = pattern.fixed.ravel()[entries]
    if block[0, 0] < 0 or (entries.size > 1 and _least_eigenvalue(block) < -1e-10):
        negative = (np.diagonal(block) < 0).any()
        fault = "a negative variance" if negative else "covariances too large for their variances"
        raise InputError(f"{matrix} cannot be a covariance: {_place(pattern, entries)} it has {fault}.")


def _place(pattern: Pattern, entries: Table) -> str:
    t, rows, _ = np.unravel_index(entries[:, 0], pattern.fixed.shape)
    step = f" of step {t[0] + 1}" if len(pattern.fixed) > 1 else ""
    return f"in {'rows' if len(rows) > 1 else 'row'} {listed(rows + 1, None)}{step}"


def _closed_under_squaring(tables: list[Table], generic: Array) -> bool:
    """Whether the squares of these tables have their pattern of names again."""
    if not tables:
        return True
    labels = np.concatenate([table.ravel() for table in tables])
    if labels.min() < -1:
        return False
    roots = [np.append(generic, 0.0)[table] for table in tables]
    squares = np.concatenate([(root @ root).ravel() for root in roots])
    by_label = np.zeros(generic.size + 1)
    by_label[labels] = squares
    by_label[-1] = 0.0
    return bool(np.allclose(by_label[labels], squares, rtol=1e-12, atol=0))


def _products(tables: list[Table]) -> Table:
    rows: dict[int, list[tuple[int, int, int]]] = {}
    for table in tables:
        lines = table.tolist()
        for line in lines:
            for k, column in zip(line, lines, strict=True):
                if k >= 0 and k not in rows:
                    rows[k] = [(k, i, j) for i, j in zip(line, column, strict=True) if min(i, j) >= 0]
    return np.array([row for group in rows.values() for row in group], dtype=np.intp).reshape(-1, 3)


def _interior(matrix: str, pattern: Pattern, guarded: list[Table]) -> Array:
    """Alternate between the pattern and the matrices whose eigenvalues are above a shrinking floor."""
    known = np.abs(np.concatenate([pattern.fixed.ravel()[entries].ravel() for entries in guarded]))
    floor = known.max() or 1.0
    free = pattern.nearest(np.eye(pattern.fixed.shape[1]) * floor)
    for _ in range(1000):
        value = pattern.value(free)
        worst = min(guarded, key=lambda entries: _least_eigenvalue(value.ravel()[entries]))
        if _least_eigenvalue(value.ravel()[worst]) > 1e-6:
            return free
        eigenvalues, vectors = np.linalg.eigh(value)
        free = pattern.nearest(vectors * np.maximum(eigenvalues, floor)[:, None] @ vectors.transpose(0, 2, 1))
        floor *= 0.97
    raise InputError(
        f"{matrix} cannot be a covariance: {_place(pattern, worst)}, no values of its names make it positive "
        "definite. Each variance must be able to outweigh the covariances in its row."
    )
