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
FAR = st.Curve("beverton_holt", a=5e8, b=1e8)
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


def codes(result):
    return [caution.code for caution in result.cautions]


def test_each_curve_of_a_dict_has_the_cautions_that_it_has_alone():
    fit = st.fit_recruitment(example().recruitment(), "beverton_holt")
    curves = {
        "tame": fit.curve,
        "doubted": replace(fit, flags=(st.Caution("It stopped early.", "not_converged"),)),
        "wild": RUNAWAY,
        "far": FAR,
        "in kilos": st.Curve("beverton_holt", a=1000 * fit.curve.a, b=fit.curve.b),
        "barren": st.Curve("ricker", a=1e-6, b=1e-6),
    }
    with pytest.warns(st.FitWarning, match="^wild: "):
        table = st.reference_points(example(), curves)
    alone = {label: st.reference_points(example(), curve) for label, curve in curves.items()}
    assert list(table.cautions) == [f"{label}: {x}" for label, own in alone.items() for x in own.cautions]
    assert codes(table) == [
        "not_converged",
        "fmsy_rejected",
        "fmsy_extrapolated",
        "unit_mismatch",
        "point_missing",
    ]
    assert (
        table.at[("wild", "msy"), "reason"].code == "fmsy_rejected" and not table.at[("far", "msy"), "reason"]
    )
    assert page_of(table).answer.startswith("Do not use the points of curve wild:")
    assert table.answer.count("wild") == 1 and "Fmsy runs from" in table.answer


def test_a_profile_labels_its_cautions_by_value():
    fit = st.fit_recruitment(example().recruitment(), "beverton_holt")
    table = st.reference_points(example(), fit.profile("b", [fit.curve.b, 1e10]))
    assert said(table.cautions, "fmsy_rejected").startswith("b = 1e+10: ")
    assert table.answer.startswith("Do not use") and table.loc[fit.curve.b].at["msy", "reason"] == ""


@pytest.mark.parametrize(("curve", "code"), [(RUNAWAY, "fmsy_rejected"), (FAR, "fmsy_extrapolated")])
def test_a_table_by_year_sums_up_its_cautions(curve, code):
    with pytest.warns(st.FitWarning, match="In 3 of 3 years"):
        table = st.reference_points_by_year(example(), curve, years=43)
    last = st.reference_points(example(), curve, bio_years=43)
    assert codes(table) == [code] and table.cautions[0].endswith(f"2024: {last.cautions[0]}")
    assert table.loc[2024, "reason"].tolist() == last["reason"].tolist()
    assert table.answer.startswith("Do not use") == (code == "fmsy_rejected")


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
