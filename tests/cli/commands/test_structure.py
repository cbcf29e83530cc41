import itertools
import json

import pandas as pd
import pytest

import stocktss as st
from stocktss.cli import main
from tests.structure.evidence.studies import hypotheses, simulate

FEW = ["--u", "equal", "--Q", "diagonal_and_equal"]
CHECKS = ["--bootstrap=5", "--top=9", "--power=3", "--power-years=5", "--calibrate=3", "--classical"]
CHECKS += ["--leave-one-out", "--drop-last-years=2", "--persistence=0"]
INDICES, HYPOTHESES = (str(st.example_path(f"structure/{stem}.csv")) for stem in ("indices", "hypotheses"))


def test_the_example_reveals_its_truth(capsys):
    assert main(["structure", "--example"]) == 0
    out, err = capsys.readouterr()
    words = " ".join(out.split())
    assert words.index("strongly favour H9 (3 stocks)") < words.index("H9 (3 stocks) leads")
    assert "Preferred" in out
    assert max(map(len, out.splitlines())) <= 80
    assert "13 series, 2000-2024" in err


def test_out_holds_the_ranking(tmp_path):
    assert main(["structure", INDICES, "--hypotheses", HYPOTHESES, *FEW, "--out", str(tmp_path)]) == 0
    assert len(pd.read_csv(tmp_path / "models.csv")) == 9
    assert list(pd.read_csv(tmp_path / "preferred_states.csv").columns[:3]) == ["year", "stock", "estimate"]
    chances = pd.read_csv(tmp_path / "probabilities.csv")
    assert list(chances.columns[[0, 1, -1]]) == ["hypothesis", "probability", "delta_aicc"]
    assert chances["probability"].sum() == pytest.approx(1)


def test_priors_gear_and_cvs_reach_the_probabilities(tmp_path, capsys):
    indices, listed = simulate([0, 0, 1], 10, error=0.3), hypotheses("AAA", "AAB")
    long = indices.rename_axis(index="year", columns="survey").stack().rename("index").to_frame()
    long.assign(cv=0.2).to_csv(tmp_path / "indices.csv")
    listed.rename_axis("survey").to_csv(tmp_path / "listed.csv")
    command = ["structure", str(tmp_path / "indices.csv"), "--hypotheses", str(tmp_path / "listed.csv")]
    command += ["--prior", "survey_sd=0.2,0.5", "--prior-weight", "AAA=3", "--gear-change", "s1=2005"]
    priors = {"survey_sd": (0.2, 0.5), "hypotheses": {"AAA": 3}}
    found = st.structure_probabilities(indices, listed, 0.2, priors=priors, gear_changes={"s1": 2005})
    for more in (["--only", "probabilities"], FEW):
        assert main([*command, *more]) == 0
        out = " ".join(capsys.readouterr().out.split())
        assert found.answer in out
        assert ("By AICc" in out) == (more == FEW)


def test_a_real_study_s_design_reaches_the_probabilities(tmp_path, capsys):
    indices, listed = simulate([0, 0, 1, 1], 10, error=0.3), hypotheses("AAAAA", "AABBB")
    listed["mixed"] = ["A", "A+B", "B", "B", "A"]
    indices.rename_axis("year").to_csv(tmp_path / "indices.csv")
    listed.rename_axis("survey").to_csv(tmp_path / "listed.csv")
    command = [
        "structure",
        str(tmp_path / "indices.csv"),
        "--hypotheses",
        str(tmp_path / "listed.csv"),
        "--coast",
    ]
    command += ["--timing", "s0=0.5", "--cruise", "s2", "s3", "--together", "s0", "s1", "3"]
    command += ["--sample", "s1", "A=30", "B=10", "--only", "probabilities", "--drop-last-years=1"]
    priors = {"together": {("s0", "s1"): 3}, "shares": {"s1": {"A": 30, "B": 10}}}
    found = st.structure_probabilities(
        indices, listed, priors=priors, timing={"s0": 0.5}, cruises=[["s2", "s3"]]
    )
    assert main([*command, "--power=2", "--power-add", "s4=s0"]) == 0
    out = " ".join(capsys.readouterr().out.split())
    assert found.answer in out and found.drop_last_years(1).answer in out and "With s4:" in out


