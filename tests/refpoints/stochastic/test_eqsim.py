import inspect
import json
import pickle
import re
from concurrent.futures import ProcessPoolExecutor
from dataclasses import fields
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import stocktss as st
from stocktss.refpoints.stochastic.grid import _steps
from stocktss.refpoints.stochastic.settings import EqSimSettings
from tests.refpoints.stocks import example, example_ensemble, random_stock, said, steep

LIMITS = {"blim": 6e5, "bpa": 8e5}
GRID = np.linspace(0, 0.5, 26)
CONSTANT = {"bio_years": 3, "sel_years": 3, "bio_const": True, "sel_const": True}


def run(**options):
    return st.eqsim(example(), example_ensemble(), **{"f": GRID, "seed": 1, **LIMITS, **options})


def noise(row, column="recruits", stock=None, **options):
    """Years by populations, from a curve that gives one recruit at any SSB."""
    flat = pd.DataFrame([{"curve": "beverton_holt", "a": 1, "b": 0, **row}])
    options = {"f": 0.2, "recruitment_ar1": False, "n": 400, "paths": True, "seed": 1, **options}
    return st.eqsim(stock or random_stock(1), flat, **options).paths[column].to_numpy().reshape(400, -1).T


def lag_one(values):
    return np.corrcoef(values[1:].ravel(), values[:-1].ravel())[0, 1]


@pytest.mark.parametrize("case", ["saithe", "saithe_advice_rule", "plaice", "horse_mackerel"])
@pytest.mark.filterwarnings("ignore:.*is taken as every year")  # JSON holds each span as a list
def test_the_answers_of_msy(shared, case):
    folder = shared / "reference" / "eqsim"
    given = json.loads((folder / f"{case}.json").read_text())
    stock, expected = st.Stock(pd.read_csv(shared / given["data"]), given["fbar"]), given["expected"]
    sim = st.eqsim(
        stock, pd.read_csv(folder / f"{case}_curves.csv"), f=expected["f"], seed=1, **given["options"]
    )
    for name, tolerance in {
        "f05": 0.04,
        "f50": 0.04,
        "fmsy": 0.06,
        "fmsy_lower": 0.06,
        "fmsy_upper": 0.06,
    }.items():
        assert getattr(sim, name) == pytest.approx(expected[name], rel=tolerance), name
    standing = (sim.table.index > 0) & (sim.table.index < sim.f50)
    for name in ("ssb_p50", "landings_p50"):
        # Both programs have this error.
        errors = (sim.table[name] - expected[name]) / (np.sqrt(2) * sim.table[f"{name}_se"])
        assert errors[standing].abs().max() < 3, name


def test_without_noise_the_points_are_the_equilibrium_s():
    stock = random_stock(5)
    curve = steep(stock)
    points, curves = (
        st.reference_points(stock, curve),
        st.equilibrium_curves(stock, curve, f=np.linspace(0, 1, 4001)),
    )
    sim = st.eqsim(stock, st.Ensemble.of(curve, sigma=0), blim=points.at["spr30", "ssb"], n=3, **CONSTANT)
    within = curves.index[curves["landings"] >= 0.95 * points.at["msy", "landings"]]
    assert_allclose(
        [sim.fmsy, sim.fmsy_lower, sim.fmsy_upper], [points.at["msy", "f"], *within[[0, -1]]], rtol=3e-3
    )
    assert sim.f50 == pytest.approx(points.at["spr30", "f"], rel=0.04)
    assert sim.fcrash == pytest.approx(points.at["crash", "f"], rel=0.05)
    assert_allclose(sim.populations["fmsy"], sim.fmsy)
    assert_allclose(sim.points["se"], 0, atol=1e-12)


