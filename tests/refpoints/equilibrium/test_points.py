import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import stocktss as st
from tests.refpoints import slow
from tests.refpoints.stocks import changed, example, random_stock, real, said, steep

CURVES = [
    st.Curve("beverton_holt", a=1000, b=300),
    st.Curve("ricker", a=2, b=6e-4),
    st.Curve("hockey_stick", a=2, b=400),
    st.Curve("hockey_stick", a=0.6, b=1500),
    st.Curve("smooth_hockey_stick", a=2, b=400, g=200),
    st.Curve("power", a=60, b=0.35),
    st.Curve("shepherd", a=2, b=700, g=1.6),
    st.Curve("saila_lorda", a=6, b=4e-4, g=0.8),
    st.Curve("saila_lorda", a=0.05, b=1e-3, g=1.6),
    st.Curve("sigmoid_beverton_holt", a=1000, b=400, g=0.8),
    st.Curve("sigmoid_beverton_holt", a=1000, b=600, g=3),
    st.Curve("deriso_schnute", a=2, b=5e-4, g=0.4),
    st.Curve("deriso_schnute", a=2, b=1e-3, g=-0.6),
]


def slow_landings(stock, curve, f):
    spr, _, ypr = slow.cohort(slow.means_of(stock), f)
    return slow.settled_ssb(curve, spr) / spr * ypr


@pytest.mark.parametrize("curve", CURVES, ids=repr)
def test_each_point_meets_its_definition(curve):
    stock = random_stock(3)
    means, points = slow.means_of(stock), st.reference_points(stock, curve, spr=35)
    for name, point in points.drop("crash").dropna().iterrows():
        spr, catch, landings = slow.cohort(means, point["f"])
        ssb = slow.settled_ssb(curve, spr)
        if "edge" not in point["reason"]:
            expected = ssb / spr * np.array([catch, landings, 1, spr])
            assert_allclose(
                point[["catch", "landings", "recruits", "ssb"]].astype(float), expected, 1e-8, 0, name
            )

    def slope(f):
        return (slow.cohort(means, f + 1e-7)[2] - slow.cohort(means, f)[2]) / 1e-7

    f = points["f"]
    assert slope(f["f0.1"]) == pytest.approx(slope(0) / 10, rel=1e-4)
    assert slope(f["fmax"] * 0.9999) > 0 > slope(f["fmax"] * 1.0001)
    assert slow.cohort(means, f["spr35"])[0] == pytest.approx(0.35 * slow.cohort(means, 0)[0])
    tried = [*np.linspace(0.01, 1.5, 30), f["msy"] * 0.999, f["msy"] * 1.001]
    assert max(slow_landings(stock, curve, value) for value in tried) <= points.at["msy", "landings"]
    if np.isfinite(f["crash"]):
        assert (
            slow_landings(stock, curve, f["crash"] * 0.999)
            > 0
            == slow_landings(stock, curve, f["crash"] * 1.001)
        )
    else:
        assert slow_landings(stock, curve, 3.0) > 0


@pytest.mark.parametrize("curve", CURVES[2::4], ids=repr)
def test_your_own_function_gives_the_same_points(curve):
    named, own = (
        st.reference_points(random_stock(3), each) for each in (curve, st.Curve(lambda ssb: curve(ssb)))
    )
    assert_allclose(own[["f", "landings", "ssb"]], named[["f", "landings", "ssb"]], rtol=1e-5)


@pytest.mark.parametrize(
    ("maturity", "expected"), [([0, 0.04, 0.5, 0.96], 1.239), ([0.312, 0.725, 0.939, 0.989, 0.998], 1.343)]
)
def test_jack_mackerel_ssb_per_recruit(maturity, expected):
    stock = st.Stock.from_vectors(
        ages=range(2, 13),
        selectivity=1,
        m=0.23,
        maturity=maturity + [1] * (11 - len(maturity)),
        stock_wt=[0.064, 0.106, 0.167, 0.251, 0.328, 0.415, 0.518, 0.625, 0.752, 0.898, 1.206],
        m_before_spawning=0.875,
    )
    assert st.reference_points(stock).at["virgin", "ssb"] == stock.spr0() == pytest.approx(expected, abs=5e-4)


def test_the_points_of_flbrp(shared):
    expected = pd.read_csv(shared / "reference" / "equilibrium" / "points.csv", index_col="point")
    for (name, curve, a, b), rows in expected.groupby(["stock", "curve", "a", "b"]):
        ours = st.reference_points(real(shared, name), st.Curve(curve, a=a, b=b))
        # FLBRP stops short of 30%, at up to 30.03%. Its row is checked at the ratio that it reached.
        each = rows["ssb"] / rows["recruits"]
        reached = 100 * each["spr30"] / each["virgin"]
        assert ours.at["spr30", "f"] == pytest.approx(rows.at["spr30", "f"], rel=1e-3)
        ours.loc["spr30"] = st.reference_points(
            real(shared, name), st.Curve(curve, a=a, b=b), spr=reached
        ).iloc[-1]
        assert ours.loc[rows.index, "f"].isna().equals(rows["f"].isna())
        for column in ("f", "landings", "recruits", "ssb"):
            known = rows[column].dropna()
            assert_allclose(
                ours.loc[known.index, column], known, rtol=1e-4, err_msg=f"{name} {curve} {column}"
            )


