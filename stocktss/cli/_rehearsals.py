"""Small analyses of the examples, which between them call every kernel with every type of argument.

``stocktss compile`` runs this module in several processes. Analyses that share kernels are rehearsed together.
"""

import os
import sys
import threading
from typing import Any

import numpy as np
import pandas as pd

import stocktss as st
from stocktss.datasets.make_refpoints import FBAR
from stocktss.errors import held_warnings, quiet_libraries

_ALONE: dict[str, Any] = {"n_jobs": 1, "progress": False}


def state_space_models() -> None:
    y = np.log(st.read_indices(st.example_path("trends/indices.csv")).iloc[:, :2])
    fit = st.MARSS(y).fit()
    fit.residuals("state", standardize="cholesky")
    fit.simulate(seed=1)
    fit.bootstrap(4, method="innovations", seed=1, **_ALONE)
    st.MARSS(y).fit("em", max_iter=3)
    st.MARSS(y).fit(reml=True)
    st.fit_dfa(y, 1, **_ALONE)
    st.year_class_strength(st.read_indices_at_age(st.example_path("structure/at_age.csv")).head(50), **_ALONE)


def recruitment_curves() -> None:
    pairs = st.read_recruitment(st.example_path("recruitment/sr.csv"))
    st.fit_recruitment(pairs).summary()
    st.fit_recruitment(pairs, ar1=True).bootstrap(4, seed=1, **_ALONE)
    st.recruitment_ensemble(pairs, "ricker", method="mcmc", n=10, seed=1, **_ALONE)


def advice() -> None:
    stock = st.read_stock(st.example_path("refpoints/stock.csv"), fbar=FBAR)
    curves = pd.DataFrame({"curve": ["hockey_stick"], "a": 5.0, "b": 1e6, "sigma": 0.5})
    st.reference_points(stock, st.Ensemble(curves).curves()[0])
    st.eqsim(stock, curves, n=4, seed=1, **_ALONE).advice([1e6], 0.1)
    st.evaluate_harvest(stock, curves, blim=1e6, rule="ices", n=4, seed=1, **_ALONE)
    indices = st.read_indices(st.example_path("structure/indices.csv"))
    st.structure_probabilities(indices.iloc[:, :2], **_ALONE)


def changing_recruitment() -> None:
    pairs = st.read_recruitment(st.example_path("recruitment/sr.csv"))
    st.fit_time_varying(pairs, variances="integrated").summary()
    st.fit_time_varying(pairs.iloc[:12], "beverton_holt", vary="b", method="unscented").predict()
    stocks = pd.concat(
        {"a": pairs, "b": pairs.assign(recruits=pairs["recruits"].to_numpy()[::-1])}, names=["stock"]
    )
    st.fit_shared_productivity(stocks, **_ALONE)


# In this order, two processes that take turns finish at about the same time.
REHEARSALS = (state_space_models, recruitment_curves, advice, changing_recruitment)


def rehearse(first: int = 0, step: int = 1) -> None:
    with held_warnings(), quiet_libraries():
        for rehearsal in REHEARSALS[first::step]:
            rehearsal()


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    rehearse(*map(int, sys.argv[1:]))
