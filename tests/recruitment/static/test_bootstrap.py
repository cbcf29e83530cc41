from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2, norm

import stocktss as st
from stocktss.recruitment.codes import OFF_THE_GRID
from stocktss.recruitment.likelihood.own_solver import new_solver
from stocktss.recruitment.static.innovations import Resampler
from tests.recruitment import slow
from tests.recruitment.slow import simulate


@pytest.mark.parametrize("name", ["beverton_holt", "ricker", "hockey_stick", "power"])
def test_no_replicate_ends_below_a_fine_grid(name):
    fit = st.fit_recruitment(simulate(n=20, sigma=0.9), name)
    ssb, series = (
        fit.data["ssb"].to_numpy(),
        Resampler(fit._model, fit._values).draw(100, np.random.default_rng(0)),
    )
    grid = {
        "beverton_holt": np.r_[0, np.geomspace(0.01, 1e6, 500)],
        "ricker": np.linspace(0, 0.05, 500),
        "hockey_stick": np.r_[ssb, np.linspace(ssb.min(), ssb.max(), 500)],
        "power": np.linspace(0, 3, 500),
    }[name]
    best = np.array([slow.least_squares(ssb, y, name, grid) for y in series])
    lead = new_solver(fit._model, fit._values).solve(series).loglik - best
    assert lead.min() > -1e-7 and lead.max() < 0.01


@pytest.mark.parametrize("errors", ["lognormal", "normal", "gamma"])
@pytest.mark.parametrize("method", ["residual", "parametric"])
def test_the_spread_of_replicates_matches_the_standard_errors(errors, method):
    z = np.random.default_rng(0).permutation(norm.ppf((np.arange(150) + 0.5) / 150))
    law = st.Ensemble.of(st.Curve("ricker", a=1, b=0), sigma=0.2, errors=errors)
    data = simulate("ricker", 150, sigma=0.0)
    data["recruits"] *= law.multipliers([z])[0]
    fit = st.fit_recruitment(data, "ricker", errors=errors)
    boot = fit.bootstrap(1000, method=method, seed=1)
    assert_allclose(boot.conf_int()["se"][:2], fit.se[:2], rtol=0.12)
    assert (boot.bias.abs() < 0.35 * fit.se).all()
    assert_allclose(boot.predict([50, 200]), fit.predict([50, 200]), rtol=0.04)


def test_rebuilt_errors_keep_their_correlation_across_a_gap():
    fit = st.fit_recruitment(simulate(n=30, rho=0.8, gaps=[1980, 1981]), ar1=True)
    series = Resampler(fit._model, fit._values).draw(40_000, np.random.default_rng(0))
    lags = np.abs(np.subtract.outer(*[fit.data.index.to_numpy()] * 2))
    assert_allclose(np.corrcoef(series.T), fit.params["rho"] ** lags, atol=0.025)
    assert fit.bootstrap(20, seed=1).method == "innovations"


def test_equal_seeds_give_equal_replicates_on_any_workers():
    fit = st.fit_recruitment(simulate(), spr0=0.5)
    with ThreadPoolExecutor(3) as pool:
        one, other = fit.bootstrap(600, seed=4, n_jobs=1), fit.bootstrap(600, seed=4, executor=pool)
    pd.testing.assert_frame_equal(one.params, other.params)
    assert len(st.Ensemble.of(one)) == 600 and one.conf_int().loc["h", "upper"] <= 1


def test_an_own_curve_is_bootstrapped_like_the_named_one():
    data = simulate("ricker")
    own = st.fit_recruitment(data, slow.CURVES["ricker"], start={"a": 5, "b": 0.01}).bootstrap(4, seed=1)
    assert_allclose(own.params, st.fit_recruitment(data, "ricker").bootstrap(4, seed=1).params, rtol=1e-4)


def test_the_profile_interval_of_a_linear_curve_is_exact():
    fit = st.fit_recruitment(simulate("ricker"), "ricker")
    reach = fit.se["b"] * np.sqrt(40 * np.expm1(chi2.ppf(0.95, 1) / 40))
    profile = fit.profile("b")
    assert_allclose([profile.lower, profile.upper], fit.params["b"] + np.array([-reach, reach]), rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "key"),
    [("beverton_holt", "h"), ("ricker", "h"), ("beverton_holt", "r0"), ("ricker", "r0"), ("shepherd", "g")],
)
def test_profiles_give_curves_and_an_interval_at_the_cutoff(name, key):
    data = simulate(name)
    profile = st.fit_recruitment(data, name).profile(key, spr0=0.5)
    assert profile.lower < profile.estimate < profile.upper
    for end in (profile.lower, profile.upper):
        held = st.fit_recruitment(data, name, fixed={key: end}, spr0=0.5)
        assert profile.fit.loglik - held.loglik == pytest.approx(1.9207, abs=1e-3)
    for value, curve in profile.curves.items():
        assert (curve.g if key == "g" else curve.steepness(0.5)[key == "r0"]) == pytest.approx(value)


def test_an_interval_that_leaves_the_grid_says_so():
    fit = st.fit_recruitment(simulate("shepherd"), "shepherd")
    with pytest.warns(st.FitWarning):
        profile = fit.profile("g", [0.5, fit.params["g"] + 0.01])
    assert OFF_THE_GRID.among(profile.flags)
    assert np.isnan(profile.upper) and 0.5 < profile.lower < fit.params["g"]
