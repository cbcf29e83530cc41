"""Tests on standardised residuals, and the autocorrelation of a series with missing years."""

import numpy as np
import pandas as pd

from stocktss.errors import quiet_libraries
from stocktss.recruitment.data.pairs import yearly
from stocktss.stats.residuals import autocorrelation, ljung_box

_NAN = (np.nan, np.nan)


def yearly_autocorrelation(series: pd.Series) -> pd.DataFrame:
    """By lag in years: the ``acf``, the ``pairs`` behind it, and the 95% ``bound`` for white noise."""
    return autocorrelation(yearly(series).to_numpy(), _usual_lags(series))


def _usual_lags(series: pd.Series) -> int:
    return max(1, min(10, len(series) // 4))


def lag_pairs(series: pd.Series) -> pd.DataFrame:
    """Each value, as ``now``, beside that of the year ``before``, where there is one."""
    return pd.DataFrame({"before": series.set_axis(series.index + 1), "now": series}).dropna()


def residual_tests(residuals: pd.DataFrame, fitted_lags: int = 0) -> pd.DataFrame:
    """``residuals`` has columns ssb and standardised. ``fitted_lags`` counts ARMA coefficients."""
    from scipy import stats

    z, lagged = residuals["standardised"], lag_pairs(residuals["standardised"])
    with quiet_libraries():  # a constant input gives NaN, which says as much
        tests = {
            "lag-1 correlation": stats.pearsonr(lagged["before"], lagged["now"]) if len(lagged) > 2 else _NAN,
            "autocorrelation (Ljung-Box)": ljung_box(yearly(z).to_numpy(), _usual_lags(z), fitted_lags),
            "normality (Shapiro-Wilk)": stats.shapiro(z),
            "trend with year (Spearman)": stats.spearmanr(z.index, z),
            "trend with SSB (Spearman)": stats.spearmanr(residuals["ssb"], z),
            "spread with SSB (Spearman)": stats.spearmanr(residuals["ssb"], z.abs()),
        }
    rows = [tuple(map(float, test)) for test in tests.values()]
    return pd.DataFrame(rows, index=pd.Index(tests, name="test"), columns=["statistic", "p_value"])
