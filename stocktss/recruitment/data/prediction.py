"""The SSB at which a curve is evaluated, and the layout of the tables of predictions."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stocktss.arrays import Array
from stocktss.errors import InputError, check_count
from stocktss.recruitment.data.pairs import MAX_SPAN

BAND_COLUMNS = ["estimate", "lower", "upper", "prediction_lower", "prediction_upper"]


def as_ssb(ssb: ArrayLike) -> Array:
    """SSB as a new array of floats. NaN passes through."""
    try:
        values = np.array(ssb, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"ssb must be a number or an array of numbers; got {ssb!r:.60}.") from None
    if (values < 0).any():
        raise InputError(f"ssb cannot be negative; got {values[values < 0].flat[0]:g}.")
    return values


def ssb_grid(pairs: pd.DataFrame) -> Array:
    """SSB from zero to just beyond the data, for drawing a curve."""
    return np.linspace(0, 1.05 * pairs["ssb"].max(), 201)


def ssb_values(pairs: pd.DataFrame, ssb: ArrayLike | None) -> Array:
    return ssb_grid(pairs) if ssb is None else as_ssb(ssb).ravel()


def band_table(bands: Array, ssb: Array) -> pd.DataFrame:
    return pd.DataFrame(bands, pd.Index(ssb, name="ssb"), BAND_COLUMNS)


def future_ssb(pairs: pd.DataFrame, steps: int, ssb: ArrayLike | None) -> pd.Series:
    """SSB in each of the ``steps`` years after the pairs; by default, the last observed."""
    years = pd.RangeIndex(1, check_count("steps", steps, 1, MAX_SPAN) + 1, name="year") + pairs.index[-1]
    values = as_ssb(pairs["ssb"].iloc[-1] if ssb is None else ssb).ravel()
    if values.size not in (1, steps) or not (np.isfinite(values) & (values > 0)).all():
        wanted = f"one positive number, or one for each of the {steps} steps"
        raise InputError(f"ssb must be {wanted}; got {ssb!r:.60}.")
    return pd.Series(np.resize(values, steps), years, name="ssb")


def forecast_table(bands: Array, future: pd.Series) -> pd.DataFrame:
    """By year: SSB, and recruits with the band of a single year as ``lower`` and ``upper``."""
    return future.to_frame().assign(estimate=bands[:, 0], lower=bands[:, 3], upper=bands[:, 4])