@settings(max_examples=8)
@given(some.integers(0, 999), some.integers(0, 3), some.integers(2, 25), some.floats(0.22, 0.99))
def test_points_keep_their_order_and_ignore_units(seed, first_age, n_ages, h):
    stock = random_stock(seed, first_age, n_ages)
    points, scaled = (st.reference_points(stock, steep(stock, h=h, r0=r0)) for r0 in (1e-6, 1e12))
    f = points["f"].fillna(np.inf)
    assert f["msy"] <= min(f["fmax"], f["crash"]) and f["f0.1"] <= f["fmax"] and f["spr40"] <= f["spr30"]
    assert_allclose(scaled["f"], points["f"], rtol=1e-5)
    assert points.at["virgin", "recruits"] == pytest.approx(1e-6)
    assert (points.loc[points["f"].isna(), "reason"] != "").all()


def test_steepness_one_gives_fmax_and_no_crash():
    points = st.reference_points(example(), steep(example(), h=1, r0=5e6))
    assert points.at["msy", "f"] == pytest.approx(points.at["fmax", "f"], rel=1e-6)
    assert np.isnan(points.at["crash", "f"]) and "persists" in points.at["crash", "reason"]


def test_a_hockey_stick_can_have_its_msy_on_the_cliff():
    points = st.reference_points(random_stock(3), CURVES[3])
    assert (
        points.at["msy", "f"] == points.at["crash", "f"] and "edge of collapse" in points.at["msy", "reason"]
    )
    assert points.at["msy", "ssb"] == pytest.approx(1500) and points.at["crash", "ssb"] == 0
    assert points.at["fmax", "ssb"] == 0 and "collapses" in points.at["fmax", "reason"]


def test_a_yield_that_only_levels_off_has_no_peak():
    stock = st.Stock.from_vectors(ages=range(1, 6), selectivity=1, m=0.3, maturity=1, stock_wt=1)
    points = st.reference_points(stock, steep(stock, h=1))
    assert points.loc[["fmax", "msy"], "f"].isna().all()
    assert points.loc[["fmax", "msy"], "reason"].str.startswith("no peak").all()


@pytest.mark.parametrize(
    ("curve", "reason"),
    [
        (st.Curve("ricker", a=1e-3, b=1e-6), "cannot replace itself"),
        (st.Curve("ricker", a=5, b=0), "no density dependence"),
        (st.Curve("power", a=1, b=1.2), "no density dependence"),
    ],
)
def test_a_curve_with_no_equilibrium_is_explained(curve, reason):
    with pytest.warns(st.FitWarning):
        points = st.reference_points(example(), curve)
    assert points.at["msy", "reason"] in said(points.cautions, "point_missing")
    assert np.isnan(points.at["msy", "f"]) and reason in points.at["msy", "reason"]
    assert points.at["f0.1", "f"] == st.reference_points(example()).at["f0.1", "f"]


def test_a_curve_in_other_units_is_noticed():
    with pytest.warns(st.FitWarning):
        assert said(st.reference_points(example(), steep(example(), r0=5e3)).cautions, "unit_mismatch")


def test_the_answer_outlives_an_edit_of_the_table():
    for table in (st.reference_points(example()), st.reference_points_by_year(example(), years=39)):
        before = table.answer
        del table["f"]
        assert "F0.1" in before and table.answer == before and "<table" in table._repr_html_()


def test_mey_is_the_peak_of_profit():
    stock, curve = random_stock(3), CURVES[0]
    price, grid = np.linspace(1, 3, 7), np.linspace(0, 0.6, 601)
    mey = st.reference_points(stock, curve, price=price, cost=1500).loc["mey"]
    priced = st.Stock(
        stock.table.assign(landings_wt=(stock["landings_wt"] * price).to_numpy().ravel()), stock.fbar
    )
    profit = st.equilibrium_curves(priced, curve, f=grid)["landings"] - 1500 * grid
    assert mey["f"] == pytest.approx(profit.idxmax(), abs=1e-3) and mey["profit"] == pytest.approx(
        profit.max(), 1e-4
    )
    free, dear = (st.reference_points(stock, curve, price=2, cost=cost) for cost in (0, 1e9))
    assert free.at["mey", "f"] == pytest.approx(free.at["msy", "f"], rel=1e-6)
    assert dear.loc["mey", ["f", "reason"]].tolist() == [0, "no F makes a profit"]


