"""Survey errors that persist: the model against a dense Gaussian, the caution, and what is simulated."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

import stocktss as st
from stocktss.marss.estimation.estimator import Estimator
from stocktss.marss.inference.simulation import with_gaps
from stocktss.parallel import generator
from stocktss.structure.grid.persistence import Truth
from tests.marss.cautions import codes, text
from tests.plots.checks import check_figure
from tests.structure.studies import HYPOTHESES, persistent_study

Y = persistent_study(1, 0.6, "aabb", 20)
FORM = {"u": "unequal", "Q": "diagonal and unequal", "transform": "none"}


def joint(matrices, steps):
    """The mean and covariance of all cells, year by year, and the cells' covariance with the states."""
    Z, Q, R, rho = (matrices[name] for name in ("Z", "Q", "R", "rho"))
    t = np.arange(1, steps + 1)
    states = np.kron(np.minimum.outer(t, t), Q)
    errors = np.kron(rho.item() ** np.abs(t[:, None] - t), R / (1 - rho.item() ** 2))
    x, seen = matrices["x0"] + t[:, None] * matrices["u"], np.kron(np.eye(steps), Z)
    return x, (x @ Z.T + matrices["a"]).ravel(), seen @ states @ seen.T + errors, states @ seen.T


def dense_loglik(matrices):
    _, mean, cov, _ = joint(matrices, len(Y))
    seen = Y.notna().to_numpy().ravel()
    return multivariate_normal(mean[seen], cov[np.ix_(seen, seen)]).logpdf(Y.to_numpy().ravel()[seen])


def given(cells, mean, cov):
    """The mean and SD of every cell, given the first ones."""
    seen = np.flatnonzero(~np.isnan(cells))
    gain = np.linalg.solve(cov[np.ix_(seen, seen)], cov[seen]).T
    variances = np.diag(cov - gain @ cov[seen]).clip(0)
    return (mean + gain @ (cells - mean[: len(cells)])[seen]).reshape(-1, 4), variances.reshape(-1, 4) ** 0.5


@pytest.fixture(scope="module")
def ranking():
    return st.compare_structures(Y, HYPOTHESES[["one", "true"]], R=["ar1", "diagonal and unequal"], **FORM)


@pytest.fixture(scope="module")
def fit(ranking):
    return ranking.model(ranking.table.query("hypothesis == 'true' and R == 'ar1'").index[0])


def test_the_fit_is_the_peak_of_the_dense_likelihood(fit):
    assert fit.n_params == 13
    assert_allclose(fit.loglik, dense_loglik(fit.matrices), atol=1e-8)
    start, names = fit.params.to_numpy() + 0.01, fit.params.index
    bounds = [(-0.95, 0.95) if "rho" in name else (1e-9 if name[0] in "QR" else None, None) for name in names]
    found = minimize(
        lambda x: -dense_loglik(fit._spec.matrices(x)), start, bounds=bounds, options={"maxiter": 12}
    )
    assert fit.loglik - 0.2 < -found.fun < fit.loglik + 1e-6


def test_the_score_is_the_slope_of_the_dense_likelihood(fit):
    estimator = Estimator(fit._spec)
    phi = estimator.root(fit.params.to_numpy() + 0.05)[0]
    up, down = (
        np.array(
            [dense_loglik(fit._spec.matrices(estimator.square(x))) for x in phi + step * np.eye(phi.size)]
        )
        for step in (1e-6, -1e-6)
    )
    assert_allclose(estimator.evaluate(phi)[1][0], (up - down) / 2e-6, atol=1e-5)
    phi[fit.params.index.get_loc("rho.all")] = 1.0
    assert estimator.evaluate(phi)[0] == -np.inf


def test_states_forecasts_and_innovations_are_the_dense_ones(fit):
    cells, (x, mean, cov, cross) = Y.to_numpy().ravel(), joint(fit.matrices, len(Y) + 2)
    seen = np.flatnonzero(~np.isnan(cells))
    shift = cross[:, seen] @ np.linalg.solve(cov[np.ix_(seen, seen)], cells[seen] - mean[seen])
    assert_allclose(fit.states, (x + shift.reshape(x.shape))[:-2], atol=1e-8)
    expected, spread = given(cells, mean, cov)
    assert_allclose(fit.forecast(2)[["estimate", "se"]], np.hstack([expected, spread])[-2:], atol=1e-8)
    expected, spread = given(cells[:40], mean, cov)
    assert_allclose(fit.residuals().iloc[10], (Y.iloc[10] - expected[10]) / spread[10], atol=1e-8)


def test_draws_have_the_dense_covariance(fit):
    draws = fit.simulate(4000, seed=1).to_numpy().reshape(4000, -1)[:, :12]
    cov = joint(fit.matrices, 3)[2]
    assert_allclose(np.cov(draws.T), cov, atol=0.08 * cov.max())


