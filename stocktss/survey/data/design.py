"""The fixed effects: a column for each year, or one intercept, then the covariates' columns.

A year or a level of a factor in which nothing was caught has its maximum at an effect of −∞, where its hauls
add nothing to the likelihood. It gets no column: its hauls are set aside, and its predictions are zero.
Likewise, one with no empty haul has an effect of +∞ on presence, and no column in that part of a delta model.

A smooth effect is a natural cubic spline that is penalised by ∫ f″² (Wood 2017, section 5.8).
Its straight line is a fixed effect. The rest is a sum of wiggles with independent normal coefficients, whose SD is
estimated like that of any random effect. Beyond the outer knots the effect stays level.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.interpolate import CubicSpline

from stocktss.arrays import Array
from stocktss.errors import InputError, check_choice
from stocktss.survey.data.columns import Mask, Rows

Level = str | float  # a value of a covariate
Held = Mapping[str, Level]  # covariates that are each held at one value
SHAPES = ("linear", "quadratic", "log", "log-quadratic", "smooth", "factor", "random")
LABELS = ("factor", "random")  # the shapes whose values are not amounts
_KNOTS = 10
# Numbers in these columns are labels, as they are in gear_code or StratumNo.
_LABEL_NAMES = re.compile(
    r"(quarter|qtr|month|season|gear|ship|vessel|boat|stratum|strata|survey|country|station|region"
    r"|subarea|division|subdivision|fleet|daynight|trimestre|mes|estrato|barco|buque|kvartal)"
    r"(id|code|no|nr|num|number|type)?"
)


@dataclass(frozen=True)
class Term:
    """One covariate. The first of a factor's ``levels`` is its baseline; ``empty`` and ``full`` have no column."""

    name: str
    shape: str
    levels: tuple[Level, ...] = ()
    empty: tuple[Level, ...] = ()  # no catch
    full: tuple[Level, ...] = ()  # no empty haul
    knots: tuple[float, ...] = ()

    @property
    def sigma(self) -> str:
        """The name of the SD of its random effects."""
        return f"sigma[{self.name}]"

    @property
    def labels(self) -> list[str]:
        """Those of its fixed effects."""
        if self.shape in LABELS:
            return [f"{self.name}[{level}]" for level in self.levels[1:] if self.shape == "factor"]
        base = f"log({self.name})" if self.shape.startswith("log") else self.name
        return [base, f"{base}^2"] if self.shape.endswith("quadratic") else [base]

    def values(self, rows: Rows) -> pd.Series:
        """A factor's column. Where its levels are numbers, the text "4" is the level 4."""
        column = rows.column(self.name)
        if column.dtype.kind == "O" and pd.Index([*self.levels, *self.empty, *self.full]).dtype.kind in "iuf":
            numbers = pd.to_numeric(column.astype(object), errors="coerce")
            return numbers if numbers.notna().all() else column
        return column

    def columns(self, rows: Rows) -> Array:
        if self.shape == "random":
            return np.empty((len(rows.table), 0))
        if self.shape == "factor":
            values, known = self.values(rows), [*self.levels, *self.empty, *self.full]
            advice = f"The hauls had only: {', '.join(map(repr, known))}."
            rows.refuse(~values.isin(known).to_numpy(), [self.name], advice)
            dummies: Array = np.eye(len(known))
            return dummies[pd.Index(known).get_indexer(pd.Index(values)), 1 : len(self.levels)]
        x = rows.numbers(self.name)
        if self.knots:
            x = x.clip(self.knots[0], self.knots[-1])
        if self.shape.startswith("log"):
            rows.refuse(x <= 0, [self.name], "It must be above zero to be logged.")
            x = np.log(x)
        return np.column_stack([x, x**2] if self.shape.endswith("quadratic") else [x])

    def random_columns(self, rows: Rows) -> sparse.csr_array:
        """What the random effects multiply: a smooth's wiggles, or a one at each row's level."""
        if self.knots:
            return sparse.csr_array(_wiggles(rows.numbers(self.name), self.knots))
        places = pd.Index(self.levels).get_indexer(pd.Index(self.values(rows)))
        return sparse.eye_array(len(self.levels), format="csr")[places]


