"""The probabilities of listed hypotheses, against brute force, and what must not change them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stocktss as st
from tests.structure.evidence import dense
from tests.structure.evidence.studies import ONE_SD, check_moments, hypotheses, simulate

THREE = hypotheses("AAA", "AAB", "ABC")


def probabilities(*arguments, **options):
    return st.structure_probabilities(*arguments, n_jobs=1, **options)


@pytest.fixture(scope="module")
def small():
    indices = simulate([0, 0, 1], 7, error=0.3)
    indices.iloc[[0, 3], 1] = indices.iloc[6, 2] = np.nan
    return indices


@pytest.fixture(scope="module")
def found(small):
    return probabilities(small, THREE)


def check_against_brute_force(found, name, y, **extras):
    stock_of = pd.factorize(pd.Index(list(name)))[0]
    right = dense.integrate(y, stock_of, **extras)
    assert found.table.at[name, "log_evidence"] == pytest.approx(right.log_evidence, abs=0.05)
    check_moments(found.growth(name, level=ONE_SD).loc["A"] * (len(y) - 1), *right.change)
    return right


@pytest.mark.parametrize("name", THREE)
def test_evidence_and_growth_match_brute_force(small, name):
    check_against_brute_force(
        probabilities(small, THREE[[name]], tolerance=0.003), name, np.log(small.to_numpy())
    )


def test_so_do_known_cvs_covariates_and_a_change_of_gear(small):
    rng = np.random.default_rng(1)
    cv = pd.DataFrame(rng.uniform(0.1, 0.5, small.shape), small.index, small.columns)
    climate, catches = np.diff(np.log(small["s0"]), prepend=0), rng.uniform(1, 5, (7, 2))
    table = pd.concat([THREE[["AAB"]], pd.DataFrame({"AAB": ["A", "B"]}, ["north", "south"])])
    covariates = (
        {"nao": pd.Series(climate, small.index)},
        {"catch": pd.DataFrame(catches, small.index, table.index[3:])},
    )
    found = probabilities(small, table, cv, *covariates, gear_changes={"s0": 2004}, tolerance=0.003)
    new_gear = np.outer(small.index >= 2004, [1, 0, 0])
    extras = {
        "known": np.log1p(cv.to_numpy() ** 2),
        "shared": climate,
        "own": catches.T,
        "new_gear": new_gear,
    }
    right = check_against_brute_force(found, "AAB", np.log(small.to_numpy()), **extras)
    effects = found.effects(level=ONE_SD)
    assert list(effects.index) == [("nao", "all"), ("catch", "A"), ("catch", "B")]
    check_moments(effects.loc["nao", "all"], *right.shared_effect)
    check_moments(effects.loc["catch", "A"], *right.own_effect)


def test_the_tables_agree_with_each_other(found):
    table = found.table
    assert list(table.columns[:3]) == ["probability", "se", "log_evidence"]
    assert table["probability"].is_monotonic_decreasing
    assert_allclose(table["probability"], np.exp(table["log_evidence"]) / np.exp(table["log_evidence"]).sum())
    assert_allclose(table[["wider", "narrower"]].sum(), 1)
    assert_allclose(found.n_stocks, table["probability"][["AAA", "AAB", "ABC"]])
    assert found.same_stock.at["s0", "s1"] == pytest.approx(1 - table.at["ABC", "probability"])
    assert table["se"].max() < 0.01
    assert pickle.loads(pickle.dumps(found)).paths().equals(found.paths())


def test_units_order_and_names_change_nothing(small, found):
    names = {"s0": "z", "s1": "=1+1", "s2": "a"}
    moved = (small * [1e6, 1e-3, 7]).rename(columns=names).iloc[:, [2, 0, 1]]
    other = probabilities(moved, THREE.rename(index=names).replace({"A": "Q"}).iloc[::-1, ::-1])
    assert_allclose(other.table, found.table, rtol=1e-6)
    assert_allclose(probabilities(small, THREE, transform="log-z").table, found.table, rtol=1e-6)
    assert st.structure_probabilities(small, THREE, n_jobs=2).table.equals(found.table)


def test_wider_priors_are_what_they_say(small):
    found = probabilities(small, THREE, tolerance=0.003)
    wider = {"process_sd": (0.2, 1.05), "survey_sd": (0.4, 1.05), "growth_sd": 0.075, "drifting": 0.3 / 1.1}
    again = probabilities(small, THREE, priors=wider).table["probability"]
    assert_allclose(found.table["wider"], again[found.table.index], atol=0.04)


def test_prior_weights_multiply_the_evidence(small):
    table = probabilities(small, THREE, priors={"hypotheses": {"aaa": 10}}).table.loc[THREE.columns]
    odds = np.exp(table["log_evidence"]) * [10, 1, 1]
    assert_allclose(table["probability"], odds / odds.sum())


@pytest.mark.slow
def test_the_monte_carlo_error_is_the_spread_over_seeds():
    indices, listed = (
        simulate([0, 0, 0, 1, 1], error=0.5, process=0.12),
        hypotheses("AAAAA", "AAABB", "ABBCC"),
    )
    tables = [probabilities(indices, listed, seed=seed).table.loc[listed.columns] for seed in range(16)]
    spread, stated = (
        np.std([t["probability"] for t in tables], axis=0),
        np.mean([t["se"] for t in tables], axis=0),
    )
    assert spread.max() < 0.012
    assert 0.4 < spread.sum() / stated.sum() < 1.6


def test_the_answer_says_how_sure_it_is(found):
    assert found.answer.startswith("These surveys cannot tell")
    clear = probabilities(simulate([0, 0, 1]), THREE)
    assert clear.answer.startswith("These surveys strongly favour AAB (2 stocks), with a probability of ")
    assert clear.table.at["AAB", "probability"] == pytest.approx(0.994, abs=0.003)  # by tempered.log_evidence
    assert clear.flags == ()
    text = str(clear)
    assert max(map(len, text.splitlines())) <= 80 and text.encode("cp1252")


@pytest.mark.slow
def test_errors_that_persist_seldom_split_a_stock():
    listed = hypotheses("AAAA", "AABB")
    studies = [simulate([0] * 4, seed=seed, process=0.16, error=0.4, rho=0.6) for seed in range(30)]
    chances = np.array([probabilities(each, listed, tolerance=0.05).n_stocks[1] for each in studies])
    assert np.mean(chances > 0.5) >= 0.7


def test_a_ranking_has_the_same_probabilities_and_opens_with_them(small, found):
    ranking = st.compare_structures(small, THREE, u="equal", Q="diagonal and equal", R="diagonal and equal")
    assert_allclose(ranking.probabilities().table, found.table)
    assert ranking.bootstrap(2, n_wins=0, seed=1).probabilities() is ranking.probabilities()
    text = " ".join(str(ranking).split())
    assert text.index(found.answer) < text.index("narrower dAICc") < text.index(ranking.answer)
    assert "probab" not in ranking.summary(False).partition("Cautions")[0]


def test_a_ranking_says_why_it_has_no_probabilities():
    ranking = st.compare_structures(1e4 * simulate([0, 0, 1]), THREE, transform="none", u="equal")
    assert "there are no probabilities. On the model's scale" in " ".join(str(ranking).split())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"growth": 0.1}}, "Did you mean 'growth_sd'"),
        ({"priors": {"growth_sd": -1}}, "The prior growth_sd must be a finite number"),
        ({"priors": {"survey_sd": (0.4, np.inf)}}, "The spread of the prior survey_sd"),
        ({"priors": {"survey_sd": 0.4}}, "give its median and the SD"),
        ({"priors": {"shared_shocks": 1}}, "at most 0.95"),
        ({"priors": {"hypotheses": {"AAA": 0}}}, "prior weight of 'AAA'"),
        ({"priors": {"hypotheses": {"H7": 1}}}, "'H7' is missing"),
        ({"priors": [0.1]}, "priors must map names"),
        ({"gear_changes": {"s0": 2000}}, "with values before and after"),
        ({"neighbours": ["s0", "s1"]}, "'s2' is missing"),
        ({"timing": {"s0": 10}}, "a fraction of the year"),
        ({"timing": {"s7": 0.5}}, "'s7' is missing"),
        ({"timing": [0, 0, 0.5]}, "timing must map a survey"),
        ({"cruises": ["s0", "s1"]}, "a list of series for each cruise"),
        ({"cruises": [["s0"]]}, "two series or more"),
        ({"cruises": [["s0", "s1"], ["S1", "s2"]]}, "repeats the name 's1'"),
        ({"priors": {"together": {"s0": 5}}}, "for pairs of surveys"),
        ({"priors": {"together": {("s0", "s0"): 5}}}, "for pairs of surveys"),
        ({"priors": {"together": {("s0", "s1"): -1}}}, "at least 0"),
        ({"priors": {"together": {("s0", "s1"): np.nan}}}, "must be a finite number"),
        ({"priors": {"together": {("s0", "s1"): 2, ("s1", "s0"): 3}}}, "twice"),
        ({"priors": {"together": {("s0", "s1"): 0, ("s1", "s2"): np.inf}}}, "rules out every grouping"),
        ({"priors": {"shares": {"s0": {"A": 3, "B": 4}}}}, "no hypothesis has that survey see two"),
        ({"cv": 25}, "Give CVs as fractions"),
    ],
)
def test_bad_options_are_named(small, options, message):
    with pytest.raises(st.InputError, match=message):
        probabilities(small, THREE, **options)


def test_surveys_that_hardly_overlap_are_refused_or_flagged():
    indices = simulate([0, 0, 0])
    indices.iloc[9:, 0] = indices.iloc[:8, 1:] = np.nan
    with pytest.raises(st.InputError, match="no two share more than 1"):
        probabilities(indices[["s0", "s1"]], hypotheses("AA", "AB"))
    assert {x.code: x for x in probabilities(indices, THREE).cautions}["little_overlap"].endswith(": s0")
