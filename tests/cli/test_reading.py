import argparse
import inspect
from pathlib import Path

import pytest

import stocktss as st
import stocktss.io
from stocktss.cli._output import hash_inputs
from stocktss.cli._reading import KINDS, add_reading_flags, reading_options


def parse(*words):
    parser = argparse.ArgumentParser()
    parser.add_argument("files", nargs="*", type=Path)
    add_reading_flags(parser, *KINDS)
    return parser.parse_args(words)


@pytest.mark.parametrize("kind", KINDS)
def test_every_flag_is_an_argument_of_its_reader(kind):
    assert set(KINDS[kind]) <= set(inspect.signature(getattr(stocktss.io, f"read_{kind}")).parameters)


def test_flags_reach_the_readers_that_take_them():
    args = parse("--first-year", "1997", "--months", "12:3", "--missing=-1", "--missing", "x")
    assert reading_options(args, "hypotheses") == {}
    assert reading_options(args, "covariate") == {
        "first_year": 1997,
        "months": "12:3",
        "missing": ["-1", "x"],
    }


def test_a_flag_can_be_confined():
    args = parse("in/a.xlsx", "b.xlsx", "--sheet", "a.xlsx:A", "--sheet", "hypotheses:H", "--sheet", "1")
    assert reading_options(args, "indices", args.files[0]) == {"sheet": "A"}
    assert reading_options(args, "indices", args.files[1]) == {"sheet": "1"}
    assert reading_options(args, "hypotheses", args.files[1]) == {"sheet": "H"}


def test_a_bad_number_names_its_flag():
    with pytest.raises(st.InputError, match="--lag must be a whole number; got 'one'"):
        reading_options(parse("--lag", "one"), "recruitment")


def test_a_file_of_weights_is_recorded_as_an_input():
    args = parse("--age-weights", __file__)
    assert reading_options(args, "indices") == {"age_weights": __file__}
    assert list(hash_inputs(args)) == [Path(__file__)]


def test_the_ages_of_a_tuning_file():
    both = reading_options(parse("--ages", "2-3", "--age-weights", "1,2.5"), "indices")
    assert both == {"ages": (2, 3), "age_weights": (1, 2.5)}
    each = reading_options(parse("--ages", "Q1=2", "--ages", "Q 3=1-4", "--age-weights", "sw.dat"), "indices")
    assert each == {"ages": {"Q1": (2, 2), "Q 3": (1, 4)}, "age_weights": "sw.dat"}
    with pytest.raises(st.InputError, match="once for all fleets"):
        reading_options(parse("--ages", "2", "--ages", "Q1=3"), "indices")
