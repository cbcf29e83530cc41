import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stocktss as st
from stocktss.recruitment.codes import DOUBTFUL_DRIFT
from tests.recruitment.slow_walks import joint_walk, many_stocks

TABLE = many_stocks("trend by region", 4, 30, step=0.2).drop(index=[5, 6, 50])


@pytest.fixture(scope="module")
def found():
    return pickle.loads(pickle.dumps(st.fit_shared_productivity(TABLE, groups="region", n_jobs=1)))


def test_the_true_structure_comes_first_with_the_paths_of_dense_least_squares(found):
    assert found.best == "trend by region" and found.table["converged"].all()
    counts = {"independent": 16, "shared ratio": 13, "correlated": 14, "trend by region": 14, "one trend": 13}
    assert found.table["n_params"].to_dict() == counts
    step, same = found.params["sigma_a"].to_numpy(), np.equal.outer(*[found.groups["region"].to_numpy()] * 2)
    loglik, mean, sd = joint_walk(TABLE, np.outer(step, step) * same, found.params["sigma"])
    path = np.log(found.conf_int().loc[list(zip(TABLE["stock"], TABLE["year"], strict=True))])
    assert found.table["loglik"].iloc[0] == pytest.approx(loglik, abs=1e-7)
    assert_allclose(path["a"], mean, atol=1e-8)
    assert_allclose(path["a_upper"] - path["a"], 1.96 * sd, rtol=1e-3)
    for factor in (0.7, 1.4):
        assert joint_walk(TABLE, factor**2 * np.outer(step, step) * same, found.params["sigma"])[0] < loglik
    assert list(found.paths.count()) == [30, 29, 28, 27]
    assert list(found.curve_in("s1").params) == [found.paths["s1"][1999], found.params["b"]["s1"]]


def test_independent_walks_are_the_separate_fits_and_further_from_the_truth(found):
    alone, truth = found.conf_int(structure="independent")["a"], TABLE.set_index(["stock", "year"])["a"]
    for stock, rows in TABLE.groupby("stock"):
        assert_allclose(alone[stock], st.fit_time_varying(rows, diffuse=True).path["a"], rtol=0.02)
    assert np.log(found.conf_int()["a"] / truth).std() < np.log(alone / truth).std()
    loglik = found.table["loglik"]
    assert (
        loglik["independent"] >= loglik["shared ratio"] and loglik["correlated"] > loglik["one trend"] - 0.1
    )


def test_the_layout_and_the_units_change_nothing(found):
    scale = np.where(TABLE["stock"] == "s2", 1e4, 1.0)
    other = TABLE.assign(ssb=TABLE["ssb"] * scale).rename(columns={"ssb": "spawners", "stock": "river"})
    groups = {"s0": 1, "s1": 2, "s2": 1, "s3": 2}
    again = st.fit_shared_productivity(other.iloc[::-1].set_index(["river", "year"]), "river", groups=groups)
    assert_allclose(again.table["aicc"], found.table["aicc"], atol=0.1)
    assert_allclose(again.paths[found.paths.columns], found.paths / [1, 1, 1e4, 1], rtol=5e-3)


def test_shared_good_and_bad_years_are_flagged_and_excluded_years_are_marked():
    table = many_stocks("one trend", step=0.0)
    table["recruits"] *= np.random.default_rng(0).lognormal(0, 0.8, 40)[table["year"] - 1970]
    with pytest.warns(st.FitWarning):
        found = st.fit_shared_productivity(table, exclude="1972-1974")
    assert DOUBTFUL_DRIFT.among(found.flags)
    assert "Years excluded: 1972-1974" in found.summary()
    assert list(found.conf_int().query("excluded").loc["s0"].index) == [1972, 1973, 1974]


def changed(column, value, where="stock == 's2' and year == 1990"):
    return TABLE.assign(**{column: TABLE[column].mask(TABLE.eval(where), value)})


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (changed("recruits", 0), {}, "stock 's2': recruits must be positive.*1990"),
        (changed("recruits", np.nan, "stock == 's1' and year > 1974"), {}, "stock 's1': Too few.*1971-1974"),
        (changed("year", TABLE["year"] + 40, "stock == 's3'"), {}, r"'s3' \(2013-2039\) overlap.*1970-1999"),
        (changed("year", 1991), {}, "stock 's2'.*repeats 1991"),
        (changed("stock", None), {}, "1990 has no stock"),
        (changed("region", "s"), {"groups": "region"}, "one region, but 's2' has 2"),
        (TABLE, {"groups": {"s0": "n"}}, "one group, but 's1' has 0"),
        (TABLE.assign(region="n"), {"groups": "region"}, "the same region"),
        (TABLE.query("stock == 's0'"), {}, "from 2 to 100 stocks"),
        (TABLE, {"by": "stok"}, "Did you mean 'stock'"),
        (TABLE.drop(columns="year"), {}, "column named year"),
        (pd.Series([1.0]), {}, "must be a DataFrame"),
    ],
)
def test_bad_input_is_refused_by_stock_and_year(table, options, message):
    with pytest.raises(st.InputError, match=message):
        st.fit_shared_productivity(table, **options)
