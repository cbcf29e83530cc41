"""The exact search by subsets, against plain enumeration of the same groupings."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

import stocktss as st
from stocktss.marss.inference.simulation import with_gaps
from stocktss.parallel import generator
from stocktss.structure.grid import splitting
from stocktss.structure.grid.persistence import Truth
from tests.marss.cautions import codes
from tests.marss.twin import walks

INDICES = np.exp(walks(3, 20, "aabbc", q=0.02, r=0.06))


class Pickling(ThreadPoolExecutor):
    """Tasks and answers travel as they do to a cluster."""

    def submit(self, function, item):
        task = pickle.dumps((function, item))
        return super().submit(lambda: pickle.loads(pickle.dumps((pair := pickle.loads(task))[0](pair[1]))))


@pytest.mark.parametrize(
    "options",
    [
        {"max_stocks": 5},
        {"neighbours": list(INDICES.columns), "gear_changes": {"s0": 1996, "s3": [1995, 2003]}},
        {"max_stocks": 2, "cv": 0.2, "R": ["known", "known + unequal"], "u": ["zero", "unequal"]},
        pytest.param({"max_stocks": 2, "B": "diagonal and unequal"}, marks=pytest.mark.slow),
        pytest.param({"max_stocks": 2, "Q": ["zero", "diagonal and unequal"]}, marks=pytest.mark.slow),
    ],
)
def test_it_agrees_with_enumeration(options, monkeypatch):
    monkeypatch.setattr(splitting, "_LISTED", 6)
    plain, exact = (st.search_structures(INDICES, **options, max_groupings=limit) for limit in (999, 1))
    assert (plain.settings["search"], exact.settings["search"]) == ("exhaustive", "exact")
    assert exact.settings["groupings"] == len(plain.hypotheses) > len(exact.hypotheses)
    assert list(exact.hypotheses.index[:6]) == list(plain.hypotheses.index[:6])
    columns = ["n_params", "aicc", "support"]
    assert_allclose(
        exact.hypotheses[columns], plain.hypotheses.loc[exact.hypotheses.index, columns], atol=1e-3
    )
    assert_allclose(exact.table["weight"][:6], plain.table["weight"][:6], atol=1e-3)
    assert_allclose(exact.same_stock, plain.same_stock, atol=1e-3)
    assert_allclose(
        *(each.hypotheses.groupby("n_stocks")["aicc"].min() for each in (exact, plain)), atol=1e-3
    )


def test_calibration_finds_the_leads_of_whole_searches():
    exact = st.search_structures(INDICES.iloc[:, :4], max_groupings=1)
    truth = exact.model("AAAA")
    data = with_gaps(*Truth(truth._spec, truth.params.to_numpy()).with_rho(0.8), 3, generator(1))
    again = (st.search_structures(0 * truth.y + y, transform="none").hypotheses for y in data)
    expected = [table.at["AAAA", "delta_aicc"] for table in again]
    assert max(expected) > 1
    assert_allclose(exact.calibrate(3, stocks=1, persistence=0.8, seed=1).chance_leads, expected, atol=0.01)


def test_it_travels_to_workers_and_shows_progress(capsys):
    alone = st.search_structures(INDICES, max_groupings=1, n_jobs=1)
    with Pickling(2) as executor:
        shared = st.search_structures(INDICES, max_groupings=1, executor=executor, progress=True)
    assert "Stocks" in capsys.readouterr().err
    assert shared.table.equals(alone.table)
    assert pickle.loads(pickle.dumps(shared)).same_stock.equals(alone.same_stock)
    assert "exact over all 41 groupings" in shared.answer
    assert "local_search" not in codes(shared)


def test_a_stock_without_a_finite_peak_spoils_only_its_own_groupings():
    indices = INDICES.assign(s4=INDICES["s4"].where(INDICES.index.isin([1995, 2004])))
    exact = st.search_structures(indices, 2, max_groupings=1)
    assert "AAAAB" not in exact.hypotheses.index
    assert np.isfinite(exact.table["aicc"]).all()
    assert np.isfinite(exact.same_stock).all(axis=None)


@pytest.mark.parametrize(
    "options",
    [
        {"u": "equal"},
        {"Q": "diagonal and equal"},
        {"R": "diagonal and equal"},
        {"u": ["unequal", "A=C"], "max_stocks": 3},
        {"shared": {"nao": np.arange(20.0) % 3}},
        {"max_subsets": 3},
    ],
)
def test_a_model_that_does_not_split_is_searched_locally(options):
    found = st.search_structures(INDICES.iloc[:, :3], **{"max_stocks": 2} | options, max_groupings=1)
    assert found.settings["search"] == "local"


def test_too_many_stocks_are_refused():
    with pytest.raises(st.InputError, match=r"exact search of 31 stocks needs 31 fits.*max_fits"):
        st.search_structures(INDICES, max_groupings=1, max_fits=30)


def test_a_search_in_which_nothing_fits_says_so():
    with pytest.raises(st.InputError, match="No grouping can be ranked"):
        st.search_structures(INDICES, 2, R="zero", max_groupings=1)
