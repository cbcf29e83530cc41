"""The evidence from year classes, against its dense twin, and what must not change it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize

import stocktss as st
from stocktss.datasets.make_ages import make, simulate
from stocktss.structure.evidence.ages.cells import aged_survey, read_cells
from stocktss.structure.evidence.ages.survey import SurveyErrors, fit_errors, signal_term
from tests.structure.evidence.ages import dense
from tests.structure.evidence.studies import hypotheses

THREE = hypotheses("AAA", "AAB", "ABC")


def probabilities(*arguments, **options):
    return st.structure_probabilities(*arguments, n_jobs=1, **options)


@pytest.fixture(scope="module")
def small():
    """With zeros, a missed year, a missing cell, and surveys of different years and ages."""
    cells = (
        simulate([0, 0, 1], 3, n_years=8, n_ages=3).cells.query("not plus_group").drop(columns="plus_group")
    )
    cells = cells.query("not (survey == 's1' and year == 2020) and not (survey == 's2' and year == 2017)")
    cells = cells.drop(index=cells.index[7])
    cells.loc[cells.index[[2, 30]], "index"] = 0
    return cells


@pytest.fixture(scope="module")
def found(small):
    return probabilities(small, THREE, gear_changes={"s0": 2021}, tolerance=0.003)


def one_survey(cells, name, new_gears=()):
    return cells[cells["survey"] == name], aged_survey(read_cells(cells)[name], list(new_gears))


@pytest.mark.parametrize("name", ["s0", "s1", "s2"])
def test_the_filter_s_term_is_the_dense_likelihood_of_any_signal(small, name):
    rng = np.random.default_rng(0)
    errors, (cells, survey) = dense.MEDIANS * rng.lognormal(0, 0.6, 11), one_survey(small, name, [2021])
    term, (y, X, seen, V) = (
        signal_term(survey, SurveyErrors(*errors), dense.YEARS),
        dense.parts(cells, errors, 2021),
    )
    for signal in rng.normal(size=(3, dense.YEARS.size)):
        v = np.append(1, signal)
        assert -v @ term @ v / 2 == pytest.approx(dense.restricted(y - seen @ signal, X, V)[0], abs=1e-8)


@pytest.mark.parametrize("name", ["s0", "s1", "s2"])
def test_a_survey_s_errors_are_the_mode_of_the_dense_posterior(small, name):
    cells, survey = one_survey(small, name)
    best = optimize.minimize(lambda x: -dense.log_posterior_alone(cells, np.exp(x)), np.log(dense.MEDIANS))
    assert dense.log_posterior_alone(cells, np.array(fit_errors(survey))) == pytest.approx(
        -best.fun, abs=0.01
    )


@pytest.mark.parametrize("name", THREE)
def test_evidence_and_year_classes_match_brute_force(small, found, name):
    surveys = []
    for each, gear in {"s0": 2021, "s1": 9999, "s2": 9999}.items():
        cells, survey = one_survey(small, each, [gear])
        surveys.append(dense.parts(cells, fit_errors(survey), gear))
    log_evidence, mean, cov = dense.integrate(surveys, pd.factorize(pd.Index(list(name)))[0], 2048)
    assert found.table.at[name, "log_evidence"] == pytest.approx(log_evidence, abs=0.08)
    table = found.year_classes(name).loc["A"]
    centre = np.eye(dense.YEARS.size)[np.isin(dense.YEARS, table.index)]
    centre -= centre.mean(axis=0)
    assert_allclose(np.log(table["estimate"]), centre @ mean, atol=0.05)
    assert_allclose(table["log_se"], np.sqrt(np.diag(centre @ cov @ centre.T)), rtol=0.08)


def test_a_cruise_and_a_mixed_survey_match_brute_force(small):
    effects = np.random.default_rng(0).normal(0, 2, 2030)[small["year"]]
    small = small.assign(index=small["index"] * np.exp(effects * (small["survey"] != "s0")))
    fits = [(cells, fit_errors(survey)) for cells, survey in (one_survey(small, x) for x in THREE.index)]
    aboard = [np.equal.outer(x["year"].to_numpy(), dense.YEARS) * errors.year for x, errors in fits]
    aboard[0] *= 0
    cruise = np.vstack(aboard) @ np.vstack(aboard).T - linalg.block_diag(*(x @ x.T for x in aboard))
    right = dense.integrate([dense.parts(*fit) for fit in fits], [0, 0, 1], 4096, cruise, mixed=1)[0]
    told, untold = (
        probabilities(small, {"mixed": ["A", "A+B", "B"]}, cruises=x, tolerance=0.003).table.at[
            "mixed", "log_evidence"
        ]
        for x in ([["s1", "s2"]], None)
    )
    assert told == pytest.approx(right, abs=0.08) and told > untold + 0.25


def test_timing_changes_nothing_and_says_so(small):
    timed = probabilities(small, THREE, timing={"s0": 0.8})
    assert timed.table.equals(probabilities(small, THREE).table) and "Timing is not used" in timed.answer


def test_units_order_and_names_change_nothing(small):
    names, rng = {"s0": "z", "s1": "=1+1", "s2": "a"}, np.random.default_rng(0)
    units = small.groupby(["survey", "age"])["index"].transform(lambda _: rng.lognormal(0, 5))
    moved = (
        small.assign(index=small["index"] * units).replace({"survey": names}).sample(frac=1, random_state=0)
    )
    moved = moved.rename(columns=str.title).set_index(["Survey", "Year"])
    other, same = (
        probabilities(moved, THREE.rename(index=names).iloc[::-1, ::-1]),
        probabilities(small, THREE),
    )
    assert_allclose(other.table, same.table, rtol=1e-6)
    assert st.structure_probabilities(small, THREE, n_jobs=2).table.equals(same.table)


def test_a_declared_change_of_gear_may_change_each_age_s_catchability(small, found):
    later = (small["survey"] == "s0") & (small["year"] >= 2021)
    moved = small.assign(index=small["index"] * np.where(later, 5.0 ** small["age"], 1))
    assert_allclose(
        probabilities(moved, THREE, gear_changes={"s0": 2021}, tolerance=0.003).table, found.table, 1e-6
    )


def test_other_priors_are_what_they_say(small, found):
    wider = {
        "strength_sd": (0.5, 0.75),
        "slow_sd": (0.45, 0.825),
        "local_sd": (0.1, 1.05),
        "blind": 0.045 / 1.015,
    }
    again = probabilities(small, THREE, gear_changes={"s0": 2021}, priors=wider).table["probability"]
    assert_allclose(found.table["wider"], again[found.table.index], atol=0.04)
    assert (again[found.table.index] - found.table["probability"]).abs().max() > 0.04


@pytest.mark.parametrize("coast", [False, True])
def test_a_search_sums_the_same_groupings(small, coast):
    names = ["AAA", "AAB", "ABB", "ABC"] + ["ABA"] * (not coast)
    weights = {name: 1 / (len(names) - 2) for name in names if len(set(name)) == 2}
    listed = probabilities(small, hypotheses(*names), priors={"hypotheses": weights})
    summed = probabilities(small, neighbours=["s0", "s1", "s2"] if coast else None)
    assert summed.settings["method"] == "exact" and set(summed.table.index) == set(names)
    assert_allclose(summed.table["probability"], listed.table["probability"][summed.table.index], atol=0.03)


@pytest.mark.slow
def test_a_sampled_search_agrees(small):
    summed, sampled = (probabilities(small, max_subsets=limit) for limit in (100, 1))
    assert sampled.settings["method"] == "sampled"
    assert_allclose(sampled.same_stock, summed.same_stock, atol=0.06)


def test_the_example_s_totals_cannot_tell_and_its_ages_can():
    cells = st.read_indices_at_age(st.example_path("structure/at_age.csv"))
    listed = st.read_hypotheses(st.example_path("structure/at_age_hypotheses.csv"))
    assert_allclose(cells["index"], make()["at_age"]["index"], rtol=1e-3)
    totals = cells.groupby(["year", "survey"])["index"].sum().unstack()
    assert probabilities(totals, listed).table["probability"].max() < 0.75
    assert probabilities(cells, listed).table.at["Sound_with_Coast", "probability"] > 0.99


def test_a_year_class_that_only_one_survey_sees_decides_for_two_stocks():
    cells = simulate([0, 0], 0, n_years=14, n_ages=5).cells
    cells.loc[(cells["survey"] == "s1") & (cells["year"] - cells["age"] == 2015), "index"] *= 15
    found = probabilities(cells, hypotheses("AA", "AB"))
    evidence = found.year_class_evidence("AB", "AA")
    assert evidence.idxmax() == 2015

    def log_odds(table):
        return (
            probabilities(table, hypotheses("AA", "AB"))
            .table["log_evidence"]
            .pipe(lambda x: x["AB"] - x["AA"])
        )

    fall = log_odds(cells) - log_odds(cells[cells["year"] - cells["age"] != 2015])
    assert evidence[2015] == pytest.approx(fall, rel=0.4)


def test_each_kind_of_study_refuses_the_other_s_questions(small, found):
    with pytest.raises(st.InputError, match="no paths"):
        found.growth()
    totals = probabilities(small.groupby(["year", "survey"])["index"].sum().unstack(), THREE)
    with pytest.raises(st.InputError, match="needs indices at age"):
        totals.year_classes()
    with pytest.raises(st.InputError, match="structure_probabilities"):
        st.compare_structures(small, THREE)
    for option in ({"cv": 0.2}, {"shared": {"x": [1, 2]}}, {"transform": "none"}):
        with pytest.raises(st.InputError, match=f"{next(iter(option))} applies to totals"):
            probabilities(small, THREE, **option)
    with pytest.raises(st.InputError, match="A name in priors"):
        probabilities(small, THREE, priors={"growth_sd": 0.1})


def test_a_listed_survey_that_has_no_ages_is_named(small):
    with pytest.warns(st.InputWarning, match="are not used: s3"):
        probabilities(small, hypotheses("AAAA", "AABB"))
