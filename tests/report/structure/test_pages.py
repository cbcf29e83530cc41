import pandas as pd
import pytest

import stocktss as st
from stocktss.report._page import page_of
from stocktss.report.structure.answer import NOT_PROOF, ranking_page
from stocktss.structure.ranking import OF_AICC
from tests.plots import studies
from tests.plots.checks import HOSTILE
from tests.report.browser import check_page
from tests.structure.evidence.studies import hypotheses, simulate


@pytest.mark.slow
def test_a_ranking_in_a_browser(tmp_path):
    ranking = studies.bootstrapped()
    path = st.write_report(ranking_page(ranking, studies.PLACES), tmp_path / "report.html")
    text = check_page(path, texts=[*HOSTILE, "Bootstrap AIC"])
    parts = [
        ranking.probabilities().answer,
        ranking.answer,
        NOT_PROOF,
        "Figure 1.",
        "Table 1.",
        "\nInputs\n",
        "\nSettings\n",
    ]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)


def test_the_answer_names_the_leaders_stocks():
    assert f"$x_1$ ({', '.join(HOSTILE[:3])}) changed by " in page_of(studies.ranking()).answer
    assert f"$x_1$ ({', '.join(HOSTILE[:3])}) and " in ranking_page(studies.ranking(), None, False).answer


def test_the_probabilities_come_first_and_every_figure_has_its_own_name():
    page = page_of(studies.ranking())
    names = [chart.name for chart in page.figures]
    assert page.answer.startswith("These surveys strongly favour $x_1$")
    assert names[0] == "probabilities" and len(set(names)) == len(names)
    assert "delta_aicc" in page.tables[0].frame


def test_faulty_places_cost_only_the_map():
    for places, has_map, caution in [
        (studies.PLACES.iloc[1:], True, f"The map leaves out {HOSTILE[0]}"),
        (studies.PLACES * 1000, False, "There is no map"),
    ]:
        page = ranking_page(studies.ranking(), places)
        assert ("map" in [chart.name for chart in page.figures]) == has_map
        assert any(text.startswith(caution) for text in page.remarks)


def test_power_and_calibration():
    power, found = studies.power(), studies.ranking().calibrate(3, seed=1, n_jobs=1)
    table = page_of(power).tables[0].frame
    assert (table["main_rival"] != table.index.get_level_values("truth")).all()
    assert (table["power"] + table["rival_wins"] <= 1 + 1e-9).all()
    assert page_of(found).answer == found.answer
    assert "too few" in page_of(found).asides[OF_AICC][0]


def test_rankings_on_less_data_say_where_the_leader_changes():
    columns = {"leader": ["H1", "H1 = H2", "H2"], "lead": [5, 3, 1], "delta_H1": [0, 0, 1.0]}
    columns |= {"delta_H2": [5, 0, 0.0], "delta_H3": [9, 3, 9.0]}
    page = page_of(pd.DataFrame(columns, pd.Index(list("abc"), name="without")))
    assert page.answer.startswith("By AICc, ")
    assert page.answer.endswith("H1 leads in 2 of 3 cases (1 of them in a tie). It does not lead without c.")
    assert page.asides[OF_AICC][0] == "The lead is under 2 AICc units without c."


def test_the_list_holds_only_the_cautions_that_could_change_the_answer():
    indices, listed = simulate([0, 0, 0, 0], seed=4, error=0.5, rho=0.8), hypotheses("AAAA", "AABB", "BBAA")
    indices.iloc[5, 0] *= 1e4
    ranking = st.compare_structures(indices, listed, u="equal", Q="equalvarcov", timing={"s0": 0.5})
    page, cautions = page_of(ranking), {x.code: x for x in ranking.probabilities().cautions}
    assert page.cautions[0] == f"{cautions['survey_outlier']}." and len(page.cautions) < len(cautions)
    assert any("in the same way" in text for text in page.asides["Already allowed for"])
    assert any("leave out the surveys' timing" in text for text in page.asides[OF_AICC])
    assert NOT_PROOF in page.remarks
