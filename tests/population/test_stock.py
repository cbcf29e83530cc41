import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import stocktss as st
from stocktss.datasets import make_refpoints
from stocktss.population.biology import prepare_biology
from tests.refpoints.stocks import changed, example, random_stock, said

VECTORS = {
    "ages": [1, 2, 3],
    "selectivity": [0.2, 0.8, 0.4],
    "m": 0.2,
    "maturity": [0, 1, 1],
    "stock_wt": [1, 2, 3],
}


def test_the_bundled_stock_is_what_its_script_makes():
    bundled = pd.read_csv(st.example_path("refpoints/stock.csv"))
    assert_frame_equal(bundled, make_refpoints.make(), check_dtype=False, rtol=1e-6)


def test_the_long_table_and_the_wide_tables_give_the_same_stock():
    stock = example()
    wide = st.Stock.from_tables(fbar=stock.fbar, **{name: stock[name] for name in stock.table.columns[2:]})
    shuffled = st.Stock(stock.table.sample(frac=1, random_state=1).set_index(["year", "age"]), stock.fbar)
    for other in (wide, shuffled, pickle.loads(pickle.dumps(stock))):
        assert_frame_equal(other.table, stock.table)


def test_history_by_hand():
    stock = st.Stock.from_vectors(
        **VECTORS,
        stock_n=[100, 50, 20],
        f_before_spawning=0.5,
        m_before_spawning=0.25,
        landed_share=[0, 1, 1],
    )
    f = np.array(VECTORS["selectivity"])
    weighed = np.array([100, 100, 60]) * f / (f + 0.2) * (1 - np.exp(-f - 0.2))
    ssb = 100 * np.exp(-0.45) + 60 * np.exp(-0.25)
    assert stock.fbar == (2, 2)
    assert_allclose(stock.history.iloc[0], [ssb, 0.8, 100, weighed.sum(), weighed[1:].sum()])


@pytest.mark.parametrize("age", [0, 1, 3])
def test_recruits_are_lagged_by_their_age(age):
    stock = random_stock(1, first_age=age)
    pairs = stock.recruitment()
    assert list(pairs.index) == list(range(2000, 2006 - age))
    assert pairs.loc[2001].tolist() == [stock.history.at[2001, "ssb"], stock["stock_n"].at[2001 + age, age]]


def test_a_year_left_out_is_a_gap_that_does_not_shift_the_lag():
    whole = random_stock(1, first_age=2)
    pairs = st.Stock(whole.table.query("year != 2003"), whole.fbar).recruitment()
    assert_frame_equal(pairs.dropna(), whole.recruitment().drop([2001, 2003]))


def test_a_stock_cannot_be_changed_through_its_tables():
    table = example().table
    stock = st.Stock(table, (2, 8))
    table["m"] *= 2
    m = stock["m"]
    m.iloc[:] = 9
    assert (stock["m"] == 0.15).all(axis=None)


def test_a_series_is_matched_by_age():
    maturity = pd.Series([1, 0.5, 0], index=["3+", "2", "1"])
    assert st.Stock.from_vectors(**VECTORS | {"maturity": maturity})["maturity"].iloc[0].tolist() == [
        0,
        0.5,
        1,
    ]


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("maturity", 1.2, "maturity is 1.2 at age 3 in 1999; it must be a proportion"),
        ("stock_wt", -0.1, "stock_wt is -0.1 at age 3 in 1999"),
        ("harvest", np.inf, "harvest is inf at age 3 in 1999"),
        ("age", 4, "two rows for age 4 in 1999"),
        ("year", 19990, "mistyped"),
    ],
)
def test_a_bad_cell_is_named(column, value, message):
    with pytest.raises(st.InputError, match=message):
        changed(column, 1999, 3, value)


