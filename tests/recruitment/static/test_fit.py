import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as some
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_hess

import stocktss as st
from stocktss.recruitment.codes import ASSUMED_RECRUITS, CURVE_AT_LIMIT, NO_SCATTER
from tests.recruitment import slow
from tests.recruitment.slow import CURVES, TRUTHS, simulate

LAWS = ["lognormal", "normal", "gamma"]
GAPS = (1975, 1988, 1989, 1990)


def assert_is_peak(fit, name):
    """The fit's log-likelihood is the twin's at its estimates, and the twin finds nothing higher nearby."""
    params = fit.params.drop(["h", "r0"], errors="ignore").to_dict()
    assert_allclose(fit.loglik, slow.loglik(fit.data, name, fit.errors, params), atol=1e-6)
    free = [key for key in params if key not in (*fit._model.fixed, *fit.at_limit)]
    for key in free:
        for factor in (0.999, 1.001):
            assert (
                slow.loglik(fit.data, name, fit.errors, params | {key: params[key] * factor})
                < fit.loglik + 1e-7
            )


@pytest.mark.parametrize("name", CURVES)
@pytest.mark.parametrize("errors", LAWS)
def test_every_curve_and_law_reaches_the_peak(name, errors):
    data = simulate(name, seed=3)
    fit = st.fit_recruitment(data, name, errors=errors, fixed={"g": 15} if name[:6] == "smooth" else None)
    assert_is_peak(fit, name)
    assert fit.loglik >= slow.loglik(data, name, errors, TRUTHS[name] | {"sigma": 0.35})
    assert fit.n_params == len(TRUTHS[name]) + (name != "smooth_hockey_stick")


@pytest.mark.parametrize("name", CURVES)
def test_ar1_with_missing_years_matches_the_dense_likelihood(name):
    assert_is_peak(st.fit_recruitment(simulate(name, rho=0.6, gaps=GAPS), name, ar1=True), name)


@pytest.mark.parametrize("order", [(0, 1), (1, 1), (2, 0), (2, 2)])
def test_arma_matches_the_dense_likelihood(order):
    data = simulate("ricker", 60, rho=0.6, gaps=GAPS)
    fit = st.fit_recruitment(data, "ricker", arma=order)
    assert_is_peak(fit, "ricker")
    assert fit.loglik >= st.fit_recruitment(data, "ricker", ar1=order[0] > 0).loglik - 1e-7


@given(seed=some.integers(0, 10**6), n=some.integers(6, 30), truth=some.sampled_from(list(CURVES)))
def test_no_point_of_a_fine_grid_is_higher(seed, n, truth):
    data = simulate(truth, n, sigma=0.8, seed=seed)
    ssb, y = data["ssb"].to_numpy(), np.log(data["recruits"].to_numpy())
    grids = {
        "hockey_stick": np.r_[ssb, np.linspace(ssb.min(), ssb.max(), 2000)],
        "beverton_holt": np.r_[0, np.geomspace(0.01, 1e6, 500)],
    }
    for name, grid in grids.items():
        assert st.fit_recruitment(data, name).loglik >= slow.least_squares(ssb, y, name, grid) - 1e-6


def test_the_hockey_stick_with_ar1_is_searched_in_every_interval():
    data = simulate("hockey_stick", 25, sigma=0.7, rho=0.7, seed=5)
    held = [
        st.fit_recruitment(data, "hockey_stick", ar1=True, fixed={"b": b})
        for b in np.linspace(*data["ssb"].agg(["min", "max"]), 60)
    ]
    assert st.fit_recruitment(data, "hockey_stick", ar1=True).loglik >= max(fit.loglik for fit in held) - 1e-7


@pytest.mark.parametrize("name", CURVES)
@pytest.mark.parametrize("options", [{}, {"errors": "gamma"}, {"ar1": True}])
def test_units_change_nothing(name, options):
    data = simulate(name, rho=0.3)
    one, other = (st.fit_recruitment(data * scale, name, **options) for scale in ([1, 1], [1e3, 1e-6]))
    assert_allclose(other.curve(1e3 * data["ssb"]), 1e-6 * one.curve(data["ssb"]), rtol=1e-4)
    assert_allclose(other.loglik, one.loglik - len(data) * np.log(1e-6), atol=1e-6)


@pytest.mark.parametrize("name", CURVES)
@pytest.mark.parametrize("errors", LAWS)
def test_any_parameter_can_be_fixed(name, errors):
    data = simulate(name)
    for key, value in (TRUTHS[name] | {"sigma": 0.5}).items():
        fit = st.fit_recruitment(data, name, errors=errors, fixed={key: value})
        assert fit.params[key] == value
        assert_is_peak(fit, name)
    every = TRUTHS[name] | {"sigma": 0.5}
    fit = st.fit_recruitment(data, name, errors=errors, fixed=every)
    assert fit.n_params == 0 and fit.loglik == pytest.approx(slow.loglik(data, name, errors, every))


