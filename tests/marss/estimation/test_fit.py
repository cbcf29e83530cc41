import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import stocktss as st
from stocktss.marss.estimation.estimator import ONE_CLIMB, QUICK, REFIT, Estimator
from tests.marss import twin
from tests.marss.twin import walks

Y = walks(1, 24)
Z = list("aabb")
WAVE = np.sin(np.arange(24))
MODELS = {
    "defaults": {},
    "unconstrained Q": {"Z": Z, "Q": "unconstrained", "R": "diagonal and unequal"},
    "equalvarcov": {"Z": Z, "Q": "equalvarcov", "R": "equalvarcov"},
    "correlated R at tinitx 1": {"Z": Z, "R": "equalvarcov", "tinitx": 1, "x0": [0, 2], "V0": "identity"},
    "free B": {"Z": Z, "B": "unconstrained"},
    "free B without errors": {"B": "diagonal and equal", "R": "zero", "Q": "diagonal and equal"},
    "free Z": {"Z": [[1, 0], ["z1", 0], [0, 1], ["z2", "z3"]], "a": [0, "a1", 0, "a3"]},
    "free Z with correlated R": {
        "Z": [[1, 0], ["z", 0], [0, 1], [0, 1]],
        "a": [0, "a", 0, "b"],
        "R": "equalvarcov",
    },
    "covariates": {"Z": Z, "c": WAVE, "C": "equal", "d": WAVE**2},
    "free V0": {"Z": Z, "x0": "equal", "V0": "diagonal and equal"},
    "state without noise": {"Z": Z, "Q": [["q", 0], [0, 0]]},
    "series without error": {"Z": Z, "R": np.diag(np.array([0, "r", "r", "2*r"], object))},
    "known plus extra": {"Z": Z, "R": np.diag(np.array(["0.01+r", "0.002+r", "0.01+s", 0.03], object))},
    "variance changes": {"Z": Z, "Q": [[[q, 0], [0, q]] for q in ["early"] * 12 + ["late"] * 12]},
    "banded Q": {"Z": list("aabc"), "Q": [["q", "c", 0], ["c", "q", "c"], [0, "c", "q"]]},
    "fixed covariance": {"Z": Z, "Q": [["p", 0.01], [0.01, "q"]]},
    "sum of variances": {"Z": Z, "Q": [["q", 0], [0, "q+d"]]},
}


@pytest.mark.parametrize("name", MODELS)
def test_the_fit_is_a_peak_of_the_dense_likelihood(name):
    fit = st.MARSS(Y, **MODELS[name]).fit()
    expected = twin.of_fit(fit)
    assert fit.converged
    assert_allclose(fit.loglik, expected.loglik, atol=1e-7)
    assert_allclose(fit.states, expected.mean[1:], atol=1e-6)
    assert_allclose(fit.states_se**2, np.diagonal(expected.cov[1:], 0, 1, 2), atol=1e-7)
    rng = np.random.default_rng(0)
    for _ in range(10):
        moved = fit.params.to_numpy() * (1 + 1e-3 * rng.normal(size=fit.n_params))
        if all(np.linalg.eigvalsh(fit._spec.matrices(moved)[matrix]).min() >= 0 for matrix in ("Q", "R")):
            assert twin.of_fit(fit, moved).loglik < fit.loglik + 1e-6


@pytest.mark.parametrize("name", MODELS)
def test_the_score_matches_finite_differences(name):
    estimator = Estimator(st.MARSS(Y, **MODELS[name])._spec)
    scales = estimator.guide.scales
    phi = estimator.root(estimator.solve_means(estimator.guide.starts[1]))[0] + 0.1 * scales
    up, down = (estimator.evaluate(phi + side * np.diag(scales))[0] for side in (1e-5, -1e-5))
    assert_allclose(estimator.evaluate(phi)[1][0] * scales, (up - down) / 2e-5, atol=1e-5, rtol=1e-5)


@pytest.mark.parametrize("name", MODELS)
def test_em_alone_never_falls_and_reaches_a_peak(name):
    model = st.MARSS(Y, **MODELS[name])
    fit = model.fit("em", max_iter=3000)
    assert (np.diff(fit.loglik_trace) >= 0).all()
    assert fit.loglik_trace[-1] == fit.loglik
    assert_allclose(twin.of_fit(fit).loglik, fit.loglik, atol=1e-7)
    assert model.fit("bfgs", start=fit).loglik - fit.loglik < (0.005 if fit.converged else 0.05)


