"""A Ricker curve whose a switches between a low and a high value, by statsmodels' Markov regression.

    log(R/S)[t] = log a[regime[t]] − b·S[t] + Σ c·covariate[t] + N(0, σ²)

The regime is a Markov chain that starts in its steady state, and steps every year, through gaps too.
"""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

from stocktss.arrays import Array
from stocktss.errors import quiet_libraries

_STAYS = (0.93, 0.6)  # the chance of staying in a regime, at each start of the search


class TwoRegimes(MarkovRegression):
    """``fitted`` are the pairs that set the scale of the regressors."""

    def __init__(self, pairs: pd.DataFrame, fitted: pd.DataFrame) -> None:
        x, scale = pairs.drop(columns="recruits"), fitted.drop(columns="recruits")
        x = (x - scale.mean().mask(scale.columns == "ssb", 0.0)) / scale.std()
        y = np.log(pairs["recruits"] / pairs["ssb"])
        super().__init__(y.to_numpy(), 2, exog=x.to_numpy(), switching_exog=False)
        self.gaps = np.diff(pairs.index, prepend=pairs.index[0] - 1)

    def regime_transition_matrix(self, params: Array, exog_tvtp: Any = None) -> Array:
        """Over k years, a chain of two states closes its distance to the steady state by (p00 − p10)ᵏ."""
        steady = params[1] / (1 - params[0] + params[1] + 1e-300)
        first = steady + np.array([[1 - steady], [-steady]]) * (params[0] - params[1]) ** self.gaps
        return np.array([first, 1 - first])

    def best_params(self) -> Array:
        """p00, p10, the two log a, the slopes and σ², at the higher peak of two climbs."""
        slopes = np.linalg.lstsq(self.exog, self.endog, rcond=None)[0]
        spread = (self.endog - self.exog @ slopes).std()
        levels = slopes[0] + np.array([-0.7, 0.7]) * spread
        starts = [[p, 1 - p, *levels, *slopes[1:], spread**2 / 2] for p in _STAYS]
        with quiet_libraries(), np.errstate(all="ignore"):  # a chance of 0 or 1 is approached without end
            found = [self.fit(start, em_iter=0, gtol=1e-4, return_params=True) for start in starts]
            return max(found, key=lambda params: np.nan_to_num(self.loglike(params), nan=-np.inf))


def score_last(pairs: pd.DataFrame) -> float:
    """The log density of the last log recruitment, from a fit to the years before it."""
    past = pairs.iloc[:-1]
    return float(TwoRegimes(pairs, past).loglikeobs(TwoRegimes(past, past).best_params())[-1])


def regime_path(pairs: pd.DataFrame) -> pd.DataFrame:
    """By year, from a fit to all the pairs: the two values of a, and the probability of the higher."""
    model = TwoRegimes(pairs, pairs)
    params = model.best_params()
    chances = model.smooth(params, cov_type="none").smoothed_marginal_probabilities
    levels = np.exp(params[2:4])
    columns = {"a_low": levels.min(), "a_high": levels.max(), "p_high": chances[:, levels.argmax()]}
    return pd.DataFrame(columns, pairs.index)
