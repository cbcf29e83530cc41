import inspect
from dataclasses import fields

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import stocktss as st
from stocktss.mse import survey
from stocktss.mse.selection import forward_select
from stocktss.mse.settings import AssumedSurvey, Scenario
from tests.mse.slow import FORMS

ARGUMENTS = inspect.signature(st.evaluate_harvest).parameters


def settings(**options):
    defaults = {field.name: ARGUMENTS[field.name].default for field in fields(AssumedSurvey)}
    return AssumedSurvey(**defaults | {"fecundity_sd": 0.6, "process_sd": 0.2} | options)


def log_errors(scenario, years=20, runs=10_000, **options):
    return np.log(survey.read_surveys([Scenario(*scenario)], settings(**options), years, runs, 1)[0].factor)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("r2", [0, 0.4, 1])
def test_fecundity_has_the_stated_variance(form, r2):
    of_f = integrate.quad(lambda i: FORMS[form](i) ** 2 * stats.norm.pdf(i), -10, 10)[0]
    assert of_f == pytest.approx(1, abs=4e-4)
    variance = 0.36 * (r2 * of_f + 1 - r2)
    errors = log_errors((form, r2, "no index", None), survey_cv=0)
    assert_allclose([errors.mean(), errors.var()], [0, variance], atol=0.007)
    assert survey.survey_variance(Scenario(form, r2, "smoothed", None), settings()) == pytest.approx(
        variance + 0.09
    )
    assert log_errors((form, r2, "perfect index", None)).var() == pytest.approx(
        0.36 * (1 - r2) + 0.09, rel=0.01
    )


def test_a_long_exact_series_estimates_the_perfect_index():
    estimated = log_errors(
        ("linear", 1, "estimated index", 5), runs=200, measurement_sd=0, n_useless=0, p_enter=1
    )
    assert_allclose(estimated, log_errors(("linear", 1, "perfect index", None), runs=200), atol=1e-9)


def test_a_trend_passes_through_every_perception():
    for scenario in [("linear", 0.5, "perfect index", None), ("linear", 0.5, "estimated index", 10)]:
        drift = log_errors(scenario, runs=1, fecundity_trend=0.02) - log_errors(scenario, runs=1)
        assert_allclose(drift[:, 0], 0.02 * np.arange(20), atol=1e-12)


def by_statsmodels(x, y, p_enter, intercept):
    from statsmodels.regression.linear_model import OLS

    design, chosen = np.column_stack([np.ones(len(y)), x]), [0] * intercept
    while len(chosen) < min(x.shape[1] + intercept, len(y) - 1):
        p = {
            k: OLS(y, design[:, [*chosen, k]]).fit().pvalues[-1]
            for k in range(1, x.shape[1] + 1)
            if k not in chosen
        }
        if min(p.values()) >= p_enter:
            break
        chosen.append(min(p, key=p.get))
    fitted = np.zeros(design.shape[1])
    if chosen:
        fitted[chosen] = OLS(y, design[:, chosen]).fit().params
    return fitted


@pytest.mark.parametrize(
    ("years", "count", "p_enter", "intercept"),
    [
        (10, 3, 0.05, True),
        (30, 3, 0.05, True),
        (10, 4, 0.3, False),
        (3, 3, 0.9, True),
        (8, 2, 0, True),
        (8, 2, 1, True),
    ],
)
def test_forward_selection_matches_statsmodels(years, count, p_enter, intercept):
    rng = np.random.default_rng(years)
    x = rng.normal(size=(years, 100, count)) + 0.5 * rng.normal(size=(years, 100, 1))
    y = 0.2 + (x * rng.normal(0, 0.5, (100, count))).sum(axis=2) + rng.normal(size=(years, 100))
    expected = [by_statsmodels(x[:, run], y[:, run], p_enter, intercept) for run in range(100)]
    assert_allclose(
        np.column_stack(forward_select(x, y, p_enter, intercept)), expected, rtol=1e-7, atol=1e-10
    )


def test_nothing_enters_after_an_exact_fit():
    x = np.random.default_rng(1).normal(size=(10, 300, 3))
    assert not forward_select(x, 0.6 * x[..., 0], 0.5, True)[1][:, 1:].any()
    assert not forward_select(x, np.zeros((10, 300)), 0.5, True)[1].any()


@pytest.mark.parametrize("every", [1, 3, 50])
def test_smoothing_matches_statsmodels_local_level(every):
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    options = settings(survey_every=every)
    reading = survey.read_surveys([Scenario("linear", 0.5, "smoothed", None)], options, 15, 1, 1)[0]
    ssb, seen, ours = np.linspace(100, 40, 15), np.zeros((1, 1)), []
    for year in range(15):
        survey.perceive(seen, ssb[year].reshape(1, 1), reading, year)
        ours.append(seen.item())
    y = np.where(np.arange(15) % every, np.nan, np.log(ssb * reading.factor[:, 0]))
    filtered = UnobservedComponents(y, "local level", use_exact_diffuse=True).filter([0.45, 0.04])
    assert_allclose(np.log(ours), filtered.filtered_state[0], rtol=1e-9)


def test_an_exact_survey_is_not_smoothed():
    assert_allclose(survey.filter_gains(np.array([True, False, True]), 0.04, 0.0), [1, 0, 1])


def test_every_constant_is_an_argument():
    assert {field.name for field in fields(AssumedSurvey)} <= set(ARGUMENTS)
