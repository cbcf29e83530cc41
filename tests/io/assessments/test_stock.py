import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stocktss as st
from stocktss.io import stock_files, write_table
from tests.io.saving import workbook
from tests.io.writers import (
    CATCH,
    MATURITY,
    WEIGHT,
    YEARS,
    F,
    M,
    N,
    lowestoft_file,
    lowestoft_set,
    synthesis_report,
)

pytestmark = pytest.mark.filterwarnings("error")

SSB = (N * WEIGHT * MATURITY * np.exp(-0.25 * F - 0.5 * M)).sum(axis=1)


@pytest.fixture
def index(save):
    return {name: save(text, name) for name, text in lowestoft_set().items()}["index.txt"]


def test_lowestoft_set_with_every_layout(index):
    stock = st.read_stock(index, (2, 3))
    assert stock.name == "Simulated cod"
    assert_allclose(stock.history["ssb"], SSB)
    assert_allclose(stock.history["catch"], CATCH @ WEIGHT * 1.1)
    assert len(stock_files(index.parent)) == 10


def test_long_tables(index, save, tmp_path):
    table = st.read_stock(index, (2, 3)).table
    write_table(table, tmp_path / "cod.csv")
    flr = table.rename(columns={"maturity": "mat", "stock_n": "stock.n", "f_before_spawning": "harvest.spwn"})
    flr = flr.assign(age=table["age"].astype(str).replace("4", "4+"), unit="unique")
    book = save(workbook(cod=[list(table), *table.to_numpy().tolist()]), "cod.xlsx")
    for path in (tmp_path / "cod.csv", save(flr.to_csv(sep=";", decimal=",")), book):
        pd.testing.assert_frame_equal(st.read_stock(path, fbar=(2, 3)).table, table)
    for changed, fbar, said in (
        (table, None, r"fbar= \(--fbar\); its ages are 0 to 4"),
        (table.drop(columns="m"), (2, 3), "no column for 'm'"),
        (pd.concat([table, table[:1]]), (2, 3), "rows 2 and 32.*same year and age"),
        (table.assign(maturity=50), (2, 3), "table.csv: maturity is 50 at age 0 in 2000"),
    ):
        with pytest.raises(st.InputError, match=said):
            st.read_stock(save(changed.to_csv(index=False)), fbar)


def test_estimates_may_be_tables_elsewhere(index, save):
    index.with_name("n.txt").unlink()
    with pytest.raises(st.InputError, match="--n-file"):
        st.read_stock(index, (2, 3))
    n_file = save(pd.DataFrame(N, YEARS).add_prefix("X").to_csv(), "run/numbers.csv")
    assert_allclose(st.read_stock(index, (2, 3), n_file=n_file).history["ssb"], SSB)
    with pytest.raises(st.InputError, match="too large for F"):
        st.read_stock(index, (2, 3), n_file=n_file, f_file=n_file)


@pytest.mark.parametrize("prefix", ["", "COD_"])
def test_a_folder_of_sam_files(save, prefix):
    files = lowestoft_set()
    for old, new in zip("abcdegh", ["cn", "cw", "sw", "nm", "mo", "pf", "pm"], strict=True):
        path = save(re.sub(r"\n1 \d\n", "\n1 2\n", files[f"{old}.txt"], count=1), f"data/{prefix}{new}.dat")
    save(lowestoft_file(2, 0.8, 3), f"data/{prefix}lf.dat")
    save(lowestoft_file(5, 9, 3), "data/HADDOCK_nm.dat")
    with pytest.raises(st.InputError, match=r"pm.dat: .*--n-file.*--f-file"):
        st.read_stock(path, (2, 3))
    history = st.read_stock(
        path.parent, (2, 3), n_file=save(files["n.txt"], "1"), f_file=save(files["f.txt"], "2")
    ).history
    assert_allclose(history["ssb"], SSB)
    assert_allclose(history["landings"], 0.8 * history["catch"])


def test_discards_are_added_to_landings(index, save):
    save(lowestoft_file(22, CATCH / 2), "x.txt")
    save(lowestoft_file(23, 0.1, 3), "y.txt")
    history = st.read_stock(save(index.read_text() + "\nx.txt\ny.txt", "index.txt"), (2, 3)).history
    assert_allclose(history["landings"], CATCH @ WEIGHT * 1.1)
    assert_allclose(history["catch"] - history["landings"], CATCH.sum(axis=1) * 0.05)


def test_older_ages_join_the_plus_group(index, save):
    save(lowestoft_file(2, np.c_[CATCH[:, :4], CATCH[:, 4] * 0.75, CATCH[:, 4] * 0.25], ages=(0, 5)), "a.txt")
    save(lowestoft_file(3, [1, 1, 1, 1, 2, 6], 2, ages=(0, 5)), "b.txt")
    stock = st.read_stock(index, (2, 3))
    assert_allclose(stock["catch_n"], CATCH)
    assert_allclose(stock["catch_wt"][4], 3)
    assert stock.cautions[0].code == "assessment_approximated"


