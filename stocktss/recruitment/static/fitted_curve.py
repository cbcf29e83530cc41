"""What static and time-varying fits share: their criteria, and how well they follow the data."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import quiet_libraries
from stocktss.recruitment.data.pairs import excluded_pairs, yearly
from stocktss.results import LikelihoodResult
from stocktss.results.cautions import Cautions
from stocktss.stats.residuals import autocorrelation, ljung_box, normal_quantiles
from stocktss.text import precise


@dataclass(frozen=True, eq=False, repr=False)
class FittedCurve(LikelihoodResult):
    """``loglik`` is the density of recruits themselves, so criteria compare across errors and processes."""

    data: pd.DataFrame
    loglik: float
    n_params: int
    converged: bool
    flags: Cautions
    at_limit: tuple[str, ...]
    _model: Any  # each kind of fit has its own kind of model
    _values: Array

    @property
    def description(self) -> str:
        """The curve, and its errors or walks, in words."""
        return self._model.description

    @property
    def process(self) -> str:
        """``independent``, ``ar1``, ``arma(p,q)``, or such as ``walk a b``. An unusual kind of walk is named."""
        return self._model.process

    @property
    def params(self) -> pd.Series:
        raise NotImplementedError

    @property
    def fitted(self) -> pd.Series:
        raise NotImplementedError

    def residuals(self) -> pd.DataFrame:
        """By year: ``ssb``, ``recruits``, ``fitted``, the log ``residual``, and a ``standardised`` one.

        If the model is right, the last are independent and unit normal. With autocorrelation or drift, they
        are the innovations.
        """
        table = self.data[["ssb", "recruits"]].assign(fitted=self.fitted)
        table["residual"] = np.log(table["recruits"] / table["fitted"])
        return table.assign(standardised=self._standardised())

    def residual_tests(self) -> pd.DataFrame:
        """Tests of the standardised residuals: each one's ``statistic`` and ``p_value``."""
        from scipy import stats

        ssb, z = self.data["ssb"], self.residuals()["standardised"]
        lagged, fitted_lags = lag_pairs(z).to_numpy(), self._model.n_serial_params
        with quiet_libraries():  # a constant input gives NaN, which says as much
            tests = {
                "lag-1 correlation": stats.pearsonr(*lagged.T) if len(lagged) > 2 else (np.nan, np.nan),
                "autocorrelation (Ljung-Box)": ljung_box(yearly(z).to_numpy(), _usual_lags(z), fitted_lags),
                "normality (Shapiro-Wilk)": stats.shapiro(z),
                "trend with year (Spearman)": stats.spearmanr(z.index, z),
                "trend with SSB (Spearman)": stats.spearmanr(ssb, z),
                "spread with SSB (Spearman)": stats.spearmanr(ssb, z.abs()),
            }
        rows = [tuple(map(float, test)) for test in tests.values()]
        return pd.DataFrame(rows, index=pd.Index(tests, name="test"), columns=["statistic", "p_value"])

    diagnostics = residual_tests

    def residual_diagnostics(self) -> dict[str, pd.DataFrame]:
        """The tables ``"acf"``, by lag, and ``"qq"`` of the standardised residuals."""
        z = self.residuals()["standardised"]
        return {"acf": yearly_autocorrelation(z), "qq": normal_quantiles(z)}

    @property
    def excluded(self) -> pd.DataFrame:
        """The pairs that ``exclude`` left out, by year."""
        return excluded_pairs(self.data)

    @cached_property
    def n_obs(self) -> int:
        """The number of pairs."""
        return len(self.data)

    @property
    def rmse(self) -> float:
        """Root mean square of recruits less ``fitted``, in the units of recruits."""
        return self._closeness(log=False)[0]

    @property
    def r2(self) -> float:
        """The share of the variance of recruits that ``fitted`` explains. It can be negative."""
        return self._closeness(log=False)[1]

    @property
    def rmse_log(self) -> float:
        """As ``rmse``, of the logarithms."""
        return self._closeness(log=True)[0]

    @property
    def r2_log(self) -> float:
        """As ``r2``, of the logarithms."""
        return self._closeness(log=True)[1]

    @cached_property
    def _recruits_and_fitted(self) -> tuple[Array, Array]:
        return self.data["recruits"].to_numpy(), self.fitted.to_numpy()

    def _closeness(self, log: bool) -> tuple[float, float]:
        observed, fitted = self._recruits_and_fitted
        if log:
            observed, fitted = np.log(observed), np.log(fitted)
        squares = np.mean((observed - fitted) ** 2)
        return float(np.sqrt(squares)), float(1 - squares / observed.var())

    def _estimates_in_words(self) -> dict[str, str]:
        return {str(name): f"{name} = {precise(value)}" for name, value in self.params.items()}

    def _criteria_lines(self) -> list[str]:
        criteria = f"AIC {self.aic:.2f}   AICc {self.aicc:.2f}   BIC {self.bic:.2f}"
        rmse = f"RMSE {precise(self.rmse)} (of logs {self.rmse_log:.3f})"
        r2 = f"R2 {self.r2:.2f} (of logs {self.r2_log:.2f})"
        return [f"log-likelihood {self.loglik:.2f}   {criteria}", f"{rmse}   {r2}"]

    def _standardised(self) -> Array:
        raise NotImplementedError


def yearly_autocorrelation(series: pd.Series) -> pd.DataFrame:
    """By lag in years: the ``acf``, the ``pairs`` behind it, and the 95% ``bound`` for white noise."""
    return autocorrelation(yearly(series).to_numpy(), _usual_lags(series))


def _usual_lags(series: pd.Series) -> int:
    return max(1, min(10, len(series) // 4))


def lag_pairs(series: pd.Series) -> pd.DataFrame:
    """Each value, as ``now``, beside that of the year ``before``, where there is one."""
    return pd.DataFrame({"before": series.set_axis(series.index + 1), "now": series}).dropna()