@pytest.mark.parametrize(
    ("y", "options"),
    [
        *((Y, options) for options in MODELS.values()),
        (walks(2, 24, "abcd" * 5), {"Z": list("abcd" * 5), "c": WAVE, "d": WAVE**2, "B": 0.8 * np.eye(4)}),
    ],
)
def test_the_curvature_of_the_means_matches_differences_of_the_score(y, options):
    estimator = Estimator(st.MARSS(y, **options).fit("bfgs")._spec)
    found, means = estimator.search(ONE_CLIMB), slice(estimator.spec.n_means)
    expected = estimator.information(found.theta)[means, means]
    assert_allclose(found.information[means, means], expected, rtol=1e-4, atol=1e-6 * np.abs(expected).max())


def test_an_em_step_is_the_textbook_one():
    """Shumway and Stoffer's M-steps for B, and then for Q and R, from the dense smoother."""
    y, fixed = walks(2, 15, "ab", gaps=0), {"u": "zero", "a": "zero", "x0": "zero", "V0": "identity"}
    start = {"B": np.array([[0.8, 0.1], [0, 0.7]]), "Q": np.eye(2) / 5, "R": np.eye(2) / 4}
    step = st.MARSS(y, **fixed, B="unconstrained", Q="unconstrained", R="diagonal and unequal")
    found = step.fit("em", start=start, max_iter=1).matrices

    def moments(matrices):
        s = twin.condition(y, st.MARSS(y, **fixed, **matrices).fit().matrices)
        second = s.cov + s.mean[:, :, None] * s.mean[:, None]
        return (
            s,
            second[:-1].sum(0),
            (s.lag + s.mean[1:, :, None] * s.mean[:-1, None]).sum(0),
            second[1:].sum(0),
        )

    _, before, cross, _ = moments(start)
    B = cross @ np.linalg.inv(before)
    s, before, cross, after = moments({**start, "B": B})
    assert_allclose(found["B"], B, atol=1e-9)
    assert_allclose(found["Q"], (after - B @ cross.T - cross @ B.T + B @ before @ B.T) / 15, atol=1e-9)
    assert_allclose(
        np.diag(found["R"]), ((y - s.mean[1:]) ** 2 + np.diagonal(s.cov[1:], 0, 1, 2)).mean(), atol=1e-9
    )


@pytest.mark.parametrize("method", ["em", "bfgs"])
def test_a_search_and_its_refits_reach_the_same_peaks_by_any_method(method):
    spec = st.MARSS(Y, Z=Z, R="diagonal and unequal")._spec
    usual, other = Estimator(spec), Estimator(spec, method=method)
    assert_allclose(other.search(QUICK).loglik, usual.search(QUICK).loglik, atol=0.01)
    data = spec.y + np.random.default_rng(0).normal(0, 0.1, (5, *Y.shape))
    found, expected = (each.refit(data, REFIT, each.guide.starts) for each in (other, usual))
    assert_allclose(found.loglik, expected.loglik, atol=0.01)
    assert not np.array_equal(found.theta, expected.theta)


def test_no_start_of_another_optimiser_gets_higher():
    y = walks(5, 15, "aaa", q=0.02, r=0.1)
    fit = st.MARSS(y, Z="onestate", R="diagonal and unequal").fit()
    rng = np.random.default_rng(0)
    for _ in range(2):
        start = np.r_[fit.params.iloc[:4], rng.uniform(0.02, 0.5, 4)]
        other = minimize(lambda x: -twin.of_fit(fit, np.r_[x[:4], x[4:] ** 2]).loglik, start)
        assert -other.fun < fit.loglik + 1e-6


@pytest.mark.slow
def test_simulated_parameters_are_recovered():
    rng = np.random.default_rng(3)
    B, Q, R = (
        np.array([[0.7, 0.2], [-0.1, 0.5]]),
        np.array([[0.3, 0.1], [0.1, 0.2]]),
        np.diag([0.1, 0.2, 0.15]),
    )
    c, x = rng.normal(size=4000), np.zeros((4001, 2))
    for t, noise in enumerate(rng.multivariate_normal([0.1, -0.1], Q, 4000)):
        x[t + 1] = B @ x[t] + np.array([0.4, 0]) * c[t] + noise
    y = x[1:, [0, 0, 1]] + [0, 2, 0] + rng.multivariate_normal(np.zeros(3), R, 4000)
    y[rng.random(y.shape) < 0.2] = np.nan
    fit = st.MARSS(y, Z=[1, 1, 2], B="unconstrained", Q="unconstrained", R="diagonal and unequal", c=c).fit()
    for name, truth in {"B": B, "Q": Q, "R": R, "u": [0.1, -0.1], "C": [[0.4], [0]], "a": [0, 2, 0]}.items():
        assert_allclose(fit.matrices[name], truth, atol=0.05)
    assert fit.flags == ()


