import hashlib
import json
import shutil
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import stocktss as st
from stocktss.report._html import render
from stocktss.report._page import Page, page
from stocktss.results import Result
from stocktss.results.codes import NOT_CONVERGED
from tests.release.test_out import each_run

NAMES = ["007", "NA", "=1+1", "Sør; -x", "<b>$a$"]


@dataclass(frozen=True, eq=False, repr=False)
class Toy(Result):
    table: pd.DataFrame
    answer: str = "It is <i>so</i>."
    flags: tuple = (NOT_CONVERGED("it <stopped>"),)

    @property
    def settings(self):
        return {"seed": 3, "years": range(2000, 2002), "limit": np.inf}

    def _tables(self):
        return {
            "main": self.table,
            "a/b": lambda: pd.Series(["01", "2"], name="=x"),
            "one": pd.Series([np.nan, 1.0], name="x"),
        }


@page(of=Toy)
def toy_page(result):
    return Page(title="Toy", answer=result.answer, cautions=result.cautions)


@pytest.fixture
def toy():
    numbers = {"x": [0.1 + 0.2, np.nan, np.inf, 1e-300, -1], "ok": [True, False, True, True, False]}
    return Toy(pd.DataFrame(numbers, pd.Index(NAMES, name="survey")))


@pytest.fixture
def folder(toy, tmp_path):
    return toy.save(tmp_path / "new" / "out")


def rewrite(folder, *gone, **changes):
    record = json.loads((folder / "run.json").read_bytes()) | changes
    (folder / "run.json").write_text(json.dumps({key: x for key, x in record.items() if key not in gone}))


def test_names_stay_text_and_numbers_keep_every_digit(toy, folder):
    saved = st.load(str(folder))
    assert list(saved.tables()) == ["main", "a/b", "one"]
    for name, table in toy.tables().items():
        pd.testing.assert_frame_equal(saved.tables()[name], table, check_exact=True)
    assert [(x, x.code) for x in saved.cautions] == [("it <stopped>", "not_converged")]
    assert saved.settings == {"seed": 3, "years": [2000, 2001], "limit": "inf"}
    assert (saved.answer, saved.command, saved.version) == (toy.answer, "save", st.__version__)
    assert toy.answer in repr(saved)


def test_the_notebook_view_escapes_names_and_computes_no_table(toy):
    view = toy._repr_html_()
    assert "&lt;b&gt;$a$" in view and "&lt;stopped&gt;" in view and "<i>" not in view
    assert "&gt;0.9999" in Toy(pd.DataFrame({"p": [0.99999]}))._repr_html_()
    assert view.count("<table") == 2 and "=x" not in view and "a/b" in view


def test_an_earlier_release_s_answer_and_cautions_come_from_its_report(folder):
    rewrite(folder, "answer", "cautions", "tables")
    saved = st.load(folder)
    assert (saved.answer, saved.cautions, saved.cautions[0].code) == (
        "It is <i>so</i>.",
        ("it <stopped>",),
        "uncoded",
    )
    assert list(saved.tables()["main"]["survey"]) == NAMES
    (folder / "report.html").unlink()
    assert [x.code for x in st.load(folder).cautions] == ["edited"]


@each_run
def test_each_release_s_folder_opens_whole(stored, tmp_path):
    """The record keeps only the first rows of long tables and no report, so the copy vouches for those anew."""
    copy = shutil.copytree(stored, tmp_path / "copy")
    (copy / "report.html").write_bytes(render(Page(title="Old", answer="So.", cautions=["a & b"])))
    files = [{"path": x.name, "sha256": hashlib.sha256(x.read_bytes()).hexdigest()} for x in copy.iterdir()]
    rewrite(copy, files=files)
    for saved in (st.load(copy), st.load(stored, edited=True)):
        assert (saved.command, saved.version, saved.settings["seed"]) == (
            stored.name,
            stored.parent.name[1:],
            1,
        )
        assert set(saved.tables()) == {path.stem for path in stored.glob("*.csv")}
        for name, table in saved.tables().items():
            plain = pd.read_csv(stored / f"{name}.csv")
            assert table.shape == plain.shape
            np.testing.assert_allclose(table.select_dtypes("number"), plain.select_dtypes("number"), 1e-12)
    assert st.load(copy).cautions == ("a & b",)


@pytest.mark.parametrize(
    ("damage", "said"),
    [
        (lambda f: shutil.rmtree(f), "is not a folder"),
        (lambda f: (f / "run.json").unlink(), "has no run.json"),
        (lambda f: (f / "run.json").write_text('{"package": "stock'), "run.json is damaged"),
        (lambda f: (f / "run.json").write_text("[]"), "run.json is damaged"),
        (lambda f: (f / "run.json").write_bytes(b"\xff\x00\x80"), "run.json is damaged"),
        (lambda f: rewrite(f, "files"), "run.json is damaged"),
        (lambda f: rewrite(f, cautions=[1]), "run.json is damaged"),
        (
            lambda f: rewrite(f, tables=[{"name": "x", "path": "../x.csv", "text": []}]),
            "not the name of a file",
        ),
        (lambda f: rewrite(f, package="other"), "not written by stocktss"),
        (lambda f: rewrite(f, format_version=2, version="9.0.0"), "format 2, from stocktss 9.0.0.*Upgrade"),
        (lambda f: (f / "main.csv").unlink(), "main.csv is missing"),
        (lambda f: (f / "main.csv").write_text("survey,x,ok\n"), "main.csv has changed"),
    ],
)
def test_a_damaged_or_later_folder_is_refused_with_the_cause(folder, damage, said):
    damage(folder)
    with pytest.raises(st.InputError, match=said):
        st.load(folder)


def test_edited_tables_open_on_request_and_other_line_ends_are_no_edit(folder):
    (folder / "main.csv").write_bytes((folder / "main.csv").read_bytes().replace(b"\n", b"\r\n"))
    assert list(st.load(folder).tables()["main"]["survey"]) == NAMES
    (folder / "one.csv").write_text("x\n5\n")
    (folder / "main.csv").unlink()
    saved = st.load(folder, edited=True)
    assert [x.code for x in saved.cautions] == ["edited", "edited", "not_converged"]
    assert list(saved.tables()) == ["a/b", "one"] and saved.tables()["one"]["x"].tolist() == [5]
    (folder / "one.csv").write_text("")
    with pytest.raises(st.InputError, match=r"one\.csv is damaged"):
        st.load(folder, edited=True)


def test_saving_keeps_a_users_file_and_refuses_what_is_no_folder(toy, folder):
    (folder / "main.csv").write_text("mine")
    with pytest.warns(st.InputWarning, match="main.kept.csv"):
        toy.save(folder)
    assert (folder / "main.kept.csv").read_text() == "mine"
    for bad in ("", None, folder / "main.csv"):
        with pytest.raises(st.InputError, match="folder"):
            toy.save(bad)


def test_a_list_of_results_shares_one_report(toy, tmp_path):
    text = st.write_report([toy, Toy(toy.table, "And so.")], tmp_path / "both.html").read_text("utf-8")
    assert text.count('class="answer"') == 2
    for bad in ([], [toy, 1]):
        with pytest.raises(st.InputError, match="no report"):
            st.write_report(bad, tmp_path / "none.html")
