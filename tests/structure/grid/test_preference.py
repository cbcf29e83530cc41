"""The simplest good model does not speak for growth rates that the best contradicts."""

import numpy as np
import pandas as pd
import pytest

import stocktss as st
from tests.marss.cautions import codes, text
from tests.structure.studies import HYPOTHESES, read_study

FORM = {"Q": "diagonal and unequal", "transform": "none"}


def diverging(seed):
    """The north declines steadily. The south rises 36-fold, in large steps."""
    rng = np.random.default_rng(seed)
    steps = rng.normal(0, 0.5, 24)
    south = np.cumsum([0, *(steps - steps.mean() + np.log(36) / 24)])
    y = np.column_stack([-0.02 * np.arange(25)] * 2 + [south] * 2) + rng.normal(0, 0.1, (25, 4))
    return pd.DataFrame(y, range(2000, 2025), ["s0", "s1", "s2", "s3"])


def test_a_decline_is_not_reported_for_a_stock_that_rose():
    rankings = (st.compare_structures(diverging(seed), HYPOTHESES[["true"]], **FORM) for seed in range(30))
    ranking = next(
        each for each in rankings if each.table["u"][0] == "unequal" and each.table["delta_aicc"][1] < 2
    )
    assert ranking.model(1).conf_int().at["u.all", "upper"] < 0
    assert ranking.preferred_row == 0
    assert ranking.preferred.params["u.S"] == pytest.approx(np.log(36) / 24, abs=0.02)
    assert all(part in text(ranking, "disputed_growth") for part in ("row 1", "s2"))


def test_a_shared_rate_that_a_path_runs_against_is_flagged():
    ranking = st.compare_structures(diverging(0), HYPOTHESES[["true"]], u="equal", **FORM)
    assert codes(ranking).count("disputed_growth") == 1
    assert "S, whose path rose by 0.1" in text(ranking, "disputed_growth")


def test_a_simpler_model_that_agrees_stays_preferred():
    y = diverging(0).assign(
        s2=lambda y: y["s0"][::-1].to_numpy() * -1, s3=lambda y: y["s1"][::-1].to_numpy() * -1
    )
    y[["s2", "s3"]] -= 0.0047 * np.arange(25)[:, None]
    ranking = st.compare_structures(y, HYPOTHESES[["true"]], **FORM)
    assert ranking.table["u"].to_list() == ["unequal", "equal"]
    assert ranking.preferred_row == 1
    assert "disputed_growth" not in codes(ranking)


def test_real_horse_mackerel_in_the_south_did_not_decline(shared):
    indices, hypotheses, _ = read_study(shared / "data/horse_mackerel_study")
    ranking = st.compare_structures(indices, hypotheses[["ices"]])
    assert ranking.table.at[1, "delta_aicc"] < 2
    assert ranking.model(1).params["u.all"] < 0 < ranking.preferred.conf_int().at["u.SS", "lower"]
