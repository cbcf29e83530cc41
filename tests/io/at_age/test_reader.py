import argparse

import numpy as np
import pandas as pd
import pytest

import stocktss as st
from stocktss.cli._reading import add_reading_flags, reading_options
from stocktss.io.at_age.reader import has_ages
from tests.io.at_age.writers import flindex, r_array
from tests.io.saving import r_list, rdata, rds
from tests.io.writers import TUNING

pytestmark = pytest.mark.filterwarnings("error")

WIDE = "year,1,2,3\n2001,9,0,2\n2002,8,5,1\n"
LONG = "survey,year,age,index\nA,2001,1,9\nA,2001,2,0\nB,2001,1,8\nB,2001,2,5\nB,2001,3,1\n"
TWO = "{},survey,year,age,index\n1,A,2001,1,9\n1,A,2001,2,4\n3,A,2001,1,8\n3,A,2001,2,5\n"
BIOMASS = "SSB\n2000 2001\n1 1 0 0\n-1 -1\n1 5\n1 6\n"
MATRIX = pd.DataFrame([[9.0, 0], [8, 5]], [2001, 2002], [1, 2])
SUMMED = MATRIX[[1]].set_axis(["all"], axis=1)


def test_the_description(save):
    table = st.read_indices_at_age(save(LONG), plus_group={"b": True})
    assert (
        st.io.describe(table) == "table.csv: 2 surveys, 2001-2001, ages 1-3, 5 values, 1 zero, 1 plus group"
    )


@pytest.mark.parametrize("label", ["3+", "age3+", "X3.", "Age.3.", "3plus", "3 (+)", "3+gp", ">=3", "+3"])
def test_spellings_of_a_plus_group(save, label):
    table = st.read_indices_at_age(save(WIDE.replace("1,2,3", f"1.,Edad 2 (n),{label}")))
    assert table["age"].tolist() == [1, 2, 3] * 2
    assert table["plus_group"].tolist() == [False, False, True] * 2


@pytest.mark.parametrize(("no", "yes"), [("", "TRUE"), ("0", "1"), ("no", "Yes"), ("2", "2")])
def test_a_column_of_plus_groups(save, no, yes):
    path = save(f"year,age,n,plusgroup\n2001,1,9,{no}\n2001,2,4,{yes}\n")
    assert st.read_indices_at_age(path)["plus_group"].tolist() == [False, True]
    assert not st.read_indices_at_age(path, plus_group=False)["plus_group"].any()


@pytest.mark.parametrize(("given", "rows"), [(True, [1, 4]), (3, [4]), ({"a": 2}, [1])])
def test_the_option_of_plus_groups(save, given, rows):
    assert list(np.flatnonzero(st.read_indices_at_age(save(LONG), plus_group=given)["plus_group"])) == rows


@pytest.mark.parametrize("heading", ["stock", "quarter", "sex", "area"])
def test_a_column_that_tells_repeats_apart(save, heading):
    path = save(TWO.format(heading))
    said = rf"age 1 in 2001 of 'A' is repeated, in rows 2, 4.*'{heading}' tells.*\['{heading}', 'survey'\]"
    with pytest.warns(st.InputWarning, match="not used"), pytest.raises(st.InputError, match=said):
        st.read_indices_at_age(path)
    assert has_ages(path)
    whole = st.read_indices_at_age(path, series_column=[heading, "survey"])
    assert whole["survey"].tolist() == ["1 A", "1 A", "3 A", "3 A"]
    assert st.read_indices_at_age(path, stock="3", stock_column=heading)["index"].tolist() == [8, 5]


def test_one_name_in_two_stocks_is_not_one_survey(save):
    path = save(TWO.format("stock").replace("3,A,2001", "3,A,2002"))
    with pytest.warns(st.InputWarning), pytest.raises(st.InputError, match="of several stocks"):
        st.read_indices_at_age(path)


def test_only_the_surveys_that_are_kept_must_be_sound(save):
    assert st.read_indices_at_age(save(LONG + "B,2001,3,2\n"), columns="a")["index"].tolist() == [9, 0]


def test_two_files_with_one_name(save):
    files = [save(LONG, "north.csv"), save(LONG, "south.csv")]
    with pytest.raises(st.InputError, match=r"'A' is in both.*north.*south"):
        st.read_indices_at_age(files)
    table = st.read_indices_at_age({"N": files[0], "S": files[1]})
    assert list(table["survey"].unique()) == ["N A", "N B", "S A", "S B"]


