import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from numpy.testing import assert_allclose
from scipy import stats

import stocktss as st
from stocktss.datasets.make_index import SQUARE
from stocktss.results.codes import NOT_IDENTIFIED
from stocktss.survey import codes
from stocktss.survey.model import build, estimate, tweedie
from tests.survey import dense
from tests.survey.conftest import simulate
from tests.survey.geometry.test_mesh import with_value

pytestmark = pytest.mark.filterwarnings("ignore:density is taken as a catch")


def test_simulated_trend_and_parameters_are_recovered():
    hauls, population = simulate(5, years=10, hauls=120, range_km=60)
    fit, grid = st.fit_survey(hauls, mesh=st.make_mesh(hauls, 15)), st.make_grid(SQUARE, 5)
    index, truth = fit.index(grid), population.index(grid)
    assert np.corrcoef(np.log(index["estimate"]), np.log(truth))[0, 1] > 0.97
    assert truth.between(index["lower"], index["upper"]).sum() >= 9
    assert 2.5 < fit.params["phi"] < 1.3 * 2.5  # it takes up the pattern that is finer than the mesh
    true = pd.Series({"range": 60, "sigma_spatial": 0.9, "sigma_spatiotemporal": 0.9, "power": 1.5})
    table = fit.conf_int(0.999).loc[true.index]
    assert true.between(table["lower"], table["upper"]).all()
    assert stats.kstest(fit.residuals(seed=1), "norm").pvalue > 0.01


def test_without_fields_it_is_statsmodels_glm(hauls, mesh):
    import statsmodels.api as sm

    hauls["effort"] = np.linspace(0.5, 2, len(hauls))
    shapes = {"depth": "log-quadratic", "gear": "factor"}
    fit = st.fit_survey(
        hauls, mesh=mesh, effort="effort", covariates=shapes, spatial=False, spatiotemporal=False
    )
    logs = np.log(hauls["depth"])
    X = np.column_stack([pd.get_dummies(hauls["year"]), logs, logs**2, hauls["gear"] == "beam"]).astype(float)
    family = sm.families.Tweedie(var_power=fit.params["power"])
    glm = sm.GLM(hauls["density"], X, family, offset=np.log(hauls["effort"])).fit(tol=1e-12)
    names = ["year[2001]", "year[2002]", "year[2003]", "log(depth)", "log(depth)^2", "gear[beam]"]
    assert_allclose(fit.params[names], glm.params, atol=2e-3)
    assert_allclose(fit.hauls["fitted"] * hauls["effort"], glm.fittedvalues, rtol=1e-3)
    assert fit.aic == pytest.approx(-2 * fit.loglik + 2 * 8)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_units_of_catch_and_effort_do_not_matter(hauls, mesh, fit, grid, scale):
    scaled = st.fit_survey(
        hauls.assign(density=hauls["density"] * scale, effort=50), mesh=mesh, effort="effort"
    )
    assert_allclose(scaled.index(grid), fit.index(grid) * [*[scale / 50] * 3, 1], rtol=1e-4)
    assert scaled.loglik == pytest.approx(fit.loglik - (hauls["density"] > 0).sum() * np.log(scale), abs=1e-5)


def test_a_year_with_no_catch_is_zero_and_leaves_the_others_alone(hauls, mesh, fit, grid):
    with pytest.warns(st.FitWarning, match="Nothing was caught in 1999"):
        padded = st.fit_survey(pd.concat([hauls[:20].assign(year=1999, density=0), hauls]), mesh=mesh)
    index = padded.index(grid)
    assert index.index.tolist() == [1999, 2001, 2002, 2003]
    assert index.loc[1999, "estimate"] == 0 and padded.params["year[1999]"] == -np.inf
    assert_allclose(index.drop(1999), fit.index(grid), rtol=1e-5)
    assert (
        padded.residuals().isna().sum() == 20
        and not padded.predict(grid).query("year == 1999")["estimate"].any()
    )


def test_a_gear_with_no_catch_predicts_zero(hauls, mesh, grid):
    fit = st.fit_survey(
        pd.concat([hauls, hauls[:9].assign(gear="A", density=0)]), mesh=mesh, covariates="gear"
    )
    assert "gear is A" in codes.NO_CATCH.among(fit.cautions)[0] and fit.converged
    assert not fit.index(grid, at={"gear": "A"})["estimate"].any()
    beam, gov = (fit.index(grid, at={"gear": gear})["estimate"] for gear in ("beam", "GOV"))
    assert_allclose(beam / gov, np.exp(fit.params["gear[beam]"]))


@pytest.mark.parametrize("years", [[2002], [2001, 2002, 2003]])
def test_years_with_no_empty_haul_have_finite_errors(hauls, mesh, grid, years):
    fit = st.fit_survey(hauls[(hauls["density"] > 0) | ~hauls["year"].isin(years)], mesh=mesh)
    assert fit.converged and fit.index(grid)["log_se"].between(0.05, 0.5).all()


