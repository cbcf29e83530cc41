"""The diffuse start, against generalised least squares on the joint Gaussian."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stocktss import kalman
from stocktss.kalman.diffuse import (
    first_moments,
    new_diffuse_start,
    run_diffuse_filter,
    run_diffuse_score,
    run_diffuse_smoother,
)
from stocktss.kalman.moments import StateEstimator
from tests.kalman import dense

CASES = [(1, 1), (2, 1), (2, 2), (3, 2), (5, 3), (9, 8)]  # the number of states, and of diffuse ones


def random_model(m, k, tinitx=0, steps=12, n=3):
    """Matrices that change with time, data with gaps, and which states are diffuse."""
    rng = np.random.default_rng([m, k])
    flat, root = rng.permutation(m) < k, rng.normal(0, 0.3, (2, m, m))
    matrices = {
        "B": np.eye(m) + rng.normal(0, 0.1, (steps, m, m)),
        "u": rng.normal(size=m),
        "Q": root[0] @ root[0].T,
        "Z": rng.normal(size=(steps, n, m)),
        "a": rng.normal(size=n),
        "R": rng.uniform(0.1, 1, n),
        "x0": rng.normal(size=m),
        "V0": root[1] @ root[1].T * np.outer(~flat, ~flat),
        "tinitx": tinitx,
    }
    return matrices, np.where(rng.random((steps, n)) < 0.2, np.nan, rng.normal(size=(steps, n))), flat


def twin(matrices, y, flat):
    return dense.condition_flat(y, flat, **matrices | {"R": np.diag(matrices["R"])})


def set_up(matrices, y, flat, pools=None):
    system = kalman.new_system(**matrices)
    start = new_diffuse_start(system, flat)
    return system, y, kalman.new_workspace(system, y, pools), start, kalman.new_states(system, y)


def smooth(matrices, y, flat, pools=None):
    system, y, work, start, states = set_up(matrices, y, flat, pools)
    loglik = run_diffuse_filter(system, y, work, start)
    run_diffuse_smoother(system, work, start, states)
    assert_array_equal(system.x0, matrices["x0"])
    assert_array_equal(system.V0, matrices["V0"])
    return loglik, states, start


def assert_same(loglik, states, expected):
    assert loglik == pytest.approx(expected.loglik, abs=1e-7)
    for name in states._fields:
        assert_allclose(getattr(states, name), getattr(expected, name), rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize("tinitx", [0, 1])
@pytest.mark.parametrize(("m", "k"), CASES)
def test_the_likelihood_and_smoothed_states(m, k, tinitx):
    model = random_model(m, k, tinitx)
    (loglik, states, start), expected = smooth(*model), twin(*model)
    assert_same(loglik, states, expected)
    for i in np.flatnonzero(model[2]):
        assert_allclose(first_moments(start, i), (expected.mean[0, i], expected.cov[0, i, i]), rtol=1e-7)


@pytest.mark.parametrize("tinitx", [0, 1])
@pytest.mark.parametrize(("m", "k"), CASES[:5])
def test_the_score_of_every_matrix(m, k, tinitx):
    matrices, y, flat = random_model(m, k, tinitx)
    system, y, work, start, states = set_up(matrices, y, flat)
    score, rng = kalman.zeros_like(system), np.random.default_rng(0)
    loglik = run_diffuse_score(system, y, work, start, score, states, True)
    assert loglik == pytest.approx(twin(matrices, y, flat).loglik, abs=1e-8)
    for name in system._fields[:8]:
        way = rng.normal(size=matrices[name].shape)
        if name in ("Q", "V0"):
            way = (way + way.T) * (matrices[name] != 0)
        up, down = (twin(matrices | {name: matrices[name] + h * way}, y, flat).loglik for h in (1e-6, -1e-6))
        assert (getattr(score, name) * way).sum() == pytest.approx((up - down) / 2e-6, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(("m", "k"), CASES)
def test_filtered_and_predicted_states(m, k):
    matrices, y, flat = random_model(m, k)
    y[0] = np.nan
    estimator = StateEstimator(*set_up(matrices, y, flat))
    estimator.run()
    early = twin(matrices, np.where(np.arange(len(y))[:, None] < 8, y, np.nan), flat)
    for kind, step, expected in (
        ("filtered", 7, early),
        ("predicted", 8, early),
        ("smoothed", 3, twin(matrices, y, flat)),
    ):
        moments = estimator.moments(kind)
        assert_allclose(moments.mean[step], expected.mean[step + 1], rtol=1e-7, atol=1e-8)
        assert_allclose(moments.covariance()[step], expected.cov[step + 1], rtol=1e-7, atol=1e-8)
        assert moments.infinite[0, flat].all() == (kind != "smoothed") and not moments.infinite[step].any()


def test_thirty_means_with_flat_priors_beside_a_walk():
    rng, m = np.random.default_rng(1), 31
    Z = np.concatenate([np.ones((25, 4, 1)), rng.normal(size=(25, 4, m - 1))], axis=2)
    Z[:, 1] = Z[:, 0]  # two series that can be pooled
    matrices = {"B": np.eye(m), "u": np.zeros(m), "Q": np.diag(np.eye(m)[0]), "Z": Z, "a": np.zeros(4)}
    matrices |= {"R": np.full(4, 0.2), "x0": np.zeros(m), "V0": np.zeros((m, m))}
    model = matrices, rng.normal(size=(25, 4)), np.ones(m, bool)
    assert_same(*smooth(*model, np.array([0, 0, 1, 2]))[:2], twin(*model))


def test_a_first_guess_far_from_the_data_loses_no_digits():
    matrices, y, flat = random_model(3, 2)
    assert_same(*smooth(matrices | {"x0": matrices["x0"] + 1e6 * flat}, y, flat)[:2], twin(matrices, y, flat))


@pytest.mark.parametrize("size", [1e12, 1e30])
def test_a_huge_variance_tends_to_the_diffuse_start(size):
    matrices, y, flat = random_model(3, 2)
    loglik, states, _ = smooth(matrices | {"V0": matrices["V0"] + size * np.diag(flat)}, y, False)
    assert_same(loglik + np.log(size), states, twin(matrices, y, flat))


def test_without_a_diffuse_state_it_is_the_ordinary_filter():
    matrices, y, flat = random_model(3, 0)
    assert_same(
        *smooth(matrices, y, flat)[:2], dense.condition(y, **matrices | {"R": np.diag(matrices["R"])})
    )


def test_states_that_the_data_cannot_tell_apart_have_no_likelihood():
    matrices, y, flat = random_model(2, 2)
    system, y, work, start, _ = set_up(matrices | {"B": np.eye(2), "Z": np.ones((3, 2))}, y, flat)
    assert run_diffuse_filter(system, y, work, start) == -np.inf
