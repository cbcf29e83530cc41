import pickle
import re

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import stocktss as st
from stocktss.refpoints.ices.result import _history_flags, rounded_f
from tests.refpoints.stocks import (
    SHARED_FBAR,
    bare,
    example,
    example_ensemble,
    random_stock,
    real,
    said,
    steep,
)

GRID = np.linspace(0, 0.5, 26)
QUICK = {"f": GRID, "seed": 1, "n_years": 100}


def ices(**options):
    return st.ices_reference_points(example(), example_ensemble(), **QUICK | options)


def test_each_point_comes_from_its_own_run():
    points = ices(blim=5e5, ssb_cv=0.2)
    shared, error = {"blim": 5e5, **QUICK}, {"f_cv": 0.212, "f_phi": 0.423, "ssb_cv": 0.2}
    noisy, ruled = (
        st.eqsim(example(), example_ensemble(), **shared, **error, btrigger=trigger)
        for trigger in (0, points.bpa)
    )
    plain = st.eqsim(example(), "hockey_stick_at_blim", **shared)
    assert points.msy_btrigger == points.bpa == pytest.approx(5e5 * np.exp(1.645 * 0.2))
    assert (points.flim, points.fpa) == (plain.f50, ruled.f05)
    assert (points.fmsy, points.fmsy_lower, points.fmsy_upper) == (
        noisy.fmsy,
        noisy.fmsy_lower,
        noisy.fmsy_upper,
    )
    assert not points.flags and max(map(len, points.summary().splitlines())) <= 80
    assert_frame_equal(pickle.loads(pickle.dumps(points)).table, points.table)


def test_an_fpa_that_the_history_contradicts_is_cautioned():
    history = pd.DataFrame({"f": 0.3, "ssb": np.linspace(200, 120, 20)})
    assert "0.3" in said(_history_flags(history, fpa=0.1, blim=100), "fpa_below_history")
    assert [*_history_flags(history, fpa=0.2, blim=100), *_history_flags(history, fpa=0.1, blim=130)] == []


def test_blim_from_a_published_bpa():
    points = ices(bpa=273_824, sigma=0.14)
    assert round(points.blim) == 217_497 and points.table.at["blim", "rule"] == "Bpa / exp(1.645 x 0.14)"


def test_blim_and_bpa_from_the_history():
    ssb, years = example().history["ssb"], range(2003, 2012)
    assert ices(blim="lowest").blim == ices(bpa="lowest").bpa == ssb.min()
    for exclude in (None, years):
        fit = st.fit_recruitment(example().recruitment(), "hockey_stick", exclude=exclude)
        assert ices(blim="breakpoint", exclude=exclude, n=20).blim == fit.curve.b


def test_fpa_caps_fmsy_and_its_range():
    points = ices(blim=1.5e6)
    uncapped = points.runs["fmsy"]
    assert (
        points.fmsy_lower
        < uncapped.fmsy_lower
        < points.fpa
        == points.fmsy
        == points.fmsy_upper
        < uncapped.fmsy
    )
    at_lower, at_fmsy = (uncapped.at(f)["landings_p50"] for f in (points.fmsy_lower, points.fmsy))
    assert at_lower / at_fmsy == pytest.approx(0.95, abs=0.005)
    assert points.table.at["fmsy", "rule"] == f"capped at Fpa; uncapped, it is {uncapped.fmsy:.3g}"
    assert points.table.at["fmsy_uncapped", "estimate"] == uncapped.fmsy


def test_a_cap_works_when_fmsy_is_beyond_the_grid():
    points = ices(blim=2e6, f=np.linspace(0, 0.1, 11))
    assert (
        points.fmsy == points.fmsy_upper == points.fpa < 0.1
        and "beyond the grid" in points.table.at["fmsy", "rule"]
    )
    assert 0 < points.fmsy_lower < points.fmsy


def test_with_no_safe_f_there_is_no_fmsy():
    with pytest.warns(st.FitWarning):
        points = ices(blim=5e6)
    assert re.search("Fpa.*%.*Fmsy", said(points.cautions, "point_missing"))
    assert np.isnan([points.fpa, points.fmsy, points.fmsy_lower, points.fmsy_upper]).all()


