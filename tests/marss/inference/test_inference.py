import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.optimize import minimize
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tools.numdiff import approx_hess

import stocktss as st
from stocktss.marss.estimation.memo import Memo
from stocktss.marss.inference.bootstrap import summarise_penalties
from tests.kalman import dense
from tests.marss import twin
from tests.marss.cautions import codes
from tests.marss.twin import walks

Y = walks(7, 20, "aab")
Z = list("aab")
WAVE = pd.Series(np.sin(np.arange(30)), range(1990, 2020), name="wave")


@pytest.fixture(
    scope="module", params=["diagonal and equal", [[0.03, 0.01, 0], [0.01, 0.04, 0], [0, 0, "r"]]]
)
def fit(request):
    return st.MARSS(Y, Z=Z, Q="diagonal and equal", R=request.param).fit()


@pytest.fixture(scope="module")
def normal_sample():
    """Independent normal values, for which every answer is known."""
    y = np.random.default_rng(0).normal(3, 2, 15)
    return y, st.MARSS(y, a="unequal", u="zero", x0="zero", Q="zero")


def test_standard_errors_come_from_the_observed_information(fit):
    hessian = approx_hess(fit.params.to_numpy(), lambda theta: twin.of_fit(fit, theta).loglik, 1e-5)
    table = fit.conf_int(0.9)
    assert_allclose(table["se"], np.sqrt(np.diag(np.linalg.inv(-hessian))), rtol=2e-3)
    q = table.loc["Q.diag"]
    assert_allclose(
        [q.lower, q.upper], q.estimate * np.exp(np.array([-1, 1]) * 1.644854 * q.se / q.estimate), rtol=1e-6
    )


def test_profiles_of_a_normal_sample(normal_sample):
    y, model = normal_sample
    table, limit = model.fit().conf_int(method="profile"), stats.chi2.ppf(0.95, 1)
    reach = y.std() * np.sqrt(np.expm1(limit / y.size))
    assert_allclose(
        table.loc["a.y1", ["lower", "upper"]].astype(float), y.mean() + np.array([-1, 1]) * reach, rtol=1e-3
    )
    ratio = table.loc["R.diag", ["lower", "upper"]].to_numpy(float) / y.var()
    assert_allclose(y.size * (np.log(ratio) + 1 / ratio - 1), limit, rtol=2e-3)


def test_a_variance_at_zero_gets_a_profile_interval():
    y = walks(0, 20, "aa", q=0, r=0.1)
    fit = st.MARSS(y, Z="onestate").fit()
    row = fit.conf_int().loc["Q.X1"]
    assert (row.lower, row.method) == (0, "profile")
    assert_allclose(fit.loglik - st.MARSS(y, Z="onestate", Q=row.upper).fit().loglik, 1.9207, atol=5e-3)
    assert (fit.states_se < 1e-4).all(axis=None)
    assert (fit.state_intervals(parameter_uncertainty=True)["se"] > 0.03).all(axis=None)


def test_a_value_that_is_not_identified_has_no_limits():
    with pytest.warns(st.FitWarning, match="no limit on a.s0"):
        table = st.MARSS(Y, Z=Z, a="unequal").fit().conf_int()
    assert table.loc["x0.a", "upper"] == np.inf
    assert np.isfinite(table.loc["u.a", "upper"])


def test_reml_of_a_normal_sample_divides_by_n_less_one(normal_sample):
    y, model = normal_sample
    fit = model.fit(reml=True)
    assert_allclose(fit.params, [y.mean(), y.var(ddof=1)], rtol=1e-5)
    assert_allclose(fit.conf_int()["se"], [stats.sem(y), y.var(ddof=1) * np.sqrt(2 / 14)], rtol=1e-3)
    ratio = fit.conf_int(method="profile").loc["R.diag", "upper"] / y.var(ddof=1)
    assert_allclose(14 * (np.log(ratio) + 1 / ratio - 1), stats.chi2.ppf(0.95, 1), rtol=2e-3)