def test_two_surveys_are_still_left_out_by_aicc(tmp_path, capsys):
    simulate([0, 1], 10).rename_axis("year").to_csv(tmp_path / "indices.csv")
    assert main(["structure", str(tmp_path / "indices.csv"), "--search", "--leave-one-out"]) == 0
    out, err = capsys.readouterr()
    assert "Without each survey, by AICc" in out and "answers by AICc alone" in err


def test_every_check_prints_its_answer(capsys):
    assert main(["structure", INDICES, "--hypotheses", HYPOTHESES, *FEW, *CHECKS, "--only=aicc"]) == 0
    out = capsys.readouterr().out
    for part in (
        "AICb",
        "Calibration:",
        "5 more years",
        "Without each survey, by AICc:",
        "ending earlier, by AICc:",
    ):
        assert part in out
    assert out.encode("cp1252")


@pytest.mark.slow
def test_out_holds_every_answer(tmp_path, capsys):
    assert main(["structure", "--example", *FEW, *CHECKS, "--out", str(tmp_path)]) == 0
    stems = "models hypotheses preferred_params preferred_states params_by_covariates same_stock power"
    for stem in [*stems.split(), "power_winners", "calibration", "leave_one_out", "drop_last_years"]:
        assert len(pd.read_csv(tmp_path / f"{stem}.csv")) > 1
    models = pd.read_csv(tmp_path / "models.csv")
    assert set(models["covariates"]) == {"none", "nao", "catch", "nao+catch"}
    assert models["aicb"].count() == 9
    assert json.loads((tmp_path / "run.json").read_text())["seed"] == 1
    assert "AICb" in capsys.readouterr().out


def test_a_search_among_neighbours(tmp_path, capsys):
    names = list(st.read_indices(INDICES).columns)
    (tmp_path / "pairs.csv").write_text(
        "".join(f"{one},{other}\n" for one, other in itertools.pairwise(names))
    )
    answers = []
    for how in (["--coast"], ["--neighbours", str(tmp_path / "pairs.csv")]):
        assert main(["structure", INDICES, "--search", "--max-stocks", "2", *how]) == 0
        answers.append(capsys.readouterr().out)
    assert answers[0] == answers[1]
    assert "13 hypotheses" in answers[0]


def test_known_variances_and_named_covariates(capsys):
    cv, nao = (st.example_path(f"structure/{stem}.csv") for stem in ("cv", "nao"))
    options = ["--R", "known", "known+equal", "--cv", str(cv), "--shared", f"winter={nao}"]
    assert main(["structure", INDICES, "--hypotheses", HYPOTHESES, *FEW, *options]) == 0
    assert "R known, covariates winter" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([INDICES], "--hypotheses FILE, or --search"),
        (["--example", "--power", "9999999", "--power-drop", "Nope"], "'Nope' is missing"),
        (["--example", "--prior", "growth_sd=-1"], "The prior growth_sd must be"),
        (["--example", "--prior", "growth_sd"], "a name, an equals sign and a number"),
        (["--example", "--only", "aicc", "--prior", "growth_sd=1"], "--prior does nothing with --only aicc"),
        (["--example", "--top", "3"], "--top goes with --bootstrap"),
        (["--example", "--Q", "diagonal"], "unknown form 'diagonal'"),
        (["--example", *FEW, "--bootstrap", "1000000"], "--top"),
        ([INDICES, "--hypotheses", HYPOTHESES, "--R", "known"], "--cv"),
        (["--example", "--timing", "Biscay=0.2", "--timing", "Biscay=0.8"], "given twice"),
        (["--example", "--sample", "Biscay", "WS", "NS=3"], "an equals sign"),
        (["--example", "--coast", "--only", "aicc"], "goes with --search"),
    ],
)
def test_bad_input_exits_with_2(options, message, capsys):
    assert main(["structure", *options]) == 2
    assert message in capsys.readouterr().err


