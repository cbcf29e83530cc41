import numpy as np
import pytest
from numpy.testing import assert_allclose

import stocktss as st
from stocktss.errors import held_warnings
from tests.io.at_age.writers import NUMBERS, asap, asap_index

pytestmark = pytest.mark.filterwarnings("error")


def read(path, **options):
    """The table, and all that was said of it."""
    with held_warnings(st.InputWarning) as said:
        return st.read_indices_at_age(path, **{"first_age": 1} | options), " ".join(text for text, _ in said)


@pytest.mark.parametrize("units", [(2, 2), (1, 2), (2, 1), (1, 1)])
@pytest.mark.parametrize("span", [(1, 4), (2, 3), (2, 2)])
def test_the_true_numbers_come_back(save, units, span):
    table, said = read(save(asap({"Spring BTS": asap_index(units, span)})))
    assert_allclose(table["index"], NUMBERS[:, span[0] - 1 : span[1]].ravel(), rtol=1e-7)
    assert table["age"].tolist() == list(range(span[0], span[1] + 1)) * 3
    assert table["plus_group"].tolist() == (table["age"] == 4).tolist()
    assert set(table["survey"]) == {"Spring BTS"}
    assert ("weights of matrix 2" in said) == (1 in units) == bool(said)


def test_timing(save):
    table, _ = read(save(asap({"a": asap_index(month=10), "b": asap_index(month=-1)}, fleets=1, blocks=1)))
    assert table.groupby("survey")["timing"].first().tolist() == [0.75, 0.5]


def test_the_first_age(save):
    path = save(asap({"a": asap_index(), "b": asap_index(span=(2, 4))}))
    for given, firsts, taken in ((None, [1, 2], "1"), (0, [0, 1], "0"), ({"B": 3}, [1, 4], "1 or 3")):
        table, said = read(path, first_age=given)
        assert table.groupby("survey")["age"].min().tolist() == firsts
        assert st.io.describe(table).endswith(f"first age taken as {taken}")
        assert ("--first-age" in said) == (given != 0)
    mixed, _ = read([path, save("year,1,2\n2001,5,6\n", "c.csv")], first_age=0)
    assert mixed.groupby("survey")["age"].min().tolist() == [0, 1, 1]


def test_indices_that_the_model_does_not_fit(save):
    bare = asap_index(fitted=0, shares=NUMBERS * 0)
    path = save(
        asap({"a": asap_index(), "off": asap_index(used=0), "sum": asap_index(fitted=0), "bare": bare})
    )
    table, said = read(path)
    assert set(table["survey"]) == {"a"}
    assert "no values at age for 'bare'" in said and "does not fit the ages of 'off', 'sum'" in said
    table, said = read(path, columns=["sum", "off"])
    assert (list(table["survey"].unique()), said) == (["off", "sum"], "")
    with pytest.raises(st.InputError, match=r"no survey with ages.*'bare'"):
        read(path, columns="bare")


@pytest.mark.parametrize(
    ("change", "told"),
    [
        ({"index": [1, -999, 1]}, False),
        ({"index": [1, 0, 1]}, True),
        ({"sizes": [9, 0, 9]}, True),
        ({"shares": NUMBERS * np.c_[[1, 0, 1]]}, True),
        ({"shares": np.where(NUMBERS == 50, -999, NUMBERS)}, True),
    ],
)
def test_years_that_are_gaps(save, change, told):
    table, said = read(save(asap({"a": asap_index(**change)})))
    assert list(table["year"].unique()) == [2001, 2003]
    assert ("2002" in said) == told


def test_names(save):
    text = asap({"a": asap_index(), "A": asap_index()})
    assert list(read(save(text))[0]["survey"].unique()) == ["a (index 1)", "A (index 2)"]
    table, said = read(save(text.partition("# Fleet Names")[0]))
    assert list(table["survey"].unique()) == ["index 1", "index 2"] and "numbered" in said


def test_no_lost_entry_goes_unseen(save):
    lines = asap({"a": asap_index((1, 1))}).split("\n")
    for k in range(14, lines.index("# Phases")):
        if not lines[k].startswith("#"):
            with pytest.raises(st.InputError, match=r"row \d+.*as ASAP 3 reads it"):
                read(save("\n".join([*lines[:k], lines[k].rpartition(" ")[0], *lines[k + 1 :]])))


def test_other_readers_point_here(save):
    with pytest.raises(st.InputError, match=r"an input of ASAP.*read_indices_at_age \(--by-age\)"):
        st.read_indices(save(asap({"a": asap_index()})))
