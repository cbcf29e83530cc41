import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import stocktss as st
from stocktss.refpoints.ices.biomass_limits import biomass_limits
from tests.refpoints.stocks import bare, changed, example, said

YEARS = 40
RNG = np.random.default_rng(5)
WIDE, NARROW = (RNG.permutation(np.geomspace(100, top, YEARS)) for top in (1000, 160))
NOISE = np.exp(0.15 * RNG.standard_normal(YEARS))


def stock_with(ssb, recruits):
    """A stock whose pairs are exactly these."""
    years = pd.RangeIndex(1980, 1980 + len(ssb))
    numbers = pd.DataFrame({0: recruits, 1: ssb}, years)
    biology = {"m": 0.2, "maturity": [0, 1], "stock_wt": 1, "catch_wt": 1}
    return st.Stock.from_tables(fbar=(1, 1), stock_n=numbers, harvest=0 * numbers + 0.2, **biology)


def level(ssb, at_lowest=1.3):
    """Recruitment that does not depend on SSB, with a chosen value at the lowest."""
    return np.where(ssb == ssb.min(), at_lowest, NOISE)


def flags_of(stock, blim):
    return biomass_limits(stock, blim, None, 0.2, None).flags


@pytest.mark.parametrize(
    ("ssb", "recruits", "stock_type", "rule"),
    [
        (WIDE, NOISE * np.where(np.arange(YEARS) % 10 == 3, 30, 1), 1, "spasmodic"),
        (WIDE, NOISE * np.minimum(WIDE, 250), 2, "breakpoint"),
        (WIDE, NOISE * WIDE, 3, "empirical"),
        (WIDE, NOISE / WIDE**0.4, 4, "lowest"),
        (WIDE, level(WIDE), 5, "lowest"),
        (NARROW, level(NARROW), 6, "lowest_as_bpa"),
    ],
)
def test_each_type_has_its_rule(ssb, recruits, stock_type, rule):
    stock = stock_with(ssb, recruits)
    found, limits = st.blim_candidates(stock), biomass_limits(stock, None, None, 0.2, None)
    assert (found.stock_type, found.rule) == (stock_type, rule)
    assert limits.blim.estimate == pytest.approx(found.blim) and f"type {stock_type}" in limits.blim.rule
    assert ("lowest_as_bpa" in found.table.index) == (limits.bpa.estimate == 100) == (stock_type == 6)
    assert found.table.eval("lower <= estimate <= upper").all()
    assert max(map(len, found.summary().splitlines())) <= 80

    rescaled = st.blim_candidates(stock_with(ssb * 1e4, recruits / 1e3), level=0.5)
    assert (rescaled.rule, rescaled.blim) == (rule, pytest.approx(found.blim * 1e4, rel=1e-4))


def test_a_lowest_ssb_with_poor_recruits_is_not_taken_for_safe():
    found = st.blim_candidates(stock_with(WIDE, level(WIDE, at_lowest=0.85)))
    assert (found.stock_type, found.rule) == (5, "empirical") and found.blim > WIDE.min()


def test_the_rules_are_their_definitions():
    found, pairs = st.blim_candidates(example(), exclude=[1990]), example().recruitment().drop(1990)
    ssb, recruits = pairs["ssb"], pairs["recruits"]
    fits = [st.fit_recruitment(pairs, "hockey_stick", ar1=ar1) for ar1 in (False, True)]
    expected = [
        *(fit.curve.b for fit in fits),
        ssb[recruits > recruits.median()].nsmallest(3).mean(),
        ssb[recruits > recruits.quantile(0.75)].min(),
        example().history["ssb"].min(),
    ]
    assert found.table["estimate"].tolist() == pytest.approx(expected)
    assert found.estimated_ar1 == fits[1].params["rho"]
    for rule, blim in found.table["estimate"].items():
        assert biomass_limits(example(), rule, None, 0.2, [1990]).blim.estimate == blim
    assert_frame_equal(pickle.loads(pickle.dumps(found)).table, found.table)


