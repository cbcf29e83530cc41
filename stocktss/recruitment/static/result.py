"""The result of fitting one curve whose parameters do not change with time."""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stocktss.arrays import Array
from stocktss.errors import InputError, check_choice
from stocktss.parallel import Workers
from stocktss.recruitment.codes import NO_STEEPNESS, TOO_CERTAIN
from stocktss.recruitment.curves.curve import Curve
from stocktss.recruitment.data.pairs import exclusion_lines
from stocktss.recruitment.data.prediction import band_table, forecast_table, future_ssb, ssb_values
from stocktss.recruitment.likelihood import information
from stocktss.recruitment.likelihood.model import CurveModel, describe
from stocktss.recruitment.likelihood.own_solver import new_solver
from stocktss.recruitment.likelihood.solver import Solver
from stocktss.recruitment.static import bands
from stocktss.recruitment.static.bootstrap import RecruitmentBootstrap, bootstrap_fit
from stocktss.recruitment.static.fitted_curve import FittedCurve
from stocktss.recruitment.static.flags import fit_flags
from stocktss.recruitment.static.innovations import ahead, standardised_residuals
from stocktss.recruitment.static.profile import RecruitmentProfile, profile_fit
from stocktss.recruitment.static.year_ranges import YearRangeFits, refit_years
from stocktss.results import Summary, caution_lines, wrap
from stocktss.results.cautions import Cautions
from stocktss.results.codes import NOT_IDENTIFIED
from stocktss.text import capitalised, table_text

NewCovariates = Mapping[str, ArrayLike] | pd.DataFrame  # by name: one value, or one for each SSB
Solve = Callable[[CurveModel], "RecruitmentFit"]  # solve_model, as profiles and refits are handed it