def test_effort_goes_with_a_catch_and_is_queried_with_a_density(hauls, mesh, fit):
    hauls = hauls.assign(effort=0.1, catch_weight=hauls["density"] / 10)
    assert_allclose(st.fit_survey(hauls, mesh=mesh, effort="effort").hauls, fit.hauls, rtol=1e-4)
    with pytest.warns(st.InputWarning, match="density is taken as a catch"):
        st.fit_survey(hauls, "kg_km2", mesh, effort="effort")


def test_one_year_keeps_one_field(hauls, mesh):
    fit = st.fit_survey(hauls.query("year == 2001"), mesh=mesh)
    assert "sigma_spatiotemporal" not in fit.params and NOT_IDENTIFIED.among(fit.cautions)


def test_a_collapsed_field_is_flagged_and_costs_nothing(hauls, mesh, grid):
    copies = pd.concat([hauls.query("year == 2001").assign(year=year) for year in range(2001, 2005)])
    with pytest.warns(st.FitWarning, match="spatiotemporal field has collapsed"):
        fit = st.fit_survey(copies, mesh=mesh)
    plain = st.fit_survey(copies, mesh=mesh, spatiotemporal="off")
    assert fit.converged and fit.loglik == pytest.approx(plain.loglik, abs=0.01)
    assert_allclose(fit.index(grid), plain.index(grid), rtol=0.003)
    with pytest.warns(st.FitWarning, match="share one trend by construction"):
        fit.index(grid, by="area")


def test_a_range_below_the_mesh_is_flagged(mesh):
    fit = st.fit_survey(simulate(2, hauls=150, range_km=8, sigma_spatial=1.5)[0], mesh=mesh)
    assert codes.COARSE_MESH.among(fit.cautions)


def test_a_change_of_season_is_flagged_unless_modelled(hauls, mesh):
    hauls["quarter"] = np.where(hauls.index < 90, 1, 4)
    assert "quarter" in codes.CHANGING_MIX.among(st.fit_survey(hauls, mesh=mesh).cautions)[0]
    assert not codes.CHANGING_MIX.among(
        st.fit_survey(hauls, mesh=mesh, covariates={"quarter": "factor"}).cautions
    )


def test_a_covariate_that_parts_empty_hauls_from_the_rest_is_flagged(hauls, mesh):
    fit = st.fit_survey(hauls.assign(night=1.0 * (hauls["density"] == 0)), mesh=mesh, covariates=["night"])
    assert "night" in NOT_IDENTIFIED.among(fit.cautions)[0] and np.isfinite(fit.residuals(seed=1)).all()


def test_a_climb_cut_short_is_not_called_converged(hauls, mesh, monkeypatch):
    monkeypatch.setattr(estimate, "climb", lambda model, start, *settings: start)
    with pytest.warns(st.FitWarning, match="did not converge"):
        assert not st.fit_survey(hauls, mesh=mesh).converged


def test_hauls_without_a_covariate_are_counted(hauls, mesh):
    with pytest.warns(st.InputWarning, match="1 of the hauls lack depth.*index 7"):
        fit = st.fit_survey(with_value(hauls, "depth", np.nan), mesh=mesh, covariates=["depth"])
    assert fit.n_obs == 179 and 7 not in fit.residuals().index


def test_result_pickles_prints_and_keeps_its_own_hauls(hauls, mesh, grid):
    fit = st.fit_survey(hauls, mesh=mesh)
    hauls.loc[:, ["X", "density"]] = 0.0
    again = pickle.loads(pickle.dumps(fit))
    pd.testing.assert_frame_equal(again.index(grid), fit.index(grid))
    pd.testing.assert_series_equal(again.residuals(seed=3), fit.residuals(seed=3))
    assert fit.hauls["X"].min() > 399 and fit.raw_means["mean"].min() > 0
    assert max(map(len, f"{fit}\n{fit!r}".splitlines())) <= 80 and "sigma_spatial" in str(fit)