def test_reml_maximises_the_dense_restricted_likelihood():
    fit = st.MARSS(Y, Z=Z, Q="diagonal and equal").fit(reml=True)
    seen, y = Y.notna().to_numpy().ravel(), Y.to_numpy().ravel()

    def restricted(log_variances):
        joints = [
            dense.joint(20, **fit._spec.matrices(np.r_[beta, np.exp(log_variances)])) for beta in np.eye(5)
        ]
        X, V = np.array([joint.mean_y[seen] for joint in joints]).T, joints[0].cov_y[np.ix_(seen, seen)]
        information = X.T @ np.linalg.solve(V, X)
        beta = np.linalg.solve(information, X.T @ np.linalg.solve(V, y[seen]))
        return (
            stats.multivariate_normal(X @ beta, V).logpdf(y[seen])
            - np.linalg.slogdet(information / (2 * np.pi))[1] / 2
        )

    best = minimize(lambda x: -restricted(x), [-3, -3])
    assert_allclose(fit.loglik, -best.fun, atol=1e-6)
    assert_allclose(fit.params.iloc[5:], np.exp(best.x), rtol=1e-3)
    with pytest.raises(st.InputError, match="reml"):
        fit.bootstrap(10)


def test_reml_carries_the_doubt_about_b_into_the_means():
    rng, x = np.random.default_rng(0), [10.0]
    for noise in rng.normal(0, 0.3, 200):
        x.append(4 + 0.6 * x[-1] + noise)
    options = {
        "y": np.array(x)[:, None] + rng.normal(0, 0.1, (201, 2)),
        "Z": "onestate",
        "B": "unconstrained",
    }
    likeliest, restricted = (st.MARSS(**options, tinitx=1).fit(reml=reml) for reml in (False, True))
    assert_allclose(restricted.conf_int()["se"], likeliest.conf_int()["se"], rtol=0.05)
    with pytest.raises(st.InputError, match="REML has no maximum"):
        st.MARSS(**options).fit(reml=True)


def test_residuals_match_the_joint_gaussian(fit):
    matrices, smoothed = fit.matrices, twin.of_fit(fit)
    Z, a, R, Q = (matrices[name] for name in "ZaRQ")
    model = Y - smoothed.mean[1:] @ Z.T - a
    assert_allclose(fit.residuals("model", standardize=False), model, atol=1e-8)
    assert_allclose(
        fit.residuals("model"),
        model / np.sqrt(np.diagonal(R - Z @ smoothed.cov[1:] @ Z.T, 0, 1, 2)),
        atol=1e-7,
    )
    state = np.diff(smoothed.mean, axis=0) - matrices["u"]
    left = np.diagonal(Q - (smoothed.cov[1:] + smoothed.cov[:-1] - 2 * smoothed.lag), 0, 1, 2)
    assert_allclose(fit.residuals("state").iloc[:15], (state / np.sqrt(left.clip(1e-30)))[:15], atol=1e-6)
    before = twin.condition(Y.iloc[:10].reindex(Y.index), matrices)
    spread = np.sqrt(np.diag(Z @ before.cov[11] @ Z.T + R))
    assert_allclose(fit.residuals().iloc[10], (Y.iloc[10] - Z @ before.mean[11] - a) / spread)
    assert_array_equal(fit.residuals().isna(), Y.isna())


def test_residual_tests_are_those_of_the_libraries(fit):
    values, row = fit.residuals()["s0"].dropna(), fit.residual_tests(3).loc["s0"]
    assert_allclose(row.ljung_box_p, acorr_ljungbox(values, [3])["lb_pvalue"].item())
    assert_allclose(row.jarque_bera_p, stats.jarque_bera(values).pvalue)


