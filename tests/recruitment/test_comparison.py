import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import stocktss as st
from stocktss.recruitment.codes import DOUBTFUL_DRIFT, INFLUENTIAL_YEAR
from stocktss.report._page import page_of
from stocktss.results.codes import FAILED
from tests.recruitment.slow import simulate


def test_one_table_ranks_static_autocorrelated_and_drifting_fits():
    data = simulate("ricker", sigma=0.15, step=0.15, seed=2)
    ranking = st.compare_recruitment(
        data,
        ["ricker", "power"],
        errors=["lognormal", "gamma"],
        ar1=[False, True],
        arma=(1, 1),
        time_varying=True,
    )
    table = ranking.table.set_index(["curve", "errors", "process"])
    assert (
        len(table) == 2 * 4 + 3
        and table["aicc"].is_monotonic_increasing
        and table["weight"].sum() == pytest.approx(1)
    )
    assert table.loc[("ricker", "lognormal", "walk a"), "aicc"] == st.fit_time_varying(data).aicc
    assert (
        table.loc[("power", "gamma", "independent"), "aicc"]
        == st.fit_recruitment(data, "power", errors="gamma").aicc
    )
    assert ranking.best_static.aicc == table.query("not process.str.startswith('walk')")["aicc"].min()
    assert_allclose([fit.aicc for fit in ranking.fits], table["aicc"])
    assert "Drift is supported" in ranking.verdict and max(map(len, ranking.summary().splitlines())) <= 80


def test_independent_errors_support_neither():
    ranking = st.compare_recruitment(simulate("ricker"), "ricker", ar1=[False, True], time_varying=["a"])
    assert (
        "Autocorrelation is not supported" in ranking.verdict and ranking.preferred.process == "independent"
    )
    assert "Drift is neither shown nor ruled out" in ranking.verdict and not ranking.shows_drift


def test_the_verdict_is_the_test_s_even_where_aicc_is_unsure():
    rankings = (
        st.compare_recruitment(simulate("ricker", step=0.1, seed=s), "ricker", time_varying="a")
        for s in range(40)
    )
    ranking = next(found for found in rankings if 1.5 < found.drift_test.statistic < 4)
    assert ranking.table["delta_aicc"].max() < 2 and ranking.verdict == ranking.walk.test(199, seed=1).verdict
    assert ranking.verdict.startswith("Drift is supported") and ranking.walk.variances == "integrated"
    assert {"walk_path", "walk_diagnostics"} <= {chart.name for chart in page_of(ranking).figures}


def test_drift_that_stands_in_for_a_poor_curve_is_flagged():
    data = simulate("hockey_stick", sigma=0.1)
    data = data.sort_values("ssb").set_axis(data.index)
    with pytest.warns(st.FitWarning):
        ranking = st.compare_recruitment(data, ["ricker", "hockey_stick"], time_varying="a")
    assert DOUBTFUL_DRIFT.among(ranking.flags)


def test_covariates_are_tried_on_the_same_years():
    data = simulate().assign(x=np.r_[np.nan, np.sin(np.arange(39))])
    data["recruits"] *= np.exp(data["x"].fillna(0))
    with pytest.warns(st.InputWarning):
        ranking = st.compare_recruitment(data, "beverton_holt", covariates="x")
    assert list(ranking.table["covariates"]) == ["x", "none"] and {fit.n_obs for fit in ranking.fits} == {39}


def test_models_too_large_for_the_series_are_left_out_with_a_flag():
    ranking = st.compare_recruitment(simulate(n=5), ar1=[False, True], time_varying=True)
    assert (ranking.table["n_params"] == 3).all() and "19" in FAILED.among(ranking.flags)[0]
    with pytest.raises(st.InputError, match="Too few pairs"):
        st.compare_recruitment(simulate(n=4))


@pytest.mark.parametrize(("row", "factor", "words"), [(-1, 0.003, "below"), (10, 300, "above")])
def test_one_year_far_from_the_curve_is_named_until_it_is_excluded(row, factor, words):
    data = simulate("ricker")
    assert not INFLUENTIAL_YEAR.among(st.compare_recruitment(data, "ricker").flags)
    year = data.index[row]
    data.loc[year, "recruits"] *= factor
    (flag,) = INFLUENTIAL_YEAR.among(st.compare_recruitment(data, "ricker").flags)
    assert f"spawned in {year}" in flag and f"SDs {words}" in flag and f"--exclude {year}" in flag
    assert ("incomplete year class" in flag) == (row == -1)
    assert not INFLUENTIAL_YEAR.among(st.compare_recruitment(data, "ricker", exclude=[year]).flags)


def test_drift_that_passes_its_test_but_trails_by_aicc_is_called_slight():
    ranking = st.compare_recruitment(simulate("ricker"), "ricker", time_varying=["a"], test_size=19)
    assert ranking.best.process == "independent" and "slight" not in ranking.verdict
    passed = dataclasses.replace(ranking, drift_test=dataclasses.replace(ranking.drift_test, p_value=0.01))
    assert f"slight: drift lies {ranking.table['delta_aicc'][1]:.1f} AICc units behind" in passed.verdict