def test_independent_errors_are_nested_in_it(ranking):
    logliks = ranking.table.pivot(index="hypothesis", columns="R", values="loglik")
    assert (logliks["ar1"] > logliks["diagonal and unequal"]).all()
    assert ranking.table.at[ranking.preferred_row, "R"] == "ar1"
    assert "autocorrelated" not in codes(ranking)
    interval = ranking.preferred.conf_int().loc["rho.all"]
    assert 0 < interval["lower"] < interval["estimate"] < interval["upper"] < 1


def test_it_is_bootstrapped_and_searched(ranking):
    for method in ("parametric", "innovations"):
        table = ranking.bootstrap(6, method, top=1, n_wins=2, seed=1).table
        assert table.at[0, "n_failed"] == 0
        assert -2 * table.at[0, "loglik"] < table.at[0, "aicb"] < np.inf
    search = st.search_structures(Y, 2, list(Y.columns), R="ar1", **FORM).hypotheses
    expected = ranking.table.query("R == 'ar1'").set_index("hypothesis")["aicc"]
    assert_allclose(search.loc[["AAAA", "AABB"], "aicc"], expected[["one", "true"]], atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["states", "fitted", "residuals"])
def test_its_figures(ranking, kind):
    check_figure(st.plot(ranking, kind))


@pytest.mark.slow
def test_autocorrelated_residuals_are_flagged_and_others_seldom():
    def flagged(seed, rho):
        y = persistent_study(seed, rho, "aaaaaa")
        ranking = st.compare_structures(y, {"one": list("AAAAAA"), "two": list("AAABBB")}, **FORM)
        return "R='ar1'" in text(ranking, "autocorrelated")

    assert sum(flagged(seed, 0.5) for seed in range(10)) >= 9
    assert sum(flagged(seed, 0.0) for seed in range(20)) <= 1


def test_a_chosen_persistence_keeps_the_errors_variance():
    known = {"Z": "onestate", "a": 0, "u": 0, "x0": 0, "Q": "zero", "R": np.diag([0.1, 0.2, 0.3, 0.4])}
    truth = Truth(st.MARSS(Y.fillna(0), **known).fit()._spec, np.zeros(0))
    for model, rho in ((truth.with_rho(0.7), 0.7), (truth.with_rho(0.7).with_rho(0), 0)):
        errors = with_gaps(*model, 2000, generator(1))
        assert_allclose(errors.var(axis=(0, 1)), [0.1, 0.2, 0.3, 0.4], rtol=0.05)
        assert_allclose(np.mean(errors[:, 1:] * errors[:, :-1]) / 0.25, rho, atol=0.03)


def test_power_and_calibration_simulate_the_persistence_that_the_data_show():
    hypotheses = pd.DataFrame({"one": list("AAAA"), "two": list("AABB"), "other": list("ABAB")}, Y.columns)
    shown, absent = (st.compare_structures(persistent_study(2, rho), hypotheses, **FORM) for rho in (0.7, 0))
    assert ["autocorrelated" in codes(each) for each in (shown, absent)] == [True, False]
    default, plain = (
        st.structure_power(shown.model("one"), hypotheses, 40, persistence=rho, seed=1) for rho in (None, 0)
    )
    refitted = st.compare_structures(shown.best.y, hypotheses[["one"]], R="ar1", **FORM).best
    assert default.persistence["one"] == pytest.approx(refitted.params["rho.all"], abs=1e-3)
    assert default.power["power"].item() < plain.power["power"].item() - 0.3
    assert "errors persist" in default.answer
    assert "persist" not in plain.answer
    default, plain = (shown.calibrate(30, stocks=1, persistence=rho, seed=1) for rho in (None, 0))
    assert default.persistence == pytest.approx(refitted.params["rho.all"], abs=1e-3)
    assert default.chance_leads.quantile(0.9) > 2 > plain.chance_leads.quantile(0.9)
    assert absent.calibrate(2, seed=1).persistence == 0
    assert not st.structure_power(absent, n=2, seed=1).persistence.any()
    with pytest.raises(st.InputError, match=r"persistence must be .* below 1"):
        shown.calibrate(2, persistence=1)


def test_known_errors_persist_in_every_scenario():
    options = FORM | {"transform": "log", "R": "known + equal", "cv": 0.2}
    ranking = st.compare_structures(np.exp(Y), HYPOTHESES[["one", "true"]], **options)
    power = st.structure_power(ranking, n=3, persistence=0.5, extra_years=2, error_scale=2, drop="s0", seed=1)
    assert_allclose(power.table.sum(axis=1), 1)
    assert power.persistence.to_dict() == {"one": 0.5, "true": 0.5}
