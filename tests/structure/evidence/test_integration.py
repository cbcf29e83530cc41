"""The integration finds what the data favour, states its error, and claims nothing where it fails."""

import itertools
import threading
import tracemalloc
from concurrent.futures import CancelledError

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stocktss as st
from stocktss import parallel
from stocktss.structure.evidence import importance, integrals, model, posterior
from stocktss.structure.evidence.totals import model as totals
from tests.structure.evidence import tempered
from tests.structure.evidence.studies import hypotheses, simulate

TWO = hypotheses("AAAA", "AABB")


def probabilities(*arguments, **options):
    return st.structure_probabilities(*arguments, n_jobs=1, **options)


def spiky(size=2.0):
    """One age of two stocks, whose year classes swing far beyond the priors and agree only in part."""
    rng = np.random.default_rng(3)
    classes = size * (0.8 * rng.normal(size=(24, 1)) + 0.6 * rng.normal(size=(24, 2)))
    errors = rng.normal(size=(24, 4)) * size * [0.15, 0.2, 0.4, 0.45]
    return pd.DataFrame(np.exp(classes[:, [0, 0, 1, 1]] + errors), range(2000, 2024), TWO.index)


@pytest.mark.parametrize("size", range(1, 9))
def test_integrating_a_term_is_its_schur_complement(size):
    root = np.random.default_rng(size).normal(size=(9, 12))
    M, terms = root @ root.T, integrals.pack((root @ root.T)[None])
    integrals.integrate(terms, size)
    right = M[:size, :size] - M[:size, size:] @ np.linalg.solve(M[size:, size:], M[size:, :size])
    right[0, 0] += np.linalg.slogdet(M[size:, size:] / (2 * np.pi))[1]
    assert_allclose(terms[0, : integrals.start_of(size)], integrals.pack(right))


@pytest.mark.slow
@pytest.mark.parametrize("size", [2.0, 5.0])
def test_peaks_far_in_the_priors_tails_are_found_by_every_seed(size):
    y = np.log(spiky(size).to_numpy())
    right = {name: tempered.log_evidence(y, pd.factorize(TWO[name])[0], 0, 600, 40_000) for name in TWO}
    indices = np.exp(pd.DataFrame(y, range(2000, 2024), TWO.index))
    for table in (probabilities(indices, TWO, seed=seed).table for seed in range(6)):
        for name, (log_evidence, se) in right.items():
            error = np.hypot(se, table.at[name, "log_evidence_se"])
            assert table.at[name, "log_evidence"] == pytest.approx(log_evidence, abs=4 * error + 0.03)


def test_seeds_agree_on_the_evidence_of_several_peaks():
    tables = pd.concat(probabilities(spiky(), TWO, seed=seed).table for seed in range(4)).groupby(
        "hypothesis"
    )
    assert (tables["log_evidence"].std() < 0.25).all()


def test_real_haddock_surveys_cannot_tell(shared):
    folder = shared / "failing/structure"
    indices = pd.read_csv(folder / "haddock_age2.csv", index_col=0).replace(0, np.nan)
    for seed in range(3):
        table = probabilities(indices, st.read_hypotheses(folder / "haddock_hypotheses.csv"), seed=seed).table
        assert table.at["one", "probability"] == pytest.approx(0.432, abs=0.025)  # by tempered.log_evidence


def test_runs_that_disagree_claim_nothing(monkeypatch):
    def fickle(joint, draws, rng, earlier):
        """Each run for the two stocks misses a peak that the last one found, or the reverse, and seems precise."""
        found = importance.estimate(joint, min(draws, 200), rng, earlier)
        moved = next(misses) if joint.links else 0
        return found._replace(log_evidence=found.log_evidence + moved, variance=1e-6, draws=draws)

    misses = itertools.cycle([3, 0])
    monkeypatch.setattr(posterior, "estimate", fickle)
    found = probabilities(simulate([0] * 4, 8, error=0.4), TWO)
    assert found.cautions[0].code == "imprecise_probabilities" and found.table["se"].max() > 0.03
    assert "cannot be trusted" in found.answer and "%" not in found.answer and "Under " not in str(found)


def test_a_heavy_tail_of_the_weights_is_seen():
    uniform = np.random.default_rng(0).random(20_000)
    assert importance.tail_shape(-0.9 * np.log(uniform)) == pytest.approx(0.9, abs=0.1)
    assert importance.tail_shape(np.log(uniform)) < 0.1


def test_no_more_digits_are_printed_than_the_integration_gives():
    rows = str(probabilities(simulate([0] * 4, 8, error=0.4), TWO)).splitlines()
    probability, se = next(row for row in rows if row.startswith("AAAA ")).split()[2:4]
    assert "." not in probability and se != "0.0%"


def test_terms_that_are_made_on_demand_give_the_same_answer(monkeypatch):
    indices = simulate([0, 0, 1, 1], 9, error=0.4)
    held = probabilities(indices, TWO).table
    monkeypatch.setattr(totals, "_TABLE_BYTES", 1e4)
    monkeypatch.setattr(model, "_MOST_SHARED_CELLS", 0)
    assert_allclose(probabilities(indices, TWO).table, held, rtol=1e-6)


@pytest.mark.slow
def test_the_longest_study_takes_little_memory():
    probabilities(simulate([0, 0, 1, 1], 5), TWO)  # compile first
    indices = simulate([0, 0, 1, 1], 150).set_axis(range(1870, 2020))
    tracemalloc.start()
    try:
        assert probabilities(indices, TWO, tolerance=0.05).table.index[0] == "AABB"
        assert tracemalloc.get_traced_memory()[1] < 250e6
    finally:
        tracemalloc.stop()


def test_work_on_a_thread_ends_when_it_is_no_longer_wanted():
    started, ended = threading.Event(), []

    def task(k):
        if k:
            started.wait()
            raise ValueError
        started.set()
        try:
            for _ in range(100):
                probabilities(spiky(), TWO)
        except CancelledError:
            ended.append(True)

    with pytest.raises(ValueError):
        parallel.parallel_map(task, [0, 1], n_jobs=2)
    assert ended
