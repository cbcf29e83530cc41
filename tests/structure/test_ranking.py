"""What a ranking shows at once, and what waits for its probabilities."""

import json

import numpy as np
import pandas as pd
import pytest

import stocktss as st
from stocktss.cli import main
from stocktss.structure import ranking as module
from tests.structure.studies import HYPOTHESES, small_study

INDICES, TWO = small_study()[0], HYPOTHESES[["one", "true"]]
FORM = {"u": "equal", "Q": "diagonal and equal"}


def test_showing_it_finds_no_probabilities_and_says_where_they_are(monkeypatch):
    ranking = st.search_structures(INDICES, 2)
    monkeypatch.setattr(module, "find_probabilities", None)
    assert all(".probabilities()" in shown for shown in (repr(ranking), ranking._repr_html_()))
    with pytest.raises(TypeError, match="not callable"):
        str(ranking)


def test_its_tables_hold_the_probabilities_and_its_cautions_stay_aiccs():
    ranking = st.search_structures(INDICES, 2)
    before, tables = ranking.cautions, ranking.tables()
    assert set(ranking.probabilities().tables()) | {"models", "groupings"} < set(tables)
    assert "delta_aicc" in tables["probabilities"]
    assert ranking.probabilities().cautions and ranking.cautions == before


def test_without_probabilities_it_is_saved_with_the_reason(tmp_path):
    saved = st.load(st.compare_structures(INDICES[["s0"]], {"one": ["A"]}, **FORM).save(tmp_path))
    assert "models" in saved.tables() and "probabilities" not in saved.tables()
    assert [x.code for x in saved.cautions].count("no_probabilities") == 1


@pytest.mark.slow
def test_save_writes_what_the_command_writes(tmp_path):
    INDICES.rename_axis("year").to_csv(path := tmp_path / "indices.csv")
    assert main(["structure", str(path), "--search", "--max-stocks=2", "--out", str(tmp_path / "out")]) == 0
    st.search_structures(st.read_indices(path), 2).save(tmp_path / "saved")
    first, second = (json.loads((tmp_path / x / "run.json").read_text()) for x in ("out", "saved"))
    assert first["files"][:-1] == second["files"][:-1]  # the report names the command
    assert first["cautions"] == second["cautions"]
    assert "at_max_stocks" in [x["code"] for x in first["cautions"]]


def test_later_edits_of_the_input_change_nothing():
    indices, covariates = small_study()
    ranking = st.compare_structures(indices, TWO, **covariates, **FORM)
    before = ranking.covariates.copy(), ranking.model(0).y.copy()
    for table in (indices, covariates["shared"]["nao"], covariates["by_area"]["catch"]):
        table.iloc[:] = np.nan
    assert ranking.covariates.equals(before[0]) and ranking.model(0).y.equals(before[1])


def test_rankings_on_less_data_keep_their_answer():
    twins = TWO.assign(other=list("NSNSNSN"))[["one", "other"]]
    cases = st.compare_structures(INDICES, twins, **FORM).drop_last_years(2)
    answer = cases.answer
    assert "of 2 cases" in answer and type(cases.head(1)) is pd.DataFrame
    assert [x.code for x in cases.cautions] == ["weak_lead"] * bool((cases["lead"] < 2).any())
    cases.index = [0, 1]
    assert (cases.answer, list(cases.tables())) == (answer, ["drop_last_years"])