def test_recruitment_noise_is_stationary_ar1_then_clamped():
    free = np.log(noise({"sigma": 0.5}, recruitment_ar1=0.6, clamp=None))
    assert free.std() == pytest.approx(0.5, rel=0.02) and free[0].std() == pytest.approx(0.5, rel=0.1)
    assert abs(np.median(free)) < 0.015 and lag_one(free) == pytest.approx(0.6, abs=0.015)
    assert_allclose(np.log(noise({"sigma": 0.5}, recruitment_ar1=0.6)), free.clip(-1.5, 1.5), atol=1e-12)


def test_other_error_laws_take_the_same_deviates():
    z = np.log(noise({"sigma": 1.0}, n_years=50))
    gamma = stats.gamma(4, scale=0.25).ppf(stats.norm.cdf(z))
    assert_allclose(noise({"sigma": 0.5, "errors": "gamma"}, n_years=50), gamma, rtol=1e-6)
    assert_allclose(
        noise({"sigma": 0.5, "errors": "normal"}, n_years=50), np.maximum(1 + z / 2, 0), atol=1e-12
    )


def test_truncation_narrows_recruitment_and_keeps_its_mean():
    stock, row = random_stock(1, n_years=30), {"a": 750, "sigma": 0.4}
    free, cut = (noise(row, stock=stock, truncate=truncate, clamp=None) for truncate in (False, True))
    assert 450 < cut.min() < cut.max() < 1200 < free.max()
    assert cut.mean() == pytest.approx(free.mean(), rel=0.01)


def test_advice_error_has_the_stated_innovations():
    error = np.log(noise({"sigma": 0}, "realised_f", f_cv=0.2, f_phi=0.7) / 0.2)
    assert (error[1:] - 0.7 * error[:-1]).std() == pytest.approx(0.2, rel=0.01)
    assert error[0].std() == pytest.approx(0.2 / np.sqrt(1 - 0.49), rel=0.1)


def test_ssb_error_reaches_only_the_rule():
    options = {"stock": random_stock(1, timing=0), "btrigger": 1e6, "ssb_cv": 0.3}
    f, ssb = (noise({"sigma": 0}, column, **options) for column in ("realised_f", "ssb"))
    error = np.log(f / (0.2 * ssb / 1e6))
    assert error.std() == pytest.approx(0.3, rel=0.01) and abs(lag_one(error)) < 0.015


def test_where_the_autocorrelation_comes_from():
    ensemble, short = example_ensemble(), {"f": 0.1, "n_years": 2, "kept_years": 1}
    pairs = example().recruitment()
    residuals = np.log(pairs["recruits"] / ensemble.curves()[1](pairs["ssb"]))
    table = ensemble.table.assign(rho=[0.7] + [np.nan] * 199)
    assert_allclose(st.eqsim(example(), table, **short).populations["rho"][:2], [0.7, residuals.autocorr()])
    overruled = st.eqsim(example(), table, recruitment_ar1=0.2, **short)
    assert (overruled.populations["rho"] == 0.2).all() and "0.2" in said(overruled.cautions, "ar1_assumed")
    bare = st.eqsim(st.Stock(example().table.drop(columns="stock_n"), (2, 8)), ensemble.table, **short)
    assert (bare.populations["rho"] == 0).all() and said(bare.cautions, "ar1_assumed")


@pytest.mark.slow
def test_the_monte_carlo_error_is_the_spread_between_seeds():
    one_curve = st.Ensemble.of(steep(example(), r0=5e6), sigma=0.6, rho=0.5)
    options = {"f": GRID[:18], "n": 64, "n_years": 100, "f_cv": 0.2, **LIMITS}
    runs = [st.eqsim(example(), one_curve, seed=seed, **options) for seed in range(30)]
    for read, error in [
        *((lambda sim, k=k: sim.points.loc[k], "se") for k in ("f05", "f50", "fmsy_upper")),
        (lambda sim: sim.table.iloc[6].rename({"ssb_p50": "estimate"}), "ssb_p50_se"),
    ]:
        found = pd.DataFrame([read(sim) for sim in runs])
        assert 0.65 < found[error].mean() / found["estimate"].std() < 1.5


