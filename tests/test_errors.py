import math
import pickle
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stocktss
from stocktss import FitWarning, InputError, InputWarning
from stocktss.errors import (
    check_choice,
    check_count,
    check_number,
    held_warnings,
    quiet_libraries,
    suggest,
    warn,
    with_these_holds,
)
from stocktss.parallel import parallel_map


def test_input_error_is_a_value_error_that_crosses_processes():
    error = pickle.loads(pickle.dumps(InputError("no")))
    assert isinstance(error, ValueError)
    assert str(error) == "no"


def test_a_warning_points_at_the_users_line():
    inside = {"__name__": "stocktss.somewhere", "warn": warn}
    exec("def fit(): warn('doubtful')", inside)
    with pytest.warns(FitWarning, match="doubtful") as caught:
        inside["fit"]()
    assert caught[0].filename == __file__


def test_suggestions_ignore_case_and_need_a_likeness():
    assert suggest("ibts_q1", ["IBTS Q1", "EVHOE"]) == " Did you mean 'IBTS Q1'?"
    assert suggest("acoustic", ["IBTS Q1", 3]) == ""


def test_a_wrong_choice_lists_the_right_ones():
    assert check_choice("method", "em", iter(["em", "bfgs"])) == "em"
    with pytest.raises(
        InputError, match=r"method must be one of 'em', 'bfgs'; got 'BFG'\. Did you mean 'bfgs'"
    ):
        check_choice("method", "BFG", ["em", "bfgs"])
    with pytest.raises(InputError, match="method"):
        check_choice("method", np.array(["em", "em"]), ["em"])


@pytest.mark.parametrize("value", [0, 11, 2.0, True, "2", None])
def test_bad_counts(value):
    with pytest.raises(InputError, match="n must be a whole number from 1 to 10"):
        check_count("n", value, 1, 10)


@pytest.mark.parametrize("value", [0, 1, math.nan, math.inf, True, "0.5", None, 1j])
def test_bad_numbers(value):
    with pytest.raises(InputError, match="level must be a finite number, above 0 and below 1"):
        check_number("level", value, 0, 1, strict=True)


def test_numpy_values_come_back_as_pythons():
    assert repr([check_count("n", np.int8(10), 1, 10), check_number("x", np.float32(1), 0, 1)]) == "[10, 1.0]"


def test_held_warnings_reach_mapped_tasks_and_no_other_thread():
    with ThreadPoolExecutor(1) as pool, pytest.warns(FitWarning) as given, held_warnings() as held:
        parallel_map(warn, ["a", "b"], n_jobs=2)
        parallel_map(warn, ["c"], executor=pool)
        pool.submit(warn, "another's").result()
    assert sorted(held) == [(text, FitWarning) for text in "abc"]
    assert [str(each.message) for each in given] == ["another's"]


def test_a_hold_takes_only_its_category_and_a_holding_task_pickles():
    with held_warnings() as outer, held_warnings(FitWarning) as inner:
        warn("fit")
        warn("input", InputWarning)
        task = pickle.loads(pickle.dumps(with_these_holds(warn)))
    assert (inner, outer) == ([("fit", FitWarning)], [("input", InputWarning)])
    with warnings.catch_warnings(action="error"):
        task("dropped in another process")


def test_libraries_are_quiet_on_one_thread_and_the_filters_end_as_they_began():
    with ThreadPoolExecutor(1) as pool, pytest.warns(UserWarning) as given:
        before = list(warnings.filters)
        with quiet_libraries("noise"):
            warnings.warn("noise", stacklevel=1)
            warnings.warn("signal", stacklevel=1)
            pool.submit(warnings.warn, "noise elsewhere").result()
        assert warnings.filters == before
    assert [str(each.message) for each in given] == ["signal", "noise elsewhere"]


def test_only_errors_py_and_the_command_line_touch_pythons_warnings():
    package = Path(stocktss.__file__).parent
    users = [
        x.name for x in package.rglob("*.py") if re.search(r"(import|from) warnings\b", x.read_text("utf-8"))
    ]
    assert sorted(users) == ["_terminal.py", "errors.py"]


def test_fits_on_threads_leave_no_warning_of_ours_ignored():
    table = pd.read_csv(stocktss.example_path("recruitment/stocks.csv"))
    table = table[table["stock"].isin(table["stock"].unique()[:3])]
    with warnings.catch_warnings(record=True), ThreadPoolExecutor(4) as pool:
        warnings.resetwarnings()
        list(pool.map(lambda _: stocktss.fit_shared_productivity(table), range(8)))
        assert [x for x in warnings.filters if x[0] == "ignore" and issubclass(FitWarning, x[2])] == []