def test_curves_pass_through_the_points():
    stock = random_stock(2)
    msy, table = st.reference_points(stock, CURVES[1]).loc["msy"], st.equilibrium_curves(stock, CURVES[1])
    assert table.index[0] == 0 and table["ssb"].iloc[-1] == 0
    assert table["landings"].max() == pytest.approx(msy["landings"], rel=1e-4)
    assert_allclose(table["ssb"], table["recruits"] * table["ssb_per_recruit"])


def test_by_year_uses_each_window_and_marks_gaps():
    stock, curve = changed("m", 1990, 2, np.nan), steep(example(), r0=5e6)
    stock = st.Stock(stock.table.query("year <= 1995"), stock.fbar)
    table = st.reference_points_by_year(stock, curve)
    assert list(table.index.unique("year")) == list(range(1982, 1996))
    assert_frame_equal(
        table.loc[1988], pd.DataFrame(st.reference_points(stock, curve, bio_years=(1986, 1988)))
    )
    assert list(table["f"].unstack().query("msy.isna()").index) == [1990, 1991, 1992]
    assert "m has a gap at age 2 in 1990" in table.at[(1991, "msy"), "reason"]
    held = st.reference_points_by_year(stock, curve, years=1, bio_years=3).loc[1990]
    assert_allclose(held["f"], st.reference_points(stock, curve, sel_years=(1990, 1990))["f"])


def test_a_time_varying_fit_gives_each_year_its_curve():
    stock = random_stock(4, first_age=2, n_years=24)
    pairs = stock.recruitment().assign(recruits=lambda t: t["recruits"] * np.geomspace(0.5, 2, len(t)))
    walk = st.fit_time_varying(pairs, "ricker", vary={"a": "multiplicative"})
    table = st.reference_points_by_year(stock, walk)
    for year, curve in [(2005, walk.curve_in(2005)), (2023, walk.curve)]:
        assert_allclose(
            table.loc[year, "f"], st.reference_points(stock, curve, bio_years=(year - 2, year))["f"]
        )
    assert_allclose(st.reference_points(stock, walk)["f"], table.loc[2023, "f"])
    assert table.at[(2023, "crash"), "f"] > 1.5 * table.at[(2005, "crash"), "f"]


@pytest.mark.parametrize(
    ("curve", "name", "values"),
    [
        ("beverton_holt", "h", [0.5, 0.7, 0.9]),
        ("beverton_holt", "r0", [4e6, 5e6, 7e6]),
        ("shepherd", "g", [1, 2, 3]),
    ],
)
def test_a_profile_carries_through(curve, name, values):
    fit = st.fit_recruitment(example().recruitment(), curve, spr0=example().spr0())
    profile = fit.profile(name, values)
    table = st.reference_points(example(), profile)
    assert table.index.names == [name, "point"] and list(table.index.unique(name)) == values
    assert_allclose(table.loc[values[1], "f"], st.reference_points(example(), profile.curves[values[1]])["f"])
    if name == "r0":
        assert_allclose(table.xs("virgin", level="point")["recruits"], values)


def test_a_table_pickles_with_what_its_figures_need():
    points = pickle.loads(pickle.dumps(st.reference_points(random_stock(1), CURVES[0])))
    assert isinstance(points, pd.DataFrame) and points.basis.curve == CURVES[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: st.reference_points(s, "ricker"), "recruitment must be a Curve"),
        (lambda s: st.reference_points(s, st.Ensemble.of(CURVES[0], sigma=1)), "equilibrium_uncertainty"),
        (lambda s: st.reference_points(s, spr=0.3), "a percentage such as 30"),
        (lambda s: st.reference_points(s, CURVES[0], price=1), "both price and cost"),
        (lambda s: st.reference_points(s, price=1, cost=1), "need a curve"),
        (lambda s: st.reference_points(s, CURVES[0], price=[1, 2], cost=1), "7 numbers for ages 1 to 7"),
        (lambda s: st.equilibrium_curves(s, f=[0.2, 0.1]), "f must rise"),
        (lambda s: st.equilibrium_curves(s, f=[0, np.nan]), "finite"),
        (lambda s: st.reference_points_by_year(s, bio_years=(1990, 2000)), "bio_years is 1990 to 2000"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(st.InputError, match=message):
        call(random_stock(1))


def test_tables_print_every_column_within_80_characters():
    stock = example()
    curve = steep(stock, r0=5e6)
    points = st.reference_points(stock, curve, price=1, cost=1e5)
    for table in (points, st.equilibrium_curves(stock, curve), st.reference_points_by_year(stock, curve)):
        text = str(table)
        assert max(map(len, text.splitlines())) <= 80
        assert set(table.columns) - {"reason"} <= set(text.split())
    text = " ".join(str(points).split())
    assert "..." not in text and f"{points.at['msy', 'ssb']:,.0f}" in text
    assert all(reason in text for reason in points["reason"])
