"""EM's two steps by themselves, with no safeguard between them and the twin; and then the whole algorithm."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import stocktss as st
from stocktss.marss.estimation.em_steps import e_step, m_step, new_steps
from stocktss.marss.estimation.estimator import Estimator
from tests.marss import twin
from tests.marss.twin import walks

Y = walks(3, 14, "aabc", gaps=0.15)
WAVE = np.sin(np.arange(14))
OPPOSED = walks(3, 14, "abc", q=0.3, gaps=0).pipe(lambda y: y.sub(y.mean(axis=1), axis=0))
BASE = {"Z": list("aabc"), "x0": [0, 2, 3], "V0": 0.3 * np.eye(3)}
LOADINGS = [[1, 0, 0], ["z", "2*y", 0], [0, 1, 0], ["y", 0.5, "z"]]


def diagonal(*entries):
    return np.diag(np.array(entries, object))


REGRESSIONS = {
    "free B": {"B": "unconstrained", "Q": "unconstrained", "R": "diagonal and unequal"},
    "shared B, with a covariate": {"B": "equalvarcov", "u": "equal", "c": WAVE, "Q": "unconstrained"},
    "free Z, with a covariate": {
        "Z": LOADINGS,
        "a": [0, "a", 0, "a"],
        "d": WAVE,
        "R": "diagonal and unequal",
    },
    "Q changes, at tinitx 1": {
        "B": "diagonal and equal",
        "Q": [diagonal(q, q, "q") for q in ["early"] * 6 + ["late"] * 8],
        "tinitx": 1,
    },
    "B changes": {"B": [diagonal(b, b, 0.5) for b in ["early"] * 6 + ["late"] * 8]},
}
CLOSED_FORMS = {
    **REGRESSIONS,
    "multiples of a variance": {"R": diagonal("r", "2*r", "r", "s"), "Q": "diagonal and equal"},
    "R changes": {"R": [diagonal(r, r, "r", "r") for r in ["early"] * 6 + ["late"] * 8]},
    "free V0": {"V0": "diagonal and equal"},
    "a negative covariance": {"y": OPPOSED, "Z": "identity", "Q": "equalvarcov", "x0": "zero"},
    "correlated errors": {"y": Y.interpolate().bfill(), "R": "equalvarcov"},
}
NO_CLOSED_FORM = {
    "a band": {"Q": [["q", "c", 0], ["c", "q", "c"], [0, "c", "q"]]},
    "known plus extra": {"R": diagonal("0.01+r", "0.002+r", "0.001+r", 0.03)},
}


def expected_loglik(spec, smoothed, theta):
    """The complete data's log-likelihood at θ, averaged over the dense smoother's states."""
    given = spec.matrices(theta)

    def at(name, t):
        varies = given[name].ndim > (1 if name in ("u", "a") else 2)
        return given[name][t] if varies else given[name]

    def normal(covariance, mean, spread):
        if np.linalg.eigvalsh(covariance).min(initial=1.0) <= 0:
            return -1e6
        squares = np.outer(mean, mean) + spread
        return -(np.linalg.slogdet(covariance)[1] + np.trace(np.linalg.solve(covariance, squares))) / 2

    x, P, lag = smoothed.mean, smoothed.cov, smoothed.lag
    total = normal(given["V0"], x[0] - given["x0"], P[0])
    for t, y in enumerate(spec.y):
        B, Z, seen = at("B", t), at("Z", t), ~np.isnan(y)
        u = at("u", t) + (given["C"] @ spec.c[t] if spec.c.size else 0)
        a = at("a", t) + (given["D"] @ spec.d[t] if spec.d.size else 0)
        if t >= spec.tinitx:
            spread = P[t + 1] - B @ lag[t].T - lag[t] @ B.T + B @ P[t] @ B.T
            total += normal(at("Q", t), x[t + 1] - B @ x[t] - u, spread)
        both = np.ix_(seen, seen)
        total += normal(at("R", t)[both], (y - Z @ x[t + 1] - a)[seen], (Z @ P[t + 1] @ Z.T)[both])
    return total


def set_up(options):
    """An estimator, a θ away from any peak, and the dense smoother's states there."""
    estimator = Estimator(st.MARSS(**{"y": Y, **BASE, **options})._spec)
    spec, scales = estimator.spec, estimator.guide.scales
    phi = estimator.root(estimator.solve_means(estimator.guide.starts[2]))[0]
    theta = estimator.square(phi + np.random.default_rng(0).uniform(0.1, 0.5, phi.size) * scales)
    return estimator, theta, twin.condition(spec.y, spec.matrices(theta), spec.c, spec.d, spec.tinitx)


def after_m_steps(estimator, theta, covariances, repeats=1):
    moments, update = new_steps(estimator.problem)
    estimator.loglik(theta)
    e_step(estimator.problem, moments)
    for _ in range(repeats):
        m_step(estimator.problem, moments, update, covariances)
        theta = theta + update.step
        estimator.loglik(theta)
    return theta


