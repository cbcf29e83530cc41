"""A checked model and its data, as arrays and patterns. Users' arguments are read here, once."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.marss.specification import notation
from stocktss.marss.specification.covariance import split_covariance
from stocktss.marss.specification.covariates import read_covariates
from stocktss.marss.specification.diffuse import DiffuseLike, check_diffuse, read_diffuse, without_states
from stocktss.marss.specification.matrices import NOISE_LOADINGS, read_matrix, read_noise, read_Z
from stocktss.marss.specification.notation import COVARIANCES, VECTORS, Labels, Pattern
from stocktss.tables import TableLike, as_table, every_year, later_years

# A shortcut; numbers; or nested lists of numbers, names and expressions. pandas objects match by label.
MatrixLike: TypeAlias = str | ArrayLike | Sequence[object] | pd.Series | pd.DataFrame

# Free values come in this order. The likelihood is quadratic in the means.
MEANS, LOADINGS = ("a", "D", "u", "C", "x0"), ("Z", "B")
ORDER = (*MEANS, *LOADINGS, "rho", *COVARIANCES)  # only errors that persist have a rho
MOST_FREE_VALUES = 5000  # the search keeps several square matrices of this size


@dataclass(frozen=True, eq=False)
class Specification:
    y: Array  # (T, n), NaN at gaps
    c: Array  # (T, covariates of the states)
    d: Array  # (T, covariates of the series)
    patterns: dict[str, Pattern]
    tinitx: int
    years: pd.Index
    series: pd.Index
    states: Labels
    c_names: Labels = ()
    d_names: Labels = ()
    c_scaling: Array | None = None  # (2, covariates): the mean and SD that z-scored c, if any did
    floors: Array | None = None  # (p,), added to θ in the likelihood, so that variances stay above them
    diffuse: Labels = ()  # the states whose first value has a flat prior
    baselines: tuple[Labels, Labels] = ((), ())  # of c and d: the levels of factors that have no indicator
    rests_on_V0: bool = False  # whether a peak may owe its height to a tiny variance in V0

    @functools.cached_property
    def slices(self) -> dict[str, slice]:
        """Where each matrix has its free values."""
        slices, first = {}, 0
        for matrix in sorted(self.patterns, key=ORDER.index):
            slices[matrix] = slice(first, first := first + len(self.patterns[matrix].names))
        return slices

    @property
    def n_params(self) -> int:
        return self.slices[ORDER[-1]].stop

    @property
    def n_means(self) -> int:
        return self.slices[MEANS[-1]].stop

    @functools.cached_property
    def n_obs(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.y)))

    @functools.cached_property
    def names(self) -> list[str]:
        return [f"{matrix}.{name}" for matrix in self.slices for name in self.patterns[matrix].names]

    @property
    def persists(self) -> bool:
        """Whether the observation errors are AR(1). R is then the covariance of their yearly shocks."""
        return "rho" in self.patterns

    @property
    def labels(self) -> dict[str, tuple[Labels, Labels]]:
        """The labels down and across each matrix, as users give it."""
        labels = _matrix_labels(tuple(map(str, self.series)), self.states, self.c_names, self.d_names)
        for matrix, name in NOISE_LOADINGS.items():
            if (loaded := self.patterns[matrix].loaded) is not None:
                labels |= {name: (labels[matrix][0], loaded.shocks), matrix: (loaded.shocks, loaded.shocks)}
        return labels

    @functools.cached_property
    def given(self) -> dict[str, Pattern]:
        """The patterns as users give them. In ``patterns``, Q and R have their noise loadings multiplied in."""
        given = dict(self.patterns)
        for matrix, name in NOISE_LOADINGS.items():
            if (loaded := given[matrix].loaded) is not None:
                given |= {name: Pattern.from_numbers(loaded.loading), matrix: loaded.covariance}
        return given

    def value(self, matrix: str, theta: Array) -> Array:
        """A matrix at these free values, with its time axis."""
        return self.patterns[matrix].value(theta[self.slices[matrix]])

    def nearest(self, matrices: dict[str, Array], rest: Array | float = 0.0) -> Array:
        """The θ that comes closest to these matrices. Its other values are those of ``rest``."""
        theta = np.full(self.n_params, rest)
        for matrix, target in matrices.items():
            if self.patterns[matrix].names:
                theta[self.slices[matrix]] = self.patterns[matrix].nearest(target)
        return theta

    def matrices(self, theta: Array) -> dict[str, Array]:
        """Every matrix as users see it: vectors are flat, and time comes first only where it varies."""
        shown: dict[str, Array] = {}
        for matrix in ("Z", "a", "R", "B", "u", "Q", "C", "D", "x0", "V0", "G", "H", "rho"):
            if matrix not in self.given:
                continue
            value = self.given[matrix].value(theta[self.slices.get(matrix, slice(0))])
            value = value[..., 0] if matrix in VECTORS else value
            if value.size:
                shown[matrix] = value[0] if len(value) == 1 else value
                shown[matrix].flags.writeable = False
        return shown

    def extended(self, rows: NDArray[np.intp]) -> "Specification":
        """With further steps, which copy the data, covariates and varying matrices of ``rows``."""
        every = np.concatenate([np.arange(len(self.y)), rows])
        patterns = {matrix: pattern.at_steps(every) for matrix, pattern in self.patterns.items()}
        years = self.years.append(later_years(self.years, len(rows)))
        y, c, d = self.y[every], self.c[every], self.d[every]
        return replace(self, y=y, c=c, d=d, patterns=patterns, years=years)


def specify(
    y: TableLike,
    c: TableLike | None,
    d: TableLike | None,
    tinitx: int,
    diffuse: DiffuseLike,
    **given: MatrixLike | None,
) -> Specification:
    """Check the arguments of ``MARSS``; ``given`` holds the matrices."""
    rows = as_table("y", y, "y")
    table = every_year("y", rows)
    refuse_empty_series("y", table)
    if not (isinstance(tinitx, int | np.integer) and tinitx in (0, 1)):
        choices = "0 (x0 is one step before the first row) or 1 (at it)"
        raise InputError(f"tinitx must be {choices}; got {tinitx!r}.")
    series = tuple(map(str, table.columns))
    scaled = isinstance(given["a"], str) and notation.check_shortcut("a", given["a"]) == "scaling"
    Z, states = read_Z(given["Z"], series, len(table), scaled)
    labels, patterns = _matrix_labels(series, states, (), ()), {"Z": Z}
    if scaled:
        patterns["a"] = notation.scaling(Z, series)
    for matrix in ("a", "u", "x0", "B", "V0"):
        if matrix not in patterns:
            patterns[matrix] = read_matrix(matrix, given[matrix], labels[matrix], len(table))
    for matrix, name in NOISE_LOADINGS.items():
        patterns[matrix] = read_noise(matrix, given[matrix], given[name], labels[matrix][0], len(table))
    flat = read_diffuse(diffuse, states)
    has_level = bool(flat) or any(patterns[matrix].names for matrix in ("a", "u", "x0"))
    c, c_baselines = read_covariates("c", c, table.index, rows.index, bool(patterns["u"].names))
    d, d_baselines = read_covariates("d", d, table.index, rows.index, has_level)
    c_names, d_names = tuple(c.columns), tuple(d.columns)
    if not all(label.strip() for label in (*series, *states, *c_names, *d_names)):
        raise InputError("A series, state or covariate has a blank name. Name each one.")
    for matrix, down, across in (("C", states, c_names), ("D", series, d_names)):
        form = "unconstrained" if given[matrix] is None else given[matrix]
        if not across and given[matrix] is not None and not (isinstance(form, str) and form == "zero"):
            raise InputError(f"{matrix} is given without its covariates. Pass them as {matrix.lower()}=.")
        patterns[matrix] = read_matrix(matrix, form, (down, across), len(table))
    for matrix, pattern in patterns.items():
        if len(pattern.fixed) > 1 and not rows.index.is_monotonic_increasing:
            raise InputError(f"{matrix} varies in time, so the rows of y must be in order. Sort them.")
    values, c_values, d_values = (np.array(each, dtype=np.float64, order="C") for each in (table, c, d))
    names = table.index, table.columns, states, c_names, d_names
    spec = Specification(values, c_values, d_values, patterns, int(tinitx), *names)
    spec = replace(spec, baselines=(c_baselines, d_baselines))
    spec = _with_diffuse(spec, flat) if flat else spec
    _check_whole(spec)
    return spec


def _matrix_labels(series: Labels, states: Labels, c: Labels, d: Labels) -> dict[str, tuple[Labels, Labels]]:
    labels = {"Z": (series, states), "a": (series, ("",)), "R": (series, series)}
    labels |= {"C": (states, c), "D": (series, d)}
    labels |= dict.fromkeys(("u", "x0"), (states, ("",)))
    return labels | dict.fromkeys(("B", "Q", "V0"), (states, states))


def refuse_empty_series(argument: str, table: pd.DataFrame) -> None:
    for name in table.columns[table.isna().all()]:
        raise InputError(f"{argument} has no value at all for {str(name)!r}. Leave that series out.")


def _with_diffuse(spec: Specification, diffuse: Labels) -> Specification:
    """With every state diffuse, nothing is known before the first row, so the model starts there."""
    flat, patterns = np.isin(spec.states, diffuse), spec.patterns
    tinitx = 1 if flat.all() else spec.tinitx
    check_diffuse(spec.y, patterns["Z"], patterns["B"], tinitx, flat, spec.states)
    patterns = patterns | {matrix: without_states(matrix, patterns[matrix], flat) for matrix in ("x0", "V0")}
    return replace(spec, patterns=patterns, tinitx=tinitx, diffuse=diffuse)


def _check_whole(spec: Specification) -> None:
    if spec.n_params > MOST_FREE_VALUES:
        raise InputError(
            f"The model has {spec.n_params:,} free values; the limit is {MOST_FREE_VALUES:,}. "
            f"y has {spec.y.shape[0]} rows and {spec.y.shape[1]} series: years go down the rows."
        )
    for matrix in COVARIANCES:
        split_covariance(matrix, spec.patterns[matrix])
    covariates = ("C", "u", spec.c_names, spec.c), ("D", "a", spec.d_names, spec.d)
    for effects, intercept, names, values in covariates:
        free = spec.patterns[effects].is_free.any(axis=0)
        clashes = (free & spec.patterns[intercept].is_free.any(axis=0)).any(axis=0) | ~values.any(axis=0)
        for k in np.flatnonzero((np.ptp(values, axis=0) == 0) & free.any(axis=0) & clashes):
            raise InputError(
                f"The covariate {names[k]!r} in {effects.lower()} has no variation, so its effect "
                f"cannot be told from {intercept}. Leave it out."
            )
