"""A model carried on past its data, with the later values of its covariates and matrices."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stocktss.arrays import Array
from stocktss.errors import InputError, InputWarning, check_count, suggest, warn
from stocktss.marss.specification.arguments import Specification
from stocktss.marss.specification.covariance import split_covariance
from stocktss.marss.specification.covariates import future_covariates
from stocktss.marss.specification.matrices import NOISE_LOADINGS, by_label
from stocktss.marss.specification.notation import Pattern, as_cells, parse_matrix
from stocktss.tables import TableLike
from stocktss.text import listed

_FURTHEST = 10_000
_TIMELESS = ("x0", "V0", "rho")


def ahead(
    spec: Specification, steps: int, c: TableLike | None, d: TableLike | None, matrices: Mapping[str, object]
) -> Specification:
    """The specification with ``steps`` rows of gaps added. Its free values are those of ``spec``."""
    last = len(spec.y)
    longer = spec.extended(np.full(check_count("steps", steps, 1, _FURTHEST), last - 1))
    longer.y[last:] = np.nan
    known = [name for name, pattern in spec.given.items() if pattern.fixed.size and name not in _TIMELESS]
    for matrix in matrices.keys() - set(known):
        hint = suggest(matrix, known)
        raise InputError(f"The forecast takes later values of {listed(known, None)}; got {matrix}=.{hint}")
    if held := [matrix for matrix in known if len(spec.given[matrix].fixed) > 1 and matrix not in matrices]:
        advice = f"Give later values as {held[0]}=."
        warn(f"The forecast holds {' and '.join(held)} as at the last step. {advice}", InputWarning)
    later = {matrix: _read_later(spec, matrix, given, longer) for matrix, given in matrices.items()}
    for matrix, loading in NOISE_LOADINGS.items():
        if loading in spec.given and later.keys() & {matrix, loading}:
            step = np.array([last - 1])
            G, inner = (later.get(name) or spec.given[name].at_steps(step) for name in (loading, matrix))
            later[matrix] = inner.loaded_by(G.fixed)
    for matrix in later.keys() & spec.patterns:
        longer.patterns[matrix] = _joined(spec.patterns[matrix], later[matrix], last, steps)
    years = longer.years[last:]
    future_c = future_covariates("c", c, spec.c_names, spec.baselines[0], years)
    if spec.c_scaling is not None:
        future_c = (future_c - spec.c_scaling[0]) / spec.c_scaling[1]
    future_d = future_covariates("d", d, spec.d_names, spec.baselines[1], years)
    return replace(longer, c=np.vstack([spec.c, future_c]), d=np.vstack([spec.d, future_d]))


def check_later_covariances(longer: Specification, theta: Array) -> None:
    """Names that made a covariance in the past may make none in a new arrangement."""
    for matrix in NOISE_LOADINGS:
        eigenvalues = np.linalg.eigvalsh(longer.value(matrix, theta))
        if (eigenvalues[:, 0] < -1e-8 * np.abs(eigenvalues).max()).any():
            raise InputError(f"The later values of {matrix} are no covariance at the estimates.")


def _read_later(spec: Specification, matrix: str, given: object, longer: Specification) -> Pattern:
    """A matrix for the later steps, over the fit's own free values. Axes of length one may be left out."""
    (down, across), names, years = spec.labels[matrix], spec.given[matrix].names, longer.years[len(spec.y) :]
    shape = len(years), len(down), len(across)
    if not isinstance(given, str):
        if years.isin(getattr(given, "axes", [[]])[0]).all():  # a table by year
            given = by_label(matrix, given.loc[years].T, max(down, across, key=len), ()).T  # type: ignore[attr-defined]
        else:
            given = by_label(matrix, given, down, across)
        given = cells = as_cells(matrix, given)
        if cells.shape != shape[1:] and cells.squeeze().shape == tuple(size for size in shape if size > 1):
            given = cells.reshape(shape)
    pattern = parse_matrix(matrix, given, down, across, len(years))
    for name in set(pattern.names) - set(names):
        hint = suggest(name, names)
        raise InputError(f"The later values of {matrix} name {name!r}, which the fit did not estimate.{hint}")
    if matrix in NOISE_LOADINGS:
        split_covariance(matrix, pattern)
    places = np.array([names.index(name) for name in pattern.names], dtype=np.intp)
    return replace(pattern, names=names, parameter=places[pattern.parameter])


def _joined(past: Pattern, later: Pattern, last: int, steps: int) -> Pattern:
    one, other = past.repeated(last), later.repeated(steps)
    return replace(
        past,
        fixed=np.concatenate([one.fixed, other.fixed]),
        entry=np.concatenate([one.entry, other.entry + one.fixed.size]),
        parameter=np.concatenate([one.parameter, other.parameter]),
        coefficient=np.concatenate([one.coefficient, other.coefficient]),
    )