@pytest.mark.parametrize(
    ("content", "options", "said", "rows"),
    [
        (WIDE.replace(",5,", ",-1,"), {}, "-1 is taken as a gap", 5),
        (WIDE.replace(",5,", ",-999,"), {}, "-999 is taken as a gap", 5),
        (WIDE.replace(",3\n", ",Total\n"), {}, "not used: 'Total'", 4),
        (LONG + "A,2001,Total,9\n", {}, "'A'.*row 7 has no age", 5),
        (LONG + "A,2001,99,9\n", {}, "age 99 is far above", 6),
        ("age,2001,2002,2003*\n1,9,8,0\n2,0,5,0\n", {}, "not used: '2003", 4),
        (LONG + "SSB,2001,-1,9\n", {}, "no values at age for 'SSB'", 5),
        (LONG, {"plus_group": 2}, "'B'.*from 2 to 3 are marked", 5),
        (LONG, {"plus_group": 9}, "no survey has the age", 5),
        (",2001,2002\n1,9,8\n2,0,5\n", {}, "taken as ages, not row numbers", 4),
        (TUNING.replace("102", "103") + BIOMASS, {}, "no values at age for 'SSB'", 15),
        (TUNING.replace("102", "666"), {}, "2 fleets found", 15),
        (TUNING.replace("0.75 1", "9 12"), {}, "4th quarter.*taken as unknown", 15),
        (TUNING, {"stock": "cod"}, "without stock=", 15),
        (rds(r_list([flindex("a", MATRIX, 0.5, 2), flindex("b", SUMMED, 0.5, 2)])), {}, "age for 'b'", 4),
        (rds(r_list([r_array(MATRIX), r_array(SUMMED.set_axis([-1], axis=1))])), {}, "for 'table 2'", 4),
    ],
    ids=range(16),
)
def test_decisions_are_reported(save, content, options, said, rows):
    with pytest.warns(st.InputWarning, match=said):
        assert len(st.read_indices_at_age(save(content), **options)) == rows


@pytest.mark.parametrize(
    ("content", "options", "said"),
    [
        ("year,North,South\n2001,1,2\n", {}, "no survey with ages.*--age-column"),
        ("Simulated\n101\n" + BIOMASS, {}, "no survey with ages.*'SSB'"),
        (LONG + "B,2001,3+,2\n", {}, "age 3 in 2001 of 'B' is repeated, in rows 6, 7. Keep one"),
        (WIDE.replace(",3\n", ",2+\n"), {}, "repeated, in columns 3, 4"),
        (WIDE.replace(",5,", ",-0.3,"), {}, "row 3, column 3.*is negative"),
        (WIDE.replace("year", "Year class/age"), {}, "gives year classes"),
        (LONG.replace(",3,", ",2.5,"), {}, "row 6, column 3.*not an age"),
        ("year,age,index,plus\n2001,1,9,maybe\n", {}, "not true, false"),
        ("year,age,a,b\n2001,1,9,8\n", {}, "--value-column"),
        (LONG.replace("index", "logobs"), {}, "logarithms"),
        (LONG, {"first_age": 0}, "only for inputs of ASAP"),
        (LONG, {"plus_group": {"C": 3}}, "no survey 'C' for plus_group"),
        (LONG, {"plus_group": "3+"}, "whole number"),
        (TUNING.replace("1 10 20 30", "1 10,5 20 30"), {}, "row 7: a comma may be decimal"),
        (rds(flindex("a", MATRIX, 0.5, 2, axis="len")), {}, "by 'len', and not by age"),
        (rdata(a=r_array(MATRIX), b=r_array(MATRIX)), {}, "objects 'a', 'b'.*--sheet"),
    ],
    ids=range(16),
)
def test_refusals(save, content, options, said):
    with pytest.raises(st.InputError, match=said):
        st.read_indices_at_age(save(content), **options)


def test_files_with_no_ages(save, tmp_path):
    for content in ("year,North\n2001,1\n", "year,4,7\n2001,1,2\n", "Simulated\n101\n" + BIOMASS, "", b"\0"):
        assert not has_ages(save(content), cv_column="cv")
    assert not has_ages(tmp_path / "absent.csv")
    assert not has_ages(st.example_path("structure/indices.csv"))


def test_the_reader_of_totals_points_here(save):
    for content in (LONG, rds(flindex("a", MATRIX, 0.5, 2))):
        with pytest.raises(st.InputError, match=r"read_indices_at_age \(--by-age\)"):
            st.read_indices(save(content))
    with pytest.warns(st.InputWarning, match="--by-age"):
        assert list(st.read_indices(save("year,age,North\n2001,1,9\n2002,1,8\n"))) == ["North"]
    with pytest.warns(st.InputWarning, match="--by-age"):
        assert list(st.read_indices(save("year,age,n\n2001,young,9\n2001,old,8\n"))) == ["young", "old"]
    assert list(st.read_indices(save(LONG), series_column=["survey", "age"]))[:2] == ["A 1", "A 2"]


def test_flags():
    def options(*given):
        parser = argparse.ArgumentParser()
        add_reading_flags(parser, "indices", "indices_at_age")
        return reading_options(parser.parse_args(given), "indices_at_age")

    assert options("--first-age", "0", "--ages", "2-3") == {"first_age": 0}
    assert options("--plus-group", "last")["plus_group"] is True
    assert options("--plus-group", "A=7", "--plus-group", "B=none") == {"plus_group": {"A": 7, "B": False}}
    with pytest.raises(st.InputError, match="--plus-group must be an age, last or none"):
        options("--plus-group", "oldest")
