import pytest

import stocktss as st
from stocktss.datasets.make_ages import simulate
from tests.plots.checks import check_plots
from tests.structure.evidence.studies import hypotheses

NAMES = {"s0": "$a$ <b>", "s1": "_" + "a very long name of a survey " * 3}


@pytest.fixture(scope="module")
def cells():
    cells = simulate([0, 0, 1], 1, n_years=8, n_ages=3, fish=(20, 40)).cells
    return cells.query("year != 2020").replace({"survey": NAMES})


def test_the_figures_of_probabilities_by_age(cells):
    found = st.structure_probabilities(cells, hypotheses("AAA", "AAB").rename(index=NAMES))
    check_plots(found)
    assert len(found.plot("anomalies").axes) == 3 + 1  # and the colour bar
    drawn = [line.get_ydata() for line in found.plot("year_classes", hypothesis="AAB").axes[0].lines[1:]]
    assert [y for line in drawn for y in line] == list(found.year_classes("AAB")["estimate"])


def test_the_figures_of_one_stock_with_one_survey(cells):
    check_plots(st.year_class_strength(cells[cells["survey"] == "s2"]))
