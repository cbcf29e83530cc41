"""One stock's year classes against the simulated truth, the checks of its surveys, and bad tables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stocktss as st
from stocktss.datasets.make_ages import simulate


def strength(cells, **options):
    return st.year_class_strength(cells, n_jobs=1, **options)


def cautions(cells):
    return {caution.code: caution for caution in strength(cells).cautions}


def errors(found, recruits):
    truth = recruits[0][found.table.index]
    return np.log(found.table["estimate"]) - (truth - truth.mean()), truth


@pytest.fixture(scope="module")
def study():
    return simulate([0, 0, 0], 0, n_ages=6)


def test_it_finds_the_true_year_classes(study):
    found = strength(study.cells)
    error, truth = errors(found, study.recruits)
    assert error.std() < 0.4 * truth.std()
    assert (error.abs() < 1.96 * found.table["log_se"]).mean() > 0.85
    assert found.cautions == () and found.surveys["weight"].sum() == pytest.approx(1)
    assert f"year classes in {found.table['estimate'].idxmax()}," in found.answer
    assert found.table["log_se"].iloc[-1] > 1.3 * found.table["log_se"].median()  # seen once
    assert (strength(study.cells, level=0.5).table["upper"] < found.table["upper"]).all()


@pytest.mark.parametrize("noise", [0.1, 0.4, 1.2])
def test_a_survey_that_tracks_none_gets_a_caution_and_little_weight(study, noise):
    cells = study.cells.copy()
    blind = cells["survey"] == "s2"
    cells.loc[blind, "index"] = np.random.default_rng(1).lognormal(0, noise, blind.sum())
    found, without = strength(cells), strength(cells[~blind])
    assert [(x.code, x[:2]) for x in found.cautions] == [("tracks_no_year_classes", "s2")]
    assert found.surveys.at["s2", "weight"] < 0.05
    moved = np.log(found.table["estimate"] / without.table["estimate"]).dropna()
    assert moved.std() < 0.05
    assert "tracks_no_year_classes" in cautions(cells[blind])


def test_wild_scatter_is_named(study):
    cells = study.cells.query("survey == 's0'")
    assert "s0" in cautions(cells.assign(index=cells["index"] ** 8))["far_from_prior"]


def test_a_survey_of_another_stock_is_mostly_named():
    found = [cautions(simulate([0, 0, 1], seed, correlation=0).cells) for seed in range(5)]
    assert sum("A (s0, s1) and B (s2)" in each.get("several_stocks", "") for each in found) >= 3
    assert {each["survey_strays"][:2] for each in found if "survey_strays" in each} == {"s2"}


def test_ages_numbered_from_another_origin_are_named(study):
    cells = study.cells.assign(age=study.cells["age"] + (study.cells["survey"] == "s1"))
    assert "match those of s1 a year earlier" in cautions(cells)["shifted_ages"]


@pytest.mark.parametrize(("rows", "place"), [("age == 3", "in 2010 at age 3:"), ("age >= 0", "in 2010:")])
@pytest.mark.parametrize("factor", [1e3, 1e-3])
def test_a_slipped_unit_is_named(study, rows, place, factor):
    cells = study.cells.copy()
    cells.loc[cells.eval(f"survey == 's1' and year == 2010 and {rows}"), "index"] *= factor
    caution = cautions(cells)["survey_outlier"]
    assert caution.startswith("s1 ") and place in caution and ("above" in caution) == (factor > 1)


def test_zeros_keep_weak_year_classes_weak():
    bias = {"small": [], "gap": []}
    for seed in range(8):
        cells, recruits = simulate([0, 0], seed, n_ages=5, fish=(10, 20))
        for zeros, own in bias.items():
            error, truth = errors(strength(cells, zeros=zeros), recruits)
            own.append(error[truth <= truth.quantile(0.2)].mean())
    assert 0 < np.mean(bias["small"]) < 0.75 * np.mean(bias["gap"])


def test_plus_groups_empty_ages_and_empty_years_are_left_out(study):
    cells = study.cells
    plain = strength(cells[~cells["plus_group"]].drop(columns="plus_group")).table
    written = cells.assign(age=cells["age"].astype(str) + np.where(cells["plus_group"], "+", "")).drop(
        columns="plus_group"
    )
    rare = pd.DataFrame({"survey": "s0", "year": range(2000, 2025), "age": 20, "index": [1.0] * 5 + [0] * 20})
    gaps = pd.DataFrame({"survey": "s0", "year": 1950, "age": [2, 3], "index": np.nan})
    for same in (
        cells,
        cells.rename(columns={"plus_group": "PlusGroup"}),
        written,
        pd.concat([cells, rare, gaps]),
    ):
        assert_allclose(strength(same).table, plain)
    with pytest.warns(st.InputWarning, match="s0 is zero at every age in 1990"):
        assert_allclose(strength(pd.concat([cells, gaps.assign(year=1990, index=0)])).table, plain)


def edited(cells, **values):
    cells = cells.astype(object)
    cells.loc[1, list(values)] = list(values.values())
    return cells


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: x.groupby(["year", "survey"])["index"].sum().unstack(), "must be a long table"),
        (lambda x: x.drop(columns="year"), "no column 'year'"),
        (lambda x: x.head(0), "no values"),
        (lambda x: pd.concat([x, x.iloc[[1]]]), r"repeats age \d in 2000 for 's0'. Give each"),
        (lambda x: pd.concat([x.assign(sex="F"), x.assign(sex="M")]), "differ in sex"),
        (lambda x: edited(x, index=-999), "index '-999' for survey s0, year 2000"),
        (lambda x: edited(x, index=np.inf), "index 'inf'"),
        (lambda x: edited(x, index="n/a"), "index 'n/a'"),
        (lambda x: edited(x, age=1.5), "age '1.5'"),
        (lambda x: edited(x, year=np.nan), "the year 'nan'"),
        (lambda x: edited(x, survey=None), "the survey 'None'"),
        (lambda x: edited(x, plus_group="perhaps"), "plus_group 'perhaps'"),
        (lambda x: edited(x, survey="Biomass", age=np.nan), "Biomass have no age"),
        (lambda x: x.replace({"survey": {"s1": "S0"}}), "repeats the name"),
        (lambda x: x.query("survey != 's1' or age == 3"), "'s1' has 1 usable age in 25 years"),
        (lambda x: x.query("survey != 's1' or year > 2021"), "'s1' has .* in 3 years"),
        (
            lambda x: x.assign(year=x["year"] + 30 * x["survey"].str[1].astype(int)),
            "share too few year classes",
        ),
        (lambda x: x.assign(index=x["index"].where(x["survey"] != "s1")), "'s1' has 0 usable ages"),
        (lambda x: edited(x, year=1800), "the limit is 120"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(study, spoil, message):
    with pytest.raises(st.InputError, match=message):
        strength(spoil(study.cells))
