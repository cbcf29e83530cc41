import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import t

import stocktss as st
from stocktss.recruitment.codes import FILTERS_DISAGREE, ZERO_DRIFT
from tests.recruitment import slow
from tests.recruitment.slow import simulate

GAPS = (1975, 1988, 1989, 1990)
DRIFTING = simulate("ricker", sigma=0.25, step=0.15, gaps=GAPS, seed=2)
NONLINEAR = [
    ("ricker", {"b": "multiplicative"}, {"sigma_b": 0.1}),
    ("ricker", {"a": "additive"}, {"sigma_a": 0.8}),
    ("beverton_holt", {"b": "multiplicative"}, {"sigma_b": 0.15}),
    ("beverton_holt", {"b": "additive"}, {"sigma_b": 4.0}),
    ("beverton_holt", {"a": "multiplicative", "b": "multiplicative"}, {"sigma_a": 0.08, "sigma_b": 0.1}),
]


@pytest.mark.parametrize("vary", ["a", "b", ["a", "b"]])
def test_linear_walks_match_the_dense_likelihood_across_gaps(vary):
    walk = st.fit_time_varying(DRIFTING, vary=vary)
    assert walk.method == "exact" and walk.n_params == 3 + len(vary)
    assert walk.loglik == pytest.approx(slow.walk_loglik(DRIFTING, walk.params), abs=1e-7)
    start = walk.params.where(walk.params > 0, 1e-4)
    best = slow.climb(lambda x: slow.walk_loglik(DRIFTING, dict(zip(start.index, x, strict=True))), start)
    assert walk.loglik >= best - 1e-6
    assert list(walk.path.index) == list(range(1970, 2010))


def test_the_path_and_its_band_are_those_of_generalised_least_squares():
    walk = st.fit_time_varying(DRIFTING)
    y, mean, cov, shared = slow.linear_walk(DRIFTING, walk.params)
    design, across = (
        np.column_stack([np.ones(y.size), -DRIFTING["ssb"]]),
        walk.params["sigma_a"] ** 2 * shared,
    )
    gain = across @ np.linalg.inv(cov)
    left = np.array([1.0, 0.0]) - gain @ design
    variance = np.diag(
        across - gain @ across + left @ np.linalg.inv(design.T @ np.linalg.solve(cov, design)) @ left.T
    )
    path = np.log(walk.path.loc[DRIFTING.index, ["a", "a_upper"]])
    assert_allclose(path["a"], np.log(walk.params["a"]) + gain @ (y - mean), atol=1e-8)
    assert_allclose(path["a_upper"] - path["a"], t.ppf(0.975, 34) * np.sqrt(36 / 34 * variance), rtol=1e-7)
    assert_allclose(walk.filtered.iloc[-1], walk.path.iloc[-1])
    early = st.fit_time_varying(DRIFTING.loc[:1995], fixed=walk.params.to_dict())
    assert walk.filtered.loc[1995, "a"] == pytest.approx(early.curve.a)


def test_the_diffuse_start_maximises_the_restricted_likelihood():
    walk = st.fit_time_varying(DRIFTING, diffuse=True)

    def restricted(x):
        y, mean, cov, _ = slow.linear_walk(DRIFTING, {"a": 1, "b": x[0], "sigma": x[1], "sigma_a": x[2]})
        weights = np.linalg.solve(cov, np.ones(y.size))
        return slow.gaussian(y - mean - weights @ (y - mean) / weights.sum(), cov) - 0.5 * np.log(
            weights.sum()
        )

    assert restricted(walk.params.iloc[1:].to_numpy()) >= slow.climb(restricted, walk.params.iloc[1:]) - 1e-6
    ordinary = st.fit_time_varying(DRIFTING)
    assert walk.params["sigma_a"] > ordinary.params["sigma_a"] and 0 < ordinary.loglik - walk.loglik < 0.3


@pytest.mark.parametrize("name", ["ricker", "beverton_holt"])
@pytest.mark.parametrize("kinds", [("multiplicative", "additive"), ("additive", "multiplicative")])
def test_zero_step_variance_is_the_static_fit(name, kinds):
    walk = st.fit_time_varying(
        DRIFTING, name, vary=dict(zip("ab", kinds, strict=True)), fixed={"sigma_a": 0, "sigma_b": 0}
    )
    static = st.fit_recruitment(DRIFTING, name)
    assert_allclose([walk.loglik, walk.aicc], [static.loglik, static.aicc], rtol=1e-12)
    assert_allclose(walk.curve_in(1980).params, static.curve.params, rtol=1e-12)
    assert_allclose(walk.predict([40, 300]), static.predict([40, 300]), rtol=1e-5)


@pytest.mark.parametrize(("name", "vary", "steps"), NONLINEAR)
@pytest.mark.parametrize("method", ["laplace", "unscented"])
def test_nonlinear_walks_agree_with_a_particle_filter(name, vary, steps, method):
    data, params = (
        simulate(name, 30, sigma=0.3, step=0.05, gaps=GAPS, seed=1),
        slow.TRUTHS[name] | steps | {"sigma": 0.3},
    )
    walk = st.fit_time_varying(data, name, vary=vary, fixed=params, method=method)
    loglik, paths = slow.particle_filter(data, name, vary, params)
    assert walk.params.to_dict() == pytest.approx(params)
    assert walk.loglik == pytest.approx(loglik, abs=0.25)
    assert slow.path_gap(walk, paths) < 0.35


