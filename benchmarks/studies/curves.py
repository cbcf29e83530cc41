"""Which recruitment curves bring Fmsy nearest the truth, on the simulated stocks of ``benchmarks.assessments``.

The true Fmsy is that of the ICES sequence with the true curve, at the same default Blim. The blend was chosen
among 13 candidates on seeds below 2,000, so these are later ones.
"""

import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import stocktss as st
from benchmarks.assessments import assessed
from benchmarks.harness import Row, show

SEEDS = range(5000, 5420)
CHOICES = {
    "blend": "blend",
    "the usual three": ["beverton_holt", "ricker", "hockey_stick"],
    "hockey stick at Blim": "hockey_stick_at_blim",
}
_LEAST_FMSY = 0.02  # below it, Blim is about the unfished SSB, and a ratio means little


def one_stock(seed: int) -> pd.DataFrame:
    """For each choice: its Fmsy over the true one, and the true landings and risk that it brings."""
    warnings.simplefilter("ignore", st.FitWarning)
    stock, truth = assessed(seed)
    found = st.ices_reference_points(stock, {"truth": truth, **CHOICES}, n=192, n_years=120, seed=1, n_jobs=1)
    true, fmsy = found["truth"], found.table.loc["fmsy"]
    if not true.fmsy > _LEAST_FMSY:
        return pd.DataFrame()
    by_f = true.runs["fpa"].table
    landings, risk = (np.interp(fmsy, by_f.index, by_f[name]) for name in ("landings_p50", "p_below_blim"))
    columns = {"ratio": fmsy / true.fmsy, "landings": np.nan_to_num(landings / landings[0]), "risk": risk}
    return pd.DataFrame(columns).drop("truth")


def scores(choice: str, stocks: pd.DataFrame) -> Row:
    """A choice that gives no Fmsy counts as too low, and lands nothing."""
    ratio = stocks["ratio"].fillna(0)
    high, low = (ratio > 1.5).mean(), (ratio < 1 / 1.5).mean()
    near = f"{1 - high - low:.1%} within 1.5 times, {high:.1%} higher, {low:.1%} lower; median {ratio.median():.2f}"
    outcome = f"{stocks['landings'].mean():.1%} of the landings; risk over 20% in {(stocks['risk'] > 0.2).mean():.1%}"
    return Row(f"Fmsy by {choice}", near, f"the truth, {len(stocks)} stocks", outcome, "")


def run() -> list[Row]:
    with ProcessPoolExecutor() as pool:
        table = pd.concat(pool.map(one_stock, SEEDS))
    return [scores(choice, table.loc[choice]) for choice in CHOICES]


if __name__ == "__main__":
    show(run())
