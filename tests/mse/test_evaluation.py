import functools
import pickle
from concurrent.futures import Executor, Future

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stocktss as st
from stocktss.mse.result import findings
from stocktss.mse.settings import Scenario
from stocktss.mse.statistics import read_at
from tests.refpoints.stocks import example, said, steep

LIMITS = {"blim": 1e6, "bpa": 1.35e6}


@functools.cache
def fitted():
    return st.Ensemble.of(st.fit_recruitment(example().recruitment(), "beverton_holt"), rho=0.3)


def evaluate(**options):
    return st.evaluate_harvest(
        **{"stock": example(), "recruitment": fitted(), "n": 40, "seed": 1, **LIMITS, **options}
    )


def numbers(table):
    return table.loc[:, "alpha":].to_numpy()


def test_at_r2_of_zero_the_perfect_index_is_no_index():
    result = evaluate(r2=0, fecundity=["linear", "quadratic"], perception=["no index", "perfect index"])
    blocks = numbers(result.table).reshape(4, 10, -1)
    assert (blocks == blocks[0]).all()
    assert result.at_equal_catch()["verdict"].tolist() == ["", "unclear"] * 2


def test_a_scenario_does_not_depend_on_the_others():
    many = evaluate(fecundity=["linear", "logistic"], r2=[0.2, 0.8], alpha=[0.2, 0.05, 0.1]).table
    one = evaluate(
        fecundity="logistic", r2=0.8, perception="estimated index", index_years=10, alpha=0.1
    ).table
    assert_allclose(numbers(many.merge(one.loc[:, :"alpha"])), numbers(one), rtol=1e-8)


class Pickling(Executor):
    def submit(self, *call):
        function, item = pickle.loads(pickle.dumps(call))
        future = Future()
        future.set_result(function(item))
        return future


def test_a_seed_fixes_the_result_whoever_computes_it():
    first = evaluate(n=300, n_jobs=1, seed=None)
    for workers in ({"n_jobs": 3}, {"executor": Pickling()}):
        pd.testing.assert_frame_equal(
            evaluate(n=300, seed=first.seed, **workers).table, first.table, check_exact=True
        )
    assert not evaluate(n=300, seed=first.seed + 1).table.equals(first.table)


def test_own_rules_may_take_arrays_or_single_numbers():
    def scalar(ssb, alpha, last_tac):
        if alpha * ssb > 1.2 * last_tac:
            return 1.2 * last_tac
        return max(alpha * ssb, 0.9 * last_tac)

    options = {"alpha": [0.05, 0.2], "perception": "no index", "paths": True}
    own = evaluate(rule=lambda ssb, alpha: alpha * ssb, **options)
    pd.testing.assert_frame_equal(own.paths, evaluate(**options).paths)
    assert str(pickle.loads(pickle.dumps(own))) == str(own)
    limited = evaluate(max_change=(0.1, 0.2), **options).paths
    assert_allclose(evaluate(rule=scalar, **options).paths["tac"], limited["tac"])
    before = limited.groupby(["alpha", "run"])["tac"].shift().fillna(example().history["catch"].iloc[-1])
    assert_allclose((limited["tac"] / before).agg(["min", "max"]), [0.9, 1.2])


def test_a_closed_fishery_can_reopen_under_a_limit():
    paths = evaluate(max_change=0.1, last_tac=0, alpha=0.1, paths=1).paths
    assert_allclose(*paths.loc[paths["year"] == 1, ["tac", "perceived_ssb"]].T.to_numpy() * [[1], [0.1]])


def test_the_error_of_a_risk_and_the_sample_paths_come_from_the_runs():
    result = evaluate(perception="no index", alpha=0.15, paths=True)
    shares = (result.paths["ssb"] < result.bpa).groupby(result.paths["run"]).mean()
    assert result.table["p_below_bpa_se"].item() == pytest.approx(shares.sem()) and shares.sem() > 0
    pd.testing.assert_frame_equal(result.sample_paths, result.paths.query("run < 5"))
    assert (result.settings["n"], result.settings["bio_years"], result.alpha.tolist()) == (
        40,
        (2015, 2024),
        [0.15],
    )


def test_kept_years_are_the_last():
    result = evaluate(perception="no index", alpha=0.15, kept_years=6, paths=True)
    last = result.paths[result.paths["year"] > 14]
    assert_allclose(
        result.table[["catch_p50", "p_below_bpa"]].iloc[0],
        [last["catch"].median(), (last["ssb"] < 1.35e6).mean()],
    )


