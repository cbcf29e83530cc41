import re
import threading
import warnings
from pathlib import Path

import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import stocktss as st
from stocktss import survey
from stocktss.survey import several
from stocktss.survey.model.threads import small_matrices
from stocktss.survey.several import fit_surveys
from stocktss.survey.survey_set import SurveyHauls, SurveyModel, SurveySettings
from tests.survey.conftest import simulate

SETTINGS = SurveySettings(
    cutoff=30, cell_size=15, models=[SurveyModel(covariates={"gear": None, "depth": "log"})]
)


def fitted(surveys, n_jobs):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        result = fit_surveys(surveys, SETTINGS, n_jobs=n_jobs)
    return result, [(str(note.message), note.category) for note in caught]


def test_threads_change_no_result_and_no_warning(monkeypatch):
    surveys = [SurveyHauls(name, simulate(seed)[0]) for seed, name in enumerate("AB")]
    surveys[1].hauls.loc[:2, "depth"] = None
    alone, notes = fitted(surveys, 1)
    assert [text[:28] for text, _ in notes if "left out;" in text] == ["B: 3 of the hauls lack depth"]
    both_started = threading.Barrier(2, timeout=300)

    def fit_together(*args, **options):
        both_started.wait()
        return st.fit_survey(*args, **options)

    monkeypatch.setattr(several, "fit_survey", fit_together)
    together, same_notes = fitted(surveys, 2)
    assert same_notes == notes and together.summary() == alone.summary()
    for name, table in alone.tables().items():
        pd.testing.assert_frame_equal(together.tables()[name], table, check_exact=True)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_the_first_bad_survey_is_named_though_a_later_one_fails_sooner(hauls, n_jobs):
    surveys = [SurveyHauls("late", hauls.assign(density=0)), SurveyHauls("soon", hauls.drop(columns="gear"))]
    with pytest.raises(st.InputError, match="survey late: hauls: density is above zero in 0"):
        fit_surveys(surveys, SETTINGS, n_jobs=n_jobs)


def test_no_survey_is_started_after_one_has_failed(hauls, monkeypatch):
    monkeypatch.setattr(several, "make_grid", lambda *args, **options: pytest.fail("it was started"))
    with pytest.raises(st.InputError, match="survey bad"):
        fit_surveys(
            [SurveyHauls("bad", hauls.drop(columns="gear")), SurveyHauls("good", hauls)], SETTINGS, n_jobs=1
        )


def test_blas_has_one_thread_until_the_last_of_two_overlapping_fits_ends():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    first, second = small_matrices(), small_matrices()
    with threadpool_limits(2, "blas"):
        before = threads()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        between = threads()
        second.__exit__(None, None, None)
        assert between <= {1} and threads() == before


def test_every_warning_of_the_package_can_be_held():
    for file in Path(survey.__file__).parent.rglob("*.py"):
        assert not re.search(r"^\s*(import|from) warnings\b", file.read_text(encoding="utf-8"), re.M), file
