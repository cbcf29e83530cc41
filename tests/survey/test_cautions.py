"""Codes on their way from a grid to an index, to a set of surveys, and to a folder."""

import html
import pickle

import pandas as pd
import pytest

import stocktss as st
from stocktss.errors import held_warnings
from stocktss.survey import codes
from stocktss.survey.prediction import Predictor
from stocktss.survey.several import fit_surveys
from stocktss.survey.survey_set import SurveyHauls, SurveyModel, SurveySettings
from tests.release.examples import get


def codes_of(cautions):
    return [caution.code for caution in cautions]


def grid_with(*flags):
    grid = get("grid").assign(side=lambda cells: cells["Y"] > cells["Y"].median())
    grid.attrs["flags"] = flags
    return grid


def test_a_grid_s_codes_reach_the_index_its_slices_and_its_pickle():
    index = get("survey").index(grid_with(codes.GROUND_LEFT_OUT("Some."), "Read from a file."), by="side")
    assert codes_of(index.cautions)[-3:] == ["ground_left_out", "uncoded", "shared_years"]
    part = index[index["side"]]
    assert type(part) is pd.DataFrame and codes_of(part.attrs["flags"]) == codes_of(index.cautions[:-1])
    again = pickle.loads(pickle.dumps(index))
    assert (again.answer, codes_of(again.cautions)) == (index.answer, codes_of(index.cautions))


def test_an_edited_index_keeps_its_answer():
    index = get("survey").index(get("grid"))
    answer, last = index.answer, index["estimate"].iloc[-1] / index["estimate"].mean()
    index["tonnes"] = index.pop("estimate") / 1000
    assert f"{last:.2f} times" in answer and html.escape(answer) in index._repr_html_()


def test_stratified_means_carry_their_cautions():
    grid = get("grid").assign(zone="fished")
    grid = pd.concat([grid, grid.assign(X=grid["X"] + 900, lon=grid["lon"] + 12, zone="never")])
    with pytest.warns(st.FitWarning):
        means = get("survey").stratified_index(grid, strata="zone")
    assert "50%" in codes.UNSAMPLED_STRATA.among(means.cautions)[0]
    assert list(means.tables()) == ["stratified"]


def test_a_saved_fit_makes_its_index_once_and_records_its_cautions(tmp_path, monkeypatch):
    hauls = get("cape").query("year < 2004")
    hauls = hauls[(hauls["year"] != 2003) | (hauls["lat"] < hauls["lat"].quantile(0.25))]
    made, index = [], Predictor.index
    monkeypatch.setattr(Predictor, "index", lambda *options: made.append(options) or index(*options))
    with held_warnings():
        fit = st.fit_survey(hauls, mesh=get("mesh"), spatiotemporal="off")
        saved = st.load(fit.save(tmp_path / "out"))
        edited = fit.index()
    edited["estimate"] = 0.0
    with pytest.warns(st.FitWarning):  # each time that it is asked for
        again = fit.index()
    assert len(made) == 1 and (again["estimate"] > 0).all()
    assert codes.UNFISHED_GROUND.among(saved.cautions) and not codes.UNFISHED_GROUND.among(fit.cautions)
    assert [(x, x.code) for x in saved.cautions] == [(x, x.code) for x in again.cautions]
    page = html.unescape((tmp_path / "out/report.html").read_text(encoding="utf-8"))
    assert all(caution in page for caution in saved.cautions)


@pytest.mark.slow
def test_a_set_of_surveys_keeps_the_contract(tmp_path):
    hauls = get("cape")
    lean = hauls.assign(density=hauls["density"].where(hauls["year"] != 2003, 0))
    models = [SurveyModel(spatiotemporal="off")]
    settings = SurveySettings(cutoff=30, cell_size=15, models=models, bias_correct=True)
    with held_warnings():
        found = fit_surveys([SurveyHauls("A", hauls), SurveyHauls("B\n2", lean)], settings, n_jobs=1)
        saved = st.load(found.save(tmp_path / "out"))
    assert codes.NO_CATCH.among(found.cautions)[0].startswith("B 2: ")
    assert codes_of(saved.cautions) == codes_of(found.cautions)
    assert list(saved.tables()) == list(found.tables())
    assert html.escape(found.answer) in found._repr_html_() and len(found.plot().axes) == 2
