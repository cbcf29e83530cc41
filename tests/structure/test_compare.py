import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stocktss as st
from stocktss.structure.grid import fit as grid
from tests.marss.cautions import codes, text
from tests.structure.studies import HYPOTHESES, small_study

INDICES, COVARIATES = small_study()
KEYS = ["hypothesis", "u", "Q", "R", "covariates"]
ONE_FORM = {"u": "equal", "Q": "diagonal and equal"}


@pytest.fixture(scope="module")
def ranking():
    return st.compare_structures(INDICES, HYPOTHESES, u=["equal", "unequal", "N=S"], **COVARIATES)


def test_the_truth_leads_and_each_distinct_model_is_there_once(ranking):
    table = ranking.table
    assert list(table.columns) == [
        *KEYS,
        "n_params",
        "loglik",
        "aicc",
        "delta_aicc",
        "weight",
        "converged",
        "flags",
    ]
    assert table["hypothesis"].value_counts().to_dict() == {"three": 48, "true": 32, "wrong": 32, "one": 4}
    assert (np.diff(table["aicc"]) > -1e-3).all()
    assert ranking.hypotheses.index[0] == "true"
    assert ranking.best.aicc == table["aicc"][0]
    close = table[table["delta_aicc"] < 2].sort_values(["n_params", "aicc"])
    assert ranking.preferred.aicc == close["aicc"].iloc[0]


def test_a_model_is_the_marss_model_that_its_row_describes(ranking):
    catches = COVARIATES["by_area"]["catch"]
    c = pd.concat([COVARIATES["shared"]["nao"], catches["north"], catches["south"], catches["far"]], axis=1)
    C = [["nao", "n", 0, 0], ["nao", 0, "s", 0], ["nao", 0, 0, "t"]]
    options = {"Z": list("NNST"), "u": ["u", "u", "v"], "Q": "equalvarcov", "R": "diagonal and unequal"}
    fit = st.MARSS(np.log(INDICES), **options, C=C, c=(c - c.mean()) / c.std()).fit()
    row = ranking.table.query(
        "hypothesis == 'three' and u == 'N=S' and Q == 'equalvarcov' and covariates == 'nao+catch'"
    )
    own = ranking.model(row.index[0])
    assert_allclose(own.params, fit.params, atol=1e-4)
    assert_allclose(own.conf_int()["se"], fit.conf_int()["se"], rtol=1e-3)
    assert_allclose(own.c, c)
    raw = c.iloc[:2].to_numpy()
    assert_allclose(
        own.forecast(2, c=raw), fit.forecast(2, c=(raw - c.mean().values) / c.std().values), atol=1e-3
    )


def test_support_weighs_hypotheses_equally(ranking):
    mean = ranking.table.groupby("hypothesis")["weight"].mean()
    assert_allclose(ranking.hypotheses["support"], (mean / mean.sum())[ranking.hypotheses.index])
    assert_allclose(ranking.same_stock.loc["s2", "s3"], ranking.hypotheses["support"][["one", "true"]].sum())


@pytest.mark.parametrize("B", ["identity", "diagonal and unequal"])
def test_order_names_and_units_change_no_ranking(B):
    before = st.compare_structures(INDICES, HYPOTHESES, B=B, shared=COVARIATES["shared"]).table
    indices = (
        (INDICES * [1e6, 1, 1e-3, 7]).iloc[::-1, [2, 0, 3, 1]].rename(columns=lambda name: f" {name.upper()}")
    )
    hypotheses = HYPOTHESES.replace({"N": "z", "S": "a"}).iloc[::-1, ::-1]
    after = st.compare_structures(
        indices, hypotheses, B=B, shared={"nao": 3 + 100 * COVARIATES["shared"]["nao"]}
    ).table
    assert_allclose(after["aicc"], before["aicc"], atol=1e-4)
    assert after[KEYS].equals(before[KEYS])


def test_known_variances_come_from_the_cvs():
    cv = pd.DataFrame(
        np.random.default_rng(0).uniform(0.1, 0.3, INDICES.shape), INDICES.index, INDICES.columns
    )
    ranking = st.compare_structures(
        INDICES, HYPOTHESES[["true"]], cv=cv.iloc[:, ::-1], R=["known", "known + equal"], **ONE_FORM
    )
    for row, form in ranking.table["R"].items():
        extra = "" if form == "known" else "+r"
        R = [np.diag(np.array([f"{np.log1p(x * x)}{extra}" for x in year], object)) for year in cv.to_numpy()]
        expected = st.MARSS(np.log(INDICES), Z=list("NNSS"), R=R, **ONE_FORM).fit()
        assert_allclose(ranking.model(row).params, expected.params, atol=1e-5)


def test_known_errors_that_are_too_small_are_flagged():
    def flags(cv):
        return codes(st.compare_structures(INDICES, HYPOTHESES, R="known", cv=cv, **ONE_FORM))

    assert "understated_errors" in flags(0.06)
    assert "understated_errors" not in flags(0.175)


def test_values_without_years_follow_the_rows_as_given():
    cv = pd.DataFrame(
        np.random.default_rng(0).uniform(0.1, 0.3, INDICES.shape), INDICES.index, INDICES.columns
    )
    nao, options = COVARIATES["shared"]["nao"], {"R": "known", **ONE_FORM}
    expected = st.compare_structures(INDICES, HYPOTHESES, shared={"nao": nao}, cv=cv, **options).table["aicc"]
    for bare in (cv.to_numpy()[::-1], cv[::-1].to_dict("list")):
        found = st.compare_structures(
            INDICES[::-1], HYPOTHESES, shared={"nao": nao.to_numpy()[::-1]}, cv=bare, **options
        )
        assert_allclose(found.table["aicc"], expected)


