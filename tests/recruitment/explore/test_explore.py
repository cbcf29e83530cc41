"""The exploration of pairs, and regimes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import stocktss as st
from stocktss.recruitment.codes import CHOSEN_FROM_DATA
from stocktss.recruitment.explore.shifts import detect_shifts, prewhitened, short_term_rho
from stocktss.recruitment.static.fitted_curve import yearly_autocorrelation
from tests.recruitment.slow import simulate

SHIFTED = simulate(n=50, sigma=0.2)
SHIFTED.loc[1995:, "recruits"] /= 4


def test_exploration_matches_plain_least_squares():
    data = simulate("power")
    found, (x, y) = st.explore_recruitment(data), np.log(data.to_numpy().T)
    line = np.polyfit(x, y, 1)
    assert_allclose(found.regressions.loc["log-log", ["slope", "intercept"]], line)
    without = np.polyval(np.polyfit(x[1:], y[1:], 1), x) - np.polyval(line, x)
    cook = (without**2).sum() / (2 * ((y - np.polyval(line, x)) ** 2).sum() / 38)
    assert found.influence.loc[1970, "cooks_distance"] == pytest.approx(cook)
    assert found.correlations.loc["ssb", "pearson"] == pytest.approx(data.corr().iloc[0, 1])


def test_the_gam_bends_only_when_the_data_do():
    data = simulate("shepherd", 80, sigma=0.1)
    bent = st.explore_recruitment(data)
    assert bent.gam_edf > 3
    assert_allclose(bent.gam["estimate"], st.Curve("shepherd", a=9, b=140, g=2.2)(bent.gam.index), rtol=0.2)
    straight = data.assign(recruits=np.exp(data["ssb"] / 200) * np.exp(0.1 * (-1) ** data["ssb"].rank()))
    assert st.explore_recruitment(straight).gam_edf < 1.5


def test_gaps_do_not_dilute_the_autocorrelation():
    noise = np.log(simulate(n=1900, rho=0.7).eval("recruits * (60 + ssb) / ssb"))
    thinned = noise.sample(frac=0.6, random_state=0).sort_index()
    assert_allclose(yearly_autocorrelation(thinned)["acf"][:2], [0.7, 0.49], atol=0.07)
    assert short_term_rho(noise, 12) == pytest.approx(0.7, abs=0.1)
    assert abs(yearly_autocorrelation(prewhitened(thinned, 0.7))["acf"][1]) < 0.1


def test_sequential_t_tests_find_steps_and_ignore_a_spike():
    x = np.resize([-0.5, 0.5], 45) + np.repeat([0.0, 4, 0, 4], [15, 15, 12, 3])
    x[37] += 3
    shifts = detect_shifts(pd.Series(x, range(1900, 1945)), 8, 0.05)
    assert shifts[["direction", "confirmed"]].to_dict("index") == {
        1915: {"direction": "up", "confirmed": True},
        1930: {"direction": "down", "confirmed": True},
        1942: {"direction": "up", "confirmed": False},
    }


def test_a_shift_is_found_tested_and_fitted():
    with pytest.warns(st.FitWarning):
        regimes = st.recruitment_regimes(SHIFTED, on="residuals")
    assert CHOSEN_FROM_DATA.among(regimes.flags)
    assert list(regimes.table["first"]) == [1970, 1995] and regimes.delta_aicc < -50
    assert regimes.curves[1970, 1994](100) / regimes.curves[1995, 2019](100) == pytest.approx(4, rel=0.15)
    assert (
        regimes.tests["p_value"][0]
        == stats.mannwhitneyu(SHIFTED["recruits"][:25], SHIFTED["recruits"][25:]).pvalue
    )
    assert len(st.recruitment_regimes(simulate(n=50), on="residuals").table) == 1


def test_given_periods_leave_other_years_out_and_a_short_one_has_a_reason():
    regimes = st.recruitment_regimes(SHIFTED, periods=[(2000, 2002), (1970, 1990)])
    assert (
        regimes.fit.n_obs == 24
        and np.isnan(regimes.delta_aicc)
        and "Too few pairs" in regimes.table["flags"][1]
    )
    for periods, message in (
        ([(1970, 1990), (1990, 2000)], "overlap"),
        ([(1970, 1990)], "at least two"),
        ([1990], "first, last"),
    ):
        with pytest.raises(st.InputError, match=message):
            st.recruitment_regimes(SHIFTED, periods=periods)
