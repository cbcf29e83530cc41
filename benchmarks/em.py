"""How many iterations EM alone takes, and where it ends.

``python -m benchmarks.em [models]``. On the real cases it is held against R's MARSS. On simulated models it
is held against quasi-Newton steps from its own end, which show whether it reached a peak, and against the default.
"""

import sys
import time
import warnings

import pandas as pd

import stocktss as st
from benchmarks.harness import SHARED
from tests.marss.estimation.test_em import simulated_model
from tests.marss.test_reference import read_cases
from tests.structure.studies import SIMULATED, read_study

ITERATIONS, NEAR = 2000, 0.01


def outcome(model):
    fit = model.fit("em", max_iter=ITERATIONS)
    iterations = len(fit.loglik_trace) - 1
    e_steps = iterations * (2 if fit.params.index.str.match(r"[BZ]\.").any() else 1)
    return fit, {"iterations": iterations, "e_steps": e_steps, "converged": fit.converged}


def real_cases():
    rows = {}
    for name, (y, model, expected) in read_cases(SHARED).items():
        fit, facts = outcome(st.MARSS(y, **model))
        rows[name] = facts | {"above_R": round(fit.loglik - expected["loglik"], 4)}
    print(pd.DataFrame.from_dict(rows, orient="index").to_string())


def simulated_models(count):
    rows = []
    for model in map(simulated_model, range(5000, 5000 + count)):
        fit, facts = outcome(model)
        short = {"of_peak": model.fit("bfgs", start=fit).loglik, "of_default": model.fit().loglik}
        rows.append(facts | {name: loglik - fit.loglik > NEAR for name, loglik in short.items()})
    table = pd.DataFrame(rows)
    done = table[table["converged"]]
    median, of_peak, of_default = done["iterations"].median(), *done[["of_peak", "of_default"]].sum()
    print(f"{len(done)} of {count} simulated models converged, in a median of {median:.0f} iterations")
    print(f"{of_peak} of those were short of a peak, and {of_default} of the default's peak")


def ranking():
    indices, hypotheses, options = read_study(SIMULATED)
    tables = []
    for method in ("auto", "em"):
        began = time.process_time()
        table = st.compare_structures(indices, hypotheses, **options, method=method, n_jobs=1).table
        tables.append(table.set_index(["hypothesis", "u", "Q", "covariates"])["loglik"])
        print(f"{len(table)} models by {method}: {time.process_time() - began:.1f} s")
    short = tables[0] - tables[1]
    print(
        f"EM ends up to {short.max():.2f} lower. By more than {NEAR}:",
        (short > NEAR).groupby("Q").sum().to_dict(),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", st.FitWarning)
    if SHARED.exists():
        real_cases()
    simulated_models(int(sys.argv[1]) if sys.argv[1:] else 300)
    ranking()
