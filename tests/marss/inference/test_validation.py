import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import stocktss as st
from tests.kalman import dense
from tests.marss.cautions import text
from tests.marss.twin import walks

Y = walks(7, 20, "aab")
Z = list("aab")


def test_leaving_one_cell_out_of_a_fixed_model_is_the_joint_gaussians_conditional():
    R = [[0.03, 0.01, 0], [0.01, 0.04, 0], [0, 0, 0.03]]
    fit = st.MARSS(Y[:8], Z=Z, a=[0, 1, 2], u=0, x0=0, Q=np.eye(2) / 20, R=R).fit()
    found = fit.cross_validate(folds=fit.n_obs, seed=1, n_jobs=1)
    whole, y = dense.joint(8, **fit.matrices), Y[:8].to_numpy().ravel()
    seen = ~np.isnan(y)
    precision = np.linalg.inv(whole.cov_y[seen][:, seen])
    errors, se = precision @ (y - whole.mean_y)[seen] / precision.diagonal(), precision.diagonal() ** -0.5
    assert_allclose(found.table[["estimate", "se"]].T, [y[seen] - errors, se])
    assert found.log_score == pytest.approx(stats.norm.logpdf(errors, scale=se).mean())
    assert found.rmse == pytest.approx(np.sqrt((errors**2).mean()))
    assert found.scores["n"].equals(Y[:8].count().rename_axis("series"))


@pytest.mark.parametrize("reml", [False, True])
def test_each_fold_is_a_fit_without_its_cells(reml):
    found = st.MARSS(Y, Z=Z).fit(reml=reml).cross_validate(folds=3, seed=2, n_jobs=1)
    cells = found.table.query("fold == 2")
    rest = Y.mask(cells["fold"].unstack().reindex_like(Y).notna())
    expected = st.MARSS(rest, Z=Z).fit(reml=reml).fill_gaps().stack(future_stack=True).loc[cells.index]
    assert_allclose(cells[["estimate", "se"]], expected[["estimate", "se"]], atol=1e-4)
    copy = pickle.loads(pickle.dumps(found))
    assert copy.summary().encode("cp1252") and "3 folds (seed 2)" in copy.summary()


def test_the_future_is_forecast_from_the_past_alone():
    fit = st.MARSS(Y, Z=Z).fit()
    found = fit.cross_validate("future", folds=4, steps=2, n_jobs=2)
    assert list(found.table.index.unique("year")) == [2006, 2007, 2008, 2009]
    expected = st.MARSS(Y.loc[:2005], Z=Z).fit().forecast(2).loc[2007].unstack(0)
    cells = found.table.loc[2007]
    assert_allclose(cells[["estimate", "se"]], expected.loc[cells.index, ["estimate", "se"]], atol=1e-4)


@pytest.mark.parametrize("options", [{}, {"diffuse": True}])
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("late", ["s1", "s2"])
def test_a_series_that_the_past_says_nothing_of_is_not_scored(late, options):
    y = walks(7, 20, "aab", gaps=0)
    y.loc[:2007, late] = np.nan
    with pytest.warns(st.FitWarning, match="cross-validation is doubtful"):
        found = (
            st.MARSS(y, Z=Z, Q="diagonal and equal", u="equal", R=np.eye(3) / 30, **options)
            .fit()
            .cross_validate("future", folds=3)
        )
    assert "1 of 8" in text(found, "unscored_cells")
    assert list(found.table.index[found.table["z"].isna()]) == [(2008, late)]


def test_the_cell_that_gives_a_diffuse_model_its_maximum_stays_in():
    fit = st.MARSS(walks(7, 20, "a", gaps=0), B="unconstrained", R=0.03, diffuse=True).fit()
    found = fit.cross_validate(folds=2, seed=1, n_jobs=1)
    assert list(found.table.index[found.table["z"].isna()]) == [(1990, "s0")]
    assert found.rmse < 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "futur"}, "Did you mean 'future'"),
        ({"folds": 1}, "folds must be a whole number from 2"),
        ({"steps": 2}, "goes with method='future'"),
        ({"method": "future", "steps": 19}, "fewer than two steps"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(st.InputError, match=message):
        st.MARSS(Y, Z=Z).fit().cross_validate(**options)
