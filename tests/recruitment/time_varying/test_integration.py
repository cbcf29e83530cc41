import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import stocktss as st
from stocktss.recruitment.codes import CURVE_PRIORS
from stocktss.recruitment.time_varying.mixture import quantile
from tests.recruitment.slow import simulate
from tests.recruitment.slow_walks import DenseWalk, drifting, gap_to_mcmc

WEAK = simulate("ricker", 30, step=0.07, gaps=(1975, 1988, 1989), seed=3)
PROPORTIONAL = WEAK.assign(recruits=WEAK["recruits"] * np.exp(0.0065 * WEAK["ssb"]))  # b is below zero


def integrated(data=WEAK, curve="ricker", **options):
    return st.fit_time_varying(data, curve, variances="integrated", **options)


@pytest.mark.parametrize(
    ("name", "data"),
    [("ricker", WEAK), ("ricker", PROPORTIONAL), ("beverton_holt", simulate(n=25, step=0.1, seed=1))],
)
def test_the_quadrature_agrees_with_mcmc(name, data):
    walk, (values, log_a) = integrated(data, name), DenseWalk(data, name).sample(300, 1000)
    assert gap_to_mcmc(walk, log_a) < 0.25  # the worst of many quantiles, each with an error of 0.05 to 0.1
    assert_allclose(
        (values[:2].T < walk.params[["sigma", "sigma_a"]].to_numpy()).mean(axis=0), 0.5, atol=0.03
    )
    assert walk.params["b"] == pytest.approx(np.median(values[2]), abs=0.3 * values[2].std())
    early, late = log_a[:, :5].mean(axis=1), log_a[:, -8:-3].mean(axis=1)
    expected = [np.mean(log_a[:, -1] < then) for then in (early, late, np.minimum(early, late))]
    found = walk.compare_periods([(1970, 1974), tuple(data.index[[-8, -4]])])
    assert_allclose(found["p_below"], expected, atol=0.035)


@pytest.mark.parametrize("data", [WEAK, PROPORTIONAL])
def test_the_probability_of_drift_is_that_of_a_dense_grid(data):
    expected = DenseWalk(data).p_drift((np.arange(60) + 0.5) * 2e-4)
    assert 0.1 < expected < 0.95 and integrated(data).p_drift == pytest.approx(expected, abs=0.01)
    assert st.fit_time_varying(data).p_drift == integrated(data).p_drift


def test_a_drift_that_maximum_likelihood_misses_has_a_path_and_wider_bands():
    data, truth = next(
        pair
        for pair in (drifting("ricker", "a", 0.07, seed) for seed in range(20))
        if st.fit_time_varying(pair[0]).at_limit
    )
    flat, walk = st.fit_time_varying(data), pickle.loads(pickle.dumps(integrated(data)))
    assert not walk.flags and walk.aicc == flat.aicc
    assert (
        np.ptp(walk.path["a"]) > 0
        and (walk.path["a_upper"] / walk.path["a_lower"] > flat.path.eval("a_upper / a_lower")).all()
    )
    errors = [np.log(fit.path["a"] / truth).std() for fit in (walk, flat)]
    assert errors[0] < errors[1]


def test_a_sharp_prior_is_a_fixed_value_and_with_all_fixed_the_start_is_diffuse():
    held = {"sigma": 0.3, "sigma_a": 0.2}
    sharp = integrated(priors={name: stats.uniform(0.999 * sd, 0.002 * sd) for name, sd in held.items()})
    assert_allclose(sharp.path, integrated(fixed=held).path, rtol=1e-4)
    assert_allclose(sharp.path, st.fit_time_varying(WEAK, fixed=held).path, rtol=1e-3)
    assert_allclose(sharp.forecast(3), st.fit_time_varying(WEAK, fixed=held).forecast(3), rtol=1e-3)
    assert "sigma_a with 95% from 0.2 to 0.2" in sharp.priors
    tied = integrated(signal_to_noise=0.25).params
    assert tied["sigma_a"] == pytest.approx(tied["sigma"] / 2)


def test_flat_starts_give_generalised_least_squares_even_where_ssb_hardly_varies():
    data = WEAK.assign(ssb=WEAK["ssb"] ** 0.01)
    walk = integrated(data, vary=["a", "b"], fixed={"sigma": 0.3, "sigma_a": 0.2, "sigma_b": 0})
    steps, design = data.index.to_numpy() - data.index[0] + 1, np.c_[np.ones(len(data)), -data["ssb"]]
    weighted = np.linalg.solve(0.04 * np.minimum.outer(steps, steps) + 0.09 * np.eye(len(data)), design)
    cov = np.linalg.inv(design.T @ weighted)
    b = (cov @ weighted.T @ np.log(data["recruits"] / data["ssb"]))[1]
    assert_allclose(walk.path["b"], b, rtol=1e-7)
    assert_allclose(walk.path["b_upper"] - b, stats.norm.ppf(0.975) * cov[1, 1] ** 0.5, rtol=1e-7)


