"""Simulated studies with a shared cruise, a mixed survey, or surveys in two seasons."""

import numpy as np
import pandas as pd

from stocktss.datasets.make_ages import simulate

YEARS = range(2000, 2025)
CRUISE = ["cruise_west", "cruise_south"]
BOUNDARY = pd.DataFrame(
    {"true": list("WWWSSS"), "all_west": list("WWWWSS"), "all_south": list("WWSSSS"), "one": list("AAAAAA")},
    ["west_1", "west_2", *CRUISE, "south_1", "south_2"],
)
CHANNEL = pd.DataFrame(
    {"west": list("WWWNN"), "north": list("WWNNN"), "mixed": ["W", "W", "W+N", "N", "N"]},
    ["west_1", "west_2", "channel", "north_1", "north_2"],
)
SEASONS = pd.DataFrame({"one": list("AA"), "two": list("AB")}, ["spring", "autumn"])
TIMING = {"spring": 0.1, "autumn": 0.9}


def shared_cruise(seed, correlation=0.8):
    """One cruise is cut at a stock boundary into two series, whose errors then correlate."""
    rng = np.random.default_rng(seed)
    paths, errors, cruise = (
        rng.normal(0, 0.2, (25, 2)).cumsum(0),
        rng.normal(size=(25, 6)),
        rng.normal(size=(25, 1)),
    )
    errors[:, 2:4] = np.sqrt(correlation) * cruise + np.sqrt(1 - correlation) * errors[:, 2:4]
    return pd.DataFrame(np.exp(paths[:, [0, 0, 0, 1, 1, 1]] + 0.4 * errors), YEARS, BOUNDARY.index)


def mixed_survey(seed, share=0.37, error=0.3):
    """The channel sees this share of western fish, when both stocks are at their geometric means."""
    rng = np.random.default_rng(seed)
    paths = rng.normal(0, 0.2, (25, 2)).cumsum(0)
    west, north = np.exp(paths - paths.mean(0)).T
    seen = np.c_[west, west, share * west + (1 - share) * north, north, north]
    return pd.DataFrame(seen * np.exp(rng.normal(0, error, (25, 5))), YEARS, CHANNEL.index)


def mixed_at_age(seed, share=0.37):
    """The channel's numbers are the sum of a survey of each stock, each over its geometric mean at that age."""
    cells = simulate([0, 0, 0, 1, 1, 1], seed, n_ages=6).cells.query("not plus_group and index > 0")
    wide = cells.pivot(index=["year", "age"], columns="survey", values="index")
    wide /= np.exp(np.log(wide).groupby("age").transform("mean"))
    wide["s2"] = share * wide["s2"] + (1 - share) * wide.pop("s3")
    return (
        wide.set_axis(CHANNEL.index.rename("survey"), axis=1).stack().dropna().rename("index").reset_index()
    )


def seasons(seed, truth):
    """The stocks change in ten steps a year, so the truth is not the model's straight line."""
    rng = np.random.default_rng(seed)
    paths = rng.normal(0, 0.4 / np.sqrt(10), (25 * 10, 2)).cumsum(0)
    seen = np.c_[paths[1::10, 0], paths[9::10, int(truth == "two")]]
    return pd.DataFrame(np.exp(seen + rng.normal(0, 0.15, seen.shape)), YEARS, SEASONS.index)
