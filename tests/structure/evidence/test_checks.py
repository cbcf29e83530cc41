"""The checks of the winner find what was planted, and stay quiet otherwise."""

import re

import numpy as np
import pandas as pd
import pytest

import stocktss as st
from stocktss.structure.evidence.wording import answer, disagreement
from tests.structure.evidence.studies import hypotheses, simulate

ONE = hypotheses("AAAA")


def cautions(indices, listed=ONE, **options):
    """By code."""
    return {x.code: x for x in st.structure_probabilities(indices, listed, n_jobs=1, **options).cautions}


def test_a_sound_study_has_no_cautions():
    assert cautions(simulate([0] * 4)) == {}


@pytest.mark.parametrize(("factor", "way"), [(3, "up"), (1e-3, "down")])
def test_a_step_is_found_and_a_declared_change_of_gear_removes_it(factor, way):
    indices = simulate([0] * 4, error=0.1)
    indices.loc[2011:, "s2"] *= factor
    fold = re.search(f"s2 .*{way} .*?([0-9.,]+)-fold in 2011", cautions(indices)["survey_step"])[1]
    assert float(fold.replace(",", "")) == pytest.approx(max(factor, 1 / factor), rel=0.15)
    assert cautions(indices, gear_changes={"s2": 2011}) == {}


def test_a_survey_that_runs_against_its_stock_is_named_with_the_grouping_that_fits():
    indices = simulate([0] * 4)
    indices["s3"] = 1 / indices["s3"]
    found = cautions(indices)
    assert re.match(r"s3 .*correlation -0\.", found["survey_strays"])
    assert "A (s0, s1, s2) and B (s3)" in found["unlisted_grouping"]


def test_a_slipped_unit_in_one_value_is_named():
    indices = simulate([0] * 4)
    indices.loc[2007, "s1"] *= 1000
    assert re.match("s1 .*[0-9,]{3,}-fold above .*2007", cautions(indices)["survey_outlier"])


def test_more_stocks_than_letters_are_weighed():
    listed = hypotheses("A" * 27).assign(each=range(27))
    assert "unsearched_groupings" in cautions(
        simulate(list(range(27)), 5, process=0.8), listed, tolerance=0.2
    )


def test_autocorrelated_residuals_are_flagged():
    assert "autocorrelated" in cautions(simulate([0] * 4, 30, rho=0.7, error=0.3))


def test_growth_is_that_of_the_stock():
    indices = simulate([0, 0, 1, 1], process=0.05, error=0.1)
    indices[["s2", "s3"]] *= 36 ** np.linspace(0, 1, 20)[:, None] / indices[["s2"]].to_numpy()
    growth = st.structure_probabilities(indices, hypotheses("AAAA", "AABB"), n_jobs=1).growth()
    assert growth.at["B", "change"] == pytest.approx(36, rel=0.2)
    assert growth.at["B", "p_increase"] == 1


def test_the_answer_repeats_a_declared_change_of_gear():
    indices = simulate([0] * 4)
    assert "gear" not in st.structure_probabilities(indices, ONE, n_jobs=1).answer
    found = st.structure_probabilities(indices, ONE, gear_changes={"s2": 2011}, n_jobs=1)
    assert found.answer.endswith("A change of gear gives a new level to s2 from 2011.")


def test_a_search_says_when_its_number_of_stocks_is_the_most_tried():
    table = pd.DataFrame({"probability": 1.0, "wider": 1.0, "narrower": 1.0, "n_stocks": 2}, ["AB"])
    assert "is 2, the most that were tried, at 90%" in answer(table, pd.Series({1: 0.1, 2: 0.9}), True)
    assert "is 2, at 90%" in answer(table, pd.Series({1: 0.05, 2: 0.9, 3: 0.05}), True)


@pytest.mark.parametrize(
    ("leader", "told"), [("H1", False), ("tied", False), ("H2", True), ("unranked", True)]
)
def test_a_disagreement_with_aicc_is_told(leader, told):
    by_aicc = pd.DataFrame({"delta_aicc": [0, 0, 0.7]}, ["H1", "tied", "H2"])
    assert (f"not the most probable hypothesis, {leader}" in disagreement(leader, by_aicc)) == told
