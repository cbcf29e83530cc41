"""With method="em", every fit and refit climbs by EM alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import stocktss as st
from stocktss.cli import main
from stocktss.marss.estimation.estimator import Estimator
from tests.marss.twin import walks
from tests.structure.studies import HYPOTHESES, persistent_study, read_study, small_study

INDICES, TWO = small_study()[0], HYPOTHESES[["one", "true"]]
FORM = {"u": "equal", "Q": "diagonal and equal", "R": "diagonal and equal"}
SEEDED = {"seed": 1, "n_jobs": 1}


@pytest.fixture
def methods(monkeypatch):
    """Runs a task, and gives the methods of all the searches and refits that it made."""
    seen = []

    def spied(real):
        def spy(self, *arguments, **options):
            seen.append(self.method)
            return real(self, *arguments, **options)

        return spy

    for name in ("search", "refit"):
        monkeypatch.setattr(Estimator, name, spied(getattr(Estimator, name)))

    def run(task):
        seen.clear()
        task()
        return set(seen)

    return run


def test_the_example_has_the_defaults_ranking():
    indices, hypotheses, options = read_study(st.example_path("structure/indices.csv").parent)
    options |= {"u": "equal", "Q": ["diagonal and unequal", "equalvarcov"]}  # EM crawls to a singular Q
    usual, em = (st.compare_structures(indices, hypotheses, method=x, **options) for x in ("auto", "em"))
    assert (usual.settings["method"], em.settings["method"], em.model(3).method) == ("auto", "em", "em")
    assert list(em.hypotheses.index) == list(usual.hypotheses.index)
    assert em.answer == usual.answer
    assert_allclose(em.hypotheses["loglik"], usual.hypotheses["loglik"], atol=0.01, rtol=0)
    assert_allclose(em.best.conf_int()["se"], usual.best.conf_int()["se"], rtol=0.01)
    assert (em.hypotheses["loglik"] != usual.hypotheses["loglik"]).any()  # other steps end a little elsewhere


@pytest.mark.parametrize("method", ["auto", "em"])
def test_all_that_refits_a_ranking_uses_its_method(method, methods):
    ranking = st.compare_structures(INDICES, TWO, method=method, **FORM)
    for task in [
        lambda: st.compare_structures(INDICES, TWO, method=method, **FORM),
        lambda: ranking.bootstrap(3, **SEEDED),
        lambda: ranking.calibrate(2, **SEEDED),
        ranking.leave_one_out,
        lambda: ranking.drop_last_years(1),
        lambda: st.structure_power(ranking, n=2, drop="s0", extra_years=2, **SEEDED),
        lambda: ranking.best.bootstrap(3, **SEEDED),
        lambda: ranking.best.cross_validate(folds=2, **SEEDED),
    ]:
        assert methods(task) == {method}
    assert ranking.bootstrap(3, **SEEDED).settings["method"] == method
    assert ranking.calibrate(2, **SEEDED).fit_method == st.structure_power(ranking, n=2).fit_method == method


def test_a_truth_is_refitted_with_persistence_by_em(methods):
    ranking = st.compare_structures(persistent_study(2, 0.7), TWO, transform="none", method="em", **FORM)
    assert methods(lambda: ranking.calibrate(1, **SEEDED)) == {"em"}
    assert methods(lambda: st.structure_power(ranking, n=1, **SEEDED)) == {"em"}
    assert ranking.calibrate(1, **SEEDED).persistence > 0.3


@pytest.mark.parametrize(
    ("kind", "limits"),
    [("exhaustive", {}), ("exact", {"max_groupings": 2}), ("local", {"max_groupings": 2, "max_subsets": 2})],
)
def test_each_kind_of_search(kind, limits, methods):
    usual, em = (st.search_structures(INDICES, 2, method=x, **limits) for x in ("auto", "em"))
    assert (em.settings["search"], em.hypotheses.index[0]) == (kind, usual.hypotheses.index[0])
    assert em.best.loglik == pytest.approx(usual.best.loglik, abs=0.01)
    assert methods(lambda: st.search_structures(INDICES, 2, method="em", **limits).calibrate(1)) == {"em"}


@pytest.mark.parametrize(("method", "refits"), [("em", "em"), ("bfgs", "auto")])
def test_a_plain_fit_passes_em_on(method, refits, methods):
    fit = st.MARSS(np.log(INDICES), Z=list("NNSS"), **FORM).fit(method)
    assert methods(lambda: fit.bootstrap(3, "innovations", **SEEDED)) == {refits}
    assert methods(lambda: fit.cross_validate("future", folds=2)) == {refits}
    assert methods(lambda: st.structure_power(fit, TWO, 2, **FORM, **SEEDED)) == {refits}
    assert fit.bootstrap(3).fit_method == fit.cross_validate(folds=2).fit_method == refits


def test_a_bootstrap_by_em_has_the_defaults_penalties():
    usual, em = (st.compare_structures(INDICES, TWO, method=x, **FORM) for x in ("auto", "em"))
    for classical in (False, True):
        first, second = (x.bootstrap(20, classical=classical, n_wins=0, **SEEDED) for x in (usual, em))
        assert_allclose(second.table["aicb"], first.table["aicb"], atol=0.1, rtol=0)


def test_shared_trends(methods):
    y = walks(1, 30, "aaabbb", q=0.1, r=0.02)
    usual, em = (st.fit_dfa(y, [1, 2], "diagonal and equal", method=x) for x in ("auto", "em"))
    assert_allclose(em.table["loglik"], usual.table["loglik"], atol=0.01, rtol=0)
    assert_allclose(em.loadings, usual.loadings, atol=0.005)
    assert methods(lambda: st.fit_dfa(y, 1, "diagonal and equal", method="em").bootstrap(2)) == {"em"}


def test_the_commands(methods):
    def run(words):
        assert main([*words.split(), "--example", "--method", "em", "--bootstrap", "2", "--top", "1"]) == 0

    assert methods(lambda: run("structure --only aicc --u equal --Q diagonal_and_equal")) == {"em"}
    assert methods(lambda: run("trends --trends 1-1 --R diagonal_and_equal")) == {"em"}


def test_a_bootstraps_own_method_says_how_to_get_em(capsys):
    ranking = st.compare_structures(INDICES, TWO, **FORM)
    for result in (ranking, ranking.best, st.fit_dfa(INDICES, 1)):
        with pytest.raises(st.InputError, match=r"give method='em' to fit\(\)"):
            result.bootstrap(5, method="em")
    assert main(["structure", "--example", "--bootstrap", "5", "--bootstrap-method", "em"]) == 2
    assert "--method em" in capsys.readouterr().err
    with pytest.raises(st.InputError, match="method must be one of 'auto', 'em'"):
        st.compare_structures(INDICES, TWO, method="EM")