@pytest.mark.parametrize("name", ["beverton_holt", "ricker"])
@pytest.mark.parametrize(
    "fixed", [{"h": 0.7}, {"h": 1.0}, {"h": 0.9999}, {"r0": 500.0}, {"h": 0.6, "r0": 700.0}]
)
def test_steepness_forms_can_be_fixed(name, fixed):
    data = simulate(name)
    fit = st.fit_recruitment(data, name, fixed=fixed, spr0=0.5)
    found = dict(zip(["h", "r0"], fit.curve.steepness(0.5), strict=True))
    assert {key: found[key] for key in fixed} == pytest.approx(fixed)
    assert fit.n_params == 3 - len(fixed)

    def twin(x):
        curve = st.Curve(
            name, **{"h": min(x[0], 1) if name != "ricker" else x[0], "r0": x[1]} | fixed, spr0=0.5
        )
        return slow.loglik(data, name, "lognormal", {**curve.params, "sigma": x[2]})

    assert fit.loglik == pytest.approx(slow.climb(twin, fit.params[["h", "r0", "sigma"]]), abs=1e-5)
    assert (fit.se.notna() == [key not in fixed for key in fit.se.index])[["sigma", "h", "r0"]].all()


def test_ricker_with_a_covariate_is_least_squares():
    data = simulate("ricker").assign(heat=np.random.default_rng(1).normal(10, 2, 40))
    data["recruits"] *= np.exp(0.2 * data["heat"])
    fit = st.fit_recruitment(data, "ricker", covariates="heat")
    design = np.column_stack([np.ones(40), -data["ssb"], data["heat"] - data["heat"].mean()])
    ols = sm.OLS(np.log(data["recruits"] / data["ssb"]).to_numpy(), design).fit()
    table, expected = fit.conf_int().iloc[:3], np.column_stack([ols.params, ols.conf_int()])
    expected[0] = np.exp(expected[0])
    assert_allclose(table[["estimate", "lower", "upper"]], expected, rtol=1e-4)
    band = ols.get_prediction([1, -100, 12 - data["heat"].mean()]).summary_frame().drop(columns="mean_se")
    assert_allclose(fit.predict(100, covariates={"heat": 12}), 100 * np.exp(band), rtol=1e-4)
    assert fit.rmse_log == pytest.approx(np.sqrt(np.mean(ols.resid**2)))
    assert fit.rmse == pytest.approx(
        np.sqrt(np.mean((data["recruits"] - data["ssb"] * np.exp(ols.fittedvalues)) ** 2)), rel=1e-5
    )
    assert fit.aic == pytest.approx(ols.aic + 2 + 2 * np.log(data["recruits"]).sum())
    assert "c[heat] (heat - 10" in fit.formula


@pytest.mark.parametrize("options", [{"errors": "gamma"}, {"errors": "normal"}, {"ar1": True}])
def test_standard_errors_match_the_curvature(options):
    fit = st.fit_recruitment(simulate("ricker", 80, rho=0.4), "ricker", **options)

    def twin(x):
        return slow.loglik(fit.data, "ricker", fit.errors, (fit.params * x).to_dict())

    relative = np.sqrt(np.diag(np.linalg.inv(-approx_hess(np.ones(fit.n_params), twin))))
    assert_allclose(fit.se, relative * fit.params.abs(), rtol=1e-3)
    assert_allclose(np.sqrt(np.diag(fit.cov)), fit.se)


@pytest.mark.parametrize("options", [{}, {"errors": "gamma"}, {"ar1": True}])
def test_an_own_curve_agrees_with_the_named_one(options):
    data = simulate(rho=0.4)
    own = st.fit_recruitment(data, CURVES["beverton_holt"], start={"a": 100, "b": 500}, **options)
    named = st.fit_recruitment(data, **options)
    assert own.converged and own.loglik == pytest.approx(named.loglik, abs=1e-6)
    assert_allclose(own.se, named.se, rtol=1e-3)
    assert_allclose(own.predict([50, 200]), named.predict([50, 200]), rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "power", "b"),
    [
        ("beverton_holt", -0.2, 0),
        ("ricker", 1.2, 0),
        ("hockey_stick", -0.2, "min"),
        ("hockey_stick", 1.2, "max"),
        ("beverton_holt", 1.2, None),
    ],
)
def test_flat_and_proportional_clouds_give_the_limit_flagged(name, power, b):
    data = simulate()
    data["recruits"] = data["ssb"] ** power * np.random.default_rng(0).lognormal(0, 0.1, 40)
    with pytest.warns(st.FitWarning):
        fit = st.fit_recruitment(data, name)
    assert CURVE_AT_LIMIT.among(fit.flags)
    assert fit.at_limit == ("b",) and np.isnan(fit.se["b"])
    assert fit.params["b"] == pytest.approx(
        1e6 * data["ssb"].max() if b is None else b and data["ssb"].agg(b)
    )