def test_workers_and_the_rest_of_the_grid_change_nothing():
    small = {"n": 300, "n_years": 60}
    alone = run(n_jobs=1, **small)
    others = [run(n_jobs=3, **small), pickle.loads(pickle.dumps(alone))]
    for other in others:
        assert_frame_equal(other.table, alone.table, check_exact=True)
        assert_frame_equal(other.points, alone.points, check_exact=True)
    assert_frame_equal(run(f=GRID[5:7], **small).table, alone.table.iloc[5:7], check_exact=True)
    assert run(seed=2, **small).f05 != alone.f05


@pytest.mark.slow
def test_another_process_gives_the_same_answer():
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        far, near = (run(n=300, n_years=60, **workers) for workers in ({"executor": pool}, {"n_jobs": 1}))
    assert_frame_equal(far.table, near.table, check_exact=True)
    assert_frame_equal(far.points, near.points, check_exact=True)


def test_the_monte_carlo_error_of_a_risk_is_that_of_a_mean_over_populations():
    sim = run(f=0.25, n=50, n_years=60, paths=True)
    shares = (sim.paths["ssb"].unstack().iloc[:, -50:] < LIMITS["blim"]).mean(axis=1)
    assert sim.table["p_below_blim_se"].item() == pytest.approx(shares.sem()) and shares.sem() > 0


def test_the_settings_have_the_defaults_of_eqsim_and_are_on_the_result():
    defaults = {field.name: field.default for field in fields(EqSimSettings) if field.name != "seed"}
    assert defaults == {name: inspect.signature(st.eqsim).parameters[name].default for name in defaults}
    settings = run(f=0.1, sel_years=3, n_years=60).settings
    assert (settings["blim"], settings["bio_years"], settings["sel_years"]) == (
        6e5,
        (2015, 2024),
        (2022, 2024),
    )


@pytest.mark.parametrize(
    ("f", "side"), [(np.linspace(0, 0.06, 7), "beyond"), (np.linspace(0.3, 0.5, 5), "below")]
)
def test_a_point_off_the_grid_is_not_its_edge(f, side):
    with pytest.warns(st.FitWarning):
        sim = run(f=f)
    assert "Fmsy" in said(sim.cautions, "point_missing")
    assert np.isnan([sim.f05, sim.f50, sim.fmsy, sim.fmsy_lower, sim.fmsy_upper]).all()
    assert sim.points.loc[["f05", "f50", "fmsy"], "reason"].str.contains(side).all()


def test_one_end_of_the_range_can_be_off_the_grid():
    sim = run(f=np.linspace(0, 0.14, 15))
    assert sim.fmsy_lower < sim.fmsy < 0.14 and np.isnan(sim.fmsy_upper)
    assert re.search("Fmsy upper.*0.14", said(sim.cautions, "point_missing"))


@pytest.mark.parametrize(("fine_end", "last"), [(0.002, 0.002), (0.002, 0.1), (0.002, 4.0), (0.3, 0.5)])
def test_the_grid_stays_short_however_far_apart_the_points_lie(fine_end, last):
    grid = _steps(fine_end, last, 5.0)
    assert grid.size < 125 and grid[-1] >= 5 and (grid <= fine_end).sum() > 20
    assert (np.diff(grid) < 0.2 * np.maximum(grid[:-1], fine_end))[grid[:-1] < last].all()


def test_risk_without_fishing_and_coarse_grids_are_flagged():
    assert "even with no fishing" in run(blim=5e6, bpa=None).points.at["f05", "reason"]
    assert "0.1" in said(run(f=np.linspace(0, 1, 11)).cautions, "coarse_grid")
    assert run(blim=None).points.at["f05", "reason"] == "no blim was given" and not run(blim=None).flags