@settings(max_examples=12)
@given(
    seed=some.integers(0, 999),
    years=some.integers(1, 4),
    count=some.integers(4, 40),
    level=some.floats(-4, 8),
    sigma=some.sampled_from([0, 0.5, 2]),
    power=some.floats(1.1, 1.9),
)
def test_random_surveys_match_the_twin_or_are_refused(mesh, seed, years, count, level, sigma, power):
    hauls = simulate(seed, years, count, level, sigma_spatial=sigma, sigma_spatiotemporal=sigma / 2)[0]
    hauls["density"] = tweedie.draw(hauls["density"].to_numpy(), 1, power, np.random.default_rng(seed))
    try:
        fit = st.fit_survey(hauls, mesh=mesh)
    except st.InputError as error:
        assert "too few" in str(error) or "at least 5 catches" in str(error)
        return
    caught = hauls[hauls.groupby("year")["density"].transform("any")]
    assert fit.converged or fit.flags
    assert fit.loglik == pytest.approx(dense.Twin(caught, mesh).laplace(fit.params)[0], abs=1e-4)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("density", -1, "density -1. A catch cannot be negative"),
        ("density", np.nan, "density missing.*Write 0"),
        ("density", np.inf, "density inf"),
        ("density", "n/a", "density 'n/a'"),
        ("density", 1e30, "times the usual catch"),
        ("effort", 0, "effort 0. Effort must be above zero"),
        ("depth", 0, "above zero to be logged"),
        ("year", 2001.5, "whole year"),
        ("X", 900, "X 900 .* outside the mesh"),
    ],
)
def test_a_bad_haul_is_named(hauls, mesh, column, value, message):
    with pytest.raises(st.InputError, match=f"haul at index 7 .*{message}"):
        st.fit_survey(
            with_value(hauls, column, value), mesh=mesh, effort="effort", covariates={"depth": "log"}
        )


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"response": "densty"}, "Did you mean 'density'"),
        ({}, {"effort": np.ones(180)}, "give its name"),
        ({}, {"spatiotemporal": "ar2"}, "must be one of 'iid', 'rw', 'ar1', 'off'"),
        ({}, {"family": "delta-gamma"}, "Did you mean 'delta_gamma'"),
        ({}, {"year_effects": "no"}, "True or False"),
        ({}, {"anisotropy": True, "spatial": "off", "spatiotemporal": "off"}, "needs a field"),
        ({}, {"family": "negative_binomial"}, "whole counts"),
        ({"density": lambda t: t["density"] + 1}, {"family": "delta_gamma"}, "no haul is empty"),
        ({"depth": lambda t: t["depth"] > 99}, {"covariates": {"depth": "smooth"}}, "needs at least 4"),
        ({"ship": "A"}, {"covariates": {"ship": "random"}}, "only one level"),
        ({}, {"mesh": 10}, "st.make_mesh"),
        ({}, {"covariates": {"depth": "cubic"}}, "must be one of"),
        ({}, {"covariates": ["density"]}, "is the response"),
        ({}, {"covariates": ["year"]}, "year cannot be told apart"),
        (
            {"feet": lambda t: 3.28 * t["depth"]},
            {"covariates": ["depth", "feet"]},
            "feet cannot be told apart",
        ),
        ({"density": 0}, {}, "at least 5 catches"),
        ({"density": lambda t: t["density"] > 9}, {}, "rather than presence"),
        ({"year": np.arange(180)}, {}, "too few"),
        ({"X": -9.0, "Y": 40.0}, {}, "name degrees lon and lat"),
    ],
)
def test_bad_arguments(hauls, mesh, change, options, message):
    with pytest.raises(st.InputError, match=message):
        st.fit_survey(hauls.assign(**change), **{"mesh": mesh, **options})


def test_a_mesh_too_large_for_memory_is_refused(hauls, mesh, monkeypatch):
    monkeypatch.setattr(build, "_MAX_GIGABYTES", 1e-4)
    with pytest.raises(st.InputError, match="too large to fit"):
        st.fit_survey(hauls, mesh=mesh)


@pytest.mark.parametrize("name", ["quarter", "Month", "gear", "ship_id", "StratumNo"])
def test_numbered_labels_are_factors_unless_told(hauls, mesh, name):
    hauls[name] = np.resize([1, 3, 4], len(hauls))
    fit = st.fit_survey(hauls, mesh=mesh, covariates=[name, "depth"])
    assert {f"{name}[3]", f"{name}[4]", "depth"} <= set(fit.params.index)
    assert name in st.fit_survey(hauls, mesh=mesh, covariates={name: "linear"}).params


def test_first_order_intervals_of_patchy_fish_are_flagged_and_the_default_is_wider(mesh, grid):
    for sd, patchy in ((0.4, False), (2.0, True)):
        fit = st.fit_survey(simulate(sigma_spatial=sd, sigma_spatiotemporal=sd)[0], mesh=mesh)
        default, first_order = fit.index(grid), fit.index(grid, bias_correct=True)
        assert bool(codes.PATCHY.among(first_order.cautions)) == patchy
        assert not codes.PATCHY.among(default.cautions)
        assert default["estimate"].equals(first_order["estimate"])
        assert ((default["log_se"] / first_order["log_se"]).mean() > 1.05) == patchy


@pytest.mark.parametrize("response", [None, "catch_weight"])
def test_a_catch_is_divided_by_the_area_swept_beside_it(hauls, mesh, fit, response):
    catches = hauls.assign(catch_weight=hauls["density"] / 9, area_swept=1 / 9).drop(
        columns=["density", "effort"]
    )
    with pytest.warns(st.InputWarning, match="area_swept is taken as the effort"):
        assert_allclose(st.fit_survey(catches, response, mesh).hauls, fit.hauls, rtol=1e-4)


def test_an_effort_that_is_not_used_is_flagged(hauls, mesh, fit):
    assert codes.UNUSED_EFFORT.among(st.fit_survey(hauls.assign(cod=hauls["density"]), "cod", mesh).cautions)
    assert not codes.UNUSED_EFFORT.among(fit.cautions)