def test_rows_may_wrap_and_have_commas_and_notes(index, save):
    head = "\n".join(lowestoft_set()["d.txt"].split("\n")[:5])
    save(head + "".join(f"\n{a}, {b}, {c},\n{d}, {e} # a year" for a, b, c, d, e in M) + "\nThe end", "d.txt")
    assert_allclose(st.read_stock(index, (2, 3))["m"], M)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (lowestoft_file(5, M[:5]), "d.txt has 5 rows of numbers, where its heading calls for 6"),
        (lowestoft_file(5, M).replace("0.44 ", "", 1), "d.txt, row 7: 4 numbers"),
        (lowestoft_file(5, M).replace("0.44", "x", 1), r"d.txt, row 7, column 1 \('age 0'\): 'x'"),
        (lowestoft_file(5, M, 4), "layout is '4'"),
        (lowestoft_file(5, M, years=(2000, 20005)), "row 3.*first and last year"),
        (lowestoft_file(5, M[:, :4], ages=(0, 3)), "d.txt has ages 0 to 3, but f.txt has 0 to 4"),
        (lowestoft_file(4, M), "both claim to hold stock_wt"),
        (lowestoft_file(1, M), "no file for 'm'"),
    ],
)
def test_bad_lowestoft_files(index, save, text, said):
    save(text, "d.txt")
    with pytest.raises(st.InputError, match=said):
        st.read_stock(index, (2, 3))


def test_a_bad_value_is_blamed_on_its_own_file(index, save):
    save(lowestoft_file(6, MATURITY * 100, 2), "e.txt")
    with pytest.raises(
        st.InputError, match=r"^e.txt: maturity is 20 at age 1.*e.txt seems to be a data file"
    ):
        st.read_stock(index, (2, 3))
    save(lowestoft_file(2, CATCH), "lf.dat")
    with pytest.raises(st.InputError, match=r"^lf.dat holds numbers too large for the share"):
        st.read_stock(save(index.read_text() + "\nlf.dat", "index.txt"), (2, 3))


def test_an_index_cannot_lead_out_of_its_folder(index, save):
    inner = save(index.read_text().replace("C:\\work\\", "../").lower(), "inner/index.txt")
    with pytest.warns(st.InputWarning, match="not in its folder"), pytest.raises(st.InputError):
        st.read_stock(inner, (2, 3), n_file=index.with_name("n.txt"), f_file=index.with_name("f.txt"))


@pytest.mark.parametrize(
    "model",
    [{}, {"version": "3.24"}, {"males": 0}, {"males": 1.3}, {"males": 1.3, "month": 7}, {"kept": 0.6}],
)
def test_synthesis(save, model):
    text, *totals = synthesis_report(**model)
    stock = st.read_stock(save(text, "Report.sso"), (2, 3))
    assert_allclose(stock.history[["ssb", "catch", "landings"]].T, totals, rtol=1e-6)
    assert len(stock.flags) == (model.get("males") == 1.3 or "kept" in model)
    if not stock.flags:
        assert_allclose(stock["harvest"], F, rtol=1e-6)
        assert_allclose(stock["m"], M, rtol=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("2003 1 B TIME", "2003 2 B TIME", "2 seasons"),
        ("1 1 2 2 2003 1 B", "2 1 2 2 2003 1 B", "2 areas"),
        ("1 1 2 2 2003 1 B", "1 2 2 2 2003 1 B", "2 growth patterns"),
        ("Fecund NA 2005 1 1 1", "Fecund NA 2005 1 2 2", "hermaphroditism"),
        ("DEFINITIONS", "DEFINITIONS\nF_Method: 1 Pope's_approx", "Pope"),
        ("1 1 1 2003 0.44", "1 1 1 2003 0.9", "other than M and catch.*age 0 in 2003"),
        ("Spawn_month: 1", "Spawn_month: 3", "SSB that differs"),
        ("#V3.30", "#V3.11", "3.11"),
        ("CATCH_AT_AGE", "", "no complete CATCH_AT_AGE"),
        ("2001 1 B TIME 500", "2001 1 B TIME nan", "row .*'nan' is not a number"),
    ],
)
def test_synthesis_refuses_by_name(save, old, new, said):
    text = synthesis_report()[0]
    assert old in text
    with pytest.raises(st.InputError, match=said):
        st.read_stock(save(text.replace(old, new), "Report.sso"), (2, 3))


