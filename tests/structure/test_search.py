import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stocktss as st
from tests.marss.cautions import text
from tests.marss.twin import walks

INDICES = np.exp(walks(3, 25, "aabbcc", q=0.1, r=0.02))


@pytest.fixture(scope="module")
def whole():
    return st.search_structures(INDICES, max_stocks=3)


def test_the_search_finds_the_truth(whole):
    assert len(whole.table) == 122
    assert whole.hypotheses.index[0] == "AABBCC"
    assert_allclose(whole.same_stock, np.kron(np.eye(3), np.ones((2, 2))), atol=0.01)
    again = st.compare_structures(INDICES, whole.groupings.iloc[:, :5], u="unequal", Q="diagonal and unequal")
    assert_allclose(again.table["aicc"], whole.table["aicc"][:5])


def test_neighbours_in_every_form():
    names = list(INDICES.columns)
    pairs = list(itertools.pairwise(names))
    for neighbours in (names, pairs, pd.DataFrame(pairs), {one: [other] for one, other in pairs}):
        found = st.search_structures(INDICES, 2, neighbours).groupings.columns
        assert sorted(found) == ["A" * (6 - k) + "B" * k for k in range(6)]
    for neighbours, message in ((names[:-1], "'s5' is missing"), (pairs[:2], "4 unconnected parts")):
        with pytest.raises(st.InputError, match=message):
            st.search_structures(INDICES, 2, neighbours)


def test_a_local_search_says_so_and_finds_the_best():
    indices = np.exp(walks(4, 20, "aaabbbccc", q=0.1, r=0.02))
    with pytest.warns(st.FitWarning, match="ranking is doubtful"):
        local = st.search_structures(indices, max_groupings=100, max_subsets=100)
    assert local.hypotheses.index[0] == "AAABBBCCC"
    assert len(local.table) < 1200
    assert f"{len(local.table):,}" in text(local, "local_search")


def test_calibration_tells_structure_from_chance(whole):
    real = whole.calibrate(19, seed=1)
    assert (real.p_value, real.flags) == (0.05, ())
    assert real.lead == pytest.approx(whole.hypotheses.query("n_stocks < 3")["delta_aicc"].min())


@pytest.mark.slow
def test_calibration_seldom_finds_structure_in_one_stock():
    searches = (st.search_structures(np.exp(walks(seed, 15, "aaaa", 0.005, 0.1)), 2) for seed in range(12))
    p_values = [search.calibrate(19, stocks=1, seed=1).p_value for search in searches]
    assert np.mean(np.array(p_values) <= 0.05) <= 0.25
    assert min(p_values) < 1


def test_a_local_search_is_calibrated_by_searching_again():
    options = {"indices": INDICES.iloc[:, :4], "max_stocks": 2, "max_subsets": 1}
    local, whole = (
        st.search_structures(**options, max_groupings=limit).calibrate(3, seed=1) for limit in (1, 99)
    )
    assert_allclose(local.chance_leads, whole.chance_leads, atol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_groupings": 10**30}, r"A search of [\d,]{15,} groupings.*max_stocks"),
        ({"max_fits": 100}, "A local search of about"),
        ({"max_fits": 100, "neighbours": [f"s{i}" for i in range(30)]}, "A search of over 101"),
    ],
)
def test_too_large_a_search_is_refused(options, message):
    with pytest.raises(st.InputError, match=message):
        st.search_structures(np.exp(walks(0, 10, "a" * 30)), **options)
