import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import stocktss as st
from stocktss.errors import held_warnings
from stocktss.io.at_age.reader import has_ages
from tests.io.at_age.writers import flindex, matrices, r_array, simulated, tuning
from tests.io.saving import r_frame_of, r_list, rdata, rds, workbook

pytestmark = pytest.mark.filterwarnings("error")
seeds = pytest.mark.parametrize("seed", range(8))


def check(path, expected, **options):
    assert has_ages(path, **options)
    assert_frame_equal(st.read_indices_at_age(path, **options), expected)


def labelled(table, form="{}"):
    """The table with ages such as 7+."""
    labels = [
        form.format(age) + "+" * plus for age, plus in zip(table["age"], table["plus_group"], strict=True)
    ]
    return table.assign(age=labels).drop(columns="plus_group")


def laid_out(table, shape):
    if shape == "long":
        return table
    if shape == "long with 7+":
        return labelled(table)
    table = labelled(table, "Age {}" if shape == "ages across, by name" else "{}")
    down, across = ("age", "year") if shape == "ages down" else ("year", "age")
    wide = table.pivot(index=["survey", "timing", down], columns=across, values="index")
    return wide.loc[table["survey"].unique()].reset_index()


@seeds
@pytest.mark.parametrize(
    "shape", ["long", "long with 7+", "ages across", "ages across, by name", "ages down"]
)
def test_one_table(save, seed, shape):
    table = simulated(seed)
    saved = laid_out(table, shape)
    check(save(saved.to_csv(index=False)), table)
    check(save(saved.to_csv(na_rep="NA")), table)
    check(save("Simulated\n\n" + saved.to_csv(sep=";", decimal=",", index=False), encoding="cp1252"), table)
    check(save(saved.to_csv(sep=" ", na_rep="NA", index=False), encoding="utf-16"), table)
    rows = [[None if cell != cell else cell for cell in row] for row in saved.to_numpy(object).tolist()]
    check(save(workbook(data=[["Simulated"], list(saved), *rows])), table)
    check(save(rds(r_frame_of(saved.rename(columns=str)))), table)


@seeds
def test_rows_in_any_order(save, seed):
    table = simulated(seed)
    shuffled = table.sample(frac=1, random_state=seed)
    expected = table.set_index("survey").loc[shuffled["survey"].unique()].reset_index()
    check(save(shuffled.to_csv()), expected)


@seeds
@pytest.mark.parametrize("corner", ["", "Year", "year/age", "Age"])
@pytest.mark.parametrize("turned", [False, True])
def test_a_file_for_each_survey(save, seed, corner, turned):
    table, files, marks = simulated(seed).assign(timing=np.nan), {}, {}
    for name, numbers, _, plus_group in matrices(table):
        text = (numbers.T if turned else numbers).to_csv(index_label=corner)
        files[name], marks[name] = save(text, f"{name}.csv"), plus_group >= 0
    with held_warnings() as said:
        for path in (files, list(files.values())):
            check(path, table, plus_group={name: bool(mark) for name, mark in marks.items()})
    assert all("not row numbers" in text and turned and not corner for text, _ in said)


@seeds
@pytest.mark.parametrize("gap", ["-1", "NA", "-999"])
def test_a_tuning_file(save, seed, gap):
    table = simulated(seed).assign(plus_group=False)
    check(save(tuning(table, gap)), table)


@seeds
def test_lists_of_r(save, seed):
    table = simulated(seed)
    surveys, names = list(matrices(table)), list(table["survey"].unique())
    sam = r_list([r_array(n, time=[t - 0.125, t + 0.125]) for _, n, t, _ in surveys], names=names)
    flr = [flindex(*survey) for survey in surveys]
    frames = r_list([r_frame_of(table[table["survey"] == name].iloc[:, 1:]) for name in names], names=names)
    for saved in (rds(sam), rdata(surveys=sam)):
        check(save(saved), table.assign(plus_group=False))
    for saved in (rds(r_list(flr)), rdata(indices=r_list(flr, names=names)), rds(frames)):
        check(save(saved), table)
    check(save(rds(flr[0])), table[table["survey"] == names[0]])
    check(save(rdata(sam=sam, flr=r_list(flr))), table, sheet="flr")
    with held_warnings():
        turned = r_list([r_array(numbers.T) for _, numbers, _, _ in surveys], names=names)
        check(save(rds(turned)), table.assign(plus_group=False, timing=np.nan))


def test_the_real_long_table(shared):
    path = shared / "data/at_age/at_age.csv"
    theirs = pd.read_csv(path).eval("plus_group = plus_group == True")
    cod = theirs[theirs["stock"] == "cod.gb"].drop(columns=["stock", "kind"]).reset_index(drop=True)
    assert_frame_equal(st.read_indices_at_age(path, stock="cod.gb"), cod, check_like=True)
    with held_warnings():
        whole = st.read_indices_at_age(path, series_column=["stock", "survey"])
        with pytest.raises(st.InputError, match="'stock' tells them apart"):
            st.read_indices_at_age(path)
    theirs["survey"] = theirs["stock"] + " " + theirs["survey"]
    assert len(whole.merge(theirs, on=list(whole))) == len(whole) == len(theirs)


def test_real_files_as_saved(shared):
    def read(name):
        with held_warnings():
            return st.read_indices_at_age(shared / name).set_index(["survey", "year", "age"]).sort_index()

    asap = read("data/as_saved/asap_yellowtail.dat")
    assert len(asap) == 2 * 44 * 6
    assert asap.loc["NEFSC_Fall", 2016, 6].tolist() == [pytest.approx(61.00315, rel=1e-5), True, 0.75]
    assert read("data/as_saved/lowestoft_cod/survey.dat").iloc[0].tolist() == [3711.0243, False, 0.125]
    assert read("failing/files/tuning_PLE7DFleet_2016.txt").loc["IN YFS", 1987, 1]["timing"] == 0.625
    assert ("NEFSC_Spring", 1982, 8) not in read("failing/files/sam_prefixed/GBHADDOCK_survey.dat").index
    assert read("failing/tables/05c_year_slash_age.csv")["index"].tolist()[:5] == [90, 40, 20, 8, 70]
    cod = read("data/as_saved/cod_6a_survey_at_age.csv")
    theirs = pd.read_csv(shared / "data/as_saved/cod_6a_survey_at_age.csv", index_col=0)
    assert cod["index"].tolist() == theirs.to_numpy().ravel().tolist()
    assert cod["plus_group"].tolist() == ([False] * 6 + [True]) * len(theirs)