def read_shapes(rows: Rows, covariates: Sequence[str] | Mapping[str, str] | None) -> dict[str, str]:
    """Each covariate's shape. Unless told, amounts are linear, and labels such as quarter are factors."""
    if isinstance(covariates, Mapping):
        for name, shape in covariates.items():
            rows.column(name)
            check_choice(f"covariates[{name!r}]", shape, SHAPES)
        return dict(covariates)
    names = [] if covariates is None else [covariates] if isinstance(covariates, str) else covariates
    if not isinstance(names, list | tuple | pd.Index):
        kind = type(names).__name__
        raise InputError(f"covariates must be names of columns, or shapes by name; got {kind}.")
    return {name: usual_shape(rows.column(name)) for name in names}


def usual_shape(column: pd.Series) -> str:
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind == "b":
        return "factor"
    fractions = column.dtype.kind == "f" and (column.dropna() % 1 != 0).any()
    if _LABEL_NAMES.fullmatch(re.sub(r"[\W_]", "", str(column.name).casefold())) and not fractions:
        return "factor"
    # Numbers with a stray word among them are numbers with a fault, not hundreds of levels.
    numeric = column.dtype.kind != "O" or pd.to_numeric(column, errors="coerce").nunique() > 20
    return "linear" if numeric else "factor"


def make_term(rows: Rows, name: str, shape: str, caught: Mask) -> Term:
    if shape not in LABELS:
        return Term(name, shape, knots=_choose_knots(name, rows.numbers(name)) if shape == "smooth" else ())
    levels = pd.Categorical(rows.column(name)).remove_unused_categories()
    known, fished = levels.categories.tolist(), set(levels[caught])
    if shape == "random":
        if len(known) < 2:
            raise InputError(f"covariates: {name} has only one level, so it cannot have random effects.")
        return Term(name, shape, tuple(known))
    empty = tuple(level for level in known if level not in fished)
    return Term(name, shape, tuple(level for level in known if level in fished), empty)


def for_presence(term: Term, rows: Rows, missed: Mask) -> Term:
    """A factor without the levels that have none of the empty hauls ``missed``."""
    if term.shape != "factor":
        return term
    seen = set(term.values(rows)[missed])
    full = tuple(level for level in term.levels if level not in seen)
    return replace(term, levels=tuple(level for level in term.levels if level in seen), full=full)


def at_levels(rows: Rows, levels: Mapping[Term, tuple[Level, ...]]) -> Mask:
    """Whether each row has one of these levels of some factor."""
    found = [term.values(rows).isin(own).to_numpy() for term, own in levels.items() if own]
    return np.any([np.zeros(len(rows.table), dtype=bool), *found], axis=0)


def _raw_columns(rows: Rows, terms: tuple[Term, ...]) -> Array:
    return np.hstack([np.empty((len(rows.table), 0)), *(term.columns(rows) for term in terms)])


