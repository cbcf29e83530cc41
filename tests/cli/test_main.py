import os
import pkgutil
import signal
import socket
import sys

import pytest

import stocktss as st
from stocktss import cli, datasets
from stocktss.cli import _cluster
from stocktss.parallel import parallel_map
from tests.cli.toys import PROGRAM
from tests.programs import finish, local_cluster, posix_only, python, start


def test_help_lists_the_commands_and_each_has_its_own(toy, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    assert cli.main([]) == 0
    assert "Copy 100% of a table" in capsys.readouterr().out
    for module in pkgutil.iter_modules(cli.commands.__path__):
        if not module.name.startswith("_"):
            assert cli.main([module.name, "--help"]) == 0
            assert f"usage: stocktss {module.name}" in capsys.readouterr().out


@pytest.mark.parametrize("flag", ["--example", "--out", "--seed", "--jobs", "--scheduler", "--quiet"])
def test_every_analysis_takes_the_common_flags(flag, capsys):
    for name in {module.name for module in pkgutil.iter_modules(cli.commands.__path__)} - {
        "example",
        "compile",
    }:
        assert cli.main([name, "--help"]) == 0
        assert f"  {flag} " in capsys.readouterr().out, name


def test_help_loads_nothing_heavy():
    heavy = "{'numpy', 'pandas', 'numba', 'scipy', 'matplotlib', 'jinja2', 'distributed'}"
    code = f"import sys, stocktss.cli; stocktss.cli.main(['--help']); print({heavy} & set(sys.modules))"
    assert python("-c", code)[1].endswith("set()\n")


def test_version():
    assert python("-m", "stocktss", "--version") == (0, f"stocktss {st.__version__}\n", "")


def test_an_unknown_command_gets_a_suggestion(capsys):
    assert cli.main(["exmple"]) == 2
    assert "Did you mean 'example'?" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["gone.csv"], "gone.csv: No such file"),
        ([], "give the table file, or try 'stocktss toy --example'"),
        (["in.csv", "--example"], "one or the other"),
        (["in.csv", "--sed", "3"], "Did you mean '--seed'?"),
        (["in.csv", "--seed", "-1"], "--seed: needs a whole number of at least 0"),
        (["in.csv", "--jobs", "0"], "--jobs: needs a whole number of at least 1"),
        (["in.csv", "--out", ""], "--out: needs the name of a folder"),
        (["in.csv", "--out", "in.csv"], "in.csv is not one"),
        (["in.csv", "--out", "in.csv/below"], "in.csv is not one"),
        (["in.csv", "--out", "x" * 300], "Cannot write to"),
        (["in.csv", "--scheduler", ""], "--scheduler needs the address"),
    ],
)
def test_bad_input_is_one_line_before_any_work(toy, arguments, words):
    status, out, err = toy(*arguments, table=None)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err


def test_a_decision_is_noted_once_and_a_doubt_is_left_to_the_answer(toy):
    assert toy("--doubt") == (0, "the answer\n", "stocktss: note: zeros were read as gaps.\n")


def test_names_cannot_steer_the_terminal(toy):
    assert toy("--text", "a\x1b[2J\rb")[1] == "a?[2J?b\n"


def test_an_ascii_terminal_gets_spelled_out_symbols(toy):
    shown = python(
        "-c", PROGRAM, "toy", "in.csv", "--text", "ΔAICc ≥ 2, σ, Sète, 鱈", PYTHONIOENCODING="ascii"
    )
    assert shown == (0, "dAICc >= 2, sigma, Sete, ?\n", "")


@posix_only
@pytest.mark.parametrize("arguments", [["--help"], ["in.csv", "--out", "out", "--quiet"]])
def test_a_closed_pipe_is_silent_and_costs_no_results(toy, tmp_path, arguments):
    reader, writer = os.pipe()
    os.close(reader)
    program = start("-c", PROGRAM, "toy", *arguments, stdout=writer)
    os.close(writer)
    assert finish(program) == (0, None, "")
    assert (tmp_path / "out" / "run.json").exists() == ("--out" in arguments)


@posix_only
@pytest.mark.parametrize("where", ["thread", "finaliser"])
def test_ctrl_c(toy, tmp_path, where):
    program = start("-c", PROGRAM, "toy", "in.csv", "--hang", where, "--out", "out", "--quiet")
    assert program.stdout.readline() == "working\n"
    program.send_signal(signal.SIGINT)
    assert finish(program) == (130, "", "stocktss: interrupted. No results were left half written.\n")
    assert not (tmp_path / "out").exists()


def test_a_scheduler_needs_dask(toy, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = toy("--scheduler", "inproc://unused")
    assert status == 2
    assert "pip install" in err


def test_a_scheduler_that_does_not_answer(toy, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(_cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        status, _, err = toy("--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert (status, err.count("\n")) == (2, 1)
    assert "no Dask scheduler answers" in err


def test_work_goes_to_a_cluster_that_has_our_version(toy, tmp_path, monkeypatch):
    with local_cluster(tmp_path, workers=1) as cluster:
        status, out, _ = toy("--scheduler", cluster.scheduler_address)
        assert status == 0
        assert "Dask" in out
        monkeypatch.setattr(_cluster, "__version__", "99")
        status, _, err = toy("--scheduler", cluster.scheduler_address)
        assert status == 2
        assert "every worker needs stocktss 99" in err


def test_a_cluster_that_loses_the_work(tmp_path):
    with (
        local_cluster(tmp_path, workers=1) as cluster,
        pytest.raises(st.InputError, match="lost the work"),
        _cluster.cluster_executor(cluster.scheduler_address) as executor,
    ):
        cluster.scheduler.allowed_failures = 0
        parallel_map(os._exit, [1], executor=executor)


@pytest.fixture
def bundled(tmp_path, monkeypatch):
    (tmp_path / "bundled" / "toy").mkdir(parents=True)
    for name in ("table.csv", "other.csv"):
        (tmp_path / "bundled" / "toy" / name).write_text(name)
    monkeypatch.setattr(datasets, "_FOLDER", tmp_path / "bundled")


def test_the_report_of_an_example_says_that_it_is_simulated(toy, bundled, tmp_path):
    assert toy("--example", "--out", "out", table=None)[0] == 0
    assert "data are simulated" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_examples_are_copied_and_edits_are_kept(bundled, tmp_path, capsys):
    folder = tmp_path / "new" / "examples"
    assert cli.main(["example", str(folder)]) == 0
    (folder / "toy" / "table.csv").write_text("edited")
    (folder / "toy" / "other.csv").unlink()
    assert cli.main(["example", str(folder)]) == 0
    assert {file.name: file.read_text() for file in (folder / "toy").iterdir()} == {
        "table.csv": "edited",
        "other.csv": "other.csv",
    }
    assert "toy/table.csv  (yours differs, and was kept)" in capsys.readouterr().out
    assert cli.main(["example", str(folder / "toy" / "table.csv")]) == 2
