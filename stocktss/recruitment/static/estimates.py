"""The estimates of one curve whose parameters do not change with time, and all that follows from them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stocktss.arrays import Array
from stocktss.errors import InputError, check_choice
from stocktss.recruitment.codes import NO_STEEPNESS, TOO_CERTAIN
from stocktss.recruitment.curves.curve import Curve
from stocktss.recruitment.curves.sample import Ensemble, curve_row
from stocktss.recruitment.data.prediction import band_table, forecast_table, future_ssb, ssb_values
from stocktss.recruitment.data.summaries import pairs_in_words, summary_of
from stocktss.recruitment.likelihood import information
from stocktss.recruitment.likelihood.model import CurveModel
from stocktss.recruitment.likelihood.own_solver import new_solver
from stocktss.recruitment.likelihood.solver import Solver
from stocktss.recruitment.static import bands
from stocktss.recruitment.static.fitted_curve import FittedCurve
from stocktss.recruitment.static.flags import fit_flags
from stocktss.recruitment.static.innovations import ahead, standardised_residuals
from stocktss.results import Summary, Tables, wrap
from stocktss.results.cautions import Cautions
from stocktss.results.codes import NOT_IDENTIFIED
from stocktss.text import capitalised, table_text

NewCovariates = Mapping[str, ArrayLike] | pd.DataFrame  # by name: one value, or one for each SSB
Static = TypeVar("Static", bound="StaticFit")  # refits are of the class of the fit that they came from


@dataclass(frozen=True, eq=False, repr=False)
class StaticFit(FittedCurve):
    """What bootstraps, profiles and refits need of a ``RecruitmentFit``."""

    _model: CurveModel

    @classmethod
    def _solve(cls, model: CurveModel, data_flags: Cautions = (), ready: Solver | None = None) -> Self:
        """Fit a checked model, without warning."""
        solver = ready or new_solver(model)
        answers = solver.solve(model.log_recruits[None])
        params, loglik, converged = answers.params[0], float(answers.loglik[0]), bool(answers.converged[0])
        if not (math.isfinite(loglik) and all(map(math.isfinite, params.tolist()))):
            held = ", ".join(f"{name} = {value:g}" for name, value in model.fixed.items()) or "these data"
            raise InputError(f"No {model.description} can give the observed recruits, with {held}.")
        sides = {name: int(side) for name, side in solver.at_limits(params).items() if side}
        flags = (*fit_flags(model, params, sides, converged), *data_flags)
        if any(math.isnan(h[0]) for h in bands.steepness_columns(model, answers.params).values()):
            flags += (NO_STEEPNESS("At this spr0 the curve has no unfished equilibrium, and so no h or r0."),)
        return cls(model.pairs, loglik, model.n_params, converged, flags, tuple(sides), model, params)

    @property
    def answer(self) -> str:
        """The estimates, and how much of the variation they explain."""
        estimates = ", ".join(self._estimates_in_words().values())
        explained = f"It explains {max(self.r2_log, 0):.0%} of the variance of log recruitment."
        return f"{capitalised(self.description)} gives {estimates}. {explained}"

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
        """``lognormal``, ``normal`` or ``gamma``."""
        return self._model.errors

    @property
    def formula(self) -> str:
        """Recruits R in terms of SSB S and any covariates, as text."""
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

    def summary(self) -> Summary:
        table = self.conf_int()
        notes = dict.fromkeys(self.at_limit, "at a limit") | dict.fromkeys(self._model.fixed, "fixed")
        table = table.assign(**{"": [notes.get(name, "") for name in table.index]})
        table.index = pd.Index([name if len(name) <= 20 else name[:19] + "~" for name in table.index])
        heading = f"{capitalised(self.description)}; {pairs_in_words(self.data)}"
        lines = [wrap(self.formula, "    "), "", table_text(table), "", *self._criteria_lines()]
        return summary_of(heading, self.data, self.cautions, *lines)

    def _tables(self) -> Tables:
        tables: Tables = {"parameters": self.conf_int(), "curve": self.predict, "residuals": self.residuals}
        return {**tables, "excluded": excluded} if len(excluded := self.excluded) else tables

    @cached_property
    def _root(self) -> Array:
        return information.covariance_root(self._model, self._values, self.at_limit)

    def _standardised(self) -> Array:
        return standardised_residuals(self._model, self._values)

    def _as_ensemble(self) -> Ensemble:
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
        row = curve_row(self.curve, sigma=sigma, errors=self.errors, rho=self.params.get("rho", math.nan))
        return Ensemble(row, data=self.data, flags=self.flags)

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