def recently(f, numbers=1.0):
    """The example with these values of F in its last years, and its last year's numbers scaled."""
    table, history = example().table, example().history
    scale = (np.array(f) / history["f"].tail(len(f))).reindex(table["year"], fill_value=1.0)
    table["harvest"] *= scale.to_numpy()
    table.loc[table["year"] == 2024, "stock_n"] *= numbers
    return st.Stock(table, example().fbar)


def raised(stock, blim=3e5):
    return st.ices_reference_points(stock, example_ensemble(), blim=blim, btrigger="ssb_p05", n=50, **QUICK)


def test_the_trigger_rises_to_the_fifth_percentile_without_advice_error():
    points = raised(stock := recently([0.05] * 5, numbers=5))
    exact = st.eqsim(stock, example_ensemble(), n=50, **QUICK | {"f": points.fmsy})
    assert points.msy_btrigger == exact.table["ssb_p05"].iloc[0] > points.bpa
    assert points.runs["fpa"].settings["btrigger"] == points.msy_btrigger


def test_the_trigger_lies_between_bpa_and_the_present_ssb():
    stock = recently([0.05] * 5, numbers=0.8)
    low = stock.history["ssb"].iloc[-1] * np.exp(-1.645 * 0.2)
    assert raised(stock, blim=2e5).msy_btrigger == pytest.approx(low)
    points = raised(stock, blim=low)
    assert points.msy_btrigger == points.bpa
    assert "Btrigger" in said(ices(blim=4e5, btrigger=4.5e5, n=20).cautions, "points_out_of_order")


@pytest.mark.parametrize(("f", "blim"), [([0.2, 0.05, 0.05, 0.05, 0.05], 3e5), ([0.1] * 5, 2e6)])
def test_the_trigger_stays_at_bpa_until_five_years_at_the_advised_fmsy(f, blim):
    points = raised(recently(f, numbers=5), blim)
    assert points.msy_btrigger == points.bpa and "F was above Fmsy" in points.table.at["msy_btrigger", "rule"]


def test_flim_is_where_recruits_above_blim_just_hold_the_stock_there():
    """With little noise, that is where SPR times the plateau of recruitment equals Blim."""
    stock, pairs = example(), pd.DataFrame({"ssb": np.linspace(6e5, 3e6, 20)}, range(2000, 2020))
    pairs["recruits"] = 4e6 * np.exp(0.01 * np.sin(2.0 * np.arange(20)))
    domed = st.Ensemble(st.Ensemble.of(steep(stock, "ricker", r0=4e6), sigma=0.01).table, data=pairs)
    options = {"bio_const": True, "sel_const": True, "n": 20, "seed": 1, "f": np.linspace(0.3, 0.45, 31)}
    points = st.ices_reference_points(stock, domed, blim=5e5, **options)
    spr = st.equilibrium_curves(stock, f=[points.flim], bio_years=10)["ssb_per_recruit"].item()
    assert spr * 4e6 == pytest.approx(5e5, rel=0.02)


def test_with_no_history_flim_says_which_curves_it_has():
    curves = st.Ensemble.of(steep(bare()), sigma=0.3)
    points = st.ices_reference_points(bare(), curves, blim=2000, btrigger="ssb_p05", n=20, **QUICK)
    assert "your curves" in points.table.at["flim", "rule"] and points.msy_btrigger == points.bpa
    assert "cannot be estimated" in " ".join(points.summary().split())


def test_the_autocorrelation_is_reported_even_if_it_is_not_used():
    points = ices(blim=5e5, recruitment_ar1=False, n=20)
    assert points.estimated_ar1 == np.median(example_ensemble().residual_correlations()) > 0.2
    assert f"estimated at {points.estimated_ar1:.2f}; 0.00 was simulated" in " ".join(
        points.summary().split()
    )


def test_f_is_rounded_in_print_only():
    assert [rounded_f(f) for f in (0.0847, 0.1994, 0.1996, 0.367, np.nan)] == [
        "0.085",
        "0.199",
        "0.20",
        "0.37",
        "-",
    ]