def test_the_real_study(shared, capsys):
    folder = shared / "data/horse_mackerel_study"
    files = [
        folder / "indices.csv",
        "--hypotheses",
        folder / "hypotheses.csv",
        "--shared",
        folder / "nao.csv",
    ]
    assert main(["structure", *map(str, files)]) == 0
    known = pd.read_csv(shared / "reference/structure/horse_mackerel_study.csv").query("u != 'WS=NS'")
    out = capsys.readouterr().out
    assert out.splitlines()[2].startswith("These surveys cannot tell")
    assert out.partition("Cautions:")[2].partition("\n\n")[0].count("\n- ") <= 3
    assert f"By AICc: {known.at[known['aicc'].idxmin(), 'hypothesis']} (" in out


AGES = str(st.example_path("structure/at_age.csv"))
BORDERS = str(st.example_path("structure/at_age_hypotheses.csv"))


def test_ages_are_used_on_request(capsys):
    assert main(["structure", AGES, "--by-age", "--search", "--coast", "--gear-change", "Sound=2015"]) == 0
    words = " ".join(capsys.readouterr().out.split())
    assert "favour AABBB (2 stocks)" in words and "Sound from 2015" in words and "AICc" not in words


def test_without_the_flag_it_says_that_it_could_use_ages(tmp_path, capsys):
    lines = ["Two fleets", "102"]
    for name, own in list(st.read_indices_at_age(AGES).groupby("survey"))[:2]:
        table = own.pivot(index="year", columns="age", values="index")
        lines += [name, "2005 2024", "1 1 0 1", f"{table.columns[0]} {table.columns[-1]}"]
        lines += [" ".join(map(str, [1, *row])) for row in table.to_numpy()]
    (tmp_path / "fleets.txt").write_text("\n".join(lines))
    arguments = ["structure", str(tmp_path / "fleets.txt"), "--search", "--only", "probabilities"]
    for more, at_age in (([], False), (["--by-age", "--plus-group", "last"], True)):
        assert main([*arguments, *more]) == 0
        out, err = capsys.readouterr()
        assert ("surveys at age" in out, "--by-age" in err) == (at_age, not at_age)
    assert main(["structure", AGES, "--hypotheses", BORDERS]) == 2
    assert "--by-age" in capsys.readouterr().err
    assert main(["structure", INDICES, "--hypotheses", HYPOTHESES, "--only", "probabilities"]) == 0
    assert "--by-age" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--by-age", "--bootstrap", "5"], "--bootstrap is for totals"),
        (["--by-age", "--ages", "2-4"], "--ages is for totals"),
        (["--by-age", "--only", "aicc"], "no AICc"),
        (["--by-age", "--prior", "growth_sd=0.1"], "A name in priors"),
        (["--plus-group", "7"], "--plus-group goes with --by-age"),
    ],
)
def test_flags_of_the_other_kind_of_indices_are_refused(flags, words, capsys):
    assert main(["structure", "--example", *flags]) == 2
    assert words in capsys.readouterr().err


@pytest.mark.slow
def test_the_report_by_age_shows_anomalies_then_strengths_then_what_decides(tmp_path):
    assert main(["structure", "--example", "--by-age", "--out", str(tmp_path)]) == 0
    files = [file["path"] for file in json.loads((tmp_path / "run.json").read_bytes())["files"]]
    figures = [name.removesuffix(".png") for name in files if name.endswith(".png")]
    assert figures[:4] == ["probabilities", "anomalies", "year_classes", "year_class_evidence"]
    assert set(st.load(tmp_path).tables()["year_classes"]["stock"]) == {"Bank", "Coast"}