@dataclass(frozen=True, eq=False, repr=False)
class RecruitmentFit(FittedCurve):
    """A fitted stock-recruitment curve. ``data`` holds the pairs, and any covariates, that were used."""

    data: pd.DataFrame
    loglik: float
    n_params: int
    converged: bool
    flags: Cautions
    at_limit: tuple[str, ...]  # the parameters that the search left at a limit
    _model: CurveModel
    _values: Array

    @cached_property
    def params(self) -> pd.Series:
        """Estimated and fixed values; with ``spr0``, also steepness h and unfished recruitment r0."""
        steep = {name: v[0] for name, v in bands.steepness_columns(self._model, self._values[None]).items()}
        return pd.Series(dict(zip(self._model.names, self._values, strict=True)) | steep, name="estimate")

    @property
    def se(self) -> pd.Series:
        """Standard errors; NaN for a parameter that is fixed or at a limit."""
        return self.conf_int()["se"]

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of the estimates; zero for a parameter that is fixed or at a limit."""
        root = self._root.copy()
        root[0] *= self._values[0] if isinstance(self._model.curve, str) else 1.0
        return pd.DataFrame(root @ root.T, index=self._model.names, columns=self._model.names)

    @cached_property
    def curve(self) -> Curve:
        """The median curve for lognormal errors and the mean for the others, at average covariates."""
        return self._model.as_curve(self._values)

    @property
    def name(self) -> str:
        """The curve's name."""
        return self._model.name

    @property
    def cautions(self) -> Cautions:
        """The flags, and any doubt about the standard errors."""
        if np.isnan(self._root).any():
            unknown = "The data do not determine all the parameters, so there are no standard errors."
            return (*self.flags, NOT_IDENTIFIED(unknown))
        held = "Intervals and bands hold what is at a limit, and so are too narrow; bootstrap instead."
        return (*self.flags, TOO_CERTAIN(held)) if self.at_limit else self.flags

    @property
    def errors(self) -> str:
        return self._model.errors

    @property
    def process(self) -> str:
        """``independent``, ``ar1`` or ``arma(p,q)``."""
        return self._model.process

    @property
    def description(self) -> str:
        return describe(self._model)

    @property
    def formula(self) -> str:
        means = self.data.iloc[:, 2:].mean()
        terms = [f"c[{name}] ({name} {'-+'[int(mean < 0)]} {abs(mean):.4g})" for name, mean in means.items()]
        return self.curve.formula + (f" * exp({' + '.join(terms)})" if terms else "")

    @property
    def fitted(self) -> pd.Series:
        """The curve at each year's SSB and covariates."""
        return pd.Series(np.exp(self._model.log_means(self._values[None])[0]), self.data.index, name="fitted")

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Each parameter's ``estimate``, ``se``, and Wald interval of probability ``level``."""
        table = bands.parameter_intervals(self._model, self._values, self._root, level)
        return table.reindex(self.params.index).assign(estimate=self.params).rename_axis("parameter")

    def predict(
        self, ssb: ArrayLike | None = None, *, level: float = 0.95, covariates: NewCovariates | None = None
    ) -> pd.DataFrame:
        """The curve at ``ssb`` (by default a grid over the data), with bands of probability ``level``.

        ``lower`` and ``upper`` bound the curve; ``prediction_lower`` and ``prediction_upper`` bound one
        year's recruits. ``covariates`` gives a value, or one for each SSB, by name; any left out is at its
        mean.
        """
        values = ssb_values(self.data, ssb)
        return band_table(self._bands(values, covariates, level, 0.0, np.ones(values.size)), values)

    def forecast(
        self,
        steps: int = 1,
        *,
        ssb: ArrayLike | None = None,
        level: float = 0.95,
        covariates: NewCovariates | None = None,
    ) -> pd.DataFrame:
        """Recruits from the next ``steps`` years of spawning, with an interval of probability ``level``.

        ``ssb`` is one value or one for each step; by default it stays at the last. ``covariates`` are as in
        ``predict``. With AR(1) or ARMA errors, the latest residuals carry into the forecast.
        """
        future = future_ssb(self.data, steps, ssb)
        shift, spread = ahead(self._model, self._values, len(future))
        return forecast_table(self._bands(future.to_numpy(), covariates, level, shift, spread), future)

    def bootstrap(
        self,
        n: int = 2000,
        *,
        method: str = "residual",
        seed: int | None = None,
        n_jobs: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> RecruitmentBootstrap:
        """Refit to ``n`` resampled series, with SSB held.

        ``method`` "residual" (or "innovations") resamples log residuals, or with AR(1) and ARMA errors the
        centred innovations; "parametric" draws from the fitted law. Equal ``seed`` gives equal results, on
        any number ``n_jobs`` of threads or any ``executor``. ``progress`` shows or hides a bar.
        """
        workers = Workers(n_jobs=n_jobs, executor=executor, progress=progress)
        return bootstrap_fit(self, n, method, seed, workers)

    def benchmarks(self, spr0: float | None = None, *, level: float = 0.95) -> pd.Series:
        """The curve's benchmarks, each with its ``_lower`` and ``_upper`` from a bootstrap of 1,000 (seed 1).

        ``spr0`` is as in ``Curve.benchmarks``, and by default the fit's. ``p_below_replacement`` is the share
        of replicates that have none; in the intervals of probability ``level`` they count as zero.
        """
        return self.bootstrap(1000, seed=1).benchmarks(spr0, level=level)

    def profile(
        self, name: str, values: ArrayLike | None = None, *, level: float = 0.95, spr0: float | None = None
    ) -> RecruitmentProfile:
        """Refit with the parameter ``name`` fixed at each of ``values``, by default a grid that suits it.

        Gives the likelihood interval of probability ``level``. "h" and "r0" need ``spr0``, here or in the
        fit.
        """
        return profile_fit(self, name, values, level, spr0, solve_model)

    def refit_years(
        self, ranges: Sequence[tuple[int, int]] | None = None, *, window: int | None = None
    ) -> YearRangeFits:
        """Refit over each (first, last) year of ``ranges``, or over every run of ``window`` years.

        By default, the early years are dropped in steps until ten pairs are left.
        """
        return refit_years(self, ranges, window, solve_model)

    def summary(self) -> Summary:
        table = self.conf_int()
        notes = dict.fromkeys(self.at_limit, "at a limit") | dict.fromkeys(self._model.fixed, "fixed")
        table = table.assign(**{"": [notes.get(name, "") for name in table.index]})
        table.index = pd.Index([name if len(name) <= 20 else name[:19] + "~" for name in table.index])
        heading = f"{capitalised(self.description)}; {self._span()}"
        lines = [
            wrap(heading),
            *exclusion_lines(self.data),
            wrap(self.formula, "    "),
            "",
            table_text(table),
            "",
            *self._criteria_lines(),
        ]
        return Summary("\n".join([*lines, *caution_lines(self.cautions)]))

    @cached_property
    def _root(self) -> Array:
        return information.covariance_root(self._model, self._values, self.at_limit)

    def _standardised(self) -> Array:
        return standardised_residuals(self._model, self._values)

    def _n_serial_params(self) -> int:
        return len(set(self._model.arma_names) - set(self._model.fixed))

    def _ensemble_row(self) -> tuple[dict[str, float | str], Cautions]:
        """The rest of this fit's row in an ensemble, and its flags."""
        if self.process not in ("independent", "ar1"):
            raise InputError(
                f"An ensemble holds independent or AR(1) errors, not {self.process}: use ar1=True."
            )
        sigma = self.params["sigma"]
        if self._model.effect_names:
            raise InputError(
                "An ensemble has no covariates, and this fit's sigma leaves out the scatter that they explain. "
                f"Refit without them, or use Ensemble.of(fit.curve, sigma=...) with a sigma above {sigma:.2f}."
            )
        return {"sigma": sigma, "errors": self.errors, "rho": self.params.get("rho", math.nan)}, self.flags

    def _bands(
        self, ssb: Array, covariates: NewCovariates | None, level: float, shift: Array | float, spread: Array
    ) -> Array:
        """Bands for errors whose log has mean ``shift``, and ``spread`` times the usual SD."""
        model, centred = self._model, centre_covariates(self.data, covariates, ssb.size)
        estimate = np.exp(model.log_means(self._values[None], ssb, centred)[0] + shift)
        log_se = np.linalg.norm(information.slopes(model, self._values, ssb, centred) @ self._root, axis=1)
        sigma, critical = self._values[model.sigma_place] * spread, bands.critical_value(model, level)
        return bands.curve_bands(estimate, log_se, self.errors, sigma, critical)


def centre_covariates(data: pd.DataFrame, covariates: NewCovariates | None, size: int) -> Array:
    """New values of the covariates, less their means in ``data``: an array of covariates by ``size``."""
    names, out = list(data.columns[2:]), np.zeros((data.shape[1] - 2, size))
    if covariates is not None and not (names and isinstance(covariates, Mapping | pd.DataFrame)):
        raise InputError(f"covariates must be a dict of values for this fit's covariates, which are {names}.")
    for name, values in ({} if covariates is None else covariates).items():
        row = names.index(check_choice("A covariate", name, names))
        try:
            out[row] = np.asarray(values, dtype=np.float64) - data[name].mean()
        except (TypeError, ValueError):
            raise InputError(f"Covariate {name!r} must be one number, or {size}: one for each SSB.") from None
    return out


def solve_model(model: CurveModel, data_flags: Cautions = (), ready: Solver | None = None) -> RecruitmentFit:
    """Fit a checked model, without warning."""
    solver = ready or new_solver(model)
    answers = solver.solve(model.log_recruits[None])
    params, loglik, converged = answers.params[0], answers.loglik[0], answers.converged[0]
    if not (math.isfinite(loglik) and all(map(math.isfinite, params.tolist()))):
        held = ", ".join(f"{name} = {value:g}" for name, value in model.fixed.items()) or "these data"
        raise InputError(f"No {describe(model)} can give the observed recruits, with {held}.")
    sides = {name: int(side) for name, side in solver.at_limits(params).items() if side}
    flags = (*fit_flags(model, params, sides, converged), *data_flags)
    if any(math.isnan(h[0]) for h in bands.steepness_columns(model, answers.params).values()):
        flags += (NO_STEEPNESS("At this spr0 the curve has no unfished equilibrium, and so no h or r0."),)
    return RecruitmentFit(
        model.pairs, float(loglik), model.n_params, bool(converged), flags, tuple(sides), model, params
    )
