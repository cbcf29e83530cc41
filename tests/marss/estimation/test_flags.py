"""Doubts that are raised, and those that must not be."""

import io
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stocktss as st
from stocktss.marss.estimation import progress
from tests.marss.cautions import codes, text
from tests.marss.twin import walks

YEAR = np.arange(1990.0, 2020)
CURVE = 0.01 * (YEAR - 2005) ** 2 + 1e-3 * (YEAR - 2005) ** 3 + np.random.default_rng(0).normal(0, 0.2, 30)
REGRESSION = {"Z": "zero", "a": "unequal", "u": "zero", "Q": "zero", "x0": "zero"}


@pytest.mark.parametrize("reml", [False, True])
@pytest.mark.parametrize("degree", [2, 3])
def test_a_regression_on_powers_of_the_year_is_least_squares(degree, reml):
    powers = YEAR[:, None] ** np.arange(degree + 1)
    fit = st.MARSS(CURVE, **REGRESSION, d=powers[:, 1:]).fit(reml=reml)
    q, r = np.linalg.qr(powers)
    variance = ((CURVE - q @ (q.T @ CURVE)) ** 2).sum() / (30 - reml * (degree + 1))
    table = fit.conf_int()
    assert fit.flags == ()
    assert_allclose(table["estimate"], [*np.linalg.solve(r, q.T @ CURVE), variance], rtol=1e-4)
    assert_allclose(table["se"][:-1], np.sqrt(variance * (np.linalg.inv(r) ** 2).sum(axis=1)), rtol=1e-3)
    leverage = fit.fitted(parameter_uncertainty=True)["se"]["y1"] ** 2 / variance
    assert_allclose(leverage, (q**2).sum(axis=1), rtol=1e-3)


def test_a_true_ridge_beside_a_narrow_one_is_named_alone():
    wave = np.sin(YEAR)
    d = pd.DataFrame({"year": YEAR, "square": YEAR**2, "wave": wave, "twice": 2 * wave})
    fit = st.MARSS(CURVE, **REGRESSION, d=d).fit()
    assert codes(fit) == ["not_identified"]
    assert [name for name in fit.params.index if name in fit.flags[0]] == ["D.(y1,wave)", "D.(y1,twice)"]


def test_a_factor_model_is_identified_whichever_series_comes_first():
    rng = np.random.default_rng(0)
    loadings = rng.normal(0, 0.4, (6, 2)) * [[0.02], [1], [1], [1], [1], [1]]
    y = rng.normal(size=(200, 2)).cumsum(axis=0) @ loadings.T + rng.normal(size=(200, 6))
    model = {"a": "zero", "u": "zero", "Q": "identity", "x0": "zero", "V0": 5 * np.eye(2)}
    Z = [[f"z{i}{j}" for j in range(2)] for i in range(6)]
    assert "Z." in text(st.MARSS(y, Z=Z, **model).fit(), "not_identified")
    Z[0][1] = 0
    weak, strong = (st.MARSS(data, Z=Z, **model).fit() for data in (y, y[:, ::-1]))
    assert weak.flags == strong.flags == ()
    assert weak.loglik == pytest.approx(strong.loglik, abs=1e-6)
    assert np.isfinite(weak.conf_int()["se"]).all()
    assert_allclose(weak.conf_int()["se"]["R.diag"], strong.conf_int()["se"]["R.diag"], rtol=1e-3)


def test_a_correlation_that_the_pattern_fixes_is_no_doubt():
    y = walks(0, 40, "aaa")
    shared, one = st.MARSS(y, Q=[["q"] * 3] * 3, u="equal").fit(), st.MARSS(y, Z="onestate").fit()
    assert shared.flags == ()
    assert_allclose(shared.conf_int()["se"]["Q.q"], one.conf_int()["se"]["Q.X1"], rtol=1e-3)


def test_a_variance_at_zero_is_given_its_period():
    y = pd.Series(
        np.r_[np.tile([0.1, -0.1], 10), np.random.default_rng(0).normal(size=20).cumsum()], range(1980, 2020)
    )
    fit = st.MARSS(y, u="zero", Q=[[["early" if year < 2000 else "late"]] for year in y.index]).fit()
    assert codes(fit) == ["no_process_variance"] and "y1 in 1980 to 1999" in fit.flags[0]
    assert fit.conf_int()["se"].isna().to_dict() == {name: name == "Q.early" for name in fit.params.index}


@pytest.mark.parametrize("jitter", [1e-4, 1e-6, 1e-10])
def test_a_spike_that_a_tiny_v0_keeps_finite_is_not_the_answer(jitter):
    rng = np.random.default_rng(3)
    y = rng.normal(0, 0.5**0.5, (60, 2)).cumsum(axis=0) + rng.normal(0, 0.1**0.5, (60, 2))
    shared, options = np.full((2, 2), 900.0), {"u": "zero", "Q": "diagonal and equal", "tinitx": 1}
    fit, plain = (st.MARSS(y, V0=shared + size * np.eye(2), **options).fit() for size in (jitter, 0))
    assert fit.params["R.diag"] == pytest.approx(plain.params["R.diag"], rel=0.01)
    assert fit.params["R.diag"] > 0.05 and codes(fit)[0] == "spike"
    assert (fit.bootstrap(20, seed=1, n_jobs=1).params["R.diag"].dropna() > jitter).all()


def test_such_a_spike_is_given_with_a_flag_if_the_later_rows_clearly_favour_it():
    fit = st.MARSS(np.sin(np.arange(30) / 3), V0=1e-6, tinitx=1).fit()
    assert "rests_on_v0" in codes(fit)
    assert fit.params["R.diag"] < 1e-6


def test_a_step_onto_the_very_top_of_a_spike_is_no_fit():
    model = st.MARSS([3.0], Z=[["z"]], a="unequal", u="zero", x0="zero", Q="identity")
    with pytest.raises(st.InputError, match="grows without bound"):
        model.fit("em", start={"Z.z": 0, "a": 3, "R": 0})


def test_errors_below_the_rounding_of_the_data_are_refused():
    with pytest.raises(st.InputError, match="lost in the rounding of a value as large as"):
        st.MARSS(1e30 * walks(0, 8, "a"), R="identity", Q="zero").fit()


@pytest.mark.parametrize(
    ("asked", "terminal", "shown"), [(True, False, True), (None, True, True), (None, False, False)]
)
def test_a_long_fit_shows_a_bar(asked, terminal, shown, monkeypatch):
    screen = io.StringIO()
    monkeypatch.setattr(screen, "isatty", lambda: terminal)
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.0)
    st.MARSS(walks(0, 100, "aabbcc"), Z=list("aabbcc"), B="unconstrained").fit(progress=asked)
    assert ("Fitting" in screen.getvalue()) == shown
