"""An Fmsy that holds SSB far beyond the data is rejected before anything else is said."""

import pickle
from dataclasses import replace

import pandas as pd
import pytest

import stocktss as st
from stocktss.cli import main
from stocktss.report._page import page_of
from tests.refpoints.stocks import example, example_ensemble, said

RUNAWAY = st.Curve("beverton_holt", a=5e12, b=1e12)
QUICK = {"n": 10, "seed": 1}


def runaway():
    return st.Ensemble.of(RUNAWAY, sigma=0.1)


def test_rejected_points_are_marked_and_give_no_status():
    points = st.ices_reference_points(example(), runaway(), blim=5e5, **QUICK)
    page, marked = page_of(points), points.table["flags"].str.startswith("Do not use")
    assert points.rejected and marked.drop("blim").all() and not marked["blim"]
    assert points.summary().startswith("Do not use") and points.summary().count("[do not use]") == 7
    assert page.answer.startswith("Do not use") and "SSB (" not in page.answer
    assert not {"status", "rule"} & {chart.name for chart in page.figures}


def test_a_comparison_leaves_rejected_cases_out_of_its_answer():
    both = st.ices_reference_points(example(), {"wild": runaway(), "tame": example_ensemble()}, **QUICK)
    assert not both["tame"].rejected and both["tame"].table["flags"].eq("").all()
    for text in (both.summary(), page_of(both).answer):
        assert text.startswith("Do not use the points of wild:")
    assert "(wild)" not in page_of(both).answer and "wild [do not use]" in both.summary()


def test_the_other_analyses_open_with_the_rejection():
    spread = st.equilibrium_uncertainty(example(), RUNAWAY, **QUICK)
    for result in (spread, st.eqsim(example(), runaway(), **QUICK)):
        assert result.summary().startswith("Do not use") and page_of(result).answer.startswith("Do not use")
    with pytest.raises(st.InputError, match="Do not use"):
        _ = spread.status
    table = st.reference_points(example(), RUNAWAY)
    assert table.at["msy", "reason"].startswith("Do not use") and page_of(table).answer.startswith(
        "Do not use"
    )


def test_the_code_rejects_and_the_wording_does_not():
    lookalike = st.Stock(example().table, (2, 8), flags="Do not use this Fmsy: it is a draft.")
    points = st.ices_reference_points(lookalike, example_ensemble(), blim=5e5, **QUICK)
    assert (
        not points.rejected
        and points.table["flags"].eq("").all()
        and "draft" in said(points.cautions, "uncoded")
    )
    reworded = replace(points, flags=(st.Caution("Unfit.", "fmsy_rejected"),))
    assert (
        reworded.rejected and reworded.summary().startswith("Unfit.") and reworded.answer.startswith("Unfit.")
    )


def test_the_code_survives_labels_cells_and_pickles():
    sources = {"wild": runaway(), "tame": example_ensemble()}
    both = st.ices_reference_points(example(), sources, blim=5e5, sensitivity=True, **QUICK)
    both = pickle.loads(pickle.dumps(both))
    assert said(both.cautions, "fmsy_rejected").startswith("wild: ")
    wild, points = both["wild"], pickle.loads(pickle.dumps(st.reference_points(example(), RUNAWAY)))
    cells = wild.table.at["fmsy", "flags"], wild.sensitivity["flags"].iloc[0], points.at["msy", "reason"]
    assert {x.code for x in (*cells, both.rejection)} == {"fmsy_rejected"} and said(
        points.cautions, "fmsy_rejected"
    )


def test_the_tables_of_rejected_points_are_marked():
    spread, sim = (x(example(), runaway(), **QUICK).tables() for x in (st.equilibrium_uncertainty, st.eqsim))
    assert "status" not in spread and spread["reference_points"]["flags"].str.startswith("Do not use").all()
    assert sim["reference_points"].set_index("point").at["fmsy", "reason"].startswith("Do not use")


@pytest.mark.slow
def test_the_command_marks_its_file(shared, tmp_path, capsys):
    path = str(shared / "data" / "stocks" / "hom9a.csv")
    free = ["--recruitment", "beverton_holt,ricker,hockey_stick"]
    assert not main(["refpoints", path, "--fbar", "2-10", "--n", "200", *free, "--out", str(tmp_path)])
    assert capsys.readouterr().out.startswith("Do not use")
    assert pd.read_csv(tmp_path / "reference_points.csv")["flags"].str.startswith("Do not use").all()
