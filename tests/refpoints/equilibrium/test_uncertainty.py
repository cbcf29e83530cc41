import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import stocktss as st
from stocktss.population.biology import prepare_biology
from stocktss.population.rates import CATCH_WT, MORTALITY, SELECTIVITY, SPAWNER_WT
from stocktss.refpoints.equilibrium.draws import draw_rates
from tests.refpoints.stocks import example, example_ensemble, random_stock, said, steep

COLUMNS = ["f", "catch", "landings", "recruits", "ssb"]


def test_each_draw_is_its_row_s_reference_points():
    result = st.equilibrium_uncertainty(example(), example_ensemble(), n=600, price=1, cost=2e5, seed=1)
    for draw in (0, 77, 599):
        expected = st.reference_points(example(), example_ensemble().curves()[draw % 200], price=1, cost=2e5)
        assert_allclose(result.draws.xs(draw, level="draw")[COLUMNS], expected[COLUMNS], rtol=1e-6)
    msy = result.draws.loc["msy"].assign(ratio=lambda t: t["ssb"] / result.draws.loc["virgin", "ssb"])
    for curve, rows in [("all", msy), *msy.groupby("curve")]:
        for quantity, column in (("f", "f"), ("ssb_over_b0", "ratio")):
            expected = rows[column].quantile([0.5, 0.025, 0.975, 0.25, 0.75])
            assert_allclose(result.table.loc[(curve, "msy", quantity)], [*expected, 0])


@pytest.mark.parametrize("curve", [pytest.param("beverton_holt", marks=pytest.mark.slow), "ricker"])
def test_the_quantiles_of_fmsy_are_those_of_steepness(curve):
    stock = random_stock(1)
    result = st.equilibrium_uncertainty(
        stock, curve, steepness=(0.74, 0.2), r0=800, n=3000, level=0.8, seed=1
    )
    prior = stats.truncnorm(-0.54 / 0.2, 0.26 / 0.2, 0.74, 0.2)
    expected = [
        st.reference_points(stock, steep(stock, curve, h)).at["msy", "f"] for h in prior.ppf([0.5, 0.1, 0.9])
    ]
    assert_allclose(result.table.loc[("all", "msy", "f")].iloc[:3], expected, rtol=0.03)
    assert_allclose(result.draws.loc["virgin", "recruits"], 800)


def test_r0_is_fitted_at_each_steepness_or_kept_or_one():
    stock = example()
    fit = st.fit_recruitment(stock.recruitment(), fixed={"h": 0.6}, spr0=stock.spr0())
    bare = st.Stock(stock.table.drop(columns="stock_n"), stock.fbar)
    r0 = fit.curve.steepness(stock.spr0())[1]
    for source, recruitment, prior, expected in [
        (stock, None, (0.6, 0), r0),
        (stock, fit, (0.8, 0.1), r0),
        (bare, None, (0.8, 0.1), 1),
    ]:
        result = st.equilibrium_uncertainty(source, recruitment, steepness=prior, n=5)
        assert_allclose(result.draws.loc["virgin", "recruits"], expected, rtol=1e-6)
    draws = st.equilibrium_uncertainty(stock, steepness=(0.7, 0.1), n=50, seed=1).draws.xs(7, level="draw")
    crash = draws.at["crash", "spr"]  # (1 − h)/4h
    refit = st.fit_recruitment(stock.recruitment(), fixed={"h": 1 / (1 + 4 * crash)}, spr0=stock.spr0())
    assert draws.at["virgin", "recruits"] == pytest.approx(refit.curve.steepness(stock.spr0())[1], rel=1e-3)


def test_selectivity_is_resampled_from_the_chosen_years():
    stock = random_stock(1)
    result = st.equilibrium_uncertainty(stock, steep(stock), sel_years=(2001, 2003), n=60, seed=1)
    each = [
        st.reference_points(stock, sel_years=(year, year)).at["spr30", "f"] for year in (2001, 2002, 2003)
    ]
    assert_allclose(np.unique(result.draws.loc["spr30", "f"].round(10)), sorted(each), rtol=1e-8)


