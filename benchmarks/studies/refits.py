"""Do the bootstrap's quick refits bias AICb? The same data sets, refitted with the thorough search as well."""

import warnings

import numpy as np

import stocktss as st
from benchmarks.studies.peaks import fresh_study, grid_of
from stocktss.marss.estimation.estimator import THOROUGH, Estimator, FittedModel
from stocktss.marss.estimation.memo import Memo
from stocktss.marss.inference.bootstrap import replicate
from stocktss.marss.inference.simulation import with_gaps
from stocktss.parallel import generator
from stocktss.structure.checks.aicb import with_floors

REPLICATES, STUDIES, EVERY = 400, 4, 73


def compare(spec):
    """The shift in AICb over its Monte Carlo error, and the share of refits below the thorough peak."""
    estimate = Estimator(spec).search(THOROUGH)
    fit = FittedModel(spec, estimate, "auto")
    quick = replicate(fit, "parametric", "highest", Memo(), range(REPLICATES), generator(1))
    estimator, data = Estimator(spec), with_gaps(spec, estimate.theta, REPLICATES, generator(1))
    thorough = estimator.refit(data, THOROUGH, [estimator.lifted(estimate.theta), *estimator.guide.starts])
    shift = (thorough.original_loglik - quick.original_loglik).mean()
    return shift / (thorough.original_loglik.std() / REPLICATES**0.5), (
        quick.loglik < thorough.loglik - 0.01
    ).mean()


if __name__ == "__main__":
    warnings.simplefilter("ignore", st.FitWarning)
    grids = [grid_of(fresh_study(seed)[2]) for seed in range(STUDIES)]
    models = [
        study.specification(each) for k, (study, every) in enumerate(grids) for each in every[9 * k :: EVERY]
    ]
    for form, specs in (("Classical", models), ("With floors", map(with_floors, models))):
        shifts, missed = np.transpose([compare(spec) for spec in specs])
        print(f"{form}, {len(shifts)} models: {missed.mean():.2%} of refits end on a lower peak.")
        print(
            f"AICb shifts by {shifts.mean():.2f} Monte Carlo errors on average, at most {abs(shifts).max():.2f}."
        )