def test_the_unscented_filter_is_exact_for_a_linear_walk():
    data = DRIFTING.loc[:1997]
    exact, unscented = (st.fit_time_varying(data, method=method) for method in ("laplace", "unscented"))
    assert unscented.loglik == pytest.approx(exact.loglik, abs=1e-5)
    assert_allclose(unscented.path, exact.path, rtol=1e-3)


@pytest.mark.parametrize(("name", "vary"), [case[:2] for case in NONLINEAR])
@pytest.mark.parametrize("diffuse", [False, True])
def test_units_change_nothing(name, vary, diffuse):
    data = simulate(name, 30, sigma=0.2, step=0.12, seed=6)
    one, other = (
        st.fit_time_varying(data * scale, name, vary=vary, diffuse=diffuse) for scale in ([1, 1], [1e3, 1e-6])
    )
    assert one.converged and (diffuse or one.loglik >= one.static.loglik - 1e-9)
    assert_allclose(other.fitted, 1e-6 * one.fitted, rtol=2e-3)


def test_sigma_or_the_signal_to_noise_ratio_can_be_fixed():
    held, tied = (
        st.fit_time_varying(DRIFTING, fixed={"sigma": 0.4}),
        st.fit_time_varying(DRIFTING, signal_to_noise=0.1),
    )
    assert held.params["sigma"] == pytest.approx(0.4) and held.n_params == tied.n_params == 3
    assert (tied.params["sigma_a"] / tied.params["sigma"]) ** 2 == pytest.approx(0.1)

    def twin(x):
        return slow.walk_loglik(DRIFTING, {"a": x[0], "b": x[1], "sigma": x[2], "sigma_a": x[2] * 0.1**0.5})

    assert tied.loglik == pytest.approx(slow.climb(twin, tied.params[:3]), abs=1e-5)


def test_the_example_drift_is_recovered_and_found_significant():
    data = st.read_recruitment(st.example_path("recruitment/sr.csv"))
    walk = pickle.loads(pickle.dumps(st.fit_time_varying(data)))
    truth = 5 + 7 / (1 + np.exp((walk.path.index.to_numpy() - 2002) / 3))
    assert ((walk.path["a_lower"] < truth) & (truth < walk.path["a_upper"])).mean() > 0.9
    one, other = walk.test(199, seed=1, n_jobs=1), walk.test(199, seed=1, n_jobs=2)
    assert one.p_value == 1 / 200 and (one.replicates == other.replicates).all()
    assert one.statistic == pytest.approx(2 * (walk.loglik - walk.static.loglik))


def test_a_constant_curve_is_flagged_and_not_rejected():
    with pytest.warns(st.FitWarning):
        walk = st.fit_time_varying(simulate("ricker"))
    assert ZERO_DRIFT.among(walk.flags)
    assert walk.test(19, seed=1).p_value == 1 and walk.params["sigma_a"] == 0


def test_the_forecast_holds_the_latest_curve_and_widens_by_the_steps():
    walk = st.fit_time_varying(DRIFTING)
    forecast, critical = walk.forecast(3, ssb=100), t.ppf(0.975, 34) * np.sqrt(36 / 34)
    assert_allclose(forecast["estimate"], walk.curve(100))
    variance = (np.log(forecast["upper"] / forecast["estimate"]) / critical) ** 2
    assert_allclose(np.diff(variance), walk.params["sigma_a"] ** 2)


def test_a_walk_that_takes_all_the_scatter_still_gives_an_ensemble_some():
    walk = st.fit_time_varying(simulate("ricker", sigma=0.0, step=0.3), fixed={"sigma": 0.001})
    assert st.Ensemble.of(walk).table["sigma"][0] == pytest.approx(walk.params["sigma_a"], rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"curve": "shepherd"}, "'ricker', 'beverton_holt'"),
        ({"vary": "g"}, "name in vary"),
        ({"vary": {}}, "must name a, b or both"),
        ({"vary": {"a": "log"}}, "'multiplicative', 'additive'"),
        ({"fixed": {"sigma_b": 0.1}}, "name in fixed"),
        ({"fixed": {"sigma_a": 0.1}, "signal_to_noise": 1}, "not both"),
        ({"exclude": range(1976, 1988), "data": DRIFTING.loc[:1987]}, "Too few pairs"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(st.InputError, match=message):
        st.fit_time_varying(**{"data": DRIFTING} | options)


def test_a_year_outside_the_data_has_no_curve():
    with pytest.raises(st.InputError, match="from 1970 to 2009; got 2010"):
        st.fit_time_varying(DRIFTING).curve_in(2010)


def test_the_unscented_filter_is_flagged_where_steps_are_too_large_for_it():
    fixed = {"a": 12, "b": 0.006, "sigma": 0.2, "sigma_a": 9}
    with pytest.warns(st.FitWarning):
        walk = st.fit_time_varying(DRIFTING, vary={"a": "additive"}, fixed=fixed, method="unscented")
    assert FILTERS_DISAGREE.among(walk.flags)


def test_a_fit_shares_nothing_with_the_table_that_it_came_from():
    data = simulate("ricker", step=0.1)
    data.index = pd.Index(data.index.to_numpy(), name="year")
    fit = st.fit_time_varying(data)
    kept = fit.data.copy()
    data.iloc[0], data.index.name = 1.0, "season"
    pd.testing.assert_frame_equal(fit.data, kept)
    assert fit.data.index.name == "year"
    later = data.rename_axis("year").assign(year=data.index + 5)
    assert st.fit_time_varying(later).data.index[0] == 1975
