"""Timing, cruises, mixed surveys, copies and outside evidence."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import stocktss as st
from stocktss.datasets import make_ages
from tests.structure.evidence import dense, designs
from tests.structure.evidence.designs import BOUNDARY, CHANNEL, CRUISE
from tests.structure.evidence.studies import ONE_SD, check_moments, hypotheses, simulate

THREE = hypotheses("AAA", "AAB", "ABC")


def probabilities(*arguments, **options):
    return st.structure_probabilities(*arguments, n_jobs=1, **options)


def codes(found):
    return {caution.code: caution for caution in found.cautions}


@pytest.fixture(scope="module")
def small():
    indices = simulate([0, 0, 1], 8, error=0.3, process=0.4)
    indices[["s1", "s2"]] *= np.random.default_rng(2).lognormal(0, 0.4, (8, 1))
    indices.iloc[[0, 3], 1] = indices.iloc[6, 2] = np.nan
    return indices


TIMED = {"timing": {"s0": 0.3, "s2": 0.9}}, {"timing": [0.3, 0, 0.9]}
ABOARD = {"cruises": [["s1", "s2"]]}, {"cruise": [1, 2]}
SAMPLED = {"priors": {"shares": {"s1": {"b": 15, "a": 5}}}}, {"mixed": (1, 1, stats.beta(6, 16).ppf)}


@pytest.mark.parametrize(
    ("labels", "ours", "theirs"),
    [
        ("AAB", *TIMED),
        ("AAB", *ABOARD),
        ("AAA", *ABOARD),
        (["A", "A+B", "B"], {}, {"mixed": (1, 1, lambda u: u)}),
        (["A", "70% * B + 30% * A", "B"], {}, {"mixed": (1, 1, lambda u: 0 * u + 0.3)}),
        (["A", "A+B", "B"], TIMED[0] | ABOARD[0] | SAMPLED[0], TIMED[1] | ABOARD[1] | SAMPLED[1]),
    ],
)
def test_each_design_matches_brute_force(small, labels, ours, theirs):
    climate = pd.Series(np.diff(np.log(small["s0"]), prepend=0), small.index)
    found = probabilities(small, {"H": list(labels)}, 0.1, {"nao": climate}, tolerance=0.003, **ours)
    y, known = np.log(small.to_numpy()), np.full(small.shape, np.log(1.01))
    right = dense.integrate(y, [0, 0, int(labels[2] == "B")], known, climate.to_numpy(), count=8192, **theirs)
    assert found.table.at["H", "log_evidence"] == pytest.approx(right.log_evidence, abs=0.05)
    check_moments(found.growth(level=ONE_SD).loc["A"] * 7, *right.change)
    check_moments(found.effects(level=ONE_SD).iloc[0], *right.shared_effect)
    if labels[1] == "A+B":
        assert found.mixtures.loc["H", "s1"]["estimate"] == pytest.approx(
            right.share[0], abs=0.25 * right.share[1]
        )


def test_a_timing_of_one_is_the_start_of_the_next_year():
    indices = simulate([0, 0, 0], 12, error=0.3)
    indices.iloc[0, 2] = np.nan
    early = indices.assign(s2=indices["s2"].shift(-1))
    same, timed = probabilities(indices, THREE).table, probabilities(early, THREE, timing={"s2": 1}).table
    assert_allclose(timed["probability"], same["probability"], atol=0.025)
    assert_allclose(probabilities(indices, THREE, timing=dict.fromkeys(indices, 0.6)).table, same)


@pytest.mark.slow
def test_a_declared_cruise_keeps_the_truth_probable():
    studies = [designs.shared_cruise(seed) for seed in range(20)]
    told, untold = (
        np.mean(
            [
                probabilities(y, BOUNDARY, cruises=x, tolerance=0.05).table.at["true", "probability"]
                for y in studies
            ]
        )
        for x in ([CRUISE], None)
    )
    assert told > 0.8 and told > untold + 0.1


@pytest.mark.slow
def test_a_share_is_covered_and_a_mixture_seldom_wins_for_its_freedom():
    shares = pd.concat(probabilities(designs.mixed_survey(seed), CHANNEL).mixtures for seed in range(20))
    assert ((shares["lower"] < 0.37) & (shares["upper"] > 0.37)).mean() >= 0.9
    winners = [probabilities(designs.mixed_survey(seed, 1), CHANNEL).table.index[0] for seed in range(20)]
    assert winners.count("mixed") <= 3


def test_a_mixed_survey_is_no_further_stock():
    found = probabilities(designs.mixed_survey(2, error=0.1), CHANNEL)
    assert found.table.index[0] == "mixed" and set(found.table["n_stocks"]) == {2}
    assert list(found.growth().index) == ["W", "N"] and found.surveys.at["channel", "stock"] == "W+N"
    share = found.tables()["mixtures"].iloc[0]
    assert share["lower"] < 0.37 < share["upper"] < share["lower"] + 0.4
    assert f"channel sees {share['estimate']:.0%} of W" in str(found)
    trends = found.survey_trends()["estimate"]
    assert trends["channel"] == pytest.approx(0.37 * trends["west_1"] + 0.63 * trends["north_1"], abs=0.01)
    assert len(found.plot("paths").axes) == 2


@pytest.mark.parametrize(
    ("label", "message"),
    [
        ("0.4*A+0.6*C", "no other survey there sees 'C' alone"),
        ("0.4*A+0.4*B", "sum to 1"),
        ("0.4*A+B", "sum to 1"),
        ("0*A+1*B", "above zero"),
        ("-0.2*A+1.2*B", "below zero"),
        ("0.5*A", "of two stocks"),
        ("A+A", "of two stocks"),
        ("A+B+A", "of two stocks"),
    ],
)
def test_a_faulty_mixture_is_refused(small, label, message):
    for weigh in (probabilities, st.compare_structures):
        with pytest.raises(st.InputError, match=message):
            weigh(small, {"H": ["A", label, "B"]})


def test_a_plus_in_a_stock_s_own_name_makes_no_mixture(small):
    assert probabilities(small, {"H": ["WS+NS", "WS+NS", "SS"]}).mixtures.empty
    with pytest.warns(st.InputWarning, match="taken as a stock of its own"):
        assert probabilities(small, {"H": ["WS", "WS+NS", "SS"]}).table.at["H", "n_stocks"] == 3


@pytest.mark.parametrize("weigh", [probabilities, st.compare_structures])
def test_a_copy_is_refused_and_a_near_one_gets_a_caution(weigh):
    indices = simulate([0, 1, 1], error=0.3)
    for copy in (1000 * indices["s0"], (indices["s0"] * 1e4).round().iloc[8:]):
        with pytest.raises(st.InputError, match="'s2' is a copy of 's0'"):
            weigh(indices.assign(s2=copy), THREE)
    revised = (
        indices["s0"]
        * np.where(indices.index > 2016, 1.4, 1)
        * np.random.default_rng(0).lognormal(0, 0.01, 20)
    )
    assert "s2 is nearly a copy of s0" in codes(weigh(indices.assign(s2=revised), THREE))["near_copy"]
    assert "near_copy" not in codes(weigh(indices, THREE))


def test_a_copy_at_age_is_refused_whatever_its_units_at_each_age():
    cells = make_ages.simulate([0, 0], 0, n_years=8, n_ages=4).cells
    copy = cells.query("survey == 's0' and age > 1").assign(
        survey="s2", index=lambda x: x["index"] * 3.0 ** x["age"]
    )
    for weigh in (probabilities, st.year_class_strength):
        with pytest.raises(st.InputError, match="'s2' is a copy of 's0'"):
            weigh(pd.concat([cells, copy]))


def test_outside_odds_multiply_the_prior_of_the_hypotheses_that_join_a_pair(small):
    for odds, factors in [
        ({("s0", "s1"): 5, ("s2", "S1"): 0.5}, [2.5, 5, 1]),
        ({("s0", "s1"): np.inf, ("s0", "s2"): 0}, [0, 1, 0]),
    ]:
        table = probabilities(small, THREE, priors={"together": odds}).table.loc[THREE.columns]
        masses = np.exp(table["log_evidence"]) * factors
        assert_allclose(table["probability"], masses / masses.sum())


def test_neighbours_and_rules_limit_the_look_for_an_unlisted_grouping():
    indices, listed = simulate([0, 1, 1, 0], process=0.4), hypotheses("AAAA")
    assert "A (s0, s3) and B (s1, s2)" in codes(probabilities(indices, listed))["unlisted_grouping"]
    along = probabilities(indices, listed, neighbours=list(indices))
    assert "A (s0), B (s1, s2) and C (s3)" in codes(along)["unlisted_grouping"]
    ranking = st.compare_structures(indices, listed, neighbours=list(indices), u="equal")
    assert codes(ranking.probabilities()) == codes(along)
    ruled = probabilities(indices, hypotheses("AAAB"), priors={"together": {("s0", "s3"): 0}})
    assert "A (s0), B (s1, s2) and C (s3)" in codes(ruled)["unlisted_grouping"]


def test_the_answer_does_not_credit_the_surveys_with_what_your_odds_decide():
    indices = simulate([0, 0, 1], process=0.4)
    found = probabilities(indices, THREE, priors={"together": {("s0", "s2"): np.inf}})
    assert found.answer.startswith("These surveys and your prior odds strongly favour AAA")
    assert "fit AAB" in codes(found)["outside_disagrees"]
    assert "outside_disagrees" not in codes(
        probabilities(indices, THREE, priors={"together": {("s0", "s1"): 5}})
    )


def test_a_sample_that_denies_the_leader_gets_a_caution_and_a_strange_stock_is_refused():
    indices = designs.mixed_survey(2, share=0, error=0.1)
    found = probabilities(indices, CHANNEL, priors={"shares": {"channel": {"W": 90, "N": 10}}})
    assert found.table.index[0] == "north" and "10% of its sample" in codes(found)["outside_disagrees"]
    with pytest.raises(st.InputError, match="'Z' is missing"):
        probabilities(indices, CHANNEL, priors={"shares": {"channel": {"W": 3, "N": 4, "Z": 500}}})


def test_a_leader_that_is_not_connected_gets_a_caution():
    indices = simulate([0, 0, 1], process=0.4)
    assert (
        "surveys of A"
        in codes(probabilities(indices, THREE, neighbours=["s0", "s2", "s1"]))["unconnected_stock"]
    )
    assert "unconnected_stock" not in codes(probabilities(indices, THREE, neighbours=list(indices)))
