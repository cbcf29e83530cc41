"""What follows from the probabilities: trends over all hypotheses, answers on less data, and power."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stocktss as st
from stocktss.datasets import make_ages
from tests.structure.evidence.studies import hypotheses, simulate

LISTED = hypotheses("AAAA", "AAAB", "AABB")
ONE = {"n_jobs": 1}


@pytest.fixture(scope="module")
def indices():
    return simulate([0, 0, 1, 1], 10, seed=5, process=0.2, error=0.35)


@pytest.fixture(scope="module")
def found(indices):
    return st.structure_probabilities(indices, LISTED, **ONE)


def test_trends_are_averaged_over_the_hypotheses(found):
    assert found.table["probability"].max() < 0.9
    each = {x: found.growth(x)["p_increase"][found.groupings[x]].to_numpy() for x in LISTED}
    assert_allclose(
        found.survey_trends()["p_increase"], pd.DataFrame(each) @ found.table["probability"], atol=0.04
    )
    assert "averaged over the hypotheses" in str(found) and "changed by" not in str(found)


def test_a_search_has_trends_too(indices):
    trends = st.structure_probabilities(indices, max_stocks=2, **ONE).survey_trends()
    assert list(trends.index) == list(indices) and (trends["lower"] < trends["upper"]).all()


def test_each_case_is_the_study_without_those_data(indices):
    options = {"timing": {"s3": 0.5}, "cruises": [["s1", "s2"]], "priors": {"together": {("s2", "s3"): 3}}}
    found = st.structure_probabilities(indices, LISTED, **options, **ONE)
    cases, columns = found.leave_one_out(**ONE), [f"p_{name}" for name in LISTED]
    without = st.structure_probabilities(indices.drop(columns="s2"), LISTED, timing={"s3": 0.5}, **ONE)
    assert_allclose(cases.loc["s2", columns].astype(float), without.table["probability"][LISTED.columns])
    assert cases.at["s3", "p_AAAA"] == cases.at["s3", "p_AAAB"]
    assert cases.answer.startswith("By probability") and list(cases.tables()) == ["probable_leave_one_out"]
    earlier = st.structure_probabilities(indices.head(9), LISTED, **options, **ONE)
    assert_allclose(
        found.drop_last_years(1, **ONE).loc[2008, columns], earlier.table["probability"][LISTED.columns]
    )


def test_hypotheses_that_become_the_same_are_no_loss_of_confidence():
    found = st.structure_probabilities(simulate([0, 0, 0, 1, 1], process=0.4), max_stocks=2, **ONE)
    cases = found.leave_one_out(**ONE)
    assert (
        cases["leader"].str.contains("AAABB").all()
        and cases["probability"].min() > 0.9 > cases["p_AAABB"].min()
    )
    assert cases.cautions == () and "leads in 5 of 5" in cases.answer


def test_ages_are_weighed_again_too():
    cells, listed = make_ages.simulate([0, 0, 1], 1, n_years=9, n_ages=4).cells, hypotheses("AAA", "AAB")
    found, last = st.structure_probabilities(cells, listed, **ONE), cells["year"].max()
    for cases, label, kept in [
        (found.leave_one_out(**ONE), "s0", cells["survey"] != "s0"),
        (found.drop_last_years(1, **ONE), last - 1, cells["year"] < last),
    ]:
        part = cells[kept]
        again = st.structure_probabilities(part, listed.loc[part["survey"].unique()], **ONE)
        assert cases.at[label, "p_AAB"] == pytest.approx(again.table.at["AAB", "probability"], abs=0.03)


def test_a_case_with_too_few_data_is_empty_and_named():
    indices = simulate([0, 0, 0], 12)
    indices.iloc[6:, 1] = indices.iloc[:6, 2] = np.nan
    cases = st.structure_probabilities(indices, hypotheses("AAA", "AAB"), **ONE).leave_one_out(**ONE)
    assert cases["probability"].isna().tolist() == [True, False, False]
    assert "without s0" in {x.code: x for x in cases.cautions}["failed_refits"]
    assert "2 cases" in cases.answer and cases.plot("sensitivity")


def test_a_search_weighs_its_best_groupings_with_their_priors(indices):
    found = st.structure_probabilities(indices.iloc[:, :3], **ONE)
    earlier = st.structure_probabilities(indices.iloc[:9, :3], **ONE).table["probability"]
    assert_allclose(
        found.drop_last_years(1, **ONE).iloc[0]["p_" + earlier.index].astype(float), earlier, atol=0.03
    )


def test_power_finds_the_survey_that_would_settle_it():
    """Only s4 is in doubt, and it is poor. A good survey on its ground helps, and another elsewhere does not."""
    indices, listed = (
        simulate([0, 0, 1, 1, 1], 12, seed=1, process=0.4, error=0.1),
        hypotheses("AABBAA", "AABBBB"),
    )
    indices["s4"] *= np.random.default_rng(0).lognormal(0, 3, 12)
    found = st.structure_probabilities(indices, listed, **ONE)
    power = st.structure_power(found, listed, 12, add={"s5": "s0", "far": "s0"}, seed=1, **ONE)
    settled = power.power["settled"].groupby("scenario").mean()
    assert settled["with s5"] > 0.7 > 0.4 > max(settled["with far"], settled["as surveyed"])
    assert_allclose(power.table.sum(axis=1), 1)
    assert list(power.tables()) == ["probable_power", "probable_power_winners"]


@pytest.mark.slow
@pytest.mark.parametrize("by_age", [False, True])
def test_more_and_better_data_give_more_power(indices, by_age):
    listed = hypotheses("AAAA", "AABB")
    cells = make_ages.simulate([0, 0, 1, 1], 2, n_years=6, n_ages=3, correlation=0.6).cells
    found = st.structure_probabilities(cells if by_age else indices, listed, cruises=[["s1", "s2"]], **ONE)
    options = {"extra_years": 20, "error_scale": [0.25, 6], "drop": "s3", "add": "s0"}
    power = st.structure_power(found, n=16, seed=1, **options, **ONE).power
    mean = power["probability"].groupby("scenario").mean()
    assert (
        min(mean[["20 more years", "20 more years with another s0", "errors x 0.25"]]) > mean["as surveyed"]
    )
    assert 0.4 < mean["errors x 6"] < 0.6 and mean["errors x 6"] < mean["as surveyed"]


def test_power_gives_one_answer_whatever_the_workers(found):
    assert st.structure_power(found, n=5, seed=1, **ONE).power.equals(
        st.structure_power(found, n=5, seed=1, n_jobs=2).power
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"add": {"S0": "s1"}}, "a survey already"),
        ({"add": "s9"}, "'s9' is missing"),
        ({"add": {"new": ("s0", 0)}}, "above 0"),
        ({"persistence": 0.5}, "for power by AICc"),
        ({"hypotheses": hypotheses("ABCD")}, "is missing from hypotheses"),
    ],
)
def test_bad_scenarios_are_named(found, options, message):
    with pytest.raises(st.InputError, match=message):
        st.structure_power(found, n=2, **options)
