"""Against the R package MARSS, on real data."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stocktss as st
from stocktss.marss.inference.simulation import with_gaps
from stocktss.parallel import generator
from tests.marss import twin
from tests.marss.cautions import codes


@pytest.fixture(scope="module")
def cases(shared):
    return read_cases(shared)


def read_cases(shared):
    found = {}
    for path in sorted((shared / "reference/marss").glob("*.json")):
        case = json.loads(path.read_text())
        data = pd.read_csv(shared / case["data"], index_col=0)
        model = {name: data[value] if name in "cd" else value for name, value in case["model"].items()}
        found[path.stem] = data[case["columns"]], model, case["expected"]
    assert len(found) >= 18
    return found


def test_at_the_peers_estimates_we_get_its_likelihood_and_states(cases):
    for name, (y, model, expected) in cases.items():
        fit = st.MARSS(y, **{**model, **_as_arguments(expected["matrices"])}).fit()
        assert fit.n_params == 0
        assert_allclose(fit.loglik, expected["loglik"], atol=1e-5, rtol=0, err_msg=name)
        assert_allclose(fit.states, np.reshape(expected["states"], fit.states.shape), atol=1e-5, err_msg=name)
        assert_allclose(
            fit.states_se, np.reshape(expected["states_se"], fit.states.shape), atol=1e-5, err_msg=name
        )


def _as_arguments(matrices):
    varying = {name for name in ("a", "u") if np.ndim(matrices[name]) == 2}
    return {
        name: np.array(value)[..., None] if name in varying else value for name, value in matrices.items()
    }


def test_our_fit_is_as_high_as_the_peers_best(cases):
    for name, (y, model, expected) in cases.items():
        fit = st.MARSS(y, **model).fit()
        assert (fit.n_params, fit.n_obs, fit.converged) == (expected["n_params"], expected["n_obs"], True), (
            name
        )
        assert fit.loglik > expected["loglik"] - 0.01, name
        assert_allclose(twin.of_fit(fit).loglik, fit.loglik, atol=1e-6, err_msg=name)
        assert "not_identified" not in codes(fit), name


def test_em_alone_reaches_the_peers_likelihood_within_2000_iterations(cases):
    missed = []
    for name, (y, model, expected) in cases.items():
        fit = st.MARSS(y, **model).fit("em", max_iter=2000)
        assert (np.diff(fit.loglik_trace) >= 0).all(), name
        assert_allclose(twin.of_fit(fit).loglik, fit.loglik, atol=1e-6, err_msg=name)
        if not (fit.converged and fit.loglik > expected["loglik"] - 0.01):
            missed.append(name)
            assert not fit.converged, name
    assert len(missed) <= 1, missed


def test_refitted_as_the_peer_does_the_penalty_has_the_peers_median(shared):
    case = json.loads((shared / "reference/bootstrap_seals.json").read_text())
    fit = st.MARSS(pd.read_csv(shared / case["data"], index_col=0), **case["model"]).fit()
    expected = case["expected"]
    nearest = fit.bootstrap(4000, refit="nearest", seed=1).penalties
    below = (nearest < expected["penalty_quartiles"][1]).mean()
    assert abs(below - 0.5) < 3 * 0.5 * np.sqrt(1 / expected["replicates"] + 1 / 4000)


def test_the_peak_nearest_the_estimate_is_often_not_the_highest(shared):
    """Why our default penalty exceeds the peer's on these data. The dense twin is the judge."""
    case = json.loads((shared / "reference/bootstrap_seals.json").read_text())
    fit = st.MARSS(pd.read_csv(shared / case["data"], index_col=0), **case["model"]).fit()
    data = with_gaps(fit._spec, fit.params.to_numpy(), 100, generator(1, 0))
    nearest, highest = (
        np.array(
            [
                twin.condition(y, fit._spec.matrices(theta)).loglik
                for y, theta in zip(data, draws, strict=True)
            ]
        )
        for draws in (
            fit.bootstrap(100, refit=refit, seed=1).params.to_numpy() for refit in ("nearest", "highest")
        )
    )
    assert (highest > nearest - 1e-4).all()
    assert (highest > nearest + 0.01).sum() >= 5
