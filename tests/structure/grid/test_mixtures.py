"""A mixed survey in the grid, against the same model built by hand."""

import numpy as np
import pandas as pd
import pytest

import stocktss as st
from stocktss.report._page import page_of
from tests.structure.evidence.designs import CHANNEL, mixed_survey

FORMS = {"u": "equal", "Q": "diagonal and equal", "R": "diagonal and equal"}


def by_hand(indices, share):
    Z, a = [[1, 0], [1, 0], [share, 1 - share], [0, 1], [0, 1]], [0, "a1", "a2", 0, "a4"]
    return st.MARSS(np.log(indices), Z=np.array(Z, float), a=a, **FORMS).fit()


def test_known_and_estimated_shares_are_loadings():
    indices = mixed_survey(1, error=0.15)
    ranking = st.compare_structures(
        indices, CHANNEL.assign(known=["W", "W", "0.37*W+0.63*N", "N", "N"]), **FORMS
    )
    table, known, free = ranking.hypotheses, by_hand(indices, 0.37), ranking.model("mixed")
    assert set(table["n_stocks"]) == {2} and set(table.index[:2]) == {"known", "mixed"}
    assert (table.at["known", "loglik"], table.at["known", "n_params"]) == (
        pytest.approx(known.loglik),
        known.n_params,
    )
    share = free.params["Z.W in channel"]
    assert free.n_params == known.n_params + 1 and free.loglik == pytest.approx(
        by_hand(indices, share).loglik
    )
    assert free.loglik >= max(by_hand(indices, x).loglik for x in (share - 0.02, share + 0.02))
    assert "same_grouping" not in [caution.code for caution in ranking.cautions]


def test_a_share_stays_between_0_and_1():
    indices = mixed_survey(1, error=0.15)
    indices["channel"] *= (
        indices["west_1"] * indices["west_2"] / indices["north_1"] / indices["north_2"]
    ) ** 0.5
    ranking = st.compare_structures(indices, CHANNEL, **FORMS)
    fit = ranking.model("mixed")
    assert fit.params["Z.W in channel"] == 1 and fit.loglik == pytest.approx(
        ranking.model("west").loglik, abs=1e-4
    )
    assert fit.cautions[0].code == "share_at_limit" and ranking.hypotheses.index[0] == "west"
    assert str(fit)


def test_an_area_s_catch_is_split_by_known_shares():
    indices = mixed_survey(1)
    catches = pd.DataFrame(
        np.random.default_rng(0).uniform(1, 5, (25, 2)), indices.index, ["west_1", "channel"]
    )
    table = CHANNEL[["mixed"]].replace("W+N", "0.25*W+0.75*N")
    fit = st.compare_structures(indices, table, by_area={"c": catches}, **FORMS).table.set_index("covariates")
    split = pd.DataFrame({"west_1": catches @ [1, 0.25], "north_1": catches["channel"] * 0.75})
    same = st.compare_structures(indices, table, by_area={"c": split}, **FORMS).table.set_index("covariates")
    assert fit.at["c", "loglik"] == pytest.approx(same.at["c", "loglik"])
    with pytest.raises(st.InputError, match="only be split by known shares"):
        st.compare_structures(indices, CHANNEL, by_area={"c": catches})


@pytest.mark.slow
def test_every_later_step_takes_a_mixture():
    ranking = st.compare_structures(
        mixed_survey(1, error=0.1), CHANNEL.assign(one="A"), R=["diagonal and unequal", "ar1"]
    )
    assert ranking.hypotheses.index[0] == "mixed" and ranking.table["converged"].all()
    assert ranking.bootstrap(10, top=2, n_wins=4, seed=1).hypotheses.at["mixed", "wins"] > 0.5
    assert ranking.calibrate(3, seed=1).lead > 0
    assert (
        st.structure_power(ranking.best, CHANNEL, 5, seed=1).power.at[("as surveyed", "mixed"), "power"] > 0.5
    )
    assert (ranking.leave_one_out()["leader"].drop("channel") == "mixed").all()
    assert all(chart.png for chart in page_of(ranking).figures)
