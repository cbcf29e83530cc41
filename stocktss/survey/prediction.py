"""From the user's grid to tables of predictions and indices."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from stocktss.arrays import Array
from stocktss.errors import InputError, InputWarning, suggest, warn
from stocktss.stats.intervals import normal_reach
from stocktss.survey.data.cells import CellArea, cell_areas, groups
from stocktss.survey.data.columns import Rows
from stocktss.survey.data.series import interval
from stocktss.survey.flags import ground_flags, index_flags
from stocktss.survey.geometry.coordinates import positions, unproject
from stocktss.survey.geometry.footprint import Fished
from stocktss.survey.geometry.mesh import Mesh
from stocktss.survey.index import flags_of
from stocktss.survey.model.effects import SPATIAL, YEARLY
from stocktss.survey.model.surface import Cells, Surface, YearSurface

Year = tuple[int, YearSurface | None, NDArray[np.intp], Cells]


def grid_rows(grid: pd.DataFrame) -> Rows:
    by_index = Rows(grid, "grid", "cell").find("year") is None and "year" in grid.index.names
    return Rows(grid.reset_index() if by_index else grid, "grid", "cell")


@dataclass(frozen=True, eq=False)
class Predictor:
    """A fitted surface and a grid. A grid with a year column has its own cells in each year."""

    mesh: Mesh
    surface: Surface
    rows: Rows

    @classmethod
    def on(cls, mesh: Mesh, surface: Surface, grid: pd.DataFrame, at: object) -> "Predictor":
        names = [term.name for term in surface.hauls.terms if term.shape != "random"]
        at = {} if at is None else at
        if not isinstance(at, Mapping) or not all(map(pd.api.types.is_scalar, at.values())):
            example = "{'gear': 'GOV'}"
            raise InputError(f"at must give one value for each covariate that it names, as in {example}.")
        for name in at.keys() - set(names):
            known = ", ".join(names) or "none"
            raise InputError(f"at: {name!r} is not one of the covariates ({known}).{suggest(name, names)}")
        rows = grid_rows(grid_rows(grid).table.assign(**at))
        for name in names:
            rows.column(name, f" Add the covariate, or hold it at one value with at={{{name!r}: ...}}.")
        return cls(mesh, surface, rows)

    @property
    def xy(self) -> Array:
        return positions(self.rows, self.mesh.crs).xy

    def _years(self, summed_by: list[str] | None = None) -> Iterator[Year]:
        """Each year, its surface unless nothing was caught, and its rows and cells of the grid."""
        xy, points = self.mesh._locate(self.rows)
        if summed_by is not None:
            self._check_repeats(xy, summed_by)
        cells, years = self.surface.cells(points, self.rows), self.surface.hauls.years
        self._check_extrapolation(cells.possible)
        dated = self.rows.years() if self.rows.find("year") else None
        if dated is not None and not np.isin(dated, years).any():
            raise InputError(f"grid: none of its years was surveyed ({years[0]} to {years[-1]}). Drop year.")
        years = years if dated is None else np.intersect1d(years, dated)
        fitted = np.intersect1d(years, self.surface.hauls.fitted_years).tolist()
        surfaces = self.surface.years(fitted)
        for year in years.tolist():
            own = np.arange(len(xy)) if dated is None else np.flatnonzero(dated == year)
            surface = next(surfaces) if year in fitted else None
            yield year, surface, own, cells if dated is None else cells.take(own)

    def _check_repeats(self, xy: Array, labels: list[str]) -> None:
        """A grid copied for each year or gear would silently multiply the index."""
        names = [*labels, *filter(None, [self.rows.find("year")])]
        keys = pd.DataFrame(xy).assign(**{name: self.rows.table[name].to_numpy() for name in names})
        if repeats := int(keys.duplicated().sum()):
            advice = "Drop the repeats, or name their column year if they are years."
            warn(f"grid: {repeats:,} cells repeat a position, and each is added. {advice}", InputWarning)

    def _check_extrapolation(self, possible: NDArray[np.bool_]) -> None:
        """Warn if the covariates predict more fish in some cells than they ever did at a haul."""
        hauls, beta = self.surface.hauls, self.surface.estimate.state.theta
        beyond = np.zeros(possible.size, dtype=bool)
        for design, intercepts in zip(hauls.designs, self.surface.model.intercepts, strict=True):
            slopes = beta[intercepts[-1] + 1 :][: design.centre.size]
            most = (design.covariates(hauls.active_rows) @ slopes).max()
            beyond |= possible & (design.covariates(self.rows) @ slopes > most + 1)
        if beyond.any():
            fault = "the covariates lie beyond the hauls' and raise density to over 2.7 times any haul's"
            warn(f"In {beyond.sum():,} cells {fault}. Check their units, or drop those cells.", InputWarning)

    def predict(self, level: float) -> pd.DataFrame:
        z, tables = normal_reach(level), []
        for year, surface, own, cells in self._years():
            estimate = np.zeros(own.size) if surface is None else surface.density(cells)
            log_se = np.full(own.size, np.nan) if surface is None else surface.log_se(cells)
            tables.append(self.rows.table.iloc[own].assign(year=year, **interval(estimate, log_se, z)))
        return pd.concat(tables)

    def index(
        self, cell_area: CellArea, bias_correct: bool | None, by: str | None, total: object, level: float
    ) -> pd.DataFrame:
        z, tables, doubtful, unfished = normal_reach(level), [], [], {}
        sizes, xy = cell_areas(self.rows, cell_area), self.xy
        labels, areas = groups(self.rows, sizes, by, total)
        if not isinstance(bias_correct, bool | np.bool_ | None):
            raise InputError(f"bias_correct must be True or False, or left out; got {bias_correct!r}.")
        fished = Fished(positions(self.surface.hauls.rows, self.mesh.crs).xy, self.surface.hauls.year)
        for year, surface, own, cells in self._years([] if by is None else [by]):
            weights = areas if own.size == areas.shape[1] else areas[:, own]
            estimate, log_se = np.zeros(len(labels)), np.full(len(labels), np.nan)
            if surface is not None:
                estimate, log_se, in_doubt = _sums(surface, cells, weights, bias_correct)
                if in_doubt:
                    doubtful.append(year)
                if year in fished.years and estimate.any():
                    amounts = sizes[own] * surface.density(cells)
                    unfished[year] = 1 - amounts @ fished.in_year(year, xy[own]) / amounts.sum()
            names = {} if by is None else {by: labels}
            table = pd.DataFrame({"year": year, **names, **interval(estimate, log_se, z)})
            tables.append(table[weights.sum(axis=1) > 0])
        index = pd.concat(tables).set_index("year")
        by_area = by is not None and self.rows.column(by).nunique() > 1
        lockstep = by_area and not self.surface.changes_shape
        patchy = bias_correct is not None and bool((self.surface.sigmas(SPATIAL, YEARLY) > 1).any())
        flags = [*index_flags(index, doubtful, lockstep, patchy), *ground_flags(unfished, fished.distance)]
        index.attrs = {"flags": (*flags_of(self.rows.table), *flags), "by_area": by_area}
        if flags:
            warn(" ".join(flags))
        return index

    def distribution(self, cell_area: CellArea) -> pd.DataFrame:
        sizes, xy, rows = cell_areas(self.rows, cell_area), self.xy, {}
        for year, surface, own, cells in self._years([]):
            rows[year] = [np.nan] * 6 if surface is None else surface.distribution(cells, sizes[own], xy[own])
        columns = ["X", "Y", "X_se", "Y_se", "area_occupied", "area_log_se"]
        table = pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("year")
        if self.mesh.crs is not None:
            table[["lon", "lat"]] = unproject(table[["X", "Y"]].to_numpy(), self.mesh.crs)
        return table.replace(np.inf, np.nan)

    def contrasts(self) -> list[tuple[Array, Array]]:
        """For each part, the cells' η less the last cell's, with its standard error."""
        surface = next(self.surface.years(self.surface.hauls.fitted_years[:1].tolist()))
        cells = self.surface.cells(self.mesh._locate(self.rows)[1], self.rows)
        rows = [part.toarray() - part[[-1]].toarray() for part in cells.parts]
        return [(own @ surface.mode, np.sqrt(np.vecdot(own @ surface.covariance, own))) for own in rows]


def _sums(
    surface: YearSurface, cells: Cells, areas: sparse.csr_array, bias_correct: bool | None
) -> tuple[Array, Array, bool]:
    """The sums, the errors of their logs, and whether a bias correction is too large to trust."""
    plain, log_se = surface.plain_sums(cells, areas)
    if bias_correct is not None and not bias_correct:
        return plain, log_se, False
    corrected = surface.epsilon_sums(cells, areas)
    estimate = np.where(corrected > 0, corrected, plain)
    if bias_correct is None:
        log_se = surface.drawn_log_se(cells, areas, estimate)
    return estimate, log_se, bool(((corrected > 3 * plain) | (corrected < plain / 2)).any())