@pytest.mark.slow
def test_monte_carlo_errors_match_the_spread_between_seeds():
    columns, values, errors = ["catch_p50", "catch_variation", "p_below_bpa"], [], []
    for seed in range(60):
        result = evaluate(
            perception=["no index", "perfect index"],
            alpha=[0.05, 0.08, 0.11, 0.14, 0.17],
            n=192,
            seed=seed,
        )
        equal, safe = result.at_equal_catch(185e3).iloc[1], result.at_equal_risk(0.15, limit="bpa").iloc[0]
        rows = [
            *((result.table.iloc[2], name) for name in columns),
            (equal, "risk"),
            (equal, "difference"),
            (safe, "catch"),
        ]
        values.append([row[name] for row, name in rows])
        errors.append([row[f"{name}_se"] for row, name in rows])
    assert_allclose(
        np.std(values, axis=0, ddof=1) / np.sqrt(np.mean(np.square(errors), axis=0)), 1, atol=0.28
    )


def test_equal_catch_and_equal_risk_agree_with_a_run_at_the_alpha_found():
    result = evaluate(n=500, perception=["no index", "smoothed"])
    for row in result.at_equal_catch().itertuples():
        direct = evaluate(n=500, perception=row.perception, alpha=row.alpha).table.iloc[0]
        assert direct["catch_p50"] == pytest.approx(row.catch, rel=0.005)
        assert direct["p_below_bpa"] == pytest.approx(row.risk, abs=0.005)
    row = result.at_equal_risk().iloc[0]
    direct = evaluate(n=500, perception="no index", alpha=row["alpha"]).table.iloc[0]
    assert_allclose(
        [direct["p_below_blim"], direct["catch_p50"]], [0.05, row["catch"]], atol=0.005, rtol=0.005
    )
    assert result.at_equal_catch(1e7)["risk"].isna().all()
    assert result.at_equal_risk(0.999)["reason"].str.contains("lower").all()


def test_a_coarse_grid_of_alpha_is_flagged():
    with pytest.warns(st.FitWarning):
        assert said(evaluate(alpha=[0.05, 0.25], n=100).cautions, "coarse_grid")
    assert evaluate(n=100).flags == ()


def test_the_lowest_alpha_is_read_and_nothing_is_extrapolated():
    alpha, catch, risk = np.arange(4.0), np.array([[1.0], [3], [3], [5]]), np.arange(4.0)[:, None]
    found = [read_at(alpha, catch, risk, value)[0] for value in (0.9, 1, 3, 5, 5.1)]
    assert_allclose(found, [np.nan, 0, 1, 3, np.nan])


def test_findings_say_where_an_index_helps():
    scenarios = [
        Scenario(form, r2, "estimated index", 30) for form in ("linear", "quadratic") for r2 in (0.2, 0.5, 1)
    ]
    verdicts = pd.DataFrame(
        {"risk": 0.1, "verdict": ["unclear", "better", "better", "worse", "worse", "worse"]}
    )
    assert findings(scenarios, verdicts) == [
        "An index estimated from 30 years lowers the risk for linear fecundity from r² = 0.5; "
        "it raises it for quadratic fecundity."
    ]


def test_a_stock_with_no_history_runs_from_the_unfished_state():
    stock = st.Stock.from_vectors(ages=range(1, 6), selectivity=1, m=0.3, maturity=1, stock_wt=1)
    options = {"recruitment_sigma": 0.4, "recruitment_ar1": 0, "blim": 500, "max_change": 0.2, "n": 100}
    with pytest.warns(st.FitWarning):
        result = st.evaluate_harvest(stock, steep(stock), **options)
    assert "Bpa is 695" in str(result) and said(result.cautions, "no_last_tac")
    with pytest.raises(st.InputError, match="needs huge_size"):
        st.evaluate_harvest(stock, steep(stock), huge_chance=0.1, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"r2": [0.5, 1.1]}, "r2 must"),
        ({"r2": []}, "r2 is empty"),
        ({"huge_chance": 5}, "huge_chance must"),
        ({"huge_size": 1e7}, "huge_size needs huge_chance"),
        ({"p_enter": -0.1}, "p_enter must"),
        ({"alpha": [0.1, -0.1]}, "alpha must"),
        ({"alpha": np.nan}, "alpha must"),
        ({"alpha": np.ones((2, 2))}, "alpha must"),
        ({"rule": lambda ssb, alpha: np.nan * ssb}, r"rule \(<lambda>\) returned nan .* in year 1"),
        ({"rule": lambda ssb, alpha: -1}, "rule .* returned -1"),
        ({"rule": lambda ssb, alpha: None}, "rule .* must return one number"),
        ({"rule": lambda ssb, alpha: (1, 2)}, "rule .* must return one number"),
        ({"rule": lambda ssb: ssb}, "rule must take"),
        ({"rule": "ICES"}, "Did you mean 'ices'"),
        ({"btrigger": 1e6}, "btrigger belongs"),
        ({"max_change": 20}, "max_change"),
        ({"fecundity": "cubic"}, "fecundity must"),
        ({"perception": "perfect"}, "Did you mean 'perfect index'"),
        ({"survey": "ssb", "r2": 0.5}, "r2 is for egg surveys"),
        ({"survey": "ssb", "perception": "perfect index"}, "With survey='ssb'"),
        ({"survey_every": 0}, "survey_every must"),
        ({"index_years": 2}, "index_years must"),
        ({"kept_years": 21}, "kept_years must"),
        ({"n": 100_000, "n_years": 200}, "lower n"),
        ({"n": 20_000, "paths": True}, "paths=10000"),
        ({"blim": 2e6}, "blim .* is above bpa"),
        ({"recruitment": st.Curve("ricker", a=1, b=1e-6)}, "give recruitment_sigma"),
        ({"stock": "stock.csv"}, "stock must be a Stock"),
    ],
)
def test_bad_settings_are_refused_by_name(options, message):
    with pytest.raises(st.InputError, match=message):
        evaluate(**options)