def test_index_tables_bring_their_errors():
    long = (
        INDICES.rename_axis(columns="area")
        .stack()
        .dropna()
        .rename("estimate")
        .reset_index("area")
        .assign(log_se=0.2)
    )
    direct = st.compare_structures(INDICES, HYPOTHESES, R="known", cv=np.sqrt(np.expm1(0.04)), **ONE_FORM)
    for tables in (long, {name: rows.drop(columns="area") for name, rows in long.groupby("area")}):
        assert_allclose(
            st.compare_structures(tables, HYPOTHESES, R="known", **ONE_FORM).table["aicc"],
            direct.table["aicc"],
        )
    long.attrs["flags"] = (st.Caution("it stopped", "not_converged"), "a plain string")
    ranking = st.compare_structures(long, HYPOTHESES, **ONE_FORM)
    assert text(ranking, "not_converged") == "index: it stopped"
    assert text(ranking, "uncoded") == "index: a plain string"


def test_transforms_and_zeros():
    logs = np.log(INDICES)

    def aicc(table, **options):
        return st.compare_structures(table, HYPOTHESES, **ONE_FORM, **options).table["aicc"]

    assert_allclose(
        aicc(INDICES, transform="log-z"), aicc((logs - logs.mean()) / logs.std(), transform="none")
    )
    with pytest.warns(st.InputWarning, match="zero indices are taken as gaps"):
        assert_allclose(aicc(INDICES.fillna(0), zeros="gap"), aicc(INDICES))


def test_one_failure_stays_in_the_table_unranked(monkeypatch):
    def flags(spec, *others):
        if len(spec.states) == 3:
            raise np.linalg.LinAlgError("singular")
        return ()

    monkeypatch.setattr(grid, "fit_flags", flags)
    ranking = st.compare_structures(INDICES, HYPOTHESES, **ONE_FORM)
    last = ranking.table.iloc[-1]
    assert (last["hypothesis"], last["converged"], last["weight"], last["flags"]) == (
        "three",
        False,
        0,
        "failed: singular",
    )
    assert np.isnan(last["aicc"])
    assert "1 of 4 models failed" in ranking.summary()
    with pytest.raises(st.InputError, match="no fit"):
        ranking.model("three")


def test_a_spike_is_never_ranked_on():
    indices = INDICES.assign(s3=INDICES["s3"].where(INDICES.index.isin([1995, 2005])))
    ranking = st.compare_structures(indices, HYPOTHESES)
    spiked = ranking.table[ranking.table["flags"].str.contains("spike")]
    assert len(spiked) > 0
    assert not (spiked["loglik"] > ranking.table.query("hypothesis == 'true'")["loglik"].max() + 12).any()
    assert "s3" in text(ranking, "short_survey")


def test_a_ranking_pickles_and_prints_within_80_columns(ranking):
    copy = pickle.loads(pickle.dumps(ranking))
    assert copy.summary() == ranking.summary()
    assert copy.preferred.params.equals(ranking.preferred.params)
    long = st.compare_structures(INDICES, HYPOTHESES.rename(columns=lambda name: name * 30), **ONE_FORM)
    assert max(map(len, long.summary().splitlines())) <= 80
    assert set(ranking.params_by_covariates()["covariates"]) == {"none", "nao", "catch", "nao+catch"}


def changed(table, row, column, value):
    table = table.copy()
    table.loc[row, column] = value
    return table


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"indices": changed(INDICES, 1995, "s1", 0)}, "0 for 's1' in 1995.*zeros='gap'"),
        ({"indices": changed(INDICES, 1995, "s1", -9), "zeros": "gap"}, "-9 for 's1' in 1995"),
        ({"indices": INDICES.assign(s2=np.nan)}, "no value at all for 's2'"),
        ({"indices": INDICES.rename({1991: 1990})}, "repeats the year 1990"),
        ({"indices": INDICES.iloc[:2]}, "at least 3"),
        (
            {"hypotheses": HYPOTHESES.rename({"s1": "s_1"})},
            "'s1' is missing from hypotheses. Did you mean 's_1'",
        ),
        ({"hypotheses": changed(HYPOTHESES, "s1", "true", None)}, "'true' gives 's1' no stock"),
        (
            {"hypotheses": changed(HYPOTHESES, "far", "true", "SS"), **COVARIATES},
            "'far' in 'SS', a stock with no survey",
        ),
        ({"hypotheses": HYPOTHESES.drop("far"), **COVARIATES}, "area 'far' is missing"),
        ({"shared": {"nao": COVARIATES["shared"]["nao"].drop(2003)}}, "gap for 'nao' in 2003"),
        ({"shared": {"nao": np.full(25, 0.1)}}, "'nao' has no variation"),
        (
            {"by_area": {"catch": COVARIATES["by_area"]["catch"].assign(far=0)}},
            "'catch.T' under three has no variation",
        ),
        ({"Q": "unconstraned"}, "Did you mean 'unconstrained'"),
        ({"u": "N=S"}, "No form of u or B applies to 'one'"),
        ({"R": "known"}, "needs the surveys' CVs"),
        ({"R": "known", "cv": 20}, "fractions"),
        ({"R": "known", "cv": changed(INDICES * 0 + 0.2, 1995, "s1", np.nan)}, "gap for 's1' in 1995"),
        ({"R": "known", "cv": {"s0": [0.1, 0.2]}}, "each of the 25 years"),
        ({"R": "known", "cv": np.full((25, 3), 0.2)}, "each of the 4 surveys"),
        ({"transform": "ln"}, "transform must be"),
        ({"max_fits": 10}, "needs 25 fits"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(st.InputError, match=message):
        st.compare_structures(**{"indices": INDICES, "hypotheses": HYPOTHESES, **options})
