"""The default curves of the ICES sequence: half free, and half a hockey stick at Blim."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import stocktss as st
from stocktss.recruitment.ensemble.at_blim import _overreaching, blend_at
from stocktss.recruitment.ensemble.fit import USUAL_CURVES
from tests.refpoints.stocks import example, real, said

QUICK = {"f": np.linspace(0, 0.5, 11), "n": 20, "n_years": 60, "seed": 1}


def pairs_on(curve, years=30):
    rng = np.random.default_rng(3)
    ssb = rng.permutation(np.geomspace(100, 400, years))
    return pd.DataFrame(
        {"ssb": ssb, "recruits": curve(ssb) * rng.lognormal(0, 0.1, years)}, range(1990, 1990 + years)
    )


def test_half_the_rows_break_at_blim_and_any_part_is_a_fair_sample():
    blend = blend_at(150, pairs_on(lambda ssb: np.minimum(ssb, 200)), 400, seed=1)
    sticks = blend.table["b"] == 150
    assert (sticks == blend.at_blim).all() and blend.shares["hockey_stick_at_blim"] == 0.5 and not blend.flags
    assert [part.mean() for part in (sticks[:100], sticks[::2])] == pytest.approx([0.5, 0.5], abs=0.12)
    assert sorted(blend.models["probability"].pipe(lambda p: p[p > 0])) == sorted(blend.shares)
    assert set(blend.models.index) == set(blend.fits) and "hockey_stick_at_blim" in blend.summary()


@pytest.mark.parametrize(
    "curve", [lambda ssb: ssb**1.2, lambda ssb: ssb * np.exp(-ssb / 25)], ids=["rises", "falls"]
)
def test_curves_that_peak_far_outside_the_data_are_replaced(curve):
    with pytest.warns(st.FitWarning, match="do not fix the ceiling"):
        blend = blend_at(150, pairs := pairs_on(curve), 100, seed=1)
    anywhere, seen = (blend.recruits(ssb).max(axis=1) for ssb in (np.geomspace(1, 1e7, 500), pairs["ssb"]))
    assert blend.at_blim.mean() > 0.55 and (anywhere < 2.01 * seen).all()


def test_overreach_agrees_with_the_formulas():
    """Between SSBs of 100 and 400, Beverton-Holt is at half its ceiling if b = 400, and so is a stick with b = 800."""
    rows = [("beverton_holt", 380), ("beverton_holt", 420), ("hockey_stick", 780), ("hockey_stick", 820)]
    # Ricker has half its peak where b·SSB is 0.232 or 2.678.
    rows += [("ricker", b) for b in (0.24 / 400, 0.22 / 400, 2.6 / 100, 2.75 / 100)]
    table = pd.DataFrame(rows, columns=["curve", "b"]).assign(a=1.0, sigma=0.1)
    assert _overreaching(st.Ensemble(table, data=pairs_on(np.sqrt))).tolist() == [False, True] * 4


@pytest.mark.parametrize(("years", "n"), [(5, 10), (6, 10), (30, 1), (30, 3)])
def test_few_pairs_or_rows_are_enough(years, n):
    assert len(blend_at(150, pairs_on(lambda ssb: np.minimum(ssb, 200), years), n, seed=1)) == n


def test_excluded_years_reach_neither_half():
    pairs = pairs_on(lambda ssb: np.minimum(ssb, 200))
    spoiled = pairs.assign(recruits=pairs["recruits"].mask(pairs.index == 2000, 1e6))
    assert_frame_equal(*(blend_at(150, each, 20, exclude=[2000], seed=1).table for each in (pairs, spoiled)))


@pytest.mark.parametrize(
    ("limits", "curves"), [({}, "blend"), ({"blim": "lowest"}, USUAL_CURVES), ({"bpa": 9e5}, USUAL_CURVES)]
)
def test_the_blend_is_the_default_only_with_the_default_blim(limits, curves):
    default, named = (st.ices_reference_points(example(), each, **limits, **QUICK) for each in (None, curves))
    assert_frame_equal(default.table, named.table)
    assert isinstance(default.runs["fmsy"].ensemble, st.FittedEnsemble)


@pytest.mark.parametrize(("curves", "blim"), [("blend", None), (["blend", "ricker"], 5e5)])
def test_the_blend_needs_blim_and_stands_alone(curves, blim):
    with pytest.raises(st.InputError, match="'blend' needs blim"):
        st.eqsim(example(), curves, blim=blim, **QUICK)


def test_a_blim_that_leaves_little_room_is_cautioned():
    high, low = (st.ices_reference_points(example(), blim=blim, **QUICK) for blim in (3e6, 5e5))
    assert "no fishing" in said(high.cautions, "blim_high") and not said(low.cautions, "blim_high")


@pytest.mark.slow
def test_a_stock_whose_free_curves_run_away_gets_usable_points_and_a_caution(shared):
    stock, options = real(shared, "hom9a"), {"n": 200, "seed": 1}
    blend, free = (st.ices_reference_points(stock, curves, **options) for curves in (None, USUAL_CURVES))
    assert free.rejected and not blend.rejected and said(blend.cautions, "unknown_ceiling")
    assert blend.runs["fmsy"].points["ssb"]["fmsy"] < 3 * stock.history["ssb"].max()
