"""An Fmsy that holds SSB far beyond the data is rejected before anything else is said."""

import pandas as pd
import pytest

import stocktss as st
from stocktss.cli import main
from stocktss.report._page import page_of
from tests.refpoints.stocks import example, example_ensemble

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


@pytest.mark.slow
def test_the_command_marks_its_file(shared, tmp_path, capsys):
    path = str(shared / "data" / "stocks" / "hom9a.csv")
    free = ["--recruitment", "beverton_holt,ricker,hockey_stick"]
    assert not main(["refpoints", path, "--fbar", "2-10", "--n", "200", *free, "--out", str(tmp_path)])
    assert capsys.readouterr().out.startswith("Do not use")
    assert pd.read_csv(tmp_path / "reference_points.csv")["flags"].str.startswith("Do not use").all()