@pytest.mark.parametrize(
    ("change", "fbar", "message"),
    [
        (lambda t: t, (2, 12), "fbar is 2 to 12, but the stock's ages are 0 to 11"),
        (lambda t: t, (5, 2), "fbar must be two ages"),
        (lambda t: t, None, "fbar must be two ages"),
        (lambda t: t.query("age != 5"), (2, 8), "no age 5"),
        (lambda t: t.rename(columns={"maturity": "maturty"}), (2, 8), "Is it 'maturty'"),
        (lambda t: t.drop(columns="catch_n"), (2, 8), "landings_n needs catch_n"),
        (lambda t: t.assign(m="n/a"), (2, 8), "m is 'n/a' at age 0 in 1980"),
        (lambda t: t.head(0), (2, 8), "no rows"),
        (lambda t: "stock.csv", (2, 8), "read_stock"),
    ],
)
def test_a_bad_table_is_refused(change, fbar, message):
    with pytest.raises(st.InputError, match=message):
        st.Stock(change(example().table), fbar)


def test_a_misspelt_optional_column_is_not_ignored_silently():
    with pytest.warns(st.InputWarning, match="Did you mean 'f_before_spawning'"):
        st.Stock(example().table.rename(columns={"f_before_spawning": "f_before_spawn"}), (2, 8))


def test_tables_must_agree_on_ages_and_lie_the_right_way():
    tables = {name: example()[name] for name in ("harvest", "m", "maturity", "stock_wt", "catch_wt")}
    for m, message in [
        (tables["m"].iloc[:, :9], "same plus group"),
        (tables["m"].T, "years across"),
        ([1], "12 num"),
    ]:
        with pytest.raises(st.InputError, match=message):
            st.Stock.from_tables(fbar=(2, 8), **tables | {"m": m})


@pytest.mark.parametrize("column", ["m", "maturity", "stock_wt", "catch_wt", "harvest"])
def test_a_gap_matters_only_in_the_years_used(column):
    stock = changed(column, 2020, 4, np.nan)
    assert_frame_equal(st.reference_points(stock), st.reference_points(example()))
    with pytest.raises(
        st.InputError, match=rf"{column} has a gap at age 4 in 2020, which bio_years \(2020 to 2024\)"
    ):
        st.reference_points(stock, bio_years=5)


def test_a_zero_weight_takes_the_mean_of_its_age():
    biology = prepare_biology(changed("stock_wt", 2023, 5, 0.0), 3, 3)
    assert biology.values["stock_wt"][1, 5] == pytest.approx(
        example()["stock_wt"].loc[[2022, 2024], 5].mean()
    )
    assert len(biology.flags) == 1 and "age 5 in 2023" in said(biology.flags, "biology_filled")


def test_an_unknown_landed_share_takes_the_mean_of_its_age():
    biology = prepare_biology(changed("catch_n", 2023, 1, np.nan), 3, 3)
    assert_allclose(biology.values["landed_share"][:, 1], 0.8, rtol=1e-4)
    assert "age 1 in 2023" in said(biology.flags, "biology_filled")


@pytest.mark.parametrize(
    ("stock", "years", "message"),
    [
        (example, (2020, 2030), "years is 2020 to 2030, but the stock's years are 1980 to 2024"),
        (example, 2020, "a count of the latest years"),
        (example, 0, "at least 1"),
        (example, [2020, 2022, 2030], "names 2030, but"),
        (example, [[2020, 2021]] * 3, "whole years"),
        (example, [], "names no year"),
        (example, [2020, 2021, 2022.5], "whole years"),
        (lambda: changed("landings_n", 2024, 3, 1e9), 3, "times catch_n at age 3 in 2024"),
        (lambda: changed("m", 2023, 1, 999), 3, "m is 999 at age 1 in 2023"),
        (lambda: changed("m", 2024, 11, 0), 3, "m is 0 at age 11 in 2024"),
        (
            lambda: st.Stock(example().table.assign(harvest=0.0), (2, 8)),
            3,
            "F is zero at ages 2 to 8 in 2022-2024",
        ),
        (lambda: st.Stock(example().table.assign(maturity=0.0), (2, 8)), 3, "nothing spawns"),
        (lambda: example().table, 3, "stock must be a Stock"),
    ],
)
def test_years_that_cannot_be_used_are_refused(stock, years, message):
    with pytest.raises(st.InputError, match=message):
        st.reference_points(stock(), bio_years=years)


