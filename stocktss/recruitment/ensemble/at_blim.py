"""Ensembles that are tied to Blim: the hockey stick that breaks there, and its blend with free curves.

SSB and recruits seldom fix a curve. A free fit takes a run of good or bad years for an effect of SSB, while a
hockey stick at Blim denies any effect above Blim. The two err in opposite directions, so the blend gives each
half of its rows. ``benchmarks.studies.curves`` measures all three on simulated stocks.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stocktss.errors import held_warnings, warn
from stocktss.parallel import generator
from stocktss.recruitment.codes import UNKNOWN_CEILING
from stocktss.recruitment.data.pairs import TooFewPairs
from stocktss.recruitment.ensemble.fit import FittedEnsemble, recruitment_ensemble

AT_BLIM, BLEND = "hockey_stick_at_blim", "blend"
_MOST_GAIN = 2.0  # of a curve's highest recruitment anywhere, over its highest within the observed SSB
_REACH = 100.0  # how many times below and above the observed SSB that is sought


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Blend(FittedEnsemble):
    """Free curves, and hockey sticks that break at Blim.

    Attributes:
        at_blim: Which rows are those hockey sticks. The other fields are a ``FittedEnsemble``'s.
    """

    at_blim: NDArray[np.bool_]

    @property
    def description(self) -> str:
        return f"{len(self):,} recruitment curves by the bootstrap: free curves, and hockey sticks at Blim"

    @property
    def labels(self) -> pd.Series:
        return self.table["curve"].astype(str).mask(self.at_blim, AT_BLIM)


def hockey_stick_at(
    blim: float, pairs: pd.DataFrame, curves: Sequence[str] = ("hockey_stick",), **options: Any
) -> FittedEnsemble:
    """A bootstrap of ``curves``, whose hockey stick breaks at ``blim``. ``options`` are ``recruitment_ensemble``'s."""
    return recruitment_ensemble(pairs, curves, fixed={"hockey_stick": {"b": blim}}, **options)


def blend_at(blim: float, pairs: pd.DataFrame, n: int, **options: Any) -> Blend:
    """Half free curves and half hockey sticks at ``blim``, which also replace the curves that overreach."""
    sticks, free = hockey_stick_at(blim, pairs, n=n, **options), _free_curves(pairs, -(-n // 2), options)
    overreach = _overreaching(free)
    # Their correlation comes from their residuals, as the sticks' does.
    kept = free.table[~overreach].assign(rho=np.nan)
    order = generator(sticks.seed).permutation(n)  # so that any part of the rows is a fair sample
    table = pd.concat([kept, sticks.table.iloc[len(kept) :]]).iloc[order].reset_index(drop=True)
    models = pd.concat([free.models, sticks.models.set_axis([AT_BLIM])]).rename_axis("model")
    counts = [*(kept["curve"].eq(name).sum() for name in free.models["curve"]), n - len(kept)]
    flags = list(sticks.flags)
    if overreach.mean() >= 0.1:
        text = (
            f"The data do not fix the ceiling to recruitment: {overreach.mean():.0%} of the free curves more than "
            "double outside the observed SSB. Hockey sticks at Blim replace them, so the points rest the more on Blim."
        )
        flags.append(UNKNOWN_CEILING(text))
        warn(text)
    models = models.assign(probability=np.divide(counts, n)).sort_values("probability", ascending=False)
    fits = free.fits | {AT_BLIM: next(iter(sticks.fits.values()))}
    fields = vars(sticks).copy()
    fields.update(table=table, flags=tuple(flags), models=models, fits=fits, at_blim=order >= len(kept))
    return Blend(**fields)


def _free_curves(pairs: pd.DataFrame, n: int, options: dict[str, Any]) -> FittedEnsemble:
    """The usual curves, with AR(1) errors if the pairs are enough."""
    with held_warnings():  # the sticks have warned of the data
        try:
            return recruitment_ensemble(pairs, ar1=True, n=n, **options)
        except TooFewPairs:
            return recruitment_ensemble(pairs, n=n, **options)


def _overreaching(curves: FittedEnsemble) -> NDArray[np.bool_]:
    """Which curves owe their highest recruitment to an SSB far from any observed."""
    assert curves.data is not None
    low, high = curves.data["ssb"].min(), curves.data["ssb"].max()
    seen = curves.recruits(np.geomspace(low, high, 50)).max(axis=1)
    return curves.recruits(np.geomspace(low / _REACH, high * _REACH, 200)).max(axis=1) > _MOST_GAIN * seen