@pytest.mark.parametrize("scale", [1e-12, 1e9])
@pytest.mark.parametrize("name", ["unconstrained Q", "free B", "free Z", "banded Q"])
def test_units_change_nothing(name, scale):
    plain, scaled = (st.MARSS(y, **MODELS[name]).fit() for y in (Y, Y * scale))
    assert_allclose(scaled.loglik + plain.n_obs * np.log(scale), plain.loglik, atol=1e-4)


def test_the_fit_is_deterministic_and_pickles():
    one, other = (st.MARSS(Y, **MODELS["free B"]).fit() for _ in range(2))
    copy = pickle.loads(pickle.dumps(other))
    assert_array_equal(one.params, copy.params)
    assert one.summary() == copy.summary()
    assert max(map(len, one.summary().splitlines())) <= 80
    assert one.aicc == pytest.approx(-2 * one.loglik + 2 * 13 + 2 * 13 * 14 / (one.n_obs - 14))


def test_starting_values_are_used():
    model = st.MARSS(Y, Z=Z)
    best = model.fit()
    for start in (best, best.params, best.params.to_numpy(), best.matrices):
        assert_allclose(model.fit("em", start=start, max_iter=1).loglik_trace[0], best.loglik, atol=1e-9)
    assert_allclose(model.fit("bfgs", start={"Q": best.matrices["Q"], "R.diag": 0.05}).loglik, best.loglik)
    x0 = pd.Series(best.matrices["x0"], ["a", "b"])[::-1]
    assert_allclose(
        model.fit("em", start=best.matrices | {"x0": x0}, max_iter=1).loglik_trace[0], best.loglik
    )
    for start, message in (
        ({"Q.aa": 1}, "Did you mean 'Q.a'"),
        ({"Q.a": -1}, "negative"),
        ([1, 2], "9 free"),
    ):
        with pytest.raises(st.InputError, match=message):
            model.fit(start=start)


@pytest.mark.parametrize("method", ["em", "bfgs", "auto"])
def test_a_fit_that_stops_short_says_so(method):
    with pytest.warns(st.FitWarning, match="not converged: it reached max_iter"):
        fit = st.MARSS(Y, **MODELS["free Z"]).fit(method, max_iter=1)
    assert not fit.converged


@pytest.mark.parametrize(
    ("y", "options", "flag"),
    [
        (walks(0, 20, "aa", q=0, r=0.1), {"Z": "onestate"}, "process variance at zero for X1"),
        (np.sin(np.arange(30) / 3), {}, "observation variance at zero for y1"),
        (walks(1, 30, "aaaa"), {"Z": Z, "Q": "equalvarcov"}, "process correlation at ±1 among a, b"),
        (Y, {"Z": Z, "a": "unequal"}, "not identified: a.s0, a.s1, a.s2, a.s3, x0.a, x0.b"),
        (Y[["s0"]], {"B": "zero", "x0": "zero"}, "not identified: R.diag, Q.s0"),
        (
            Y.iloc[:, :2],
            {"Z": [["p"], ["q"]], "a": [0, "a"], "x0": "zero", "u": "zero"},
            "not identified: Z.p",
        ),
        (walks(4, 40, "a"), {"tinitx": 1}, "unbounded spike"),
        (Y[["s0"]].dropna().iloc[:2], {"R": 1, "Q": 1}, "AICc is infinite"),
    ],
)
def test_doubts_are_flagged(y, options, flag):
    with pytest.warns(st.FitWarning, match=flag):
        assert any(flag in each for each in st.MARSS(y, **options).fit().flags)


def test_a_rival_peak_is_a_real_one():
    fits = (
        st.MARSS(walks(seed, 20, "aa", 0.02, 0.1), Z="onestate", R="diagonal and unequal")
        for seed in range(30)
    )
    rivalled = [(model, fit) for model in fits if "rival" in " ".join((fit := model.fit()).flags)]
    assert len(rivalled) >= 3
    for model, fit in rivalled:
        rival = fit._estimate.rivals[0]
        assert_allclose(model.fit("bfgs", start=rival.theta).loglik, rival.loglik, atol=1e-4)


def test_a_likelihood_without_a_finite_peak_is_refused():
    with pytest.raises(st.InputError, match="grows without bound"):
        st.MARSS(np.arange(10.0)).fit()
    with pytest.raises(st.InputError, match="impossible"):
        st.MARSS(Y, Q="zero", R="zero").fit()