def test_a_proportion_just_above_one_is_rounding():
    assert changed("maturity", 1999, 8, 1.002)["maturity"].at[1999, 8] == 1


def test_a_code_for_an_unknown_catch_is_a_gap(tmp_path):
    table = example().table
    table.loc[table["year"] == 1990, ["catch_n", "landings_n"]] = [[-1, -1]] * 11 + [[-3, -3]]
    table.to_csv(tmp_path / "stock.csv", index=False)
    with pytest.warns(st.InputWarning, match="catch_n and landings_n.*1990"):
        stock = st.read_stock(tmp_path / "stock.csv", fbar=(2, 8))
    assert stock["catch_n"].loc[1990].isna().all() and [x.code for x in stock.cautions] == ["catch_gaps"]
    assert stock.history["catch"][1990] == pytest.approx(example().history["catch"][1990], rel=1e-3)


@pytest.mark.parametrize("column", ["maturity", "harvest"])
def test_a_zero_in_the_plus_group_alone_is_flagged(column):
    with pytest.warns(st.InputWarning, match=f"{column}.*2023.*age 10"):
        stock = changed(column, 2023, 11, 0.0)
    again = st.Stock(stock.table, stock.fbar, flags=stock.flags)
    tables = (
        st.reference_points(stock),
        st.equilibrium_curves(stock),
        st.reference_points_by_year(stock, years=39),
    )
    for result in (again, *tables):
        assert [(x, x.code) for x in result.cautions] == [(stock.cautions[0], "suspect_zero")]


def test_the_history_does_not_follow_an_edit_of_any_table():
    table = example().table
    stock = st.Stock(table, (2, 8))
    table["stock_n"] *= 2
    history = stock.history
    history.iloc[:] = 0
    history.attrs.clear()
    assert stock.history.equals(example().history) and stock.history.attrs == {"recruitment_age": 0}


def test_a_closed_year_is_passed_over():
    table = example().table
    table.loc[table["year"] == 2023, ["harvest", "catch_n", "landings_n", "catch_wt"]] = [0, 0, 0, np.nan]
    stock = st.Stock(table, (2, 8))
    biology = prepare_biology(stock, 3, 3)
    assert_allclose(biology.values["selectivity"], example()["selectivity"].loc[[2022, 2024]])
    assert_allclose(biology.values["catch_wt"][1], example()["catch_wt"].loc[[2022, 2024]].mean())
    assert "ages 2 to 8 in 2023" in said(biology.flags, "biology_filled")


@pytest.mark.parametrize(
    "years", [[2019, 2011, 2015], np.array([2011, 2015, 2019]), range(2011, 2020, 4), {2011, 2019}]
)
def test_years_may_be_a_list(years):
    biology, chosen = prepare_biology(example(), years, years), sorted(years)
    assert_allclose(biology.values["stock_wt"], example()["stock_wt"].loc[chosen])
    assert_allclose(biology.values["selectivity"], example()["selectivity"].loc[chosen])
    assert biology.bio_years == biology.sel_years == set(chosen)


def test_a_list_of_two_years_is_still_a_span_and_says_so():
    with pytest.warns(st.InputWarning, match="every year from 2011 to 2019"):
        assert prepare_biology(example(), [2011, 2019], 3).bio_years == (2011, 2019)


def test_the_latest_years_are_those_with_an_f():
    table = example().table
    table.loc[table["year"] == 2024, "harvest"] = np.nan
    assert prepare_biology(st.Stock(table, (2, 8)), None, 3).sel_years == (2021, 2023)


def test_a_history_of_older_recruits_is_not_taken_for_pairs():
    table = st.read_stock(st.example_path("refpoints/stock.csv"), fbar=(2, 8))
    columns = ["stock_n", "harvest", "m", "maturity", "stock_wt", "catch_wt"]
    stock = st.Stock.from_tables(fbar=(2, 8), **{name: table[name].loc[:, 1:] for name in columns})
    with pytest.raises(st.InputError, match=r"stock\.recruitment\(\)"):
        st.fit_recruitment(stock.history, "ricker")
    assert st.fit_recruitment(stock.recruitment(), "ricker").n_obs == len(stock.history) - 1
