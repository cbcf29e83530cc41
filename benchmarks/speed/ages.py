"""The probabilities from year classes, beside those from the same simulated surveys summed over their ages."""

import functools
import statistics
import warnings

import pandas as pd

import stocktss as st
from benchmarks.harness import Row, cpu_seconds, duration, peak_megabytes, show
from benchmarks.studies.ages.real import ONE, PAIR
from stocktss.datasets.make_ages import simulate


def _row(task: str, studies: list[pd.DataFrame], hypotheses: pd.DataFrame | None, target: str) -> Row:
    totals = [cells.groupby(["year", "survey"])["index"].sum().unstack() for cells in studies]
    ours, theirs = (
        [cpu_seconds(functools.partial(st.structure_probabilities, data, hypotheses, **ONE)) for data in kind]
        for kind in (studies, totals)
    )
    mean, baseline = statistics.mean(ours), statistics.mean(theirs)
    result = (
        f"{mean / baseline:.1f} times as long; slowest {duration(max(ours))}; peak {peak_megabytes():.0f} MB"
    )
    return Row(task, duration(mean), f"Totals: {duration(baseline)}", result, target)


def run() -> list[Row]:
    warnings.simplefilter("ignore")
    nine = st.read_hypotheses(st.example_path("structure/hypotheses.csv")).head(13)
    nine.index = [f"s{i}" for i in range(13)]
    pairs = [simulate([0, seed % 2], seed).cells for seed in range(20)]
    large = [simulate(pd.factorize(nine["H9"])[0].tolist(), seed).cells for seed in range(3)]
    _row("", pairs[:1], PAIR, "")
    return [
        _row("A pair of surveys, 25 years × 8 ages", pairs, PAIR, "0.3 s"),
        _row("Nine hypotheses for 13 such surveys", large, nine, "5 s"),
        _row("All their groupings", large[:1], None, "120 s; 1 GB"),
    ]


if __name__ == "__main__":
    show(run())
