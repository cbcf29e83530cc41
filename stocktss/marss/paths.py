"""What a fitted MARSS model says of each step: its states, fitted values, forecasts, residuals and draws."""

from __future__ import annotations

import functools

import pandas as pd

from stocktss.errors import check_choice
from stocktss.marss.estimation.estimator import Estimate, FittedModel
from stocktss.marss.inference import prediction, residuals, simulation
from stocktss.marss.inference.smoothing import Smoother
from stocktss.marss.specification.arguments import MatrixLike, Specification
from stocktss.marss.specification.future import ahead, check_later_covariances
from stocktss.results import LikelihoodResult
from stocktss.results.cautions import Cautions
from stocktss.tables import TableLike


class Paths(LikelihoodResult):
    """The part of ``MARSSFit`` whose tables have a row for each step."""

    _spec: Specification
    _estimate: Estimate
    method: str

    @property
    def _fitted(self) -> FittedModel:
        return FittedModel(self._spec, self._estimate, "auto" if self.method == "bfgs" else self.method)

    @property
    def states(self) -> pd.DataFrame:
        """The smoothed states, years by states."""
        return pd.DataFrame(self._smoothed["estimate"])

    @property
    def states_se(self) -> pd.DataFrame:
        """Their standard errors, with the parameters taken as known."""
        return pd.DataFrame(self._smoothed["se"])

    @functools.cached_property
    def _smoothed(self) -> pd.DataFrame:
        return self.state_intervals()

    def state_intervals(
        self, level: float = 0.95, *, kind: str = "smoothed", parameter_uncertainty: bool = False
    ) -> pd.DataFrame:
        """The states with intervals. A diffuse state that the data have not yet revealed is NaN, without limits.

        Args:
            level: The coverage.
            kind: ``"smoothed"``, given all the data; ``"filtered"``, given those up to each step; or
                ``"predicted"``, given those before it. The parameters are estimated from all the data.
            parameter_uncertainty: Add the uncertainty of the estimates.
        """
        return prediction.bands(self._fitted, "states", kind, level, parameter_uncertainty)

    def state_covariances(self, kind: str = "smoothed", *, lagged: bool = False) -> pd.DataFrame:
        """The states' covariance matrix at each step, so that ``.loc[year]`` is states by states.

        With ``lagged``, the columns are the smoothed states of the step before.
        """
        return prediction.state_covariances(Smoother(self._spec, self._estimate.theta), kind, lagged)

    def fitted(
        self,
        level: float = 0.95,
        *,
        kind: str = "smoothed",
        interval: str = "confidence",
        parameter_uncertainty: bool = False,
    ) -> pd.DataFrame:
        """Z·x + a + D·d for every cell, at the states of this ``kind``, as in ``state_intervals``.

        A ``"prediction"`` interval also holds a new observation's error; a ``"confidence"`` one does not.
        """
        check_choice("interval", interval, prediction.INTERVALS)
        return prediction.bands(self._fitted, interval, kind, level, parameter_uncertainty)

    def fill_gaps(self, level: float = 0.95, *, parameter_uncertainty: bool = False) -> pd.DataFrame:
        """The expected value of each cell given the data, with its interval. Observed cells stay, with no error.

        Where errors are correlated, a gap also learns from the errors of the series that were observed.
        """
        return prediction.bands(self._fitted, "gaps", "smoothed", level, parameter_uncertainty)

    def forecast(
        self,
        steps: int,
        *,
        c: TableLike | None = None,
        d: TableLike | None = None,
        of: str = "series",
        level: float = 0.95,
        interval: str = "prediction",
        parameter_uncertainty: bool = False,
        **matrices: MatrixLike,
    ) -> pd.DataFrame:
        """Forecast the ``"series"`` or the ``"states"``.

        Args:
            steps: How far ahead.
            c, d: The covariates in those steps, if the model has any.
            of: What to forecast.
            level, interval, parameter_uncertainty: As in ``fitted``.
            matrices: Later values of Z, a, R, B, u, Q, C, D, G or H: one matrix for all the steps, or steps
                first. Cells are numbers, or names that the fit estimated. A matrix that varies in time is
                otherwise held at its last value, with a warning.
        """
        check_choice("interval", interval, prediction.INTERVALS)
        what = interval if check_choice("of", of, ["series", "states"]) == "series" else "states"
        longer = ahead(self._spec, steps, c, d, matrices)
        if matrices:
            check_later_covariances(longer, self._estimate.theta)
        table = prediction.bands(self._fitted, what, "smoothed", level, parameter_uncertainty, longer)
        return table.iloc[-steps:]

    def residuals(self, kind: str = "innovations", *, standardize: bool | str = True) -> pd.DataFrame:
        """Residuals, with NaN at gaps.

        Args:
            kind: ``"innovations"``, each cell less its forecast from the steps before; ``"model"``, each cell
                less its fitted value; or ``"state"``, the smoothed process noise that leads to each step.
            standardize: Divide each by its own standard deviation. ``"cholesky"`` also takes out the
                correlations within a step, in the order of the columns.
        """
        return residuals.residuals(self._spec, self._estimate.theta, kind, standardize)

    def residual_tests(self, lags: int | None = None) -> pd.DataFrame:
        """Ljung-Box and Jarque-Bera tests of each series' innovations; ``lags`` is a fifth of it, up to 10."""
        return residuals.tests(self.residuals(), lags)

    def residual_flags(self) -> Cautions:
        """The failures of ``residual_tests`` in words, at the 5% level for all the series together."""
        return residuals.failed_tests(self.residual_tests())

    def residual_diagnostics(self, lags: int = 10) -> dict[str, pd.DataFrame]:
        """Tables of the standardised innovations: ``"acf"`` (lags by series), its 95% ``"acf_bound"``, and ``"qq"``."""
        return residuals.diagnostics(self.residuals(), lags)

    def simulate(
        self,
        n: int | None = None,
        *,
        conditional: bool = False,
        of: str = "series",
        keep_gaps: bool = False,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """Draw ``"series"`` or ``"states"`` from the fitted model.

        Args:
            n: How many draws; the index then has the levels draw and year. By default one, indexed by year.
            conditional: Draw given the data: observed cells stay as they are, and gaps are filled in.
            of: What to return.
            keep_gaps: Leave the series' gaps empty.
            seed: Equal seeds give equal draws.
        """
        smoother = Smoother(self._spec, self._estimate.theta)
        return simulation.table(smoother, n, conditional, of, keep_gaps, seed)
