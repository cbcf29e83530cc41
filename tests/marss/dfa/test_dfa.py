import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from statsmodels.multivariate.factor_rotation import rotate_factors

import stocktss as st
from stocktss.datasets import make_trends
from stocktss.marss.dfa.rotation import rotate_like, varimax
from tests.marss import twin
from tests.marss.cautions import codes, text

EXAMPLE = make_trends.make()
INDICES, WARMTH = EXAMPLE["indices"].iloc[:, [0, 2, 3, 4, 6, 8]], EXAMPLE["temperature"]
OPTIONS = {"n_trends": [1, 2, 3], "R": "diagonal and unequal", "transform": "log", "n_jobs": 1}


@pytest.fixture(scope="module")
def dfa():
    return st.fit_dfa(INDICES, d=WARMTH, **OPTIONS)


def test_the_example_is_what_its_script_makes():
    for name, table in EXAMPLE.items():
        assert_allclose(pd.read_csv(st.example_path(f"trends/{name}.csv"), index_col=0), table)


def test_the_rotated_model_is_the_joint_gaussians(dfa):
    logs = np.log(INDICES)
    y, d = (logs - logs.mean()) / logs.std(), WARMTH - WARMTH.mean()
    fixed = {"B": np.eye(2), "Q": np.eye(2), "V0": 5 * np.eye(2), "u": 0, "x0": np.zeros(2), "a": 0}
    Z, D = dfa.loadings.to_numpy(), dfa.effects()[["estimate"]].to_numpy()
    expected = twin.condition(y, fixed | {"Z": Z, "D": D, "R": dfa.error_covariance.to_numpy()}, d=d)
    assert dfa.n_trends == 2 and dfa.table["aicc"].is_monotonic_increasing
    assert dfa.table["n_params"][0] == 11 + 6 + 6
    assert dfa.table["loglik"][0] == pytest.approx(expected.loglik)
    assert_allclose(dfa.trends, expected.mean[1:], atol=1e-8)
    assert_allclose(dfa.trend_intervals()["se"] ** 2, np.diagonal(expected.cov[1:], 0, 1, 2))
    fitted = expected.mean[1:] @ Z.T + d.to_numpy() @ D.T
    assert_allclose(dfa.fitted()["estimate"], fitted, atol=1e-8)
    assert_allclose(dfa.explained, 1 - ((y - fitted) ** 2).sum() / (y**2).sum())
    assert (dfa.loadings.max() > -dfa.loadings.min()).all()
    assert dfa.effects()["lower"].idxmax() == ("North_Sea", "temperature")


def test_neither_the_order_nor_the_units_of_the_series_matter(dfa):
    other = st.fit_dfa(1000 * INDICES.iloc[::-1, [3, 5, 0, 2, 4, 1]], d=WARMTH + 273, **OPTIONS)
    assert_allclose(other.table["loglik"], dfa.table["loglik"], atol=1e-7)
    assert other.flags == dfa.flags
    assert_allclose(other.trend_intervals(), dfa.trend_intervals(), atol=1e-4)
    expected = dfa.loading_intervals()
    assert_allclose(other.loading_intervals().loc[expected.index], expected, atol=1e-4)


def test_simulated_loadings_are_recovered_though_the_first_series_has_none():
    rng = np.random.default_rng(5)
    truth = np.array([[0, 0], [0.5, 0], [0.4, 0.05], [-0.3, 0], [0, 0.5], [0.05, 0.4], [0.3, 0.3]])
    y = rng.normal(size=(250, 2)).cumsum(axis=0) @ truth.T + rng.normal(0, 0.5, (250, 7))
    found = st.fit_dfa(y, [1, 2, 3], "diagonal and equal", standardize=False, n_jobs=1)
    assert found.n_trends == 2 and found.fit.flags == ()
    left, _, right = np.linalg.svd(found.loadings.T @ truth)
    assert_allclose(found.loadings @ left @ right, truth, atol=0.06)


