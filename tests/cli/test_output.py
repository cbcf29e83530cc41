import errno
import hashlib
import json
import os
import shutil
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest

import stocktss as st
from stocktss.plots._kinds import Kind
from stocktss.saving.folder import check_folder
from tests.programs import finish, posix_only, python, start

OUT = Path("out")


def contents(folder=OUT):
    return {file.name: file.is_file() and file.read_bytes() for file in folder.iterdir()}


def record():
    return json.loads((OUT / "run.json").read_bytes())


def fails(number):
    def fail(*arguments, **options):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.fixture
def earlier(toy):
    """The contents of a folder with an earlier run, and the user's own files."""
    assert toy("--out", OUT, "--names", "table", "stale")[0] == 0
    (OUT / "notes.txt").write_text("mine")
    (OUT / "fresh.csv").write_text("mine too")
    return contents()


def test_a_run_is_recorded_and_its_figures_are_drawn_once_after_the_answer(toy, monkeypatch, capsys):
    drawn, draw = [], Kind.draw
    monkeypatch.setattr(Kind, "draw", lambda *both: drawn.append(capsys.readouterr().out) or draw(*both))
    assert toy("--out", OUT, "--figures")[0] == 0
    assert drawn == ["the answer\n", ""]
    files, run = contents(), record()
    assert set(files) == {"table.csv", "panels.png", "overlay.png", "report.html", "run.json"}
    assert files["table.csv"] == b",line,seed\n2000,a,1\n2001,'=b,1\n"
    assert [run[key] for key in ("format_version", "version", "command", "seed")] == [
        1,
        st.__version__,
        "toy",
        1,
    ]
    assert run["options"]["figures"] is True
    assert run["inputs"] == [
        {"path": "in.csv", "sha256": hashlib.sha256(Path("in.csv").read_bytes()).hexdigest()}
    ]
    del files["run.json"]
    assert {file["path"]: file["sha256"] for file in run["files"]} == {
        name: hashlib.sha256(data).hexdigest() for name, data in files.items()
    }


def test_stale_outputs_go_and_the_users_files_stay(toy, earlier):
    (OUT / "table.csv").write_text("edited")
    (OUT / "table.kept.csv").write_text("edited long ago")
    status, _, err = toy("--out", OUT, "--names", "table", "fresh")
    files = contents()
    mine = {
        "notes.txt": b"mine",
        "fresh.kept.csv": b"mine too",
        "table.kept.csv": b"edited long ago",
        "table.kept2.csv": b"edited",
    }
    assert status == 0
    assert set(files) == {*mine, "table.csv", "fresh.csv", "report.html", "run.json"}
    assert mine.items() <= files.items()
    assert "fresh.kept.csv" in err


@pytest.mark.parametrize("name", ["table.csv", "stale.csv"])
def test_an_input_is_neither_overwritten_nor_removed(toy, earlier, name):
    assert toy("--out", OUT.absolute(), table=f"out/{name}")[0] == 0
    assert contents()[name] == earlier[name]
    assert record()["files"][0]["path"] == ("table.out.csv" if name == "table.csv" else "table.csv")


@posix_only
def test_a_link_is_not_written_through(toy):
    OUT.mkdir()
    Path("precious").write_text("mine")
    (OUT / "table.csv").symlink_to("../precious")
    assert toy("--out", OUT)[0] == 0
    assert Path("precious").read_text() == (OUT / "table.kept.csv").read_text() == "mine"


@pytest.mark.parametrize("text", ["{", "[]", '{"package": "other", "files": []}', '{"package": "stocktss"}'])
def test_a_run_json_that_is_not_ours_is_kept(toy, text):
    OUT.mkdir()
    (OUT / "run.json").write_text(text)
    assert toy("--out", OUT)[0] == 0
    assert (OUT / "run.kept.json").read_text() == text


def test_replacing_another_commands_results_is_announced(toy, earlier):
    (OUT / "run.json").write_text(json.dumps(record() | {"command": "index"}))
    assert "will replace the results of 'stocktss index'" in toy("--out", OUT)[2]


