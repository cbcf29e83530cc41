"""The page and the summary of every result of recruitment."""

import numpy as np
import pandas as pd
import pytest

import stocktss as st
from stocktss.report._page import page_of
from tests.plots.checks import HOSTILE
from tests.recruitment.results import DATA, RESULTS
from tests.report.browser import check_page


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_has_a_page_and_a_summary_that_any_terminal_can_show(name):
    result = RESULTS[name]()
    page, summary = page_of(result), result.summary()
    assert (
        page.figures and page.answer.startswith(result.answer) and set(result.cautions) <= set(page.cautions)
    )
    assert max(map(len, summary.splitlines())) <= 80
    assert summary.encode("cp1252", "replace").decode("cp1252") == summary


def test_names_of_covariates_stay_text(tmp_path):
    noise = np.random.default_rng(0).standard_normal((len(DATA), 3))
    fit = st.fit_recruitment(DATA, covariates=pd.DataFrame(noise, DATA.index, [*HOSTILE[:2], HOSTILE[-1]]))
    boot = fit.bootstrap(50, seed=1)
    check_page(st.write_report(boot, tmp_path / "report.html"), texts=HOSTILE[:2])
    assert max(len(line) for result in (fit, boot) for line in result.summary().splitlines()) <= 80
