import numpy as np
import pytest

import stocktss as st
from stocktss.marss.estimation.estimator import THOROUGH, Estimator, FittedModel
from stocktss.marss.estimation.memo import Memo
from stocktss.marss.inference.bootstrap import replicate
from stocktss.marss.inference.simulation import with_gaps
from stocktss.structure.checks.aicb import with_floors
from tests.marss.twin import walks


@pytest.mark.parametrize(
    ("options", "floors"),
    [
        ({"Q": "unconstrained", "R": "diagonal and unequal"}, False),
        ({"Q": "diagonal and unequal", "R": "diagonal and unequal"}, True),
        ({"c": np.sin(np.arange(24)), "C": "equal"}, False),
        ({"Q": [["p", 0.01], [0.01, "q"]]}, False),
        ({"R": "unconstrained"}, False),
    ],
)
def test_refits_reach_the_peaks_of_the_thorough_search(options, floors):
    spec = st.MARSS(walks(5, 24, q=0.01, r=0.1), Z=list("aabb"), **options)._spec
    estimator = Estimator(with_floors(spec) if floors else spec)
    spec, estimate = estimator.spec, estimator.search(THOROUGH)
    fit = FittedModel(spec, estimate, "auto")
    quick = replicate(fit, "parametric", "highest", Memo(), range(50), np.random.default_rng(2))
    data = with_gaps(spec, estimate.theta, 50, np.random.default_rng(2))
    thorough = estimator.refit(data, THOROUGH, [estimator.lifted(estimate.theta), *estimator.guide.starts])
    assert (quick.loglik < thorough.loglik - 0.01).sum() <= 1
