import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import stocktss as st
from stocktss.recruitment.codes import CURVE_AT_LIMIT
from stocktss.recruitment.ensemble.model_weights import harmonic_evidence
from stocktss.recruitment.likelihood.solver import Solver
from stocktss.stats.chains import convergence
from tests.recruitment import slow
from tests.recruitment.slow import simulate

DATA = simulate(n=25, sigma=0.45, seed=7)
ROWS = pd.DataFrame(
    {"curve": ["ricker", "beverton_holt"], "a": [12.0, 900.0], "b": [0.006, 60.0], "sigma": 0.4}
)


def test_four_columns_make_an_ensemble_and_its_table_is_the_way_back():
    ensemble = st.Ensemble(ROWS)
    assert ensemble.shares.to_dict() == {"ricker": 0.5, "beverton_holt": 0.5}
    assert_allclose(ensemble.recruits([100]), [[1200 * np.exp(-0.6)], [562.5]])
    cut = ensemble.truncated(DATA)
    assert_allclose(st.Ensemble(cut.table).simulate([5, 50], seed=1), cut.simulate([5, 50], seed=1))
    assert "g" not in ROWS


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"curve": ["ricker", "bevholt"]}, "curve in row 1"),
        ({"curve": "shepherd"}, "g of shepherd"),
        ({"a": [1, np.nan]}, "row 1 of the ensemble, a of"),
        ({"b": ["x", 1]}, "b in row 0"),
        ({"sigma": [0.1, -1]}, "sigma in row 1"),
        ({"rho": 1.0}, "rho in row 0"),
        ({"errors": "poisson"}, "errors in row 0"),
        ({"deviate_lower": 1.0}, "must be negative"),
    ],
)
def test_a_bad_row_is_named(change, message):
    with pytest.raises(st.InputError, match=message):
        st.Ensemble(ROWS.assign(**change))


def test_residual_correlations_use_adjacent_years_only():
    data = simulate(rho=0.7, gaps=[1980, 1990])
    e = np.log(data["recruits"] / slow.CURVES["beverton_holt"](data["ssb"], 900, 60)).reindex(
        range(1970, 2010)
    )
    assert st.Ensemble(ROWS).residual_correlations(data)[1] == pytest.approx(e.autocorr())


def test_truncation_cuts_the_share_beyond_the_limits_and_lets_a_stock_collapse():
    cut, r = st.Ensemble(ROWS).truncated(DATA), np.sort(DATA["recruits"])
    beyond = stats.lognorm.sf(r[-1] + (r[-1] - r[-2]) / 2, 0.4, scale=cut.recruits(DATA["ssb"])).mean(axis=1)
    assert_allclose(stats.norm.sf(cut.table["deviate_upper"]), beyond)
    assert (cut.simulate(np.full(100, 1e-3), seed=0) < r[0] / 100).all()


def test_the_check_tells_the_right_scatter_from_the_wrong():
    truth = st.Curve("beverton_holt", a=900, b=60)
    series = [simulate(n=25, sigma=0.45, seed=seed) for seed in range(20)]
    right, wrong = (
        np.mean([st.Ensemble.of(truth, sigma=sigma).check(data)["inside"] for data in series])
        for sigma in (0.45, 0.05)
    )
    assert right > 0.9 and wrong < 0.5


@pytest.mark.parametrize("name", ["beverton_holt", "hockey_stick", "shepherd"])
@pytest.mark.parametrize("errors", ["lognormal", "normal", "gamma"])
def test_weighted_pairs_fit_like_repeated_pairs(name, errors):
    weights = np.random.default_rng(2).multinomial(25, np.full(25, 0.04))
    repeated = st.fit_recruitment(
        DATA.loc[DATA.index.repeat(weights)].reset_index(drop=True), name, errors=errors
    )
    model = st.fit_recruitment(DATA, name, errors=errors)._model
    found = Solver(model).solve(model.log_recruits[None], weights[None].astype(float))
    assert found.loglik[0] == pytest.approx(repeated.loglik, abs=1e-6)


@pytest.mark.parametrize("method", ["bootstrap", "normal", "mcmc"])
def test_each_method_finds_the_true_curve_and_repeats_itself(method):
    data = simulate("ricker", 60, sigma=0.2)
    one, other = (
        st.recruitment_ensemble(data, method=method, n=300, draws=250, seed=1, n_jobs=jobs) for jobs in (1, 2)
    )
    pd.testing.assert_frame_equal(one.table, pickle.loads(pickle.dumps(other)).table)
    assert (
        len(one) == 300 and one.shares["ricker"] > 0.7 and one.models["probability"].sum() == pytest.approx(1)
    )
    rows, fit = one.table[one.table["curve"] == "ricker"], one.fits["ricker lognormal"]
    assert_allclose(rows[["a", "b"]].mean(), fit.params[:2], rtol=0.03)
    assert_allclose(rows[["a", "b"]].std(), fit.se[:2], rtol=0.3)


@pytest.mark.parametrize("method", ["bootstrap", "normal", "mcmc"])
def test_rows_carry_their_law_their_rho_and_a_fixed_breakpoint(method):
    options = {
        "errors": ["lognormal", "gamma"],
        "ar1": [False, True],
        "fixed": {"b": 10.0},
        "draws": 250,
        "truncate": True,
    }
    ensemble = st.recruitment_ensemble(
        simulate(rho=0.8), "hockey_stick", method=method, n=200, seed=1, **options
    )
    table = ensemble.table
    assert len(ensemble.models) == 3 and (table["b"] == 10).all() and (table["deviate_upper"] > 0).all()
    assert table["rho"].notna().any() and (table.loc[table["rho"].notna(), "errors"] == "lognormal").all()


