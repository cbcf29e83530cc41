"""Do a declared cruise, a mixed survey and timing give right answers, in simulated studies?

It takes about fifteen minutes on one core.
"""

import warnings

import numpy as np
import pandas as pd

import stocktss as st
from tests.structure.evidence import designs

SEEDS, ONE = range(1000, 1120), {"n_jobs": 1, "progress": False}


def chance(found: st.StructureProbabilities, name: str) -> float:
    return found.table.at[name, "probability"]


def mean(values) -> str:
    values = pd.Series(list(values), dtype=float)
    return f"{values.mean():.3f} ± {values.sem():.3f}"


def cruise(correlation: float) -> str:
    studies = [designs.shared_cruise(seed, correlation) for seed in SEEDS]
    told, untold = (
        mean(
            chance(st.structure_probabilities(y, designs.BOUNDARY, cruises=x, **ONE), "true") for y in studies
        )
        for x in ([designs.CRUISE], None)
    )
    return f"A cruise with correlation {correlation}: the truth has {told} if it is declared, and {untold} if not."


def mixture(share: float, simulate=designs.mixed_survey) -> str:
    found = [st.structure_probabilities(simulate(seed, share), designs.CHANNEL, **ONE) for seed in SEEDS]
    shares = pd.concat(each.mixtures for each in found)
    return (
        f"{simulate.__name__} with a share of {share}: "
        f"the mixture wins in {mean(x.table.index[0] == 'mixed' for x in found)}, "
        f"with 95% in {mean(chance(x, 'mixed') >= 0.95 for x in found)}; the share is {mean(shares['estimate'])}, "
        f"and covered in {mean((shares['lower'] <= share) & (share <= shares['upper']))}."
    )


def timing() -> str:
    losses = []
    for given in (designs.TIMING, None):
        truths = [["one", "two"][seed % 2] for seed in SEEDS]
        studies = (designs.seasons(seed, truth) for seed, truth in zip(SEEDS, truths, strict=True))
        found = (st.structure_probabilities(y, designs.SEASONS, timing=given, **ONE) for y in studies)
        losses.append(mean(-np.log(list(map(chance, found, truths)))))
    return (
        f"Spring and autumn surveys: the log loss is {losses[0]} with their timing, and {losses[1]} without."
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for correlation in (0.8, 0.0):
        print(cruise(correlation), flush=True)
    for share in (0.37, 1.0):
        print(mixture(share), mixture(share, designs.mixed_at_age), sep="\n", flush=True)
    print(timing())