@pytest.mark.parametrize(
    "line",
    [
        "F_report_basis: _abs_F;_with_F=Z-M;_for_ages_unweighted_1_3",
        "F_std_basis: (F)/(F40%SPR);_with_F=Z-M;_for_ages_1_3",
        "#_NOTE: F_std_report_basis: 5 # _abs_F;_with_F=Z-M;_for_ages_unweighted_1_3",
    ],
)
def test_synthesis_states_its_fbar_ages(save, line):
    assert st.read_stock(save(synthesis_report()[0] + f"\n{line}\n", "Report.sso")).fbar == (1, 3)


def test_synthesis_with_indented_keywords_and_years_from_one(save):
    text, ssb, *_ = synthesis_report()
    text = text.replace("Morph Yr Seas 0 1 2 3 4\n", "Morph Yr Seas 0 1 2 3 4\n1 -2 1 9 9 9 9 9\n")
    text = re.sub(r" 200(\d) ", lambda found: f" {int(found[1]) + 1} ", re.sub(r"\n([A-Z])", r"\n \1", text))
    stock = st.read_stock(save(text, "Report.sso"), (2, 3))
    assert stock.years[0] == 1
    assert_allclose(stock.history["ssb"], ssb, rtol=1e-6)


def test_synthesis_leaves_recruits_out_of_ssb_after_the_first_year(save):
    text, ssb, *_ = synthesis_report(males=0)
    text = text.replace(f"2000 TIME 1 {ssb[0]:.9g}", f"2000 TIME 1 {ssb[0] + 800 * 0.02:.9g}")
    text = text.replace("Era 0 1 2 3 4\n", "Era 0 1 2 3 4\n1 1 1 1 1999 1 B INIT 800 1 1 1 1\n", 1)
    stock = st.read_stock(save(text.replace("1 1 1 x 0 ", "1 1 1 x 0.02 "), "Report.sso"), (2, 3))
    assert_allclose(stock.history["ssb"], [ssb[0] + 16, *ssb[1:]], rtol=1e-6)
    assert "age 0" in stock.cautions[0] and stock.cautions[0].code == "ssb_definition"


@pytest.mark.parametrize(("name", "fbar"), [("3.30.16", (1, 3)), ("fbar", (3, 7)), ("cod", None)])
def test_real_trimmed_reports(shared, name, fbar):
    (path,) = shared.glob(f"failing/files/ss3_{name}*")
    stock, text = st.read_stock(path, None if fbar else (2, 5)), path.read_text()
    for column, label in {"ssb": "SSB", **({"f": "F"} if fbar else {})}.items():
        theirs = [
            float(re.search(rf"^ ?{label}_{year} (\S+)", text, re.MULTILINE)[1]) for year in stock.years
        ]
        assert_allclose(stock.history[column], theirs, rtol=2e-5)


@pytest.mark.parametrize(("version", "label"), [("3.24", "SPB"), ("3.30", "SSB")])
def test_real_reports_agree_with_their_derived_quantities(shared, version, label):
    path = shared / f"data/as_saved/ss3_{version}/Report.sso"
    stock, text = st.read_stock(path, (3, 6)), path.read_text()
    for column, name in (("ssb", label), ("recruits", "Recr")):
        theirs = [float(re.search(rf"^ ?{name}_{year} (\S+)", text, re.MULTILINE)[1]) for year in stock.years]
        assert_allclose(stock.history[column], theirs, rtol=2e-5)
    if version == "3.30":
        rows = re.findall(
            r"^1 1 1 1 \d+ 1 TIME (.*)", text[text.index("\nF_AT_AGE report:39\n") :], re.MULTILINE
        )
        assert_allclose(stock["harvest"], np.loadtxt(rows[: len(stock.years)]), rtol=5e-5)
    else:
        assert st.read_stock(path).fbar == (20, 23)


def test_real_lowestoft_sets(shared):
    folder = shared / "data/as_saved"
    mackerel = st.read_stock(folder / "lowestoft_mackerel", (4, 8))
    long = st.read_stock(shared / "data/stocks/macNEA.csv", (4, 8))
    assert_allclose(mackerel.history[["ssb", "f"]], long.history[["ssb", "f"]])
    herring = st.read_stock(folder / "lowestoft_herring/index.txt", (3, 6))
    landed = np.loadtxt(folder / "lowestoft_herring/caton.txt", skiprows=5)
    assert np.median(np.abs(herring.history["catch"] / landed - 1)) < 0.01
    with pytest.raises(st.InputError, match="--n-file"):
        st.read_stock(folder / "lowestoft_cod", (2, 4))


def test_real_long_tables(shared):
    for path in shared.glob("data/stocks/*.csv"):
        pd.testing.assert_frame_equal(
            st.read_stock(path, (3, 5)).table, st.Stock(pd.read_csv(path), (3, 5)).table
        )
