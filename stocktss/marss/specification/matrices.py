"""One matrix as users give it: by label, as a flat Z of labels or loadings, or with its noise loadings."""

import numbers
import re
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from stocktss.errors import InputError, InputWarning, warn
from stocktss.marss.specification import notation
from stocktss.marss.specification.covariance import load_covariance
from stocktss.marss.specification.notation import Labels, Pattern, as_cells, check_shortcut, parse_matrix
from stocktss.names import name_key
from stocktss.text import listed

NOISE_LOADINGS = {"Q": "G", "R": "H"}
_UNNAMED = re.compile(r"([yXcd]\d+)?")  # the labels that we make up


def read_matrix(matrix: str, form: object, labels: tuple[Labels, Labels], steps: int) -> Pattern:
    return parse_matrix(matrix, by_label(matrix, form, *labels), *labels, steps)


def by_label(matrix: str, form: Any, down: Labels, across: Labels) -> Any:
    """Put a pandas matrix or vector in the model's order. Text labels must be the model's, if it has any."""
    if not isinstance(form, pd.Series | pd.DataFrame):
        return form
    for axis, labels in enumerate((down, across)[: form.ndim]):
        given, wanted = [name_key(label) for label in form.axes[axis]], [name_key(label) for label in labels]
        if sorted(given) == sorted(wanted) and len(set(wanted)) == len(wanted):
            form = form.take([given.index(key) for key in wanted], axis=1 if axis else 0)
        elif form.axes[axis].dtype.kind == "O" and not all(map(_UNNAMED.fullmatch, labels)):
            raise InputError(
                f"{matrix} is labelled {', '.join(map(str, form.axes[axis]))}, but the model has "
                f"{', '.join(labels)}. Use those labels, or pass plain lists in that order."
            )
    return form


def read_Z(given: Any, series: Labels, steps: int, scaled: bool) -> tuple[Pattern, Labels]:
    if isinstance(given, str):
        states = ("X1",) if check_shortcut("Z", given) == "onestate" else series
        return parse_matrix("Z", given, series, states, steps), states
    given = by_label("Z", given, series, ())
    cells = as_cells("Z", given)
    if cells.ndim == 1:
        if len(cells) != len(series) or pd.isna(cells).any():
            found = f"got {len(cells)} labels" if len(cells) != len(series) else "one is missing"
            raise InputError(
                f"Z needs the label of a state for each of the {len(series)} series; {found}. "
                "Loadings are nested lists: series by states, or steps by series by states."
            )
        if not _holds_loadings(given, scaled):
            return notation.indicator(list(given))
        given = cells = cells[:, None]
    states = _column_labels("Z", given, cells, "X")
    return parse_matrix("Z", given, series, states, steps), states


def _holds_loadings(Z: Any, scaled: bool) -> bool:
    """Whether a flat Z is the loadings on one state. Text and counting numbers are labels, as "scaling" needs."""
    figures = [cell for cell in Z if isinstance(cell, numbers.Real)]
    counting = all(isinstance(cell, numbers.Integral) and int(cell) >= 0 for cell in figures)
    if not figures or isinstance(getattr(Z, "dtype", None), pd.CategoricalDtype) or set(Z) == {1}:
        return False
    if counting and len(figures) == len(Z):
        return False
    whole = len(figures) == len(Z) and all(float(cell) >= 0 and float(cell).is_integer() for cell in figures)
    if scaled or whole:
        advice = "the labels of states. For loadings on one state, nest them, as in [[1], [0.5]]"
    else:
        advice = "loadings on one state. For the labels of states, give them all as text"
    warn(f"Z is the flat list {listed(Z)}, taken as {advice}.", InputWarning)
    return not (scaled or whole)


def _column_labels(matrix: str, given: object, cells: NDArray[Any], stem: str) -> Labels:
    if cells.ndim and not cells.shape[-1]:
        raise InputError(f"{matrix} has no columns.")
    if isinstance(given, pd.DataFrame) and given.columns.is_unique and given.columns.dtype.kind == "O":
        return tuple(map(str, given.columns))
    return tuple(f"{stem}{j + 1}" for j in range(cells.shape[-1] if cells.ndim > 1 else 1))


def read_noise(matrix: str, covariance: object, loading: object, rows: Labels, steps: int) -> Pattern:
    """Q, or G Q G′; likewise R and H."""
    name = NOISE_LOADINGS[matrix]
    if isinstance(loading, str):
        check_shortcut(name, loading)
        return read_matrix(matrix, covariance, (rows, rows), steps)
    shocks = _column_labels(name, loading, as_cells(name, loading), "w" if matrix == "Q" else "v")
    G = read_matrix(name, loading, (rows, shocks), steps)
    if G.names or not G.fixed.any(axis=(0, 1)).all():
        advice = f"Put free values in {matrix}."
        raise InputError(f"{name} must be fixed numbers, with no column of zeros. {advice}")
    inner = read_matrix(matrix, covariance, (shocks, shocks), steps)
    return load_covariance(matrix, notation.Loaded(G.fixed, inner, shocks))