def test_names_never_steer_a_path(toy):
    names = ["../up", "a/b", "a\\b", "A:B", "..", "CON", "æ" * 300, ".hidden", "new\nline"]
    assert toy("--out", OUT, "--names", *names)[0] == 0
    stems = ["up", "a_b", "a_b.out", "A_B.out2", "_", "CON_", "æ" * 40, "hidden", "new_line"]
    assert set(contents()) == {"report.html", "run.json", *(f"{stem}.csv" for stem in stems)}
    assert sorted(os.listdir()) == ["in.csv", "out"]


def test_a_read_only_or_full_folder_is_found_before_the_work(toy, earlier, monkeypatch):
    with monkeypatch.context() as patch:  # permissions would not stop root
        patch.setattr("stocktss.saving.folder.check_writable", fails(errno.EROFS))
        read_only = toy("--out", OUT)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=4096))
    full = toy("--out", OUT)
    assert read_only[:2] == full[:2] == (2, "")
    assert "Read-only" in read_only[2]
    assert "is full" in full[2]
    assert contents() == earlier


def test_a_disk_that_fills_on_the_way_leaves_earlier_results(toy, earlier, monkeypatch):
    monkeypatch.setattr(os, "fsync", fails(errno.ENOSPC))
    status, _, err = toy("--out", OUT, "--seed", 2)
    assert (status, contents()) == (2, earlier)
    assert "No space left" in err


def test_a_fault_at_any_move_is_undone(toy, earlier, monkeypatch):
    rename = os.rename
    for bad in range(9):  # four old files out, one of the user's aside, four new files in
        moves = iter([*[rename] * bad, fails(errno.EACCES)])
        monkeypatch.setattr(os, "rename", lambda *paths, moves=moves: next(moves, rename)(*paths))
        assert toy("--out", OUT, "--seed", 2, "--names", "table", "fresh")[0] == 2
        assert contents() == earlier


@posix_only
def test_ctrl_c_among_the_moves_waits_for_them(toy, earlier, monkeypatch):
    rename = os.rename
    monkeypatch.setattr(os, "rename", lambda *paths: (signal.raise_signal(signal.SIGINT), rename(*paths)))
    heeded = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert toy("--out", OUT, "--seed", 2)[0] == 130
    finally:
        signal.signal(signal.SIGINT, heeded)
    assert record()["seed"] == 2
    assert set(contents()) == set(earlier) - {"stale.csv"}


_KILLED = """
import itertools, os, pathlib, sys
from stocktss.saving.folder import replace_results
count, rename = itertools.count(), os.rename
os.rename = lambda *paths: os._exit(9) if next(count) == int(sys.argv[1]) else rename(*paths)
replace_results(pathlib.Path("out"), dict.fromkeys(["table.csv", "fresh.csv", "run.json"], b"new"), [])
"""


def test_a_kill_at_any_move_is_undone_by_the_next_run(earlier):
    for move in range(8):
        assert python("-c", _KILLED, move)[0] == 9
        assert (OUT / "run.json").exists() == (move == 0)  # it never vouches for part of a run
        check_folder(OUT)
        assert contents() == earlier


_REPEATED = """
import pathlib, sys
from stocktss.saving.folder import replace_results
from stocktss.saving.record import Run, run_record
for _ in range(30):
    files = dict.fromkeys(["both.csv", sys.argv[1]], sys.argv[1].encode())
    files["run.json"] = run_record(Run("toy", {}, 1, {}), files)
    replace_results(pathlib.Path("out"), files, [])
"""


@posix_only
def test_two_runs_into_one_folder_do_not_mix(toy):
    programs = [start("-c", _REPEATED, name) for name in ("a.csv", "b.csv")]
    assert [finish(program) for program in programs] == [(0, "", "")] * 2
    assert set(contents()) == {"run.json", "both.csv", (OUT / "both.csv").read_text()}
