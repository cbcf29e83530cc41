"""Runs EqSim over a grid of F, and keeps only summaries, so that memory does not grow with the grid.

Quantiles pool the kept years of all populations. Populations are independent and years are not, so Monte
Carlo error is measured between populations. To first order a pooled median q is the mean over populations of

    q − (share of the population's years below q − ½) / density at q

and these values stand for it when populations are resampled.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.jit import loop
from stocktss.parallel import count_workers, parallel_map
from stocktss.population.step import Codes
from stocktss.refpoints.stochastic.advance import LANDINGS, QUANTITIES, SSB
from stocktss.refpoints.stochastic.projection import Projection
from stocktss.refpoints.stochastic.settings import EqSimSettings

PERCENTS = (5, 25, 50, 75, 95)
_HALF_WIDTH = 2  # percent on each side of the median, over which its density is measured
_BINS = 2**13
_LARGEST = 2**63 - 1
_TARGETS_AT_ONCE = 11
_VALUES_AT_ONCE = 1_500_000  # of each quantity: bounds the memory and the duration of a task


@dataclass(frozen=True, eq=False)
class Scan:
    """``table`` is indexed by F. The arrays are values of F by populations."""

    table: pd.DataFrame
    risk: Array  # the share of years below Blim; NaN with no Blim
    median_landings: Array  # the values that stand for the pooled median
    mean_landings: Array


def scan(projection: Projection, grid: Array, settings: EqSimSettings, **workers: Any) -> Scan:
    """Simulate at each F of ``grid``. ``workers`` are the options of ``parallel_map``."""
    at_once = int(np.clip(_VALUES_AT_ONCE // (projection.size * settings.kept_years), 1, _TARGETS_AT_ONCE))
    threads = count_workers(workers.get("n_jobs"))
    rounds = -(-grid.size // (at_once * threads))  # whole ones, so that no thread is left idle
    groups = np.array_split(grid, min(rounds * threads, grid.size))
    parts = parallel_map(functools.partial(_run, projection, settings), groups, label="EqSim", **workers)
    columns = {name: np.concatenate([part[name] for part, _ in parts]) for name in parts[0][0]}
    by_population = np.concatenate([arrays for _, arrays in parts], axis=1)
    return Scan(pd.DataFrame(columns, index=pd.Index(grid, name="f")), *by_population)


def _run(projection: Projection, settings: EqSimSettings, targets: Array) -> tuple[dict[str, Array], Array]:
    """The table's columns, and ``Scan``'s arrays, for these targets.

    They are summarised together, since threads that make many short calls to NumPy queue for the GIL.
    """
    kept = projection.run(targets, settings.kept_years)
    pooled = kept.reshape(targets.size, len(QUANTITIES), -1)
    means = pooled.mean(axis=2)
    found = percentiles(pooled, (*PERCENTS, 50 - _HALF_WIDTH, 50 + _HALF_WIDTH))
    columns: dict[str, Array] = {}
    medians = {}
    for k, name in enumerate(QUANTITIES):
        *quantiles, low, high = found[:, k].T
        columns |= {f"{name}_p{percent:02d}": q for percent, q in zip(PERCENTS, quantiles, strict=True)}
        columns[f"{name}_mean"] = means[:, k]
        if name in ("ssb", "landings"):
            median, width = columns[f"{name}_p50"][:, None], (high - low)[:, None]
            below = (kept[:, k] < median[:, None]).mean(axis=1)
            medians[name] = median - (below - below.mean(axis=1)[:, None]) * width * 50 / _HALF_WIDTH
    risk, caution = (
        np.full_like(medians["ssb"], np.nan) if limit is None else (kept[:, SSB] < limit).mean(axis=1)
        for limit in (settings.blim, settings.bpa)
    )
    columns |= {"p_below_blim": risk.mean(axis=1), "p_below_bpa": caution.mean(axis=1)}
    errors = {"ssb_p50": medians["ssb"], "landings_p50": medians["landings"], "p_below_blim": risk}
    columns |= {f"{name}_se": standard_error(values) for name, values in errors.items()}
    return columns, np.array([risk, medians["landings"], kept[:, LANDINGS].mean(axis=1)])


def percentiles(values: Array, percents: tuple[int, ...]) -> Array:
    """``numpy.percentile`` along the last axis of ``values``, none of them negative, in far less time.

    The bits of such floats rise with them. So the values are counted into bins by their leading bits, and
    only the bins that hold a wanted rank are sorted.
    """
    place = np.array(percents) / 100 * (values.shape[-1] - 1)
    ranks = np.concatenate([np.floor(place), np.ceil(place)]).astype(np.int64)
    rows = np.ascontiguousarray(values).reshape(-1, values.shape[-1]).view(np.int64)
    counts, picked = np.empty(_BINS, np.int64), np.empty(rows.shape[1], np.int64)
    found, places = np.empty((len(rows), ranks.size), np.int64), np.empty_like(ranks)
    for bits, out in zip(rows, found, strict=True):
        size = _pick_bins(bits, ranks, counts, picked, places)
        out[:] = np.sort(picked[:size])[places]
    low, high = np.split(found.view(np.float64).reshape(*values.shape[:-1], -1), 2, axis=-1)
    return low + (high - low) * (place % 1)


@loop
def _pick_bins(bits: Codes, ranks: Codes, counts: Codes, picked: Codes, places: Codes) -> int:
    """Copy the bins that hold ``ranks`` to ``picked``, and count them. ``places`` are the ranks among those."""
    least, most, shift = _LARGEST, 0, 0
    for i in range(bits.size):
        value = max(bits[i], 0)  # minus zero has its sign bit set
        least, most = min(least, value), max(most, value)
    while (most - least) >> shift >= _BINS:
        shift += 1
    for home in range(_BINS):
        counts[home] = 0
    for i in range(bits.size):
        counts[np.uint64((max(bits[i], 0) - least) >> shift)] += 1
    passed = size = next_rank = 0
    for home in range(_BINS):
        count, counts[home] = counts[home], 0  # from here on, 1 marks a wanted bin
        if passed + count > next_rank:
            next_rank = bits.size
            for k in range(ranks.size):
                if ranks[k] >= passed + count:
                    next_rank = min(next_rank, ranks[k])
                elif ranks[k] >= passed:
                    places[k], counts[home] = size + ranks[k] - passed, 1
        passed, size = passed + count, size + count * counts[home]
    size = 0
    for i in range(bits.size):
        value = max(bits[i], 0)
        if counts[np.uint64((value - least) >> shift)]:
            picked[size] = value
            size += 1
    return size


def standard_error(values: Array) -> Array:
    """Of the mean over the last axis; NaN for one run."""
    runs = values.shape[-1]
    return values.std(axis=-1, ddof=1) / np.sqrt(runs) if runs > 1 else np.full(values.shape[:-1], np.nan)