@pytest.mark.parametrize("scale", [0.05, pytest.param(1, marks=pytest.mark.slow), 8])
def test_the_grid_is_found_on_any_scale_of_f(scale):
    """F at the oldest age is changed, and is made the mean F; the fishery is otherwise the same."""
    table = example().table
    table.loc[table["age"] == 11, "harvest"] *= scale
    stock = st.Stock(table, (11, 11))
    found = st.eqsim(stock, example_ensemble(), seed=1, **LIMITS)
    fine = st.eqsim(stock, example_ensemble(), f=np.linspace(0, 1.2 * found.f50, 81), seed=1, **LIMITS)
    assert_allclose(
        found.points["estimate"].drop(["fcrash", "fmsy"]),
        fine.points["estimate"].drop(["fcrash", "fmsy"]),
        0.02,
    )
    assert np.isfinite(found.fcrash) and len(found.table) < 80


def test_curves_can_be_named_and_fixed_at_blim():
    sim = st.eqsim(example(), "hockey_stick_at_blim", f=GRID, n=50, seed=1, **LIMITS)
    assert (sim.ensemble.table["b"] == 6e5).all() and sim.ensemble.table["a"].nunique() > 40


def test_a_fit_is_repeated_and_a_part_of_an_ensemble_is_spread():
    fit, short = (
        st.fit_recruitment(example().recruitment(), "ricker"),
        {"f": 0.1, "n_years": 2, "kept_years": 1},
    )
    assert len(st.eqsim(example(), fit, **short).populations) == 1000
    rows = pd.concat(
        [st.Ensemble.of(fit).table] * 100 + [st.Ensemble.of(steep(example()), sigma=1).table] * 100
    )
    assert st.eqsim(example(), rows, n=10, **short).populations["curve"].value_counts().tolist() == [5, 5]


def test_curves_without_limit_stay_finite_and_are_flagged():
    rows = pd.DataFrame({"curve": ["power", "ricker"], "a": [1, 8], "b": [3, 0], "sigma": 0.5})
    sim = st.eqsim(example(), rows, f=GRID[:5], n=20, seed=1, **LIMITS)
    assert np.isfinite(sim.table.filter(regex="_p..$")).all(axis=None)
    assert said(sim.cautions, "unbounded_growth")


def test_an_msy_far_beyond_the_data_is_flagged():
    nearly_proportional = st.Ensemble.of(st.Curve("beverton_holt", a=5e12, b=1e12), sigma=0.1)
    with pytest.warns(st.FitWarning):
        assert said(st.eqsim(example(), nearly_proportional, n=10, seed=1).cautions, "fmsy_rejected")


def test_the_summary_and_the_rule():
    sim = run(btrigger=8e5)
    assert max(map(len, sim.summary().splitlines())) <= 80 and f"{sim.fmsy:.3g}" in sim.summary()
    assert_allclose(sim.advice([0, 4e5, 9e5], 0.2), [0, 0.1, 0.2])
    assert sim.at(sim.f05)["p_below_blim"] == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blim": 9e5}, r"blim \(900,000\) is above bpa \(800,000\)"),
        ({"bio_years": (1970, 2000)}, "bio_years is 1970 to 2000"),
        ({"sel_years": (2020, 2025)}, "sel_years is 2020 to 2025"),
        ({"f": [-0.1, 0.1]}, "Each value of f"),
        ({"f": []}, "one or more"),
        ({"f_phi": 1}, "f_phi"),
        ({"f_cv": 21.2}, "f_cv"),
        ({"recruitment_ar1": 1}, "recruitment_ar1"),
        ({"bio_const": "no"}, "bio_const must be True or False"),
        ({"f_bycatch": 0.05}, "needs both"),
        ({"kept_years": 300}, "kept_years"),
        ({"n": 10**9}, "n must be"),
        ({"n": 5000, "paths": True}, "paths=4807"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(st.InputError, match=message):
        run(**options)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (st.Curve("ricker", a=1, b=1), "no scatter"),
        ("riker", "Did you mean 'ricker'"),
        ("hockey_stick_at_blim", "blim"),
    ],
)
def test_bad_recruitment(source, message):
    with pytest.raises(st.InputError, match=message):
        st.eqsim(example(), source)