@pytest.mark.parametrize("variances", ["reml", "integrated"])
def test_one_pair_reveals_one_diffuse_start_and_two_starts_are_filtered_from_a_prior(variances):
    productivity = (WEAK["recruits"] / WEAK["ssb"]).to_numpy()
    one = st.fit_time_varying(WEAK, variances=variances, fixed={"b": 0}).filtered
    assert one["a"].iloc[0] == pytest.approx(productivity[0], rel=1e-9)
    walk = st.fit_time_varying(WEAK, vary=["a", "b"], variances=variances)
    first, unit = walk.filtered.iloc[0], stats.gmean(WEAK["ssb"])
    prior, s = {"reml": 1e4, "integrated": 100}[variances], WEAK["ssb"].iloc[0] / unit
    sd = (first["b_upper"] - first["b"]) * unit / walk._critical(0.95)
    assert sd**2 == pytest.approx(prior / (1 + s**2), rel=0.01)


def test_a_covariate_that_repeats_ssb_is_refused():
    with pytest.raises(st.InputError, match="linear function of SSB"):
        integrated(covariates=(2 * WEAK[["ssb"]] + 1).rename(columns={"ssb": "x"}))


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_pairs_without_scatter_give_their_curve():
    assert_allclose(integrated(simulate("ricker", 20, sigma=0.0)).path[["a_lower", "a_upper"]], 12, rtol=0.01)


def test_a_prior_is_in_the_units_of_its_parameter():
    walk = integrated(vary="b", priors={"sigma_b": stats.uniform(4e-4, 1e-6)})
    assert walk.params["sigma_b"] == pytest.approx(4e-4, rel=0.01)


def test_a_prior_that_the_data_contradict_is_flagged():
    with pytest.warns(st.FitWarning):
        walk = integrated(
            simulate("ricker", 60, sigma=0.1, step=0.4), priors={"sigma_a": stats.expon(scale=0.02)}
        )
    assert "sigma_a" in CURVE_PRIORS.among(walk.flags)[0]


@pytest.mark.parametrize(
    ("name", "vary"),
    [("ricker", ["a", "b"]), ("ricker", {"a": "additive"}), ("beverton_holt", {"b": "additive"})],
)
def test_units_change_nothing(name, vary):
    data = simulate(name, 15, sigma=0.2, step=0.1, seed=6)
    one, other = (integrated(data * scale, name, vary=vary) for scale in ([1, 1], [1e3, 1e-6]))
    assert_allclose(other.predict([1e5]), 1e-6 * one.predict([100]), rtol=1e-3)
    assert other.p_drift == pytest.approx(one.p_drift, abs=1e-3)


def test_the_path_the_curves_and_the_predictions_are_one():
    walk = integrated()
    assert_allclose(walk.curve_in(1980).params, walk.path.loc[1980, ["a", "b"]])
    assert walk.predict([0, 90], year=1980)["estimate"].tolist() == pytest.approx(
        [0, walk.curve_in(1980)(90)]
    )
    tiny = walk.predict([1e-6]).iloc[0, :3] / 1e-6
    assert_allclose(tiny, walk.path.iloc[-1, :3], rtol=1e-5)
    assert list(walk.compare_periods((1970, 1980)).index) == ["1970-1980"]


@pytest.mark.parametrize("seed", range(5))
def test_quantiles_of_mixtures_with_distant_peaks(seed):
    rng = np.random.default_rng(seed)
    weights, mean, sd = rng.dirichlet(np.ones(4)), rng.normal(0, 5, (4, 50)), rng.lognormal(-1, 1.5, (4, 50))
    for z in (-2.5, 0.0, 1.0):
        reached = weights @ stats.norm.cdf(quantile(weights, mean, sd, z), mean, sd)
        assert_allclose(reached, stats.norm.cdf(z), atol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variances": "bayes"}, "'integrated', 'ml', 'reml'"),
        ({"variances": "ml", "diffuse": True}, "asks for variances='reml'"),
        ({"variances": None, "priors": {}}, "priors go with"),
        ({"method": "unscented"}, "method='laplace' only"),
        ({"priors": {"sigma_b": stats.expon()}}, "name in priors"),
        ({"priors": {"sigma": 0.3}}, "scipy.stats distribution"),
        ({"priors": {"sigma": stats.norm()}}, "must lie above zero"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(st.InputError, match=message):
        st.fit_time_varying(WEAK, **{"variances": "integrated"} | options)
