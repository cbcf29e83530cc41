"""A fitted survey model."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import Notes, check_choice, held_warnings, warn
from stocktss.parallel import generator, resolve_seed
from stocktss.results import LikelihoodResult, Summary, Tables, caution_lines, wrap
from stocktss.results.cautions import Cautions
from stocktss.stats.intervals import normal_reach
from stocktss.stats.residuals import normal_quantiles
from stocktss.survey.data.cells import CellArea
from stocktss.survey.data.columns import shorten
from stocktss.survey.data.design import LABELS, Held, Level
from stocktss.survey.data.hauls import Hauls
from stocktss.survey.data.series import stacked
from stocktss.survey.geometry.coordinates import positions
from stocktss.survey.geometry.grid import make_grid
from stocktss.survey.geometry.mesh import Mesh
from stocktss.survey.index import SurveyIndex, as_index
from stocktss.survey.model.parameters import PRESENCE, intervals, without_years
from stocktss.survey.model.surface import Surface
from stocktss.survey.model.threads import small_matrices
from stocktss.survey.prediction import Predictor, grid_rows
from stocktss.survey.stratified import stratified_index
from stocktss.survey.validation import deal, log_scores

TABLES = ("indices", "parameters", "raw_means", "residuals", "stratified", "distribution")


@dataclass(frozen=True, eq=False, repr=False)
class SurveyFit(LikelihoodResult):
    """The result of ``fit_survey``.

    Attributes:
        loglik: The Laplace approximation to the log-likelihood.
        params: ``range`` (km), ``sigma_spatial``, ``sigma_spatiotemporal``, ``phi``, the Tweedie's ``power``, the
            year effects as ``year[2005]``, and the covariates' effects. A field that is off has no SD. Other models
            add ``rho``, ``anisotropy_ratio``, ``anisotropy_angle`` and ``sigma[vessel]``. In a delta model these are
            for the size of a catch, and those that start with ``presence:`` for its chance.
        converged: Whether the fit ended on a peak.
        flags: The same as ``cautions``. An index adds those of its grid and its own.
        mesh: The mesh of the fields.
        family, spatiotemporal: As given to ``fit_survey``.
    """

    loglik: float
    params: pd.Series
    converged: bool
    flags: Cautions
    mesh: Mesh
    family: str
    spatiotemporal: str
    _data: Hauls
    _parameters: pd.DataFrame
    _surface: Surface

    @property
    def n_params(self) -> int:
        """The number of ``params``."""
        return len(self.params)

    @property
    def n_obs(self) -> int:
        """The number of hauls used."""
        return len(self._data.catch)

    @property
    def name(self) -> str:
        """The survey's, if the hauls have one in a column ``survey``."""
        table = self._data.rows.table
        names = table["survey"].unique() if "survey" in table else [table.attrs.get("survey", "")]
        return str(names[0]) if len(names) == 1 else ""

    @property
    def label(self) -> str:
        """The model in a few words: its family, and each choice that is not the default."""
        choices = {
            self.spatiotemporal: self.spatiotemporal != "iid",
            "no-spatial": "sigma_spatial" not in self.params,
            "no-year-effects": "intercept" in self.params,
            "anisotropy": "anisotropy_ratio" in self.params,
        }
        covariates = [f"{name}:{shape}" for name, shape in self.covariates.items()]
        return ",".join([self.family, *(word for word in choices if choices[word]), *covariates])

    @property
    def title(self) -> str:
        """The family in words."""
        return self._surface.model.family.title

    @property
    def hauls(self) -> pd.DataFrame:
        """The hauls used: ``year``, ``X`` and ``Y`` in km, and ``observed`` and ``fitted`` density."""
        data, family = self._data, self._surface.model.family
        X, Y = positions(data.rows, self.mesh.crs).xy.T
        fitted = np.zeros(self.n_obs)
        fitted[data.active] = np.exp(family.log_mean(self._surface.estimate.state.eta)) * data.units[0]
        columns = {"year": data.year, "X": X, "Y": Y, "observed": data.catch / data.effort}
        return pd.DataFrame({**columns, "fitted": fitted / data.effort}, index=data.rows.table.index)

    @property
    def raw_means(self) -> pd.DataFrame:
        """By year: the number of ``hauls``, the share that were ``empty``, and their ``mean`` density."""
        by_year = self.hauls.assign(empty=self._data.catch == 0).groupby("year")
        return by_year.agg(hauls=("observed", "size"), empty=("empty", "mean"), mean=("observed", "mean"))

    @property
    def units(self) -> str:
        """What densities are in, by the names of the columns: ``catch_weight per area_swept``."""
        data = self._data
        return f"{data.response} per {data.effort_name}" if data.effort_name else data.response

    @property
    def in_kg(self) -> bool:
        """Whether the hauls say that densities are in kg/km², so that an index is in kg."""
        words = re.sub(r"[\W_]|per", "", self.units.replace("²", "2").casefold())
        stated = words == "density" and self._data.rows.table.attrs.get("unit") == "kg/km²"
        return stated or bool(re.search("kg.*km2", words))

    @property
    def covariates(self) -> dict[str, str]:
        """Each covariate's shape."""
        return {term.name: term.shape for term in self._data.terms}

    @property
    def usual_levels(self) -> dict[str, Level]:
        """The commonest level of each factor, at which the default grid holds it."""
        factors = [term.name for term in self._data.terms if term.shape == "factor"]
        return {name: self._data.active_rows.table[name].mode().iloc[0] for name in factors}

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Each parameter's ``estimate``, ``se``, and Wald interval (``lower``, ``upper``) at this ``level``.

        A parameter at its limit, or of a collapsed field, has no error.
        """
        return intervals(self._parameters, normal_reach(level))

    def effect(self, name: str, *, level: float = 0.95) -> pd.DataFrame:
        """What a numeric covariate adds to η over its range, against its median: ``estimate``, ``lower``, ``upper``.

        A delta model has the same for its first part, as ``presence:estimate`` and so on.
        """
        check_choice("name", name, [own for own, shape in self.covariates.items() if shape not in LABELS])
        rows, z = self._data.active_rows, normal_reach(level)
        columns: dict[str, Array] = {}
        x = rows.numbers(name)
        values = np.append(np.linspace(x.min(), x.max(), 100), np.median(x))
        cells = rows.table.iloc[[0] * values.size].assign(**{name: values})
        for prefix, (eta, se) in zip(["", PRESENCE], self._on(cells, None).contrasts()[::-1], strict=False):
            ends = {"estimate": eta, "lower": eta - z * se, "upper": eta + z * se}
            columns |= {prefix + end: ends[end] for end in ends}
        return pd.DataFrame(columns, pd.Index(values, name=name)).iloc[:-1]

    def cross_validate(self, folds: int = 5, *, seed: int | None = 1) -> pd.DataFrame:
        """The ``hauls`` with their ``fold``, and ``log_score``: their log density under a fit without that fold.

        A few hauls stay in every fit, so that each year keeps a catch and an empty haul. They are not listed.
        """
        fold = deal(self.hauls, [self._data], folds, seed)
        return self.hauls.assign(fold=fold, log_score=log_scores(self._surface, fold))[fold > 0]

    def residuals(self, *, seed: int | None = None) -> pd.Series:
        """Randomised quantile residuals by haul, which are standard normal if the model is right.

        They are taken at one draw of the fields, since the fields' best values fit the hauls too closely.
        ``seed`` fixes the draw. Hauls of a year with no catch have none.
        """
        rng, model, state = generator(resolve_seed(seed)), self._surface.model, self._surface.estimate.state
        eta = state.eta + model.at_hauls(state.shift + state.hessian.draw(rng))
        scores = np.full(self.n_obs, np.nan)
        scores[self._data.active] = model.family.residuals(model.y, eta, model.unpack(state.theta)[1], rng)
        return pd.Series(scores, index=self._data.rows.table.index, name="residual")

    def residual_table(self, *, seed: int | None = None) -> pd.DataFrame:
        """The ``hauls`` that have a ``residual``, with its ``theoretical`` normal quantile and ``year_mean``."""
        table = self.hauls.assign(residual=self.residuals(seed=seed).array).dropna()
        ranked = normal_quantiles(table["residual"].reset_index(drop=True)).sort_index()
        year_mean = table.groupby("year")["residual"].transform("mean")
        return table.assign(theoretical=ranked["theoretical"].array, year_mean=year_mean.array)

    def predict(
        self, grid: pd.DataFrame | None = None, *, at: Held | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Density per unit effort in each cell and surveyed year, at the fields' best values.

        Args:
            grid: Positions and covariates, as for ``index``.
            at: Covariates to hold at one value, such as ``{"gear": "GOV"}``.
            level: The coverage of the intervals.

        Returns:
            The grid's rows for each year, with ``year``, ``estimate``, ``lower``, ``upper`` and ``log_se``.
        """
        with small_matrices():
            return self._on(grid, at).predict(level)

    def index(
        self,
        grid: pd.DataFrame | None = None,
        cell_area: CellArea = None,
        *,
        bias_correct: bool | None = None,
        by: str | None = None,
        total: bool | str = False,
        at: Held | None = None,
        level: float = 0.95,
    ) -> SurveyIndex:
        """Density summed over a grid in each year: kg, if density is kg/km².

        Args:
            grid: A row for each cell, with its position and covariates. With a ``year`` column, each year
                uses its own rows. The default is the hauls' footprint, with numeric covariates carried from
                the nearest hauls and each factor at its commonest level.
            cell_area: The cells' area in km²: a number, a value for each, or a column's name. The default is
                the column ``cell_area``.
            bias_correct: By default the sum is corrected by the epsilon method, and its error comes from joint
                draws of the fields and parameters, which need no seed. True gives the same sum with sdmTMB's
                error, by the delta method. False gives the sum at the fields' best values, which is too low.
            by: A column of the grid with area labels, to give an index for each.
            total: With ``by``, also give the sum of all areas, labelled ``"total"`` or with this text.
            at: Covariates to hold at one value, such as ``{"gear": "GOV"}``.
            level: The coverage of the intervals.

        Returns:
            A table indexed by year, with the column ``by`` if given, ``estimate``, ``lower``, ``upper`` and
            ``log_se``. Its ``cautions`` are the fit's, the grid's and its own. A slice keeps ``attrs["flags"]``.
        """
        if all(x is None for x in (grid, cell_area, bias_correct, by, at)) and np.array_equal(level, 0.95):
            index, notes = self._usual_index
            for note in notes:
                warn(*note)
        else:
            with small_matrices():
                index = self._on(grid, at).index(cell_area, bias_correct, by, total, level)
        return as_index(index, flags=(*self.flags, *index.attrs["flags"]), survey=self.name, in_kg=self.in_kg)

    def stratified_index(
        self,
        grid: pd.DataFrame | None = None,
        cell_area: CellArea = None,
        *,
        strata: str | None = None,
        level: float = 0.95,
    ) -> SurveyIndex:
        """The design-based index, which uses no model: each stratum's mean density times its area, summed.

        ``strata`` names a column of labels in the hauls, the grid or both. A table without it takes the label of
        the nearest row of the other. The default is the hauls' ``stratum`` if all have one; otherwise the grid is
        one stratum. The rest is as for ``index``.
        """
        rows, hauls = grid_rows(self._footprint() if grid is None else grid), self._data.rows.table
        if strata is None and "stratum" in hauls and hauls["stratum"].notna().all():
            strata = "stratum"
        on = Predictor(self.mesh, self._surface, rows)
        return stratified_index(self.hauls, on, cell_area, strata, normal_reach(level))

    def distribution(
        self, grid: pd.DataFrame | None = None, cell_area: CellArea = None, *, at: Held | None = None
    ) -> pd.DataFrame:
        """Where the fish are, by year. The arguments are those of ``index``, and the errors come from its draws.

        Returns:
            The centre of gravity as ``X`` and ``Y`` in km, with ``X_se`` and ``Y_se``, and as ``lon`` and ``lat`` if
            the projection is known. ``area_occupied`` is the km² that the fish would fill at the density which
            the average fish lives at, and ``area_log_se`` is the error of its log.
        """
        with small_matrices():
            return self._on(grid, at).distribution(cell_area)

    def raw_index(
        self, grid: pd.DataFrame | None = None, cell_area: CellArea = None, *, at: Held | None = None
    ) -> pd.Series:
        """Each year's mean catch per effort, times the grid's area. The arguments are those of ``index``."""
        return stratified_index(self.hauls, self._on(grid, at), cell_area, None, 1.0)["estimate"].rename(None)

    @functools.cached_property
    def _usual_index(self) -> tuple[pd.DataFrame, Notes]:
        """The index with no options, and its warnings. A page, its figure and the tables all ask for it."""
        with held_warnings() as notes, small_matrices():
            return self._on(None, None).index(None, None, None, False, 0.95), notes

    def _on(self, grid: pd.DataFrame | None, at: Held | None) -> Predictor:
        return Predictor.on(self.mesh, self._surface, self._footprint() if grid is None else grid, at)

    def _footprint(self) -> pd.DataFrame:
        """A grid over the hauls that has every covariate."""
        mesh, numeric = self.mesh, [name for name, shape in self.covariates.items() if shape not in LABELS]
        hauls = self._data.rows.table
        grid = make_grid(hauls, barrier=mesh.barrier, covariates=numeric, crs=mesh.crs or "local")
        on_mesh = mesh._triangle_of(grid[["X", "Y"]].to_numpy()) >= 0  # one made elsewhere may be tight
        return grid[on_mesh].assign(**self.usual_levels)

    def _rows(self, table: str, seed: int = 1) -> pd.DataFrame:
        """This survey's rows of a table that is written, over the default grid."""
        makers: dict[str, Callable[[], pd.DataFrame]] = {
            "indices": self.index,
            "parameters": lambda: self.conf_int().rename_axis("parameter"),
            "raw_means": lambda: self.raw_means,
            "residuals": lambda: self.hauls.assign(residual=self.residuals(seed=seed).array),
            "stratified": self.stratified_index,
            "distribution": self.distribution,
        }
        return makers[table]().reset_index(drop=table == "residuals")

    def _tables(self) -> Tables:
        def table(name: str) -> pd.DataFrame:
            return stacked({self.name or "survey": self._rows(name)})

        in_hand = {name: table(name) for name in ("parameters", "raw_means")}
        return {name: in_hand.get(name, functools.partial(table, name)) for name in TABLES}

    @property
    def answer(self) -> str:
        """The model, its hauls, and how far their pattern reaches. The trend is in ``index().answer``."""
        if "range" not in self.params:
            return f"{self._heading()} The model has no spatial pattern."
        longest = self.params.filter(regex="^(presence:)?range$").max()
        return f"{self._heading()} Hauls more than about {longest:,.0f} km apart say little about each other."

    def summary(self) -> Summary:
        return Summary("\n".join([*self._lines(), *caution_lines(self.flags)]))

    def _heading(self) -> str:
        years, empty = np.unique(self._data.year), np.mean(self._data.catch == 0)
        span = f"{years.size} years, {years[0]} to {years[-1]}" if years.size > 1 else years[0]
        return f"{self.title} model of {self.units}: {self.n_obs:,} hauls ({empty:.0%} empty) in {span}."

    def _lines(self) -> list[str]:
        fit = f"Log-likelihood {self.loglik:.2f}, AIC {self.aic:.2f}, {self.n_params} parameters."
        table = without_years(self.conf_int())
        body = table.rename(shorten).to_string(float_format="{:.4g}".format, na_rep="-")
        return [wrap(self._heading()), self.mesh.summary(), fit, "", body]
