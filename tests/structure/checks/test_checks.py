"""How sure a ranking is: bootstrap AIC, and rankings without some of the data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import stocktss as st
from stocktss.marss.estimation.estimator import THOROUGH, Estimator
from stocktss.structure.checks.aicb import with_floors
from tests.marss import twin
from tests.marss.cautions import codes
from tests.structure.studies import HYPOTHESES, small_study

INDICES, COVARIATES = small_study()
FORMS = {"u": "equal", "Q": ["diagonal and equal", "equalvarcov"]}


@pytest.fixture(scope="module")
def ranking():
    return st.compare_structures(INDICES, HYPOTHESES, **FORMS)


def test_a_rankings_classical_aicb_is_that_of_its_fits(ranking):
    boot = ranking.bootstrap(120, classical=True, seed=2, top=3)
    for row in range(3):
        own = ranking.model(row).bootstrap(120, seed=2)
        assert_allclose(
            boot.table.loc[row, ["aicb", "aicb_se", "aicb_median"]].astype(float),
            [own.aic, own.aic_se, own.aic_median],
        )
        summary = boot.penalty_summary().loc[row]
        assert_allclose(summary[["2.5%", "50%"]], np.quantile(own.penalties, [0.025, 0.5]))
        assert_allclose(summary["mean"] - summary["aicc_penalty"], own.aic - ranking.model(row).aicc)
    with pytest.raises(st.InputError, match="no bootstrap penalties"):
        ranking.penalty_summary()
    assert boot.table["aicb"][3:].isna().all()
    assert boot.table["delta_aicb"].min() == 0
    assert "no_aicb_rival" in codes(ranking.bootstrap(5, top=1, n_wins=0))
    assert boot.hypotheses["wins"].sum() == pytest.approx(1)
    assert boot.hypotheses.at["true", "wins"] > 0.8
    assert "aicb" not in ranking.table
    assert boot.bootstrap(120, classical=True, seed=2, top=3, n_jobs=1).summary() == boot.summary()
    assert max(map(len, boot.summary().splitlines())) <= 80


@pytest.mark.parametrize(
    "forms", [{"Q": "unconstrained"}, {"R": "diagonal and equal"}, {"R": "known + unequal", "cv": 0.05}]
)
def test_floors_keep_every_variance_off_zero(forms):
    y = twin.walks(0, 15, q=0.0, r=0.05)
    fit = st.compare_structures(
        np.exp(y), HYPOTHESES[["true"]], **{"u": "equal", "Q": "diagonal and unequal"} | forms
    ).best
    spec = with_floors(fit._spec)
    found = Estimator(spec).search(THOROUGH)
    theta = found.theta + spec.floors
    assert_allclose(found.loglik, twin.of_fit(fit, theta).loglik, atol=1e-8)
    noise = y.apply(lambda survey: survey.dropna().diff().var(ddof=0) / 2)
    assert np.linalg.eigvalsh(fit.matrices["Q"])[0] < 1e-8
    assert_allclose(np.linalg.eigvalsh(spec.value("Q", theta))[0, 0], 0.05 * noise.median(), rtol=1e-4)
    least = 0.25 * (noise.min() if forms.get("R") == "diagonal and equal" else noise)
    assert_allclose(spec.value("R", spec.floors)[0].diagonal(), least)


def test_a_short_survey_carries_only_the_classical_penalty_and_units_change_neither():
    y = np.log(INDICES).assign(s1=lambda y: y["s1"].where(y.index > 2010))

    def penalties(scale, classical):
        ranking = st.compare_structures(scale * y, HYPOTHESES[["true"]], transform="none", **FORMS)
        return ranking.bootstrap(100, classical=classical, top=1, n_wins=0, seed=1).penalties[0]

    floored = penalties(1, False)
    assert_allclose(penalties(1000, False), floored, atol=0.1)
    assert floored.mean() < 1.5 * floored.median()
    assert floored.max() < penalties(1, True).max() / 2


def test_a_lead_within_monte_carlo_error_is_flagged():
    twins = st.compare_structures(INDICES, HYPOTHESES[["true"]].assign(same=HYPOTHESES["true"]), **FORMS)
    assert "same_grouping" in codes(twins)
    with pytest.warns(st.FitWarning, match="bootstrap ranking is doubtful"):
        boot = twins.bootstrap(20, seed=1)
    assert "few_simulations" in codes(boot) and boot.hypotheses["wins"].tolist() == [0.5, 0.5]


def test_too_much_work_is_refused(ranking):
    with pytest.raises(st.InputError, match=r"7 models with 1,000,000 replicates.*top="):
        ranking.bootstrap(10**6)
    with pytest.raises(st.InputError, match=r"power study.*max_fits"):
        st.structure_power(ranking, n=10**6)


def test_rankings_without_a_survey_or_the_last_years():
    ranking = st.compare_structures(INDICES, HYPOTHESES, **FORMS, shared=COVARIATES["shared"])
    for row, indices in (
        (ranking.leave_one_out().loc["s0"], INDICES.drop(columns="s0")),
        (ranking.drop_last_years(2).loc[2012], INDICES.loc[:2012]),
    ):
        expected = st.compare_structures(indices, HYPOTHESES, **FORMS, shared=COVARIATES["shared"]).hypotheses
        assert_allclose(
            row.iloc[2:].astype(float), expected["delta_aicc"][ranking.hypotheses.index], atol=1e-5
        )
        assert row["leader"] == expected.index[0]
