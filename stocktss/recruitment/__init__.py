"""Stock-recruitment curves: fits, their uncertainty, and ensembles that carry it into advice.

Lowest first; each part imports only from those above it in this list:

    codes               the kinds of caution
    data                the checked pairs of SSB and recruits, and their covariates
    curves              curves with known parameters, the laws of their errors, and samples of both
    likelihood          a model as the user states it, its likelihood, and the search for the maximum
    static              the fit of a constant curve, with its intervals, bootstrap, profiles and refits
    time_varying        the fit of a curve whose parameters follow random walks
    ensemble, explore   samples fitted to data; regressions and regimes
    shared, validation  the productivity of many stocks at once; leave-future-out cross-validation
    ranking, comparison one ranking of static and time-varying fits
    benchmarks          a fit's benchmarks, as the command reports them
"""

from stocktss.recruitment.comparison import compare_recruitment
from stocktss.recruitment.curves.curve import Curve
from stocktss.recruitment.curves.sample import Ensemble
from stocktss.recruitment.ensemble.fit import FittedEnsemble, recruitment_ensemble
from stocktss.recruitment.explore.exploration import RecruitmentExploration, explore_recruitment
from stocktss.recruitment.explore.regimes import RecruitmentRegimes, recruitment_regimes
from stocktss.recruitment.ranking import RecruitmentRanking
from stocktss.recruitment.shared.fit import SharedProductivity, fit_shared_productivity
from stocktss.recruitment.static.bootstrap import RecruitmentBootstrap
from stocktss.recruitment.static.fit import fit_recruitment
from stocktss.recruitment.static.profile import RecruitmentProfile
from stocktss.recruitment.static.result import RecruitmentFit
from stocktss.recruitment.static.year_ranges import YearRangeFits
from stocktss.recruitment.time_varying.drift_test import VariationTest
from stocktss.recruitment.time_varying.fit import fit_time_varying
from stocktss.recruitment.time_varying.result import TimeVaryingFit
from stocktss.recruitment.validation.leave_future_out import RecruitmentCrossValidation

__all__ = [
    "Curve",
    "Ensemble",
    "FittedEnsemble",
    "RecruitmentBootstrap",
    "RecruitmentCrossValidation",
    "RecruitmentExploration",
    "RecruitmentFit",
    "RecruitmentProfile",
    "RecruitmentRanking",
    "RecruitmentRegimes",
    "SharedProductivity",
    "TimeVaryingFit",
    "VariationTest",
    "YearRangeFits",
    "compare_recruitment",
    "explore_recruitment",
    "fit_recruitment",
    "fit_shared_productivity",
    "fit_time_varying",
    "recruitment_ensemble",
    "recruitment_regimes",
]