@dataclass(frozen=True, eq=False)
class HaulDesign:
    """One part's fixed effects. The covariates are centred, and rotated to be uncorrelated with unit variance."""

    terms: tuple[Term, ...]
    years: tuple[int, ...]  # those with an effect; none if there is one intercept
    full_years: tuple[int, ...]
    centre: Array
    rotation: Array  # the user's coefficients are this times ours

    @classmethod
    def of(
        cls, terms: tuple[Term, ...], rows: Rows, used: Mask, year_effects: bool, full: tuple[int, ...] = ()
    ) -> "HaulDesign":
        raw, labels = _raw_columns(rows, terms)[used], [x for term in terms for x in term.labels]
        years, group = np.unique(rows.years()[used] * year_effects, return_inverse=True)
        if len(raw) <= years.size + len(labels) + 5:
            raise InputError(
                f"{len(raw)} hauls are too few for {years.size} year effects, {len(labels)} covariate "
                "effects and the variances. Give a row for each haul, with several hauls in each year. A delta "
                "model needs that many with a catch."
            )
        centre = raw.mean(axis=0)
        centred = raw - centre
        within_years = centred - pd.DataFrame(centred).groupby(group).transform("mean").to_numpy()
        new = np.abs(np.linalg.qr(within_years).R.diagonal()) > 1e-9 * np.linalg.norm(raw, axis=0)
        if not new.all():
            raise InputError(
                f"covariates: {labels[new.argmin()]} cannot be told apart from the year effects and the "
                "covariates before it. A covariate must vary within some years; leave this one out."
            )
        R = np.linalg.qr(centred).R  # its signs follow the rows' order
        rotation = np.linalg.inv(R) * np.sign(R.diagonal()) * np.sqrt(len(raw))
        return cls(terms, tuple(years.tolist()) if year_effects else (), full, centre, rotation)

    @property
    def labels(self) -> list[str]:
        """Those of the covariates."""
        return [label for term in self.terms for label in term.labels]

    @property
    def intercepts(self) -> list[str]:
        return [f"year[{year}]" for year in self.years] or ["intercept"]

    @property
    def smooths(self) -> dict[str, Term]:
        return {term.sigma: term for term in self.terms if term.knots}

    @property
    def selector(self) -> Array:
        """The matrix from this part's β to the covariates' effects, with a row of zeros for each wiggle."""
        rows = self.centre.size + sum(len(term.knots) - 2 for term in self.smooths.values())
        slopes = np.eye(rows, self.centre.size)
        return np.hstack([np.zeros((rows, len(self.intercepts))), slopes])

    def possible(self, rows: Rows) -> Mask:
        return ~at_levels(rows, {term: term.empty for term in self.terms})

    def certain(self, rows: Rows) -> Mask:
        return at_levels(rows, {term: term.full for term in self.terms})

    def covariates(self, rows: Rows) -> Array:
        return (_raw_columns(rows, self.terms) - self.centre) @ self.rotation

    def for_cells(self, rows: Rows) -> list[Array]:
        """The covariates' columns, and then each smooth's."""
        wiggly = [term.random_columns(rows).toarray() for term in self.smooths.values()]
        return [self.covariates(rows), *wiggly]

    def intercept(self, year: NDArray[np.int64]) -> sparse.csr_array:
        """The matrix from β to the intercept in these years. In a full year it only undoes the centring."""
        column = pd.Index(self.years).get_indexer(pd.Index(year)) if self.years else np.zeros_like(year)
        rows = sparse.block_diag([sparse.eye_array(len(self.intercepts)), [self.centre @ self.rotation]])
        return sparse.csr_array(rows)[column]

    def matrix(self, rows: Rows) -> sparse.csr_array:
        slopes = sparse.csr_array(self.covariates(rows)) @ sparse.csr_array(self.selector[: self.centre.size])
        return self.intercept(rows.years()) + slopes


def _choose_knots(name: str, x: Array) -> tuple[float, ...]:
    """Evenly among the distinct values."""
    values = np.unique(x)
    if values.size < 4:
        raise InputError(f"covariates: {name} has {values.size} different values; a smooth needs at least 4.")
    return tuple(np.quantile(values, np.linspace(0, 1, min(_KNOTS, values.size))).tolist())


def _wiggles(x: Array, knots: tuple[float, ...]) -> Array:
    """A column for each inner knot, scaled so that their squares add up to one on average at the knots."""
    spline = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    bends, gaps = spline(knots, 2), np.diff(knots)[:, None]  # f″ is linear between the knots
    middle, rise = (bends[1:] + bends[:-1]) / 2, np.diff(bends, axis=0)
    roughness, shapes = np.linalg.eigh(middle.T @ (gaps * middle) + rise.T @ (gaps * rise) / 12)
    at_knots = shapes[:, 2:] / np.sqrt(roughness[2:])
    return spline(x.clip(knots[0], knots[-1])) @ at_knots / np.sqrt((at_knots**2).sum(axis=1).mean())
