"""What survey errors that persist do to a ranking of one true stock, and what the remedies are worth.

Each study has the simulated study's gaps, a process SD of 0.16, and survey SDs between 0.2 and 0.7. Each of the nine
hypotheses gets one model.
"""

import warnings

import numpy as np

import stocktss as st
from tests.structure.studies import SIMULATED, read_study

STUDIES, CALIBRATED = 100, 25
FORM = {"u": "unequal", "Q": "diagonal and equal", "transform": "none", "progress": False}


def simulate(template, rho, seed):
    rng = np.random.default_rng(seed)
    errors = rng.normal(size=template.shape)
    for t in range(1, len(errors)):
        errors[t] = rho * errors[t - 1] + (1 - rho**2) ** 0.5 * errors[t]
    path = rng.normal(rng.normal(0, 0.03), 0.16, (len(errors), 1)).cumsum(axis=0)
    return 0 * template + path + errors * rng.uniform(0.2, 0.7, template.shape[1])


def findings(y, hypotheses, seed):
    """Whether AICc splits the stock and a caution is given; and for the first studies, the remedies' errors."""
    ranking = st.compare_structures(y, hypotheses, **FORM)
    found = [ranking.hypotheses.index[0] != "H1", "autocorrelated" in [x.code for x in ranking.flags]]
    if seed >= CALIBRATED:
        return [*found, np.nan, np.nan, np.nan]
    found.append(st.compare_structures(y, hypotheses, R="ar1", **FORM).hypotheses.index[0] != "H1")
    options = {"stocks": 1, "seed": STUDIES + seed, "progress": False}
    return found + [ranking.calibrate(19, persistence=rho, **options).p_value <= 0.05 for rho in (0, None)]


if __name__ == "__main__":
    warnings.simplefilter("ignore", st.FitWarning)
    indices, hypotheses, _ = read_study(SIMULATED)
    print(
        '| ρ | AICc splits it | Caution | With `R="ar1"` | p ≤ 0.05, `persistence=0` | p ≤ 0.05, by default |'
    )
    print("| --- " * 6 + "|")
    for rho in (0.0, 0.5):
        shares = np.nanmean(
            [findings(simulate(indices, rho, k), hypotheses, k) for k in range(STUDIES)], axis=0
        )
        print(f"| {rho:g} | " + " | ".join(f"{share:.0%}" for share in shares) + " |", flush=True)