@pytest.mark.slow
def test_each_row_of_the_sensitivity_table_is_the_sequence_with_that_choice():
    def points(**changes):
        return st.ices_reference_points(
            example(), **QUICK | {"n": 16, "f": GRID[::2], "n_years": 60} | changes
        )

    found = points(sensitivity=True)
    assert set(found.sensitivity.index.unique("choice")) == {
        "none",
        "blim",
        "curves",
        "years",
        "advice error",
    }
    assert max(map(len, found.summary().splitlines())) <= 80
    for row, changes in {
        ("none", "as chosen"): {},
        ("blim", "lowest"): {"blim": "lowest", "recruitment": "blend"},
        ("curves", "the usual three"): {"blim": found.blim},
        ("curves", "ricker"): {"recruitment": "ricker"},
        ("years", "biology of the last 3"): {"bio_years": 3, "sel_years": 3},
        ("years", "recruits since 2002"): {
            "exclude": range(1980, 2002),
            "blim": found.blim,
            "recruitment": "blend",
        },
        ("advice error", "f_cv 0"): {"f_cv": 0},
    }.items():
        own = points(**changes)
        assert found.sensitivity.loc[row, ["blim", "fmsy", "fpa"]].tolist() == [own.blim, own.fmsy, own.fpa]


@pytest.mark.slow
def test_three_steps_on_real_stocks(shared):
    saithe = st.ices_reference_points(real(shared, "saiFO"), blim="breakpoint", seed=1)
    assert (saithe.flim, saithe.fmsy_lower, saithe.fmsy) == pytest.approx((0.367, 0.234, 0.258), rel=0.02)
    for name in ("codEB", "codNS"):
        cod = st.ices_reference_points(real(shared, name), btrigger="ssb_p05", n=64, seed=1)
        assert cod.msy_btrigger == cod.bpa


def test_a_breakpoint_at_the_edge_of_the_data_is_flagged():
    table = random_stock(1, n_years=20).table
    table.loc[table["age"] == 1, "stock_n"] = np.linspace(900, 700, 20)
    table.loc[table["age"] > 1, "stock_n"] *= 1.3 ** (table["year"] - 2000)
    points = st.ices_reference_points(
        st.Stock(table, (2, 7)), "hockey_stick", blim="breakpoint", n=20, **QUICK
    )
    assert points.flags[0].code == "blim_not_shown" and "Bpa" not in points.flags[0]


def test_side_by_side():
    stocks = {"new": example(), "old": st.Stock(example().table.query("year < 2015"), (2, 8))}
    assumptions, options = {"domed": "ricker", "flat": ["hockey_stick_at_blim"]}, {"n": 40, **QUICK}
    both = st.ices_reference_points(stocks, assumptions, **options)
    assert list(both.table) == list(both.rules) == ["new, domed", "new, flat", "old, domed", "old, flat"]
    alone = st.ices_reference_points(stocks["old"], "hockey_stick_at_blim", **options)
    assert_frame_equal(both["old, flat"].table, alone.table)
    assert (alone.runs["fpa"].ensemble.table["b"] == alone.blim).all()
    assert max(map(len, both.summary().splitlines())) <= 80
    with pytest.raises(st.InputError, match="old: bio_years is 2010 to 2020"):
        st.ices_reference_points(stocks, "ricker", bio_years=(2010, 2020), **options)


@pytest.mark.slow
@pytest.mark.parametrize("name", SHARED_FBAR)
def test_every_real_stock_runs(shared, name):
    stock = real(shared, name)
    points = st.ices_reference_points(stock, n=32, n_years=100, seed=1)
    assert np.isfinite(points.table["estimate"]).all()
    assert 0 < points.fmsy_lower <= points.fmsy <= points.fmsy_upper <= points.fpa
    assert np.isfinite(st.reference_points(stock).loc[["f0.1", "spr40"], "f"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blim": 9e5, "bpa": 8e5}, "is above bpa"),
        ({"blim": "break"}, "Did you mean 'breakpoint'"),
        ({"bpa": "breakpoint"}, "'lowest'"),
        ({"sensitivity": "yes"}, "True or False"),
        ({"blim": -1}, "blim must be"),
        ({"sigma": -0.2}, "sigma must be"),
        ({"btrigger": "p05"}, "'ssb_p05'"),
        ({"bio_year": 3}, "Did you mean 'bio_years'"),
        ({"exclude": [1900]}, "exclude names 1900"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(st.InputError, match=message):
        ices(**options)