def test_a_series_that_starts_late_needs_an_offset():
    rng = np.random.default_rng(0)
    y = rng.normal(0.3, 1, (60, 1)).cumsum(axis=0) + rng.normal(0, 0.5, (60, 3))
    y[:30, 2] = np.nan
    plain, freed = (
        st.fit_dfa(y, 1, "diagonal and equal", standardize=False, offsets=on) for on in (False, True)
    )
    assert "y3" in text(plain, "off_centre") and freed.flags == ()
    assert plain.loadings["trend_1"]["y3"] < 0.8 * plain.loadings["trend_1"]["y1"]
    assert_allclose(freed.loadings, freed.loadings.iloc[0, 0], rtol=0.1)


def test_varimax_is_the_best_rotation():
    rng = np.random.default_rng(0)
    two, four = rng.normal(size=(9, 2)), rng.normal(size=(12, 4))

    def criterion(loadings):
        return (loadings**2 / (loadings**2).sum(axis=1, keepdims=True)).var(axis=0).sum()

    def turned(angle):
        return -criterion(two @ [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])

    assert criterion(two @ varimax(two)) == pytest.approx(-minimize_scalar(turned, (0, 0.1)).fun)
    best = four @ varimax(four)
    peer = rotate_factors(four / np.linalg.norm(four, axis=1, keepdims=True), "varimax")[0]
    assert criterion(best) > criterion(peer) - 1e-9
    assert_allclose(best @ best.T, four @ four.T, atol=1e-12)
    assert_allclose(
        rotate_like(best, four @ np.linalg.qr(rng.normal(size=(5, 4, 4)))[0]), [best] * 5, atol=1e-8
    )


@pytest.mark.slow
def test_the_bootstrap_ranks_the_models_and_agrees_with_the_information(dfa):
    boot = dfa.bootstrap(40, top=2, seed=1, n_jobs=1)
    assert boot.table["aicb"].notna().tolist() == [True, True, False]
    assert boot.table["aicb"][0] == dfa.fit.bootstrap(40, seed=1).aic
    assert "Bootstrap AIC prefers" in boot.answer
    ratios = boot.loading_intervals(method="bootstrap")["se"] / dfa.loading_intervals()["se"]
    assert 0.7 < ratios.median() < 1.4
    with pytest.raises(st.InputError, match="no bootstrap"):
        boot.model(1).loading_intervals(method="bootstrap")
    assert max(map(len, boot.summary().splitlines())) <= 80


def test_other_models_and_doubts(dfa):
    assert pickle.loads(pickle.dumps(dfa)).summary().encode("cp1252") == dfa.summary().encode("cp1252")
    assert dfa.model(1).loadings.shape == (6, 1) and "behind the best" in dfa.model(1).answer
    with pytest.raises(st.InputError, match="There are: 2 trends with R"):
        dfa.model(2, "unconstrained")
    with pytest.warns(st.FitWarning, match="factor analysis is doubtful"):
        assert "most_trends" in codes(st.fit_dfa(INDICES, **OPTIONS | {"n_trends": [1, 2]}))


def test_a_larger_form_of_r_is_no_lower():
    forms = ["diagonal and equal", "diagonal_and_unequal", "equalvarcov", "unconstrained"]
    table = st.fit_dfa(INDICES.iloc[:, :4], 1, forms, transform="log").table.sort_values("n_params")
    assert table["n_params"].tolist() == [5, 6, 8, 14]
    assert (
        table["loglik"].iloc[0] == table["loglik"].min() and table["loglik"].iloc[-1] == table["loglik"].max()
    )


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (INDICES["Shetland"], {}, "at least two series"),
        (INDICES, {"n_trends": 6}, "for 6 series, must be a whole number from 1 to 5"),
        (INDICES, {"n_trends": []}, "at least one value"),
        (INDICES, {"R": "diagonal"}, "R must be one of"),
        (INDICES.assign(flat=2.0), {}, "no variation in 'flat'"),
        (INDICES - 100, {"transform": "log"}, "no logarithm"),
        (INDICES, {"d": WARMTH[5:]}, "a gap for 'temperature' in 1985"),
        (INDICES, {"d": np.ones(40)}, "'d1' in d has no variation"),
        (INDICES.iloc[:, [0, 0]].set_axis(["a", "b"], axis=1), {}, "repeats another"),
    ],
)
def test_bad_input_is_named(y, options, message):
    with pytest.raises(st.InputError, match=message):
        st.fit_dfa(y, **options)
