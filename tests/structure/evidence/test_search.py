"""The probabilities of all groupings: by subsets against a plain list, and by sampling against subsets."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stocktss as st
from stocktss.structure.data.design import with_design
from stocktss.structure.data.forms import Axes
from stocktss.structure.data.groupings import read_neighbours
from stocktss.structure.data.inputs import read_study
from stocktss.structure.data.subsets import find_subsets
from stocktss.structure.evidence import posterior
from stocktss.structure.evidence.sampling import count_connected
from stocktss.structure.evidence.totals.question import pose_totals
from tests.programs import local_cluster
from tests.structure.evidence.studies import hypotheses, simulate

INDICES = simulate([0, 0, 1, 1, 2], 12, process=0.25, error=0.25)


def every_grouping(n, most):
    names = ["A"]
    for _ in range(n - 1):
        names = [name + stock for name in names for stock in "ABCDE"[: min(len(set(name)) + 1, most)]]
    return names


TOGETHER = {("s0", "s4"): 20, ("s1", "s2"): 0, ("s2", "s3"): np.inf}
FURTHER = {
    "plain": {},
    "coast": {},
    "odds": {"priors": {"together": TOGETHER}},
    "cruise": {"cruises": [["s1", "s2"]]},
}


@pytest.mark.parametrize("kind", ["plain", "coast", "odds", pytest.param("cruise", marks=pytest.mark.slow)])
def test_the_sum_over_subsets_matches_a_list_of_every_grouping(kind, monkeypatch):
    coast, options = kind == "coast", FURTHER[kind]
    monkeypatch.setattr(posterior, "NAMED", 3)  # so that most groupings are in the remainder
    names = pd.Series([name for name in every_grouping(5, 3) if not coast or list(name) == sorted(name)])
    sizes = names.map(lambda name: len(set(name)))
    weights = dict(zip(names, 1 / sizes.map(sizes.value_counts()), strict=True))
    priors = {"hypotheses": weights, **options.get("priors", {})}
    listed = st.structure_probabilities(INDICES, hypotheses(*names), **options | {"priors": priors})
    summed = st.structure_probabilities(
        INDICES, max_stocks=3, neighbours=list(INDICES) if coast else None, **options
    )
    assert summed.settings["method"] == "exact"
    assert_allclose(summed.table["probability"], listed.table["probability"][summed.table.index], atol=0.03)
    assert_allclose(summed.same_stock, listed.same_stock, atol=0.03)
    assert_allclose(summed.n_stocks, listed.n_stocks, atol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["plain", "coast", "odds"])
def test_sampling_matches_the_sum_over_subsets(kind):
    options = {"max_stocks": 4, "neighbours": list(INDICES) if kind == "coast" else None, **FURTHER[kind]}
    summed, sampled = (st.structure_probabilities(INDICES, **options, max_subsets=k) for k in (100, 1))
    assert sampled.settings["method"] == "sampled" and sampled.settings["r_hat"] < 1.05
    assert_allclose(sampled.same_stock, summed.same_stock, atol=0.06)
    assert_allclose(sampled.n_stocks, summed.n_stocks, atol=0.06)
    best = summed.table["probability"].head(3)
    assert_allclose(sampled.table["probability"][best.index], best, atol=0.05)


@pytest.mark.slow
def test_sampling_finds_a_peak_that_no_single_split_leads_to():
    """Two surveys in the middle of a coast see another stock, which cuts the first in two."""
    indices = simulate([0, 0, 0, 1, 1, 0, 0, 0], 16, seed=2, process=0.3, error=0.2)
    summed, sampled = (
        st.structure_probabilities(indices, max_stocks=3, neighbours=list(indices), max_subsets=k)
        for k in (100, 1)
    )
    assert sampled.table.index[0] == summed.table.index[0] == "AAABBCCC"
    assert_allclose(sampled.n_stocks, summed.n_stocks, atol=0.06)


@pytest.mark.slow
def test_connected_groupings_of_a_ring_are_counted():
    surveys = pd.Index([f"s{i}" for i in range(12)])
    links = read_neighbours(list(zip(surveys, np.roll(surveys, 1), strict=True)), surveys)
    found = np.mean([count_connected(links, 4, np.random.default_rng(seed)) for seed in range(4)], axis=0)
    assert_allclose(found[2:] - found[1], np.log([66, 220, 495]), atol=0.25)  # the ways to cut it k times


@pytest.mark.slow
def test_a_cluster_gives_the_same_answer(tmp_path):
    with local_cluster(tmp_path, workers=1) as cluster, cluster.get_client() as client:
        far = st.structure_probabilities(INDICES, max_stocks=2, executor=client.get_executor())
    assert_allclose(far.table, st.structure_probabilities(INDICES, max_stocks=2, n_jobs=1).table, rtol=1e-9)


def test_a_search_ranking_has_the_probabilities_of_the_same_groupings():
    indices, search = simulate([0, 0, 1, 1, 1]), {"max_stocks": 2, "neighbours": list(INDICES)}
    found = st.search_structures(indices, **search).probabilities()
    assert_allclose(found.table, st.structure_probabilities(indices, **search).table)
    assert len(found.table) == 5
    assert found.answer.startswith("The most probable number of stocks is 2")
    assert "at_max_stocks" in [caution.code for caution in found.cautions]


def test_a_long_coast_is_summed_exactly_in_whatever_order_its_surveys_come():
    indices = simulate([0] * 25 + [1] * 25)
    study = read_study(
        indices.sample(frac=1, axis=1, random_state=0), "log", "error", None, None, None, Axes((), (), (), ())
    )
    study = with_design(study, None, None, list(indices))
    links = pose_totals(study, None, study.links, {}).grouping_prior().links
    assert len(find_subsets(links, 5).stocks) == 50 * 51 // 2


def test_a_search_past_its_limits_is_refused():
    with pytest.raises(st.InputError, match="at most 62 surveys; got 63"):
        st.structure_probabilities(simulate([0] * 63, 5))
    with pytest.raises(st.InputError, match="a search has none"):
        st.structure_probabilities(INDICES, priors={"hypotheses": {"A": 1}})
    with pytest.raises(st.InputError, match="rules out every grouping"):
        st.structure_probabilities(INDICES.iloc[:, :3], max_stocks=1, priors={"together": {("s0", "s1"): 0}})