def test_each_cv_varies_its_own_rates():
    stock = random_stock(1, timing=0)
    biology = prepare_biology(stock, 3, 3).averaged()

    def ratio(**cv):
        variation = dict.fromkeys(["m_cv", "maturity_cv", "weight_cv", "sel_cv"], 0.0) | cv
        return draw_rates(stock, biology, variation, 20_000, 1) / biology.mean_rates().clip(1e-99)

    for name, rate in (("m_cv", MORTALITY), ("weight_cv", CATCH_WT), ("weight_cv", SPAWNER_WT)):
        drawn = ratio(**{name: 0.3})
        assert_allclose([drawn[:, rate].mean(), drawn[:, rate].std()], [1, 0.3], rtol=0.02)
        assert_allclose(drawn[:, SELECTIVITY], 1)
    selected = ratio(sel_cv=0.3)[:, SELECTIVITY] * biology.values["selectivity"]
    assert_allclose(selected[:, 1:].mean(axis=1), 1)
    mature = ratio(maturity_cv=0.3)[:, SPAWNER_WT] * biology.values["maturity"]
    assert mature.max() <= 1 and stats.variation(mature[:, 2] / (1 - mature[:, 2])) == pytest.approx(
        0.3, rel=0.03
    )


def test_the_two_kinds_of_regime():
    stock, curve = random_stock(1), st.Curve("ricker", a=2, b=6e-4)
    for hold, b in (("steepness", {"a": 2, "b": 12e-4}), ("density_dependence", {"a": 1, "b": 6e-4})):
        result = st.equilibrium_uncertainty(stock, curve, regime=0.5, hold=hold, n=1)
        expected = st.reference_points(stock, st.Curve("ricker", **b))
        assert_allclose(result.draws[COLUMNS], expected[COLUMNS], rtol=1e-6)


def test_status_and_limits():
    result = st.equilibrium_uncertainty(example(), example_ensemble(), level=0.9, seed=1)
    msy, last, status = result.draws.loc["msy"], example().history.loc[2024], result.status.loc[2024]
    assert status["ssb_over_bmsy"] == pytest.approx(last["ssb"] / msy["ssb"].median())
    assert status["f_over_fmsy_upper"] == pytest.approx(last["f"] / msy["f"].quantile(0.05))
    assert status["p_below_bmsy"] == (msy["ssb"] > last["ssb"]).mean()
    assert status["p_above_fmsy"] == (msy["f"] < last["f"]).mean()
    assert_allclose(result.limits.loc["limit"], [msy["ssb"].quantile(0.05), msy["f"].quantile(0.95)])
    assert result.limits.at["hard_limit", "ssb"] == pytest.approx(
        0.1 * result.draws.loc["virgin", "ssb"].median()
    )
    assert max(map(len, pickle.loads(pickle.dumps(result)).summary().splitlines())) <= 80


def test_draws_that_never_crash_rank_highest_and_hopeless_ones_are_flagged():
    rows = pd.DataFrame(
        {"curve": "beverton_holt", "a": [5e6, 5e6, 5e6, 1], "b": [0, 0, 5e5, 5e5], "sigma": 0}
    )
    with pytest.warns(st.FitWarning):
        spread = st.equilibrium_uncertainty(example(), rows, n=4)
    table = spread.table
    assert "25%" in said(spread.cautions, "point_missing")
    assert table.at[("all", "crash", "f"), "estimate"] == np.inf
    assert table.at[("all", "msy", "f"), "missing"] == 0.25 and np.isfinite(
        table.at[("all", "msy", "f"), "upper"]
    )


def test_equal_seeds_give_equal_draws():
    one, two = (
        st.equilibrium_uncertainty(
            example(), steepness=(0.7, 0.1), r0=5e6, m_cv=0.1, n=300, seed=4, n_jobs=jobs
        )
        for jobs in (1, 2)
    )
    assert_frame_equal(one.draws, two.draws, check_exact=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs recruitment"),
        ({"steepness": 0.7}, r"must be \(mean, sd\)"),
        ({"steepness": (1.2, 0.1)}, "mean of steepness"),
        ({"steepness": (0.7, 0.1, 0.2, 2)}, "at most 1"),
        ({"steepness": (0.7, 0.1), "recruitment": "power"}, "'beverton_holt', 'ricker'"),
        ({"steepness": (0.7, 0.1), "recruitment": pd.DataFrame()}, "its own steepness"),
        ({"recruitment": "ricker", "r0": 5}, "r0 goes with steepness"),
        ({"recruitment": "ricker", "m_cv": -1}, "m_cv"),
        ({"recruitment": "ricker", "hold": "h"}, "hold must be"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(st.InputError, match=message):
        st.equilibrium_uncertainty(example(), **options)