def test_pairs_on_the_curve_give_the_curve_flagged():
    fit = st.fit_recruitment(simulate(sigma=0.0))
    assert_allclose(fit.curve.params, [900, 60], rtol=1e-4)
    assert NO_SCATTER.among(fit.flags)


def test_an_ar1_forecast_decays_from_the_last_residual():
    fit = st.fit_recruitment(simulate(rho=0.7), ar1=True)
    last, forecast = fit.residuals()["residual"].iloc[-1], fit.forecast(3, ssb=[50, 60, 70])
    assert list(forecast.index) == [2010, 2011, 2012]
    assert_allclose(
        forecast["estimate"], fit.curve([50, 60, 70]) * np.exp(last * fit.params["rho"] ** np.arange(1, 4))
    )
    assert (np.diff(forecast["upper"] / forecast["lower"]) > 0).all()


def test_excluded_blank_and_absent_years_are_alike_and_order_is_not_needed():
    data = simulate(rho=0.5)
    spoilt, blank = data.copy(), data.copy()
    spoilt.loc[list(GAPS), "recruits"], blank.loc[list(GAPS), "ssb"] = 0.0, np.nan
    fits = [
        st.fit_recruitment(spoilt, ar1=True, exclude=GAPS),
        st.fit_recruitment(blank, ar1=True),
        st.fit_recruitment(data.drop(list(GAPS)).sample(frac=1, random_state=0).reset_index(), ar1=True),
    ]
    assert len({fit.loglik for fit in fits}) == 1


def test_a_fit_pickles_and_prints():
    fit = pickle.loads(pickle.dumps(st.fit_recruitment(simulate(), ar1=True, spr0=0.5)))
    assert "R = a S / (b + S)" in fit.summary() and max(map(len, fit.summary().splitlines())) <= 80
    assert list(fit.params.index) == ["a", "b", "sigma", "rho", "h", "r0"]


def with_value(column, year, value):
    data = simulate().astype(object if isinstance(value, str) else float)
    data.loc[year, column] = value
    return data


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (with_value("recruits", 1980, 0), {}, "recruits must be positive.* 0 in 1980"),
        (with_value("ssb", 1981, -5), {}, "ssb must be positive.* -5 in 1981"),
        (with_value("ssb", 1982, np.inf), {}, "1982"),
        (with_value("ssb", 1983, "n/a"), {}, "not a number in 1983"),
        (simulate().assign(ssb=7.0), {}, "ssb is constant"),
        (simulate().rename({1971: 1970}), {}, "repeats 1970"),
        (simulate().rename({2009: 20090}), {}, "mistyped"),
        (simulate().rename({2009: 2009.5}), {}, "whole years"),
        (simulate(n=5), {"curve": "shepherd"}, "at least 6 years.*1970-1974"),
        (simulate()[["ssb"]], {}, "named recruits"),
        ([1, 2], {}, "DataFrame"),
        (simulate(), {"exclude": [1900]}, "exclude names 1900"),
        (simulate(), {"errors": "gamma", "ar1": True}, "lognormal errors only"),
        (simulate(), {"ar1": 0.5}, "ar1 must be"),
        (simulate(), {"fixed": {"rho": 0.5}}, "fixed parameter"),
        (simulate(), {"fixed": {"h": 0.5}}, "needs spr0"),
        (simulate(), {"fixed": {"h": 0.5, "b": 1}, "spr0": 1}, "mixes"),
        (simulate(), {"curve": "deriso_schnute", "fixed": {"b": 1, "g": 1}}, "can give the observed"),
        (simulate(), {"curve": lambda s, k: k * s}, "starting value for k"),
        (simulate(), {"curve": lambda s, k=1: min(k, s)}, "must take an array"),
        (simulate(), {"curve": lambda s, k=-1: k * s}, "no positive recruitment for 1970"),
        (simulate().assign(x=1.0), {"covariates": "x"}, "'x' is constant"),
        (simulate(), {"covariates": pd.Series([1.0, 2.0])}, "cover 0 of the years"),
    ],
)
def test_bad_input_names_the_year_and_cause(data, options, message):
    with pytest.raises(st.InputError, match=message):
        st.fit_recruitment(data, **options)


def test_assumed_recruitments_and_missing_covariates_warn():
    data = simulate()
    data.loc[2007:, "recruits"] = 500.0
    with pytest.warns(st.InputWarning, match="2007-2009"):
        assert ASSUMED_RECRUITS.among(st.fit_recruitment(data).flags)
    with pytest.warns(st.InputWarning, match="want of a covariate: 1970-1971"):
        assert st.fit_recruitment(simulate(), covariates={"x": np.sin(data["ssb"].iloc[2:])}).n_obs == 38
