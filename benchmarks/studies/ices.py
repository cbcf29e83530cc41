"""The ICES sequence on real assessments, against the points that ICES agreed for them in 2021.

The assessments are from ices-eg/WKREF1, and are not part of the package. Each is run with no options, at
several seeds, and with ICES's own Blim, Bpa and MSY Btrigger.
"""

import time
import warnings

import numpy as np
import pandas as pd

import stocktss as st
from benchmarks.harness import SHARED, Row, duration, show
from stocktss.recruitment.ensemble.fit import USUAL_CURVES

FOLDER = SHARED / "data" / "ices_2021"
RULES = ["breakpoint", "breakpoint_ar1", "empirical", "spasmodic", "lowest"]
F_POINTS = ["fmsy", "fpa", "flim"]
FURTHER_SEEDS = range(2, 6)


def one_stock(name: str, agreed: pd.Series) -> dict[str, object]:
    """Our points over ICES's; nothing if the stock is refused."""
    biomass = agreed[["blim", "bpa", "btrigger"]].dropna().to_dict()
    try:
        stock = st.read_stock(FOLDER / f"{name}.csv", fbar=(int(agreed["fbar_from"]), int(agreed["fbar_to"])))
        start = time.process_time()
        own = st.ices_reference_points(stock, seed=1, n_jobs=1)
        seconds = time.process_time() - start
        given = st.ices_reference_points(stock, seed=1, n_jobs=1, **biomass)
        blend = st.ices_reference_points(stock, "blend", seed=1, **biomass)
        usual = st.ices_reference_points(stock, USUAL_CURVES, seed=1)
        further = {f"seed {seed}": st.ices_reference_points(stock, seed=seed).fmsy for seed in FURTHER_SEEDS}
    except st.InputError:
        return {"refused": True}
    return {
        "refused": False,
        "type": own.candidates.stock_type,
        "cautioned": any(caution.code.startswith("blim_") for caution in own.candidates.cautions),
        "rejected": own.rejected,
        "seconds": seconds,
        "blim": own.blim / agreed["blim"],
        "fmsy": own.fmsy / agreed["fmsy"],
        "usual fmsy": usual.fmsy / agreed["fmsy"],
        **(pd.Series(further) / agreed["fmsy"]),
        **(own.candidates.table["estimate"][RULES] / agreed["blim"]),
        **{f"given {point}": getattr(given, point) / agreed[point] for point in F_POINTS},
        **{f"blend {point}": getattr(blend, point) / agreed[point] for point in F_POINTS[:2]},
    }


def nearness(task: str, ratios: pd.Series, target: str = "") -> Row:
    """A ratio that is NaN, because we have no such point, counts as a miss."""
    gaps = np.log(ratios.astype(float)).abs()
    near = ", ".join(f"{(gaps < np.log(k)).sum()} within {k} times" for k in (1.25, 1.5))
    result = f"{(gaps < np.log(1.5)).mean():.0%} within 1.5 times; median ratio {ratios.median():.2f}"
    return Row(
        task, f"{near}, {(ratios > 2).sum()} over twice", f"ICES, {ratios.size} stocks", result, target
    )


def run() -> list[Row]:
    if not FOLDER.exists():
        return []
    warnings.simplefilter("ignore", st.FitWarning)
    warnings.simplefilter("ignore", st.InputWarning)
    agreed = pd.read_csv(FOLDER / "points.csv", index_col="stock")
    st.ices_reference_points(st.read_stock(st.example_path("refpoints/stock.csv"), fbar=(2, 8)), n=20)
    table = pd.DataFrame([one_stock(str(name), row) for name, row in agreed.iterrows()], agreed.index)
    print(table.round(2).to_string(), end="\n\n")
    has, high = agreed.notna(), table["cautioned"][table["blim"] > 2]
    return [
        Row("Refused", str(table["refused"].sum()), f"{len(table)} stocks", "", "at most 1"),
        nearness("Blim, no options", table["blim"][has["blim"]], "80%"),
        nearness("Fmsy, no options", table["fmsy"][has["fmsy"]], "75%"),
        *(nearness(f"Fmsy, no options, seed {k}", table[f"seed {k}"][has["fmsy"]]) for k in FURTHER_SEEDS),
        nearness("Fmsy, by the usual three curves", table["usual fmsy"][has["fmsy"]]),
        Row("Blim over twice ICES's, with a caution", f"{high.sum()} of {high.size}", "", "", "all"),
        Row("Any Blim, with a caution", f"{table['cautioned'].sum()} of {len(table)}", "", "", ""),
        *(nearness(f"Blim by the rule {rule}", table[rule][has["blim"]]) for rule in RULES),
        *(
            nearness(f"{k.title()}, given ICES's biomass points", table[f"given {k}"][has[k]])
            for k in F_POINTS
        ),
        *(
            nearness(f"{k.title()}, given those and the blend", table[f"blend {k}"][has[k]])
            for k in F_POINTS[:2]
        ),
        Row("The slowest sequence, on one core", duration(table["seconds"].max()), "", "", "5 s"),
    ]


if __name__ == "__main__":
    show(run())