def test_fitted_values_and_forecasts_match_the_joint_gaussian(fit):
    matrices = fit.matrices
    longer = twin.condition(Y.reindex(range(1990, 2013)), matrices)
    Z = matrices["Z"]
    mean, variance = longer.mean[1:] @ Z.T + matrices["a"], np.diagonal(Z @ longer.cov[1:] @ Z.T, 0, 1, 2)
    assert_allclose(fit.fitted()["upper"], (mean + 1.959964 * np.sqrt(variance))[:20], atol=1e-6)
    forecast = fit.forecast(3)
    assert list(forecast.index) == [2010, 2011, 2012]
    assert_allclose(forecast["estimate"], mean[20:])
    assert_allclose(forecast["se"] ** 2, variance[20:] + np.diag(matrices["R"]))
    assert_allclose(fit.forecast(3, of="states")["estimate"], longer.mean[21:])


def test_forecasts_take_future_covariates():
    fit = st.MARSS(Y, Z=Z, c=WAVE).fit()
    steps = fit.matrices["u"] + WAVE.loc[2010:2011].to_numpy()[:, None] * fit.matrices["C"][:, 0]
    assert_allclose(
        fit.forecast(2, c=WAVE, of="states")["estimate"], fit.states.iloc[-1].to_numpy() + steps.cumsum(0)
    )
    for c, message in ((None, "needs c: wave"), (WAVE.loc[:2010], "gap for 'wave' in 2011")):
        with pytest.raises(st.InputError, match=message):
            fit.forecast(2, c=c)


def test_the_uncertainty_of_the_means_is_carried_exactly():
    fit = st.MARSS(Y, Z=Z, Q=np.eye(2) / 20, R=np.eye(3) / 30).fit()
    B = np.block([[np.eye(2), np.eye(2), np.zeros((2, 1))], [np.zeros((3, 2)), np.eye(3)]])
    diffuse = {"B": B, "u": 0, "Q": np.diag([1, 1, 0, 0, 0]) / 20, "a": 0, "R": np.eye(3) / 30}
    diffuse |= {
        "Z": [[1, 0, 0, 0, 0], [1, 0, 0, 0, 1], [0, 1, 0, 0, 0]],
        "x0": np.zeros(5),
        "V0": 1e3 * np.eye(5),
    }
    expected = np.diagonal(dense.condition(Y.reindex(range(1990, 2013)), **diffuse).cov[1:], 0, 1, 2)[:, :2]
    assert_allclose(fit.state_intervals(parameter_uncertainty=True)["se"] ** 2, expected[:20], rtol=1e-3)
    assert_allclose(
        fit.forecast(3, of="states", parameter_uncertainty=True)["se"] ** 2, expected[20:], rtol=1e-3
    )


def test_simulations_have_the_models_moments(fit):
    fresh, joint = fit.simulate(4000, seed=1).to_numpy().reshape(4000, -1), dense.joint(20, **fit.matrices)
    assert_allclose(fresh.mean(axis=0), joint.mean_y, atol=0.06)
    assert_allclose(np.cov(fresh.T), joint.cov_y, atol=0.08)
    given = fit.simulate(2000, conditional=True, of="states", seed=1).groupby("year")
    assert_allclose(given.mean(), fit.states, atol=0.02)
    assert_allclose(given.std(), fit.states_se, rtol=0.08)
    filled = fit.simulate(conditional=True, seed=2)
    assert filled.notna().all(axis=None)
    assert filled.where(Y.notna()).equals(Y)
    assert fit.simulate(seed=3, keep_gaps=True).isna().equals(Y.isna())


def test_with_known_variances_aicb_is_aic():
    fit = st.MARSS(Y, Z=Z, Q=np.eye(2) / 20, R=np.eye(3) / 30).fit()
    boot = fit.bootstrap(3000, seed=1)
    assert abs(boot.aic - fit.aic) < 3 * boot.aic_se
    assert_allclose(boot.aic_se, 2 * np.sqrt(2 * 5 / 3000), rtol=0.1)  # the penalty is twice a chi-square
    assert abs(boot.aic_median + 2 * fit.loglik - 2 * stats.chi2.median(5)) < 3 * boot.aic_median_se
    assert_allclose(boot.params.std(), fit.conf_int()["se"], rtol=0.06)
    assert boot.flags == ()


