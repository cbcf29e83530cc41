"""The matrix notation. Every matrix becomes ``fixed + design · free``, with time first."""

import functools
import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.errors import InputError, InputWarning, suggest, warn
from stocktss.marss.specification.expressions import LARGEST, Linear, parse_expression
from stocktss.text import listed

Labels = tuple[str, ...]
Cells = list[tuple[int, Linear]]

_SQUARE = ("identity", "diagonal and equal", "diagonal and unequal", "equalvarcov")
_VECTOR = ("zero", "equal", "unequal", "unconstrained")
_MATRIX = ("zero", "unconstrained", *_SQUARE, "equal", "unequal")
_COVARIANCE = ("zero", "unconstrained", *_SQUARE)
SHORTCUTS = {
    "Z": (*_MATRIX, "onestate"),
    "a": (*_VECTOR, "scaling"),
    **dict.fromkeys(("u", "x0"), _VECTOR),
    **dict.fromkeys(("B", "C", "D"), _MATRIX),
    **dict.fromkeys(("G", "H"), ("identity",)),
    **dict.fromkeys(("Q", "R", "V0"), _COVARIANCE),
}
VECTORS = ("a", "u", "x0")
COVARIANCES = ("R", "Q", "V0")


@dataclass(frozen=True, eq=False)
class Pattern:
    """A matrix whose flat entry ``entry[k]`` gains ``coefficient[k]`` times free value ``parameter[k]``."""

    fixed: Array  # (1 or T, rows, columns)
    names: Labels
    entry: NDArray[np.intp]
    parameter: NDArray[np.intp]
    coefficient: Array
    all_linked: bool = False  # as the rows of R are when errors persist, since each then needs a state
    loaded: "Loaded | None" = None  # if this is G Q G′ or H R H′

    @classmethod
    def from_cells(cls, shape: tuple[int, ...], cells: Cells) -> "Pattern":
        """From expressions by flat index. Free values come in order of first appearance."""
        fixed, index, terms = np.zeros(shape), dict[str, int](), []
        for entry, expression in cells:
            for name, value in expression.items():
                if name:
                    terms.append((entry, index.setdefault(name, len(index)), value))
                else:
                    fixed.flat[entry] = value
        table = np.array(terms, dtype=np.float64).reshape(-1, 3).T
        return cls(fixed, tuple(index), table[0].astype(np.intp), table[1].astype(np.intp), table[2].copy())

    @classmethod
    def from_numbers(cls, fixed: Array) -> "Pattern":
        return cls(fixed, (), np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))

    def free_part(self, free: Array) -> Array:
        weights = self.coefficient * free[self.parameter]
        return np.bincount(self.entry, weights, self.fixed.size).astype(np.float64).reshape(self.fixed.shape)

    def value(self, free: Array) -> Array:
        return self.fixed + self.free_part(free)

    @functools.cached_property
    def is_free(self) -> NDArray[np.bool_]:
        """Which entries hold a free value."""
        return (np.bincount(self.entry, minlength=self.fixed.size) > 0).reshape(self.fixed.shape)

    @functools.cached_property
    def support(self) -> NDArray[np.bool_]:
        """Which entries may differ from zero."""
        return self.is_free | (self.fixed != 0)

    @functools.cached_property
    def linked_rows(self) -> NDArray[np.intp]:
        """The rows of a square matrix that may differ from zero off the diagonal."""
        if self.all_linked:
            return np.arange(self.fixed.shape[1])
        return np.flatnonzero((self.support & ~np.eye(self.fixed.shape[1], dtype=bool)).any(axis=(0, 2)))

    def with_terms(self, fixed: Array, entry: NDArray[np.intp], terms: NDArray[Any]) -> "Pattern":
        """Another matrix of the same free values, in which these of the ``terms`` stand at each ``entry``."""
        parameter, coefficient = self.parameter[terms], self.coefficient[terms]
        return Pattern(fixed, self.names, entry, parameter, coefficient, self.all_linked, self.loaded)

    def at_steps(self, steps: NDArray[np.intp]) -> "Pattern":
        """A varying matrix at these steps, in this order; a constant one as it is."""
        if len(self.fixed) == 1:
            return self
        size = self.fixed[0].size
        new_step, term = np.nonzero(steps[:, None] == self.entry // size)
        return self.with_terms(self.fixed[steps], new_step * size + self.entry[term] % size, term)

    def repeated(self, steps: int) -> "Pattern":
        """A constant matrix at each of ``steps``; a varying one as it is."""
        if len(self.fixed) > 1:
            return self
        entry = (self.entry[:, None] + self.fixed.size * np.arange(steps)).ravel()
        return self.with_terms(self.fixed.repeat(steps, 0), entry, np.arange(self.entry.size).repeat(steps))

    def loaded_by(self, G: Array) -> "Pattern":
        """G·self·G′, which is linear in the same free values."""
        fixed, terms = G @ self.fixed @ G.transpose(0, 2, 1), [np.zeros((3, 0))]
        for k, unit in enumerate(np.eye(len(self.names))):
            design = (G @ self.free_part(unit) @ G.transpose(0, 2, 1)).ravel()
            entry = np.flatnonzero(design)
            terms.append(np.array([entry, np.full(entry.size, k), design[entry]]))
        entry, parameter, coefficient = np.hstack(terms)
        return Pattern(fixed, self.names, entry.astype(np.intp), parameter.astype(np.intp), coefficient)

    def nearest(self, target: Array) -> Array:
        """The free values that bring the matrix closest to ``target``, by least squares."""
        wanted, count = (target - self.fixed).ravel()[self.entry], len(self.names)
        pull = np.bincount(self.parameter, self.coefficient * wanted, count)
        if self.entry.size == self.is_free.sum():  # one name to an entry
            return pull / np.bincount(self.parameter, self.coefficient**2, count)
        rows = np.unique(self.entry, return_inverse=True)[1]
        design = np.zeros((rows.max() + 1, count))
        design[rows, self.parameter] = self.coefficient
        return np.linalg.lstsq(design.T @ design, pull, rcond=None)[0]


class Loaded(NamedTuple):
    """The parts of a covariance G Q G′. Its free values are those of Q, which alone must be a covariance."""

    loading: Array  # (1 or T, rows, shocks)
    covariance: Pattern
    shocks: Labels

    def shock_variances(self, variances: Array) -> Array:
        """For each shock, a variance that would explain these variances of the rows."""
        return 1 / ((self.loading**2).mean(axis=0).T @ (1 / variances))


def parse_matrix(matrix: str, given: object, rows: Labels, columns: Labels, steps: int) -> Pattern:
    """Read a shortcut, numbers, or nested lists of numbers and expressions. A vector has one column."""
    if isinstance(given, Pattern):
        return given
    if isinstance(given, str):
        return _shortcut(matrix, check_shortcut(matrix, given), rows, columns)
    cells = _shaped(matrix, as_cells(matrix, given), (len(rows), len(columns)), steps)
    if cells.dtype.kind == "f" and (np.abs(cells) <= LARGEST).all():
        return Pattern.from_numbers(cells.copy())
    read = [(k, _read_cell(matrix, cell, k, cells.shape)) for k, cell in enumerate(cells.flat)]
    return Pattern.from_cells(cells.shape, _quoted_numbers(matrix, cells, read))


def check_shortcut(matrix: str, text: str) -> str:
    """Return the shortcut in its usual spelling."""
    shortcut = " ".join(text.lower().split())
    if shortcut not in SHORTCUTS[matrix]:
        raise InputError(
            f"{matrix}={text!r} is not a shortcut for {matrix}.{suggest(text, SHORTCUTS[matrix])} "
            f"Use one of {', '.join(map(repr, SHORTCUTS[matrix]))}, or lists of numbers and names."
        )
    return shortcut


def as_cells(matrix: str, given: object) -> NDArray[Any]:
    """An array of floats, or of objects if there is text among them."""
    try:
        cells = np.asarray(given)
    except ValueError:
        raise InputError(f"The rows of {matrix} differ in length.") from None
    return cells.astype(np.float64) if cells.dtype.kind in "biuf" else np.array(given, dtype=object)


def indicator(labels: Sequence[object]) -> tuple[Pattern, Labels]:
    """The Z that gives each series the state it names, and the states in order of first appearance."""
    texts = [str(label) for label in labels]
    states = tuple(dict.fromkeys(texts))
    return Pattern.from_numbers(np.eye(len(states))[None, [states.index(text) for text in texts]]), states


def scaling(Z: Pattern, series: Labels) -> Pattern:
    """The a that is zero for each state's first series, and free for the rest."""
    ones = Z.fixed == 1
    one_state_each = (ones | (Z.fixed == 0)).all() and (ones.sum(axis=2) == 1).all()
    if Z.names or not one_state_each or (ones != ones[0]).any():
        raise InputError(
            "a='scaling' needs a fixed Z that gives each series one state, with a loading of 1. "
            "For this Z, choose a='zero', a='unequal' or a list."
        )
    state = ones[0].argmax(axis=1).tolist()
    cells = [(i, {name: 1.0}) for i, name in enumerate(series) if state.index(state[i]) < i]
    return Pattern.from_cells((1, len(series), 1), cells)


@functools.lru_cache(maxsize=512)
def _shortcut(matrix: str, shortcut: str, rows: Labels, columns: Labels) -> Pattern:
    shape = (1, len(rows), len(columns))
    if shortcut in _SQUARE and len(rows) != len(columns):
        size = f"{len(rows)} by {len(columns)}"
        raise InputError(f"{matrix}={shortcut!r} needs a square matrix, but {matrix} is {size}.")
    if shortcut == "zero":
        return Pattern.from_numbers(np.zeros(shape))
    if shortcut in ("identity", "onestate"):
        return Pattern.from_numbers(np.eye(len(rows))[None] if shortcut == "identity" else np.ones(shape))

    def name(i: int, j: int) -> str:
        if shortcut == "equal":
            return "all"
        if shortcut in ("diagonal and equal", "equalvarcov"):
            return "diag" if i == j else "offdiag"
        if matrix in VECTORS or (i == j and rows == columns):
            return rows[i]
        i, j = sorted((i, j)) if matrix in COVARIANCES else (i, j)
        return f"({rows[i]},{columns[j]})"

    diagonal = shortcut.startswith("diagonal")
    places = [(i, j) for i in range(shape[1]) for j in ([i] if diagonal else range(shape[2]))]
    return Pattern.from_cells(shape, [(i * shape[2] + j, {name(i, j): 1.0}) for i, j in places])


def _shaped(matrix: str, cells: NDArray[Any], size: tuple[int, int], steps: int) -> NDArray[Any]:
    may_vary = matrix not in ("x0", "V0")
    one_line = cells.ndim == 1 and cells.size == size[0] * size[1] and 1 in size
    if cells.shape == size or one_line or (cells.ndim == 0 and size == (1, 1)):
        return cells.reshape(1, *size)
    if cells.ndim == 0 and matrix in VECTORS:
        return np.full((1, *size), cells)
    if cells.shape == (1, *size) or (may_vary and cells.shape == (steps, *size)):
        return cells
    wanted = f"{size[0]} values" if matrix in VECTORS else f"shape {size}"
    varying = f", or shape {(steps, *size)} to vary in time" if may_vary else ""
    raise InputError(f"{matrix} needs {wanted}{varying}; got shape {cells.shape}.")


def _quoted_numbers(matrix: str, cells: NDArray[Any], read: Cells) -> Cells:
    """R takes any text for a name, and its users name cells by their places, as "11" and "12"."""
    quoted = {k: cell.strip() for k, cell in enumerate(cells.flat) if isinstance(cell, str)}
    quoted = {k: text for k, text in quoted.items() if re.fullmatch(r"[\d.]+", text) and float(text) != 0}
    if not quoted:
        return read
    rows, columns = (place + 1 for place in np.unravel_index(list(quoted), cells.shape)[1:])
    texts = listed(map(repr, dict.fromkeys(quoted.values())))
    if all(text in (f"{i}{j}", f"{j}{i}") for text, i, j in zip(quoted.values(), rows, columns, strict=True)):
        advice = "To fix numbers, drop the quotes."
        warn(f"{matrix} has {texts}, taken as names of free values. {advice}", InputWarning)
        return [(k, {quoted[k]: 1.0} if k in quoted else terms) for k, terms in read]
    has_names = any(name for _, terms in read for name in terms)
    if not has_names or any(text.isdigit() and int(text) > 1 for text in quoted.values()):
        rule = "The name of a free value starts with a letter."
        warn(f"{matrix} has {texts}, taken as fixed numbers. {rule}", InputWarning)
    return read


def _read_cell(matrix: str, cell: object, entry: int, shape: tuple[int, ...]) -> Linear:
    try:
        if isinstance(cell, str):
            return parse_expression(cell)
        if isinstance(cell, numbers.Real) and abs(float(cell)) <= LARGEST:
            return {"": float(cell)}
        reason = "it is neither text nor a finite number of a workable size"
    except (InputError, OverflowError) as error:
        reason = str(error)
    t, i, j = np.unravel_index(entry, shape)
    place = f"row {i + 1}, column {j + 1}" + (f", step {t + 1}" if shape[0] > 1 else "")
    raise InputError(
        f"{matrix} has {str(cell)[:60]!r} at {place}: {reason}. "
        "A cell is a number, a name, or a linear expression such as '0.5*q+0.1'."
    )
