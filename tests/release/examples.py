"""Small calls on the bundled, simulated examples, which every release must answer alike.

They are written as a user of the first release that had them would write them, so they keep old names of
arguments. Add to them freely, but never change one that a release has recorded.
"""

import functools
import warnings

import numpy as np
import pandas as pd

import stocktss as st
from stocktss.io import read_polygons

path = st.example_path
SEEDED = {"seed": 1, "n_jobs": 1}
BLIM = 970e3
PERFORMANCE = ["catch_p50", "p_below_bpa", "p_below_blim"]
CURVES = ["ricker", "beverton_holt"]


@functools.cache
def get(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", st.FitWarning)
        warnings.simplefilter("ignore", st.InputWarning)
        return EXAMPLES[name]()


def _marss():
    y = np.log(get("indices")[["Porcupine", "Biscay", "Portugal", "Cadiz"]])
    return st.MARSS(y, Z=["west", "west", "south", "south"], Q="equalvarcov")


def _ranking():
    forms = {"u": "equal", "Q": ["diagonal and equal", "equalvarcov"], "R": "diagonal and equal"}
    hypotheses = get("hypotheses")[["H1", "H2", "H5"]]
    return st.compare_structures(get("indices"), hypotheses, shared={"nao": get("nao")}, n_jobs=1, **forms)


def _search():
    few = get("indices")[["North_Sea", "Biscay", "Portugal", "Cadiz"]]
    return st.search_structures(few, 2, u="equal", Q="diagonal and equal", R="diagonal and equal", **SEEDED)


def _ices(recruitment):
    return st.ices_reference_points(
        get("stock"), recruitment, blim=BLIM, size=40, f=np.linspace(0, 0.6, 13), **SEEDED
    )


def _eqsim():
    limits = {"blim": BLIM, "bpa": 1.3e6, "btrigger": 1.3e6}
    errors = {"f_cv": 0.2, "f_phi": 0.4}
    f = np.linspace(0, 0.6, 13)
    return st.eqsim(
        get("stock"), ensemble=get("stock fit"), f=f, size=40, paths=2, **limits, **errors, **SEEDED
    )


def _harvest(**options):
    alpha = [0.0, 0.1, 0.2, 0.3]
    return st.evaluate_harvest(
        get("stock"), get("stock fit"), blim=BLIM, alpha=alpha, n_runs=50, n_years=10, **options, **SEEDED
    )


READERS = {
    "indices": lambda: st.read_indices(path("structure/indices.csv")),
    "hypotheses": lambda: st.read_hypotheses(path("structure/hypotheses.csv")),
    "nao": lambda: st.read_covariate(path("structure/nao.csv")),
    "catches": lambda: st.read_catches(path("structure/catches.csv")),
    "pairs": lambda: st.read_recruitment(path("recruitment/sr.csv"), covariates="temperature"),
    "stock": lambda: st.read_stock(path("refpoints/stock.csv"), fbar=(2, 8)),
    "stock pairs": lambda: get("stock").recruitment(),
    "hauls": lambda: st.read_hauls(path("index/hauls.csv")),
    "land": lambda: read_polygons(path("index/land.geojson")),
}

MARSS = {
    "marss model": _marss,
    "marss": lambda: get("marss model").fit(),
    "marss intervals": lambda: get("marss").conf_int(),
    "marss state intervals": lambda: get("marss").state_intervals(),
    "marss fitted": lambda: get("marss").fitted(),
    "marss forecast": lambda: get("marss").forecast(2),
    "marss residuals": lambda: get("marss").residuals(),
    "marss residual tests": lambda: get("marss").residual_tests(),
    "marss residual diagnostics": lambda: get("marss").residual_diagnostics(),
    "marss simulation": lambda: get("marss").simulate(seed=1),
    "marss bootstrap": lambda: get("marss").bootstrap(40, **SEEDED),
    "marss bootstrap intervals": lambda: get("marss bootstrap").conf_int(),
    "marss cross-validation": lambda: get("marss").cross_validate(folds=3, **SEEDED),
    "trends": lambda: st.fit_dfa(
        st.read_indices(path("trends/indices.csv")), 2, "diagonal and equal", transform="log", n_jobs=1
    ),
}

STRUCTURE = {
    "ranking": _ranking,
    "ranking parameters": lambda: get("ranking").params_by_covariates(),
    "ranking bootstrap": lambda: get("ranking").bootstrap(20, top=2, **SEEDED),
    "ranking without a survey": lambda: get("search").leave_one_out(n_jobs=1),
    "ranking without last years": lambda: get("search").drop_last_years(1, n_jobs=1),
    "search": _search,
    "probabilities": lambda: st.structure_probabilities(
        get("indices"), get("hypotheses")[["H1", "H3", "H9"]], **SEEDED
    ),
    "probabilities without last years": lambda: get("probabilities").drop_last_years(1, n_jobs=1),
    "power by probability": lambda: st.structure_power(get("probabilities"), n=2, **SEEDED),
    "ages": lambda: st.read_indices_at_age(path("structure/at_age.csv")),
    "probabilities by age": lambda: st.structure_probabilities(
        get("ages"), st.read_hypotheses(path("structure/at_age_hypotheses.csv")), **SEEDED
    ),
    "year classes": lambda: st.year_class_strength(get("ages").query("survey < 'C'"), **SEEDED),
    "calibration": lambda: get("search").calibrate(19, **SEEDED),
    "power": lambda: st.structure_power(get("ranking").best, get("hypotheses")[["H1", "H2"]], 10, **SEEDED),
}

RECRUITMENT = {
    "curve": lambda: st.Curve("beverton_holt", h=0.8, r0=2e6, spr0=1.3),
    "fit": lambda: st.fit_recruitment(get("pairs"), "ricker", ar1=True, spr0=0.5),
    "fit intervals": lambda: get("fit").conf_int(),
    "fit prediction": lambda: get("fit").predict([100e3, 300e3]),
    "fit forecast": lambda: get("fit").forecast(2, ssb=120e3),
    "fit residuals": lambda: get("fit").residuals(),
    "fit diagnostics": lambda: get("fit").diagnostics(),
    "fit bootstrap": lambda: get("fit").bootstrap(100, **SEEDED),
    "fit bootstrap intervals": lambda: get("fit bootstrap").conf_int(),
    "fit bootstrap prediction": lambda: get("fit bootstrap").predict([100e3]),
    "fit profile": lambda: get("fit").profile("a"),
    "fit by years": lambda: get("fit").refit_years([(1975, 2000), (1990, 2022)]),
    "curve ranking": lambda: st.compare_recruitment(
        get("pairs"), [*CURVES, "hockey_stick"], errors=["lognormal", "gamma"], n_jobs=1
    ),
    "walk": lambda: st.fit_time_varying(get("pairs"), "ricker", vary="a"),
    "walk intervals": lambda: get("walk").conf_int(),
    "walk prediction": lambda: get("walk").predict([100e3]),
    "walk forecast": lambda: get("walk").forecast(2, ssb=120e3),
    "walk residuals": lambda: get("walk").residuals(),
    "walk diagnostics": lambda: get("walk").diagnostics(),
    "walk test": lambda: get("walk").test(19, **SEEDED),
    "ensemble": lambda: st.recruitment_ensemble(get("pairs"), CURVES, size=50, **SEEDED),
    "ensemble by mcmc": lambda: st.recruitment_ensemble(
        get("pairs"), CURVES, method="mcmc", size=50, draws=250, **SEEDED
    ),
    "ensemble of a table": lambda: st.Ensemble(get("ensemble").table[["curve", "a", "b", "sigma"]]),
    "ensemble prediction": lambda: get("ensemble").predict([100e3]),
    "ensemble check": lambda: get("ensemble").check(n=100),
    "ensemble medians": lambda: get("ensemble").medians(),
    "exploration": lambda: st.explore_recruitment(get("pairs")),
    "regimes": lambda: st.recruitment_regimes(get("pairs"), "ricker", on="residuals"),
    "curve cross-validation": lambda: (
        st.compare_recruitment(get("pairs"), CURVES, cross_validate=4, n_jobs=1).cross_validation
    ),
    "shared productivity": lambda: st.fit_shared_productivity(
        pd.read_csv(path("recruitment/stocks.csv")), n_jobs=1
    ),
}

REFERENCE_POINTS = {
    "stock fit": lambda: st.fit_recruitment(get("stock pairs"), "beverton_holt"),
    "points": lambda: st.reference_points(get("stock"), curve=get("stock fit"), years=5, price=1.0, cost=2e5),
    "points by year": lambda: st.reference_points_by_year(get("stock"), get("stock fit"), years=2),
    "equilibria": lambda: st.equilibrium_curves(
        get("stock"), curve=get("stock fit"), f=[0, 0.1, 0.2], years=5
    ),
    "uncertain points": lambda: st.equilibrium_uncertainty(
        get("stock"), steepness=(0.74, 0.09), years=5, m_cv=0.1, size=100, **SEEDED
    ),
    "eqsim": _eqsim,
    "eqsim at": lambda: get("eqsim").at(0.15),
    "blim candidates": lambda: st.blim_candidates(get("stock")),
    "ices": lambda: _ices(get("stock fit")),
    "ices comparison": lambda: _ices({"fitted": get("stock fit"), "Ricker": "ricker"}),
}

HARVEST = {
    "harvest": lambda: _harvest(r2=0.5, paths=2),
    "harvest by the ices rule": lambda: _harvest(survey="ssb", rule="ices", max_change=0.2),
    "harvest at equal catch": lambda: get("harvest").at_equal_catch(150e3),
    "harvest at equal risk": lambda: get("harvest").at_equal_risk(0.05),
}

SURVEY = {
    "cape": lambda: get("hauls").query("survey == 'Cape' and year < 2007"),
    "mesh": lambda: st.make_mesh(get("cape"), cutoff=25, margin=50, barrier=get("land")),
    "grid": lambda: st.make_grid(get("cape"), cell_size=10, reach=20, barrier=get("land")),
    "survey": lambda: st.fit_survey(get("cape"), "density", get("mesh"), spatial="on", spatiotemporal="iid"),
    "survey intervals": lambda: get("survey").conf_int(),
    "survey residuals": lambda: get("survey").residuals(seed=1),
    "survey prediction": lambda: get("survey").predict(get("grid")),
    "survey index": lambda: get("survey").index(get("grid"), bias_correct=True),
    "survey ranking": lambda: st.compare_survey_fits(
        {
            "yearly fields": get("survey"),
            "one field": st.fit_survey(get("cape"), "density", get("mesh"), spatiotemporal="off"),
        }
    ),
}

EXAMPLES = READERS | MARSS | STRUCTURE | RECRUITMENT | REFERENCE_POINTS | HARVEST | SURVEY

# Relative tolerances. Processors differ in the last digits of a sum. A search for a maximum turns that into
# its stopping tolerance in the parameters, and into the square of that in the maximum itself.
READ, MAXIMUM, ESTIMATE = 1e-7, 1e-5, 2e-3


def _scalars(name, *members):
    return pd.Series({member: getattr(get(name), member) for member in members})


def _by(table, *keys):
    """``table`` with labels that do not depend on the order of its rows."""
    return table.reset_index().set_index(list(keys))


NUMBERS = {
    "indices": (READ, lambda: get("indices").agg(["count", "mean"]).T),
    "nao": (READ, lambda: get("nao").tail(3)),
    "catches": (READ, lambda: get("catches").sum()),
    "hypotheses": (READ, lambda: get("hypotheses").nunique()),
    "pairs": (READ, lambda: get("pairs").iloc[[0, -1]]),
    "stock": (READ, lambda: get("stock").history.iloc[[0, -1]]),
    "stock pairs": (READ, lambda: get("stock pairs").iloc[[0, -1]]),
    "hauls": (READ, lambda: get("hauls").groupby("survey")[["lon", "lat", "depth", "density"]].mean()),
    "marss": (MAXIMUM, lambda: _scalars("marss", "loglik", "aicc", "n_params", "n_obs")),
    "marss intervals": (ESTIMATE, lambda: get("marss intervals")[["estimate", "se"]]),
    "marss states": (ESTIMATE, lambda: get("marss").states.iloc[[0, -1]]),
    "marss forecast": (ESTIMATE, lambda: get("marss forecast")["upper"]),
    "marss residual tests": (ESTIMATE, lambda: get("marss residual tests")),
    "marss bootstrap": (ESTIMATE, lambda: get("marss bootstrap intervals")[["lower", "upper"]]),
    "ranking": (MAXIMUM, lambda: get("ranking").table[["loglik", "aicc"]]),
    "ranking support": (ESTIMATE, lambda: get("ranking").hypotheses["support"]),
    "search": (MAXIMUM, lambda: get("search").table["aicc"]),
    "probabilities": (ESTIMATE, lambda: get("probabilities").table["log_evidence"]),
    "trends": (MAXIMUM, lambda: get("trends").table[["loglik", "aicc"]]),
    "shared productivity": (MAXIMUM, lambda: get("shared productivity").table["aicc"]),
    "blim candidates": (ESTIMATE, lambda: get("blim candidates").table["estimate"]),
    "curve": (READ, lambda: pd.Series(dict(get("curve").params))),
    "fit": (MAXIMUM, lambda: _scalars("fit", "loglik", "aicc", "n_params", "n_obs")),
    "fit intervals": (ESTIMATE, lambda: get("fit intervals")),
    "fit forecast": (ESTIMATE, lambda: get("fit forecast")),
    "fit diagnostics": (ESTIMATE, lambda: get("fit diagnostics")),
    "fit bootstrap": (ESTIMATE, lambda: get("fit bootstrap intervals")),
    "fit profile": (ESTIMATE, lambda: _scalars("fit profile", "lower", "upper")),
    "curve ranking": (MAXIMUM, lambda: _by(get("curve ranking").table, "curve", "errors")["aicc"]),
    "walk": (MAXIMUM, lambda: _scalars("walk", "loglik", "aicc")),
    "walk path": (ESTIMATE, lambda: get("walk").path.iloc[[0, -1]]),
    "ensemble": (ESTIMATE, lambda: get("ensemble").table.groupby("curve")[["a", "b", "sigma"]].median()),
    "exploration": (MAXIMUM, lambda: get("exploration").correlations),
    "regimes": (ESTIMATE, lambda: _scalars("regimes", "delta_aicc", "rho")),
    "points": (ESTIMATE, lambda: get("points")),
    "points by year": (ESTIMATE, lambda: get("points by year")["f"].unstack()["msy"].iloc[[0, -1]]),
    "equilibria": (ESTIMATE, lambda: get("equilibria")),
    "uncertain points": (ESTIMATE, lambda: get("uncertain points").table.loc[("all", "msy")]),
    "eqsim": (ESTIMATE, lambda: _scalars("eqsim", "fmsy", "fmsy_lower", "fmsy_upper", "f05", "f50")),
    "eqsim at": (ESTIMATE, lambda: get("eqsim at")[["ssb_p05", "ssb_p50", "landings_p50"]]),
    "ices": (
        ESTIMATE,
        lambda: _scalars("ices", "bpa", "msy_btrigger", "fpa", "fmsy", "fmsy_lower", "fmsy_upper"),
    ),
    "harvest": (ESTIMATE, lambda: get("harvest").table[PERFORMANCE]),
    "harvest by the ices rule": (ESTIMATE, lambda: get("harvest by the ices rule").table[PERFORMANCE]),
    "survey": (MAXIMUM, lambda: _scalars("survey", "loglik", "n_params", "n_obs")),
    "survey parameters": (ESTIMATE, lambda: get("survey").params),
    "survey index": (ESTIMATE, lambda: get("survey index")),
}

# Each runs in a folder that holds the examples under files/, so that run.json names no other place.
COMMANDS = {
    "structure": "files/structure/indices.csv --hypotheses files/structure/hypotheses.csv --u equal "
    "--Q equalvarcov --R 'diagonal and equal' --shared files/structure/nao.csv --bootstrap 20 --top 2 --power 2 "
    "--drop-last-years 1 --jobs 1",
    "recruitment": "files/recruitment/sr.csv --lag 0 --curves ricker --time-varying --test-size 19 "
    "--bootstrap 100 --ensemble bootstrap --jobs 1",
    "refpoints": f"files/refpoints/stock.csv --fbar 2-8 --blim {BLIM:.0f} --recruitment ricker --size 40 --jobs 1",
    "mse": f"files/refpoints/stock.csv --fbar 2-8 --blim {BLIM:.0f} --recruitment ricker --alpha 0,0.1,0.2,0.3 "
    "--n-runs 50 --n-years 10 --paths 1 --jobs 1",
    "index": "files/index/hauls.csv --survey Cape --cutoff 25 --margin 50 --cell-size 10 --spatiotemporal off",
    "trends": "files/trends/indices.csv --trends 2-2 --R diagonal_and_equal --jobs 1",
}
