"""The index does not follow the order of the hauls, nor sum ground that was seldom fished."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import KDTree

import stocktss as st
from stocktss.datasets.make_index import SQUARE
from stocktss.survey.codes import GROUND_LEFT_OUT
from tests.survey.conftest import simulate


@pytest.mark.parametrize("cutoff", [None, pytest.param(35, marks=pytest.mark.slow)])
def test_shuffled_hauls_give_the_same_index(hauls, cutoff):
    """At fixed stations, where the nearest hauls tie."""
    hauls[["X", "Y"]] = np.tile(hauls[["X", "Y"]][:20], (9, 1))
    tables = hauls, hauls.sample(frac=1, random_state=1)
    fits = [st.fit_survey(t, mesh=st.make_mesh(t, cutoff), covariates={"depth": "smooth"}) for t in tables]
    assert np.array_equal(fits[0].mesh.vertices, fits[1].mesh.vertices)
    assert_allclose(
        *(fit.index(st.make_grid(t, 15, covariates="depth")) for fit, t in zip(fits, tables, strict=True)),
        rtol=1e-5,
    )


def test_hauls_lie_no_nearer_to_vertices_than_other_places_do(grid):
    hauls = simulate(hauls=200)[0]
    tree = KDTree(st.make_mesh(hauls, 8).vertices)
    others = np.random.default_rng(1).uniform(SQUARE.bounds[:2], SQUARE.bounds[2:], (3000, 2))
    assert tree.query(hauls[["X", "Y"]])[0].mean() == pytest.approx(tree.query(others)[0].mean(), rel=0.05)


def test_ground_fished_only_in_the_first_years_is_left_out_or_flagged(mesh, grid):
    hauls = simulate(years=6, hauls=120, sigma_spatial=0.3, sigma_spatiotemporal=0.3)[0]
    hauls = hauls[(hauls["X"] < 455) | (hauls["year"] < 2003)]
    with pytest.warns(st.InputWarning, match=r"leaves out [345]\d% of the hauls' ground"):
        assert st.make_grid(hauls)["X"].max() < 495
    fit = st.fit_survey(hauls, mesh=mesh)
    with pytest.warns(st.InputWarning):
        assert GROUND_LEFT_OUT.among(fit.index().cautions)
    with pytest.warns(st.FitWarning, match=r"from the year's hauls in 2003 \(\d\d%\), 2004"):
        fit.index(grid)
    assert not fit.index(grid[grid["X"] < 455]).attrs["flags"][len(fit.flags) :]


def test_a_survey_that_fishes_each_half_in_turn_keeps_both():
    hauls = simulate(years=6, hauls=120)[0]
    hauls = hauls[(hauls["X"] < 475) == (hauls["year"] % 2 == 0)]
    pd.testing.assert_frame_equal(st.make_grid(hauls, 15), st.make_grid(hauls.drop(columns="year"), 15))
