"""The recruitment command."""

import json

import pandas as pd
import pytest

import stocktss as st
from stocktss.cli import main

EXAMPLE = st.example_path("recruitment/sr.csv")
FURTHER = "--time-varying --test-size 19 --bootstrap 50"


def test_the_command_finds_the_drift_in_the_example(capsys):
    assert not main(["recruitment", "--example"])
    text = " ".join(capsys.readouterr().out.split())
    assert "Best: Ricker with time-varying a" in text and "Drift is supported" in text
    assert "variances integrated" in text and "Probability of drift" in text and text.count("p = ") == 1


@pytest.mark.slow
def test_the_command_gives_benchmarks_and_takes_the_variances_as_told(capsys):
    assert not main(
        [
            "recruitment",
            "--example",
            "--curves",
            "ricker",
            "--benchmarks",
            "--spr0",
            "0.5",
            "--variances",
            "reml",
        ]
    )
    text, walk = (
        " ".join(capsys.readouterr().out.split()),
        st.fit_time_varying(pd.read_csv(EXAMPLE), diffuse=True),
    )
    assert "diffuse start" in text and f"in 2022, Smsy {walk.curve.benchmarks(0.5)['smsy']:,.0f} (" in text
    assert not main(
        ["recruitment", "--example", "--curves", "hockey_stick", "--benchmarks", "--spr0", "0.001"]
    )
    assert "there are no benchmarks. The curve lies below" in " ".join(capsys.readouterr().out.split())


def test_the_command_ranks_what_stocks_share(capsys):
    assert not main(["recruitment", "--example", "--by", "stock", "--group", "region"])
    assert "The best structure is 'trend by region'" in capsys.readouterr().out
    for flags, message in (
        ("--by stock --ensemble mcmc", "no --ensemble"),
        ("--group region", "goes with --by"),
    ):
        assert main(["recruitment", "--example", *flags.split()]) == 2 and message in capsys.readouterr().err


@pytest.mark.slow
def test_the_command_writes_shared_paths_and_keeps_names_as_text(tmp_path):
    table = pd.read_csv(EXAMPLE.with_name("stocks.csv")).query("region == 'north'")
    table.replace({"Alder": "=1+1", "Birch": "<b>x</b>"}).to_csv(tmp_path / "stocks.csv", index=False)
    assert not main(
        ["recruitment", str(tmp_path / "stocks.csv"), "--by", "stock", "--out", str(tmp_path / "out")]
    )
    paths = pd.read_csv(tmp_path / "out/paths.csv")
    assert list(paths["a"]) == pytest.approx(list(st.fit_shared_productivity(table).conf_int()["a"]))
    assert not paths["stock"].str.startswith("=").any()
    assert "<b>x" not in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def run_lagged(folder, options):
    """Run on the example listed by year of recruitment, check the ranking, and name the files written."""
    table, path = pd.read_csv(EXAMPLE), folder / "by_recruit_year.csv"
    table.assign(recruits=table["recruits"].shift(2)).to_csv(path, index=False)
    options += " --lag 2 --exclude 1980,1990-1991 --curves ricker --covariate temperature"
    assert not main(["recruitment", str(path), *options.split(), "--out", str(folder / "out")])
    ranking = pd.read_csv(folder / "out/ranking.csv").set_index(["process", "covariates"])
    expected = st.fit_recruitment(
        table.iloc[:-2], "ricker", covariates="temperature", exclude=[1980, 1990, 1991]
    )
    assert ranking.loc[("independent", "temperature"), "loglik"] == pytest.approx(expected.loglik)
    assert json.loads((folder / "out/run.json").read_text())["seed"] == 1
    return {path.name for path in (folder / "out").iterdir()}


def test_the_command_lags_excludes_and_writes(tmp_path):
    assert {"report.html", "parameters.csv", "ranking.png"} <= run_lagged(tmp_path, "")


def test_the_command_prints_the_drift_the_bootstrap_and_the_ensemble(capsys):
    assert not main(
        ["recruitment", "--example", "--curves", "ricker", *FURTHER.split(), "--ensemble", "normal"]
    )
    text = capsys.readouterr().out
    assert "19 simulated series" in " ".join(text.split()) and "50 replicates" in " ".join(text.split())
    assert "1,000 recruitment curves" in text and max(map(len, text.splitlines())) <= 80


@pytest.mark.slow
def test_the_command_writes_the_drift_and_the_bootstrap(tmp_path, capsys):
    written = run_lagged(tmp_path, FURTHER + " --benchmarks --cross-validate 3")
    assert {
        "benchmarks.csv",
        "benchmarks.png",
        "periods.csv",
        "cross_validation.csv",
        "excluded.csv",
    } <= written
    assert {"report.html", "path.csv", "walk_path.png", "bootstrap_intervals.csv"} <= written
    assert max(map(len, capsys.readouterr().out.splitlines())) <= 80


def test_the_command_names_a_bad_year(tmp_path, capsys):
    table = pd.read_csv(EXAMPLE)
    table.loc[table["year"] == 1999, "recruits"] = 0
    table.to_csv(tmp_path / "sr.csv", index=False)
    assert main(["recruitment", str(tmp_path / "sr.csv")]) == 2
    assert "1999" in capsys.readouterr().err


def test_a_report_of_a_walk_without_drift_gives_the_verdict_once(tmp_path):
    pd.read_csv(EXAMPLE).head(20).to_csv(early := tmp_path / "early.csv", index=False)
    flags = (
        f"--lag 0 --curves ricker --time-varying --test-size 19 --seed 1 --jobs 1 --out {tmp_path / 'out'}"
    )
    assert not main(["recruitment", str(early), *flags.split()])
    page = " ".join((tmp_path / "out" / "report.html").read_text(encoding="utf-8").split())
    assert page.count("Drift is neither shown nor ruled out") == 1
    assert page.count("The test of drift is of") == 1