def test_a_breakpoint_s_interval_ends_where_the_likelihood_has_fallen_by_1_92():
    stock = stock_with(WIDE, NOISE * np.minimum(WIDE, 250))
    row = st.blim_candidates(stock).table.loc["breakpoint"]

    def loglik(b):
        return -YEARS / 2 * np.log(np.var(np.log(stock.recruitment()["recruits"] / np.minimum(WIDE, b))))

    falls = [loglik(row["estimate"]) - loglik(row[end]) for end in ("lower", "upper")]
    assert falls == pytest.approx([1.9207] * 2, abs=1e-3) and row["lower"] < 250 < row["upper"]


def test_cautions_on_where_blim_stands():
    clear, rising = (stock_with(WIDE, NOISE * np.minimum(WIDE, b)) for b in (180, 2000))
    assert flags_of(clear, None) == flags_of(clear, 300) == []
    (often_below,) = flags_of(clear, 400)
    assert f"{(WIDE < 400).sum()} of {WIDE.size}" in said([often_below], "blim_high")
    assert f"{800 / WIDE.max():.0%}" in said(flags_of(clear, 800), "blim_high")
    assert said(flags_of(rising, "lowest"), "blim_rules_disagree") and said(
        flags_of(rising, None), "blim_not_shown"
    )
    assert [x.code for x in flags_of(clear, 1)] == ["unit_mismatch"]


def test_the_lowest_ssb_is_advised_as_bpa_only_for_a_narrow_range():
    narrow, wide = (flags_of(stock_with(ssb, level(ssb)), "breakpoint") for ssb in (NARROW, WIDE))
    assert (
        "Bpa" in said(narrow, "blim_not_shown")
        and said(wide, "blim_not_shown")
        and "Bpa" not in " ".join(wide)
    )


def test_a_lowest_ssb_with_no_recruits_to_vouch_for_it_is_flagged():
    year = 1980 + int(NARROW.argmin())
    with pytest.warns(st.FitWarning):
        found = st.blim_candidates(stock_with(NARROW, level(NARROW)), exclude=[year])
    assert str(year) in said(found.cautions, "blim_not_shown")


def test_a_year_with_no_recruits_is_passed_over_with_a_caution():
    stock = changed("stock_n", 2024, 0, 0.0)
    found = st.blim_candidates(stock)
    assert 2024 not in found.data.index and "2024" in said(found.cautions, "zero_pairs")
    with pytest.warns(st.InputWarning, match="2024"):
        assert "2024" in said(st.eqsim(stock, "ricker", f=0.1, n=5, seed=1).cautions, "zero_pairs")


def test_short_histories():
    five = stock_with(WIDE[:5], NOISE[:5])
    found = st.blim_candidates(five)
    assert np.isnan(found.table.at["breakpoint_ar1", "estimate"])
    assert "5 years" in said(found.cautions, "blim_few_years")
    assert (
        biomass_limits(stock_with(WIDE[:3], NOISE[:3]), "lowest", None, 0.2, None).blim.estimate
        == WIDE[:3].min()
    )
    with pytest.raises(st.InputError, match="too few for 'breakpoint_ar1'"):
        flags_of(five, "breakpoint_ar1")


@pytest.mark.parametrize(
    ("stock", "options", "message"),
    [
        (bare, {}, "no stock_n"),
        (lambda: example().table, {}, "must be a Stock"),
        (lambda: stock_with(WIDE[:4], NOISE[:4]), {}, "Too few pairs"),
        (lambda: stock_with(WIDE, np.ones(YEARS)), {}, "recruits is constant"),
        (example, {"level": 95}, "level must be"),
    ],
)
def test_bad_input(stock, options, message):
    with pytest.raises(st.InputError, match=message):
        st.blim_candidates(stock(), **options)


@pytest.mark.slow
def test_real_assessments_are_taken_and_a_high_blim_is_cautioned(shared):
    folder, ratios = shared / "data" / "ices_2021", []
    for row in pd.read_csv(folder / "points.csv").itertuples():
        found = st.blim_candidates(
            st.read_stock(folder / f"{row.stock}.csv", fbar=(row.fbar_from, row.fbar_to))
        )
        ratios.append(found.blim / row.blim)
        assert ratios[-1] <= 2 or "Blim" in " ".join(found.flags), row.stock
    assert np.mean(np.abs(np.log(ratios)) < np.log(1.5)) >= 0.8
