"""What static and time-varying fits share: their criteria, and how well they follow the data."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.recruitment.data.pairs import excluded_pairs
from stocktss.recruitment.static.diagnostics import residual_tests, yearly_autocorrelation
from stocktss.results import LikelihoodResult
from stocktss.results.cautions import Cautions
from stocktss.stats.residuals import normal_quantiles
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
        return residual_tests(self.residuals(), self._n_serial_params())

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
        return [
            f"log-likelihood {self.loglik:.2f}   AIC {self.aic:.2f}   AICc {self.aicc:.2f}   "
            f"BIC {self.bic:.2f}",
            f"RMSE {precise(self.rmse)} (of logs {self.rmse_log:.3f})   "
            f"R2 {self.r2:.2f} (of logs {self.r2_log:.2f})",
        ]

    def _standardised(self) -> Array:
        raise NotImplementedError

    def _n_serial_params(self) -> int:
        """How many of the estimated parameters describe dependence between years."""
        raise NotImplementedError
