"""Are the probabilities and the intervals from year classes right, for simulated age-structured stocks?

The stocks and surveys are those of ``stocktss.datasets.make_ages``, with 12 to 25 years, 3 to 8 ages, and recruitment
that is correlated by 0 to 0.6 among stocks. It takes about six minutes on one core.
"""

import warnings

import numpy as np
import pandas as pd

import stocktss as st
from stocktss.datasets.make_ages import simulate

FIRST_SEED, SURE = 10_000, 0.9  # the priors were chosen on seeds below 1,000
ONE = {"n_jobs": 1, "progress": False}
DESIGNS = {"A pair": (["AA", "AB"], 400), "Four surveys": (["AAAA", "AABB", "AAAB", "ABBB", "ABBC"], 150)}


def study(stock_of: list[int], seed: int, **options):
    rng = np.random.default_rng(seed)
    sizes = {"n_years": int(rng.integers(12, 26)), "n_ages": int(rng.integers(3, 9))}
    return simulate(stock_of, seed, correlation=rng.uniform(0, 0.6), **sizes, **options)


def probabilities(names: list[str], count: int) -> pd.DataFrame:
    hypotheses = pd.DataFrame({name: list(name) for name in names}).rename(index="s{}".format)
    rows = []
    for k in range(count):
        truth = names[k % len(names)]
        cells = study([ord(letter) - ord("A") for letter in truth], FIRST_SEED + k).cells
        for kind, data in (
            ("ages", cells),
            ("totals", cells.groupby(["year", "survey"])["index"].sum().unstack()),
        ):
            found = st.structure_probabilities(
                data, hypotheses, zeros="error" if kind == "ages" else "gap", **ONE
            )
            chances = found.table["probability"]
            right, sure = chances.index[0] == truth, chances.iloc[0] >= SURE
            row = {
                "first": right,
                "log_loss": -np.log(chances[truth]),
                "sure": sure,
                "sure_right": sure and right,
            }
            rows.append({"kind": kind, **row, **{caution.code: True for caution in found.cautions}})
    table = pd.DataFrame(rows).set_index("kind").astype(float).fillna(0).groupby("kind").mean()
    return table.assign(right_when_sure=table["sure_right"] / table["sure"]).T


def strengths(n_surveys: int, count: int, zeros: str = "small", **options) -> dict[str, float]:
    """Coverage with its error, and the error in log strength: overall, and the bias of the weakest fifth."""
    rows = []
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        cells, recruits = study([0] * n_surveys, seed, **options)
        try:
            logs = np.log(st.year_class_strength(cells, zeros=zeros, **ONE).table)
        except st.InputError:  # so few fish that a survey has no two usable ages
            continue
        truth = recruits[0][logs.index] - recruits[0][logs.index].mean()
        errors, share = logs["estimate"] - truth, (cells.query("not plus_group")["index"] == 0).mean()
        covered, weak = truth.between(logs["lower"], logs["upper"]), truth <= truth.quantile(0.2)
        rows.append([share, covered.mean(), covered[weak].mean(), errors.std(), errors[weak].mean()])
    table = pd.DataFrame(rows, columns=["zeros", "coverage", "weak_coverage", "rmse", "weak_bias"])
    return {"studies": len(table), **table.mean(), "coverage_se": table["coverage"].sem()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    cases = {f"{n} surveys": strengths(n, 100) for n in (1, 2, 4)}
    cases |= {f"few fish, zeros {how}": strengths(2, 100, how, fish=(10, 40)) for how in ("small", "gap")}
    print(pd.DataFrame(cases).T.round(3).to_string(), flush=True)
    for name, design in DESIGNS.items():
        print(name, probabilities(*design).round(3).to_string(), sep="\n", flush=True)