def test_smooth_weights_and_ties_share_the_rows():
    flat = DATA.assign(recruits=DATA["ssb"] ** -0.5 * np.random.default_rng(0).lognormal(0, 0.1, 25))
    with pytest.warns(st.FitWarning):
        tied = st.recruitment_ensemble(flat, ["beverton_holt", "hockey_stick"], seed=1)
    assert "100%" in CURVE_AT_LIMIT.among(tied.flags)[0]
    assert tied.shares.min() > 0.45
    best, smooth = (
        st.recruitment_ensemble(DATA, weighting=w, seed=1).shares.max() for w in ("best_aic", "aic")
    )
    assert smooth < best


@pytest.mark.parametrize(
    ("name", "errors"),
    [("beverton_holt", "lognormal"), ("ricker", "gamma"), ("hockey_stick", "normal"), ("power", "lognormal")],
)
def test_mcmc_agrees_with_quadrature(name, errors):
    ensemble = st.recruitment_ensemble(DATA, name, errors=errors, method="mcmc", seed=1)
    (evidence, log_b, sigma), model, draws = (
        slow.quadrature(DATA, name, errors, 25),
        ensemble.models.iloc[0],
        ensemble.chains,
    )
    assert model["log_evidence"] == pytest.approx(evidence, abs=0.03)
    assert np.log(draws["b"]).mean() == pytest.approx(log_b, abs=0.1 * np.log(draws["b"]).std())
    assert draws["sigma"].mean() == pytest.approx(sigma, abs=0.1 * draws["sigma"].std())
    assert model["r_hat"] < 1.01 and model["ess"] > 1000 and 2 < model["p_d"] < 3.5
    assert draws["loglik"][0] == pytest.approx(
        slow.loglik(DATA, name, errors, draws.iloc[0][["a", "b", "sigma"]].to_dict())
    )


def test_each_shape_has_equal_prior_weight():
    models = st.recruitment_ensemble(DATA, method="mcmc", draws=250, seed=1).models.set_index("curve")
    odds = models["probability"] / np.exp(models["log_evidence"] - models["log_evidence"].max())
    assert_allclose(odds[["beverton_holt", "hockey_stick"]], odds["ricker"] / 2)


def test_mcmc_is_free_of_units_and_heeds_own_priors():
    options = {"method": "mcmc", "draws": 250, "seed": 1, "priors": {"sigma": stats.uniform(0.8, 0.1)}}
    one, other = (
        st.recruitment_ensemble(DATA * scale, ["ricker", "power"], **options)
        for scale in ([1, 1], [1e3, 1e-4])
    )
    assert_allclose(one.prior_sensitivity, other.prior_sensitivity, atol=0.03)
    assert one.table["sigma"].between(0.8, 0.9).all()


def test_known_error_in_ssb_widens_a_power_curves_scatter_exactly():
    cv = {1971: 0.3, 1980: 0.5}
    draw = st.recruitment_ensemble(DATA, "power", method="mcmc", draws=250, ssb_cv=cv, seed=1).chains.iloc[0]
    sd = np.sqrt(
        draw["sigma"] ** 2 + draw["b"] ** 2 * np.log1p(pd.Series(cv).reindex(DATA.index, fill_value=0) ** 2)
    )
    assert draw["loglik"] == pytest.approx(
        stats.lognorm.logpdf(DATA["recruits"], sd, scale=draw["a"] * DATA["ssb"] ** draw["b"]).sum()
    )


def test_the_harmonic_mean_drops_the_worst_draws():
    logliks = np.r_[np.full(6, -50.0), np.full(994, -1.0)]
    assert harmonic_evidence(logliks, 0.006) == pytest.approx(-1) and harmonic_evidence(logliks, 0) < -40
    ensemble = st.recruitment_ensemble(DATA, method="normal", weighting="harmonic", seed=1)
    assert_allclose(ensemble.models["probability"], ensemble.trimming.loc[0.01, ensemble.models.index])


def test_convergence_measures_know_correlated_and_separate_chains():
    chains = np.random.default_rng(0).standard_normal((4, 4000, 1))
    for i in range(1, 4000):
        chains[:, i] += 0.8 * chains[:, i - 1]
    r_hat, ess = convergence(chains)
    assert r_hat < 1.01 and ess == pytest.approx(16_000 * 0.2 / 1.8, rel=0.2)
    assert convergence(chains + np.arange(4)[:, None, None])[0] > 1.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {"b": 50}}, "whose it is"),
        ({"priors": {}}, "go with method='mcmc'"),
        ({"weighting": "evidence"}, "weighting for bootstrap"),
        ({"errors": "gamma", "ar1": True}, "lognormal errors only"),
        ({"curves": [lambda s, k=1: k * s]}, "named curves only"),
        ({"method": "mcmc", "priors": {"sigma": (0, 1)}}, "scipy.stats"),
        ({"method": "mcmc", "priors": {"sigma": stats.uniform(-2, 1)}}, "no weight"),
        ({"method": "mcmc", "ssb_cv": {1900: 0.1}}, "ssb_cv names 1900"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(st.InputError, match=message):
        st.recruitment_ensemble(DATA, **options)


def test_size_is_another_name_for_n():
    by_n, by_size = (st.recruitment_ensemble(DATA, seed=1, **{name: 30}) for name in ("n", "size"))
    assert len(by_n) == 30 and by_n.table.equals(by_size.table)
    with pytest.raises(st.InputError, match="give only n="):
        st.recruitment_ensemble(DATA, n=30, size=30)
