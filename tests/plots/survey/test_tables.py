import numpy as np
import pandas as pd
import pytest

import stocktss as st
from tests.plots.checks import HOSTILE, check_plots

INDICES = pd.DataFrame(
    {"kg": [2e9, np.nan, 4e9, 0], "per hour": [1e-4, 2e-4, 3e-4, np.nan], "none": np.nan, "zeros": 0},
    pd.Index([2001, 2002, 2003, 2005], name="year"),
)


def test_the_bundled_indices_are_legible():
    indices = st.read_indices(st.example_path("structure/indices.csv"))
    figures = check_plots(indices, texts=indices.columns)
    assert {kind: len(fig.axes) for kind, fig in figures.items()} == {"surveys": 13, "together": 1}


def test_each_survey_has_its_own_scale_and_a_missing_year_is_a_gap():
    kg, hourly, none, _ = check_plots(INDICES)["surveys"].axes
    np.testing.assert_array_equal(kg.lines[0].get_ydata(), [2e9, np.nan, 4e9, np.nan, 0])
    assert kg.lines[1].get_xydata().tolist() == [[2005, 0]]
    assert hourly.get_ylim()[0] == 0 and hourly.get_ylim()[1] < 4e-4
    assert none.texts[0].get_text() == "No values"


def test_together_they_are_over_their_means():
    kg, hourly, zeros = st.plot(INDICES[::-1], "together").axes[0].lines
    np.testing.assert_allclose(kg.get_ydata(), [1, np.nan, 2, np.nan, 0])
    np.testing.assert_allclose(hourly.get_ydata(), [0.5, 1, 1.5, np.nan, np.nan])
    assert np.nanmax(zeros.get_ydata()) == 0


def test_logs_are_standardised_and_the_log_of_zero_is_a_gap():
    with np.errstate(divide="ignore"):
        (ax,) = st.plot(np.log(INDICES), "together").axes
    np.testing.assert_allclose(ax.lines[0].get_ydata(), [-1, np.nan, 1, np.nan, np.nan])
    assert "SDs" in ax.get_ylabel()


@pytest.mark.parametrize("name", [None, HOSTILE[3]])
def test_a_series_has_one_panel(name):
    figures = check_plots(INDICES["kg"].astype("Int64").rename(name), texts=[name] if name else [])
    assert [len(fig.axes) for fig in figures.values()] == [1, 1]


@pytest.mark.parametrize(
    "table",
    [
        INDICES.reset_index(),
        INDICES.T,
        INDICES.assign(gear="GOV"),
        INDICES[["none"]],
        INDICES[:0],
        pd.concat([INDICES, INDICES]),
        INDICES.set_axis(["ssb", "recruits", "a", "b"], axis=1),
    ],
)
def test_other_tables_are_refused(table):
    with pytest.raises(st.InputError, match="A table of indices needs years as its index"):
        st.plot(table)