def twin_maximum(spec, smoothed, theta, covariances):
    """By a general optimiser for the covariances. In the rest it is quadratic, so differences give its peak."""
    block = np.flatnonzero([(name.split(".")[0] in ("Q", "R", "V0")) == covariances for name in spec.names])
    moves = 0.01 * np.eye(theta.size)[block]

    def height(move):
        return expected_loglik(spec, smoothed, theta + move)

    if covariances:
        return theta + minimize(lambda x: -height(x @ moves), np.zeros(block.size), tol=1e-6).x @ moves
    here, up, down = height(0), *(np.array([height(side * move) for move in moves]) for side in (1, -1))
    pairs = np.array([[height(one + other) for one in moves] for other in moves])
    return theta + np.linalg.solve(up + up[:, None] - pairs - here, (up - down) / 2) @ moves


@pytest.mark.parametrize(
    ("options", "covariances", "repeats"),
    [
        *(pytest.param(options, False, 1, id=f"regression: {name}") for name, options in REGRESSIONS.items()),
        *(
            pytest.param(options, True, 1, id=f"covariances: {name}")
            for name, options in CLOSED_FORMS.items()
        ),
        *(pytest.param(options, True, 50, id=f"scoring: {name}") for name, options in NO_CLOSED_FORM.items()),
    ],
)
def test_the_m_step_maximises_the_expected_complete_data_likelihood(options, covariances, repeats):
    estimator, theta, smoothed = set_up(options)
    expected = twin_maximum(estimator.spec, smoothed, theta, covariances)
    assert np.abs(expected - theta).max() > 0.003
    assert_allclose(after_m_steps(estimator, theta, covariances, repeats), expected, atol=1e-5)


def test_the_e_step_gives_the_dense_smoothers_moments():
    estimator, theta, smoothed = set_up(REGRESSIONS["free B"])
    moments, given = new_steps(estimator.problem)[0], estimator.spec.matrices(theta)
    estimator.loglik(theta)
    e_step(estimator.problem, moments)
    x, P, lag, B, Z = smoothed.mean, smoothed.cov, smoothed.lag, given["B"], given["Z"]
    w, v = x[1:] - x[:-1] @ B.T - given["u"], Y.to_numpy() - x[1:] @ Z.T - given["a"]
    spread = P[1:] - B @ lag.transpose(0, 2, 1) - lag @ B.T + B @ P[:-1] @ B.T
    assert_allclose(moments.xx[:, :3, :3], P + x[:, :, None] * x[:, None], atol=1e-9)
    assert_allclose(moments.xx[:, 3], np.column_stack([x, np.ones(15)]), atol=1e-9)
    assert_allclose(moments.ww[0], w.T @ w / 14 + spread.mean(axis=0), atol=1e-9)
    assert_allclose(moments.vv[0], np.nanmean(v**2 + (Z @ P[1:] @ Z.T).diagonal(0, 1, 2), axis=0), atol=1e-9)
    assert_allclose(moments.first, P[0] + np.outer(x[0] - given["x0"], x[0] - given["x0"]), atol=1e-9)


def test_an_iteration_ends_with_the_means_at_their_peak():
    model = st.MARSS(Y, Z=list("aabc"), c=WAVE)
    for iterations in (1, 2, 3, 6):
        fit = model.fit("em", max_iter=iterations)
        assert len(fit.loglik_trace) == iterations + 1
        assert_allclose(Estimator(fit._spec).solve_means(fit.params.to_numpy()), fit.params, atol=1e-7)


def test_extrapolation_ends_the_crawl_towards_a_variance_of_zero():
    model = st.MARSS(walks(1, 20, "aaaa", q=0, r=0.1), Z="onestate")
    fit, plain = model.fit("em", max_iter=100), model.fit("em", max_iter=2)
    for _ in range(49):  # the first two iterations of a run are plain ones
        plain = model.fit("em", start=plain, max_iter=2)
    assert fit.converged
    assert fit.params["Q.X1"] < 1e-5
    assert model.fit().loglik - fit.loglik < 0.001 < 0.05 < model.fit().loglik - plain.loglik


SHORTCUTS = ["diagonal and equal", "diagonal and unequal", "equalvarcov", "unconstrained"]


def simulated_model(seed):
    """Two to eight surveys of one to three stocks, fitted with as many states, or with one more."""
    rng = np.random.default_rng([seed, 1])
    steps, stocks = rng.integers(15, 60), list(rng.choice(list("abc"), rng.integers(2, 9)))
    y = walks(seed, steps, stocks, *10 ** rng.uniform(-2.5, -0.7, 2), gaps=rng.choice([0, 0.1, 0.3]))
    return st.MARSS(
        y,
        Z=[*stocks[:-1], rng.choice([stocks[-1], "d"])],
        Q=str(rng.choice(SHORTCUTS)),
        R=str(rng.choice(SHORTCUTS[:3], p=[0.4, 0.5, 0.1])),
        u=str(rng.choice(["equal", "unequal"])),
        B=str(rng.choice(["identity", "diagonal and equal"], p=[0.8, 0.2])),
        c=rng.normal(size=steps) if rng.random() < 0.3 else None,
    )


def test_on_random_models_em_never_falls_and_converges_only_at_a_peak():
    converged = 0
    for seed in range(1000, 1040):
        model = simulated_model(seed)
        fit = model.fit("em", max_iter=2000)
        assert (np.diff(fit.loglik_trace) >= 0).all(), seed
        assert not fit.converged or model.fit("bfgs", start=fit).loglik < fit.loglik + 0.01, seed
        converged += fit.converged
    assert converged >= 32