ODD = {
    "alpha": [0, [0, 20], [1e-300, 0.1], [0.1, 0.2], [5, 10]],
    "n": [1, 2, 33],
    "n_years": [2, 5],
    "r2": [0, 1, [0.1, 1]],
    "index_years": [3, [3, 4, 5, 6, 7, 8]],
    "survey_cv": [0, 2],
    "fecundity_sd": [0, 2],
    "measurement_sd": [0, 10],
    "p_enter": [0, 1],
    "huge_chance": [0, 1],
    "recruitment_sigma": [0, 3],
    "f_max": [1e-6, 999],
    "max_change": [None, 0, 1],
    "survey_every": [1, 4],
    "rule": ["fraction", "ices"],
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(k, marks=pytest.mark.slow) for k in range(12, 40))]
)
def test_odd_settings_give_finite_tables_and_a_summary_that_fits(seed):
    rng = np.random.default_rng(seed)
    options = {name: values[rng.integers(len(values))] for name, values in ODD.items() if rng.random() < 0.7}
    result = evaluate(paths=True, **options)
    assert np.isfinite(result.table[["catch_p50", "catch_variation", "p_below_bpa"]]).all(axis=None)
    met = result.paths[result.paths["f"] < options.get("f_max", 20)]
    assert_allclose(met["catch"], met["tac"], rtol=1e-10, atol=1e-290)
    assert max(map(len, str(result).splitlines())) <= 80 and "nan" not in str(result)
    assert str(result).encode("cp1252")


def test_a_start_below_a_limit_is_flagged():
    ssb = example().history["ssb"].iloc[-1]

    def flags(blim, bpa, **options):
        result = evaluate(blim=blim * ssb, bpa=bpa * ssb, alpha=0.1, perception="no index", **options)
        return said(result.cautions, "starts_low")

    assert "below Blim" in flags(1.1, 1.5) and "kept_years (--kept-years)" in flags(1.1, 1.5)
    assert "below Bpa" in flags(0.9, 1.1) and not flags(0.5, 0.9)
    assert "15 of 20" in flags(1.1, 1.5, kept_years=5)


def test_the_summary_says_what_is_assumed_of_the_survey():
    eggs = " ".join(evaluate(survey_cv=0.25, fecundity_sd=0.4).summary().split())
    assert "survey CV of 0.25 and a fecundity SD of 0.4" in eggs and "With the assumed survey" in eggs
    for perception in (None, "unsmoothed"):
        plain = " ".join(evaluate(survey="ssb", perception=perception).summary().split())
        assert "survey CV of 0.3." in plain and "unsmoothed" in plain and "no index" not in plain


def test_a_gain_in_catch_at_equal_risk_is_told():
    result = evaluate(perception=["no index", "perfect index"], r2=1, n=200)
    plain, perfect = result.at_equal_risk()["catch"]
    told = f"A perfect index gives {perfect / plain - 1:.0%} more catch at that risk"
    assert told in " ".join(result.summary().split())
    assert "more catch" not in " ".join(
        evaluate(perception=["no index", "perfect index"], r2=0).summary().split()
    )


def test_a_curve_that_levels_off_only_far_beyond_the_data_counts_as_boundless():
    highest = example().history["ssb"].max()
    usual = fitted().table.iloc[0]
    slope = (example().recruitment().eval("recruits / ssb")).max()
    rows = [(usual["a"], usual["b"]), (slope * 1e6 * highest, 1e6 * highest)]
    curves = st.Ensemble(pd.DataFrame(rows, columns=["a", "b"]).assign(curve="beverton_holt", sigma=0.4))
    assert "50%" in said(evaluate(recruitment=curves, survey="ssb").cautions, "unbounded_growth")
