"""Cautions keep their codes from one result to the next, and results share no table with their users."""

import numpy as np
import pytest

import stocktss as st
from stocktss.errors import held_warnings
from tests.recruitment.results import DATA, RESULTS
from tests.recruitment.slow import simulate

FLAT = simulate().assign(recruits=lambda d: d["ssb"] ** -0.5 * np.random.default_rng(0).lognormal(0, 0.1, 40))


@pytest.fixture(autouse=True)
def _quiet():
    with held_warnings():
        yield


def codes(cautions):
    return [caution.code for caution in cautions]


def test_a_limit_is_passed_on_with_its_code():
    fit = st.fit_recruitment(FLAT)
    assert codes(fit.cautions) == ["curve_at_limit", "too_certain"]
    assert codes(st.Ensemble.of(fit, sigma=0.3).cautions) == ["curve_at_limit"]
    assert codes(st.Ensemble.of(fit.bootstrap(50, seed=1)).cautions) == ["curve_at_limit"] * 2
    assert codes(fit.refit_years([(1970, 1971), (1970, 2000)]).cautions) == [
        "failed_refits",
        "doubtful_refits",
    ]
    ranking = st.compare_recruitment(FLAT, ["beverton_holt", "hockey_stick"])
    assert codes(ranking.cautions) == ["curve_at_limit", "rival_curves"]


def test_a_walk_keeps_the_caution_on_its_data_when_integrated_and_held():
    walk = st.fit_time_varying(DATA.assign(recruits=DATA["recruits"].mask(DATA.index > 1997).ffill()))
    assert codes(walk.cautions) == ["assumed_recruits", "too_certain"]
    assert codes(st.Ensemble.of(walk.integrated()).cautions) == ["assumed_recruits", "drift_held"]


def test_a_ranking_takes_in_the_drift_that_it_shows():
    ranking = st.compare_recruitment(DATA, "ricker", time_varying="a", variances="ml", test_size=19)
    assert ranking.shows_drift and {"too_certain", "doubtful_drift"} <= set(codes(ranking.cautions))
    assert {"ranking", "parameters", "path", "drift_test"} <= ranking.tables().keys()
    assert (
        "path" not in st.compare_recruitment(FLAT, "beverton_holt", time_varying="a", test_size=19).tables()
    )


def test_a_user_s_own_flag_is_uncoded():
    ensemble = st.Ensemble(RESULTS["one curve"]().table, flags=("From another stock.",))
    assert ensemble.cautions == ("From another stock.",) and codes(ensemble.cautions) == ["uncoded"]


@pytest.mark.parametrize(
    "analyse",
    [
        st.fit_recruitment,
        st.fit_time_varying,
        st.explore_recruitment,
        lambda data: st.recruitment_ensemble(data, "ricker", n=20, seed=1),
    ],
)
def test_editing_the_data_afterwards_changes_no_result(analyse):
    data = DATA.dropna().copy()
    result, expected = analyse(data), str(analyse(data.copy()))
    data.iloc[:, :] = 1.0
    assert str(result) == expected