@pytest.mark.parametrize("method", ["parametric", "innovations"])
def test_the_bootstrap_finds_the_bias_of_a_variance(normal_sample, method):
    y, model = normal_sample
    boot = model.fit().bootstrap(4000, method, seed=1)
    assert_allclose(boot.bias["R.diag"], -y.var() / y.size, rtol=0.25)
    assert_allclose(boot.bias_corrected, boot.estimates - boot.bias)
    assert_allclose(boot.conf_int(0.9)["upper"], boot.params.quantile(0.95))


@pytest.mark.parametrize("method", ["parametric", "innovations"])
def test_penalties_are_of_the_original_data_whatever_the_workers(fit, method):
    boot = fit.bootstrap(230, method, seed=4, n_jobs=1)
    assert boot.params.equals(fit.bootstrap(230, method, seed=4, n_jobs=3).params)
    for row in (1, 230):
        expected = 4 * (fit.loglik - twin.of_fit(fit, boot.params.loc[row]).loglik)
        assert_allclose(boot.penalties[row], expected, rtol=1e-6)
    spread = boot.penalty_summary()
    assert_allclose(spread[["mean", "50%"]] - spread["aic_penalty"] + fit.aic, [boot.aic, boot.aic_median])
    assert boot.n_degenerate == (boot.params.filter(regex="^[QR]") < 1e-8).any(axis=1).sum()
    assert max(map(len, boot.summary().splitlines())) <= 80


def test_failed_and_dominant_replicates_are_reported():
    penalty = summarise_penalties(np.r_[np.full(197, 10.0), 5000, np.nan, np.nan])
    assert (penalty.n_failed, penalty.median) == (2, 10)
    assert "2 of 200" in penalty.flags[0]
    assert codes(penalty) == ["failed_refits", "heavy_penalty"]


def test_too_large_a_bootstrap_is_refused(fit):
    with pytest.raises(st.InputError, match=r"5,000,000 fits.*max_fits"):
        fit.bootstrap(5_000_000)


def test_a_memo_shares_no_scratch_between_threads_or_processes():
    memo = Memo()
    mine = memo.get("scratch", lambda: ["mine"])
    assert memo.get("scratch", list) is mine
    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(memo.get, "scratch", list).result() == []
    assert pickle.loads(pickle.dumps(memo)).get("scratch", list) == []


def test_process_correlations():
    fit = st.MARSS(Y, Q=[[4, 1, 0], [1, 1, 0], [0, 0, 0]]).fit()
    assert fit.lacks_process_noise
    assert fit.transform is None
    assert_allclose(fit.process_correlations(), [[1, 0.5, np.nan], [0.5, 1, np.nan], [np.nan] * 3])
    varying = st.MARSS(Y, Q=np.tile(np.eye(3), (len(Y), 1, 1))).fit()
    assert not varying.lacks_process_noise
    with pytest.raises(st.InputError, match="varies in time"):
        varying.process_correlations()


def test_residual_flags_allow_for_the_number_of_series():
    y = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 30))).add_prefix("s")
    y["wave"] = np.sin(np.arange(40) / 3)
    fit = st.MARSS(y, Z="onestate", a=0, u=0, x0=0, Q="zero", R="identity").fit()
    assert (fit.residual_tests()["ljung_box_p"].drop("wave") < 0.05).any()
    failed = fit.residual_flags()
    assert failed[0].code == "autocorrelated" and "wave" in failed[0]
    assert fit.cautions == fit.flags + failed
    assert_allclose(fit.residual_diagnostics()["acf_bound"], 1.96 / np.sqrt(40))
