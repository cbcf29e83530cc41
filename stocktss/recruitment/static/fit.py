"""The fit of one stock-recruitment curve."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from stocktss.recruitment.curves.curve import CurveFunction
from stocktss.recruitment.data.covariates import Covariates, prepare_pairs
from stocktss.recruitment.data.pairs import Exclude, assumed_recruits
from stocktss.recruitment.likelihood.model import check_order, new_model
from stocktss.recruitment.static.flags import warn_of
from stocktss.recruitment.static.result import RecruitmentFit, solve_model


def fit_recruitment(
    data: pd.DataFrame,
    curve: str | CurveFunction = "beverton_holt",
    *,
    errors: str = "lognormal",
    ar1: bool = False,
    arma: tuple[int, int] | None = None,
    fixed: Mapping[str, float] | None = None,
    covariates: Covariates | None = None,
    spr0: float | None = None,
    exclude: Exclude | None = None,
    start: Mapping[str, float] | None = None,
) -> RecruitmentFit:
    """Fit a stock-recruitment curve by maximum likelihood. Named curves need no starting values.

    Args:
        data: Columns ``ssb`` and ``recruits``, indexed by year of spawning. A year with a gap is skipped.
        curve: "beverton_holt", "ricker", "hockey_stick", "smooth_hockey_stick", "power", "shepherd",
            "saila_lorda", "sigmoid_beverton_holt", "deriso_schnute", or your own function of an array of SSB
            and of named parameters.
        errors: "lognormal" (the curve is the median), or "normal" or "gamma" (it is the mean; sigma is the
            CV).
        ar1: Whether log residuals are autocorrelated. ``sigma`` stays their marginal SD.
        arma: The orders (p, q) of ARMA log residuals, in place of ``ar1``.
        fixed: Values to hold, by name, such as ``{"b": 2e5}`` or, with ``spr0``, ``{"h": 0.75}``.
        covariates: A Series or DataFrame by year of spawning, a dict of Series, or names of columns of
            ``data``. Each multiplies recruitment by exp(c (x - mean x)), and its c takes its name.
        spr0: Unfished SSB per recruit, in the data's units. Adds steepness h and unfished recruitment r0.
        exclude: Years and ranges to leave out: ``[1982, 2020]``, ``"1982, 1967-1990"`` or
            ``[1982, (1967, 1990)]``. A bare ``(1967, 1990)`` is two years, with a warning.
        start: Rough values for the parameters of your own curve, unless the function has defaults.

    Returns:
        The estimates, with their intervals and predictions. It can be bootstrapped, profiled and refitted.

    Examples:
        >>> import stocktss as st
        >>> data = st.read_recruitment(st.example_path("recruitment/sr.csv"))
        >>> fit = st.fit_recruitment(data, "ricker", ar1=True)
        >>> list(fit.params.index), fit.converged
        (['a', 'b', 'sigma', 'rho'], True)
    """
    pairs = prepare_pairs(data, exclude, covariates)
    model = new_model(pairs, curve, errors, check_order(ar1, arma), fixed, spr0, start)
    fit = solve_model(model, assumed_recruits(pairs))
    warn_of(fit.description, fit.flags)
    return fit
