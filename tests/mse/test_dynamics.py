"""The closed loop against its twin, the equilibrium and EqSim."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stocktss as st
from stocktss.mse.feedback import QUANTITIES
from tests.mse import slow
from tests.refpoints import slow as plain
from tests.refpoints.stocks import SHARED_FBAR, example, example_ensemble, random_stock, real, said, steep

EXACT = {"survey": "ssb", "survey_cv": 0, "perception": "no index"}
STILL = {**EXACT, "recruitment_sigma": 0, "bio_const": True, "sel_const": True, "n": 1, "paths": True}
SHAPES = pytest.mark.parametrize(("first_age", "timing"), [(0, 0.0), (0, 0.9), (1, 0.4), (3, 0.0)])


def arrays(result):
    """Quantities by years by α by runs, for one scenario."""
    shape = result.paths[["alpha", "run", "year"]].nunique()
    return result.paths[list(QUANTITIES)].to_numpy().reshape(*shape, -1).transpose(3, 2, 0, 1)


@SHAPES
@pytest.mark.parametrize(
    ("scenario", "options"),
    [
        (("linear", 0.5, "no index", None), {}),
        (("quadratic", 0.7, "perfect index", None), {"max_change": 0.3}),
        (("logistic", 0.9, "estimated index", 10), {"btrigger": 900.0, "f_max": 0.5}),
        (("linear", 0.3, "smoothed", None), {"every": 3}),
    ],
)
def test_every_year_of_every_run_matches_the_twin(first_age, timing, scenario, options):
    stock, alpha = random_stock(1, first_age, timing=timing, n_years=10), [0.05, 0.2, 0.45]
    curve = steep(stock, "ricker" if first_age else "beverton_holt")
    row = {"curve": curve.name, "a": curve.a, "b": curve.b, "sigma": 0.5, "rho": 0.4}
    given = {key.replace("every", "survey_every"): value for key, value in options.items()}
    given |= dict(zip(("fecundity", "r2", "perception", "index_years"), scenario, strict=True))
    huge, rule = {"huge_chance": 0.1, "huge_size": 6000.0}, "ices" if "btrigger" in options else "fraction"
    limits = {"bpa": 900.0, "blim": 600.0}
    result = st.evaluate_harvest(
        stock, pd.DataFrame([row]), rule=rule, alpha=alpha, process_sd=0.2, n=270, n_years=8, paths=True, seed=3,
        **limits, **huge, **given,
    )  # fmt: skip
    noise = slow.random_numbers(3, 8, 270)
    smoothing = (0.04, 0.45) if scenario[2] == "smoothed" else None
    world, factor = slow.world(stock, row, noise, **huge), slow.survey_factor(noise, *scenario)
    expected = slow.simulate(world, factor, alpha, smoothing=smoothing, **options)
    # Near the most that can be caught, F is barely determined, so such runs part ways.
    moderate = (expected[4] < 5).all(axis=0)
    assert moderate.mean() > 0.8
    assert_allclose(arrays(result)[:, :, moderate], expected[:, :, moderate], rtol=1e-7)
    columns = ["catch_p50", "catch_variation", "p_below_bpa", "p_below_blim"]
    assert_allclose(result.table[columns], slow.statistics(arrays(result), **limits), rtol=1e-12, atol=1e-15)


@SHAPES
def test_without_noise_the_catch_is_the_tac_and_the_stock_settles_at_its_equilibrium(first_age, timing):
    stock, f = random_stock(2, first_age, timing=timing), 0.25
    curve, means = steep(stock), plain.means_of(stock, 6)
    spr, ypr, _ = plain.cohort(means, f)
    ssb = plain.settled_ssb(curve, spr)
    for rule, alpha in (("fraction", ypr / spr), ("ices", f)):
        paths = st.evaluate_harvest(
            stock, curve, rule=rule, alpha=alpha, bpa=ssb / 2, n_years=300, **STILL
        ).paths
        assert_allclose(paths["catch"], paths["tac"], rtol=1e-10)
        assert_allclose(paths[["ssb", "f", "catch"]].iloc[-1], [ssb, f, ssb * ypr / spr], rtol=1e-8)


@SHAPES
@pytest.mark.parametrize("n_ages", [2, 9, 30])
def test_baranov_s_equation_is_solved_from_the_lightest_fishing_to_the_heaviest(first_age, timing, n_ages):
    stock = random_stock(3, first_age, n_ages, timing)
    alpha = [0, *np.geomspace(1e-9, 0.05, 8), *np.geomspace(0.06, 20, 180)]
    result = st.evaluate_harvest(stock, steep(stock), alpha=alpha, bpa=100, n_years=2, **STILL)
    first = result.paths[result.paths["year"] == 1]
    last = {name: stock[name].iloc[-1].to_numpy() for name in ("stock_n", "m", "harvest")}
    numbers = np.tile(slow.aged(last["stock_n"], last["m"] + last["harvest"]), (len(alpha), 1))
    means, f = plain.means_of(stock, 6), first[["f"]].to_numpy()
    if first_age:
        numbers[:, 0] = first["recruits"]
    assert_allclose(first["ssb"], plain.ssb_of(numbers, means, f), rtol=1e-10)
    if not first_age:
        assert_allclose(first["recruits"], steep(stock)(first["ssb"]), rtol=1e-12)
        numbers[:, 0] = first["recruits"]
    caught, capped = plain.yields_of(numbers, means, f)[0], (first["f"] == 20).to_numpy()
    assert_allclose(first["catch"], caught, rtol=5e-11)
    assert_allclose(caught[~capped], first["tac"][~capped], rtol=1e-10)
    assert capped[-1] and (caught[capped] < first["tac"][capped]).all()
    assert first["f"].iloc[0] == 0 and first["f"][~capped].max() > 1.5


def test_an_impossible_tac_stops_at_the_cap_and_is_counted():
    def greedy(ssb, alpha, year):
        return 1e9 if year in (2, 5) else alpha * ssb

    with pytest.warns(st.FitWarning):
        result = st.evaluate_harvest(
            example(),
            example_ensemble(),
            rule=greedy,
            alpha=0.01,
            f_max=0.7,
            n=9,
            n_years=10,
            paths=True,
            **EXACT,
        )
    assert said(result.cautions, "f_capped")
    assert result.table["p_capped"].item() == pytest.approx(0.2)
    assert ((result.paths["f"] == 0.7) == result.paths["year"].isin([2, 5])).all()


def test_the_ices_rule_with_a_perfect_survey_is_eqsim():
    shared = {"btrigger": 1.5e6, "n_years": 12, "paths": True, "seed": 5}
    ours = st.evaluate_harvest(
        example(), example_ensemble(), rule="ices", alpha=[0.1, 0.4], n=64, **EXACT, **shared
    )
    theirs = st.eqsim(example(), example_ensemble(), f=[0.1, 0.4], n=64, clamp=None, kept_years=5, **shared)
    assert_allclose(
        ours.paths[["ssb", "catch", "recruits", "f"]],
        theirs.paths[["ssb", "catch", "recruits", "realised_f"]],
        rtol=1e-8,
    )


def test_recruitment_has_the_stated_mean_scatter_and_correlation():
    stock = random_stock(4)
    flat = st.Curve("hockey_stick", a=1e6, b=1e-3)

    def recruits(source, **options):
        result = st.evaluate_harvest(
            stock, source, alpha=0, bpa=100, n=2000, paths=True, seed=1, **EXACT, **options
        )
        return arrays(result)[5, :, 0]

    born = recruits(flat, recruitment_sigma=0.6, recruitment_ar1=0.5)
    logs = np.log(born)
    assert_allclose([born.mean(), logs.std()], [1000, 0.6], rtol=0.02)
    assert np.corrcoef(logs[1:].ravel(), logs[:-1].ravel())[0, 1] == pytest.approx(0.5, abs=0.02)
    median_curve = st.Ensemble.of(flat, sigma=0.6, rho=0.5)
    assert_allclose(recruits(median_curve), born * np.exp(0.18))
    assert_allclose(recruits(median_curve, recruitment_sigma=0), 1000 * np.exp(0.18))
    lucky = recruits(flat, recruitment_sigma=0.6, recruitment_ar1=0.5, huge_chance=0.05, huge_size=5e4)
    assert (lucky == 5e4).mean() == pytest.approx(0.05, abs=0.004)
    assert_allclose(lucky[lucky != 5e4], born[lucky != 5e4])


def test_a_stock_that_is_fished_out_gives_no_nan():
    stock = random_stock(5, 0, timing=1.0)
    result = st.evaluate_harvest(
        stock,
        steep(stock),
        recruitment_sigma=0.5,
        rule=lambda ssb, alpha: alpha + 0 * ssb,
        alpha=[0, 1e6],
        bpa=100,
        n=3,
        n_years=120,
        paths=True,
    )
    assert np.isfinite(result.paths[list(QUANTITIES)]).all(axis=None)
    assert np.isfinite(result.table.loc[:, "alpha":]).all(axis=None)
    assert result.paths["recruits"].iloc[-1] == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", SHARED_FBAR)
def test_real_stocks_take_their_tac_or_stop_at_the_cap(shared, name):
    stock = real(shared, name)
    fit = st.fit_recruitment(stock.recruitment(), "hockey_stick")
    result = st.evaluate_harvest(stock, fit, perception=["no index", "smoothed"], n=32, paths=True, seed=1)
    met = result.paths[result.paths["f"] < 20]
    assert_allclose(met["catch"], met["tac"], rtol=1e-10)
    assert len(met) > 0.6 * len(result.paths) and max(map(len, str(result).splitlines())) <= 80
